"""The named orders that "training" never draws, so that they test what a learner has not seen."""

import math
from collections.abc import Callable

import numpy as np

from ssmpsp_gym.model.numbered_names import Positive, Share, ShareOrEnd
from ssmpsp_gym.model.orders.sorting import quantiles, ranks, sorted_by

Generator = np.random.Generator


def alternating(risks: np.ndarray, rng: Generator) -> np.ndarray:
    """The safest and the riskiest take turns, and the queue closes in on the median."""
    return sorted_by(risks, lambda queue: np.minimum(2 * ranks(queue), 2 * ranks(-queue) + 1))


def sawtooth(risks: np.ndarray, rng: Generator, teeth: Positive = 8) -> np.ndarray:
    """Risk increases within each of several stretches of the queue."""
    return sorted_by(risks, lambda queue: np.arange(len(queue)) * teeth // max(len(queue), 1) + quantiles(queue))


def streaks(risks: np.ndarray, rng: Generator, length: Positive = 0.05) -> np.ndarray:
    """Neighbours in the queue have like risks: ranks follow a random walk that forgets over this share of it."""

    def key(queue: np.ndarray) -> np.ndarray:
        from scipy.signal import lfilter

        kept = math.exp(-1 / (length * max(len(queue), 1)))
        shocks = rng.normal(size=len(queue)) * np.where(np.arange(len(queue)), math.sqrt(1 - kept**2), 1)
        return np.argsort(lfilter([1], [1, -kept], shocks))[ranks(queue)] if len(queue) else queue

    return sorted_by(risks, key)


def ambush(risks: np.ndarray, rng: Generator, share: Share = 0.15, place: ShareOrEnd = 0.7) -> np.ndarray:
    """A share of the riskiest come in one block, at a place in the queue from 0 to 1."""
    return sorted_by(risks, lambda queue: np.where(quantiles(queue) > 1 - share, place, np.linspace(0, 1, len(queue))))


def clumps(risks: np.ndarray, rng: Generator, count: Positive = 4) -> np.ndarray:
    """Passengers come packed together at the end of each of several periods."""
    periods = np.arange(len(risks)) * count // len(risks)
    return risks[np.lexsort((risks > 0, periods))]


ORDERS: dict[str, Callable[..., np.ndarray]] = {
    order.__name__: order for order in (alternating, sawtooth, streaks, ambush, clumps)
}
