"""Deep copies of a user's policy or wrappers that act as the original does.

`copy.deepcopy` alone is not enough. It resets the parameters of scipy's newer distributions, duplicates sentinels, and
shares functions with whatever they remember.
"""

import copy
import gc
import random
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import suppress
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any, TypeVar

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec

from ssmpsp_gym.benchmark.foreign.origins import is_instance, is_users_file
from ssmpsp_gym.envs.options import Options
from ssmpsp_gym.model.scenario import Scenario
from ssmpsp_gym.model.scipy_risk import repair_copied_distribution

Copied = TypeVar("Copied")
_GLOBAL_GENERATORS = [getattr(draw, "__self__", None) for draw in (random.random, np.random.rand)]


def _parts(
    whole: object, known: Collection[int] = (), is_whole: Callable[[Any], bool] = lambda _: False
) -> Iterator[Any]:
    """Yield everything that a copy would reach, except `known` ids and the insides of what counts as whole."""
    waiting, seen = [whole], set(known)
    while waiting:
        part = waiting.pop()
        if id(part) not in seen and not isinstance(part, type | ModuleType):
            seen.add(id(part))
            if not isinstance(part, FunctionType) and not is_whole(part):
                waiting += gc.get_referents(part)
            yield part


def mend(copied: Copied, known: Collection[int] = (), is_whole: Callable[[Any], bool] = lambda _: False) -> Copied:
    """Undo what copying or pickling did to the scipy distributions that an object holds."""
    for part in _parts(copied, known, is_whole):
        if str(type(part).__module__).startswith("scipy.stats"):
            repair_copied_distribution(part)
    return copied


def _is_sentinel(part: object) -> bool:
    """Whether this is like `UNSET = object()`, which is compared by identity."""
    return type(part) is object


def _is_shared_when_apart(part: object) -> bool:
    """Sentinels and what never changes need no copy. Nor do the global generators, which are seeded for each play."""
    return (
        _is_sentinel(part)
        or isinstance(part, Scenario | Options | EnvSpec | ModuleType)
        or any(part is each for each in _GLOBAL_GENERATORS)
        or is_instance(part, "stable_baselines3.common.base_class", "BaseAlgorithm")
    )


def _is_generator(part: object) -> bool:
    is_torchs = is_instance(part, "torch", "Generator")
    return is_torchs or isinstance(part, np.random.Generator | np.random.RandomState | random.Random | gym.Space)


def _is_users_function(part: object) -> bool:
    return type(part) is FunctionType and is_users_file(part.__code__.co_filename)


def _global_names(code: CodeType) -> set[str]:
    return set(code.co_names).union(*(_global_names(inner) for inner in code.co_consts if isinstance(inner, CodeType)))


class Copier:
    """Makes deep copies. By default each starts exactly as the original stands, and shares the original's functions.

    Copies that are made `apart` stand for episodes that run side by side. They share no memory with the original, not
    even through a function's closure or its globals. They do share any value that cannot be copied, such as an
    open file. `replacements` maps the ids of objects to what the copies hold in their place.
    """

    def __init__(self, replacements: Mapping[int, Any] | None = None, *, apart: bool = False) -> None:
        self._copies, self._apart = dict(replacements or {}), apart
        self._is_shared = _is_shared_when_apart if apart else _is_sentinel

    def _is_whole(self, part: object) -> bool:
        """Whether there is no need to look inside: it is shared, or it copies itself."""
        return self._apart and (self._is_shared(part) or hasattr(type(part), "__deepcopy__"))

    def copy(self, value: Copied) -> Copied:
        """Copy a value. What this copier has copied before is not copied again."""
        if id(value) in self._copies or value is None or isinstance(value, int | float | str) or self._is_shared(value):
            return self._copies.get(id(value), value)
        before = dict(self._copies)
        parts = list(_parts(value, before, self._is_whole))
        shared = {id(part): part for part in parts if self._is_shared(part)}
        functions = [part for part in parts if self._apart and _is_users_function(part)]
        self._copies |= shared | {id(function): self._empty_copy(function) for function in functions}
        originals = [*shared, *map(id, before.values())]
        try:
            copied = mend(copy.deepcopy(value, self._copies), originals, self._is_whole)
        except Exception:  # copying can raise anything
            if not self._apart:
                raise
            self._copies.clear()
            self._copies |= before
            return value
        for function in functions:
            self._fill(self._copies[id(function)], function)
        return copied

    def seed_generators(self, seed: int) -> None:
        """Give each random generator that has been copied a new stream, or all copies would draw alike."""
        own = (part for original, part in self._copies.items() if id(part) != original)
        for stream, part in enumerate(filter(_is_generator, own), seed):
            if isinstance(part, np.random.Generator):
                part.bit_generator.state = type(part.bit_generator)(stream).state
            else:
                getattr(part, "manual_seed", part.seed)(stream % 2**32)

    def _empty_copy(self, function: FunctionType) -> FunctionType:
        """Functions that shared their globals or a closure's variable still do so as copies."""
        names = self._copies.setdefault(id(function.__globals__), dict(function.__globals__))
        cells = tuple(self._copies.setdefault(id(cell), CellType()) for cell in function.__closure__ or ())
        return FunctionType(function.__code__, names, function.__name__, None, cells)

    def _fill(self, copied: FunctionType, function: FunctionType) -> None:
        for name in _global_names(function.__code__) & function.__globals__.keys():
            copied.__globals__[name] = self.copy(function.__globals__[name])
        for cell, original in zip(copied.__closure__ or (), function.__closure__ or (), strict=True):
            with suppress(ValueError):  # a variable that has no value yet
                cell.cell_contents = self.copy(original.cell_contents)
        for name in ("__defaults__", "__kwdefaults__", "__dict__"):
            setattr(copied, name, self.copy(getattr(function, name)))
