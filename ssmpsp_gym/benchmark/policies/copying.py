"""Deep copies of a user's policy or wrappers that act as the original does.

`copy.deepcopy` alone is not enough. It resets the parameters of scipy's newer distributions and duplicates sentinels,
which `faithful_copy` mends. It also shares functions, with whatever they remember, which `Copier` mends.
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

from ssmpsp_gym.benchmark.policies.origins import is_instance, is_users_file
from ssmpsp_gym.model.scenario import Scenario
from ssmpsp_gym.model.scipy_risk import mend_copy

Copied = TypeVar("Copied")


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


def mend(copied: Copied, known: Collection[int] = ()) -> Copied:
    """Undo what copying or pickling did to the scipy distributions that an object holds."""
    for part in _parts(copied, known):
        if str(type(part).__module__).startswith("scipy.stats"):
            mend_copy(part)
    return copied


def faithful_copy(original: Copied) -> Copied:
    """Return a deep copy that keeps sentinels such as `UNSET = object()`, which are compared by identity."""
    return mend(copy.deepcopy(original, {id(part): part for part in _parts(original) if type(part) is object}))


def _is_shared(part: object) -> bool:
    """Sentinels and what never changes need no copy. Random generators get none, or all copies would draw alike."""
    return (
        type(part) is object
        or isinstance(
            part, gym.Space | Scenario | ModuleType | np.random.Generator | np.random.RandomState | random.Random
        )
        or is_instance(part, "torch", "Generator")
        or is_instance(part, "stable_baselines3.common.base_class", "BaseAlgorithm")
    )


def _is_whole(part: object) -> bool:
    """Whether there is no need to look inside: it is shared, or it copies itself."""
    return _is_shared(part) or hasattr(type(part), "__deepcopy__")


def _global_names(code: CodeType) -> set[str]:
    return set(code.co_names).union(*(_global_names(inner) for inner in code.co_consts if isinstance(inner, CodeType)))


class Copier:
    """Makes copies that share no memory with the original, not even through a function's closure or its globals.

    `replacements` maps the ids of objects to what the copies hold in their place. A value that cannot be copied, such
    as an open file, is shared.
    """

    def __init__(self, replacements: Mapping[int, Any] | None = None) -> None:
        self._copies = dict(replacements or {})

    def copy(self, value: Copied) -> Copied:
        """Copy a value. What this copier has copied before is not copied again."""
        if id(value) in self._copies or value is None or isinstance(value, int | float | str) or _is_shared(value):
            return self._copies.get(id(value), value)
        before = dict(self._copies)
        parts = list(_parts(value, before, _is_whole))
        shared = {id(part): part for part in parts if _is_shared(part)}
        functions = [part for part in parts if type(part) is FunctionType and is_users_file(part.__code__.co_filename)]
        self._copies |= shared | {id(function): self._empty_copy(function) for function in functions}
        try:
            copied = mend(
                copy.deepcopy(value, self._copies), [*map(id, filter(_is_whole, parts)), *map(id, before.values())]
            )
        except Exception:  # copying can raise anything
            self._copies.clear()
            self._copies |= before
            return value
        for function in functions:
            self._fill(self._copies[id(function)], function)
        return copied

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
