"""The Sequential Stochastic Assignment Heuristic (SSAH): the paper's Algorithm 1.

It first solves an integer program for the number of passengers in each class, and then fills those places with the
optimal thresholds of a sequential assignment problem. Every benchmark reports it beside the user's policy.
"""

from typing import Any, NamedTuple

import numpy as np

from ssmpsp_gym.baselines.compiled import Arrival, CompiledPolicy, compile_rule
from ssmpsp_gym.baselines.policy import Situation, episode_starts, recall
from ssmpsp_gym.baselines.solvers.partition import places_left, plan_partition
from ssmpsp_gym.baselines.solvers.ranks import rank_values
from ssmpsp_gym.envs.rollout import PlayMode
from ssmpsp_gym.jit import shared
from ssmpsp_gym.model.reduction import ReducedProblem
from ssmpsp_gym.model.rules import is_feasible
from ssmpsp_gym.records import Record
from ssmpsp_gym.scenarios.loading import ScenarioLike


class _Parameters(NamedTuple):
    thresholds: np.ndarray
    """(stages, ranks): the risk needed for one of the best k places. Row 0 is for `fewest` stages left."""
    fewest: int
    classes: np.ndarray
    """The classes that are worth choosing, from the least secure, without the base class."""
    base_class: int
    uses: np.ndarray
    security: np.ndarray


@shared
def _what_is_left_of(parameters: _Parameters, planned: int, arrival: Arrival) -> int:
    """Return the best class that needs only those devices of a planned class which are not used up.

    By itself SSAH never runs out early. It does if a shield overrules it, and would then waste the other devices.
    """
    uses, best = parameters.uses, parameters.base_class
    if is_feasible(uses[planned], arrival.capacity_left):
        return planned
    for screening in range(len(uses)):
        if arrival.feasible[screening] and is_feasible(uses[screening], uses[planned]):
            best = screening if parameters.security[screening] > parameters.security[best] else best
    return best


def _rule(parameters: _Parameters, arrival: Arrival, memory: Record, places: np.ndarray) -> int:
    """Return the most secure class whose threshold the passenger exceeds.

    `places[i]` counts the places left in `classes[i]` or a more secure class. In the paper an empty stage takes the
    lowest place left. Here it takes none, which gives the same assignments, because places beyond the number of stages
    left have a threshold of 0.
    """
    classes, thresholds = parameters.classes, parameters.thresholds[arrival.stages_left - parameters.fewest]
    for index in range(len(classes) - 1, -1, -1):
        rank = min(max(places[index], 0), len(thresholds) - 1)  # a kernel checks no index, and users hold the state
        has_own_place = places[index] > (places[index + 1] if index + 1 < len(classes) else 0)
        if arrival.risk > thresholds[rank] and has_own_place:
            chosen = _what_is_left_of(parameters, classes[index], arrival)
            if arrival.feasible[chosen] and chosen != parameters.base_class:
                for below in range(index + 1):
                    places[below] -= 1
                return chosen
    return parameters.base_class


class SSAH(CompiledPolicy):
    """Fix the number of passengers in each class in advance, then fill the classes by thresholds.

    This is Algorithm 1 of McLay, Jacobson, Lee and Kobza (2008), with the thresholds of Derman, Lieberman and
    Ross (1972). It plans with the mean arrival probability, as the paper does. Pass `state` from call to call.

    Args:
        scenario: Anything that `load_scenario` takes.

    Example:
        >>> ssah = SSAH("paper-6")
        >>> ssah.partition
        (3120, 0, 180, 0, 180, 120)
        >>> action, state = ssah.predict([0.3, 1, 1, 1, 1])
        >>> int(action)
        5
    """

    partition: tuple[int, ...]
    """Passengers per class (the paper's n). Empty stages count as passengers of the base class."""
    value: float
    """The exact expected total security under SSAH's own assumptions."""
    _kernels = compile_rule(_rule)

    def __init__(self, scenario: ScenarioLike) -> None:
        super().__init__(scenario)
        stages, risk, problem = self.scenario.stages, self.scenario.risk, ReducedProblem.of(self.scenario)
        probabilities = np.full(stages, self.scenario.expected_passengers / stages)
        counts, gain = plan_partition(problem, risk, probabilities)
        partition = np.zeros(len(self.scenario.classes), np.int64)
        partition[problem.classes] = [stages - counts.sum(), *counts]
        self.partition = tuple(partition.tolist())
        self.value = self.scenario.base_value + gain

        self._problem, self._in_use = problem, np.flatnonzero(counts)
        self._classes = problem.classes[1:][self._in_use]
        self._first_partition = np.cumsum(counts[::-1])[::-1].copy()
        self._thresholds = rank_values(risk, probabilities, int(counts.sum()))
        self._thresholds.prepare()
        self._play_mode = PlayMode(skip_empty=None if self._thresholds.is_whole else False)

    @property
    def classes_in_use(self) -> tuple[int, ...]:
        """The base class and the classes that the partition fills, from least to most secure."""
        return (self.scenario.base_class, *self._classes.tolist())

    def breakpoints(self, observation: np.ndarray, state: tuple[np.ndarray, ...] | None = None) -> np.ndarray:
        """Find the thresholds that a passenger would meet.

        Args:
            observation: One observation, or a batch.
            state: The state before this stage's decision, as for `predict`.

        Returns:
            The risks that separate `classes_in_use`. A breakpoint is 1 once no place is left above it.
        """
        given = np.asarray(observation, dtype=np.float32)
        situation = Situation.of(self.scenario, given, None)
        starts = episode_starts(self, situation, state, None)
        places = recall(self._first_memory(), None if state is None else state[0], starts)[:, self._in_use]
        # A class has no more places than its devices allow, whatever the state says.
        room = np.where(self.scenario.uses[self._classes], situation.capacity_left[:, None], self.scenario.stages)
        own = np.minimum(-np.diff(places, append=0), room.min(axis=2, initial=self.scenario.stages))
        places = np.cumsum(own[:, ::-1], axis=1)[:, ::-1]
        return self._thresholds.after(situation.stages_left, places).reshape(*given.shape[:-1], places.shape[1])

    def _first_memory(self) -> np.ndarray:
        return self._first_partition

    def _recount(self, capacity_left: np.ndarray, stages_left: int, memory: Record, partition: np.ndarray) -> None:
        partition[:] = np.cumsum(places_left(self._problem, self.scenario, capacity_left, stages_left)[::-1])[::-1]

    def _parameters(self, stages_left: int) -> tuple[Any, int]:
        thresholds, fewest = self._thresholds.window(stages_left)
        scenario = self.scenario
        return _Parameters(
            thresholds, fewest, self._problem.classes[1:], scenario.base_class, scenario.uses, scenario.security
        ), fewest
