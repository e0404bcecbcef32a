"""An episode's passengers: drawn or replayed, then put in order.

A passenger has a risk, which the policy sees, and a threat, on which security is paid. By default they are the same.
"""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ssmpsp_gym.errors import InputError
from ssmpsp_gym.model.orders.sorting import Order
from ssmpsp_gym.model.risk import SMALLEST_RISK
from ssmpsp_gym.model.scenario import Scenario
from ssmpsp_gym.model.seeds import Stream, episode_generator
from ssmpsp_gym.model.stream import draw_passengers


class Episode(NamedTuple):
    """An entry for each stage, which is 0 for nobody. Several episodes have a row each."""

    risks: np.ndarray
    threats: np.ndarray

    @classmethod
    def of(cls, given: "np.ndarray | Episode") -> "Episode":
        """Take bare risks for the threats too."""
        return given if isinstance(given, Episode) else cls(given, given)

    @classmethod
    def stack(cls, rows: Iterable["np.ndarray | Episode"]) -> "Episode":
        """Put episodes into rows."""
        episodes = list(map(cls.of, rows))
        risks = np.stack([each.risks for each in episodes])
        has_own_threats = any(each.has_own_threats for each in episodes)
        return cls(risks, np.stack([each.threats for each in episodes]) if has_own_threats else risks)

    @property
    def has_own_threats(self) -> bool:
        """Whether the threats were given apart from the risks."""
        return self.threats is not self.risks

    def at(self, index: Any) -> "Episode":
        """Return some rows, or some stages of one episode."""
        return (
            Episode(self.risks[index], self.threats[index]) if self.has_own_threats else Episode.of(self.risks[index])
        )

    def rearranged(self, risks: np.ndarray) -> "Episode":
        """Return the same passengers in the order of `risks`. Each keeps their threat, and equal risks their turns."""
        if not self.has_own_threats:
            return Episode.of(risks)
        threats = np.empty_like(risks)
        ascending = np.take_along_axis(self.threats, self.risks.argsort(kind="stable"), -1)
        np.put_along_axis(threats, risks.argsort(kind="stable"), ascending, -1)
        return Episode(risks, threats)

    def gain(self, scenario: Scenario, classes: np.ndarray) -> Any:
        """Return the security that these classes add over the base class. It is added up in the order of arrival."""
        return np.cumsum(scenario.gains[classes] * self.threats, axis=-1)[..., -1]


def check_episode(risks: Any, threats: Any, *shapes: tuple[int, ...]) -> Episode:
    """Return a float64 copy of a user's risks, and of their threats unless those are None."""
    if risks is None:
        raise InputError("threats need risks beside them, to say who arrives")
    checked = check_risks(risks, *shapes)
    if threats is None:
        return Episode.of(checked)
    try:
        array = np.array(threats, dtype=np.float64, order="C")
    except (TypeError, ValueError):
        raise InputError("threats must be an array of numbers, one for each risk") from None
    if array.shape != checked.shape:
        raise InputError(f"threats must have the shape of the risks, {checked.shape}, not {array.shape}")
    for place in np.argwhere(~(np.isfinite(array) & (array >= 0)) | ((array > 0) & (checked == 0)))[:1]:
        raise InputError(
            f"a threat must be a finite number from 0, and 0 where nobody comes, but threats{place.tolist()} is "
            f"{array[tuple(place)]}, beside the risk {checked[tuple(place)]}"
        )
    return Episode(checked, array)


def check_risks(risks: Any, *shapes: tuple[int, ...]) -> np.ndarray:
    """Return a float64 copy of a user's risks, which must have one of `shapes` if any are given."""
    try:
        array = np.array(risks, dtype=np.float64, order="C")
    except (TypeError, ValueError):
        raise InputError("risks must be an array of numbers: one per stage, 0 for nobody") from None
    if array.shape not in shapes if shapes else array.ndim not in (1, 2):
        expected = " or ".join(map(str, shapes)) or "(stages,) or (episodes, stages)"
        raise InputError(f"risks must have shape {expected} (one per stage, 0 for nobody), not {array.shape}")
    wrong = ~((array >= 0) & (array <= 1))
    if wrong.any():
        place = np.argwhere(wrong)[0]
        raise InputError(f"risks must lie between 0 and 1, but risks{place.tolist()} is {array[tuple(place)]}")
    array[(array > 0) & (array < SMALLEST_RISK)] = SMALLEST_RISK
    return array


def arrange(risks: np.ndarray, orders: Sequence[Order], seed: int, episode: int = 0) -> np.ndarray:
    """Apply orders in turn, with randomness that depends on the seed and the episode alone."""
    if orders:
        rng = episode_generator(seed, episode, Stream.ORDERS)
        for order in orders:
            risks = order(risks, rng)
    return risks


def first_episodes(scenario: Scenario, seeds: Sequence[int]) -> np.ndarray:
    """Return the passengers that `env.reset(seed=seed)` gives, one row for each seed."""
    return np.stack([draw_passengers(scenario, seed) for seed in seeds])


def arrange_each(risks: np.ndarray, order: Order, seeds: Sequence[int]) -> np.ndarray:
    """Put each row of `first_episodes` in order, as the env would."""
    return np.stack([arrange(row, [order], seed) for row, seed in zip(risks, seeds, strict=True)])
