"""The memory of `tallies="count"`, for learners that must cope with hostile orders.

It tracks the passengers who are still owed above each risk: the model's whole episode, less those seen. No order
changes who comes, so an attacker can hardly mislead this estimate.
"""

import math
from typing import NamedTuple

import numpy as np

from ssmpsp_gym.agents.stored.threshold_memory import COMPARISON, ThresholdMemory, compare, log_risk
from ssmpsp_gym.baselines import curve
from ssmpsp_gym.baselines.curve import keep_rising, risk_at_rank
from ssmpsp_gym.jit import kernel
from ssmpsp_gym.model.forecast import count_above, cuts_for_any_world, first_level_below, shares_above
from ssmpsp_gym.model.scenario import Scenario
from ssmpsp_gym.records import record_type

_LEVELS = 54
# In standard deviations of a count: what is added to those owed, and the scales on which spare places are seen.
_MARGIN, _FINE, _COARSE = 0.15, 0.7, 3.0


class _Model(NamedTuple):
    owed: curve.Curve
    expected: np.ndarray
    """(levels,): the passengers above each cut in a whole episode."""
    mean_risk: float


@kernel(_nrt=False)
def _describe(
    model: _Model,
    risks: np.ndarray,
    stages_left: np.ndarray,
    ranks: np.ndarray,
    memories: np.ndarray,
    features: np.ndarray,
    device_features: np.ndarray,
) -> None:
    owed, expected, cuts = model.owed, model.expected, model.owed.cuts
    for row in range(len(risks)):
        risk, seen = risks[row], memories[row].seen
        if risk > 0:
            below = max(first_level_below(cuts, risk), 1)
            share = min(max((cuts[below - 1] - risk) / (cuts[below - 1] - cuts[below]), 0.0), 1.0)
            all_riskier = expected[below - 1] + share * (expected[below] - expected[below - 1])
            owed_riskier = max(all_riskier - seen[below - 1] - share * (seen[below] - seen[below - 1]), 0.0)
            count_above(seen, cuts, risk, 1.0)
            for level in range(len(cuts)):
                owed.to_come[level] = max(expected[level] - seen[level], 0.0) + _MARGIN * math.sqrt(expected[level])
            keep_rising(owed.to_come)

            features[row].log_risk = log_risk(risk, model.mean_risk)
            for device in range(ranks.shape[1]):
                rank, written = ranks[row, device], device_features[row, device]
                to_spare = (rank - owed_riskier) / math.sqrt(all_riskier + 1)
                written.spare_fine = 2 * math.tanh(to_spare / _FINE)
                written.spare_coarse = 2 * math.tanh(to_spare / _COARSE)
                compare(risk, risk_at_rank(owed, rank), model.mean_risk, written.by_count)
                written.never_runs_out = rank >= stages_left[row]


class CountMemory(ThresholdMemory):
    """Compares the places left on each device with the number of riskier passengers who are still owed."""

    _describe = _describe
    _memory_type = record_type(seen=(_LEVELS,))
    _feature_type = record_type(np.float32, log_risk=())
    _device_feature_type = record_type(
        np.float32, spare_fine=(), spare_coarse=(), by_count=COMPARISON, never_runs_out=()
    )

    def __init__(self, scenario: Scenario) -> None:
        cuts = cuts_for_any_world(scenario.risk, _LEVELS)
        expected = scenario.expected_passengers * shares_above(scenario.risk, cuts)
        super().__init__(scenario, _Model(curve.Curve.over(cuts), expected, scenario.risk.expected))
