"""Tunes arrival plans against a policy.

The hill-climb changes one thing at a time, so it misses orders that fool a policy only when several things fit
together, such as a quiet start and a rush of risky passengers at the very end. A plan describes a whole episode in 60
numbers, which an evolution strategy can change together. Runs end in different traps, so there are several starts. The
half that look least harmful are dropped early.
"""

import itertools
import math
from collections.abc import Iterable, Sequence

import numpy as np

from ssmpsp_gym.attacks.evolution import Evolution
from ssmpsp_gym.attacks.repeatable import FrozenRandom, rounded
from ssmpsp_gym.attacks.target import Target
from ssmpsp_gym.model.plans import BAND_ENDS, BANDS, GENES, PERIODS, ArrivalPlan, Shuffle, arranged, plan_from_genes

# Chosen against the forecasters of training seeds 1 and 2, on episodes from seed 1,000,000.
POPULATION, _FIRST_STEP = 24, 1.0
_TRIAL_GENERATIONS, _LATER_GENERATIONS = 30, 50
PLAYS_PER_START = POPULATION * (_TRIAL_GENERATIONS + _LATER_GENERATIONS // 2)
"""On average, as half of the starts are dropped."""
_GENERATIONS_COMPARED = 5
_FIRM = 4.0


def _rising_genes() -> np.ndarray:
    """The safest come first and the riskiest last, and most empty stages come before them all."""
    periods = np.rint(np.linspace(PERIODS - 1, 0, BANDS)).astype(int)
    return _FIRM * np.vstack([np.eye(PERIODS)[[*periods, 0]], np.ones(PERIODS)]).ravel()


# Most start from random order, which presumes no kind of trap.
_STARTS = (np.zeros(GENES), _rising_genes(), np.zeros(GENES), np.zeros(GENES))
FIRST_PLANS = tuple(map(plan_from_genes, _STARTS[:2]))


def tune_plans(target: Target, episodes: Iterable[np.ndarray], plays: int, seed: int) -> list[ArrivalPlan]:
    """Return the plans of the better half of the starts, within `plays` plays. Each generation takes an episode."""
    return tune_plans_for_each(target, [episodes], plays, seed)[0]


def tune_plans_for_each(
    target: Target, sources: Sequence[Iterable[np.ndarray]], plays: int, seed: int
) -> list[list[ArrivalPlan]]:
    """Do as `tune_plans` for each of several sources of episodes. They share their batches, which is faster."""
    rng, generations, count = FrozenRandom(seed, 0), plays // POPULATION, max(1, plays // PLAYS_PER_START)
    starts = list(itertools.islice(itertools.cycle(_STARTS), count))
    runs = [[Evolution(genes, _FIRST_STEP, POPULATION, rng) for genes in starts] for _ in sources]
    shuffles = ([Shuffle.of(risks, BAND_ENDS, rng) for risks in episodes] for episodes in zip(*sources, strict=False))
    if count > 1:
        gains = [_generation(target, runs, next(shuffles)) for _ in range(_TRIAL_GENERATIONS)]
        generations, count = generations - count * _TRIAL_GENERATIONS, math.ceil(count / 2)
        rankings = np.argsort(rounded(np.sum(gains[-_GENERATIONS_COMPARED:], axis=0)), kind="stable")
        runs = [[own[index] for index in ranking[:count]] for own, ranking in zip(runs, rankings, strict=True)]
    for _ in range(generations // count):
        _generation(target, runs, next(shuffles))
    target.advance(len(sources) * (plays % POPULATION + generations % count * POPULATION))
    return [[plan_from_genes(run.mean) for run in own] for own in runs]


def _generation(target: Target, runs: list[list[Evolution]], draws: list[Shuffle]) -> np.ndarray:
    """Play the candidates of each source on one draw, so that only the plans differ. Return each run's median gain."""
    asked = [(run, shuffle, run.ask()) for own, shuffle in zip(runs, draws, strict=True) for run in own]
    played = target.play(arranged(plan_from_genes(genes), shuffle) for _, shuffle, each in asked for genes in each)
    gains = rounded([gain for _, gain in played]).reshape(len(asked), -1)
    for (run, _, _), own in zip(asked, gains, strict=True):
        run.tell(own)
    return np.median(gains, axis=1).reshape(len(runs), -1)
