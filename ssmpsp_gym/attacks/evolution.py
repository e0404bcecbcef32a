"""Diagonal CMA-ES, an evolution strategy that minimises a noisy function of some dozens of numbers.

It draws a generation of candidates from a normal distribution, and moves the distribution towards the better half.
The rates are those of Hansen's tutorial (2016), made faster for a diagonal covariance as by Ros and Hansen (2008).
Candidates come in mirrored pairs, which cancels much of the noise and allows the mean a longer stride.
It is written here, and not taken from a library, because the suite's scores must not change with a library's version.
"""

import math

import numpy as np

_STRIDE = 2.0


class Evolution:
    """Call `ask` for a generation, and then `tell` how it fared. The population is an even number."""

    def __init__(self, mean: np.ndarray, step: float, population: int, rng: np.random.RandomState) -> None:
        self.mean, self._step, self._rng = mean, step, rng
        size, parents = len(mean), population // 2
        weights = math.log(parents + 0.5) - np.log(np.arange(1, parents + 1))
        self._weights = (weights / weights.sum())[:, None]
        self._mass = mass = 1 / (self._weights**2).sum()
        """The number of equally weighted parents that would give as little noise."""
        self._step_rate = (mass + 2) / (size + mass + 5)
        self._damping = 1 + self._step_rate + 2 * max(0, math.sqrt((mass - 1) / (size + 1)) - 1)
        self._path_rate = (4 + mass / size) / (size + 4 + 2 * mass / size)
        speed_up = (size + 2) / 3
        self._rate_from_path = speed_up * 2 / ((size + 1.3) ** 2 + mass)
        self._rate_from_parents = speed_up * 2 * (mass - 2 + 1 / mass) / ((size + 2) ** 2 + mass)
        self._variances, self._step_path, self._path = np.ones(size), np.zeros(size), np.zeros(size)
        self._normals = np.zeros((population, size))

    def ask(self) -> np.ndarray:
        """Return a new generation, with a row for each candidate."""
        half = self._rng.standard_normal((len(self._weights), len(self.mean)))
        self._normals = np.concatenate([half, -half])
        return self.mean + self._step * np.sqrt(self._variances) * self._normals

    def tell(self, losses: np.ndarray) -> None:
        """Learn from the latest generation. Only the ranking of its losses matters."""
        normals = self._normals[np.argsort(losses, kind="stable")[: len(self._weights)]]
        moves = np.sqrt(self._variances) * normals
        move = (self._weights * moves).sum(axis=0)
        self.mean = self.mean + _STRIDE * self._step * move

        self._path = self._followed(self._path, move, self._path_rate)
        self._variances += self._rate_from_path * (self._path**2 - self._variances) + self._rate_from_parents * (
            (self._weights * moves**2).sum(axis=0) - self._variances
        )
        # Steps that keep one direction could have been longer, and steps that cancel shorter.
        self._step_path = self._followed(self._step_path, (self._weights * normals).sum(axis=0), self._step_rate)
        self._step *= math.exp(self._step_rate / self._damping * (math.sqrt((self._step_path**2).mean()) - 1))

    def _followed(self, path: np.ndarray, move: np.ndarray, rate: float) -> np.ndarray:
        """Return a fading sum of moves, scaled so that moves chosen at random leave its variance as it is."""
        return (1 - rate) * path + math.sqrt(rate * (2 - rate) * self._mass) * move
