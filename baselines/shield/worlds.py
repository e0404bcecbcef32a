"""The worlds that the shield believes in, one after another, and the counts of passengers that refute each.

A world is the forecast with risk, or demand, multiplied by a factor. The first is the forecast itself.
"""

from typing import NamedTuple

import numpy as np

from ssmpsp_gym.baselines.worlds.counts import CountTests, shares_in_worlds
from ssmpsp_gym.model.scenario import Scenario

_FALSE_ALARM_RATE = 0.01
# An error of size x is the factor (1 + tolerance) ** x, or its inverse. Past the last size, the shield stops.
_SIZES = np.linspace(0, 8, 65)
# The powers of that factor by which risk and demand are multiplied. The heavier worlds come first, so that the
# shield does not give up on passengers while an error of the same size would bring them all. The last world of
# each size stands for several errors at once: it takes each limit from whichever of the others has the widest.
_DIRECTIONS = np.array([(0, 1), (1, 0), (0, -1), (-1, 0), (0, 0)])


class Worlds(NamedTuple):
    """Each array has a row for each world."""

    tests: CountTests
    totals: np.ndarray
    """(worlds, bands): the passengers above each cut whom the shield waits for: never more than the forecast's."""
    strictness: np.ndarray
    """(worlds,): the share of the bound, 1 - slack, that is still demanded."""

    @classmethod
    def of(cls, scenario: Scenario, cuts: np.ndarray, tolerance: float) -> "Worlds":
        """List the worlds by the size of their error, in every direction for each size."""
        sizes = _SIZES if tolerance else _SIZES[:1]
        risk, demand = np.moveaxis((1 + tolerance) ** (sizes[:, None, None] * _DIRECTIONS), -1, 0)
        group_ends, most, fewest = CountTests.of(scenario, cuts, risk[..., None], demand[..., None], _FALSE_ALARM_RATE)
        most[:, -1], fewest[:, -1] = most.max(axis=1), fewest.min(axis=1)
        totals = scenario.expected_passengers * demand[..., None] * shares_in_worlds(scenario, cuts, risk)
        # To adapt fully to a factor f, a policy needs the bound divided by f. It is divided by f ** (x / (x + 1)): an
        # error of the tolerance's size is granted half of that, a smaller one less, and a large one nearly all.
        strictness = (1 + tolerance) ** -(sizes**2 / (sizes + 1))
        # Each world also stands for the errors between it and the forecast.
        most, fewest = np.concatenate(np.maximum.accumulate(most)), np.concatenate(np.minimum.accumulate(fewest))
        return cls(
            tests=CountTests(group_ends, most, fewest),
            totals=np.concatenate(np.minimum(totals, totals[0])),
            strictness=np.repeat(strictness, len(_DIRECTIONS)),
        )
