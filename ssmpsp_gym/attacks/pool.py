"""A pool of attacks that keeps changing while a policy learns. It is a condition, from which training draws episodes.

An attack is an order together with a small error in the forecast. In each round, some evolution strategies improve
their arrival plans against the policy as it stands, some new imitations of wrong forecasts are tried, and some earlier
finds are played again to see whether they still hurt. The more an attack hurts, the more often it is drawn, as in
prioritised level replay.
"""

from dataclasses import dataclass

import numpy as np

from ssmpsp_gym.attacks.evolution import Evolution
from ssmpsp_gym.attacks.target import Target
from ssmpsp_gym.model.conditions.mix import imitation_of_any_model
from ssmpsp_gym.model.conditions.world import World
from ssmpsp_gym.model.plans import BAND_ENDS, GENES, Shuffle, arranged, plan_from_genes
from ssmpsp_gym.model.scenario import Scenario
from ssmpsp_gym.model.seeds import FIRST_TRAINING_SEED
from ssmpsp_gym.model.solvers.hindsight import hindsight_gains

_TUNERS, _POPULATION, _FIRST_STEP = 24, 16, 1.0
# A tuner settles in one trap, so after this many rounds a new one takes its place.
_LIFETIME = 48
_IMITATIONS, _REPLAYS = 64, 64
_MOST_KEPT = 2000
# Risk, and demand, are each wrong with this chance, by a factor of up to the largest or its inverse.
_CHANCE_OF_ERROR, _LARGEST_ERROR = 0.45, 1.35
# An attack is drawn in proportion to this power of the share of the gain that it destroys.
_PREFERENCE = 3


@dataclass
class _Tuner:
    error: World
    evolution: Evolution


@dataclass
class _Attack:
    world: World
    harm: float = 0.0
    """One less the policy's score, when the attack was last played."""


class AttackPool:
    """Call `improve` now and then during training. Called itself, it draws an episode."""

    def __init__(self, scenario: Scenario, seed: int) -> None:
        self._scenario, self._rng = scenario, np.random.default_rng(seed)
        self._tuners, self._rounds = [self._new_tuner() for _ in range(_TUNERS)], 0
        self._attacks, self._chances = [_Attack(World())], np.ones(1)

    def __call__(self, scenario: Scenario, rng: np.random.Generator) -> np.ndarray:
        """Return new passengers under one of the attacks."""
        return self._episode(self._attacks[rng.choice(len(self._attacks), p=self._chances)].world, rng)

    def _episode(self, world: World, rng: np.random.Generator) -> np.ndarray:
        return world.draw(self._scenario, int(rng.integers(FIRST_TRAINING_SEED, 2 * FIRST_TRAINING_SEED)), 0, rng)

    def _small_error(self) -> World:
        risk, demand = _LARGEST_ERROR ** (self._rng.uniform(-1, 1, 2) * (self._rng.random(2) < _CHANCE_OF_ERROR))
        return World(demand=demand, scale=risk)

    def _new_tuner(self) -> _Tuner:
        normals = np.random.RandomState(self._rng.integers(2**32))
        return _Tuner(self._small_error(), Evolution(normals.standard_normal(GENES), _FIRST_STEP, _POPULATION, normals))

    def _harms(self, target: Target, episodes: list[np.ndarray]) -> np.ndarray:
        gains, best = [gain for _, gain in target.play(episodes)], hindsight_gains(self._scenario, np.stack(episodes))
        return np.divide(best - gains, best, out=np.zeros_like(best), where=best > 0)

    def improve(self, target: Target) -> float:
        """Play one round against the policy. Return the mean score under the earlier finds, as they are drawn."""
        rng, scenario = self._rng, self._scenario
        plans = [list(map(plan_from_genes, tuner.evolution.ask())) for tuner in self._tuners]
        # A tuner's plans share their passengers, so that only the plans differ.
        shuffles = [Shuffle.of(self._episode(tuner.error, rng), BAND_ENDS, rng) for tuner in self._tuners]
        imitations = [_Attack(self._small_error() + imitation_of_any_model(scenario, rng)) for _ in range(_IMITATIONS)]
        replays = [self._attacks[index] for index in rng.choice(len(self._attacks), _REPLAYS, p=self._chances)]
        episodes = [self._episode(attack.world, rng) for attack in imitations + replays]
        episodes += [arranged(plan, drawn) for own, drawn in zip(plans, shuffles, strict=True) for plan in own]
        harms, plan_harms = np.split(self._harms(target, episodes), [_IMITATIONS + _REPLAYS])

        for attack, harm in zip(imitations + replays, harms, strict=True):
            attack.harm = harm
        self._attacks += imitations
        for tuner, own, own_harms in zip(self._tuners, plans, plan_harms.reshape(_TUNERS, -1), strict=True):
            tuner.evolution.tell(-own_harms)
            self._attacks.append(_Attack(tuner.error + World(orders=(own[own_harms.argmax()],)), own_harms.max()))
        self._attacks = sorted(self._attacks, key=lambda attack: -attack.harm)[:_MOST_KEPT]
        weights = np.array([attack.harm for attack in self._attacks]) ** _PREFERENCE + np.finfo(float).eps
        self._chances = weights / weights.sum()

        self._rounds += 1
        if self._rounds % (_LIFETIME // _TUNERS) == 0:
            self._tuners = [*self._tuners[1:], self._new_tuner()]
        return 1 - float(harms[_IMITATIONS:].mean())
