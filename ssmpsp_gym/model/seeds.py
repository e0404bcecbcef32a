"""The seeds that the package reserves for its own episodes, and the numbers that keep its random draws apart.

Users evaluate on small seeds. Each range below starts far from those and from the other ranges, so that no policy is
scored on passengers that it met in training or in a check. Changing any of these numbers would change seeded results.
"""

from enum import IntEnum

import numpy as np

SEED_MODULUS = 2**64

FIRST_SUITE_SEED = 10**9
FIRST_SUITE_VALIDATION_SEED = 2 * 10**9
FIRST_VALIDATION_SEED = 2**40  # to compare a model's checkpoints while it trains
FIRST_TRIAL_SEED = 2**41  # to check that a user's policy can be played in batches
FIRST_FINGERPRINT_SEED = 2**42  # to tell whether a policy has changed since a suite was interrupted
FIRST_REHEARSAL_SEED = 2**43  # for the attacker in `evaluate` to choose a decoy attack on
FIRST_TRAINING_SEED = 2**62


class Stream(IntEnum):
    """A number that seeds a generator together with an episode's seed, so that each purpose gets its own draws."""

    ORDERS = 1
    HILL_CLIMB = 2
    CONDITIONS = 3
    AIRPORTS = 4
    SEARCHES = 4  # the same as AIRPORTS, which does no harm, as no search draws an airport
    ATTACK_ENV = 5


def episode_generator(seed: int, episode: int, stream: Stream) -> np.random.Generator:
    """Return a generator that depends on nothing but a seed, the number of its episode, and the purpose."""
    return np.random.default_rng([episode, seed % SEED_MODULUS, stream])
