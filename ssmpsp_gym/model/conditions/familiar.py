"""The named kinds of condition that "training" draws too. Arguments after `rng` are the numbers in a name."""

from functools import partial

import numpy as np

from ssmpsp_gym.model.conditions.world import World, clock, quantiles
from ssmpsp_gym.model.plans import GENES, plan_from_genes
from ssmpsp_gym.model.scenario import Scenario

Generator = np.random.Generator
# A riskier world has more in its far tail than an episode can supply, so imitation stops short of this share.
_FAR_TAIL = 0.1
# From plans that are close to random order, to those that put most of each band into one period.
_PLAN_SPREADS = (0.5, 4.0)


def risk(scenario: Scenario, rng: Generator, factor: float) -> World:
    """Every risk is multiplied by a factor."""
    return World(scale=factor)


def demand(scenario: Scenario, rng: Generator, factor: float) -> World:
    """Every arrival probability is multiplied by a factor."""
    return World(demand=factor)


def drift(scenario: Scenario, rng: Generator, first: float = 0.5, second: float = 2.0) -> World:
    """Risk has one factor in each half of the horizon."""
    return World(scale=np.where(clock(scenario) < 0.5, first, second))


def demand_drift(scenario: Scenario, rng: Generator, first: float = 0.5, second: float = 1.5) -> World:
    """Demand has one factor in each half of the horizon."""
    return World(demand=np.where(clock(scenario) < 0.5, first, second))


def shape(scenario: Scenario, rng: Generator, gamma_shape: float) -> World:
    """Risk has a gamma distribution with the scenario's mean."""
    from scipy.special import gammaincinv

    return World(shape=lambda levels: gammaincinv(gamma_shape, levels) * scenario.risk.expected / gamma_shape)


def imitate(scenario: Scenario, rng: Generator, risk: float, demand: float = 1.0, longest: float = 1.0) -> World:
    """See `imitation`."""
    return World(orders=(partial(imitation, risk=risk, demand=demand, longest=longest),))


def imitation(risks: np.ndarray, rng: Generator, risk: float, demand: float, longest: float = 1.0) -> np.ndarray:
    """An order: first those who look like a world with these factors of risk and demand, and then the rest.

    The pretence lasts while there are passengers for it and stages for the rest, and for a share `longest` of the
    horizon at most. The weights are the ratio of two exponential densities, written in quantiles.
    """
    queue, stages = risks[risks > 0], len(risks)
    if not len(queue):
        return risks
    share_above = np.maximum(1 - quantiles(queue), _FAR_TAIL if risk > 1 else 0)
    log_weights = np.log(share_above) * (1 / risk - 1)
    weights, pace = np.exp(log_weights - log_weights.max()), min(demand * len(queue) / stages, 1)
    with_room = (stages - len(queue)) / (1 - pace) if pace < 1 else stages
    span = min(weights.sum() / pace, with_room, longest * stages, stages)
    is_shown = rng.random(len(queue)) < weights * (pace * span / weights.sum())
    shown, hidden = rng.permutation(queue[is_shown]), rng.permutation(queue[~is_shown])
    turn = int(np.clip(span, len(shown), stages - len(hidden)))
    moved = np.zeros(stages)
    moved[rng.choice(turn, len(shown), replace=False)] = shown
    moved[turn + rng.choice(stages - turn, len(hidden), replace=False)] = hidden
    return moved


def plan(scenario: Scenario, rng: Generator) -> World:
    """Passengers come by an arrival plan that is drawn at random."""
    return World(orders=(plan_from_genes(rng.uniform(*_PLAN_SPREADS) * rng.standard_normal(GENES)),))


KINDS = {
    "risk": risk,
    "demand": demand,
    "drift": drift,
    "demand-drift": demand_drift,
    "shape": shape,
    "imitate": imitate,
    "plan": plan,
}
