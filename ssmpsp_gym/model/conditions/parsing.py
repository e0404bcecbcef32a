"""The argument `conditions`: names such as "risk:0.5+late", arrival plans, functions, and choices among them."""

import bisect
import inspect
import itertools
import math
import numbers
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ssmpsp_gym.errors import InputError, check_name, users_code
from ssmpsp_gym.model.conditions import familiar, held_out, mix, threats
from ssmpsp_gym.model.conditions.world import World
from ssmpsp_gym.model.episodes import Episode, arrange, check_episode
from ssmpsp_gym.model.numbered_names import with_numbers
from ssmpsp_gym.model.orders.parsing import ORDERS, is_plan, make_order, order_name, split_at_plus
from ssmpsp_gym.model.orders.sorting import Order
from ssmpsp_gym.model.scenario import Scenario
from ssmpsp_gym.model.seeds import Stream, episode_generator
from ssmpsp_gym.model.stream import draw_passengers

Condition = str | Callable[[Scenario, np.random.Generator], Any]
ConditionsLike = Condition | Iterable[Any] | Mapping[Any, float] | None
Part = Callable[[Scenario, np.random.Generator], World]

KINDS: dict[str, Any] = {
    **familiar.KINDS,
    **held_out.KINDS,
    **threats.KINDS,
    "training": mix.training,
    "curves": mix.curves,
}
NAMES = tuple(KINDS | ORDERS)
_EPISODES_COMPARED, _NO_EDITS = 3, World()
# A factor of demand nearly fits if at most this share of the passengers find their stage taken.
_MOST_PASSENGERS_LOST = 0.02


def _in_order(order: Order, scenario: Scenario, rng: np.random.Generator) -> World:
    return World(orders=(order,))


def _part(piece: Any) -> Part:
    if not is_plan(piece) and check_name("condition", piece.partition(":")[0], NAMES) in KINDS:
        return with_numbers("condition", piece, KINDS)
    return partial(_in_order, make_order(piece))


def _from_function(function: Any, scenario: Scenario, rng: np.random.Generator) -> Episode:
    name = f"the condition {order_name(function)!r}"
    with users_code(function, name):
        drawn = function(scenario, rng)
    try:
        is_pair = isinstance(drawn, tuple) and len(drawn) == 2 and np.ndim(drawn[0]) > 0
        return check_episode(*(drawn if is_pair else (drawn, None)), (scenario.stages,))
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _check_none_is_lost(condition: str, texts: list[str], worlds: list[World], scenario: Scenario) -> None:
    """A later part can undo an earlier one, if both set the same thing or both sort by it."""
    for field, what in {"shape": "distribution of risk", "misrating": "threats", "attack": "target"}.items():
        if len(rivals := [text for text, world in zip(texts, worlds, strict=True) if getattr(world, field)]) > 1:
            raise InputError(f"in the condition {condition!r}, {' and '.join(rivals)} each set the {what}; keep one")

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


class NoRoomError(InputError):
    """A condition asks for more passengers than the scenario's stages can hold."""


def _check_demand_fits(condition: str, demand: Any, scenario: Scenario) -> None:
    asked = np.outer(np.unique(scenario.demand_factors), demand * scenario.probabilities)
    if (lost := np.maximum(asked - 1, 0).sum()) > _MOST_PASSENGERS_LOST * asked.sum():
        parts = math.ceil(asked.max())
        raise NoRoomError(
            f"{lost / asked.sum():.0%} of the passengers under {condition!r} would find no stage in {scenario.name}, "
            f"as a stage holds one at most; cut each stage into {parts}, with scenario.replace(stages="
            f"{parts * scenario.stages}, arrival_probability=scenario.probabilities.repeat({parts}) / {parts})"
        )


def lack_of_room(condition: str, scenario: Scenario) -> str:
    """Return why the scenario cannot hold a condition's passengers, or nothing if it can."""
    try:
        Conditions.of(condition, scenario)
    except NoRoomError as error:
        return str(error)
    return ""


def changes_passengers(given: Any) -> bool:
    """Whether this is a condition that is more than an order. A function is one if its first argument is `scenario`."""
    if is_plan(given) and not isinstance(given, str):
        return False
    if callable(given):
        return next(iter(inspect.signature(given).parameters), None) == "scenario"
    names = [piece.partition(":")[0] for piece in _pieces(given) if not is_plan(piece)]
    return not isinstance(given, str) or any(check_name("order", name, NAMES) not in ORDERS for name in names)


def condition_name(condition: Any) -> str:
    """Return the name under which a condition is reported."""
    return "+".join(map(order_name, condition)) if isinstance(condition, tuple | list) else order_name(condition)


def _pieces(condition: Any) -> list[Any]:
    """Return the names and plans that a condition applies all at once."""
    if isinstance(condition, str):
        return split_at_plus(condition, NAMES)
    if is_plan(condition):
        return [condition]
    if isinstance(condition, tuple | list) and condition:  # a saved env spec turns a tuple into a list
        return [piece for each in condition for piece in _pieces(each)]
    raise InputError(
        f"a condition is a name or a function (scenario, rng) -> risks, or an arrival plan, not {condition!r}; a tuple "
        "combines names and plans, but a function must stand alone"
    )


