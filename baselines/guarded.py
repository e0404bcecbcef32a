"""An answer to decoys: places in the top class that only the riskiest can have."""

import warnings
from typing import Any

import numpy as np

from ssmpsp_gym.baselines import adaptive
from ssmpsp_gym.baselines.allocator import allocate
from ssmpsp_gym.baselines.compiled import compile_rule
from ssmpsp_gym.errors import check_whole
from ssmpsp_gym.model.reduction import ReducedProblem
from ssmpsp_gym.scenarios.loading import ScenarioLike, load_scenario

_USUAL_BUDGET, _USUAL_SHARE = 30, 0.25


def _rule(
    parameters: Any, risk: float, stages_left: int, capacity_left: np.ndarray, feasible: np.ndarray, memory: np.ndarray
) -> int:
    """The memory starts with the places in reserve. `unreserved` is scratch."""
    allocator, (forecast, guarded_risk, top_class, top_uses, unreserved) = parameters
    adaptive.observe(forecast, stages_left, memory[1:])
    memory[0] = min(memory[0], stages_left)
    has_unreserved_place = True
    for device in range(len(top_uses)):
        unreserved[device] = max(capacity_left[device] - top_uses[device] * int(memory[0]), 0)
        has_unreserved_place &= unreserved[device] >= top_uses[device]
    if risk >= guarded_risk and feasible[top_class]:
        if not has_unreserved_place:
            memory[0] = max(memory[0] - 1, 0)
        return top_class
    observed = (forecast, stages_left)
    return allocate(allocator, adaptive.expected_risk, observed, risk, stages_left, unreserved, feasible, memory)


class Guarded(adaptive.Adaptive):
    """Play as `Adaptive`, but keep places in the top class for those at or above the 99th percentile of risk.

    Such a passenger gets the top class unless more than `budget` like them have already had to use the reserve.
    That holds in any order and under any condition. Pass `state` from call to call.

    Args:
        scenario: Anything that `load_scenario` takes.
        budget: The decoys to withstand. By default 30, or a quarter of the top class's places if that is less.

    Example:
        >>> from ssmpsp_gym.benchmark import decoy_attack
        >>> round(decoy_attack(Guarded("small", budget=9), "small", budget=4, episodes=10).target_security.value, 3)
        0.965
    """

    budget: int
    """The budget that the guarantee holds for. It is less than the one asked for if the top class is too small."""
    _kernels = compile_rule(_rule)

    def __init__(self, scenario: ScenarioLike, budget: int | None = None) -> None:
        loaded = load_scenario(scenario)
        self._top_class = int(ReducedProblem.of(loaded).classes[-1])
        self._top_uses = loaded.uses[self._top_class] * loaded.scarce
        places = int(loaded.capacity[self._top_uses > 0].min(initial=loaded.stages))
        asked = min(_USUAL_BUDGET, int(_USUAL_SHARE * places)) if budget is None else check_whole("budget", budget, 0)
        self.budget = min(asked, places - 1)
        if self.budget < asked:
            warnings.warn(
                f"{loaded.name}'s top class has {places} places, so it withstands {self.budget} decoys, not {asked}",
                stacklevel=2,
            )
        super().__init__(loaded)

    def _first_own_memory(self) -> np.ndarray:
        return np.append(self.budget + 1, super()._first_own_memory())

    def _forecast(self, stages_left: int) -> tuple[Any, int]:
        forecast, fewest = super()._forecast(stages_left)
        guarded_risk = float(np.float32(self.scenario.risk.top_percentile))  # as an observation shows it
        return (forecast, guarded_risk, self._top_class, self._top_uses, np.zeros_like(self._top_uses)), fewest
