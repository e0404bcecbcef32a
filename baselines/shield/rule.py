"""The shield's rule: which classes a policy may still choose, if it is to do well in any arrival order.

An order cannot change who comes. So the shield supposes that the passengers whom the model still *owes*, which are its
whole episode less those seen, will all come. That gives a projected outcome: the gain so far plus the best gain that
the places left allow on those passengers, against the hindsight gain on them and on those seen. The shortfall may grow
to a share `slack` of the hindsight gain, and no further. The class with the best projected outcome is always allowed.

The shortfall is worked out anew at each passenger, and is not a running sum of regrets. So a policy that saves places
for a crowd is no longer charged for them once the crowd has come. When the passengers seen cannot be the model's in any
order, the shield moves on to the first world in `worlds.py` that explains them, which has a wider slack.
"""

from typing import NamedTuple

import numpy as np

from ssmpsp_gym.baselines.compiled import Arrival
from ssmpsp_gym.baselines.shield.model import Model
from ssmpsp_gym.baselines.worlds.bands import BANDS
from ssmpsp_gym.baselines.worlds.counts import is_refuted
from ssmpsp_gym.jit import kernel, shared
from ssmpsp_gym.model.forecast import count_above, first_level_below, scaled_to_demand
from ssmpsp_gym.records import record_type

for _rule in (count_above, first_level_below, scaled_to_demand):
    shared(_rule)

_ROUNDING = 1e-12
MEMORY = record_type(
    seen=(BANDS,),  # the passengers above each cut
    risk=(),  # the mean of the current passenger's band
    gain=(),
    world=(),  # the first that is not refuted
    has_stopped=(),  # whether all are refuted
)


class Crowd(NamedTuple):
    """Some passengers. Entry i covers the i riskiest bands, so entry 0 is nobody."""

    counts: np.ndarray
    total_risks: np.ndarray


class Scratch(NamedTuple):
    """The arrays in which one passenger's choices are worked out."""

    owed: Crowd
    everyone: Crowd
    """The passengers owed and those seen."""
    prices: np.ndarray
    """(steps,): what the projected gain loses with one place fewer."""
    values: np.ndarray
    """(classes,): the passenger's gain less the prices of the places taken."""

    @classmethod
    def of(cls, model: Model) -> "Scratch":
        """Return blank arrays."""
        owed, everyone = (Crowd(np.zeros(BANDS + 1), np.zeros(BANDS + 1)) for _ in range(2))
        return cls(owed, everyone, np.zeros(len(model.ladder.rises)), np.zeros(len(model.gains)))


@shared
def _count_owed(model: Model, world: int, seen: np.ndarray, stages_left: int, owed: Crowd, everyone: Crowd) -> None:
    """Fill both crowds. A hidden demand factor is estimated from the pace of arrivals."""
    lowest, highest = model.demand_range
    demand = min(max(scaled_to_demand(1.0, seen[BANDS - 1], model.due[stages_left]), lowest), highest)
    missing = owed_before = all_before = owed_risk = all_risk = 0.0
    for band in range(BANDS):
        missing = max(missing, demand * model.worlds.totals[world, band] - seen[band])
        owed_count = min(missing, stages_left - 1.0)
        all_count = seen[band] + owed_count
        owed_risk += (owed_count - owed_before) * model.bands.risks[band]
        all_risk += (all_count - all_before) * model.bands.risks[band]
        owed.counts[band + 1], owed.total_risks[band + 1] = owed_count, owed_risk
        everyone.counts[band + 1], everyone.total_risks[band + 1] = all_count, all_risk
        owed_before, all_before = owed_count, all_count


@shared
def _bands_reached(crowd: Crowd, places: float) -> int:
    """Return how many bands have a passenger among the `places` riskiest."""
    bands = 0
    for band in range(BANDS):
        bands += crowd.counts[band] < places
    return bands


@shared
def _risk_of_top(risks: np.ndarray, crowd: Crowd, places: float) -> float:
    """Return the total risk of the `places` riskiest passengers."""
    bands = _bands_reached(crowd, places)
    return crowd.total_risks[bands] - max(crowd.counts[bands] - places, 0.0) * risks[max(bands - 1, 0)]


