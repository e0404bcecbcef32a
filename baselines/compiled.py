"""The base class of policies whose decision for one passenger is a function compiled by numba, called its rule.

The attacks play a policy millions of times, which a Python loop cannot do in reasonable time. So a rule is written
once and run by two loops: `predict` applies it to each row of a batch, and `_play` applies it to whole episodes without
returning to Python. Either way it is given one passenger at a time, and nothing of the future.

A rule is `rule(parameters, arrival, memory, partition)`, and returns a class. `parameters` is the same for all
episodes. The last two are one episode's state, which the rule updates in place: `memory` is a record with named fields,
and `partition` is a vector whose length depends on the scenario, such as the places left in each class. It holds
numbers, or records.
"""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from types import MethodType
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ssmpsp_gym.baselines.policy import CAPACITY_WAS_SET, BatchPolicy, Situation, is_ours, recall
from ssmpsp_gym.envs.rollout import PlaysItself, Rollout, ShareDone
from ssmpsp_gym.jit import kernel, shared
from ssmpsp_gym.model.rules import consume, is_feasible
from ssmpsp_gym.model.scenario import Scenario
from ssmpsp_gym.records import Record, as_records, count_numbers
from ssmpsp_gym.threads import run_together, thread_count

for _rule in (consume, is_feasible):
    shared(_rule)


class Arrival(NamedTuple):
    """What a rule is told about the current passenger. For a batch, each field has a row for each episode."""

    risk: Any
    stages_left: Any
    """The current stage is included."""
    capacity_left: Any
    """(devices,): the units left."""
    feasible: np.ndarray
    """(classes,): whether each class has the devices that it needs."""


class _Episodes(NamedTuple):
    """Whole episodes in play. Each field has a row for each."""

    risks: np.ndarray
    capacity_left: np.ndarray
    feasible: np.ndarray
    memories: np.ndarray
    partitions: np.ndarray
    classes: np.ndarray
    gain: np.ndarray
    first_own_stage: np.ndarray
    """Before it the classes that are there already stand, and the rule is shown each as its only choice."""


Rule = Callable[[Any, Arrival, Record, np.ndarray], int]
# All episodes pass through this many stages together, which keeps those rows of a table in the processor's cache.
_STAGES_AT_ONCE = 512
_STAGES_WORTH_A_THREAD = 2**15


class Kernels(NamedTuple):
    """The two compiled loops around a rule: over the rows of a batch, and over the stages of whole episodes."""

    decide_rows: Callable[..., None]
    play_stages: Callable[..., None]


def compile_rule(rule: Rule) -> Kernels:
    """Return a rule's loops. Each is compiled when it is first called."""
    shared(rule)

    @kernel(around=rule, _nrt=False)
    def decide_rows(
        parameters: Any,
        rows: np.ndarray,
        batch: Arrival,
        memories: np.ndarray,
        partitions: np.ndarray,
        actions: np.ndarray,
    ) -> None:
        for index in range(len(rows)):
            row = rows[index]
            arrival = Arrival(batch.risk[row], batch.stages_left[row], batch.capacity_left[row], batch.feasible[row])
            actions[row] = rule(parameters, arrival, memories[row], partitions[row])

    @kernel(around=rule, _nrt=False)
    def play_stages(
        parameters: Any, start: int, stop: int, uses: np.ndarray, gains: np.ndarray, episodes: _Episodes
    ) -> None:
        for row in range(len(episodes.risks)):
            risks, capacity_left, feasible = episodes.risks[row], episodes.capacity_left[row], episodes.feasible[row]
            memory, partition = episodes.memories[row], episodes.partitions[row]
            first_own_stage = episodes.first_own_stage[row]
            for stage in range(start, stop):
                risk = risks[stage]
                if risk > 0:
                    observed = np.float64(np.float32(risk))  # observations are float32
                    arrival = Arrival(observed, len(risks) - stage, capacity_left, feasible)
                    is_given = stage < first_own_stage
                    if is_given:
                        for screening in range(len(uses)):
                            feasible[screening] = screening == episodes.classes[row, stage]
                    chosen = rule(parameters, arrival, memory, partition)
                    chosen = episodes.classes[row, stage] if is_given else chosen
                    episodes.classes[row, stage] = chosen
                    episodes.gain[row] += gains[chosen] * risk
                    if consume(uses[chosen], capacity_left) or is_given:
                        for screening in range(len(uses)):
                            feasible[screening] = is_feasible(uses[screening], capacity_left)

    return Kernels(decide_rows, play_stages)


