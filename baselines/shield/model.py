"""What the shield knows of a scenario: its places, its bands of risk, and the worlds that it may be in."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ssmpsp_gym.baselines.shield.worlds import Worlds
from ssmpsp_gym.baselines.worlds.bands import RiskBands
from ssmpsp_gym.baselines.worlds.ladder import Ladder
from ssmpsp_gym.model.forecast import passengers_to_come
from ssmpsp_gym.model.scenario import Scenario


class Model(NamedTuple):
    """What the shield knows of a scenario."""

    ladder: Ladder
    gains: np.ndarray
    bands: RiskBands
    worlds: Worlds
    due: np.ndarray
    """The passengers expected so far, indexed by the stages left."""
    demand_range: tuple[float, float]
    """The lowest and the highest hidden demand factor, over their mean."""


@lru_cache(maxsize=4)
def model_of(scenario: Scenario, tolerance: float) -> Model:
    """Describe a scenario."""
    bands = RiskBands.of(scenario.risk, tolerance)
    factors = np.array(scenario.demand_factors) / (np.mean(scenario.demand_factors) or 1)
    return Model(
        ladder=Ladder.of(scenario),
        gains=scenario.gains.copy(),
        bands=bands,
        worlds=Worlds.of(scenario, bands.cuts, tolerance),
        due=scenario.expected_passengers - passengers_to_come(scenario),
        demand_range=(factors.min(), factors.max()),
    )
