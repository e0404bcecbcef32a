"""The number of passengers that a learner still expects. `ScreeningFeatures` and the shaped reward share it."""

from typing import Any

import numpy as np

from ssmpsp_gym.model.scenario import Scenario

# The demand estimate starts as if this many passengers had come exactly on forecast.
PRIOR_PASSENGERS = 5.0


def passengers_to_come(scenario: Scenario) -> np.ndarray:
    """Return the expected arrivals after the current stage, indexed by the stages left with it."""
    in_last = np.cumsum(scenario.probabilities[::-1]) * np.mean(scenario.demand_factors)
    return np.concatenate([[0, 0], in_last[:-1]])


def scaled_to_demand(forecast: Any, seen: Any, expected_seen: Any) -> Any:
    """Scale a forecast by how far arrivals have run above or below it, on NumPy arrays or torch tensors."""
    return forecast * (seen + PRIOR_PASSENGERS) / (expected_seen + PRIOR_PASSENGERS)
