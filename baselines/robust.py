"""A forecast that holds in every arrival order, for a policy that is never told which one it faces.

An order moves passengers but does not change how many exceed a given risk. So there are two ways to estimate how
many above it are still to come: by the clock (the forecast for the stages left), which is sharp but can be gamed,
and by the count (the forecast for the whole episode, less those seen), which is blunt but holds in any order.
It follows the clock while the counts look like random order, and the count for good once they do not.

With few passengers, gaming cannot be told from chance, so it leans on a fixed threshold for each class.
"""

import math
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from ssmpsp_gym.baselines import curve as curves
from ssmpsp_gym.baselines.allocator import AllocatingPolicy, allocate
from ssmpsp_gym.baselines.compiled import compile_rule
from ssmpsp_gym.baselines.curve import Curve, keep_rising, risk_at_rank
from ssmpsp_gym.baselines.solvers.partition import plan_partition
from ssmpsp_gym.jit import shared
from ssmpsp_gym.model.scenario import Scenario
from ssmpsp_gym.scenarios.loading import ScenarioLike

_LEVELS = 40
# The memory: two flags, and then how many were seen above each cut.
_ORDER_IS_SUSPECT, _TIMES_ARE_SUSPECT, _SEEN = 0, 1, 2


class Tuning(NamedTuple):
    """In standard deviations of a Poisson count, except `crowd`."""

    alarm: float = 3.8
    """How far a count may stray from the clock before the order is suspect."""
    band: float = 0.7
    """How many overdue passengers the clock may write off."""
    margin: float = 0.15
    """How many more than the estimate to keep places for."""
    crowd: float = 400.0
    """The passengers per episode at which the estimate gets half the weight, and the fixed thresholds the rest."""


class _Forecast(NamedTuple):
    curve: Curve
    totals: np.ndarray
    """The passengers of a whole episode above each cut, before any demand factor."""
    sigmas: np.ndarray
    atoms: np.ndarray
    atom_margins: np.ndarray
    shares_to_come: np.ndarray
    factors: np.ndarray
    thresholds: np.ndarray
    weight: float
    tuning: Tuning


@shared
def _strays(seen: float, due: float, alarm: float) -> bool:
    return (seen - due) * (seen - due) > alarm * alarm * (max(due, seen) + 1)


