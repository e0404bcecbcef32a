"""What each entry of a scaled or history observation is. `SSMPSPDense-v0` is frozen, and these rules with it.

The best policy compares a passenger's risk with a threshold that depends on the units left per passenger to come. For
exponential risk that threshold is linear in the logarithm of this ratio, which is why the ratio is given in that form.
The functions run on lists, and compiled on arrays.
"""

import math
from typing import Any, ClassVar, NamedTuple

import numpy as np
from gymnasium import spaces

from ssmpsp_gym.envs.observations.kind import ObservationKind
from ssmpsp_gym.model import windows
from ssmpsp_gym.model.forecast import first_level_below, passengers_to_come, population, shares_above
from ssmpsp_gym.model.rules import classes_with_units
from ssmpsp_gym.model.scenario import Scenario
from ssmpsp_gym.model.windows import WHOLE_PAST, WINDOWS, count_in_windows
from ssmpsp_gym.records import Record, record_type

BOUND = 16.0
"""Every entry lies between -BOUND and BOUND. That is enough for the logarithm of any ratio of counts."""

# A scaled observation has these entries, and then PACE and HAS_UNITS for each device.
RISK, TIME_LEFT, END_IS_NEAR, FIRST_DEVICE = range(4)
PACE, HAS_UNITS, PER_DEVICE = range(3)
# A decision turns sharply on the risk and the paces. With these entries magnified, a network needs smaller weights for
# that, which learners with small default steps reach sooner. Beyond the linear range they grow as a logarithm.
_MAGNIFICATION, _LINEAR_RANGE = 2.0, 6.0
# The spread is the standard deviation, kept between this share of the mean and the mean itself.
_LEAST_SPREAD = 0.05

# For each window of a history, how many passengers the scenario's own model counts for.
_PRIOR = (8.0, 5.0, 2.0)
# The first cut is 1 and the last is 0. Those between are quantiles, closer together among the riskiest.
_SHARES_ABOVE_CUTS = np.linspace(0, 1, 25) ** 2
_LEVELS, _EVERYONE = len(_SHARES_ABOVE_CUTS), len(_SHARES_ABOVE_CUTS) - 1
# The cuts whose counts are shown, with about 2%, 6%, 14%, 29%, 50% and 77% of the passengers above them.
_PROBES = (3, 6, 9, 13, 17, 21)
_PROBES_AND_EVERYONE = (*_PROBES, _EVERYONE)
# Counts of riskier passengers are compared with this share of all, which centres those entries near 0.
_TYPICAL_SHARE = 0.3
# The entries that compare counts with a whole episode's stop rising here, at three times as many.
_MOST_OF_TOTAL = 5.0
HISTORY = record_type(np.float64, **windows.window_fields(_LEVELS))
_HISTORY_ENTRIES = WINDOWS * (2 + len(_PROBES)) + 3 + len(_PROBES)


class Scales(NamedTuple):
    """What the observations know of a scenario."""

    time_per_stage: float
    passengers: float
    mean_risk: float
    risk_unit: float
    to_come: Any
    """(stages + 1,): the passengers expected after the current stage, by the stages left."""
    end_is_near: Any
    log_share_to_come: Any
    """These two are functions of `to_come`, tabulated for speed. The logarithms here are magnified."""
    log_units: Any
    """The logarithm of each number of units, plus a half."""
    capacity: Any
    """(devices,): 0 for a device that cannot run out."""
    cuts: Any
    shares_above: Any
    """(levels,): the scenario's share of passengers above each cut."""
    kept: Any

    @classmethod
    def of(cls, scenario: Scenario) -> "Scales":
        """Describe a scenario."""
        risk, passengers = scenario.risk, scenario.expected_passengers
        quantiles = risk.draw(1 - _SHARES_ABOVE_CUTS[1:]).astype(np.float32)  # rounded as plain observations are
        cuts, to_come = np.append(1.0, quantiles), passengers_to_come(scenario)
        capacity = scenario.capacity * scenario.scarce
        spread = np.clip(population(risk).std(dtype=float), _LEAST_SPREAD * risk.expected, risk.expected)
        return cls(
            time_per_stage=2 / scenario.stages,
            passengers=passengers,
            mean_risk=risk.expected,
            risk_unit=float(spread) / _MAGNIFICATION,
            to_come=to_come,
            end_is_near=2 / np.sqrt(to_come + 1),
            log_share_to_come=_MAGNIFICATION * np.log((to_come + 1) / (passengers + 1)),
            log_units=_MAGNIFICATION * np.log(np.arange(capacity.max(initial=0) + 1) + 0.5),
            capacity=capacity,
            cuts=cuts,
            shares_above=shares_above(risk, cuts),
            kept=np.exp(windows.log_weights_kept(max(passengers, 1))),
        )


def compressed(entry: float) -> float:
    """Shrink an entry that lies beyond the linear range."""
    return math.copysign(min(_LINEAR_RANGE + math.log1p(abs(entry) - _LINEAR_RANGE), BOUND), entry)


