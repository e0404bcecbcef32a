"""What each number in an observation of SSMPSPAirports-v0 is. Trained weights depend on these rules.

Every entry is a ratio, most of them as a logarithm, so that it means the same at any airport. The central one is the
number of *riskier* passengers: those still to come whose risk exceeds the current passenger's. A place is well spent if
there are more places than riskier passengers. Gains are shares of the top class's gain, and a *rank* is the share of
the forecast's passengers who are riskier than someone.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ssmpsp_gym.envs.airports.fluid import Fluid
from ssmpsp_gym.envs.observations.dense import between, log_ratio
from ssmpsp_gym.jit import kernel, shared
from ssmpsp_gym.model import windows
from ssmpsp_gym.model.forecast import first_level_below, passengers_to_come
from ssmpsp_gym.model.rules import is_feasible
from ssmpsp_gym.model.scenario import Scenario
from ssmpsp_gym.model.windows import WHOLE_PAST, WINDOWS, add_fading, count_in_windows
from ssmpsp_gym.records import Record, record_type

for _function in (between, log_ratio, *windows.COUNTING_RULES, first_level_below, is_feasible):
    shared(_function)

# For each window, how many passengers the forecast counts for in it.
_PRIOR = (4.0, 3.0, 2.0)
# The forecast's risks are sampled at these ranks, which lie closer together among the riskiest. Every 16th gives a cut,
# and each run of 8 is one risk of the fluid problem. Further cuts, in multiples of the mean, serve a wrong forecast.
_EDGES, _PER_CUT, _PER_FLUID_RISK = np.linspace(0, 1, 385) ** 2, 16, 8
_MULTIPLES = np.geomspace(1 / 8, 12, 16)
_CUTS = len(_EDGES[::_PER_CUT]) + len(_MULTIPLES)
_QUANTILE_RANKS = (0.01, 0.1, 0.5)
# The mean and the variance of a rank, and the mean distance between two, if the forecast is right.
_MEAN_RANK, _RANK_VARIANCE, _MEAN_JUMP = 1 / 2, 1 / 12, 1 / 3
# Added to both sides of a ratio of counts, and of a ratio of risks or prices, so that 0 has a logarithm.
_FEW, _TINY = 0.5, 0.02

MEMORY = record_type(
    np.float64,
    **windows.window_fields(_CUTS),
    risks=(WINDOWS,),  # these three are sums over the passengers
    ranks=(WINDOWS,),
    jumps=(WINDOWS,),
    last_rank=(),
)
PASSENGER = record_type(
    np.float32,
    # Other estimates of the riskier passengers, against the forecast's: its total less those seen, and by each window.
    riskier=(1 + WINDOWS,),
    risk=(),  # against the mean risk
    rank=(),
    tied=(),  # the passengers at least as risky against those riskier, in the forecast
    share_to_come=(),
    to_come=(),  # the logarithm of the passengers to come
    end_is_near=(),
    size=(),  # the logarithm of the passengers in a whole episode
    crowding=(),  # the passengers to come, as a share of the stages left
    quantiles=(len(_QUANTILE_RANKS),),  # of the forecast's risks, against the mean
    owed=(),  # the forecast's total less the passengers seen, against those to come
    too_many_above=(),  # how far those seen above some cut exceed a whole episode's, in standard deviations
    too_many_below=(),
    demand=(WINDOWS,),  # the passengers seen against those due
    mean_risk=(WINDOWS,),  # their mean risk against the forecast's
    mean_rank=(WINDOWS,),  # their mean rank less the forecast's
    jump=(WINDOWS,),  # how far apart neighbours in the queue were in rank, against random order
    rank_change=(WINDOWS,),  # this passenger's rank less the window's mean
    demand_surprise=(WINDOWS,),  # `demand` and `mean_rank` again, in standard deviations
    rank_surprise=(WINDOWS,),
)
DEVICE = record_type(
    np.float32,
    lead=(),  # the units left against the riskier passengers
    supply=(),  # the units left against all passengers to come
    pace=(),  # the share of its units left against the share of the passengers to come
    nearly_out=(),
    fluid_price=(),  # against the top class's gain on this passenger
    fluid_use=(),  # the share of its units that the fluid solution uses
)
CLASS = record_type(
    np.float32,
    gain=(),
    devices=(),
    # The fluid solution's places, in proportion to the units left, against the riskier passengers: those in this class
    # or a better one, and those in a better one.
    fluid_leads=(2,),
    fluid_share=(),  # the square root of its share of the passengers in the fluid solution
    fluid_surplus=(),  # its gain on this passenger less its devices' prices, against the top class's gain
)


class Airport(NamedTuple):
    """What an observation knows of a scenario."""

    passengers: float
    mean_risk: float
    reward_scale: float
    """The inverse of the fluid problem's gain for each passenger."""
    base_class: int
    to_come: np.ndarray
    """(stages + 1,): the passengers expected after the current stage, by the stages left."""
    cuts: np.ndarray
    ranks: np.ndarray
    """The rank of each cut."""
    kept: np.ndarray
    quantiles: np.ndarray
    gains: np.ndarray
    uses: np.ndarray
    capacity: np.ndarray
    """(devices,): at most the stages, as more could never be used."""
    prices: np.ndarray
    places: np.ndarray
    """(classes,): the passengers in each class of the fluid solution."""

    @classmethod
    def of(cls, scenario: Scenario) -> "Airport":
        """Describe a scenario."""
        passengers, weights = max(scenario.expected_passengers, 1.0), np.diff(_EDGES)
        falling = scenario.risk.draw(1 - (_EDGES[1:] + _EDGES[:-1]) / 2).astype(np.float32).astype(float)
        mean, top_gain = float(weights @ falling), float(scenario.gains.max()) or 1.0
        between_samples = (falling[_PER_CUT - 1 : -1 : _PER_CUT] + falling[_PER_CUT::_PER_CUT]) / 2
        cuts = np.sort([0, *between_samples, *np.minimum(mean * _MULTIPLES, 1), 1])[::-1].copy()

        gains, capacity = scenario.gains / top_gain, np.minimum(scenario.capacity, scenario.stages)
        masses, totals = (each.reshape(-1, _PER_FLUID_RISK).sum(axis=1) for each in (weights, weights * falling))
        usable = np.where((scenario.uses <= capacity).all(axis=1), gains, -np.inf)
        supply, risks = np.maximum(capacity, 1) / passengers, np.maximum(totals / masses / mean, _TINY**2)
        prices, plan, gain = Fluid(usable, 1.0 * scenario.uses * scenario.scarce, supply, risks, masses).solve()
        return cls(
            passengers=passengers,
            mean_risk=mean,
            reward_scale=1 / ((gain or 1.0) * top_gain * mean),
            base_class=scenario.base_class,
            to_come=passengers_to_come(scenario),
            cuts=cuts,
            ranks=_EDGES[np.searchsorted(-falling, -cuts)],
            kept=np.array([math.exp(each) for each in windows.log_weights_kept(passengers, shortest=2)]),
            quantiles=np.log(falling[np.searchsorted(_EDGES, _QUANTILE_RANKS)] / mean + _TINY),
            gains=gains,
            uses=scenario.uses.copy(),
            capacity=capacity,
            prices=prices,
            places=plan * passengers,
        )


