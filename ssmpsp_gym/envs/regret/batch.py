"""The regrets of many episodes at once, in compiled code."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from ssmpsp_gym.envs.regret import partitions, queue, ranked, table
from ssmpsp_gym.envs.regret.queue import Queues
from ssmpsp_gym.errors import TooLargeError
from ssmpsp_gym.jit import kernel, shared
from ssmpsp_gym.model.reduction import ReducedProblem
from ssmpsp_gym.model.scenario import Scenario

shared(ranked.write_weights)
shared(ranked.write_losses)

MAX_TABLE_BYTES = 4 * 2**30


class BatchRegret(ABC):
    """Call `start` for each new episode, `look` whenever a stage begins, and `pay` when its actions are known."""

    def __init__(self, scenario: Scenario, size: int, scale: float, readers: int) -> None:
        self.regrets = np.zeros((size, len(scenario.classes)))
        """The reward that each class would give now. A masked class has the base class's."""
        self.threats = np.zeros(size)
        """Those of the current passengers, and 0 for nobody."""
        self._base_class, self._scale = scenario.base_class, scale
        self._queues = Queues.empty(size, scenario.stages, readers)
        self._last_classes = np.zeros(size, np.int64)

    @staticmethod
    def of(scenario: Scenario, size: int, scale: float) -> "BatchRegret":
        """Return the kind that suits a scenario. Its regrets are multiplied by `scale`."""
        options = ranked.RankedOptions.of(scenario)
        return _RankedRegret(scenario, size, scale, options) if options else CoupledRegret(scenario, size, scale)

    def start(self, env: int, threats: np.ndarray, capacity_left: np.ndarray) -> None:
        """Begin an episode, or the rest of one, with its passengers' threats in their order of arrival."""
        self._queues.fill(env, threats)

    @abstractmethod
    def look(self, envs: np.ndarray, risks: np.ndarray, capacity_left: np.ndarray, feasible: np.ndarray) -> None:
        """Compute `regrets` and `threats` for the current stage of `envs`.

        The other arguments have a row for every sub-env. `risks` need only be above 0 where somebody has come.
        """

    def pay(self, risks: np.ndarray, actions: np.ndarray, invalid: np.ndarray, rewards: np.ndarray) -> None:
        """Write the rewards of the actions taken for the passengers `risks`."""
        _pay(self.regrets, risks, actions, invalid, self._base_class, self._last_classes, rewards)


@kernel(_nrt=False)
def _pay(
    regrets: np.ndarray,
    risks: np.ndarray,
    actions: np.ndarray,
    invalid: np.ndarray,
    base_class: int,
    last_classes: np.ndarray,
    rewards: np.ndarray,
) -> None:
    for env in range(len(risks)):
        if risks[env] > 0:
            rewards[env] = regrets[env, actions[env]]
            last_classes[env] = base_class if invalid[env] else actions[env]


@shared
def _fall_back(regrets: np.ndarray, feasible: np.ndarray, base_class: int) -> None:
    for screening in range(len(regrets)):
        regrets[screening] = regrets[base_class + feasible[screening] * (screening - base_class)]  # with no branch


class _RankedRegret(BatchRegret):
    def __init__(self, scenario: Scenario, size: int, scale: float, options: ranked.RankedOptions) -> None:
        super().__init__(scenario, size, scale, readers=len(options.steps))
        losses = np.zeros(options.weights.shape[1])
        # numba types plain tuples much faster than named ones.
        self._fixed = (tuple(options), tuple(self._queues), losses, self._base_class, self._scale, self.threats)

    def look(self, envs: np.ndarray, risks: np.ndarray, capacity_left: np.ndarray, feasible: np.ndarray) -> None:
        _look_ranked(*self._fixed, envs, risks, capacity_left, feasible, self.regrets)


@kernel(_nrt=False)
def _look_ranked(
    option_fields: Any,
    queue_fields: Any,
    losses: np.ndarray,
    base_class: int,
    scale: float,
    threats: np.ndarray,
    envs: np.ndarray,
    risks: np.ndarray,
    capacity_left: np.ndarray,
    feasible: np.ndarray,
    all_regrets: np.ndarray,
) -> None:
    options, queues = ranked.RankedOptions(*option_fields), Queues(*queue_fields)
    for env in envs:
        regrets = all_regrets[env]
        if risks[env] > 0:
            threats[env] = queue.arrive(queues, env)
            if options.has_bundles:
                ranked.write_weights(options, capacity_left[env])
            ranked.write_losses(options, threats[env], queue.risk_at, (queues, env), capacity_left[env], losses)
            for screening in range(len(regrets)):
                regret = 0.0
                for loss in range(len(losses)):
                    regret += options.weights[screening, loss] * losses[loss]
                regrets[screening] = regret * scale
            _fall_back(regrets, feasible[env], base_class)
        else:
            regrets[:] = threats[env] = 0


