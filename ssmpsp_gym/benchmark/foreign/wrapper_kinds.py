"""What is known of the wrappers of Gymnasium and SB3: which can be left out, and which applied to a whole batch."""

import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import wrappers as standard

from ssmpsp_gym import wrappers as ours
from ssmpsp_gym.benchmark.foreign.batches import unstack
from ssmpsp_gym.benchmark.foreign.origins import SB3_VECTOR, is_instance, is_users_class

# These check, record, or decide who arrives and when an episode ends. In a benchmark that is not the policy's affair.
_LEFT_OUT = {
    *("PassiveEnvChecker", "OrderEnforcing", "TimeLimit", "Autoreset", "ArrivalOrder", "Decoys"),
    *("RecordEpisodeStatistics", "RecordVideo", "RenderCollection", "HumanRendering"),
    *("Monitor", "VecMonitor", "VecCheckNan", "VecVideoRecorder"),
}
# These matter only to a wrapper further out, which might put a reward or an info into the observation.
_UNSEEN_BY_POLICY = {"NormalizeReward", "SteadyInfo", "DictInfoToList"}
_USED = ("reset", "step", "action_masks")
# Running statistics of fewer steps than this are hardly those of a training run.
TRAINED_STEPS = 200

BatchStage = Callable[[Any, np.ndarray, Any], tuple[Any, Any]]
"""Takes a batch, which of its rows start an episode, and its memory or None. Returns the new batch and memory."""


def _is_one_of(names: set[str], wrapper: Any) -> bool:
    """A user's class of the same name, or a subclass, may do anything."""
    return type(wrapper).__name__ in names and not is_users_class(type(wrapper))


def _changes_only_rewards(kind: type) -> bool:
    bases = (gym.RewardWrapper, gym.vector.VectorRewardWrapper)
    return any(all(getattr(kind, name, None) is getattr(base, name, None) for name in _USED) for base in bases)


def vector_wrappers(env: Any) -> tuple[list[Any], Any]:
    """Return the wrappers of a vector env of Gymnasium or SB3, the innermost first, and the env within them."""
    wrappers = []
    while isinstance(env, gym.vector.VectorWrapper) or is_instance(env, SB3_VECTOR, "VecEnvWrapper"):
        wrappers.append(env)
        env = env.env if isinstance(env, gym.vector.VectorWrapper) else env.venv
    return wrappers[::-1], env


def single_wrappers(env: Any) -> tuple[list[Any], Any]:
    """Return the same of a single env. Of a vector env without wrappers, the first sub-env stands for all."""
    first = getattr(env, "envs", [env])[0]
    return list(ours.layers(first))[::-1], getattr(first, "unwrapped", first)


def active_among(wrappers: list[Any]) -> list[Any]:
    """Return those wrappers, listed from the innermost, that can change what a policy sees or does."""
    active = [wrapper for wrapper in wrappers if not _is_one_of(_LEFT_OUT, wrapper)]
    while active and (_is_one_of(_UNSEEN_BY_POLICY, active[-1]) or _changes_only_rewards(type(active[-1]))):
        active.pop()
    return active


def hidden_wrappers(env: Any) -> list[str]:
    """Return the names of wrappers that may matter, but live in the other processes of an SB3 `SubprocVecEnv`."""
    if not is_instance(env, SB3_VECTOR, "SubprocVecEnv") or env.closed:
        return []
    around_env = env.env_method("__str__", indices=0)[0].partition("<ScreeningEnv")[0]  # as in "<Monitor<TimeLimit"
    return [name for name in re.findall(r"<(\w+)", around_env) if name not in _LEFT_OUT | _UNSEEN_BY_POLICY]


def observations_counted(env: Any) -> Iterator[tuple[float, int]]:
    """Yield, for each wrapper that normalises observations, how many it has seen, and how many it sees in a step."""
    outer, inner = vector_wrappers(env)
    for wrapper in [*outer, *single_wrappers(inner)[0]]:
        kept = vars(wrapper).get("obs_rms", {})
        for statistics in kept.values() if isinstance(kept, dict) else [kept]:
            yield getattr(statistics, "count", np.inf), getattr(wrapper, "num_envs", 1) if wrapper in outer else 1


def _transform(function: Callable[[Any], Any], batch: Any, starts: np.ndarray, memory: None) -> tuple[Any, None]:
    return function(batch), None


def _normalise(statistics: Any, epsilon: float, batch: np.ndarray) -> np.ndarray:
    return ((batch - statistics.mean) / np.sqrt(statistics.var + epsilon)).astype(np.float32)


def stack_frames(make_stack: Callable[[int], Any], batch: Any, starts: np.ndarray, frames: Any) -> tuple[Any, Any]:
    """The only batch stage with a memory."""
    if frames is None:
        frames = make_stack(len(starts))
        return frames.reset(batch), frames
    return frames.update(batch, starts, [{"terminal_observation": row} for row in unstack(batch)])[0], frames


def batch_stage(wrapper: Any) -> BatchStage | None:
    """Return what a vector env's wrapper does to a batch of any size, if that is known."""
    if _is_one_of({"VecNormalize"}, wrapper):
        return partial(_transform, wrapper.normalize_obs)
    if _is_one_of({"VecFrameStack"}, wrapper):
        frames = wrapper.stacked_obs
        order = "first" if getattr(frames, "channels_first", False) else None
        settings = {"n_stack": frames.n_stack, "observation_space": frames.observation_space, "channels_order": order}
        return partial(stack_frames, partial(frames.__class__, **settings))
    if type(wrapper) is standard.vector.NormalizeObservation:
        return partial(_transform, partial(_normalise, wrapper.obs_rms, wrapper.epsilon))
    if type(wrapper) is standard.vector.TransformObservation:
        return partial(_transform, wrapper.func)
    return None
