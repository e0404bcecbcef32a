"""Plays a user's own Stable-Baselines3 model, from memory or from a zip file.

A model acts well only on the observations that it was trained on, so this module finds their kind from the model's
observation space, and applies its normaliser.
"""

import inspect
import pickle
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, cast

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.running_mean_std import RunningMeanStd
from stable_baselines3.common.save_util import load_from_zip_file
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

from ssmpsp_gym.agents.features import ScreeningFeatures
from ssmpsp_gym.agents.vec_env import ScreeningVecEnv
from ssmpsp_gym.benchmark.policies.observing import Observing
from ssmpsp_gym.envs.observations.rules import KINDS, has_units_entries
from ssmpsp_gym.envs.options import make_spaces
from ssmpsp_gym.envs.rollout import Policy, takes_masks
from ssmpsp_gym.errors import InputError
from ssmpsp_gym.model.scenario import Scenario, check_same_layout
from ssmpsp_gym.scenarios.loading import load_scenario

# Functions that only training needs, and that do not unpickle across versions of Python.
_SCHEDULES = dict.fromkeys(["learning_rate", "lr_schedule", "clip_range", "clip_range_vf", "exploration_schedule"], 0)
_NAME_NORMALISER = "name its normaliser, as in model.zip+vecnormalize.pkl, or load the model with that env"


class ModelPolicy:
    """A model behind its normaliser. It is as stateless as the model's `predict`, so copies share the model."""

    def __init__(self, model: Any, scenario: Scenario, normaliser: VecNormalize | None, needs_lockstep: bool) -> None:
        self.model, self._normaliser, self.needs_lockstep = model, normaliser, needs_lockstep
        self.scenario, self._takes_masks = scenario, takes_masks(model)
        self.__name__ = type(model).__name__

    def __deepcopy__(self, memo: dict) -> "ModelPolicy":
        return self

    def __getattr__(self, name: str) -> Any:
        if name == "model" or name.startswith("_"):
            raise AttributeError(name)
        return getattr(self.model, name)

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
        action_masks: Any = None,
    ) -> tuple[np.ndarray, Any]:
        """Normalise, and ask the model."""
        given = np.asarray(observation, dtype=np.float32)
        masks = {"action_masks": action_masks} if self._takes_masks else {}
        scaled = self._normaliser.normalize_obs(given) if self._normaliser else given
        return self.model.predict(scaled, state, episode_start, deterministic=deterministic, **masks)


def adapt_model(model: Any, scenario: Scenario) -> Policy:
    """Check an algorithm, or its bare policy, against the scenario, and give it what it had in training."""
    if not isinstance(model, BaseAlgorithm):
        return _adapt(model, {}, None, scenario, type(model).__name__)
    return _adapt(model, vars(model), model.get_vec_normalize_env(), scenario, type(model).__name__)


def load_model(file: Path, normaliser_file: Path | None, scenario: Scenario) -> Policy:
    """Load the policy of any algorithm's zip file. Unlike a run folder, these files can run code."""
    for path in filter(None, [file, normaliser_file]):
        if not path.is_file():
            raise InputError(f"there is no file {path}")
    try:
        saved: Any = load_from_zip_file(file, custom_objects=_SCHEDULES, device="cpu")
        record, kind = saved[0], saved[0]["policy_class"]
        schedule = [lambda _: 0.0] if "lr_schedule" in inspect.signature(kind).parameters else []
        with torch.random.fork_rng(devices=[]):
            policy = kind(record["observation_space"], record["action_space"], *schedule, **record["policy_kwargs"])
        policy.load_state_dict(saved[1]["policy"])
    except Exception as error:  # unpickling can raise anything
        raise InputError(f"{file} is not a readable SB3 model: {type(error).__name__}: {error}") from error
    normaliser = _load_normaliser(normaliser_file, policy.observation_space) if normaliser_file else None
    return _adapt(policy, record, normaliser, scenario, str(file))


def _load_normaliser(file: Path, space: spaces.Space) -> VecNormalize:
    try:
        normaliser = pickle.loads(file.read_bytes())
    except Exception as error:
        raise InputError(f"{file} is not a saved VecNormalize: {type(error).__name__}: {error}") from error
    if not isinstance(normaliser, VecNormalize) or normaliser.observation_space != space:
        raise InputError(f"{file} is not a VecNormalize for observations in {space}")
    return normaliser


