"""What a scenario leads a policy to expect, and the counts of passengers that are compared with it.

Passengers are counted above cuts: levels of risk, listed from the highest down to 0. Planners, learners and the env's
observations all share these rules. The counting functions run on lists as well as in kernels.
"""

from typing import Any

import numpy as np

from ssmpsp_gym.model.risk import Risk
from ssmpsp_gym.model.scenario import Scenario

_POPULATION = 20_000
# As a share of the mean risk.
_LOWEST_CUT = 1 / 8
# The demand estimate starts as if this many passengers had come exactly on forecast.
_PRIOR_PASSENGERS = 5.0


def passengers_to_come(scenario: Scenario) -> np.ndarray:
    """Return the expected arrivals after the current stage, indexed by the stages left with it."""
    in_last = np.cumsum(scenario.probabilities[::-1]) * np.mean(scenario.demand_factors)
    return np.concatenate([[0, 0], in_last[:-1]])


def scaled_to_demand(forecast: Any, seen: Any, expected_seen: Any) -> Any:
    """Scale a forecast by how far arrivals have run above or below it, on NumPy arrays or torch tensors."""
    return forecast * (seen + _PRIOR_PASSENGERS) / (expected_seen + _PRIOR_PASSENGERS)


def shares_to_come(scenario: Scenario) -> np.ndarray:
    """Return the share of an episode's expected passengers who come after a stage, indexed by the stages left."""
    in_last = np.cumsum(scenario.probabilities[::-1])
    return np.concatenate([[0, 0], in_last[:-1]]) / (in_last[-1] or 1)


def quantile_cuts(risk: Risk, count: int) -> np.ndarray:
    """Return up to `count` falling quantiles, closer together among the riskiest, rounded as observations are."""
    cuts = risk.draw(1 - np.linspace(0.01, 1, count) ** 2).astype(np.float32)
    return np.unique(cuts)[::-1].astype(np.float64)


def cuts_for_any_world(risk: Risk, count: int) -> np.ndarray:
    """Return up to `count` cuts: quantiles, and a geometric series that reaches risks the model never expects."""
    in_ratios = np.geomspace(risk.expected * _LOWEST_CUT, 1, count // 3).astype(np.float32)
    return np.union1d(quantile_cuts(risk, count - count // 3), in_ratios)[::-1].copy()


def population(risk: Risk) -> np.ndarray:
    """Return evenly spaced quantiles in ascending order, rounded as observations are."""
    return np.sort(risk.draw((np.arange(_POPULATION) + 0.5) / _POPULATION).astype(np.float32))


def shares_above(risk: Risk, cuts: np.ndarray) -> np.ndarray:
    """Return the share of passengers whose observed risk exceeds each cut."""
    return 1 - np.searchsorted(population(risk), cuts, side="right") / _POPULATION


def count_above(counts: Any, cuts: Any, risk: float, kept: float) -> None:
    """Add a passenger to the count of each cut below `risk`. Earlier ones keep the share `kept` of their weight."""
    for level in range(len(cuts)):
        counts[level] = kept * counts[level] + (risk > cuts[level])


def first_level_below(cuts: Any, risk: float) -> int:
    """Return the index of the highest cut that `risk` exceeds, or of the last cut."""
    level = 0
    while level < len(cuts) - 1 and cuts[level] >= risk:
        level += 1
    return level
