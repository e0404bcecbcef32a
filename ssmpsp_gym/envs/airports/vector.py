"""The native Gymnasium vector env of SSMPSPAirports-v0."""

from typing import Any

from ssmpsp_gym.envs.airports.batch import AirportBatch
from ssmpsp_gym.envs.airports.source import GENERATED, Airports
from ssmpsp_gym.envs.vector import ScreeningVectorEnv
from ssmpsp_gym.errors import InputError


class AirportsVectorEnv(ScreeningVectorEnv):
    """`num_envs` copies of `AirportsEnv`, each at an airport of its own. It does not render.

    Sub-env i of seed s plays what the single env plays with seed s + i. The reset option "scenario" is one scenario for
    all sub-envs, or a list with one for each.
    """

    metadata = ScreeningVectorEnv.metadata | {"render_modes": []}

    def __init__(self, num_envs: int = 1, scenarios: Any = GENERATED, **options: Any) -> None:
        if options.get("render_mode"):
            raise InputError('this vector env does not render; give gym.make_vec vectorization_mode="sync"')
        if "scenario" in options:
            Airports.of(scenario=options["scenario"])  # refuses it, and suggests "scenarios"
        super().__init__(num_envs, scenarios, **options)
        del vars(self)["scenario"]

    @property
    def scenarios(self) -> list[Any]:
        """Each sub-env's current airport."""
        return list(self._batch.scenarios)

    def _make_batch(self, scenario: Any, size: int, options: dict[str, Any]) -> AirportBatch:
        return AirportBatch(Airports.of(scenario, **options), size)

    def _replays(self, options: dict[str, Any]) -> Any:
        if not isinstance(given := options.get("scenario"), list | tuple):
            return [self._batch.check_replay(options)] * self.num_envs
        if len(given) != self.num_envs:
            raise InputError(f"there are {len(given)} scenarios for {self.num_envs} sub-envs")
        return list(map(self._batch.airports.load, given))
