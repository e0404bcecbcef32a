"""The `robust` planner: a fixed partition, filled by a forecast that holds in every arrival order.

An order moves passengers, but does not change how many exceed a given risk. So there are two ways to estimate how many
above that risk are still to come. The estimate by the clock is the model's forecast for the stages left. It is precise
in random order, but an attacker can make it wrong. The estimate by count is the model's forecast for the whole episode,
less the passengers seen. It is less precise, but holds in any order. The planner follows the clock while the counts
look like random order, and switches to the count for good once they do not.

With few passengers a hostile order cannot be told from chance, so the planner then leans on a fixed risk threshold for
each class.
"""

import math
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from ssmpsp_gym.baselines.allocator import AllocatingPolicy, Allocator, allocate
from ssmpsp_gym.baselines.compiled import Arrival, compile_rule
from ssmpsp_gym.baselines.curve import Curve, fluid_risks, keep_rising, risk_at_rank
from ssmpsp_gym.baselines.solvers.partition import places_left
from ssmpsp_gym.jit import shared
from ssmpsp_gym.model.forecast import count_above, quantile_cuts, shares_above, shares_to_come
from ssmpsp_gym.model.scenario import Scenario
from ssmpsp_gym.records import Record, record_type
from ssmpsp_gym.scenarios.loading import ScenarioLike

_LEVELS = 40
_MEMORY = record_type(
    order_alarms=(),  # the passengers at whom the count above some cut had strayed from the clock
    time_alarms=(),  # the passengers at whom the number of arrivals fitted no demand factor
    seen=(_LEVELS,),  # the passengers above each cut
)


class Tuning(NamedTuple):
    """The planner's constants. All but `crowd` are in standard deviations of a Poisson count."""

    alarm: float = 3.8
    """How far a count may stray from the clock before the order is suspect."""
    band: float = 0.7
    """How many overdue passengers may be assumed never to come, while the clock is followed."""
    margin: float = 0.15
    """How many more than the estimate to keep places for."""
    crowd: float = 400.0
    """The passengers per episode at which the estimate gets half the weight, and the fixed thresholds the rest."""


# An option's threshold is the risk that the fluid model expects in its last place.
_OPTION = record_type(places=(), threshold=())


class _Forecast(NamedTuple):
    curve: Curve
    totals: np.ndarray
    """The passengers of a whole episode above each cut, before any demand factor."""
    sigmas: np.ndarray
    """The standard deviations of those totals."""
    atoms: np.ndarray
    atom_margins: np.ndarray
    shares_to_come: np.ndarray
    factors: np.ndarray
    weight: float
    """The curve's weight against the options' thresholds."""
    tuning: Tuning


@shared
def _strays(seen: float, due: float, alarm: float) -> bool:
    """Whether a count differs from its expected value by more than `alarm` Poisson standard deviations."""
    return (seen - due) * (seen - due) > alarm * alarm * (max(due, seen) + 1)


