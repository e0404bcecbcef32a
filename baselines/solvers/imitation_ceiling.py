"""The best score that any policy can have both under a wrong forecast of demand and in an order that imitates it.

In one world, demand differs from the forecast by some factor. In the other the forecast is right, but the passengers
come at the first world's pace for as long as they can. Until then no policy can tell the worlds apart, so it uses the
same capacity in both, although they call for different amounts. In the fluid limit, where passengers are a certain and
divisible flow, the best compromise is a linear program. With many passengers that limit is close to the truth.
"""

from typing import NamedTuple

import numpy as np
import pulp

from ssmpsp_gym.model.reduction import ReducedProblem
from ssmpsp_gym.model.scenario import Scenario

# Slices of the passengers by risk, finer among the riskiest. Each is treated as if all had its middle risk.
_SLICE_EDGES = np.linspace(0, 1, 61) ** 2
_MOST_OPTIONS = 200


class _Flow(NamedTuple):
    """The gain and the use of each device when some passengers are screened, in terms of the program's variables."""

    gain: pulp.LpAffineExpression
    used: list[pulp.LpAffineExpression]


class _Program:
    def __init__(self, scenario: Scenario, parts: list[ReducedProblem]) -> None:
        self._lp, self._parts, self._flows = pulp.LpProblem("ceiling", pulp.LpMaximize), parts, 0
        # In units of the mean, as the solver's tolerances are absolute.
        self._risks = scenario.risk.draw(1 - (_SLICE_EDGES[1:] + _SLICE_EDGES[:-1]) / 2) / scenario.risk.expected
        self._unit = max(part.gains[-1] for part in parts)

    def flow(self, passengers: float) -> _Flow:
        """Add so many passengers of the scenario's risks."""
        self._flows += 1
        gain: list[tuple[pulp.LpVariable, float]] = []
        used = []
        for index, part in enumerate(self._parts):
            served = self._lp.add_variable_matrix(
                f"served_{self._flows}_{index}", (range(len(self._risks)), range(len(part.gains) - 1)), lowBound=0
            )
            for by_option, share in zip(served, np.diff(_SLICE_EDGES), strict=True):
                self._lp += pulp.lpSum(by_option) <= passengers * share
            flat = [variable for by_option in served for variable in by_option]
            gain += zip(flat, np.outer(self._risks, part.gains[1:] / self._unit).ravel(), strict=True)
            used += [
                pulp.lpSum(variable for by_option in served for variable in np.array(by_option)[uses > 0])
                for uses in part.uses[1:].T
            ]
        return _Flow(pulp.LpAffineExpression(gain), used)

    def world(self, *flows: _Flow) -> pulp.LpAffineExpression:
        """Make some flows share the devices, and return their gain."""
        for device, capacity in enumerate(np.concatenate([part.capacity for part in self._parts])):
            self._lp += pulp.lpSum(flow.used[device] for flow in flows) <= int(capacity)
        return pulp.lpSum(flow.gain for flow in flows)

    def best_lowest(self, *values: pulp.LpAffineExpression) -> float:
        """Return the highest that the lowest of some values can be."""
        lowest = self._lp.add_variable("lowest")
        self._lp.setObjective(lowest)
        for value in values:
            self._lp += lowest <= value
        self._lp.solve(pulp.HiGHS(msg=False))
        if self._lp.sol_status != pulp.LpSolutionOptimal:
            raise RuntimeError(f"HiGHS did not solve the ceiling's program: {pulp.LpStatus[self._lp.status]}")
        return float(lowest.value())


def _passengers_while_alike(told: np.ndarray, wrong: np.ndarray) -> float:
    """Return how many come before the imitation runs out of passengers, or of stages for those that it holds back."""
    shown, stages_left = np.append(0, np.cumsum(wrong)), np.arange(len(told), -1, -1)
    held_back = told.sum() - shown
    return float(min(shown[held_back <= stages_left].max(), told.sum()))


def imitation_ceiling(scenario: Scenario, demand_factor: float, longest: float = 1.0) -> float | None:
    """Return the ceiling on the lower of the two worlds' scores. None if demand is hidden or the program is large.

    The imitation lasts at most the share `longest` of the horizon. The longer it lasts, the lower the ceiling.
    """
    parts = ReducedProblem.of(scenario).split()
    options = sum(len(part.gains) for part in parts)
    if scenario.hides_demand or not scenario.expected_passengers or not 0 < options <= _MOST_OPTIONS:
        return None
    told = scenario.probabilities * scenario.demand_factors[0]
    wrong = np.minimum(told * demand_factor, 1)

    def hindsight(passengers: float) -> float:
        alone = _Program(scenario, parts)
        return alone.best_lowest(alone.world(alone.flow(passengers)))

    alike = min(_passengers_while_alike(told, wrong), wrong[: round(longest * scenario.stages)].sum())
    program = _Program(scenario, parts)
    shared, totals = program.flow(alike), (told.sum(), wrong.sum())
    # Scores are scaled up to the size of the other rows, and then back.
    scale = hindsight(told.sum())
    scores = [
        program.world(shared, program.flow(max(total - alike, 0))) * (scale / hindsight(total)) for total in totals
    ]
    return min(program.best_lowest(*scores) / scale, 1.0)
