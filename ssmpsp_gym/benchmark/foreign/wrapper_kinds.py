"""What is known of the wrappers of Gymnasium and SB3: which can be left out, and which applied to a whole batch."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np

from ssmpsp_gym.benchmark.foreign.batches import unstack
from ssmpsp_gym.benchmark.foreign.origins import SB3, is_instance, is_users_class
from ssmpsp_gym.envs.options import Options
from ssmpsp_gym.errors import InputError
from ssmpsp_gym.wrappers import layers

GIVE_ENV = "give the env of training with as_policy(policy, env=env), or on the command line with --env"
# These check, record, or decide who arrives and when an episode ends. In a benchmark that is not the policy's affair.
_LEFT_OUT = {
    *("PassiveEnvChecker", "OrderEnforcing", "TimeLimit", "Autoreset", "ArrivalOrder", "Decoys"),
    *("RecordEpisodeStatistics", "RecordVideo", "RenderCollection", "HumanRendering"),
    *("Monitor", "VecMonitor", "VecCheckNan", "VecVideoRecorder"),
}
# These matter only to a wrapper further out, which might put a reward or an info into the observation.
_UNSEEN_BY_POLICY = {"NormalizeReward", "TransformReward", "ClipReward", "SteadyInfo", "DictInfoToList"}

BatchStage = Callable[[Any, np.ndarray, Any], tuple[Any, Any]]
"""Takes a batch, which of its rows start an episode, and its memory or None. Returns the new batch and memory."""


def _is_one_of(names: set[str], wrapper: Any) -> bool:
    """A user's class of the same name, or a subclass, may do anything."""
    return type(wrapper).__name__ in names and not is_users_class(type(wrapper))


def _changes_only_rewards(kind: type) -> bool:
    bases, used = (gym.RewardWrapper, gym.vector.VectorRewardWrapper), ("reset", "step", "action_masks")
    return any(all(getattr(kind, name, None) is getattr(base, name, None) for name in used) for base in bases)


def wrappers_of(env: Any) -> tuple[Any, list[Any], Any, list[Any]]:
    """Return, from the inside out, the first sub-env, its wrappers, the vector env, and its wrappers."""
    outer = []
    while isinstance(env, gym.vector.VectorWrapper) or is_instance(env, f"{SB3}.vec_env.VecEnvWrapper"):
        outer.append(env)
        env = env.env if isinstance(env, gym.vector.VectorWrapper) else env.venv
    first = getattr(env, "envs", [env])[0]
    return getattr(first, "unwrapped", first), list(layers(first))[::-1], env, outer[::-1]


def active_among(wrappers: list[Any]) -> list[Any]:
    """Return those wrappers, listed from the innermost, that can change what a policy sees or does."""
    active = [wrapper for wrapper in wrappers if not _is_one_of(_LEFT_OUT, wrapper)]
    while active and (_is_one_of(_UNSEEN_BY_POLICY, active[-1]) or _changes_only_rewards(type(active[-1]))):
        active.pop()
    return active


def options_within(bare: Any) -> Options:
    """Return an env's arguments. Another process's wrappers cannot be copied, so none of them may matter."""
    if is_instance(bare, f"{SB3}.vec_env.SubprocVecEnv"):
        # An env describes itself as in "<Monitor<TimeLimit<ScreeningEnv<SSMPSP-v0>>>>".
        text = "" if bare.closed else bare.env_method("__str__", indices=0)[0]
        names = set(re.findall(r"<(\w+)(?=[< ])", text)) - _LEFT_OUT - _UNSEEN_BY_POLICY
        if names not in ({"ScreeningEnv"}, {"AirportsEnv"}):
            cause = f"keeps {text} in other processes" if text else "is closed, and may have had wrappers"
            raise InputError(f"the SubprocVecEnv {cause}; make one such env in this process, and {GIVE_ENV}")
        return bare.env_method("_options_to_send", indices=0)[0]
    if not isinstance(options := getattr(bare, "options", None), Options):
        raise InputError(f"env must be one of this package's, with any wrappers; this one is a {type(bare).__name__}")
    return options


def statistics_in(attributes: dict[str, Any]) -> list[Any]:
    """Return a wrapper's running statistics of observations. It has several if the observation is a dict."""
    kept = attributes.get("obs_rms", {})
    return list(kept.values()) if isinstance(kept, dict) else [kept]


def stack_frames(make_stack: Callable[[int], Any], batch: Any, starts: np.ndarray, frames: Any) -> tuple[Any, Any]:
    """The only batch stage with a memory."""
    if frames is None:
        frames = make_stack(len(starts))
        return frames.reset(batch), frames
    return frames.update(batch, starts, [{"terminal_observation": row} for row in unstack(batch)])[0], frames


def batch_stage(wrapper: Any) -> BatchStage | None:
    """Return what a vector env's wrapper does to a batch of any size, if that is known."""
    if _is_one_of({"VecFrameStack"}, wrapper):
        frames = wrapper.stacked_obs
        order = "first" if getattr(frames, "channels_first", False) else None
        settings = {"n_stack": frames.n_stack, "observation_space": frames.observation_space, "channels_order": order}
        return partial(stack_frames, partial(frames.__class__, **settings))
    if _is_one_of({"NormalizeObservation"}, wrapper):
        seen, epsilon = wrapper.obs_rms, wrapper.epsilon
        return lambda batch, *_: (((batch - seen.mean) / np.sqrt(seen.var + epsilon)).astype(np.float32), None)
    if _is_one_of({"VecNormalize", "TransformObservation"}, wrapper):
        transform = vars(wrapper).get("func") or wrapper.normalize_obs
        return lambda batch, *_: (transform(batch), None)
    return None
