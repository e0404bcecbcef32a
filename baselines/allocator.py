"""Forecast, then allocate: the half that planners share.

A forecast gives the expected k-th highest risk still to come, and knows nothing of devices. The allocator keeps a
plan of places in each class, whose worth is then the riskiest to come filling the best places. At each arrival it
looks for exchanges of places that raise this passenger's gain plus that worth. Keeping the plan is always a candidate.
"""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ssmpsp_gym.baselines.compiled import CompiledPolicy
from ssmpsp_gym.baselines.curve import fluid_risks
from ssmpsp_gym.baselines.solvers import exchange
from ssmpsp_gym.baselines.solvers.program import best_partition
from ssmpsp_gym.jit import shared
from ssmpsp_gym.model.reduction import ReducedProblem
from ssmpsp_gym.scenarios.loading import ScenarioLike

# expected_risk(forecast, k) is the k-th highest risk still to come.
ExpectedRisk = Callable[[Any, int], float]
_MOST_EXCHANGES = 4


class Allocator(NamedTuple):
    """A `ReducedProblem`, its exchanges, and then scratch."""

    classes: np.ndarray
    devices: np.ndarray
    gains: np.ndarray
    uses: np.ndarray
    singles: np.ndarray
    moves: np.ndarray | None
    reach: int
    """How many ranks from a last place the moves look."""
    counts: np.ndarray
    spare: np.ndarray
    rewards: np.ndarray
    worth: np.ndarray
    sums: np.ndarray


@shared
def allocate(
    allocator: Allocator,
    expected_risk: ExpectedRisk,
    forecast: Any,
    risk: float,
    stages_left: int,
    capacity_left: np.ndarray,
    feasible: np.ndarray,
    memory: np.ndarray,
) -> int:
    """Return the passenger's class, and update the plan, which stands at the end of the memory."""
    classes, devices, gains, uses, singles, moves, reach, counts, spare, rewards, worth, sums = allocator
    plan = memory[len(memory) - len(classes) :]
    for option in range(len(classes)):
        counts[option] = plan[option]
        rewards[option] = risk * gains[option] if feasible[classes[option]] else -np.inf
    chosen = 0
    for _ in range(_MOST_EXCHANGES):
        for device in range(len(devices)):
            spare[device] = capacity_left[devices[device]]
        exchange.fit_to_capacity(counts, spare, uses, singles)
        last_place = 0
        for option in range(len(classes) - 1, 0, -1):
            last_place += counts[option]
            for column in range(exchange.MOST_SHIFT - reach, exchange.MOST_SHIFT + reach + 1):
                rank = last_place + column - exchange.MOST_SHIFT
                # Nobody exceeds 1, and no more can come than there are stages.
                expected = 1.0 if rank < 1 else expected_risk(forecast, rank) if rank < stages_left else 0.0
                worth[option, column] = (gains[option] - gains[option - 1]) * expected
        chosen, has_moved = exchange.improve(counts, spare, worth, rewards, moves, uses, sums)
        if not has_moved:
            break
    for option in range(1, len(classes)):
        plan[option] = counts[option] - (option == chosen)
    return classes[chosen]


class AllocatingPolicy(CompiledPolicy):
    """Its rule gets `(allocator, forecast)`, brings the forecast up to date, and calls `allocate`."""

    _replans: ClassVar[bool] = True

    def __init__(self, scenario: ScenarioLike) -> None:
        super().__init__(scenario)
        self._problem = ReducedProblem.of(self.scenario)
        moves, reach = (exchange.exchanges(self._problem), exchange.MOST_SHIFT) if self._replans else (None, 0)
        self._exchanges = (exchange.single_device_options(self._problem), moves, reach)
        self._first_plan = np.append(0, self._plan())

    def _plan(self) -> np.ndarray:
        """Return the first places of each option after the base class. By default, the best for a certain flow."""
        ranks = np.arange(min(int(self._problem.capacity.sum()), self.scenario.stages)) + 0.5
        return best_partition(self._problem, fluid_risks(self.scenario, ranks))

    def _first_own_memory(self) -> np.ndarray:
        """Return what the forecast remembers as an episode starts."""
        return np.zeros(0)

    @abstractmethod
    def _forecast(self, stages_left: int) -> tuple[Any, int]:
        """Return the forecast's parameters and new scratch, and the fewest stages left that they serve."""

    def _first_memory(self) -> np.ndarray:
        return np.concatenate([self._first_own_memory(), self._first_plan], dtype=float)

    def _parameters(self, stages_left: int) -> tuple[Any, int]:
        problem, options = self._problem, len(self._problem.gains)
        choices = (
            problem.classes,
            problem.devices,
            problem.gains,
            np.ascontiguousarray(problem.uses),
            *self._exchanges,
        )
        whole = (np.zeros(options, np.int64), np.zeros(len(problem.devices), np.int64))
        allocator = Allocator(*choices, *whole, np.zeros(options), *np.zeros((2, options, exchange.WINDOW)))
        forecast, fewest = self._forecast(stages_left)
        return (allocator, forecast), fewest
