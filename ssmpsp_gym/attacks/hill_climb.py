"""A hill-climb that looks for the order of an episode's passengers in which a policy gains least.

It starts from the worst of some orders, the openings, and keeps any random change that lowers the gain. It only plays
the policy, so it works on any. The benchmark scores with it, and learners train against it.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ssmpsp_gym.attacks.moves import OPENINGS, mutate
from ssmpsp_gym.attacks.repeatable import FrozenRandom, rounded
from ssmpsp_gym.attacks.target import Target
from ssmpsp_gym.model.orders.sorting import Order
from ssmpsp_gym.model.plans import ArrivalPlan
from ssmpsp_gym.model.seeds import Stream

_ROUNDS = 50
# A round is one batch for the policy, and a small batch takes as long as a larger one.
_FEWEST_PER_ROUND, _MOST_PER_ROUND = 8, 256
# A tuned plan stays just short of alarming the policy, so it works with some of its random draws and fails with others.
_DRAWS_PER_PLAN = 4


def search(target: Target, risks: np.ndarray, seeds: Sequence[int], tries: int) -> np.ndarray:
    """Return the worst order found for each row of `risks` from the standard openings, in `tries` plays of each.

    Seeded results of `worst_order`, and the forecaster's training, rest on exactly these draws and comparisons.
    """
    rngs = [np.random.default_rng([seed, Stream.HILL_CLIMB]) for seed in seeds]
    return _climb(target, risks, rngs, OPENINGS, tries, float)


def search_from_plans(
    target: Target,
    risks: np.ndarray,
    seeds: Sequence[int],
    tries: int,
    plans: Sequence[ArrivalPlan],
    other_openings: Sequence[Order] = OPENINGS,
    batch: int = 0,
) -> np.ndarray:
    """Do as `search`, with some plans among the openings, and in a way that repeats with any version of NumPy.

    With few rows, each gets more tries in a round of the climb, so that a round has about `batch` plays.
    """
    openings: list[Order] = [*other_openings, *list(plans) * _DRAWS_PER_PLAN]
    return _climb(target, risks, [FrozenRandom(seed) for seed in seeds], openings, tries, rounded, batch)


def _climb(
    target: Target,
    risks: np.ndarray,
    rngs: Sequence[Any],
    openings: Sequence[Order],
    tries: int,
    as_compared: Callable[[float], float],
    batch: int = 0,
) -> np.ndarray:
    """All rows climb together, so that a round is one batch."""
    worst, lowest, tried = risks.copy(), np.full(len(rngs), np.inf), 0
    per_round = int(np.clip(max(tries // _ROUNDS, batch // len(rngs)), _FEWEST_PER_ROUND, _MOST_PER_ROUND))
    while tried < tries:
        moves = [mutate] * per_round if tried else openings
        parents = worst.copy()
        jobs = [(row, move) for move in moves[: tries - tried] for row in range(len(rngs))]
        played = target.play(move(parents[row], rngs[row]) for row, move in jobs)
        for (row, _), (candidate, gain) in zip(jobs, played, strict=True):
            if as_compared(gain) <= lowest[row]:  # ties too, to drift across plateaus
                worst[row], lowest[row] = candidate, as_compared(gain)
        tried += len(moves)
    return worst
