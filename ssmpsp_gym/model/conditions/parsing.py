"""The argument `conditions`: names such as "risk:0.5+late", functions, and lists of either."""

import math
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, cast

import numpy as np

from ssmpsp_gym.errors import InputError, check_name, users_code
from ssmpsp_gym.model.conditions import familiar, held_out, mix
from ssmpsp_gym.model.conditions.world import World
from ssmpsp_gym.model.episodes import check_risks
from ssmpsp_gym.model.numbered_names import with_numbers
from ssmpsp_gym.model.orders.held_out import ORDERS as HELD_OUT_ORDERS
from ssmpsp_gym.model.orders.parsing import ORDERS, is_plan, make_order, order_name, split_at_plus
from ssmpsp_gym.model.orders.sorting import Order
from ssmpsp_gym.model.scenario import Scenario
from ssmpsp_gym.model.stream import SEED_MODULUS, draw_passengers

Condition = str | Callable[[Scenario, np.random.Generator], Any]
ConditionsLike = Condition | Iterable[Condition] | None
Part = Callable[[Scenario, np.random.Generator], World]

KINDS: dict[str, Any] = {**familiar.KINDS, **held_out.KINDS, "training": mix.training, "curves": mix.curves}
NAMES = tuple(KINDS | ORDERS)
HELD_OUT = (*held_out.KINDS, *HELD_OUT_ORDERS)
# Keeps these draws apart from those of orders (1) and of the search (2).
_STREAM = 3
_EPISODES_COMPARED = 3


def _in_order(order: Order, scenario: Scenario, rng: np.random.Generator) -> World:
    return World(orders=(order,))


def _part(text: str) -> Part:
    if not is_plan(text) and check_name("condition", text.partition(":")[0], NAMES) in KINDS:
        return with_numbers("condition", text, KINDS)
    return partial(_in_order, make_order(text))


def _from_function(function: Callable, scenario: Scenario, rng: np.random.Generator) -> World:
    name = f"the condition {order_name(function)!r}"
    with users_code(function, name):
        drawn = function(scenario, rng)
    try:
        risks = check_risks(drawn, (scenario.stages,))
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    return World(demand=0.0, orders=(lambda nobody, rng: risks,))


def _check_none_is_lost(condition: str, texts: list[str], worlds: list[World], scenario: Scenario) -> None:
    """A later part can undo an earlier one, if both give the distribution of risk or both sort the same thing."""
    shapes = [text for text, world in zip(texts, worlds, strict=True) if world.shape]
    if len(shapes) > 1:
        raise InputError(
            f"in the condition {condition!r}, {' and '.join(shapes)} each set the distribution of risk; keep one"
        )

    def episodes(parts: list[World]) -> list[list[float]]:
        whole = sum(parts, World())
        return [
            whole.draw(scenario, seed, 0, np.random.default_rng(seed)).tolist() for seed in range(_EPISODES_COMPARED)
        ]

    orders = [index for index, world in enumerate(worlds) if world.orders]
    for index in orders[:-1]:
        is_undone = episodes(worlds[:index] + worlds[index + 1 :]) == episodes(worlds)
        if is_undone and episodes([worlds[index]]) != episodes([]):
            warnings.warn(f"in the condition {condition!r}, a later order undoes {texts[index]}", stacklevel=2)


def _parts(condition: Condition, scenario: Scenario) -> tuple[Part, ...]:
    if is_plan(condition) and not isinstance(condition, str):
        return (partial(_in_order, make_order(cast(Any, condition))),)
    if callable(condition):
        return (partial(_from_function, condition),)
    if not isinstance(condition, str):
        raise InputError(f"a condition is a name or a function (scenario, rng) -> risks, not {condition!r}")
    texts = split_at_plus(condition, NAMES)
    named = [text for text in texts if text not in ("training", "random")]
    worlds = [_part(text)(scenario, np.random.default_rng(0)) for text in named]
    _check_none_is_lost(condition, named, worlds, scenario)
    demand = math.prod(world.demand for world in worlds)
    if np.max(demand * scenario.probabilities) * max(scenario.demand_factors) > 1 + 1e-12:
        warnings.warn(
            f"under {condition!r}, {scenario.name} gets fewer passengers than asked for: a stage holds one at most",
            stacklevel=2,
        )
    return tuple(map(_part, texts))


@dataclass(frozen=True)
class Conditions:
    """The source of a scenario's episodes. It is false if they come as the scenario says."""

    scenario: Scenario
    names: tuple[str, ...]
    choices: tuple[tuple[Part, ...], ...]

    @classmethod
    def of(cls, conditions: ConditionsLike, scenario: Scenario) -> "Conditions":
        """Validate the argument."""
        is_list = isinstance(conditions, Iterable) and not isinstance(conditions, str | Mapping)
        listed: list[Any] = list(conditions) if is_list else [conditions]  # type: ignore[arg-type]
        if not listed:
            raise InputError("conditions is an empty list; give at least one, or None")
        if conditions is None or all(isinstance(each, str) and each == "random" for each in listed):
            return cls(scenario, (), ())
        return cls(scenario, tuple(map(order_name, listed)), tuple(_parts(each, scenario) for each in listed))

    def __bool__(self) -> bool:
        return bool(self.choices)

    def draw(self, seed: int, episode: int = 0) -> np.ndarray:
        """Return one risk per stage, 0 for nobody. It depends on the seed and the episode alone."""
        if not self:
            return draw_passengers(self.scenario, seed, episode)
        rng = np.random.default_rng([episode, seed % SEED_MODULUS, _STREAM])
        parts = self.choices[int(rng.random() * len(self.choices))]
        return sum((part(self.scenario, rng) for part in parts), World()).draw(self.scenario, seed, episode, rng)

    def first_episodes(self, seeds: Iterable[int]) -> np.ndarray:
        """Return the passengers that `env.reset(seed=seed)` gives, one row for each seed."""
        return np.stack([self.draw(seed) for seed in seeds])
