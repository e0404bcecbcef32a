"""Estimates with 95% intervals."""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit


class Estimate(NamedTuple):
    """A value and the half-width of its 95% interval, which is None for a single sample."""

    value: float
    half_width: float | None


def mean(samples: np.ndarray) -> Estimate | None:
    """Return the mean with Student's interval, or None without samples."""
    count = len(samples)
    if count < 2:
        return Estimate(float(samples[0]), None) if count else None
    return Estimate(float(samples.mean()), float(stdtrit(count - 1, 0.975) * samples.std(ddof=1) / count**0.5))


def ratio(numerators: np.ndarray, denominators: np.ndarray) -> Estimate | None:
    """Return the ratio of the sums of paired samples, with the delta method's interval. None for 0 below."""
    if not denominators.sum() > 0:
        return None
    value = float(numerators.sum() / denominators.sum())
    residuals = mean((numerators - value * denominators) / denominators.mean())
    assert residuals is not None
    return Estimate(value, residuals.half_width)
