"""Forecasts in the form of a curve: the number of passengers still to come above each of some cuts of risk.

The allocator asks for the k-th highest risk to come, which is the risk at which the curve reaches k.
`model/forecast.py` has the cuts and the counting, which this module makes available to kernels. The test for a trend in
the order, which several forecasts share, is here too.
"""

import math
from typing import NamedTuple

import numpy as np

from ssmpsp_gym.jit import shared
from ssmpsp_gym.model.forecast import count_above, first_level_below
from ssmpsp_gym.model.scenario import Scenario

_LEAST_RANK = 1e-6
# In random order, Mann and Kendall's statistic for n passengers has a variance of about n³ over this.
_MANN_KENDALL_DIVISOR = 36

shared(count_above)
shared(first_level_below)


class Curve(NamedTuple):
    """A forecast over falling `cuts` of risk. `to_come` holds the passengers expected above each cut, and so rises."""

    cuts: np.ndarray
    to_come: np.ndarray
    cursor: np.ndarray
    """The level of the last look-up, as the next is usually near."""

    @classmethod
    def over(cls, cuts: np.ndarray) -> "Curve":
        """Return a blank curve."""
        return cls(cuts, np.zeros(len(cuts)), np.zeros(1, np.int64))


@shared
def risk_with_above(curve: Curve, above: float) -> float:
    """Return the risk above which `above` passengers are expected, interpolating between the cuts."""
    cuts, to_come, cursor = curve.cuts, curve.to_come, curve.cursor
    level = cursor[0]
    while level < len(cuts) and to_come[level] < above:
        level += 1
    while level > 0 and to_come[level - 1] >= above:
        level -= 1
    cursor[0] = level
    if level == len(cuts):
        return 0.0
    if level == 0:
        return cuts[0]
    share = (above - to_come[level - 1]) / (to_come[level] - to_come[level - 1])
    return cuts[level - 1] + share * (cuts[level] - cuts[level - 1])


@shared
def risk_at_rank(curve: Curve, rank: int) -> float:
    """Return the `rank`-th highest risk to come, treating the passengers as a continuous flow."""
    return risk_with_above(curve, rank - 0.5)


@shared
def keep_rising(to_come: np.ndarray) -> None:
    """Make the counts non-decreasing in place, as a passenger above one cut is above every lower cut too."""
    for level in range(1, len(to_come)):
        to_come[level] = max(to_come[level], to_come[level - 1])


@shared
def mann_kendall_term(counts: np.ndarray, cuts: np.ndarray, risk: float) -> float:
    """Return a new passenger's term of Mann and Kendall's test for a trend, given the earlier passengers' `counts`.

    It is the number of earlier passengers who were riskier, less half of all earlier ones, so its mean in random order
    is 0. Those between the same two cuts as the new passenger count half.
    """
    level = first_level_below(cuts, risk)
    return ((counts[level - 1] if level else 0.0) + counts[level] - counts[len(cuts) - 1]) / 2


@shared
def mann_kendall_deviation(passengers: float) -> float:
    """Return the standard deviation of the sum of those terms over so many passengers in random order."""
    return math.sqrt(passengers * passengers * passengers / _MANN_KENDALL_DIVISOR)


def fluid_risks(scenario: Scenario, ranks: np.ndarray) -> np.ndarray:
    """Return the risk above which these numbers of passengers are expected in a whole episode, or 0."""
    shares = np.maximum(ranks, _LEAST_RANK) / max(scenario.expected_passengers, _LEAST_RANK)
    return scenario.risk.draw(np.maximum(1 - shares, 0))
