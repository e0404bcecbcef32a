"""A hill-climb that looks for the order of an episode's passengers in which a policy gains least.

It starts from some standard orders, the openings, and keeps any random change that lowers the gain. It only plays the
policy, so it works on any. The benchmark scores with it, and learners train against it.
"""

from collections.abc import Callable, Sequence

import numpy as np

from ssmpsp_gym.attacks.moves import OPENINGS, mutate
from ssmpsp_gym.baselines.compiled import play
from ssmpsp_gym.display.progress import Advance
from ssmpsp_gym.envs.rollout import Policy, episodes_at_once
from ssmpsp_gym.model.scenario import Scenario

_ROUNDS = 50
# A round is one batch for the policy, and a small batch takes as long as a larger one.
_FEWEST_PER_ROUND, _MOST_PER_ROUND = 8, 256


def search(
    fresh_policy: Callable[[], Policy],
    scenario: Scenario,
    risks: np.ndarray,
    seeds: Sequence[int],
    tries: int,
    skip_empty: bool = True,
    advance: Advance = lambda _: None,
) -> np.ndarray:
    """Return the worst order found for each row of `risks`, within `tries` plays of each. All rows climb together."""
    rngs = [np.random.default_rng([seed, 2]) for seed in seeds]
    worst, lowest = risks.copy(), np.full(len(rngs), np.inf)
    tried, at_once = 0, episodes_at_once(scenario)
    while tried < tries:
        moves = [mutate] * int(np.clip(tries // _ROUNDS, _FEWEST_PER_ROUND, _MOST_PER_ROUND)) if tried else OPENINGS
        parents = worst.copy()
        jobs = [(row, move) for move in moves[: tries - tried] for row in range(len(rngs))]
        for start in range(0, len(jobs), at_once):
            batch = jobs[start : start + at_once]
            candidates = np.stack([move(parents[row], rngs[row]) for row, move in batch])
            gains = play(fresh_policy(), scenario, candidates, skip_empty).gain
            for (row, _), candidate, gain in zip(batch, candidates, gains, strict=True):
                if gain <= lowest[row]:  # ties too, to drift across plateaus
                    worst[row], lowest[row] = candidate, gain
            advance(len(batch))
        tried += len(moves)
    return worst
