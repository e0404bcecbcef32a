"""Calls a user's class or function to get a policy.

Such a builder may or may not want the scenario, so its signature is inspected for an argument that is meant for one.
"""

import inspect
import numbers
import os
import re
import warnings
from collections.abc import Callable
from functools import partial
from inspect import Parameter
from pathlib import Path
from typing import Any

from ssmpsp_gym.errors import users_code
from ssmpsp_gym.model.scenario import Scenario
from ssmpsp_gym.scenarios.catalog import BUILT_IN

AS_POLICY_ADVICE = "for a function of one observation, or a torch module that gives logits, pass as_policy(it)"
_POSITIONAL = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD, Parameter.VAR_POSITIONAL)
_SCENARIO_NAME = re.compile(r"_?(s|sc|scn|scen|scenario|problem|instance)")
_USUAL_OTHER_NAMES = ("seed", "rng", "device", "verbose")


def _is_for_scenario(parameter: Parameter) -> bool:
    if parameter.kind is parameter.VAR_KEYWORD or isinstance(parameter.default, numbers.Number):
        return False
    return bool(
        _SCENARIO_NAME.fullmatch(parameter.name)
        or "Scenario" in str(parameter.annotation)
        or isinstance(parameter.default, Scenario)
    )


def _may_be_for_scenario(parameter: Parameter) -> bool:
    """A default of "small" may be a network's size, and one of None may be anything."""
    if isinstance(default := parameter.default, str | os.PathLike):
        return default in BUILT_IN or Path(default).suffix in (".toml", ".json")
    is_untyped = parameter.annotation is parameter.empty or re.search(r"\b(Any|object)\b", str(parameter.annotation))
    return default is None and bool(is_untyped) and parameter.name not in _USUAL_OTHER_NAMES


def slot_for_scenario(builder: Callable) -> Parameter | None:
    """Return the argument to which `build` gives the scenario, if there is one."""
    bound = builder.keywords if isinstance(builder, partial) else {}
    parameters = [each for each in inspect.signature(builder).parameters.values() if each.name not in bound]
    first = parameters[0] if parameters and parameters[0].kind in _POSITIONAL else None
    if first and first.default is first.empty:
        return first
    return next(filter(_is_for_scenario, parameters), first if first and _may_be_for_scenario(first) else None)


def build(builder: Callable, name: str, scenario: Scenario, advice: str = AS_POLICY_ADVICE) -> Any:
    """Call a class or a function. An argument with a default gets the scenario only if it looks meant for one."""
    slot = slot_for_scenario(builder)
    if slot and slot.default is not slot.empty and not _is_for_scenario(slot):
        warnings.warn(
            f"{name} is given the scenario as its argument {slot.name!r}; if that is meant, name it 'scenario', "
            f"and if not, pass {name}() or lambda: {name}()",
            stacklevel=2,
        )
    is_first = slot and slot.kind in _POSITIONAL and slot.name == next(iter(inspect.signature(builder).parameters))
    positional, keywords = ([scenario], {}) if is_first else ([], {slot.name: scenario} if slot else {})
    with users_code(builder, f"building {name} from the scenario", "" if inspect.isclass(builder) else advice):
        return builder(*positional, **keywords)
