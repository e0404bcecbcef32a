"""Plays a user's own Stable-Baselines3 model, from memory or from a zip file.

A model acts well only on the observations that it was trained on. One in memory has its env, which says what those are.
A zip file has no env. It is taken for a model of the bare env, and refused if its own record contradicts that.
"""

import inspect
import pickle
import warnings
import zipfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.save_util import load_from_zip_file
from stable_baselines3.common.vec_env import VecNormalize

from ssmpsp_gym.agents.features import ScreeningFeatures
from ssmpsp_gym.benchmark.policies.adapted import Adapted
from ssmpsp_gym.benchmark.policies.env_view import EnvView, has_blank_statistics, hidden_wrappers, vector_wrappers
from ssmpsp_gym.benchmark.policies.importing import is_users_class
from ssmpsp_gym.envs.observations.rules import KINDS, has_units_entries
from ssmpsp_gym.envs.options import make_spaces
from ssmpsp_gym.envs.rollout import takes_masks
from ssmpsp_gym.errors import InputError
from ssmpsp_gym.model.scenario import Scenario, check_same_layout
from ssmpsp_gym.scenarios.loading import load_scenario

# Functions that only training needs, and that do not unpickle across versions of Python.
_SCHEDULES = dict.fromkeys(["learning_rate", "lr_schedule", "clip_range", "clip_range_vf", "exploration_schedule"], 0)
_GIVE_ENV = "give that env with as_policy(model, env=env) or --env"
_NAME_NORMALISER = f"name its normaliser, as in model.zip+vecnormalize.pkl, or {_GIVE_ENV}"
_NO_ENV = (
    "a saved model does not show the wrappers that it was trained behind, so it was played on the bare env. "
    f"If there were any, {_GIVE_ENV}."
)


class ModelPolicy:
    """An SB3 algorithm or policy. It is as stateless as their `predict`, so copies share the model."""

    def __init__(
        self,
        model: Any,
        record: Mapping[str, Any] | None = None,
        normaliser: VecNormalize | None = None,
        label: str = "",
    ) -> None:
        self.model, self._takes_masks, self.__name__ = model, takes_masks(model), type(model).__name__
        self.network, self.normaliser, self.label = getattr(model, "policy", model), normaliser, label or self.__name__
        self.record = record or (vars(model) if isinstance(model, BaseAlgorithm) else {})
        """The algorithm's attributes, which show what it met in training."""
        self.is_recurrent = hasattr(self.network, "lstm_actor")
        self.has_users_code = any(is_users_class(type(part)) for part in [model, *self.network.modules()])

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
        """Ask the model, behind the normaliser that was loaded with it."""
        observation = self.normaliser.normalize_obs(observation) if self.normaliser else observation
        masks = {"action_masks": action_masks} if self._takes_masks else {}
        return self.model.predict(observation, state, episode_start, deterministic=deterministic, **masks)


def load_model(file: Path, normaliser_file: Path | None) -> ModelPolicy:
    """Load the policy of any algorithm's zip file. Unlike a run folder, these files can run code."""
    for path in filter(None, [file, normaliser_file]):
        if not path.is_file():
            raise InputError(f"there is no file {path}")
    try:
        record, network = _read_zip(file)
    except InputError:
        raise
    except Exception as error:  # unpickling can raise anything
        raise InputError(f"{file} is not a readable SB3 model: {type(error).__name__}: {error}") from error
    normaliser = _load_normaliser(normaliser_file, network.observation_space) if normaliser_file else None
    return ModelPolicy(network, record, normaliser, str(file))


def _read_zip(file: Path) -> tuple[dict[str, Any], Any]:
    with zipfile.ZipFile(file) as archive:
        if "data" in archive.namelist() and "policy.pth" not in archive.namelist():
            raise InputError(
                f"{file} holds no torch weights, as is the case with SBX's models; load it with its own library, and "
                "pass the model itself, or name a function that loads it as module:function"
            )
    saved: Any = load_from_zip_file(file, custom_objects=_SCHEDULES, device="cpu")
    record, kind = saved[0], saved[0]["policy_class"]
    # Older versions of SB3 stored the device, and wrapped the layers of the actor and the critic in a list.
    settings = {name: value for name, value in record["policy_kwargs"].items() if name != "device"}
    if isinstance(layers := settings.get("net_arch"), list) and layers and isinstance(layers[0], dict):
        settings["net_arch"] = layers[0]
    schedule = [lambda _: 0.0] if "lr_schedule" in inspect.signature(kind).parameters else []
    with torch.random.fork_rng(devices=[]):
        network = kind(record["observation_space"], record["action_space"], *schedule, **settings)
    network.load_state_dict(saved[1]["policy"])
    return record, network


def _load_normaliser(file: Path, space: spaces.Space) -> VecNormalize:
    try:
        normaliser = pickle.loads(file.read_bytes())
    except Exception as error:
        raise InputError(f"{file} is not a saved VecNormalize: {type(error).__name__}: {error}") from error
    if not isinstance(normaliser, VecNormalize) or normaliser.observation_space != space:
        raise InputError(f"{file} is not a VecNormalize for observations in {space}")
    return normaliser


