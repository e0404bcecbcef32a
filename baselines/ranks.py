"""Derman, Lieberman and Ross's thresholds: the paper's recursion (5), counted from the top rank."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ssmpsp_gym.baselines.layers import Layers
from ssmpsp_gym.baselines.menu import Menu
from ssmpsp_gym.errors import TooLargeError
from ssmpsp_gym.model.risk import Risk

Excess = Callable[[np.ndarray], np.ndarray]
MAX_THRESHOLDS = 5 * 10**9


def _step(excesses: Sequence[Excess], probabilities: np.ndarray, layer: np.ndarray, to_go: int) -> np.ndarray:
    stage = len(probabilities) - 1 - to_go
    excess = excesses[stage * len(excesses) // len(probabilities)](layer)
    following = layer.copy()
    following[1:] += probabilities[stage] * (excess[1:] - excess[:-1])
    return following


def rank_values(excesses: Sequence[Excess], probabilities: np.ndarray, ranks: int) -> Layers:
    """Return layers whose entry k is the expected value that ends up in the k-th best place.

    That is also the threshold above which a passenger takes one of the best k places. Entry 0 is 1,
    which nobody exceeds. `excesses` holds E[max(value − x, 0)] for equal blocks of the horizon.
    """
    if ranks * len(probabilities) > MAX_THRESHOLDS:
        raise TooLargeError(
            f"{len(probabilities):,} stages × {ranks:,} places is more than the limit of "
            f"{MAX_THRESHOLDS:.0e} thresholds; the policy 'bid-price' needs none"
        )
    first = np.zeros(ranks + 1)
    first[0] = 1
    return Layers(first, partial(_step, excesses, probabilities), len(probabilities))


class RankedPlan:
    """The exact solution of a menu whose options share no device."""

    def __init__(self, menu: Menu, risk: Risk, probabilities: np.ndarray) -> None:
        self.menu = menu
        self._ranks = min(int(menu.places_from_top(menu.capacity)[0]), len(probabilities))
        self.tables = [rank_values([risk.excess], probabilities, self._ranks)]

    def _places(self, capacity_left: np.ndarray) -> np.ndarray:
        return np.minimum(self.menu.places_from_top(capacity_left), self._ranks)

    def gain(self) -> float:
        """Return the optimal expected gain."""
        total_in_top = np.append(0, np.cumsum(self.tables[0].last()[1:]))
        return float(self.menu.steps @ total_in_top[self._places(self.menu.capacity)])

    def costs(self, stages_left: np.ndarray, capacity_left: np.ndarray) -> np.ndarray:
        """Return the expected gain that each option gives up later."""
        costs = np.zeros((len(stages_left), len(self.menu.gains)))
        thresholds = self.tables[0].after(stages_left, self._places(capacity_left))
        np.cumsum(thresholds * self.menu.steps, axis=1, out=costs[:, 1:])
        return costs
