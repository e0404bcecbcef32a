"""Nine simple forecasts, called guesses, of the k-th highest risk still to come. The network learns to weigh them.

No one forecast suits every case: the model's is best if the model is right, recent rates are best if it is wrong, and
the model's total less those seen is best in a hostile order. Each guess is one of five curves (see
`baselines/curve.py`) times a scale. This module keeps the counts behind the curves, and tests whether the model's total
can still be right.

Trained weights depend on these rules: changing them needs a new run-folder format.
"""

import math
from typing import NamedTuple

import numpy as np

from ssmpsp_gym.baselines.curve import Curve, keep_rising, mann_kendall_deviation, mann_kendall_term, risk_with_above
from ssmpsp_gym.jit import shared
from ssmpsp_gym.model import windows
from ssmpsp_gym.model.forecast import cuts_for_any_world, shares_above, shares_to_come
from ssmpsp_gym.model.scenario import Scenario
from ssmpsp_gym.model.windows import WHOLE_PAST, WINDOWS, add_fading, count_in_windows
from ssmpsp_gym.records import Record, record_type

for _rule in windows.COUNTING_RULES:
    shared(_rule)

LEVELS = 54

# The curves: the model's whole episode; that less those seen; and those seen, in each of the three windows.
MODEL, UNSEEN, SEEN, SLOW, FAST = range(5)
CURVE_OF_GUESS = (MODEL, MODEL, MODEL, MODEL, UNSEEN, UNSEEN, SEEN, SLOW, FAST)
GUESSES = len(CURVE_OF_GUESS)
# The guesses, in that order. Each window's guess follows, and continues the rate and the risks seen in the window.
(
    BY_CLOCK,  # the model's forecast for the stages left
    BY_DEMAND,  # the same, scaled by the demand seen
    WITH_SURPLUS,  # the same, with more passengers than the model expects
    ALL_TO_COME,  # the model's whole episode is still to come
    BY_COUNT,  # the model's whole episode, less those seen
    BY_COUNT_AND_DEMAND,  # passengers like those still missing, as many as the demand seen suggests
    FIRST_BY_WINDOW,
) = range(7)

# For each window, how many passengers the model counts for.
PRIOR = (8.0, 5.0, 2.0)
MEMORY = record_type(
    np.float64,
    **windows.window_fields(LEVELS),
    total_risk=(WINDOWS,),  # in units of the model's mean risk
    trend=(WINDOWS,),  # Mann and Kendall's statistic; in a fading window, each term is divided by the passengers seen
    strongest_trend=(),  # so far, in standard deviations
    too_many=(),  # the log-likelihood ratio for more passengers in some band of risk than the model has
    too_few=(),  # the same for fewer passengers in all
    belief=(),  # how far the model's total can still be right, from 1 down to 0
)

_DEMAND_PRIOR = 10.0
# The model's total is tested against a band of risk with this many times its passengers. It is half believed at
# this log-likelihood ratio.
_EXCESS, _HALF_BELIEVED = 1.3, 4.0
# The order is half suspect at a trend of this many standard deviations.
_HALF_SUSPECT = 6.0
# The safety margin of the unseen count, in standard deviations, and the factor of the guess with a surplus.
_COUNT_MARGIN, _SURPLUS = 0.15, 1.3
_TINY = 1e-9


class Guesses(NamedTuple):
    """What the guesses know of a scenario, followed by their scratch arrays."""

    cuts: np.ndarray
    shares_above: np.ndarray
    """(levels,): the model's share of passengers above each cut."""
    shares_to_come: np.ndarray
    passengers: float
    mean_risk: float
    kept: np.ndarray
    counts: np.ndarray
    """(curves, levels): the passengers above each cut."""
    scales: np.ndarray
    """(GUESSES,): the factor by which each guess multiplies its curve."""
    cursors: np.ndarray
    """(GUESSES, 1): each guess's `Curve.cursor`."""

    @classmethod
    def of(cls, scenario: Scenario) -> "Guesses":
        """Describe a scenario."""
        cuts, passengers = cuts_for_any_world(scenario.risk, LEVELS), max(scenario.expected_passengers, _TINY)
        shares = shares_above(scenario.risk, cuts)
        return cls(
            cuts=cuts,
            shares_above=shares,
            shares_to_come=shares_to_come(scenario),
            passengers=passengers,
            mean_risk=scenario.risk.expected,
            kept=np.exp(windows.log_weights_kept(passengers)),
            counts=np.tile(passengers * shares, (FAST + 1, 1)),
            scales=np.zeros(GUESSES),
            cursors=np.zeros((GUESSES, 1), np.int64),
        )

    def with_own_scratch(self) -> "Guesses":
        """Return a copy that another thread can use."""
        return self._replace(counts=self.counts.copy(), scales=self.scales.copy(), cursors=self.cursors.copy())


