"""Your own arrival order, a search for the worst one, and decoys."""

import numpy as np

from ssmpsp_gym.benchmark import decoy_attack, evaluate, worst_order


def two_waves(risks: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Each half of the hour ends with a rush, in which risk keeps rising."""
    return np.concatenate([np.sort(half) for half in np.array_split(risks, 2)])


print(evaluate(["bid-price", "robust"], "small", episodes=100, orders=["random", two_waves]))

for policy in ("ssah", "robust"):
    found = worst_order(policy, "small", budget=300)
    attack = decoy_attack(policy, "small", budget=3, episodes=100)
    print(f"{policy}: worst found {found.score:.3f}; target's security {attack.target_security.value:.3f}")
