"""Copies of a user's policy or wrappers that act as the original does, and share no memory with it.

They are pickled, because `copy.deepcopy` would share each function with whatever its closure or its globals remember.
"""

import copy
import inspect
import io
import pickle
import random
import threading
from collections.abc import Collection, Mapping
from contextlib import suppress
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle
import gymnasium as gym
import numpy as np

from ssmpsp_gym.benchmark.foreign.origins import SB3, is_instance, is_users_class, is_users_file
from ssmpsp_gym.envs.options import Options
from ssmpsp_gym.model.scipy_risk import repair_copied_distribution

_PLAIN = {type(None), bool, int, float, str, bytes, tuple, list, dict, set, CellType}
_LOCKS = (type(threading.Lock()), type(threading.RLock()))
_NO_MEMORY = (type, ModuleType, CodeType, FunctionType, io.IOBase, *_LOCKS, Options, gym.envs.registration.EnvSpec)
_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random, gym.Space)
_GLOBAL_GENERATORS = {id(getattr(draw, "__self__", None)) for draw in (random.random, np.random.rand)}
_OF_A_FUNCTION = ("__defaults__", "__kwdefaults__", "__dict__", "__annotations__")


def _is_generator(part: object) -> bool:
    return isinstance(part, _GENERATORS) or is_instance(part, "torch.Generator")


def _is_users_function(part: Any) -> bool:
    """It may stand behind a library's decorator, such as `torch.no_grad()`."""
    inner = inspect.unwrap(part) if type(part) is FunctionType else None
    return type(inner) is FunctionType and is_users_file(inner.__code__.co_filename)


def _needs_no_copy(part: object) -> bool:
    """This includes sentinels such as `object()`, and the global generators, which are seeded for each play."""
    if str(type(part).__module__).startswith("scipy.stats"):
        return bool(repair_copied_distribution(part))  # it may have been sent to a worker
    is_sb3s = is_instance(part, f"{SB3}.base_class.BaseAlgorithm", f"{SB3}.vec_env.VecEnv")
    return is_sb3s or isinstance(part, _NO_MEMORY) or type(part) is object or id(part) in _GLOBAL_GENERATORS


def _is_service(part: object) -> bool:
    """Whether this is a library's thread, queue, handle or compiled function, a copy of which would not work."""
    kind = type(part)
    is_concurrent = str(kind.__module__).partition(".")[0] in ("threading", "queue", "multiprocessing", "concurrent")
    is_handle = hasattr(kind, "__del__") or (callable(part) and "__wrapped__" in dir(part))
    return is_concurrent or (is_handle and not is_users_class(kind))


def _set_attributes(instance: object, attributes: dict[str, Any]) -> None:
    vars(instance).update(attributes)


def _global_names(code: CodeType) -> set[str]:
    return set(code.co_names).union(*(_global_names(inner) for inner in code.co_consts if isinstance(inner, CodeType)))


def _fill(function: FunctionType, state: tuple[dict[str, Any], list[Any]]) -> None:
    function.__globals__.update(state[0])
    for name, value in zip(_OF_A_FUNCTION, state[1], strict=True):
        setattr(function, name, value)


class Copier(cloudpickle.Pickler):  # type: ignore[misc]
    """Makes copies of one value. In each, other objects will stand for those whose ids are `replaced`."""

    def __init__(self, value: Any, replaced: Collection[int] = ()) -> None:
        super().__init__(stream := io.BytesIO())
        self._shared, self._copied_apart = dict[int, Any].fromkeys(replaced), dict[int, Any]()
        self.uncopyable: list[str] = []
        """The types of the parts that all copies share, although they might remember something."""
        self.dump(value)
        self._pickled = stream.getvalue()

    def persistent_id(self, part: Any) -> int | None:
        """Keep out of the pickle what is shared, and what copies itself. Pickle calls this for every object."""
        if id(part) in self._shared or id(part) in self._copied_apart:
            return id(part)
        if type(part) in _PLAIN or _is_users_function(part):
            return None
        if not _needs_no_copy(part):
            if _is_generator(part) or hasattr(type(part), "__deepcopy__"):
                self._copied_apart[id(part)] = part
                return id(part)
            try:
                is_constant = type(part) not in self.dispatch_table and isinstance(part.__reduce_ex__(self.proto), str)
                if not (is_constant or _is_service(part)):
                    return None
            except Exception:  # pickling can raise anything
                is_constant = False
            self.uncopyable += [] if is_constant or callable(part) else [type(part).__name__]
        self._shared[id(part)] = part
        return id(part)

    def reducer_override(self, part: Any) -> Any:
        """Unlike cloudpickle, copy a function that could be imported, and let closures go on sharing a variable."""
        if type(part) is CellType:
            with suppress(ValueError):  # a variable that has no value yet
                return CellType, (), (None, {"cell_contents": part.cell_contents})
        if hasattr(type(part), "__getattr__") and not hasattr(type(part), "__setstate__"):
            make, arguments, *rest = part.__reduce_ex__(self.proto)  # pickle would ask a blank one for `__setstate__`
            if len(rest) == 3 and isinstance(rest[0], dict):
                return make, arguments, *rest, _set_attributes
        if type(part) is not FunctionType:
            return NotImplemented
        scope = self._copied_apart[id(part.__globals__)] = part.__globals__
        used = {name: scope[name] for name in sorted(_global_names(part.__code__) & scope.keys())}
        state = used, [getattr(part, name) for name in _OF_A_FUNCTION]
        return FunctionType, (part.__code__, scope, part.__name__, None, part.__closure__), state, None, None, _fill

    def copy(self, replacements: Mapping[int, Any] | None = None, seed: int | None = None) -> Any:
        """Return a new copy. A seed gives its random generators new streams, or else all copies draw alike."""
        copies: dict[int, Any] = self._shared | dict(replacements or {})
        for number, (key, part) in enumerate(self._copied_apart.items()):
            try:
                copies[key] = dict(part) if type(part) is dict else copy.deepcopy(part, copies)
            except RuntimeError:  # torch refuses a tensor that was computed with gradients
                copies[key] = part
            if seed is not None and isinstance(part, np.random.Generator):
                copies[key].bit_generator.state = type(part.bit_generator)(seed + number).state
            elif seed is not None and _is_generator(part):
                getattr(copies[key], "manual_seed", copies[key].seed)((seed + number) % 2**32)
        loader = type("Loader", (pickle.Unpickler,), {"persistent_load": copies.__getitem__})
        return loader(io.BytesIO(self._pickled)).load()