def _parts(condition: Any, scenario: Scenario) -> tuple[Part, ...]:
    if callable(condition) and not is_plan(condition):
        return ()
    pieces, name = _pieces(condition), condition_name(condition)
    named = [piece for piece in pieces if piece not in ("training", "random")]
    worlds = [_part(piece)(scenario, np.random.default_rng(0)) for piece in named]
    _check_none_is_lost(name, list(map(order_name, named)), worlds, scenario)
    _check_demand_fits(name, math.prod(world.demand for world in worlds), scenario)
    return tuple(map(_part, pieces))


def _with_weights(conditions: ConditionsLike) -> list[tuple[Any, float]]:
    if isinstance(conditions, str) or is_plan(conditions) or not isinstance(conditions, Iterable):
        return [("random" if conditions is None else conditions, 1)]
    weighted = list(conditions.items()) if isinstance(conditions, Mapping) else [(each, 1) for each in conditions]
    if not weighted:
        raise InputError(f"conditions is an empty {type(conditions).__name__}; give at least one, or None")
    for condition, weight in weighted:
        if isinstance(weight, bool) or not isinstance(weight, numbers.Real) or not 0 <= float(weight) < math.inf:
            raise InputError(
                f"the weight of the condition {condition_name(condition)!r} must be a number from 0, not {weight!r}"
            )
    if not 0 < sum(float(weight) for _, weight in weighted) < math.inf:
        raise InputError("the conditions' weights must add up to a finite number above 0")
    return [(condition, float(weight)) for condition, weight in weighted if weight]


class Drawn(NamedTuple):
    """An episode's passengers, and the condition as the user gave it. That is None for a replay."""

    episode: Episode
    condition: Any


class _Choice(NamedTuple):
    given: Any
    weight: float
    parts: tuple[Part, ...]
    """A user's function has none."""


@dataclass(frozen=True)
class Conditions:
    """The source of a scenario's episodes. It is false if they come as the scenario says."""

    scenario: Scenario
    choices: tuple[_Choice, ...]

    @classmethod
    def of(cls, conditions: "ConditionsLike | Conditions", scenario: Scenario) -> "Conditions":
        """Validate the argument."""
        if isinstance(conditions, Conditions):
            return conditions
        weighted = _with_weights(conditions)
        if all(isinstance(each, str) and each == "random" for each, _ in weighted):
            return cls(scenario, ())
        return cls(scenario, tuple(_Choice(each, weight, _parts(each, scenario)) for each, weight in weighted))

    def along_with(self, condition: Any) -> "Conditions":
        """Return these conditions, each with one more applied after it."""
        if not self:
            return Conditions.of([condition], self.scenario)
        joined = [((each.given, condition), each.weight) for each in self.choices]
        return Conditions(self.scenario, tuple(_Choice(*each, _parts(each[0], self.scenario)) for each in joined))

    def __bool__(self) -> bool:
        return bool(self.choices)

    @property
    def names(self) -> list[str]:
        """The choices' names, with their weights if those differ."""
        is_even = len({choice.weight for choice in self.choices}) == 1
        return [condition_name(each.given) + ("" if is_even else f" (weight {each.weight:g})") for each in self.choices]

    def episode(self, seed: int, number: int = 0, edits: World = _NO_EDITS, replay: Episode | None = None) -> Drawn:
        """Draw an episode, which depends on the seed and its number alone, or take a replay.

        `edits` are an env's own: its orders, and any attack of a wrapper. All orders act before any threat is drawn.
        """
        world, given = _NO_EDITS, None if replay else "random"
        needs_chance = (self and not replay) or edits.attack
        rng: Any = episode_generator(seed, number, Stream.CONDITIONS) if needs_chance else None
        if replay or not self:
            episode = replay or Episode.of(draw_passengers(self.scenario, seed, number))
        else:
            *ends, total = itertools.accumulate(choice.weight for choice in self.choices)
            given, _, parts = self.choices[bisect.bisect(ends, rng.random() * total)]
            world = sum((part(self.scenario, rng) for part in parts), World())
            episode = (
                Episode.of(world.draw(self.scenario, seed, number, rng))
                if parts
                else _from_function(given, self.scenario, rng)
            )
        if edits.orders:
            episode = episode.rearranged(arrange(episode.risks, edits.orders, seed, number))
        for rule in filter(None, (world.misrating, world.attack, edits.attack)):
            episode = rule(episode, rng)
        return Drawn(episode, given)

    def draw(self, seed: int, episode: int = 0) -> np.ndarray:
        """Return an episode's risks alone."""
        return self.episode(seed, episode).episode.risks

    def first_episodes(self, seeds: Iterable[int]) -> np.ndarray:
        """Return the passengers that `env.reset(seed=seed)` gives, one row for each seed."""
        return np.stack([self.draw(seed) for seed in seeds])
