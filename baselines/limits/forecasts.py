"""The worlds that booking limits are set for, which follow from the scenario and the tolerance alone."""

from typing import NamedTuple

import numpy as np

from ssmpsp_gym.baselines.worlds.bands import RiskBands
from ssmpsp_gym.baselines.worlds.counts import CountTests
from ssmpsp_gym.model.forecast import population
from ssmpsp_gym.model.scenario import Scenario

# An error is a pair of powers of 1 + tolerance, for risk and for demand. In a near world their sizes add up to at most
# 1. Risk has the finer steps, as a small error in it can move everyone past a threshold.
_RISK_STEPS, _DEMAND_STEPS = 4, 2
_NEAR = [
    (risk, demand)
    for risk in np.linspace(-1, 1, 2 * _RISK_STEPS + 1)
    for demand in np.linspace(-1, 1, 2 * _DEMAND_STEPS + 1)
    if abs(risk) + abs(demand) <= 1
]
# Too many passengers show early, but too few only when it is too late. So the limits allow for far lower worlds too.
_FAR = [(-2, 0), (0, -2), (-3, 0), (0, -3)]
MOST_WORLDS = len(_NEAR) + len(_FAR)
# A world stands for the errors in risk up to halfway to its neighbours, and is kept while any explains the counts.
_AROUND = np.linspace(-0.5, 0.5, 5) / _RISK_STEPS
# More than the shield allows itself, since a world that is refuted by mistake leaves its neighbours.
_FALSE_ALARM_RATE = 0.1
# A world may lose more than the forecast, by this share for the square of its error's size. A heavier world may lose
# more still, as its limits improve once the lighter ones are ruled out. Chosen on the validation suite.
_LENIENCY, _LENIENCY_IF_HEAVIER = 0.15, 0.2
_QUANTILES_OF_HIDDEN_DEMAND = (0.25, 0.75)
# Finer than the shield's bands, as a limit falls wholly on the safest of its band.
_MOST_SPREAD = 0.0002


class Crowds(NamedTuple):
    """The passengers whom the limits are set for. The last axis has each world at each level of hidden demand."""

    counts: np.ndarray
    """(bands, crowds)"""
    risks: np.ndarray
    """(bands, crowds): their mean risk."""
    hindsight: np.ndarray
    """(steps, crowds): the total risk that hindsight puts in the step's places."""
    leniency: np.ndarray
    """How much each may lose for a unit that the forecast loses."""


class Forecasts(NamedTuple):
    """The worlds, of which the `near` ones come first."""

    cuts: np.ndarray
    tests: CountTests
    near: int
    crowds: Crowds
    world_of_crowd: np.ndarray

    @classmethod
    def of(cls, scenario: Scenario, places: np.ndarray, tolerance: float) -> "Forecasts":
        """`places` has those of each step. With no tolerance, the scenario's own forecast is the only world."""
        near, far = (_NEAR, _FAR) if tolerance else ([(0, 0)], [])
        powers, cuts = np.array(near + far), RiskBands.of(scenario.risk, tolerance, _MOST_SPREAD).cuts
        risk, demand = (1 + tolerance) ** powers.T
        around = np.outer(risk, (1 + tolerance) ** _AROUND)
        tests = CountTests.of(scenario, cuts, around, demand[:, None], _FALSE_ALARM_RATE)
        sizes, heaviness = np.abs(powers).sum(axis=1), np.maximum(powers.sum(axis=1), 0)
        leniency = 1 + _LENIENCY * sizes**2 + _LENIENCY_IF_HEAVIER * heaviness

        hidden = np.unique(np.quantile(scenario.demand_factors, _QUANTILES_OF_HIDDEN_DEMAND))
        falling, passengers = population(scenario.risk)[::-1], scenario.probabilities.sum() * hidden
        worlds = np.repeat(range(len(powers)), len(hidden))
        columns = [
            _crowd(falling * risk[world], count * demand[world], cuts, places)
            for world in range(len(powers))
            for count in passengers
        ]
        counts, risks, hindsight = map(np.column_stack, zip(*columns, strict=True))
        return cls(cuts, tests, len(near), Crowds(counts, risks, hindsight, leniency[worlds]), worlds)


def _crowd(falling: np.ndarray, passengers: float, cuts: np.ndarray, places: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return a crowd's counts, risks and hindsight, given evenly spaced quantiles of its risk."""
    falling = np.minimum(falling, 1).astype(np.float32).astype(float)
    ranks = np.linspace(0, passengers, len(falling) + 1)
    risk_of_top = np.append(0, falling.cumsum()) * ranks[1]
    above = np.searchsorted(-falling, -cuts)
    counts, totals = np.diff(ranks[above], prepend=0), np.diff(risk_of_top[above], prepend=0)
    risks = np.divide(totals, counts, out=np.ones_like(totals), where=totals > 0)
    return counts, risks, np.interp(places, ranks, risk_of_top)
