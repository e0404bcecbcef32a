"""`as_policy`, with which a user declares what something is, and how it is to be played."""

import inspect
import os
import warnings
from functools import partial
from typing import Any

from ssmpsp_gym.benchmark.foreign.adapted import Adapted, is_model
from ssmpsp_gym.benchmark.foreign.adapters import FunctionPolicy, LogitsPolicy, wrap_model
from ssmpsp_gym.benchmark.foreign.env_view import EnvView, has_blank_statistics
from ssmpsp_gym.benchmark.foreign.origins import is_sb3_model, is_torch_module
from ssmpsp_gym.benchmark.policies.importing import import_object, is_reference
from ssmpsp_gym.benchmark.policies.loading import inside_shields, load, make_policy
from ssmpsp_gym.envs.rollout import Policy
from ssmpsp_gym.errors import InputError


def as_policy(function: Any, *, env: Any = None, masks: bool = True, deterministic: bool = True) -> Policy:
    """Make a policy of a function or a torch module, or say how a model is to be played. It can be a decorator.

    Args:
        function: A function of one observation that returns a class index, or a torch module that maps a batch of
            observations to logits. Either also gets the bool mask if it has a second, required argument, or one
            named `mask`. It may also be an object with `predict`, such as an SB3 model, or with `env` its zip file.
        env: The env that it was trained on: a single or a vector env, with its wrappers. The policy then sees what
            that env would show it. Each episode has its own copy of the wrappers, with running statistics frozen.
            The benchmark still decides who arrives, and the env itself is not changed.
        masks: By default a module takes its best feasible class. False withholds the mask, so that a network trained
            without masks takes its best class of all, and gets the env's fallback if that class is used up.
        deterministic: False lets a module or a model draw its actions, with a fixed seed.

    Returns:
        An object with Stable-Baselines3's `predict`, which takes plain observations. It is named as the function is.

    Example:
        >>> @as_policy
        ... def top_if_risky(observation, mask):
        ...     return 5 if observation[0] > 0.1 and mask[5] else 0
        >>> from ssmpsp_gym.benchmark import evaluate
        >>> evaluate(top_if_risky, "small").policies
        ['top_if_risky', 'ssah', 'optimal']
    """
    if env is None:
        policy = _with_predict(function)
    else:
        view = EnvView.of(env)
        # A shield itself takes plain observations.
        policy = inside_shields(partial(_through_env, env, view), function, view.scenario)
    changes = ({} if masks else {"masks": False}) | ({} if deterministic else {"samples": True})
    return Adapted.of(wrap_model(policy), **changes) if changes else policy


def _with_predict(given: Any) -> Policy:
    if inspect.isclass(given) or not (callable(given) or hasattr(given, "predict")):
        raise InputError(f"as_policy takes a function, a torch module or a model, or with env= a file, not {given!r}")
    if is_torch_module(given) and not is_sb3_model(given):
        return LogitsPolicy(given)
    return given if hasattr(given, "predict") else FunctionPolicy(given)


def _through_env(env: Any, view: EnvView, given: Any) -> Policy:
    if is_reference(given) and is_torch_module(named := import_object(given)):
        given = named
    source = given if isinstance(given, str | os.PathLike) else _with_predict(given)
    adapted = Adapted.of(load(source, view.scenario), view=view)
    if is_model(adapted):
        from ssmpsp_gym.benchmark.foreign.sb3_views import check_env

        check_env(adapted.inner, env)
    if has_blank_statistics(env):
        warnings.warn(
            "env normalises observations, but its statistics have seen none yet; pass the env that was trained on, "
            "or restore the wrapper's obs_rms",
            stacklevel=4,
        )
    return make_policy(adapted, view.scenario)
