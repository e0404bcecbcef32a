"""Scaled and history observations for one episode, in plain Python, so that the single env loads no numba."""

from types import SimpleNamespace

import numpy as np

from ssmpsp_gym.envs.observations import rules
from ssmpsp_gym.model.scenario import Scenario


class EpisodeObserver:
    """Call `start` for each new episode, and `observe` once in every step."""

    def __init__(self, scenario: Scenario, kind: str) -> None:
        self._scales = rules.Scales(*(np.array(field).tolist() for field in rules.Scales.of(scenario)))
        self._entries, self._has_history = [0.0] * rules.width(scenario, kind), kind == "history"

    def start(self) -> None:
        """Forget the passengers seen."""
        blank = np.zeros((), rules.HISTORY)
        self._history = SimpleNamespace(above=blank["above"].tolist(), due=blank["due"].tolist())

    def observe(self, risk: float, stages_left: int, capacity_left: list[int]) -> np.ndarray:
        """Count the current passenger, whose risk is that of the plain observation, and return a new observation."""
        rules.write_scaled(self._scales, risk, stages_left, capacity_left, self._entries)
        if self._has_history:
            if risk:
                rules.remember(self._scales, risk, stages_left, self._history)
            rules.write_history(self._scales, risk, stages_left, self._history, self._entries)
        return np.array(self._entries, np.float32)