@shared
def _room(model: Model, bound: float, gain: float, places_left: np.ndarray, scratch: Scratch) -> float:
    """Return by how much the projected gain exceeds the share `bound` of hindsight's, and fill `prices`.

    The current passenger's gain is not yet in it. The projection gives no place to a passenger whom hindsight would
    pass over. Otherwise a policy that holds back would later be forced to spend on the safest, which is ruinous if
    more passengers do come.
    """
    ladder, risks, owed, everyone, room = model.ladder, model.bands.risks, scratch.owed, scratch.everyone, gain
    for step in range(len(ladder.rises)):
        worth_a_place = owed.counts[_bands_reached(everyone, ladder.places[step])]
        projected = _risk_of_top(risks, owed, min(places_left[step], worth_a_place))
        with_one_fewer = _risk_of_top(risks, owed, min(max(places_left[step] - 1, 0.0), worth_a_place))
        room += ladder.rises[step] * (projected - bound * _risk_of_top(risks, everyone, ladder.places[step]))
        scratch.prices[step] = ladder.rises[step] * (projected - with_one_fewer)
    return room


@shared
def _value(model: Model, screening: int, risk: float, places_left: np.ndarray, prices: np.ndarray) -> float:
    """Return a class's gain less the prices of the places that it takes, or -inf if it has no place of its own."""
    ladder, value = model.ladder, model.gains[screening] * risk
    for step in range(len(prices)):
        if ladder.climbs[screening, step]:
            stops_here = ladder.has_step_above[step] and not ladder.climbs[screening, step + 1]
            has_place = places_left[step] > (places_left[step + 1] if stops_here else 0)
            value -= prices[step] if has_place else np.inf
    return value


@kernel(_nrt=False)
def restrict(
    model: Model, slack: float, batch: Arrival, memories: np.ndarray, places_left: np.ndarray, scratch: Scratch
) -> None:
    """Count each row's passenger, and leave in `batch.feasible` only the classes that the shield allows."""
    bands, worlds = model.bands, model.worlds
    for row in range(len(memories)):
        memory, allowed, values = memories[row], batch.feasible[row], scratch.values
        if not batch.risk[row]:
            continue
        count_above(memory.seen, bands.cuts, batch.risk[row], 1.0)
        world, stages_left = int(memory.world), batch.stages_left[row]
        while world < len(worlds.totals) and is_refuted(worlds.tests, world, memory.seen, stages_left - 1):
            world += 1
        memory.world, memory.risk = world, bands.risks[first_level_below(bands.cuts, batch.risk[row])]
        memory.has_stopped = world == len(worlds.totals)
        if memory.has_stopped:
            continue
        _count_owed(model, world, memory.seen, stages_left, scratch.owed, scratch.everyone)
        bound, best = (1 - slack) * worlds.strictness[world], -np.inf
        room = _room(model, bound, memory.gain, places_left[row], scratch)
        for screening in range(len(values)):
            is_candidate = allowed[screening] and model.ladder.is_option[screening]
            value = _value(model, screening, memory.risk, places_left[row], scratch.prices) if is_candidate else -np.inf
            values[screening], best = value, max(best, value)
        for screening in range(len(values)):
            allowed[screening] &= values[screening] >= min(-room, best) - _ROUNDING


@kernel(_nrt=False)
def enforce(
    gains: np.ndarray,
    climbs: np.ndarray,
    batch: Arrival,
    memories: np.ndarray,
    places_left: np.ndarray,
    actions: np.ndarray,
) -> int:
    """Replace each action that is not allowed by the allowed class whose gain is nearest, and record the outcome.

    Return the first row whose action is no class at all, or -1.
    """
    for row in range(len(memories)):
        memory, allowed, asked = memories[row], batch.feasible[row], actions[row]
        if not 0 <= asked < len(gains):
            return row
        if memory.has_stopped or not batch.risk[row]:
            continue
        nearest = np.inf
        for screening in range(0 if allowed[asked] else len(gains)):
            distance = abs(gains[screening] - gains[asked])
            if allowed[screening] and distance < nearest:
                actions[row], nearest = screening, distance
        memory.gain += gains[actions[row]] * memory.risk
        for step in range(places_left.shape[1]):
            places_left[row, step] -= climbs[actions[row], step]
    return -1
