"""A user's own Stable-Baselines3 model, from memory or from a zip file. `sb3_views.py` decides what it is shown."""

import copy
import inspect
import pickle
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.save_util import load_from_zip_file
from stable_baselines3.common.torch_layers import FlattenExtractor
from stable_baselines3.common.vec_env import VecNormalize

from ssmpsp_gym.agents.sb3.agent import actor_logits
from ssmpsp_gym.benchmark.foreign.origins import is_users_class
from ssmpsp_gym.envs.rollout import takes_masks
from ssmpsp_gym.errors import InputError

# Functions that only training needs, and that do not unpickle across versions of Python.
_SCHEDULES = dict.fromkeys(["learning_rate", "lr_schedule", "clip_range", "clip_range_vf", "exploration_schedule"], 0)
_ONLY_FOR_TRAINING = {"env", "_vec_normalize_env", "_logger", "replay_buffer", "rollout_buffer"}
_STOCK_ACTORS = ("ActorCriticPolicy", "MaskableActorCriticPolicy")
_NO_WEIGHTS = (
    "it holds no torch weights as model.save writes them, so it may be from model.policy.save, torch.save or SBX; "
    "load it with its own library, and pass the result, or name a function that loads it as module:function"
)


class ModelPolicy:
    """An SB3 algorithm or policy. It is as stateless as their `predict`, so copies share the model."""

    def __init__(self, model: Any, record: Any = None, normaliser: Any = None, label: str = "") -> None:
        self.model, self._takes_masks, self.__name__ = model, takes_masks(model), type(model).__name__
        self.network, self.normaliser, self.label = getattr(model, "policy", model), normaliser, label or self.__name__
        self.record = record or (vars(model) if isinstance(model, BaseAlgorithm) else {})
        """The algorithm's attributes, which show what it met in training."""
        self.is_recurrent = hasattr(self.network, "lstm_actor")
        self.has_users_code = any(is_users_class(type(part)) for part in [model, *self.network.modules()])

    def __deepcopy__(self, memo: dict) -> "ModelPolicy":
        return self

    def __getstate__(self) -> dict[str, Any]:
        """A worker needs nothing that serves only training, and such things as open logs cannot be sent."""
        model = copy.copy(self.model)
        vars(model).update(dict.fromkeys(vars(model).keys() & _ONLY_FOR_TRAINING))
        return vars(self) | {"model": model, "record": {**self.record, **dict.fromkeys(_ONLY_FOR_TRAINING)}}

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
        action_masks: Any = None,
    ) -> tuple[np.ndarray, Any]:
        """Ask the model, behind the normaliser that was loaded with it."""
        if not deterministic and "exploration_rate" in self.record and not is_users_class(type(self.model)):
            # DQN would explore in all rows at once, with a generator that no seed reaches. A zip's network never does.
            best, state = self.predict(observation, state, episode_start, True, action_masks)
            explores = np.random.random(best.shape) < self.record["exploration_rate"]  # noqa: NPY002
            return np.where(explores, np.random.randint(self.model.action_space.n, size=best.shape), best), state  # noqa: NPY002
        observation = self.normaliser.normalize_obs(observation) if self.normaliser else observation
        masks = {"action_masks": action_masks} if self._takes_masks else {}
        if deterministic and self._is_stock_actor and np.shape(observation)[1:] == self.network.observation_space.shape:
            logits = actor_logits(self.network, observation)
            allowed = True if masks.get("action_masks") is None else np.reshape(action_masks, logits.shape)
            return np.where(allowed, logits, -np.inf).argmax(axis=1), state
        return self.model.predict(observation, state, episode_start, deterministic=deterministic, **masks)

    @property
    def _is_stock_actor(self) -> bool:
        """Whether the best action is just the highest logit. SB3 takes twice as long, as it builds a distribution."""
        network = self.network
        return (
            type(network).__name__ in _STOCK_ACTORS
            and not (self.has_users_code or network.training or "predict" in vars(self.model) | vars(network))
            and isinstance(network.observation_space, spaces.Box)
            and isinstance(network.action_space, spaces.Discrete)
            and isinstance(network.features_extractor, FlattenExtractor)
            and len(network.observation_space.shape) == 1
            and network.action_net.weight.is_cpu
        )


def load_model(file: Path, normaliser_file: Path | None) -> ModelPolicy:
    """Load the policy of any algorithm's zip file. Unlike a run folder, these files can run code."""
    for path in (each for each in (file, normaliser_file) if each and not each.is_file()):
        raise InputError(f"there is no file {path}")
    try:
        with zipfile.ZipFile(file) as archive:
            if not {"data", "policy.pth"} <= set(archive.namelist()):
                raise ValueError(_NO_WEIGHTS)
        saved: Any = load_from_zip_file(file, custom_objects=_SCHEDULES, device="cpu")
        record, network = saved[0], _network_of(saved[0])
        network.load_state_dict(saved[1]["policy"])
    except Exception as error:  # unpickling can raise anything
        raise InputError(f"{file} is not a readable SB3 model: {type(error).__name__}: {error}") from error
    normaliser = _load_normaliser(normaliser_file, network.observation_space) if normaliser_file else None
    return ModelPolicy(network, record, normaliser, str(file))


def _network_of(record: dict[str, Any]) -> Any:
    # SB3 1.x stored the device, and wrapped the layers of the actor and the critic in a list.
    kind, settings = record["policy_class"], {k: v for k, v in record["policy_kwargs"].items() if k != "device"}
    if isinstance(layers := settings.get("net_arch"), list) and layers and isinstance(layers[0], dict):
        settings["net_arch"] = layers[0]
    schedule = [lambda _: 0.0] if "lr_schedule" in inspect.signature(kind).parameters else []
    with torch.random.fork_rng(devices=[]):
        return kind(record["observation_space"], record["action_space"], *schedule, **settings)


def _load_normaliser(file: Path, space: spaces.Space) -> VecNormalize:
    try:
        normaliser = pickle.loads(file.read_bytes())
    except Exception as error:
        raise InputError(f"{file} is not a saved VecNormalize: {type(error).__name__}: {error}") from error
    if not isinstance(normaliser, VecNormalize) or normaliser.observation_space != space:
        raise InputError(f"{file} is not a VecNormalize for observations in {space}")
    vars(normaliser).update(class_attributes={}, returns=None)  # without these it cannot be pickled again
    return normaliser
