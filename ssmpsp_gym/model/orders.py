"""Arrival orders. An order moves an episode's passengers between stages and changes no risk."""

import os
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from ssmpsp_gym.errors import InputError, check_name
from ssmpsp_gym.files import PathLike
from ssmpsp_gym.model.plans import ArrivalPlan, plan_from_record

Order = Callable[[np.ndarray, np.random.Generator], np.ndarray]
OrderLike = PathLike | Order


def ranks(values: np.ndarray) -> np.ndarray:
    """Return each value's place in ascending order, from 0. Ties keep their order."""
    return np.argsort(np.argsort(values, kind="stable"), kind="stable")


def sorted_by(risks: np.ndarray, key: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """Sort the passengers among the stages in which somebody arrives."""
    stages = np.flatnonzero(risks)
    moved = np.zeros_like(risks)
    moved[stages] = risks[stages][np.argsort(key(risks[stages]), kind="stable")]
    return moved


def _random(risks: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    # Drawn passengers are in random order already, and replayed ones must stay where they are.
    return risks


def _partial(risks: np.ndarray, rng: np.random.Generator, amount: float = 0.5) -> np.ndarray:
    """Blend each passenger's place in the queue with their rank by risk. A negative amount sorts downwards."""
    return sorted_by(risks, lambda queue: amount * ranks(queue) + (1 - abs(amount)) * np.arange(len(queue)))


def _riskiest(risks: np.ndarray, rng: np.random.Generator, amount: float = 0.1, *, side: int) -> np.ndarray:
    """Move the riskiest share of the passengers to the front (-1) or the back (1) of the queue."""
    return sorted_by(risks, lambda queue: side * (ranks(-queue) < amount * len(queue)))


def _early(risks: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return np.concatenate([risks[risks > 0], risks[risks == 0]])


def _late(risks: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return np.concatenate([risks[risks == 0], risks[risks > 0]])


ORDERS: dict[str, Callable[..., np.ndarray]] = {
    "random": _random,
    "increasing": partial(_partial, amount=1),
    "decreasing": partial(_partial, amount=-1),
    "partial": _partial,
    "riskiest-first": partial(_riskiest, side=-1),
    "riskiest-last": partial(_riskiest, side=1),
    "early": _early,
    "late": _late,
}
_LOWEST_AMOUNT = {"partial": -1, "riskiest-first": 0, "riskiest-last": 0}


def _checked(order: Order, risks: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    moved = np.asarray(order(risks.copy(), rng), dtype=np.float64)
    if moved.shape != risks.shape or not np.array_equal(np.sort(moved), np.sort(risks)):
        raise InputError(
            f"the order {order_name(order)!r} must return the same {len(risks)} values that it was given, "
            "rearranged: an order moves passengers and changes no risk"
        )
    return moved


def order_name(order: OrderLike) -> str:
    """Return the name under which an order is reported."""
    if isinstance(order, str | os.PathLike):
        return os.fspath(order)
    return getattr(order, "__name__", type(order).__name__)


def is_plan(order: Any) -> bool:
    """Whether this is an `ArrivalPlan`, the name of its file, or the mapping that a saved env spec makes of it."""
    is_file = isinstance(order, os.PathLike) or (isinstance(order, str) and order.lower().endswith(".json"))
    return is_file or isinstance(order, ArrivalPlan) or (isinstance(order, Mapping) and "shares" in order)


def _as_plan(order: Any) -> ArrivalPlan:
    if isinstance(order, Mapping):
        return plan_from_record(order, "the order")
    return order if isinstance(order, ArrivalPlan) else ArrivalPlan.load(order)


def make_order(order: OrderLike) -> Order:
    """Resolve a name such as "late", "partial:0.8" or "plan.json", or guard a user's `order(risks, rng)`."""
    if is_plan(order):
        return _as_plan(order)
    if callable(order):
        return partial(_checked, order)
    name, colon, text = str(order).partition(":")
    function = ORDERS[check_name("order", name, ORDERS)]
    if not colon:
        return function
    if name not in _LOWEST_AMOUNT:
        raise InputError(f"the order {name!r} takes no amount, but {order!r} gives one")
    try:
        amount = float(text)
    except ValueError:
        amount = np.nan
    if not _LOWEST_AMOUNT[name] <= amount <= 1:
        raise InputError(f"the amount in {order!r} must be a number from {_LOWEST_AMOUNT[name]} to 1")
    return partial(function, amount=amount)