def _adapt(
    model: Any, record: Mapping[str, Any], normaliser: VecNormalize | None, scenario: Scenario, name: str
) -> Policy:
    """`record` holds the algorithm's attributes, which show what it met in training."""
    kind = _kind_of_observation(model, scenario, name)
    network = getattr(model, "policy", model)
    told = network.features_extractor_kwargs if network.features_extractor_class is ScreeningFeatures else {}
    if trained_in := _training_attribute(record, "scenario") or told.get("scenario"):
        check_same_layout(load_scenario(trained_in), scenario, name)
    if normaliser is None:
        _check_unnormalised(record, scenario, kind, name)
    elif normaliser.norm_obs and record.get("num_timesteps") and cast(RunningMeanStd, normaliser.obs_rms).count < 1:
        raise InputError(f"{name} has a new VecNormalize, not the one of its training; use VecNormalize.load")
    is_recurrent = hasattr(network, "lstm_actor")
    policy = ModelPolicy(model, scenario, normaliser, is_recurrent and _met_empty_stages(record, scenario, name))
    return policy if kind == "plain" else Observing(policy, scenario, kind)


def _kind_of_observation(model: Any, scenario: Scenario, name: str) -> str:
    for kind in KINDS:
        if (model.observation_space, model.action_space) == make_spaces(scenario, kind):
            return kind
    observations, actions = make_spaces(scenario)
    if model.observation_space.shape != observations.shape or model.action_space != actions:
        raise InputError(
            f"{name} was made for observations in {model.observation_space} and actions in {model.action_space}, but "
            f"{scenario.name} has {observations} and {actions}; if it was trained behind a wrapper, apply the same "
            "change in a function, and pass as_policy(function)"
        )
    warnings.warn(f"{name} was made for observations in {model.observation_space}, and gets plain ones", stacklevel=2)
    return "plain"


def _training_attribute(record: Mapping[str, Any], name: str) -> Any:
    """Read the training env if it is at hand. One in other processes may have closed."""
    envs = getattr(record.get("env"), "unwrapped", None)
    is_at_hand = isinstance(envs, DummyVecEnv | ScreeningVecEnv) and envs.has_attr("scenario")
    return envs.get_attr(name, 0)[0] if envs and is_at_hand else None


def _could_be_the_envs(observations: np.ndarray, scenario: Scenario, kind: str) -> bool:
    if kind == "plain":
        return 0 <= observations.min() <= observations.max() <= 1
    return bool((abs(observations[:, has_units_entries(scenario)]) == 1).all())


def _check_unnormalised(record: Mapping[str, Any], scenario: Scenario, kind: str, name: str) -> None:
    last = record.get("_last_obs")
    if last is not None and not _could_be_the_envs(last, scenario, kind):
        raise InputError(f"{name} was trained on normalised observations; {_NAME_NORMALISER}")
    # On-policy algorithms keep original observations only under VecNormalize. If several of the last ones could be
    # the env's, it scaled rewards alone.
    if (
        record.get("_last_original_obs") is not None
        and "buffer_size" not in record
        and (last is None or len(last) == 1)
    ):
        warnings.warn(
            f"{name} was trained under VecNormalize; if that scaled observations, {_NAME_NORMALISER}", stacklevel=2
        )


def _met_empty_stages(record: Mapping[str, Any], scenario: Scenario, name: str) -> bool:
    """Whether training showed empty stages, which a recurrent model counts on."""
    if spec := _training_attribute(record, "spec"):
        return not spec.kwargs.get("skip_empty", False)
    if lengths := [episode["l"] for episode in record.get("ep_info_buffer") or ()]:
        return bool(max(lengths) >= scenario.stages)
    if record.get("_last_obs") is not None and not record["_last_obs"][:, 0].all():
        return True
    warnings.warn(
        f"nothing shows whether the recurrent {name} was trained with empty stages, as gym.make gives them by "
        "default; if it was, score it with skip_empty=False (--no-skip-empty)",
        stacklevel=2,
    )
    return False