@shared
def passengers_in(guesses: Guesses, memory: Record, window: int) -> float:
    """Return the passengers counted in a window. All of them lie above the last cut, which is 0."""
    return memory.above[window, len(guesses.cuts) - 1]


@shared
def trend(guesses: Guesses, memory: Record) -> float:
    """Return how strongly risks have fallen (above 0) or risen so far, in standard deviations of a random order."""
    return memory.trend[WHOLE_PAST] / mann_kendall_deviation(passengers_in(guesses, memory, WHOLE_PAST))


@shared
def observe(guesses: Guesses, risk: float, stages_left: int, memory: Record) -> None:
    """Add a passenger to every window of `memory`."""
    cuts, kept, earlier = guesses.cuts, guesses.kept, passengers_in(guesses, memory, WHOLE_PAST)
    term, whole_trend = mann_kendall_term(memory.above[WHOLE_PAST], cuts, risk), memory.trend[WHOLE_PAST]
    count_in_windows(memory, cuts, kept, risk, guesses.passengers * (1 - guesses.shares_to_come[stages_left]))
    add_fading(memory.total_risk, kept, risk / guesses.mean_risk)
    add_fading(memory.trend, kept, term / (earlier + 1))
    memory.trend[WHOLE_PAST] = whole_trend + term
    memory.strongest_trend = max(memory.strongest_trend, abs(trend(guesses, memory)))


@shared
def _test_the_total(guesses: Guesses, stages_left: int, memory: Record) -> None:
    """Weigh the evidence that the passengers are not the model's in any order, and set `memory.belief`.

    No order can send more passengers in a band of risk than the model has, nor more than one in each stage left.
    """
    totals, seen, last = guesses.counts[MODEL], memory.above[WHOLE_PAST], len(guesses.cuts) - 1
    least = too_many = 0.0
    for level in range(last + 1):
        evidence = seen[level] * math.log(_EXCESS) - totals[level] * (_EXCESS - 1)
        least = min(least, evidence)
        too_many = max(too_many, evidence - least)
    overdue = max(totals[last] - seen[last] - stages_left, 0.0)
    memory.too_many, memory.too_few = too_many, overdue * overdue / (2 * totals[last])
    memory.belief = 1 / (1 + (max(memory.too_many, memory.too_few) / _HALF_BELIEVED) ** 4)


@shared
def update_guesses(guesses: Guesses, stages_left: int, memory: Record) -> None:
    """Recompute the curves and the scales from `memory`, after `observe`."""
    counts, scales, levels = guesses.counts, guesses.scales, len(guesses.cuts)
    seen, left = memory.above[WHOLE_PAST], guesses.shares_to_come[stages_left] + _TINY
    for level in range(levels):
        total = counts[MODEL, level]
        counts[UNSEEN, level] = max(total - seen[level], 0.0) + _COUNT_MARGIN * math.sqrt(total)
    keep_rising(counts[UNSEEN])
    _test_the_total(guesses, stages_left, memory)
    by_clock, demand = guesses.passengers * left, 1.0
    for index in range(WINDOWS - 1, -1, -1):  # backwards, so that `demand` ends as that of the whole past
        for level in range(levels):
            counts[SEEN + index, level] = memory.above[index, level] + PRIOR[index] * guesses.shares_above[level]
        demand = (passengers_in(guesses, memory, index) + _DEMAND_PRIOR) / (memory.due[index] + _DEMAND_PRIOR)
        scales[FIRST_BY_WINDOW + index] = by_clock * demand / counts[SEEN + index, levels - 1]
    scales[BY_CLOCK] = left
    scales[BY_DEMAND] = left * demand
    scales[WITH_SURPLUS] = (_SURPLUS * by_clock + math.sqrt(by_clock) + 1) / guesses.passengers
    scales[ALL_TO_COME] = scales[BY_COUNT] = 1
    scales[BY_COUNT_AND_DEMAND] = by_clock * demand / counts[UNSEEN, levels - 1]


@shared
def suspicion(memory: Record) -> float:
    """Return how sure it is that the order has not been random, from 0 to 1."""
    return 1 - 1 / (1 + (memory.strongest_trend / _HALF_SUSPECT) ** 8)


@shared
def guess(guesses: Guesses, index: int, rank: int) -> float:
    """Return one guess at the `rank`-th highest risk to come."""
    curve = Curve(guesses.cuts, guesses.counts[CURVE_OF_GUESS[index]], guesses.cursors[index])
    return risk_with_above(curve, (rank - 0.5) / guesses.scales[index])


@shared
def place_of(guesses: Guesses, rank: int) -> float:
    """Map a rank to a number from 0 to 1, which is 1/2 at a third of the passengers that the model still expects."""
    return rank / (rank + 1 + guesses.passengers * guesses.scales[BY_CLOCK] / 3)
