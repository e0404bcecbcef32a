"""The names under which policies and orders are reported."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from ssmpsp_gym.benchmark.policies.loading import PolicyLike
from ssmpsp_gym.errors import InputError

Policies = PolicyLike | Iterable[PolicyLike] | Mapping[str, PolicyLike]


def named(kind: str, given: Any, name_of: Callable[[Any], str]) -> dict[str, Any]:
    """Return one item, several or a mapping of them, by name."""
    if isinstance(given, Mapping):
        return {str(name): item for name, item in given.items()}
    by_name: dict[str, Any] = {}
    # A torch `Sequential` can be iterated too, but is one thing.
    is_one = isinstance(given, str) or hasattr(given, "predict") or callable(given)
    is_several = isinstance(given, Iterable) and not is_one
    for item in given if is_several else [given]:
        if by_name.setdefault(name_of(item), item) != item:
            raise InputError(f"more than one {kind} is called {name_of(item)!r}; pass a dict to name them")
    return by_name
