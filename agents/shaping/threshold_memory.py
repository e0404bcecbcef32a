"""What the memories behind the setting `tallies` share: each sets a passenger beside the places left on each device.

Trained weights depend on these rules: changing them needs a new run-folder format.
"""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from ssmpsp_gym.baselines.policy import Situation
from ssmpsp_gym.jit import shared
from ssmpsp_gym.model.scenario import Scenario


@shared
def beside(risk: float, guessed: float, mean_risk: float) -> tuple[float, float]:
    """Return how a passenger compares with a guessed threshold, and how high that is. Both lie within about ±2."""
    return 2 * (risk - guessed) / (risk + guessed), min(guessed / mean_risk, 6.0) / 2 - 0.7


def filled_first(scenario: Scenario) -> np.ndarray:
    """Return whether a row's device is the column's, or a better one that no class uses along with it."""
    best = (scenario.uses * scenario.gains[:, None]).max(axis=0)
    is_rival = (scenario.uses.T @ scenario.uses == 0) & (best[:, None] > best)
    return (is_rival | np.eye(len(best), dtype=bool)).astype(np.int64)


class ThresholdMemory:
    """Keeps `size` numbers for each episode. A subclass's kernel updates them, and writes `width` features."""

    _describe: ClassVar[Callable[..., None]]

    def __init__(self, scenario: Scenario, model: Any, size: int, width: int) -> None:
        self._scenario, self._model = scenario, model
        self._filled_first, self.empty, self.width = filled_first(scenario), np.zeros(size), width

    def extend(self, observations: np.ndarray, tallies: np.ndarray) -> np.ndarray:
        """Count the current passengers in place, and append their features to the observations."""
        seen = Situation(self._scenario, observations, masks=np.zeros(0))
        places = np.minimum(seen.capacity_left, self._scenario.stages) @ self._filled_first
        features = np.zeros((len(observations), self.width), np.float32)
        type(self)._describe(self._model, seen.risk, seen.stages_left, places, tallies, features)
        return np.concatenate([observations, features], axis=1)