@shared
def _remember(airport: Airport, risk: float, rank: float, to_come: float, memory: Record) -> None:
    jump = abs(rank - memory.last_rank) if memory.above[WHOLE_PAST, -1] else _MEAN_JUMP
    count_in_windows(memory, airport.cuts, airport.kept, risk, airport.passengers - to_come)
    add_fading(memory.risks, airport.kept, risk / airport.mean_risk)
    add_fading(memory.jumps, airport.kept, jump / _MEAN_JUMP)
    add_fading(memory.ranks, airport.kept, rank)
    for window in range(WINDOWS):  # a step of its own, as seeded observations depend on the order of rounding
        memory.ranks[window] -= _MEAN_RANK
    memory.last_rank = rank


@shared
def _write_passenger(airport: Airport, risk: float, stages_left: int, memory: Record, entries: Record) -> float:
    """Count the current passenger in the memory, and return how many riskier ones the forecast expects."""
    cuts, total, to_come = airport.cuts, airport.passengers, airport.to_come[stages_left]
    level = first_level_below(cuts, risk)
    share = (cuts[level - 1] - risk) / (cuts[level - 1] - cuts[level])
    rank = between(airport.ranks, level, share)
    tied = airport.ranks[level] - rank if share == 0 else 0.0
    if risk > 0:
        _remember(airport, risk, rank + tied / 2, to_come, memory)

    riskier, seen = to_come * rank, memory.above[WHOLE_PAST]
    itself = share * (risk > 0)  # what the interpolation between two cuts counts of the current passenger
    owed_riskier = min(max(total * rank - between(seen, level, share) + itself, 0.0), max(stages_left - 1, 0))
    entries.riskier[0] = log_ratio(owed_riskier, riskier, _FEW)
    entries.risk = log_ratio(risk / airport.mean_risk, 1.0, _TINY)
    entries.rank, entries.tied = log_ratio(rank, _MEAN_RANK, _TINY), log_ratio(rank + tied, rank, _TINY)
    entries.share_to_come, entries.crowding = 2 * to_come / total - 1, to_come / max(stages_left, 1)
    entries.to_come, entries.size = math.log10(to_come + 1) - 2, math.log10(total) - 2
    entries.end_is_near = 2 / math.sqrt(to_come + 1)
    entries.owed = log_ratio(max(total - seen[-1], 0.0), to_come, 1.0)
    above = below = 0.0
    for cut in range(len(cuts)):
        expected = total * airport.ranks[cut]
        above = max(above, (seen[cut] - expected) / math.sqrt(expected + 1))
        below = max(below, (seen[-1] - seen[cut] - (total - expected)) / math.sqrt(total - expected + 1))
    entries.too_many_above, entries.too_many_below = math.asinh(above), math.asinh(below)
    for index in range(len(airport.quantiles)):
        entries.quantiles[index] = airport.quantiles[index]
    for window in range(WINDOWS):
        count, due, prior = memory.above[window, -1], memory.due[window], _PRIOR[window]
        rate = (between(memory.above[window], level, share) - itself + prior * rank) / (due + prior)
        entries.riskier[1 + window] = log_ratio(min(rate * to_come, stages_left), riskier, _FEW)
        entries.demand[window] = log_ratio(count, due, prior)
        entries.mean_risk[window] = log_ratio(memory.risks[window], count, prior)
        entries.mean_rank[window] = memory.ranks[window] / (count + prior) / math.sqrt(_RANK_VARIANCE)
        entries.jump[window] = log_ratio(memory.jumps[window], count, prior / 4)
        change = rank + tied / 2 - _MEAN_RANK - memory.ranks[window] / max(count, 1)
        entries.rank_change[window] = math.asinh(change / math.sqrt(_RANK_VARIANCE))
        entries.demand_surprise[window] = math.asinh((count - due) / math.sqrt(due + 1) / 2)
        entries.rank_surprise[window] = math.asinh(memory.ranks[window] / math.sqrt(_RANK_VARIANCE * (count + 1)) / 2)
    return riskier


