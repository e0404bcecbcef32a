"""Runs an observation's rule for many episodes at once, in compiled code."""

from collections.abc import Callable
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from ssmpsp_gym.jit import kernel, shared
from ssmpsp_gym.model.scenario import Scenario
from ssmpsp_gym.records import as_records, count_numbers

if TYPE_CHECKING:
    from ssmpsp_gym.envs.observations.kind import ObservationKind


@cache
def _loop_over_rows(kind: Any) -> Callable[..., None]:
    rule, constants_type = kind.rule, kind.constants_type
    for function in (*kind.helpers, rule):
        shared(function)

    @kernel(around=rule, _nrt=False)
    def observe(
        fields: Any,
        rows: np.ndarray,
        risks: np.ndarray,
        stages_left: np.ndarray,
        capacity_left: np.ndarray,
        memories: np.ndarray,
        observations: np.ndarray,
    ) -> None:
        constants = constants_type(*fields)
        for row in rows:
            risk = np.float64(np.float32(risks[row]))
            rule(constants, risk, stages_left[row], capacity_left[row], memories[row], observations[row])

    return observe


class BatchObserver:
    """The caller keeps each episode's memory: a row that starts as `first_memory`, which is None if there is none."""

    def __init__(self, scenario: Scenario, kind: "ObservationKind") -> None:
        self._kind, self._fields = kind, tuple(kind.constants_type.of(scenario))  # numba types a plain tuple faster
        self.width = kind.space(scenario).shape[0]
        self.first_memory = np.zeros(count_numbers(kind.memory_type)) if kind.memory_type else None

    def observations(self, risks: Any, stages_left: Any, capacity_left: Any, memory: Any) -> np.ndarray:
        """Count the current passengers in `memory`, and return a new batch of observations."""
        observations = np.empty((len(risks), self.width), np.float32)
        self.observe(np.arange(len(risks)), risks, stages_left, capacity_left, memory, observations)
        return observations

    def observe(
        self,
        rows: np.ndarray,
        risks: np.ndarray,
        stages_left: np.ndarray,
        capacity_left: np.ndarray,
        memory: Any,
        observations: np.ndarray,
    ) -> None:
        """Count the current passengers of some `rows` in `memory`, and write those rows of `observations`."""
        memories = as_records(memory, self._kind.memory_type) if self._kind.memory_type else risks  # any array will do
        observe = _loop_over_rows(self._kind)
        observe(self._fields, rows, risks, stages_left, capacity_left, memories, observations)
