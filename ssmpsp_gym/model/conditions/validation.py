"""The conditions on which the forecaster's checkpoints are chosen. Neither training nor the suite has their kinds."""

import numpy as np

from ssmpsp_gym.model.conditions.world import World, clock
from ssmpsp_gym.model.orders.sorting import quantiles, sorted_by
from ssmpsp_gym.model.scenario import Scenario

Generator = np.random.Generator


def _drawn(world: World, scenario: Scenario, rng: Generator) -> np.ndarray:
    return world.draw(scenario, int(rng.integers(2**63)), 0, rng)


def _off_level(rng: Generator) -> World:
    """A wrong model is seldom wrong in its shape alone."""
    return World(demand=rng.uniform(0.6, 1.4), scale=2 ** rng.uniform(-1, 1))


def shifted(scenario: Scenario, rng: Generator) -> np.ndarray:
    """Half the mean is added to every risk."""
    world = World(shape=lambda levels: scenario.risk.draw(levels) + scenario.risk.expected / 2)
    return _drawn(world + _off_level(rng), scenario, rng)


def rolling_risk(scenario: Scenario, rng: Generator) -> np.ndarray:
    """Risk rises and falls twice."""
    world = World(scale=1 + np.sin(2 * np.pi * (2 * clock(scenario) + rng.random())) / 2)
    return _drawn(world + _off_level(rng), scenario, rng)


def outage(scenario: Scenario, rng: Generator) -> np.ndarray:
    """Nobody comes for a fifth of the horizon."""
    return _drawn(World(demand=(clock(scenario) + rng.random()) % 1 > 0.2) + _off_level(rng), scenario, rng)


def fanning_out(scenario: Scenario, rng: Generator) -> np.ndarray:
    """The queue starts at some quantile of risk, and spreads both ways."""
    start = rng.random()
    return sorted_by(_drawn(World(), scenario, rng), lambda queue: abs(quantiles(queue) - start))


def stragglers(scenario: Scenario, rng: Generator) -> np.ndarray:
    """Two in three of the riskiest third give up their stages, and come in the very last ones."""
    risks = _drawn(World(), scenario, rng)
    is_late = (risks > scenario.risk.at_quantile(2 / 3)) & (rng.random(len(risks)) < 2 / 3)
    return np.concatenate([risks[~is_late], risks[is_late]])


# Half are orders.
VALIDATION_CONDITIONS = (shifted, rolling_risk, outage, fanning_out, stragglers, stragglers)
