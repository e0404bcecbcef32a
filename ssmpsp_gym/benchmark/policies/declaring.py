"""`as_policy`, with which a user declares what something is, and how it is to be played."""

import inspect
import os
from collections.abc import Sequence
from typing import Any

from gymnasium.spaces import flatdim

from ssmpsp_gym.benchmark.foreign.adapted import Adapted, is_model
from ssmpsp_gym.benchmark.foreign.adapters import FunctionPolicy, LogitsPolicy, refuse_other_interfaces
from ssmpsp_gym.benchmark.foreign.env_view import EnvView
from ssmpsp_gym.benchmark.foreign.origins import is_instance, is_sb3_model
from ssmpsp_gym.benchmark.policies.importing import import_object, is_reference
from ssmpsp_gym.benchmark.policies.loading import PREFIX, Shielded, load, make_policy, wrap_model
from ssmpsp_gym.envs.rollout import Policy
from ssmpsp_gym.errors import InputError


def as_policy(
    function: Any,
    *,
    env: Any = None,
    masks: bool = True,
    deterministic: bool = True,
    batched: bool | None = None,
    takes: Sequence[str] | None = None,
) -> Policy:
    """Make a policy of a function or a torch module, or say how a model is to be played. It can be a decorator.

    Args:
        function: A function of one observation that returns a class index, or a torch module that maps a batch of
            observations to logits or probabilities. Either also gets the bool mask if it has a second, required
            argument, or one named `mask`. A recurrent module has `forward(x, h)`, gets None for `h` at first, and
            returns `(logits, h)`. A critic's value after the logits is ignored. It may also be an object with
            `predict`, such as an SB3 model, or with `env` its zip file.
        env: The env that it was trained on: a single or a vector env, with its wrappers. The policy then sees what
            that env would show it. Each episode has its own copy of that env, with running statistics frozen.
            The benchmark still decides who arrives, and the env itself is not changed.
        masks: By default a module takes its best feasible class. False withholds the mask, so that a network trained
            without masks takes its best class of all, and gets the env's fallback if that class is used up.
        deterministic: False lets a module or a model draw its actions, with a fixed seed.
        batched: By default, a short trial decides whether the benchmark may ask about many episodes in one call. True
            vouches that it may, which keeps a policy that acts at random quick to score. False plays one at a time.
        takes: What follows the observation among its arguments, if its signature does not say: "mask", "hidden",
            both in their order, or neither.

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
    takes = [takes] if isinstance(takes, str) else takes
    policy = _with_predict(function, takes) if env is None else _through_env(function, takes, env, EnvView.of(env))
    changes = ({} if masks else {"masks": False}) | ({} if deterministic else {"samples": True})
    changes |= {} if batched is None else {"batched": bool(batched)}
    return Adapted.of(wrap_model(policy), **changes) if changes else policy


def _with_predict(given: Any, takes: Sequence[str] | None) -> Policy:
    refuse_other_interfaces(given)
    given = given.module() if is_instance(given, "torch.export.ExportedProgram") else given
    if inspect.isclass(given) or not (callable(given) or hasattr(given, "predict")):
        raise InputError(f"as_policy takes a function, a torch module or a model, or with env= a file, not {given!r}")
    if is_instance(given, "torch.nn.Module") and not is_sb3_model(given):
        # `torch.compile` and `DataParallel` change only the speed, and hide the signature.
        inner = given.module if is_instance(given, "torch.nn.DataParallel") else getattr(given, "_orig_mod", given)
        return LogitsPolicy(given, takes) if inner is given else _with_predict(inner, takes)
    return given if hasattr(given, "predict") else FunctionPolicy(given, takes)


def _through_env(given: Any, takes: Sequence[str] | None, env: Any, view: EnvView) -> Policy:
    if isinstance(given, Shielded):  # a shield itself takes plain observations
        return Shielded(_through_env(given.inner, takes, env, view), given.scenario, given.slack, given.tolerance)
    if isinstance(given, str) and given.startswith(PREFIX):
        return Shielded(_through_env(given.removeprefix(PREFIX), takes, env, view), view.scenario)
    if is_reference(given) and is_instance(named := import_object(given), "torch.nn.Module"):
        given = named
    source = given if isinstance(given, str | os.PathLike) else _with_predict(given, takes)
    adapted = Adapted.of(load(source, view.scenario), view=view)
    if not is_model(adapted):
        return adapted
    needed = adapted.inner.model.observation_space
    shown = getattr(env, "single_observation_space", env.observation_space)
    if flatdim(needed) != flatdim(shown):
        raise InputError(f"{adapted.inner.label} was made for observations in {needed}, but env gives {shown}")
    return make_policy(adapted, view.scenario)
