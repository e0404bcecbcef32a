"""A policy as plain data, from which it can be built again without running anyone's code.

A recipe is a built-in policy's name, a run folder's full path, or a table with a built-in class's name and arguments.
"""

import inspect
import os
from typing import Any

from ssmpsp_gym.agents.runs.record import RECORD
from ssmpsp_gym.baselines.limits.rule import Limits
from ssmpsp_gym.benchmark.policies.loading import BASELINES, Shielded, is_built_in, unshielded
from ssmpsp_gym.display.plain import to_plain
from ssmpsp_gym.errors import InputError, check_name
from ssmpsp_gym.files import user_path

_CLASSES: dict[str, Any] = {**BASELINES, "shielded": Shielded}
_TAKE_A_POLICY = ("policy", "then")


def _safe_name(name: Any) -> str:
    if is_built_in(name):
        return name
    inner = os.fspath(unshielded(name))  # type: ignore[arg-type]
    if not ((folder := user_path(inner).resolve()) / RECORD).is_file():
        raise InputError(f"{name!r} is neither a built-in policy nor a run folder")
    return os.fspath(name).removesuffix(inner) + str(folder)


def recipe_of(policy: Any) -> Any:
    """Return the recipe of a name or an object, or raise an error if it has none."""
    if isinstance(policy, str | os.PathLike):
        return _safe_name(policy)
    if type(policy) is Limits:  # booking limits that hand over to nobody
        return None
    if not (name := next((name for name, kind in _CLASSES.items() if type(policy) is kind), None)):
        raise InputError(f"{type(policy).__name__} is not one of the built-in classes")
    return {"name": name} | {
        key: recipe_of(policy._inner_name or policy.inner) if key in _TAKE_A_POLICY else to_plain(getattr(policy, key))
        for key in inspect.signature(type(policy)).parameters
    }


def from_recipe(recipe: Any) -> Any:
    """Return what `make_policy` takes. A recipe that names any other file or code is refused."""
    if not isinstance(recipe, dict):
        return None if recipe is None else _safe_name(str(recipe))
    kind = _CLASSES[check_name("policy", recipe.get("name"), _CLASSES)]
    if recipe.keys() - {"name"} != inspect.signature(kind).parameters.keys():
        raise InputError(f"the arguments of {recipe['name']} must be {', '.join(inspect.signature(kind).parameters)}")
    given = {key: value for key, value in recipe.items() if key != "name"}
    return kind(**given | {key: from_recipe(given[key]) for key in given if key in _TAKE_A_POLICY})
