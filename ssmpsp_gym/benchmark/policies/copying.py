"""Deep copies of a user's policy that act as the original does.

`copy.deepcopy` alone is not enough: it resets the parameters of scipy's newer distributions, and duplicates sentinels.
"""

import copy
import gc
from collections.abc import Iterator
from types import FunctionType, ModuleType
from typing import Any, TypeVar

from ssmpsp_gym.model.scipy_risk import mend_copy

Copied = TypeVar("Copied")


def _parts(whole: object) -> Iterator[Any]:
    """Yield everything that a copy would reach. Classes, functions and modules are never copied."""
    waiting, seen = [whole], set()
    while waiting:
        part = waiting.pop()
        if id(part) not in seen and not isinstance(part, type | FunctionType | ModuleType):
            seen.add(id(part))
            waiting += gc.get_referents(part)
            yield part


def mend(copied: Copied) -> Copied:
    """Undo what copying or pickling did to the scipy distributions that an object holds."""
    for part in _parts(copied):
        if str(type(part).__module__).startswith("scipy.stats"):
            mend_copy(part)
    return copied


def faithful_copy(original: Copied) -> Copied:
    """Return a deep copy that keeps sentinels such as `UNSET = object()`, which are compared by identity."""
    return mend(copy.deepcopy(original, {id(part): part for part in _parts(original) if type(part) is object}))
