"""The tests by which the passengers seen refute a world. They refute the true one seldom, whatever the order."""

from typing import NamedTuple

import numpy as np

from ssmpsp_gym.errors import check_share
from ssmpsp_gym.jit import shared
from ssmpsp_gym.model.forecast import population, shares_above
from ssmpsp_gym.model.scenario import Scenario

DEFAULT_TOLERANCE = 0.25
# The count is tested in every run of neighbouring groups of bands. More groups would make each test less sensitive.
_GROUPS = 8


def check_tolerance(tolerance: object) -> float:
    """Validate the error in the forecast that a policy is to be ready for."""
    return check_share("tolerance", "the forecast's risk or demand", tolerance)


def shares_in_worlds(scenario: Scenario, cuts: np.ndarray, risk: np.ndarray) -> np.ndarray:
    """Return the share of passengers above each cut, for each factor of risk. A risk that is multiplied stops at 1."""
    return shares_above(scenario.risk, np.where(cuts < 1, cuts / risk[..., None], 1))


class CountTests(NamedTuple):
    """The limits of the counts that some worlds explain."""

    group_ends: np.ndarray
    """(groups,): the last band of each group."""
    most: np.ndarray
    """(worlds, groups, groups): the most passengers that a world explains from one group to another, both included."""
    fewest: np.ndarray
    """(worlds,): the fewest passengers in all that it explains."""

    @classmethod
    def of(
        cls, scenario: Scenario, cuts: np.ndarray, risk: np.ndarray, demand: np.ndarray, false_alarms: float
    ) -> "CountTests":
        """Each world explains the counts under any of several pairs of factors, which lie along the last axis.

        `false_alarms` bounds the chance that an episode's counts refute the world that it was drawn from.
        No order changes a whole episode's counts, whose tails are no heavier than a binomial's with the same mean
        (Hoeffding, 1956). Half of the false alarms go to the test for too few, and the other tests share the rest.
        """
        from scipy.stats import binom  # slow to import

        ends, factors = _group_ends(scenario, cuts), scenario.demand_factors
        rates, shares = scenario.probabilities.mean() * demand, shares_in_worlds(scenario, cuts[ends], risk)
        before = np.insert(shares[..., :-1], 0, 0, axis=-1)
        # Shares are counted in a finite population, and may be too low by one member.
        within = shares[..., None, :] - before[..., None] + 1 / len(population(scenario.risk))
        chances = np.clip(rates[..., None, None] * max(factors) * within, 0, 1).max(axis=-3)
        most = binom.isf(false_alarms / (len(ends) * (len(ends) + 1)), scenario.stages, chances)
        least_rates = np.minimum(rates.min(axis=-1) * min(factors), 1)
        return cls(ends, most, binom.ppf(false_alarms / 2, scenario.stages, least_rates))


def _group_ends(scenario: Scenario, cuts: np.ndarray) -> np.ndarray:
    """A band in which the forecast has nobody is a group by itself, as a few passengers there say much."""
    bands = np.arange(np.count_nonzero(cuts) + 1)
    empty = np.flatnonzero(np.diff(shares_above(scenario.risk, cuts[bands]), prepend=0) == 0)
    ends = [group[-1] for group in np.array_split(bands, min(_GROUPS, len(bands)))]
    return np.union1d(ends, np.union1d(empty, empty[empty > 0] - 1))


@shared
def is_refuted(tests: CountTests, world: int, seen: np.ndarray, stages_after: int) -> bool:
    """Whether too many have come in some range of risk, or so few that the stages left cannot hold the rest."""
    ends, before = tests.group_ends, 0.0
    has_failed = seen[ends[-1]] + stages_after < tests.fewest[world]
    for first in range(len(ends)):
        for last in range(first, len(ends)):
            has_failed |= seen[ends[last]] - before > tests.most[world, first, last]
        before = seen[ends[first]]
    return has_failed