@shared
def _demand_factor(forecast: _Forecast, elapsed: float, arrivals: float, memory: np.ndarray) -> float:
    """Return the factor that best fits the arrivals, or a middling one if their times fit none."""
    factors, total, alarm = forecast.factors, forecast.totals[-1], forecast.tuning.alarm
    nearest = factors[0]
    for index in range(1, len(factors)):
        if abs(factors[index] * total * elapsed - arrivals) < abs(nearest * total * elapsed - arrivals):
            nearest = factors[index]
    memory[_TIMES_ARE_SUSPECT] += _strays(arrivals, nearest * total * elapsed, alarm)
    if not memory[_TIMES_ARE_SUSPECT]:
        return nearest
    for index in range(len(factors) // 2, len(factors)):
        if arrivals < factors[index] * total + alarm * math.sqrt(factors[index] * total):
            return factors[index]
    return factors[-1]


@shared
def _observe(forecast: _Forecast, risk: float, stages_left: int, memory: np.ndarray) -> None:
    """Draw the curve, and then count this passenger."""
    (cuts, to_come, _), totals, (alarm, band, margin, _) = forecast.curve, forecast.totals, forecast.tuning
    seen, elapsed = memory[_SEEN : _SEEN + len(cuts)], 1 - forecast.shares_to_come[stages_left]
    factor, strays = _demand_factor(forecast, elapsed, seen[-1], memory), False
    for level in range(0 if memory[_ORDER_IS_SUSPECT] else len(cuts)):
        strays |= _strays(seen[level], factor * totals[level] * elapsed, alarm)
    memory[_ORDER_IS_SUSPECT] += strays
    is_suspect, written_off, scale = memory[_ORDER_IS_SUSPECT] > 0, band * math.sqrt(elapsed), math.sqrt(factor)
    for level in range(len(cuts)):
        total, sigma = factor * totals[level], scale * forecast.sigmas[level]
        by_count, by_clock = max(total - seen[level], 0.0), total * (1 - elapsed)
        to_come[level] = (by_count if is_suspect else max(by_clock, by_count - written_off * sigma)) + margin * sigma
    for index in range(len(forecast.atoms)):
        level = forecast.atoms[index]
        estimate = max(to_come[level] - margin * (scale * forecast.sigmas[level]), 0.0)
        to_come[level] += forecast.atom_margins[index] * math.sqrt(estimate)
    for level in range(len(cuts)):
        seen[level] += risk > cuts[level]
    keep_rising(to_come)


@shared
def _expected_risk(observed: tuple[_Forecast, np.ndarray], rank: int) -> float:
    """Blend the curve with the threshold of the class in whose places the rank lies."""
    (forecast, plan), places, threshold = observed, 0.0, 0.0
    for option in range(len(plan) - 1, 0, -1):
        places += plan[option]
        if rank <= places:
            threshold = forecast.thresholds[option]
            break
    return threshold + forecast.weight * (risk_at_rank(forecast.curve, rank) - threshold)


def _rule(
    parameters: Any, risk: float, stages_left: int, capacity_left: np.ndarray, feasible: np.ndarray, memory: np.ndarray
) -> int:
    allocator, forecast = parameters
    _observe(forecast, risk, stages_left, memory)
    observed = (forecast, memory[len(memory) - len(allocator.classes) :])
    return allocate(allocator, _expected_risk, observed, risk, stages_left, capacity_left, feasible, memory)


def _atom_margins(scenario: Scenario, cuts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Those at an atom could take every place. The less they are worth beside the riskier, the more is held back.

    Return the levels of the atoms, and the newsvendor's margin at each, in standard deviations.
    """
    above, at_or_above = (curves.shares_above(scenario.risk, each) for each in (cuts, np.nextafter(cuts, 0)))
    is_atom = ((at_or_above - above) * scenario.expected_passengers >= 1) & (above > 0)
    atoms = cuts[is_atom]
    mean_above = atoms + scenario.risk.excess(atoms) / above[is_atom]
    margins = [NormalDist().inv_cdf(level) for level in np.clip(1 - atoms / mean_above, 0.5, 0.999)]
    return np.flatnonzero(is_atom), np.array(margins)


class Robust(AllocatingPolicy):
    """Fill SSAH's kind of partition by a forecast that holds in any order. Pass `state` from call to call.

    Args:
        scenario: Anything that `load_scenario` takes.
    """

    _tuning = Tuning()
    _kernels = compile_rule(_rule)
    _replans = False  # an attacker can steer exchanges

    def __init__(self, scenario: ScenarioLike) -> None:
        super().__init__(scenario)
        self._cuts = curves.quantile_cuts(self.scenario.risk, _LEVELS)
        self._totals = self.scenario.probabilities.sum() * curves.shares_above(self.scenario.risk, self._cuts)
        self._atom_margins = _atom_margins(self.scenario, self._cuts)
        self._shares_to_come = curves.shares_to_come(self.scenario)
        # Rounded as observations are, so that the curve alone decides on those at an atom, however small its weight.
        last_places = np.cumsum(self._first_plan[::-1])[::-1]
        self._thresholds = curves.fluid_risks(self.scenario, last_places).astype(np.float32).astype(np.float64)

    def _plan(self) -> np.ndarray:
        probabilities = self.scenario.probabilities * np.mean(self.scenario.demand_factors)
        return plan_partition(self._problem, self.scenario.risk, probabilities)[0]

    def _first_own_memory(self) -> np.ndarray:
        return np.zeros(_SEEN + len(self._cuts))

    def _forecast(self, stages_left: int) -> tuple[Any, int]:
        weight = 1 - 1 / (1 + (self.scenario.expected_passengers / self._tuning.crowd) ** 4)
        counts = (
            self._totals,
            np.sqrt(self._totals),
            *self._atom_margins,
            self._shares_to_come,
            np.sort(self.scenario.demand_factors),
        )
        return _Forecast(Curve.over(self._cuts), *counts, self._thresholds, weight, self._tuning), 1
