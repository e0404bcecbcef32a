"""The allocator, which turns a forecast of the passengers to come into a class for the current one.

Five planners and the forecaster differ only in how they forecast, and share this second half. A forecast gives the
expected k-th highest risk still to come, and knows nothing of devices. The allocator keeps a partition: a number of
places in each class. The partition is worth what the riskiest passengers to come would gain in its best places. At each
arrival the allocator looks for exchanges of places (`model/exchange.py`) that raise this passenger's gain plus that
worth. Keeping the partition as it is, is always a candidate.
"""

from abc import abstractmethod
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ssmpsp_gym.baselines.compiled import Arrival, CompiledPolicy
from ssmpsp_gym.baselines.curve import fluid_risks
from ssmpsp_gym.baselines.solvers.partition import places_left
from ssmpsp_gym.jit import shared
from ssmpsp_gym.model import exchange
from ssmpsp_gym.model.reduction import ReducedProblem
from ssmpsp_gym.model.solvers.program import best_partition
from ssmpsp_gym.records import Record
from ssmpsp_gym.scenarios.loading import ScenarioLike

_MOST_EXCHANGES = 4


class Allocator(NamedTuple):
    """A `ReducedProblem` in the form that kernels take, with its exchanges."""

    classes: np.ndarray
    """(options,): each option's index among the scenario's classes."""
    devices: np.ndarray
    """(devices,): each device's index among the scenario's devices."""
    gains: np.ndarray
    """(options,): the gain per unit of risk, ascending."""
    uses: np.ndarray
    """(options, devices): 1 where the option uses the device."""
    singles: np.ndarray
    """(devices,): the option that uses each device alone, or 0."""
    exchanges: np.ndarray | None
    """`EXCHANGE` records, or None for a policy that never changes its partition."""
    most_shift: int
    """How many ranks either side of a last place the exchanges need a forecast for."""
    workspace: exchange.Workspace


@shared
def allocate(
    allocator: Allocator, expected_risk: exchange.RiskAtRank, forecast: Any, arrival: Arrival, partition: np.ndarray
) -> int:
    """Return the passenger's class, and update `partition`, the places left in each option."""
    classes, gains, space = allocator.classes, allocator.gains, allocator.workspace
    for option in range(len(classes)):
        space.counts[option] = partition[option]
        space.rewards[option] = arrival.risk * gains[option] if arrival.feasible[classes[option]] else -np.inf
    chosen = 0
    for _ in range(_MOST_EXCHANGES):
        for device in range(len(allocator.devices)):
            space.spare[device] = arrival.capacity_left[allocator.devices[device]]
        exchange.fit_to_capacity(space.counts, space.spare, allocator.uses, allocator.singles)
        exchange.write_worth(space, gains, expected_risk, forecast, arrival.stages_left - 1, allocator.most_shift)
        chosen, has_changed = exchange.improve(space, allocator.exchanges, allocator.uses)
        if not has_changed:
            break
    for option in range(1, len(classes)):
        partition[option] = space.counts[option] - (option == chosen)
    return classes[chosen]


class AllocatingPolicy(CompiledPolicy):
    """A policy whose rule gets `(allocator, forecast)` as parameters, updates the forecast, and calls `allocate`."""

    _replans: ClassVar[bool] = True

    def __init__(self, scenario: ScenarioLike) -> None:
        super().__init__(scenario)
        self._problem = problem = ReducedProblem.of(self.scenario)
        self._allocator = Allocator(
            classes=problem.classes,
            devices=problem.devices,
            gains=problem.gains,
            uses=np.ascontiguousarray(problem.uses),
            singles=exchange.single_device_options(problem),
            exchanges=exchange.exchanges(problem) if self._replans else None,
            most_shift=exchange.MOST_SHIFT if self._replans else 0,
            workspace=exchange.Workspace.of(problem),
        )
        self._first_partition = np.append(0.0, self._partition())

    def _partition(self) -> np.ndarray:
        """Return the places of each option after the base class as an episode starts.

        By default they are the best for the fluid model, in which exactly the expected passengers come.
        """
        ranks = np.arange(min(int(self._problem.capacity.sum()), self.scenario.stages)) + 0.5
        return best_partition(self._problem, fluid_risks(self.scenario, ranks))

    def _recount(self, capacity_left: np.ndarray, stages_left: int, memory: Record, partition: np.ndarray) -> None:
        partition[1:] = places_left(self._problem, self.scenario, capacity_left, stages_left)

    @abstractmethod
    def _forecast(self, stages_left: int) -> tuple[Any, int]:
        """Return the forecast's parameters with new scratch arrays, and the fewest stages left that they cover."""

    def _parameters(self, stages_left: int) -> tuple[Any, int]:
        forecast, fewest = self._forecast(stages_left)
        return (self._allocator._replace(workspace=exchange.Workspace.of(self._problem)), forecast), fewest
