"""What the shield knows of a scenario: its places, its passengers by band of risk, and the counts that refute it."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ssmpsp_gym.baselines.solvers.partition import plan_partition
from ssmpsp_gym.model.forecast import (
    passengers_to_come,
    population,
    quantile_cuts,
    shares_above,
)
from ssmpsp_gym.model.reduction import ReducedProblem
from ssmpsp_gym.model.scenario import Scenario

FALSE_ALARM_RATE = 0.01
"""The greatest chance that the shield lapses in an episode whose passengers are the model's, whatever their order."""
BANDS = 32
# The count is tested in every run of neighbouring groups of bands. More groups would make each test less sensitive.
_GROUPS = 8


class Ladder(NamedTuple):
    """The places of all options as one list of steps, where a step is the rise in gain from one option to the next.

    A step's places are those of its option and of the better ones in its part. The riskiest passengers fill them.
    """

    rises: np.ndarray
    """(steps,): the gain per unit of risk that each step adds."""
    places: np.ndarray
    """(steps,): as an episode starts."""
    has_step_above: np.ndarray
    """(steps,): whether the next step belongs to the same part."""
    is_option: np.ndarray
    """(classes,): whether a class is worth choosing."""
    climbs: np.ndarray
    """(classes, steps): 1 where a class takes one of the step's places."""

    @classmethod
    def of(cls, scenario: Scenario) -> "Ladder":
        """Describe a scenario. Devices that several options share are divided among them in advance, as by SSAH."""
        whole, probabilities = ReducedProblem.of(scenario), scenario.probabilities * np.mean(scenario.demand_factors)
        rises, places, has_step_above, climbs = [], [], [], []
        for part in whole.split():
            counts = None if part.is_ranked else plan_partition(part, scenario.risk, probabilities)[0]
            places += list(part.places_from_top(part.capacity) if counts is None else np.cumsum(counts[::-1])[::-1])
            rises += list(part.steps)
            has_step_above += [True] * (len(part.steps) - 1) + [False]
            climbs += [part.options_within(whole) > step for step in range(len(part.steps))]
        by_class = np.zeros((len(scenario.classes), len(rises)))
        by_class[whole.classes] = np.reshape(climbs, (len(rises), len(whole.classes))).T
        is_option = np.isin(np.arange(len(scenario.classes)), whole.classes)
        return cls(np.array(rises, float), np.array(places, float), np.array(has_step_above, bool), is_option, by_class)


class Model(NamedTuple):
    """What the shield knows of a scenario."""

    ladder: Ladder
    gains: np.ndarray
    cuts: np.ndarray
    """(bands,): the risk that each band lies above, falling to 0."""
    risks: np.ndarray
    """(bands,): each band's mean risk."""
    totals: np.ndarray
    """(bands,): the passengers of a whole episode above each cut, at the mean demand."""
    due: np.ndarray
    """The passengers expected so far, indexed by the stages left."""
    demand_range: tuple[float, float]
    """The lowest and the highest hidden demand factor, over their mean."""
    group_ends: np.ndarray
    """(groups,): the last band of each group."""
    most: np.ndarray
    """(groups, groups): the most passengers that the model explains from one group to another, both included."""
    fewest: float
    """The fewest passengers in all that it explains."""


def _alarms(scenario: Scenario, shares: np.ndarray) -> tuple[np.ndarray, float]:
    """Return `most` and `fewest`, given the share of passengers up to the end of each group.

    No order changes a whole episode's counts, whose tails are no heavier than a binomial's with the same mean
    (Hoeffding, 1956). Half of the false alarms go to the test for too few, and the other tests share the rest.
    """
    from scipy.stats import binom  # slow to import

    rate, factors = scenario.probabilities.mean(), scenario.demand_factors
    tests, within = len(shares) * (len(shares) + 1) / 2, shares - np.append(0, shares[:-1])[:, None]
    # Shares are counted in a finite population, and may be too low by one member.
    chances = np.clip(rate * max(factors) * (within + 1 / len(population(scenario.risk))), 0, 1)
    most = binom.isf(FALSE_ALARM_RATE / 2 / tests, scenario.stages, chances)
    return most, float(binom.ppf(FALSE_ALARM_RATE / 2, scenario.stages, min(rate * min(factors), 1)))


@lru_cache(maxsize=4)
def model_of(scenario: Scenario) -> Model:
    """Describe a scenario."""
    distinct, everyone = np.union1d(quantile_cuts(scenario.risk, BANDS)[:-1], 0)[::-1], population(scenario.risk)
    cuts = np.pad(distinct, (0, BANDS - len(distinct)))  # with a fixed number of bands, the rule's loops are faster
    shares, bands = shares_above(scenario.risk, cuts), (distinct[:-1, None] >= everyone).sum(axis=0)
    sizes = np.bincount(bands, minlength=len(cuts))
    risks = np.where(sizes, np.bincount(bands, everyone, len(cuts)) / np.maximum(sizes, 1), cuts)
    group_ends = np.array(
        [group[-1] for group in np.array_split(np.arange(len(distinct)), min(_GROUPS, len(distinct)))]
    )
    factors = np.array(scenario.demand_factors) / (np.mean(scenario.demand_factors) or 1)
    most, fewest = _alarms(scenario, shares[group_ends])
    return Model(
        ladder=Ladder.of(scenario),
        gains=scenario.gains.copy(),
        cuts=cuts,
        risks=risks,
        totals=scenario.expected_passengers * shares,
        due=scenario.expected_passengers - passengers_to_come(scenario),
        demand_range=(factors.min(), factors.max()),
        group_ends=group_ends,
        most=most,
        fewest=fewest,
    )
