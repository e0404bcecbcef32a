import numpy as np

from ssmpsp_gym.attacks.evolution import Evolution
from ssmpsp_gym.attacks.repeatable import FrozenRandom


def test_evolution_finds_the_bottom_of_a_bowl_whose_axes_differ_a_hundredfold():
    bottom, scales = np.linspace(-3, 3, 20), np.logspace(0, 2, 20)
    run = Evolution(np.zeros(20), 1.0, 24, FrozenRandom(0))
    for _ in range(250):
        run.tell((((run.ask() - bottom) * scales) ** 2).sum(axis=1))
    assert abs(run.mean - bottom).max() < 0.01
