"""What orders are made of. The queue is an episode's passengers, without its empty stages."""

from collections.abc import Callable

import numpy as np

Order = Callable[[np.ndarray, np.random.Generator], np.ndarray]


def ranks(values: np.ndarray) -> np.ndarray:
    """Return each value's place in ascending order, from 0. Ties keep their order."""
    return np.argsort(np.argsort(values, kind="stable"), kind="stable")


def quantiles(queue: np.ndarray) -> np.ndarray:
    """Return each passenger's quantile of risk within the episode."""
    return (ranks(queue) + 0.5) / len(queue)


def sorted_by(risks: np.ndarray, key: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """Sort the queue by a key, among the stages in which somebody arrives."""
    stages = np.flatnonzero(risks)
    moved = np.zeros_like(risks)
    moved[stages] = risks[stages][np.argsort(key(risks[stages]), kind="stable")]
    return moved
