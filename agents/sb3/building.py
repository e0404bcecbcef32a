"""Builds an SB3 model, its network and its training envs from a run's settings.

SB3's own loader unpickles, which can run code. Building from the settings and then loading plain arrays does not.
"""

import inspect
from collections import Counter
from functools import partial
from typing import Any

import torch
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3 import A2C, PPO
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.policies import ActorCriticPolicy, BasePolicy
from stable_baselines3.common.vec_env import VecEnv

from ssmpsp_gym.agents.runs.record import Run
from ssmpsp_gym.agents.runs.settings import ALGORITHM_OF, Settings
from ssmpsp_gym.agents.sb3.adversarial import AdversarialEpisodes, in_one_of
from ssmpsp_gym.agents.sb3.masked_dqn import MaskedDQN, MaskedDQNPolicy
from ssmpsp_gym.agents.vec_env import ScreeningVecEnv
from ssmpsp_gym.attacks.pool import AttackPool
from ssmpsp_gym.envs.observations.kinds import KINDS
from ssmpsp_gym.envs.options import make_spaces
from ssmpsp_gym.model.orders.parsing import make_order

# PPO: Schulman et al. (2017), with masks as in Huang and Ontañón (2022). A2C: Mnih et al. (2016).
# DQN: Mnih et al. (2015).
_CLASSES: dict[str, tuple[Any, Any]] = {
    "MaskablePPO": (MaskablePPO, MaskableActorCriticPolicy),
    "PPO": (PPO, ActorCriticPolicy),
    "A2C": (A2C, ActorCriticPolicy),
    "DQN": (MaskedDQN, MaskedDQNPolicy),
}


def _make_envs(run: Run, adversary: AdversarialEpisodes | None, pool: AttackPool | None) -> VecEnv:
    settings = run.settings
    conditions: Any = adversary or settings.conditions
    if pool:
        usual = Counter([adversary] if adversary else settings.conditions or ["random"])
        conditions = {**usual, pool: usual.total() * settings.pool_share / (1 - settings.pool_share)}
    mixed = len(settings.orders) > 1
    order = partial(in_one_of, list(map(make_order, settings.orders))) if mixed else settings.orders[0]
    return ScreeningVecEnv(
        run.scenario,
        reward=settings.reward,
        observation=settings.observation,
        num_envs=settings.num_envs,
        stagger=settings.stagger,
        skip_empty=settings.skip_empty,
        conditions=conditions,
        order="random" if adversary else order,
    )


def _policy_arguments(run: Run) -> dict[str, Any]:
    arguments: dict[str, Any] = {
        "net_arch": list(run.settings.net_arch),
        "activation_fn": {"relu": torch.nn.ReLU, "tanh": torch.nn.Tanh}[run.settings.activation],
        "optimizer_class": torch.optim.Adam,
        "optimizer_kwargs": {"eps": 1e-5, "fused": True},
    }
    if ALGORITHM_OF[run.learner] == "DQN":
        arguments["read_masks"] = partial(KINDS[run.settings.observation].masks, run.scenario)
    return arguments


def _learning_rate(settings: Settings, rollout: int, remaining: float) -> float:
    """SB3 counts a rollout as spent before it learns from it, so the last one takes the rate at its start."""
    if not settings.decay:
        return settings.learning_rate
    return settings.learning_rate * (remaining if remaining > 0 else max(remaining + rollout / settings.steps, 0))


def make_model(run: Run, adversary: AdversarialEpisodes | None = None, pool: AttackPool | None = None) -> BaseAlgorithm:
    """Return an untrained model with its env."""
    (algorithm, network), settings = _CLASSES[ALGORITHM_OF[run.learner]], run.settings
    length = "train_freq" if algorithm is MaskedDQN else "n_steps"
    rollout = settings.num_envs * (getattr(settings, length) or inspect.signature(algorithm).parameters[length].default)
    model = algorithm(
        network,
        _make_envs(run, adversary, pool),
        learning_rate=lambda remaining: _learning_rate(settings, rollout, remaining),
        gamma=settings.gamma,
        max_grad_norm=settings.max_grad_norm,
        policy_kwargs=_policy_arguments(run),
        seed=run.seed,
        device="cpu",
        **settings.hyperparameters(),
    )
    # MaskablePPO would divide by the spread of a last minibatch of one.
    while algorithm is MaskablePPO and rollout % model.batch_size == 1:
        model.batch_size += 1
    return model


def make_network(run: Run) -> BasePolicy:
    """Return the model's policy alone, leaving the caller's random state as it was."""
    network, spaces = _CLASSES[ALGORITHM_OF[run.learner]][1], make_spaces(run.scenario, KINDS[run.settings.observation])
    # Building an optimiser takes seconds of imports, and playing needs none.
    arguments = _policy_arguments(run) | {"optimizer_class": lambda *_, **__: None}
    with torch.random.fork_rng(devices=[]):
        return network(*spaces, lambda _: 0.0, **arguments)
