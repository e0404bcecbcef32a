"""The named orders that "training" draws too. Arguments after `rng` are the numbers in a name."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ssmpsp_gym.model.numbered_names import Positive, ShareOrEnd, Signed
from ssmpsp_gym.model.orders.sorting import quantiles, ranks, sorted_by
from ssmpsp_gym.model.plans import random_plan

Generator = np.random.Generator
# A riskier world has more in its far tail than an episode can supply, so imitation stops short of this share.
_FAR_TAIL = 0.1


def _random(risks: np.ndarray, rng: Generator) -> np.ndarray:
    # Drawn passengers are in random order already, and replayed ones must stay where they are.
    return risks


def _partial(risks: np.ndarray, rng: Generator, amount: Signed = 0.5) -> np.ndarray:
    """Blend each passenger's place in the queue with their rank by risk. A negative amount sorts downwards."""
    return sorted_by(risks, lambda queue: amount * ranks(queue) + (1 - abs(amount)) * np.arange(len(queue)))


def _riskiest(risks: np.ndarray, rng: Generator, amount: ShareOrEnd = 0.1, *, side: int) -> np.ndarray:
    """Move the riskiest share of the passengers to the front (-1) or the back (1) of the queue."""
    return sorted_by(risks, lambda queue: side * (ranks(-queue) < amount * len(queue)))


def _early(risks: np.ndarray, rng: Generator) -> np.ndarray:
    return np.concatenate([risks[risks > 0], risks[risks == 0]])


def _late(risks: np.ndarray, rng: Generator) -> np.ndarray:
    return np.concatenate([risks[risks == 0], risks[risks > 0]])


def imitation(
    risks: np.ndarray, rng: Generator, risk: Positive, demand: Positive = 1.0, longest: ShareOrEnd = 1.0
) -> np.ndarray:
    """First come those who look like a world with these factors of risk and demand, and then the rest.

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


def _by_random_plan(risks: np.ndarray, rng: Generator) -> np.ndarray:
    return random_plan(rng)(risks, rng)


ORDERS: dict[str, Callable[..., np.ndarray]] = {
    "random": _random,
    "increasing": partial(_partial, amount=1),
    "decreasing": partial(_partial, amount=-1),
    "partial": _partial,
    "riskiest-first": partial(_riskiest, side=-1),
    "riskiest-last": partial(_riskiest, side=1),
    "early": _early,
    "late": _late,
    "imitate": imitation,
    "plan": _by_random_plan,
}
