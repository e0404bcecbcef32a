"""Scaled and history observations for many episodes at once, in compiled code."""

from typing import Any

import numpy as np

from ssmpsp_gym.envs.observations import rules
from ssmpsp_gym.jit import kernel, shared
from ssmpsp_gym.model.forecast import count_above, first_level_below
from ssmpsp_gym.model.scenario import Scenario
from ssmpsp_gym.records import as_records, count_numbers

for _function in (count_above, first_level_below, rules.compressed, rules.log_ratio, rules.between):
    shared(_function)
for _rule in (rules.write_scaled, rules.remember, rules.write_history):
    shared(_rule)


@kernel(_nrt=False)
def _observe(
    scale_fields: Any,
    rows: np.ndarray,
    risks: np.ndarray,
    stages_left: np.ndarray,
    capacity_left: np.ndarray,
    histories: np.ndarray | None,
    observations: np.ndarray,
) -> None:
    scales = rules.Scales(*scale_fields)
    for row in rows:
        risk = np.float64(np.float32(risks[row]))
        rules.write_scaled(scales, risk, stages_left[row], capacity_left[row], observations[row])
        if histories is not None:
            if risk > 0:
                rules.remember(scales, risk, stages_left[row], histories[row])
            rules.write_history(scales, risk, stages_left[row], histories[row], observations[row])


class BatchObserver:
    """The caller keeps each episode's memory: a row that starts as `first_memory`. A scaled one needs none."""

    def __init__(self, scenario: Scenario, kind: str) -> None:
        self._scales = tuple(rules.Scales.of(scenario))  # numba types a plain tuple much faster
        self.width = rules.width(scenario, kind)
        self.first_memory = np.zeros(count_numbers(rules.HISTORY)) if kind == "history" else None

    def observe(
        self,
        rows: np.ndarray,
        risks: np.ndarray,
        stages_left: np.ndarray,
        capacity_left: np.ndarray,
        memory: np.ndarray | None,
        observations: np.ndarray,
    ) -> None:
        """Count the current passengers of some `rows` in `memory`, and write those rows of `observations`."""
        histories = None if memory is None else as_records(memory, rules.HISTORY)
        _observe(self._scales, rows, risks, stages_left, capacity_left, histories, observations)