@shared
def _write_devices(airport: Airport, risk: float, riskier: float, to_come: float, left: Any, devices: Any) -> None:
    for device in range(len(airport.capacity)):
        entries, capacity, used = devices[device], airport.capacity[device], 0.0
        units = min(left[device], capacity)
        entries.lead, entries.supply = log_ratio(units, riskier, _FEW), log_ratio(units, to_come, _FEW)
        entries.pace = log_ratio(units, capacity, _FEW) - log_ratio(to_come, airport.passengers, _FEW)
        entries.nearly_out = 2 / math.sqrt(units + 1)
        entries.fluid_price = log_ratio(airport.prices[device], risk / airport.mean_risk, _TINY)
        for screening in range(len(airport.gains)):
            used += airport.places[screening] * airport.uses[screening, device]
        entries.fluid_use = used / max(capacity, 1)


@shared
def _write_classes(airport: Airport, risk: float, riskier: float, left: Any, places: Any, classes: Any) -> None:
    gains = airport.gains
    for screening in range(len(gains)):
        share_left, cost, entries = 1.0, 0.0, classes[screening]
        entries.gain, entries.devices = max(gains[screening], -1.0), 0
        for device in range(len(airport.capacity)):
            if airport.uses[screening, device]:
                share_left = min(share_left, left[device] / max(airport.capacity[device], 1))
                cost += airport.prices[device]
                entries.devices += 1
        places[screening] = airport.places[screening] * share_left
        entries.fluid_share = math.sqrt(airport.places[screening] / airport.passengers)
        entries.fluid_surplus = math.asinh(entries.gain - cost / (risk / airport.mean_risk + _TINY))
    for screening in range(len(gains)):
        as_good = better = 0.0
        for other in range(len(gains)):
            as_good += places[other] * (gains[other] >= gains[screening])
            better += places[other] * (gains[other] > gains[screening])
        classes[screening].fluid_leads[0] = log_ratio(as_good, riskier, _FEW)
        classes[screening].fluid_leads[1] = log_ratio(better, riskier, _FEW)


@kernel()
def write_entries(fields: Any, rows: np.ndarray, situation: Any, memories: np.ndarray, entries: Any) -> None:
    """Fill some rows of a batch, which all play one airport. The arguments are plain tuples, which numba types faster.

    `situation` is the risks, the stages left and the capacity left. `entries` is the records of the passengers, the
    devices and the classes, and the action masks.
    """
    airport, (risks, stages_left, capacity_left) = Airport(*fields), situation
    (passengers, devices, classes, masks), places = entries, np.empty(len(airport.gains))
    for row in rows:
        risk, left = np.float64(np.float32(risks[row])), capacity_left[row]  # a scored policy is given float32
        riskier = _write_passenger(airport, risk, stages_left[row], memories[row], passengers[row])
        _write_devices(airport, risk, riskier, airport.to_come[stages_left[row]], left, devices[row])
        _write_classes(airport, risk, riskier, left, places, classes[row])
        for screening in range(len(places)):
            masks[row, screening] = risk > 0 and is_feasible(airport.uses[screening], left)
        masks[row, airport.base_class] = 1
