"""The named kinds of condition that "training" draws too. Arguments after `rng` are the numbers in a name."""

import numpy as np

from ssmpsp_gym.model.conditions.world import World, clock
from ssmpsp_gym.model.numbered_names import Positive, ZeroOrMore
from ssmpsp_gym.model.plans import random_plan
from ssmpsp_gym.model.scenario import Scenario

Generator = np.random.Generator


def risk(scenario: Scenario, rng: Generator, factor: Positive) -> World:
    """Every risk is multiplied by a factor."""
    return World(scale=factor)


def demand(scenario: Scenario, rng: Generator, factor: ZeroOrMore) -> World:
    """Every arrival probability is multiplied by a factor."""
    return World(demand=factor)


def drift(scenario: Scenario, rng: Generator, first: Positive = 0.5, second: Positive = 2.0) -> World:
    """Risk has one factor in each half of the horizon."""
    return World(scale=np.where(clock(scenario) < 0.5, first, second))


def demand_drift(scenario: Scenario, rng: Generator, first: ZeroOrMore = 0.5, second: ZeroOrMore = 1.5) -> World:
    """Demand has one factor in each half of the horizon."""
    return World(demand=np.where(clock(scenario) < 0.5, first, second))


def shape(scenario: Scenario, rng: Generator, gamma_shape: Positive) -> World:
    """Risk has a gamma distribution with the scenario's mean."""
    from scipy.special import gammaincinv

    return World(shape=lambda levels: gammaincinv(gamma_shape, levels) * scenario.risk.expected / gamma_shape)


def plan(scenario: Scenario, rng: Generator) -> World:
    """The order "plan". As a condition it draws its plan before any passenger moves, which seeded episodes rest on."""
    return World(orders=(random_plan(rng),))


KINDS = {"risk": risk, "demand": demand, "drift": drift, "demand-drift": demand_drift, "shape": shape, "plan": plan}
