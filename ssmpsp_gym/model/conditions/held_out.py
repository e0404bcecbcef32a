"""The named kinds of condition that "training" never draws, so that they test what a learner has not seen."""

import math

import numpy as np

from ssmpsp_gym.model.conditions.world import World, clock
from ssmpsp_gym.model.numbered_names import Positive, Share
from ssmpsp_gym.model.scenario import Scenario

Generator = np.random.Generator
_WAVE_HEIGHT = 0.9
PEAK_OF_WAVES = 1 + _WAVE_HEIGHT
"""The largest factor of demand in any case of the suite."""
_BURST_SHARE, _BURST_FACTOR = 0.1, 4.0


def lognormal(scenario: Scenario, rng: Generator, sigma: Positive = 1.0) -> World:
    """Risk has a heavy tail, and the scenario's mean."""
    from scipy.special import ndtri

    return World(shape=lambda levels: scenario.risk.expected * np.exp(sigma * ndtri(levels) - sigma**2 / 2))


def tiers(scenario: Scenario, rng: Generator, count: Positive = 5) -> World:
    """Risk takes a few values: those in the middle of equally large groups."""
    whole = math.ceil(count)
    return World(shape=lambda levels: scenario.risk.draw((np.floor(levels * whole) + 0.5) / whole))


def two_groups(scenario: Scenario, rng: Generator, share: Share = 0.2, factor: Positive = 5.0) -> World:
    """A share of the passengers are riskier than the others by a factor. The mean stays."""
    factors = np.where(rng.random(scenario.stages) < share, factor, 1)
    return World(scale=factors / factors.mean())


def _phase(scenario: Scenario, rng: Generator, cycles: float) -> np.ndarray:
    return (clock(scenario) * cycles + rng.random()) % 1


def bursts(scenario: Scenario, rng: Generator, count: Positive = 3) -> World:
    """In evenly spaced spells, a tenth of the time in all, risk is four times as high."""
    return World(scale=np.where(_phase(scenario, rng, count) < _BURST_SHARE, _BURST_FACTOR, 1))


def waves(scenario: Scenario, rng: Generator, count: Positive = 5) -> World:
    """Demand swings between a tenth of the forecast and nearly twice it."""
    return World(demand=1 + _WAVE_HEIGHT * np.sin(2 * np.pi * _phase(scenario, rng, count)))


KINDS = {"lognormal": lognormal, "tiers": tiers, "two-groups": two_groups, "bursts": bursts, "waves": waves}
