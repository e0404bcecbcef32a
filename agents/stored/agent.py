"""The agent of an old run, whose network sees the plain observation and a memory of the passengers so far."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.torch_layers import create_mlp

from ssmpsp_gym.agents.features import ScreeningFeatures
from ssmpsp_gym.agents.runs.record import Run
from ssmpsp_gym.agents.stored.count_memory import CountMemory
from ssmpsp_gym.agents.stored.guess_memory import GuessMemory
from ssmpsp_gym.agents.torch_threads import one_thread
from ssmpsp_gym.baselines.policy import BatchPolicy, Situation
from ssmpsp_gym.model.scenario import Scenario
from ssmpsp_gym.storage.run import RetiredSettings

# SB3's names for the layers that choose an action. The others served only training.
_ACTOR = ("mlp_extractor.policy_net.", "action_net.", "q_net.q_net.")


class _QuantileMemory:
    """Counts the passengers above some quantiles of risk, if any are given."""

    def __init__(self, scenario: Scenario, levels: Sequence[float]) -> None:
        self._cuts, self._stages = scenario.risk.draw(np.array(levels, float)).astype(np.float32), scenario.stages
        self.empty, self.width = np.zeros(len(levels), np.float32), len(levels)

    def extend(self, observations: np.ndarray, counts: np.ndarray) -> np.ndarray:
        counts += observations[:, :1] > self._cuts
        return np.concatenate([observations, counts / np.float32(self._stages)], axis=1)


class Agent(BatchPolicy):
    """Takes the env's plain observation, and never plays a masked action. Pass `state` from call to call."""

    def __init__(self, run: Run, retired: RetiredSettings, weights: Mapping[str, np.ndarray]) -> None:
        super().__init__(run.scenario)
        tallied = {"count": CountMemory, "guesses": GuessMemory}.get(str(retired.tallies))
        self._memory: Any = tallied(run.scenario) if tallied else _QuantileMemory(run.scenario, retired.memory)
        plain = 2 + len(run.scenario.devices)
        self._first_input = plain if tallied is CountMemory else 0  # that network does not see the plain observation
        width, features = plain + self._memory.width - self._first_input, []
        if retired.features:
            features = [ScreeningFeatures(spaces.Box(0, 1, (width,)), run.scenario, retired.memory)]
            width = features[0].features_dim
        activation = {"relu": torch.nn.ReLU, "tanh": torch.nn.Tanh}[run.settings.activation]
        with torch.random.fork_rng(devices=[]):
            layers = create_mlp(width, len(run.scenario.classes), run.settings.net_arch, activation)
        self._network = torch.nn.Sequential(*features, *layers)
        stored = [torch.from_numpy(array) for name, array in weights.items() if name.startswith(_ACTOR)]
        self._network.load_state_dict(dict(zip(self._network.state_dict(), stored, strict=True)))
        self._rng, self._can_sample = np.random.default_rng(run.seed), run.learner != "dqn"

    def _first_memory(self) -> np.ndarray | None:
        return self._memory.empty if self._memory.width else None

    def _decide(self, situation: Situation, memory: np.ndarray | None, deterministic: bool) -> np.ndarray:
        inputs = situation.observations if memory is None else self._memory.extend(situation.observations, memory)
        with torch.no_grad(), one_thread():
            logits = self._network(torch.tensor(inputs)[:, self._first_input :]).numpy()
        samples = self._can_sample and not deterministic
        return situation.best(logits + (self._rng.gumbel(size=logits.shape) if samples else 0))
