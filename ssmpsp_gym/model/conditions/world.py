"""How one episode differs from its scenario."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ssmpsp_gym.model.episodes import Episode
from ssmpsp_gym.model.orders.sorting import Order
from ssmpsp_gym.model.risk import SMALLEST_RISK
from ssmpsp_gym.model.scenario import Scenario
from ssmpsp_gym.model.stream import draw_levels

# Turns the passengers' quantiles into risks.
Shape = Callable[[np.ndarray], np.ndarray]
ThreatRule = Callable[[Episode, np.random.Generator], Episode]


@dataclass(frozen=True)
class World:
    """Passengers arrive by `demand`, get a risk from `shape` times `scale`, and are then put in `orders`.

    `demand` and `scale` are factors: one number, or one for each stage. Last of all, `misrating` and then `attack` give
    the passengers threats of their own.
    """

    demand: Any = 1.0
    shape: Shape | None = None
    scale: Any = 1.0
    orders: tuple[Order, ...] = ()
    misrating: ThreatRule | None = None
    attack: ThreatRule | None = None

    def __add__(self, other: "World") -> "World":
        return World(
            self.demand * other.demand,
            other.shape or self.shape,
            self.scale * other.scale,
            self.orders + other.orders,
            other.misrating or self.misrating,
            other.attack or self.attack,
        )

    def draw(self, scenario: Scenario, seed: int, episode: int, rng: np.random.Generator) -> np.ndarray:
        """Return one risk per stage, from the same random numbers as the scenario's own episode."""
        risks = draw_levels(scenario, seed, episode, self.demand)
        stages = np.flatnonzero(risks)
        unscaled = (self.shape or scenario.risk.draw)(risks[stages])
        risks[stages] = np.clip(unscaled * np.broadcast_to(self.scale, risks.shape)[stages], SMALLEST_RISK, 1)
        for order in self.orders:
            risks = order(risks, rng)
        return risks


def clock(scenario: Scenario) -> np.ndarray:
    """Return the middle of each stage, as a share of the horizon."""
    return (np.arange(scenario.stages) + 0.5) / scenario.stages