class CompiledPolicy(BatchPolicy, PlaysItself):
    """A subclass sets `_kernels = compile_rule(rule)`, and `_memory_type` and `_first_partition` if it uses them."""

    _kernels: ClassVar[Kernels]
    _memory_type: ClassVar[np.dtype | None] = None
    _partition_type: ClassVar[np.dtype | None] = None
    _first_partition: np.ndarray = np.zeros(0)

    @abstractmethod
    def _parameters(self, stages_left: int) -> tuple[Any, int]:
        """Return the rule's parameters, and the fewest stages left for which they are valid.

        A table that is too large to keep whole covers only some stages, and is asked for again when those are over.
        Scratch arrays must be new in each call, since threads play side by side.
        """

    def _start_memory(self, memory: Record) -> None:
        """Set the fields of the memory that do not start an episode at 0."""

    def _recount(self, capacity_left: np.ndarray, stages_left: int, memory: Record, partition: np.ndarray) -> None:
        """Make one episode's count of places agree with the capacity that is left."""

    def _first_memory(self) -> np.ndarray | None:
        """Return the first row of `state`: the memory's numbers, followed by the partition."""
        if self._memory_type is None:
            return self._first_partition if self._first_partition.size else None
        numbers = np.zeros(count_numbers(self._memory_type))
        self._start_memory(as_records(numbers, self._memory_type))
        return np.concatenate([numbers, self._first_partition], dtype=float)

    @contextmanager
    def _unpacked(self, state: np.ndarray | None, size: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield the memories and the partitions in the rows of `state`, and then write their changes back."""
        state = np.zeros((size, 0)) if state is None else state
        width = count_numbers(self._memory_type) if self._memory_type else 0
        numbers, partitions = state[:, :width].copy(), state[:, width:].copy()
        memories = as_records(numbers, self._memory_type) if self._memory_type else numbers
        yield memories, partitions.view(self._partition_type) if self._partition_type else partitions
        state[:, :width], state[:, width:] = numbers, partitions

    def _decide(self, situation: Situation, memory: np.ndarray | None, deterministic: bool) -> np.ndarray:
        actions, stages_left = np.full(len(situation.risk), self.scenario.base_class), situation.stages_left
        fields = (situation.risk, stages_left, situation.capacity_left, situation.masks)
        batch = Arrival(*(np.require(field, requirements=["C", "W"]) for field in fields))
        waiting = np.flatnonzero(situation.risk)
        with self._unpacked(memory, len(actions)) as (memories, partitions):
            for row in range(len(actions)) if CAPACITY_WAS_SET.get() else ():
                self._recount(situation.capacity_left[row], stages_left[row], memories[row], partitions[row])
            while waiting.size:
                parameters, fewest = self._parameters(int(stages_left[waiting].max()))
                is_covered = stages_left[waiting] >= fewest
                self._kernels.decide_rows(parameters, waiting[is_covered], batch, memories, partitions, actions)
                waiting = waiting[~is_covered]
        return actions

    def _can_play(self, scenario: Scenario) -> bool:
        """A user's subclass or patch may have changed anything, so it is reached through `predict` like any policy."""
        is_unchanged = is_ours(self) and self.predict == MethodType(BatchPolicy.predict, self)
        return is_unchanged and scenario.has_size_of(self.scenario)

    def _play(self, scenario: Scenario, risks: np.ndarray, progress: ShareDone | None) -> Rollout | None:
        return self._play_from(Rollout.empty(scenario, risks), 0, progress)[0] if self._can_play(scenario) else None

    def _play_from(self, played: Rollout, stages: Any, progress: ShareDone | None) -> tuple[Rollout, np.ndarray]:
        """Fill in each episode's classes from a stage on. Return the rollout, and the memories as the episodes end."""
        scenario, risks, size = played.scenario, played.episodes.risks, len(played.classes)
        with self._unpacked(recall(self._first_memory(), None, np.ones(size, bool)), size) as (memories, partitions):
            episodes = _Episodes(
                risks=np.require(risks, float, ["C", "W"]),
                capacity_left=np.tile(scenario.capacity.copy(), (size, 1)),
                feasible=np.tile([is_feasible(uses, scenario.capacity) for uses in scenario.uses], (size, 1)),
                memories=memories,
                partitions=partitions,
                classes=played.classes,
                gain=np.zeros(size),
                first_own_stage=np.full(size, stages, np.int64),
            )
            self._play_on_threads(scenario, episodes, progress)
        if (episodes.capacity_left < 0).any():
            raise RuntimeError(f"{type(self).__name__} took a masked action")
        vars(played)["gain"] = episodes.gain  # the same to the bit, and a second pass would slow the search
        return played, memories

    def _play_on_threads(self, scenario: Scenario, episodes: _Episodes, progress: ShareDone | None) -> None:
        size, stages = episodes.risks.shape
        threads = max(1, min(thread_count(), size, size * stages // _STAGES_WORTH_A_THREAD))
        shares = [_Episodes(*rows) for rows in zip(*(np.array_split(each, threads) for each in episodes), strict=True)]
        start = 0
        while start < stages:
            calls = []
            for share in shares:
                parameters, fewest = self._parameters(stages - start)
                stop = min(start + _STAGES_AT_ONCE, stages - fewest + 1)
                arguments = (parameters, start, stop, scenario.uses, scenario.gains, share)
                calls.append(partial(self._kernels.play_stages, *arguments))
            run_together(calls)
            start = stop
            if progress:
                progress(start / stages)
