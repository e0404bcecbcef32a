"""The optimal online policy, which the benchmark calls `optimal`.

`solvers/optimum.py` splits the problem into independent parts and computes each part's value function. This module
plays from those tables: a class costs the expected future gain of the capacity that it uses, summed over the parts.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ssmpsp_gym.baselines.compiled import Arrival, CompiledPolicy, compile_rule
from ssmpsp_gym.baselines.policy import Situation
from ssmpsp_gym.baselines.solvers.induction import InductionSolution
from ssmpsp_gym.baselines.solvers.optimum import Optimum
from ssmpsp_gym.envs.rollout import PlayMode
from ssmpsp_gym.errors import InputError, check_name
from ssmpsp_gym.jit import shared
from ssmpsp_gym.model.scenario import Scenario
from ssmpsp_gym.records import Record
from ssmpsp_gym.scenarios.loading import ScenarioLike

# A class that is best on a narrower range of risks owes that to rounding.
_NARROWEST_RANGE = 1e-12


class _Layout(NamedTuple):
    """Where to read each option's cost in the parts' tables. The options of all parts are put in one list.

    A part is ranked if its options share no device. Its table is then by rank, and otherwise by capacity vector.
    """

    starts: np.ndarray
    """(parts + 1,): part p has the options from `starts[p]` up to `starts[p + 1]`."""
    uses: np.ndarray
    """(listed options, devices)"""
    steps: np.ndarray
    """(listed options,): in a ranked part, the rise in gain from the option before."""
    places_in_layer: np.ndarray
    """(listed options,): in another part, the value after the option is at this + `capacity_left @ strides[p]`."""
    strides: np.ndarray
    """(parts, devices)"""
    is_ranked: np.ndarray
    """(parts,)"""
    classes: np.ndarray
    """The scenario's classes that are worth choosing."""
    gains: np.ndarray
    """(classes,)"""
    options: np.ndarray
    """(classes, parts): the listed option that each class takes in each part."""

    @classmethod
    def of(cls, optimum: Optimum, scenario: Scenario) -> "_Layout":
        solutions, problem = optimum.solutions, optimum.problem
        starts = np.cumsum([0, *(len(solution.problem.gains) for solution in solutions)])
        uses, strides = (np.zeros((rows, len(scenario.devices)), np.int64) for rows in (starts[-1], len(solutions)))
        steps, places = np.zeros(starts[-1]), np.zeros(starts[-1], np.int64)
        options = np.zeros((len(problem.gains), len(solutions)), np.int64)
        for part, solution in enumerate(solutions):
            own, devices = slice(starts[part], starts[part + 1]), solution.problem.devices
            uses[own, devices], steps[own] = solution.problem.uses, np.append(0, solution.problem.steps)
            options[:, part] = starts[part] + solution.problem.options_within(problem)
            if isinstance(solution, InductionSolution):
                strides[part, devices], places[own] = solution.strides, solution.padding - solution.offsets
        is_ranked = np.array([not isinstance(solution, InductionSolution) for solution in solutions], bool)
        return cls(starts, uses, steps, places, strides, is_ranked, problem.classes, problem.gains, options)


class _Parameters(NamedTuple):
    layout: _Layout
    tables: tuple[np.ndarray, ...]
    """Each part's values. Row 0 is for `fewest[part]` stages left."""
    fewest: np.ndarray
    costs: np.ndarray
    """(listed options,): scratch for the expected future gain that each option gives up."""


@shared
def _cost_by_rank(layout: _Layout, part: int, risks: np.ndarray, capacity_left: np.ndarray, costs: np.ndarray) -> None:
    """Fill a ranked part's costs. Each step up in gain costs the risk expected in the last place at or above it."""
    base, end, places = layout.starts[part], layout.starts[part + 1], 0
    for option in range(end - 1, base, -1):
        room = len(risks)
        for device in range(len(capacity_left)):
            room = min(room, capacity_left[device]) if layout.uses[option, device] else room
        places = min(places + room, len(risks) - 1)
        costs[option] = risks[places] * layout.steps[option]
    for option in range(base + 1, end):
        costs[option] += costs[option - 1]


@shared
def _cost_by_value(
    layout: _Layout, part: int, values: np.ndarray, capacity_left: np.ndarray, costs: np.ndarray
) -> None:
    """Fill another part's costs: the value of the capacity left, less its value after each option."""
    base, vector = layout.starts[part], 0
    for device in range(len(capacity_left)):
        vector += capacity_left[device] * layout.strides[part, device]
    for option in range(base, layout.starts[part + 1]):
        costs[option] = values[vector + layout.places_in_layer[base]] - values[vector + layout.places_in_layer[option]]


@shared
def _fill_costs(parameters: _Parameters, stages_left: int, capacity_left: np.ndarray) -> None:
    layout = parameters.layout
    for part in range(len(layout.is_ranked)):
        layer = parameters.tables[part][stages_left - parameters.fewest[part]]
        if layout.is_ranked[part]:
            _cost_by_rank(layout, part, layer, capacity_left, parameters.costs)
        else:
            _cost_by_value(layout, part, layer, capacity_left, parameters.costs)


def _rule(parameters: _Parameters, arrival: Arrival, memory: Record, partition: np.ndarray) -> int:
    """Return the class whose gain most exceeds its cost."""
    layout, costs = parameters.layout, parameters.costs
    _fill_costs(parameters, arrival.stages_left, arrival.capacity_left)
    chosen, best = layout.classes[0], -np.inf
    for index in range(len(layout.classes)):
        cost = 0.0
        for part in range(len(layout.is_ranked)):
            cost += costs[layout.options[index, part]]
        surplus = arrival.risk * layout.gains[index] - cost
        if arrival.feasible[layout.classes[index]] and surplus > best:
            chosen, best = layout.classes[index], surplus
    return chosen


