"""The base of the two memories that the setting `tallies` selects.

A policy's real decision is whether a passenger's risk exceeds a threshold: the risk of whoever would otherwise get a
device's last unit. These memories count the passengers seen, estimate that threshold for each device, and give the
network the comparison.
"""

import math
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from ssmpsp_gym.baselines.policy import Situation
from ssmpsp_gym.jit import shared
from ssmpsp_gym.model.scenario import Scenario
from ssmpsp_gym.records import Record, as_records, count_numbers, record_type

COMPARISON = record_type(np.float32, passenger=(), threshold=())


@shared
def log_risk(risk: float, mean_risk: float) -> float:
    """Return the feature for the passenger's own risk."""
    return math.log(risk / mean_risk + 0.05)


@shared
def compare(risk: float, threshold: float, mean_risk: float, comparison: Record) -> None:
    """Write how far the passenger lies above a threshold, and how high the threshold is. Both lie within about ±2."""
    comparison.passenger = 2 * (risk - threshold) / (risk + threshold)
    comparison.threshold = min(threshold / mean_risk, 6.0) / 2 - 0.7


def filled_first(scenario: Scenario) -> np.ndarray:
    """Return a matrix with which `capacity @ matrix` gives the rank of the passenger who gets each device's last unit.

    Entry (a, b) is 1 if a is b, or if a is a better device that no class uses together with b, and so fills up first.
    """
    best = (scenario.uses * scenario.gains[:, None]).max(axis=0)
    is_rival = (scenario.uses.T @ scenario.uses == 0) & (best[:, None] > best)
    return (is_rival | np.eye(len(best), dtype=bool)).astype(np.int64)


class ThresholdMemory:
    """A subclass names its three record types, and a kernel that counts a passenger and writes the features.

    The kernel is `_describe(model, risks, stages_left, ranks, memories, features, device_features)`. Every argument but
    the first has a row for each episode. A row without a passenger keeps features of 0.
    """

    _describe: ClassVar[Callable[..., None]]
    _memory_type: ClassVar[np.dtype]
    _feature_type: ClassVar[np.dtype]
    _device_feature_type: ClassVar[np.dtype]

    def __init__(self, scenario: Scenario, model: Any) -> None:
        self._scenario, self._model, self._filled_first = scenario, model, filled_first(scenario)
        self.empty = np.zeros(count_numbers(self._memory_type))
        per_device = count_numbers(self._device_feature_type, np.float32)
        self.width = count_numbers(self._feature_type, np.float32) + per_device * len(scenario.devices)

    def extend(self, observations: np.ndarray, state: np.ndarray) -> np.ndarray:
        """Count the current passengers in `state`, and return the observations with their features appended."""
        seen = Situation(self._scenario, observations, masks=np.zeros(0))
        ranks = np.minimum(seen.capacity_left, self._scenario.stages) @ self._filled_first
        features = np.zeros((len(ranks), 1), self._feature_type)
        by_device = np.zeros(ranks.shape, self._device_feature_type)
        memories = as_records(state, self._memory_type)
        type(self)._describe(self._model, seen.risk, seen.stages_left, ranks, memories, features[:, 0], by_device)
        return np.concatenate([observations, features.view(np.float32), by_device.view(np.float32)], axis=1)