def check_env(policy: ModelPolicy, env: Any) -> None:
    """Refuse an env that cannot be the one of the model's training."""
    observations = getattr(env, "single_observation_space", env.observation_space)
    if spaces.flatdim(observations) != spaces.flatdim(policy.model.observation_space):
        raise InputError(
            f"{policy.label} was made for observations in {policy.model.observation_space}, but env gives "
            f"{observations}"
        )
    if policy.normaliser and any(isinstance(wrapper, VecNormalize) for wrapper in vector_wrappers(env)[0]):
        raise InputError(f"{policy.label} is given a normaliser twice: in its name and in the env")
    if policy.record.get("num_timesteps") and has_blank_statistics(env):
        raise InputError(
            f"{policy.label} has a new VecNormalize or NormalizeObservation, without the statistics of its training; "
            "use VecNormalize.load, or restore the wrapper's obs_rms"
        )


def complete(adapted: Adapted, scenario: Scenario) -> Adapted:
    """Give a model the view that it had in training: that of the env given with it, of its own, or of a bare one."""
    policy: ModelPolicy = adapted.inner
    view, notes = adapted.view or _view_of_own_env(policy), adapted.notes
    if view is None:
        view = _view_without_env(policy, scenario)
        notes = notes if policy.record.get("env") else (*notes, _NO_ENV)
    if policy.network.features_extractor_class is ScreeningFeatures:
        told = policy.network.features_extractor_kwargs.get("scenario")
        check_same_layout(load_scenario(told or scenario), scenario, policy.label)
    if not (view.chain or view.batch_stages or policy.normaliser):
        _check_unnormalised(policy, view)
    if not (policy.is_recurrent or policy.has_users_code or view.may_remember):
        view = replace(view, skip_empty=None)  # it acts the same either way, and skipping is quicker
    return Adapted.of(adapted, view=view, notes=notes)


def _view_of_own_env(policy: ModelPolicy) -> EnvView | None:
    if (env := policy.record.get("env")) is None:
        return None
    check_env(policy, env)
    try:
        view = EnvView.of(env)
    except InputError as error:
        inner = vector_wrappers(env)[1]
        if names := hidden_wrappers(inner):
            warnings.warn(
                f"{policy.label} is played without {', '.join(names)}, which its env keeps in other processes; "
                f"if they change observations, make one such env here and {_GIVE_ENV}",
                stacklevel=2,
            )
        elif hasattr(inner, "envs"):
            warnings.warn(f"{policy.label} is played without its env's wrappers: {error}", stacklevel=2)
        return None
    # `load(path, env=...)` forgets the last observation, and may have attached another env than that of training.
    skipped = _skipped_in_training(policy, view.scenario) if policy.record.get("_last_obs") is None else None
    if skipped not in (None, view.skip_empty) and (policy.is_recurrent or view.may_remember):
        warnings.warn(
            f"{policy.label} was trained with skip_empty={skipped}, unlike the env that it has now, and is played as "
            "it was trained",
            stacklevel=2,
        )
        return replace(view, skip_empty=skipped)
    return view


def _view_without_env(policy: ModelPolicy, scenario: Scenario) -> EnvView:
    wrappers, inner = vector_wrappers(policy.record.get("env"))
    kind = _kind_of_observation(policy.label, policy.model if inner is None else inner, scenario)
    view = EnvView(scenario, kind, _skipped_in_training(policy, scenario)).behind(wrappers)
    if view.skip_empty is None and (policy.is_recurrent or view.may_remember):
        warnings.warn(
            f"nothing shows whether {policy.label}, which has a memory, was trained with empty stages, as SSMPSP-v0 "
            f"gives them by default; {_GIVE_ENV}",
            stacklevel=2,
        )
    return view


def _kind_of_observation(name: str, owner: Any, scenario: Scenario) -> str:
    for kind in KINDS:
        if (owner.observation_space, owner.action_space) == make_spaces(scenario, kind):
            return kind
    observations, actions = make_spaces(scenario)
    if owner.observation_space.shape != observations.shape or owner.action_space != actions:
        raise InputError(
            f"{name} was made for observations in {owner.observation_space} and actions in {owner.action_space}, but "
            f"{scenario.name} has {observations} and {actions}; if it was trained behind a wrapper, {_GIVE_ENV}"
        )
    warnings.warn(
        f"{name} was made for observations in {owner.observation_space}, and gets plain ones; if it was trained "
        f"behind a wrapper, {_GIVE_ENV}",
        stacklevel=2,
    )
    return "plain"


def _skipped_in_training(policy: ModelPolicy, scenario: Scenario) -> bool | None:
    """Whether the model's last episodes had fewer steps than stages, or None if its record does not show that."""
    if lengths := [episode["l"] for episode in policy.record.get("ep_info_buffer") or ()]:
        return bool(max(lengths) < scenario.stages)
    last = policy.record.get("_last_obs")
    return False if isinstance(last, np.ndarray) and last.ndim == 2 and not last[:, 0].all() else None


def _could_be_the_envs(observations: np.ndarray, view: EnvView) -> bool:
    if view.kind == "plain":
        return 0 <= observations.min() <= observations.max() <= 1
    return bool((abs(observations[:, has_units_entries(view.scenario)]) == 1).all())


def _check_unnormalised(policy: ModelPolicy, view: EnvView) -> None:
    record, last = policy.record, policy.record.get("_last_obs")
    if last is not None and not _could_be_the_envs(last, view):
        raise InputError(f"{policy.label} was trained on normalised or transformed observations; {_NAME_NORMALISER}")
    # On-policy algorithms keep original observations only under VecNormalize. If several of the last ones could be
    # the env's, it scaled rewards alone.
    if (
        record.get("_last_original_obs") is not None
        and "buffer_size" not in record
        and (last is None or len(last) == 1)
    ):
        warnings.warn(
            f"{policy.label} was trained under VecNormalize; if that scaled observations, {_NAME_NORMALISER}",
            stacklevel=2,
        )