def _lowest_risks(gains: np.ndarray, costs: np.ndarray) -> np.ndarray:
    """Return the risk from which each line, gain × risk − cost, is the highest. NaN if it is nowhere in (0, 1]."""
    steeper_by, dearer_by = gains[:, None] - gains, costs[:, None] - costs
    crossings = np.divide(dearer_by, steeper_by, out=np.zeros_like(dearer_by), where=steeper_by != 0)
    lowest = crossings.max(axis=1, where=steeper_by > 0, initial=0)
    highest = crossings.min(axis=1, where=steeper_by < 0, initial=1)
    # Of lines with the same slope, the cheapest is chosen, and of equal ones the first.
    is_beaten = (steeper_by == 0) & ((dearer_by > 0) | np.tril(dearer_by == 0, -1))
    return np.where((highest - lowest > _NARROWEST_RANGE) & ~is_beaten.any(axis=1), lowest, np.nan)


class StateValues(NamedTuple):
    """What a state is worth under the optimal policy, in expected total security."""

    value: Any
    """Of all the stages that are left, the current one included, before its passenger is known."""
    one_more_unit: np.ndarray
    """For each device, how much one more unit would add to that."""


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
        are_whole = all(solution.table.is_whole for solution in self._optimum.solutions)
        self._play_mode = PlayMode(skip_empty=None if are_whole else False)

    @property
    def value(self) -> float:
        """The optimal expected total security."""
        return self._optimum.value

    @property
    def parts(self) -> list[tuple[str, ...]]:
        """The devices of each independent problem that is solved."""
        return [
            tuple(self.scenario.devices[device] for device in solution.problem.devices)
            for solution in self._optimum.solutions
        ]

    def thresholds(self, observation: Any) -> np.ndarray:
        """Give the optimal policy in a state as data.

        Args:
            observation: One plain observation, or a batch. Its risk plays no part.

        Returns:
            For each class, the lowest risk that gets it, or NaN if none does. A passenger gets the class with the
            highest threshold below their risk.
        """
        given, layout = np.asarray(observation, dtype=np.float32), self._layout
        situation = Situation.of(self.scenario, given, None)
        thresholds = np.full(situation.masks.shape, np.nan)
        for row in np.argsort(-situation.stages_left):  # the order in which a large table is read
            stages_left, capacity_left = situation.stages_left.item(row), situation.capacity_left[row]
            parameters = self._parameters(stages_left)[0]
            _fill_costs(parameters, stages_left, capacity_left)
            uses = self.scenario.uses[layout.classes] * self.scenario.scarce
            is_open = (uses <= capacity_left).all(axis=1)
            costs = parameters.costs[layout.options[is_open]].sum(axis=1)
            thresholds[row, layout.classes[is_open]] = _lowest_risks(layout.gains[is_open], costs)
        return thresholds.reshape(*given.shape[:-1], len(self.scenario.classes))

    def values(self, observation: Any) -> StateValues:
        """Give the value of a state, and of one more unit of each device. The first call solves a second DP.

        Args:
            observation: One plain observation, or a batch. Its risk plays no part.

        Returns:
            `value` and `one_more_unit`. For an episode's first observation, `value` is the attribute `value`.
        """
        given, scenario = np.asarray(observation, dtype=np.float32), self.scenario
        situation, devices = Situation.of(scenario, given, None), len(scenario.devices)
        gains = np.zeros((len(situation.risk), 1 + devices))
        for row in np.argsort(-situation.stages_left):
            stages_left = situation.stages_left.item(row)
            capacities = situation.capacity_left[row] + np.eye(1 + devices, devices, -1, int)
            for solution in self._with_one_more_unit.solutions:
                table, fewest = solution.table.window(stages_left + 1)
                layer = table[stages_left + 1 - fewest]
                gains[row] += solution.gains_at(capacities[:, solution.problem.devices], layer)
        passengers = np.cumsum(scenario.probabilities[::-1])[situation.stages_left - 1] * scenario.demand_factors[0]
        value = gains[:, 0] + scenario.security[scenario.base_class] * scenario.risk.expected * passengers
        one_more_unit = (gains[:, 1:] - gains[:, :1]).reshape(*given.shape[:-1], devices)
        return StateValues(value.reshape(given.shape[:-1])[()], one_more_unit)

    @cached_property
    def _with_one_more_unit(self) -> Optimum:
        """An empty stage is put first, so that the same devices can run out, and the table has the whole horizon."""
        scenario = self.scenario
        larger = scenario.replace(
            stages=scenario.stages + 1,
            arrival_probability=[0, *scenario.probabilities],
            capacities={device: min(units, scenario.stages) + 1 for device, units in scenario.capacities.items()},
        )
        return Optimum(larger, split=self.method == "auto")

    def _parameters(self, stages_left: int) -> tuple[Any, int]:
        windows = [solution.table.window(stages_left) for solution in self._optimum.solutions]
        # numba cannot type an empty tuple, so a problem with no part gets a table that is never read.
        tables, fewest = zip(*(windows or [(np.zeros((0, 0)), 1)]), strict=True)
        return _Parameters(self._layout, tables, np.array(fewest), np.zeros(len(self._layout.steps))), max(fewest)
