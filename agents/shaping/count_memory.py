"""A learner's memory that is hard to steer: how many passengers the forecast still owes above each risk.

Trained weights depend on these rules: changing them needs a new run-folder format.
"""

import math
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor

from ssmpsp_gym.agents.shaping.threshold_memory import ThresholdMemory, beside
from ssmpsp_gym.baselines import curve
from ssmpsp_gym.baselines.curve import keep_rising, risk_at_rank
from ssmpsp_gym.jit import kernel
from ssmpsp_gym.model.scenario import Scenario

_LEVELS, _PER_DEVICE = 54, 5
# In standard deviations of a count: what is added to those owed, and the scales on which spare places are seen.
_MARGIN, _FINE, _COARSE = 0.15, 0.7, 3.0


@kernel(_nrt=False)
def _describe(model: Any, risks: np.ndarray, stages_left: np.ndarray, places: np.ndarray, seen: Any, out: Any) -> None:
    """Count each row's passenger, and write its features, all of which lie near ±1. Nobody has none."""
    owed, expected, mean_risk = model
    cuts = owed.cuts
    for row in range(len(risks)):
        risk, counts, features = risks[row], seen[row], out[row]
        if risk > 0:
            below = 1
            while below < len(cuts) - 1 and cuts[below] >= risk:
                below += 1
            share = min(max((cuts[below - 1] - risk) / (cuts[below - 1] - cuts[below]), 0.0), 1.0)
            all_riskier = expected[below - 1] + share * (expected[below] - expected[below - 1])
            owed_riskier = max(all_riskier - counts[below - 1] - share * (counts[below] - counts[below - 1]), 0.0)
            for level in range(len(cuts)):
                counts[level] += risk > cuts[level]
                owed.to_come[level] = max(expected[level] - counts[level], 0.0) + _MARGIN * math.sqrt(expected[level])
            keep_rising(owed.to_come)

            features[0] = math.log(risk / mean_risk + 0.05)
            for device in range(places.shape[1]):
                rank, slot = places[row, device], 1 + device * _PER_DEVICE
                to_spare = (rank - owed_riskier) / math.sqrt(all_riskier + 1)
                features[slot] = 2 * math.tanh(to_spare / _FINE)
                features[slot + 1] = 2 * math.tanh(to_spare / _COARSE)
                features[slot + 2], features[slot + 3] = beside(risk, risk_at_rank(owed, rank), mean_risk)
                features[slot + 4] = rank >= stages_left[row]  # no order can then make them run out


class CountMemory(ThresholdMemory):
    """For each device, sets the places left against the riskier passengers who are still owed."""

    _describe = _describe

    def __init__(self, scenario: Scenario) -> None:
        cuts = curve.cuts_for_any_world(scenario.risk, _LEVELS)
        expected = scenario.expected_passengers * curve.shares_above(scenario.risk, cuts)
        model = (curve.Curve.over(cuts), expected, scenario.risk.expected)
        super().__init__(scenario, model, len(cuts), 1 + _PER_DEVICE * len(scenario.devices))


class MemoryAlone(BaseFeaturesExtractor):
    """Hides the env's own observation. An attacker sets the clock, and learns to steer the capacity left."""

    def __init__(self, observation_space: spaces.Box, hidden: int) -> None:
        super().__init__(observation_space, observation_space.shape[0] - hidden)
        self._hidden = hidden

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        """Return the memory's features."""
        return observations[:, self._hidden :]