def write_scaled(scales: Scales, risk: float, stages_left: int, capacity_left: Any, history: Any, entries: Any) -> None:
    """Fill in a scaled observation, which needs no history."""
    excess = (risk - scales.mean_risk) / scales.risk_unit
    entries[RISK] = excess if -_LINEAR_RANGE <= excess <= _LINEAR_RANGE else compressed(excess)
    entries[TIME_LEFT] = stages_left * scales.time_per_stage - 1.0
    entries[END_IS_NEAR] = scales.end_is_near[stages_left]
    log_units, log_share_to_come, slot = scales.log_units, scales.log_share_to_come[stages_left], FIRST_DEVICE
    for device, capacity in enumerate(scales.capacity):
        left = capacity_left[device]
        pace = log_units[left] - log_units[capacity] - log_share_to_come if capacity else 0.0
        entries[slot + PACE] = pace if -_LINEAR_RANGE <= pace <= _LINEAR_RANGE else compressed(pace)
        entries[slot + HAS_UNITS] = 1.0 if left else -1.0
        slot += PER_DEVICE


def log_ratio(found: float, expected: float, prior: float) -> float:
    """Compare two counts, each with `prior` added so that small ones say little."""
    return math.log((found + prior) / (expected + prior))


def between(counts: Any, level: int, share: float) -> float:
    """Interpolate the counts at a risk that lies a `share` of the way down from the cut before `level` to that cut."""
    return counts[level - 1] + share * (counts[level] - counts[level - 1])


def write_history(
    scales: Scales, risk: float, stages_left: int, capacity_left: Any, history: Record, entries: Any
) -> None:
    """Fill in the scaled entries, and then those of the history, in the order of the table in docs/env.md."""
    write_scaled(scales, risk, stages_left, capacity_left, history, entries)
    cuts, shares, passengers = scales.cuts, scales.shares_above, scales.passengers
    if risk > 0:
        count_in_windows(history, cuts, scales.kept, risk, passengers - scales.to_come[stages_left])
    slot, level = len(entries) - _HISTORY_ENTRIES, first_level_below(cuts, risk)
    share = (cuts[level - 1] - risk) / (cuts[level - 1] - cuts[level])
    share_riskier = between(shares, level, share)
    for window in range(WINDOWS):
        above, due, prior = history.above[window], history.due[window], _PRIOR[window]
        entries[slot] = log_ratio(above[_EVERYONE], due, prior)
        riskier = between(above, level, share) + prior * share_riskier
        entries[slot + 1] = log_ratio(riskier, _TYPICAL_SHARE * (due + prior), 0.25)
        slot += 2
        for probe in _PROBES:
            entries[slot] = log_ratio(above[probe], above[_EVERYONE] * shares[probe], prior / 4)
            slot += 1

    # The scenario's whole episode, less those seen, is right in any order.
    seen = history.above[WHOLE_PAST]
    owed, owed_riskier = passengers - seen[_EVERYONE], passengers * share_riskier - between(seen, level, share)
    entries[slot] = log_ratio(max(owed, 0.0), stages_left, 1.0) / 2
    entries[slot + 1] = log_ratio(max(owed_riskier, 0.0), _TYPICAL_SHARE * scales.to_come[stages_left], 0.5)
    slot += 2
    for probe in _PROBES_AND_EVERYONE:
        entries[slot] = min(2 * seen[probe] / (passengers * shares[probe] + 1) - 1, _MOST_OF_TOTAL)
        slot += 1


def has_units_entries(scenario: Scenario) -> slice:
    """Return where an observation says, by 1 or -1, whether each device has units left."""
    return slice(FIRST_DEVICE + HAS_UNITS, FIRST_DEVICE + PER_DEVICE * len(scenario.devices), PER_DEVICE)


class Scaled(ObservationKind):
    """The risk, the time and each device's pace, at the scale at which decisions change."""

    rule, constants_type = staticmethod(write_scaled), Scales
    helpers: ClassVar[tuple] = (compressed,)
    further_entries = 0

    def space(self, scenario: Scenario) -> spaces.Box:
        """Return the observation space."""
        greatest = np.full(FIRST_DEVICE + PER_DEVICE * len(scenario.devices) + self.further_entries, BOUND, np.float32)
        greatest[TIME_LEFT] = greatest[has_units_entries(scenario)] = 1
        return spaces.Box(-greatest, greatest)

    def masks(self, scenario: Scenario, observations: np.ndarray) -> np.ndarray:
        """An empty stage is not told apart, which is harmless: any action is accepted there."""
        return classes_with_units(scenario, observations[:, has_units_entries(scenario)])

    def could_give(self, scenario: Scenario, observations: np.ndarray) -> bool:
        """Whether the entries that are always 1 or -1 are so."""
        return bool((abs(observations[:, has_units_entries(scenario)]) == 1).all())


class History(Scaled):
    """The scaled observation, and how the passengers so far compare with the forecast."""

    rule, memory_type = staticmethod(write_history), HISTORY
    helpers = (compressed, write_scaled, *windows.COUNTING_RULES, first_level_below, log_ratio, between)
    further_entries = _HISTORY_ENTRIES