class _Coupled(NamedTuple):
    """What `CoupledRegret` keeps. Each field has a row for each sub-env."""

    queues: Queues
    threats: np.ndarray
    last_classes: np.ndarray
    has_table: np.ndarray
    tables: np.ndarray
    partitions: np.ndarray
    """(sub-envs, classes, options): the partition that follows each class."""
    worths: np.ndarray
    """(sub-envs, classes): the worth of each of those partitions."""


class CoupledRegret(BatchRegret):
    """Each episode gets a table if it has few enough passengers, and partitions otherwise."""

    def __init__(self, scenario: Scenario, size: int, scale: float) -> None:
        super().__init__(scenario, size, scale, readers=0)
        problem = ReducedProblem.of(scenario)
        self._vectors = problem.states
        self._layout = table.TableLayout.of(scenario, problem)
        self._search = partitions.PartitionSearch.of(scenario, problem)
        self._state = _Coupled(
            queues=self._queues,
            threats=self.threats,
            last_classes=self._last_classes,
            has_table=np.zeros(size, bool),
            tables=np.zeros((size, 0)),
            partitions=np.zeros((*self.regrets.shape, len(problem.gains)), np.int64),
            worths=np.zeros(self.regrets.shape),
        )

    def start(self, env: int, threats: np.ndarray, capacity_left: np.ndarray) -> None:
        super().start(env, threats, capacity_left)
        cells, state = self._vectors * max(len(threats), 1), self._state
        state.has_table[env] = cells <= table.MAX_CELLS
        if state.has_table[env]:
            self._make_room(cells)
            table.fill_table(self._layout, threats, self._state.tables[env])
        else:
            state.last_classes[env], state.partitions[env] = self._base_class, 0
            to_come = self._queues.ranked["risk"][env, : len(threats)].copy()
            partition = state.partitions[env, self._base_class]
            state.worths[env] = partitions.first_partition(self._search, to_come, capacity_left, partition)

    def _make_room(self, cells: int) -> None:
        """Widen the tables for a longer episode, with a quarter to spare so that this seldom happens."""
        size, width = self._state.tables.shape
        if cells > width:
            wider = min(cells + cells // 4, table.MAX_CELLS)
            if (needed := size * wider * self._state.tables.itemsize) > MAX_TABLE_BYTES:
                raise TooLargeError(
                    f'reward="regret" needs {needed / 2**30:,.1f} GB of tables for {size:,} sub-envs; '
                    f"the limit is {MAX_TABLE_BYTES >> 30} GB, so use fewer"
                )
            self._state = self._state._replace(tables=np.pad(self._state.tables, ((0, 0), (0, wider - width))))

    def arguments(self) -> tuple[table.TableLayout, partitions.PartitionSearch, int, float, _Coupled]:
        """Return the first arguments of `look_coupled`. They hold until the next `start`."""
        return self._layout, self._search, self._base_class, self._scale, self._state

    def look(self, envs: np.ndarray, risks: np.ndarray, capacity_left: np.ndarray, feasible: np.ndarray) -> None:
        look_coupled(*self.arguments(), envs, risks, capacity_left, feasible, self.regrets)


@kernel(_nrt=False)
def look_coupled(
    layout: table.TableLayout,
    search: partitions.PartitionSearch,
    base_class: int,
    scale: float,
    state: _Coupled,
    envs: np.ndarray,
    risks: np.ndarray,
    capacity_left: np.ndarray,
    feasible: np.ndarray,
    all_regrets: np.ndarray,
) -> None:
    """Do what `CoupledRegret.look` says, for a caller that is compiled itself."""
    for env in envs:
        left, allowed, regrets = capacity_left[env], feasible[env], all_regrets[env]
        regrets[:] = state.threats[env] = 0
        if risks[env] > 0:
            state.threats[env] = threat = queue.arrive(state.queues, env)
            count = queue.count_to_come(state.queues, env)
            if state.has_table[env]:
                before = table.write_values(layout, state.tables[env], threat, count, left, allowed, regrets)
            else:
                queue.list_to_come(state.queues, env, search.to_come)
                to_come, last = search.to_come[:count], state.last_classes[env]
                before = state.worths[env, last]
                partitions.write_values(
                    search, state.partitions[env], state.worths[env], last, threat, to_come, left, allowed, regrets
                )
            for screening in range(len(regrets)):
                regrets[screening] = (regrets[screening] - before) * scale
            _fall_back(regrets, allowed, base_class)