@shared
def _demand_factor(forecast: _Forecast, elapsed: float, arrivals: float, memory: Record) -> float:
    """Return the demand factor that best fits the arrivals so far, or a middle one if their times fit none."""
    factors, total, alarm = forecast.factors, forecast.totals[-1], forecast.tuning.alarm
    nearest = factors[0]
    for index in range(1, len(factors)):
        if abs(factors[index] * total * elapsed - arrivals) < abs(nearest * total * elapsed - arrivals):
            nearest = factors[index]
    memory.time_alarms += _strays(arrivals, nearest * total * elapsed, alarm)
    if not memory.time_alarms:
        return nearest
    for index in range(len(factors) // 2, len(factors)):
        if arrivals < factors[index] * total + alarm * math.sqrt(factors[index] * total):
            return factors[index]
    return factors[-1]


@shared
def _observe(forecast: _Forecast, risk: float, stages_left: int, memory: Record) -> None:
    """Estimate how many future passengers exceed each cut, then add this passenger to the counts in `memory`."""
    cuts, to_come, totals = forecast.curve.cuts, forecast.curve.to_come, forecast.totals
    alarm, band, margin = forecast.tuning.alarm, forecast.tuning.band, forecast.tuning.margin
    seen, elapsed = memory.seen, 1 - forecast.shares_to_come[stages_left]
    factor, strays = _demand_factor(forecast, elapsed, seen[len(cuts) - 1], memory), False
    for level in range(0 if memory.order_alarms else len(cuts)):
        strays |= _strays(seen[level], factor * totals[level] * elapsed, alarm)
    memory.order_alarms += strays
    is_suspect, written_off, scale = memory.order_alarms > 0, band * math.sqrt(elapsed), math.sqrt(factor)
    for level in range(len(cuts)):
        total, sigma = factor * totals[level], scale * forecast.sigmas[level]
        by_count, by_clock = max(total - seen[level], 0.0), total * (1 - elapsed)
        to_come[level] = (by_count if is_suspect else max(by_clock, by_count - written_off * sigma)) + margin * sigma
    for index in range(len(forecast.atoms)):
        level = forecast.atoms[index]
        estimate = max(to_come[level] - margin * (scale * forecast.sigmas[level]), 0.0)
        to_come[level] += forecast.atom_margins[index] * math.sqrt(estimate)
    count_above(seen, cuts, risk, 1.0)
    keep_rising(to_come)


@shared
def _expected_risk(observed: tuple[_Forecast, np.ndarray], rank: int) -> float:
    """Return the `rank`-th highest risk to come: the curve's, blended with the fixed threshold of that rank's class."""
    (forecast, options), places, threshold = observed, 0.0, 0.0
    for option in range(len(options) - 1, 0, -1):
        places += options[option].places
        if rank <= places:
            threshold = options[option].threshold
            break
    return threshold + forecast.weight * (risk_at_rank(forecast.curve, rank) - threshold)


def _rule(parameters: tuple[Allocator, _Forecast], arrival: Arrival, memory: Record, options: np.ndarray) -> int:
    allocator, forecast = parameters
    _observe(forecast, arrival.risk, arrival.stages_left, memory)
    return allocate(allocator, _expected_risk, (forecast, options), arrival, options["places"])


def _atom_margins(scenario: Scenario, cuts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Find the atoms (risks that many passengers share exactly), and how many extra places to hold back at each.

    Passengers at an atom could take every place. The less they are worth beside the riskier ones, the more places are
    kept for those. Return the atoms' levels, and the newsvendor's safety margin at each, in standard deviations.
    """
    above, at_or_above = (shares_above(scenario.risk, each) for each in (cuts, np.nextafter(cuts, 0)))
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
    _memory_type = _MEMORY
    _partition_type = _OPTION
    _replans = False  # an attacker can steer exchanges

    def __init__(self, scenario: ScenarioLike) -> None:
        super().__init__(scenario)
        self._cuts = quantile_cuts(self.scenario.risk, _LEVELS)
        self._totals = self.scenario.probabilities.sum() * shares_above(self.scenario.risk, self._cuts)
        self._atom_margins = _atom_margins(self.scenario, self._cuts)
        self._shares_to_come = shares_to_come(self.scenario)
        self._first_partition = self._options(self._first_partition, 1).view(float)

    def _options(self, places: np.ndarray, share_to_come: float) -> np.ndarray:
        options, last_places = np.zeros(len(places), _OPTION), np.cumsum(places[::-1])[::-1] / (share_to_come or 1)
        # Rounded as observations are, so that the curve alone decides on those at an atom, however small its weight.
        options["places"], options["threshold"] = places, fluid_risks(self.scenario, last_places).astype(np.float32)
        return options

    def _recount(self, capacity_left: np.ndarray, stages_left: int, memory: Record, partition: np.ndarray) -> None:
        super()._recount(capacity_left, stages_left, memory, partition["places"])
        partition[:] = self._options(partition["places"], self._shares_to_come[stages_left])

    def _partition(self) -> np.ndarray:
        return places_left(self._problem, self.scenario, self.scenario.capacity, self.scenario.stages)

    def _forecast(self, stages_left: int) -> tuple[Any, int]:
        weight = 1 - 1 / (1 + (self.scenario.expected_passengers / self._tuning.crowd) ** 4)
        atoms, atom_margins = self._atom_margins
        return _Forecast(
            curve=Curve.over(self._cuts),
            totals=self._totals,
            sigmas=np.sqrt(self._totals),
            atoms=atoms,
            atom_margins=atom_margins,
            shares_to_come=self._shares_to_come,
            factors=np.sort(self.scenario.demand_factors),
            weight=weight,
            tuning=self._tuning,
        ), 1
