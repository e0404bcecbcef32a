"""Tunes arrival plans against a policy.

The hill-climb changes one thing at a time, so it misses orders that fool a policy only when several things fit
together, such as a quiet start and a rush of risky passengers at the very end. A plan describes a whole episode in 60
numbers, which an evolution strategy can change together. Runs end in different traps, so there are several starts. The
half that look least harmful are dropped early.
"""

import itertools
import math
from collections.abc import Iterable, Iterator

import numpy as np

from ssmpsp_gym.attacks.evolution import Evolution
from ssmpsp_gym.attacks.repeatable import FrozenRandom, rounded
from ssmpsp_gym.attacks.target import Target
from ssmpsp_gym.model.plans import BAND_ENDS, BANDS, GENES, PERIODS, ArrivalPlan, Lots, arranged, plan_from_genes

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
    rng, generations = FrozenRandom(seed, 0), plays // POPULATION
    starts = itertools.islice(itertools.cycle(_STARTS), max(1, plays // PLAYS_PER_START))
    runs = [Evolution(genes, _FIRST_STEP, POPULATION, rng) for genes in starts]
    lots = (Lots.of(risks, BAND_ENDS, rng) for risks in episodes)
    if len(runs) > 1:
        gains = [_generation(target, runs, lots) for _ in range(_TRIAL_GENERATIONS)]
        generations -= len(runs) * _TRIAL_GENERATIONS
        ranking = np.argsort(rounded(np.sum(gains[-_GENERATIONS_COMPARED:], axis=0)), kind="stable")
        runs = [runs[index] for index in ranking[: math.ceil(len(runs) / 2)]]
    for _ in range(generations // len(runs)):
        _generation(target, runs, lots)
    target.advance(plays % POPULATION + generations % len(runs) * POPULATION)
    return [plan_from_genes(run.mean) for run in runs]


def _generation(target: Target, runs: list[Evolution], episodes: Iterator[Lots]) -> np.ndarray:
    """Play all runs' candidates on one draw, so that only the plans differ. Return each run's median gain."""
    lots, candidates = next(episodes), np.concatenate([run.ask() for run in runs])
    played = target.play(arranged(plan_from_genes(genes), lots) for genes in candidates)
    gains = rounded([gain for _, gain in played]).reshape(len(runs), -1)
    for run, own in zip(runs, gains, strict=True):
        run.tell(own)
    return np.median(gains, axis=1)
