"""The optimal online policy and its value."""

from typing import Any, NamedTuple

import numpy as np

from ssmpsp_gym.baselines.compiled import CompiledPolicy, compile_rule
from ssmpsp_gym.baselines.solvers.induction import InductionPlan
from ssmpsp_gym.baselines.solvers.optimum import Optimum
from ssmpsp_gym.errors import InputError, check_name
from ssmpsp_gym.model.scenario import Scenario
from ssmpsp_gym.scenarios.loading import ScenarioLike


class _Layout(NamedTuple):
    """The options of all parts in one list: part p has those from `starts[p]` to `starts[p + 1]`."""

    starts: np.ndarray
    uses: np.ndarray
    steps: np.ndarray
    """In a ranked part, the rise in gain up to each option."""
    places_in_layer: np.ndarray
    """In another part, where the value after each option stands, apart from `capacity_left @ strides[p]`."""
    strides: np.ndarray
    is_ranked: np.ndarray
    classes: np.ndarray
    """The classes worth choosing, then their gains, and their option in each part."""
    gains: np.ndarray
    options: np.ndarray

    @classmethod
    def of(cls, optimum: Optimum, scenario: Scenario) -> "_Layout":
        plans, problem = optimum.plans, optimum.problem
        starts = np.cumsum([0, *(len(plan.problem.gains) for plan in plans)])
        uses, strides = (np.zeros((rows, len(scenario.devices)), np.int64) for rows in (starts[-1], len(plans)))
        steps, places = np.zeros(starts[-1]), np.zeros(starts[-1], np.int64)
        options = np.zeros((len(problem.gains), len(plans)), np.int64)
        for part, plan in enumerate(plans):
            own = slice(starts[part], starts[part + 1])
            uses[own, plan.problem.devices], steps[own] = plan.problem.uses, np.append(0, plan.problem.steps)
            options[:, part] = starts[part] + plan.problem.options_within(problem)
            if isinstance(plan, InductionPlan):
                strides[part, plan.problem.devices], places[own] = plan.strides, plan.padding - plan.offsets
        is_ranked = np.array([not isinstance(plan, InductionPlan) for plan in plans], bool)
        return cls(starts, uses, steps, places, strides, is_ranked, problem.classes, problem.gains, options)


def _rule(
    parameters: Any, risk: float, stages_left: int, capacity_left: np.ndarray, feasible: np.ndarray, memory: np.ndarray
) -> int:
    """Choose the class whose gain most exceeds its cost: the expected gain that its capacity would bring later."""
    tables, fewest, costs, starts, uses, steps, places_in_layer, strides, is_ranked, classes, gains, options = (
        parameters
    )
    for part in range(len(is_ranked)):
        table, row, base, end = tables[part], stages_left - fewest[part], starts[part], starts[part + 1]
        if is_ranked[part]:  # a step up costs the risk expected in the last place at or above it
            places = 0
            for option in range(end - 1, base, -1):
                room = table.shape[1]
                for device in range(len(capacity_left)):
                    room = min(room, capacity_left[device]) if uses[option, device] else room
                places = min(places + room, table.shape[1] - 1)
                costs[option] = table[row, places] * steps[option]
            for option in range(base + 1, end):
                costs[option] += costs[option - 1]
        else:
            vector = 0
            for device in range(len(capacity_left)):
                vector += capacity_left[device] * strides[part, device]
            for option in range(base, end):
                costs[option] = (
                    table[row, vector + places_in_layer[base]] - table[row, vector + places_in_layer[option]]
                )

    chosen, best = classes[0], -np.inf
    for index in range(len(classes)):
        cost = 0.0
        for part in range(len(is_ranked)):
            cost += costs[options[index, part]]
        if feasible[classes[index]] and risk * gains[index] - cost > best:
            chosen, best = classes[index], risk * gains[index] - cost
    return chosen


class ExactDP(CompiledPolicy):
    """The optimal online policy: equations (2) and (3) of McLay, Jacobson, Lee and Kobza (2008).

    Args:
        scenario: Anything that `load_scenario` takes, with known demand.
        method: "auto" splits the problem where security is additive, and solves a part whose classes share no
            device by the thresholds of Derman, Lieberman and Ross (1972). "full" covers every capacity vector.

    Example:
        >>> round(ExactDP("coupled").value, 6)
        0.806844
    """

    _kernels = compile_rule(_rule)

    def __init__(self, scenario: ScenarioLike, method: str = "auto") -> None:
        super().__init__(scenario)
        self.method = check_name("method", method, ["auto", "full"])
        if self.scenario.hides_demand:
            raise InputError(
                f"{self.scenario.name} hides its demand factor, so exact DP has no optimum for it; "
                "use the policy 'adaptive', and known_demand_bound for an upper bound"
            )
        self._optimum = Optimum(self.scenario, split=method == "auto")
        self._layout = _Layout.of(self._optimum, self.scenario)
        self.needs_lockstep = not all(plan.table.is_whole for plan in self._optimum.plans)

    @property
    def value(self) -> float:
        """The optimal expected total security."""
        return self._optimum.value

    @property
    def parts(self) -> list[tuple[str, ...]]:
        """The devices of each independent problem that is solved."""
        return [tuple(self.scenario.devices[device] for device in plan.problem.devices) for plan in self._optimum.plans]

    def _parameters(self, stages_left: int) -> tuple[Any, int]:
        # numba cannot type an empty tuple, so a problem with no part gets a table that is never read.
        windows = [plan.table.window(stages_left) for plan in self._optimum.plans] or [(np.zeros((0, 0)), 1)]
        tables, fewest = zip(*windows, strict=True)
        return (tables, np.array(fewest), np.zeros(len(self._layout.steps)), *self._layout), max(fewest)
