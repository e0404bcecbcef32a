"""The single env of SSMPSPAirports-v0."""

from typing import Any

import numpy as np

from ssmpsp_gym.envs import options as shared
from ssmpsp_gym.envs.airports.observation import AirportObserver, Observations
from ssmpsp_gym.envs.airports.source import GENERATED, Airports, ScenariosLike
from ssmpsp_gym.envs.regret.single import CoupledEpisodeRegret
from ssmpsp_gym.envs.single import ScreeningEnv
from ssmpsp_gym.errors import InputError
from ssmpsp_gym.model import rules
from ssmpsp_gym.model.conditions.parsing import ConditionsLike


class _EpisodeObserver(AirportObserver):
    def start(self) -> None:
        self._memory = self.first_memory[None].copy()

    def observe(self, risk: float, stages_left: int, capacity_left: list[int]) -> Observations:
        batch = self.observations(
            np.array([risk]), np.array([stages_left]), np.array([capacity_left], int), self._memory
        )
        return {key: rows[0] for key, rows in batch.items()}


class AirportsEnv(ScreeningEnv):
    """The dense env at a new airport in each episode. `scenario` is the current one. See docs/airports.md.

    ## Action Space
    `Discrete(max_classes)`: a class's index. The indices beyond the airport's classes are always masked.

    ## Observation Space
    A `Dict` that describes the passenger, the devices, the classes and their use of devices, padded with zeros.

    ## Rewards
    The regret, divided by the gain for each passenger in the airport's fluid problem.

    ## Starting State
    The airport and its passengers depend on the seed alone. `options={"scenario": ...}` chooses the airport for one
    episode, and `"risks"` and `"threats"` beside it replay passengers there.

    ## Arguments
    - `scenarios`: "generated", or a list of anything that `load_scenario` takes.
    - `max_devices`, `max_classes`: the padding, by default 8 and 24.
    - `conditions`, `order`, `invalid_action`, `episode_info`: as for SSMPSP-v0.
    """

    def __init__(self, scenarios: ScenariosLike = GENERATED, *, render_mode: str | None = None, **options: Any) -> None:
        self._airports = Airports.of(scenarios, **options)
        self._set_up(self._airports.options, render_mode)

    def _regret_and_observer(self) -> tuple[Any, Any]:
        observer = _EpisodeObserver(self.scenario, self._airports.kind)
        return CoupledEpisodeRegret(self.scenario, observer.airport.reward_scale), observer

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        """Start the seed's first episode, or without a seed the next one."""
        options = shared.check_reset_options(options, ["scenario", "risks", "threats", "conditions"])
        chosen = self._airports.load(options["scenario"]) if "scenario" in options else None
        if "risks" in options and chosen is None:
            raise InputError('the reset option "risks" needs "scenario" too, to say where those passengers come')
        replay = shared.replay_in(options, (chosen.stages if chosen else 0,))
        own = self._airports.options.for_reset(options)
        seed, episode = self._count_episode(seed)
        self._viewer.close()
        self._set_scenario(own.at(chosen or self._airports.airport(seed, episode)))
        return self._start(self.options.episode(seed, episode, replay, options.get(shared.EDITS, ())))

    def set_conditions(self, conditions: ConditionsLike) -> None:
        """Change the conditions of the episodes that start from now on."""
        self._airports = self._airports.under(conditions)

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Screen the current passenger in class `action`."""
        is_padding = action in self.action_space and action >= len(self.scenario.classes)
        is_invalid = bool(is_padding and self._risk)
        if is_invalid and self.options.raise_on_masked:
            raise rules.masked_action(self.scenario, action, self._capacity_left)
        *outcome, info = super().step(self.scenario.base_class if is_padding else action)
        info["invalid_action"] |= is_invalid
        return *outcome, info  # type: ignore[return-value]

    def _padded(self, values: np.ndarray, padding: Any = 0) -> np.ndarray:
        padded = np.full(self._airports.kind.max_classes, padding, values.dtype)
        padded[: len(values)] = values
        return padded

    def _mask(self) -> np.ndarray:
        return self._padded(super()._mask())

    def _advance(self, invalid: bool) -> tuple[Any, dict[str, Any]]:
        observation, info = super()._advance(invalid)
        return observation, info | {"regrets": self._padded(info["regrets"], info["regrets"][self.scenario.base_class])}

    def _summary(self) -> dict[str, Any]:
        summary = super()._summary()
        return summary | {"counts": self._padded(summary["counts"])}
