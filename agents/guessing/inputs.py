"""The forecaster network's inputs: how the passengers seen compare with what the model expected.

They are ratios and shares, never risks or capacities, so that one network serves every scenario. Each is scaled to lie
near ±1. Trained weights depend on these rules and on the order of the fields: changing them needs a new run-folder
format.
"""

import math
from typing import NamedTuple

import numpy as np

from ssmpsp_gym.agents.guessing.guesses import MODEL, PRIOR, UNSEEN, Guesses, passengers_in, trend
from ssmpsp_gym.jit import shared
from ssmpsp_gym.model.scenario import Scenario
from ssmpsp_gym.model.windows import WHOLE_PAST, WINDOWS
from ssmpsp_gym.records import Record, count_numbers, record_type

# Counts are read at the cuts with about these shares of the model's passengers above them.
_PROBED_SHARES = (0.02, 0.07, 0.15, 0.3, 0.5, 0.75)
_SHAPE_QUANTILES = (0.1, 0.5, 0.9, 0.99)
_PROBES = len(_PROBED_SHARES)

_OF_WINDOW = record_type(
    np.float32,
    demand=(),  # the passengers seen against those due
    riskiness=(),  # their mean risk against the model's
    trend=(),
    above=(_PROBES,),  # their share above each probed cut against the model's
)
_OF_PROBE = record_type(
    np.float32,
    against_total=(),  # all passengers seen above the cut, against the model's whole episode
    against_scaled=(),  # the same against the model with every risk scaled to the mean seen, which is hard to imitate
)
INPUT_TYPE = record_type(
    np.float32,
    share_to_come=(),  # of the model's passengers, by the clock
    log_passengers=(),  # in the model's whole episode
    log_to_come=(),
    log_seen=(),
    seen_against_total=(),
    unseen_against_stages=(),  # the passengers that the model still owes, against the stages left for them
    trend=(),
    belief=(),  # these three are those of the memory
    too_many=(),
    too_few=(),
    risk_shape=(len(_SHAPE_QUANTILES),),  # quantiles of the model's risk over its mean
    windows=np.dtype((_OF_WINDOW, (WINDOWS,))),
    probes=np.dtype((_OF_PROBE, (_PROBES,))),
)
INPUTS = count_numbers(INPUT_TYPE, np.float32)


class Probes(NamedTuple):
    """The levels at which the counts are read, and the input that describes the shape of the model's risk."""

    levels: np.ndarray
    shape: np.ndarray

    @classmethod
    def of(cls, scenario: Scenario, guesses: Guesses) -> "Probes":
        """Describe a scenario."""
        levels = np.abs(guesses.shares_above - np.array(_PROBED_SHARES)[:, None]).argmin(axis=1)
        return cls(
            levels, np.sqrt(np.minimum(scenario.risk.draw(np.array(_SHAPE_QUANTILES)) / guesses.mean_risk, 9)) - 1
        )


@shared
def _contrast(found: float, expected: float, prior: float) -> float:
    """Compare two counts. This is close to the logarithm of their ratio, but stays within ±2, and `prior` damps it."""
    return 2 * (found - expected) / (found + expected + 2 * prior)


@shared
def log_count(count: float) -> float:
    """Map counts from 1 to about 3,000 onto -2 to 2."""
    return min(math.log(count), 8.0) / 2 - 2


@shared
def write_inputs(guesses: Guesses, probes: Probes, stages_left: int, memory: Record, inputs: Record) -> None:
    """Fill an `INPUT_TYPE` record, after `update_guesses`."""
    passengers, left = guesses.passengers, guesses.shares_to_come[stages_left]
    seen, fall = passengers_in(guesses, memory, WHOLE_PAST), trend(guesses, memory)
    inputs.share_to_come = 2 * left - 1
    inputs.log_passengers = log_count(passengers + 1) - 0.5
    inputs.log_to_come = log_count(passengers * left + 1)
    inputs.log_seen = log_count(seen)
    inputs.seen_against_total = 2 * _contrast(seen, passengers, 1.0)
    inputs.unseen_against_stages = _contrast(guesses.counts[UNSEEN, len(guesses.cuts) - 1], stages_left, 1.0)
    inputs.trend = 3 * fall / (abs(fall) + 5)
    inputs.belief = 2 * memory.belief - 1
    inputs.too_many = 3 * memory.too_many / (memory.too_many + 3) - 1
    inputs.too_few = 3 * memory.too_few / (memory.too_few + 3) - 1
    for index in range(len(probes.shape)):
        inputs.risk_shape[index] = probes.shape[index]
    for index in range(WINDOWS):
        _write_window(guesses, probes, index, memory, inputs.windows[index])
    _write_probes(guesses, probes, memory, inputs.probes)


@shared
def _write_window(guesses: Guesses, probes: Probes, window: int, memory: Record, inputs: Record) -> None:
    count, prior = passengers_in(guesses, memory, window), PRIOR[window]
    inputs.demand = 2 * _contrast(count, memory.due[window], prior)
    inputs.riskiness = 2 * _contrast(memory.total_risk[window], count, prior)
    inputs.trend = 5 * memory.trend[window] / (count + prior) / (count if window == WHOLE_PAST else 1)
    for probe in range(_PROBES):
        level = probes.levels[probe]
        inputs.above[probe] = _contrast(memory.above[window, level], count * guesses.shares_above[level], prior / 4)


@shared
def _write_probes(guesses: Guesses, probes: Probes, memory: Record, inputs: np.ndarray) -> None:
    cuts, past, seen = guesses.cuts, memory.above[WHOLE_PAST], passengers_in(guesses, memory, WHOLE_PAST)
    scale, scaled_level = memory.total_risk[WHOLE_PAST] / seen, 1
    for probe in range(_PROBES):
        level = probes.levels[probe]
        inputs[probe].against_total = _contrast(past[level], guesses.counts[MODEL, level], 1.0) * 1.5 + 1
        while scaled_level < len(cuts) - 1 and cuts[scaled_level] > scale * cuts[level]:
            scaled_level += 1
        upper, lower = cuts[scaled_level - 1], cuts[scaled_level]
        between = max(upper - scale * cuts[level], 0.0) / (upper - lower)
        above = past[scaled_level - 1] + between * (past[scaled_level] - past[scaled_level - 1])
        inputs[probe].against_scaled = 2 * _contrast(above, seen * guesses.shares_above[level], PRIOR[WHOLE_PAST] / 4)
