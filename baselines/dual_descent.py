"""Prices that follow the use of each device."""

from typing import Any

import numpy as np

from ssmpsp_gym.baselines.compiled import CompiledPolicy, compile_rule
from ssmpsp_gym.baselines.curve import shares_to_come
from ssmpsp_gym.baselines.solvers.program import usable_prices
from ssmpsp_gym.model.reduction import ReducedProblem
from ssmpsp_gym.scenarios.loading import ScenarioLike


def _rule(
    parameters: Any, risk: float, stages_left: int, capacity_left: np.ndarray, feasible: np.ndarray, memory: np.ndarray
) -> int:
    """The memory holds each device's price, and then the share of the forecast that was to come at the last step."""
    classes, gains, uses, capacity, steps, to_come = parameters
    passed, memory[-1] = memory[-1] - to_come[stages_left], to_come[stages_left]
    chosen, best = 0, 0.0
    for option in range(1, len(classes)):
        surplus = risk * gains[option]
        for device in range(len(capacity)):
            surplus -= uses[option, device] * memory[device]
        if surplus > best and feasible[classes[option]]:
            chosen, best = option, surplus
    for device in range(len(capacity)):
        memory[device] = max(memory[device] + steps[device] * (uses[chosen, device] - passed * capacity[device]), 0)
    return classes[chosen]


class DualDescent(CompiledPolicy):
    """Choose as `BidPrice` does, then move each price by how far its device's use is from an even pace.

    This is the dual descent of Balseiro, Lu and Mirrokni (2020) with the Euclidean distance, started from the fluid
    prices and paced by the arrival forecast. Pass `state` from call to call.

    Args:
        scenario: Anything that `load_scenario` takes.
    """

    _kernels = compile_rule(_rule)
    # Using √capacity more units than the pace allows raises a price by this share of the device's scale.
    _step = 0.5

    def __init__(self, scenario: ScenarioLike) -> None:
        super().__init__(scenario)
        self._problem = problem = ReducedProblem.of(self.scenario)
        self._prices = usable_prices(problem, self.scenario.risk, self.scenario.expected_passengers)
        gain_per_device = (problem.gains / np.maximum(problem.uses.sum(axis=1), 1))[:, None] * problem.uses
        self._scales = gain_per_device.max(axis=0) * self.scenario.risk.expected
        self._shares_to_come = shares_to_come(self.scenario)

    def _first_memory(self) -> np.ndarray:
        return np.append(self._prices, 1.0)

    def _parameters(self, stages_left: int) -> tuple[Any, int]:
        problem, steps = self._problem, self._step * self._scales / np.sqrt(self._problem.capacity)
        return (
            problem.classes,
            problem.gains,
            np.ascontiguousarray(problem.uses),
            problem.capacity,
            steps,
            self._shares_to_come,
        ), 1
