"""SB3's DQN with action masks, which it lacks: in its exploration, its targets and its predictions."""

from typing import Any

import numpy as np
import torch
from stable_baselines3 import DQN
from stable_baselines3.dqn.policies import DQNPolicy, QNetwork

from ssmpsp_gym.model.rules import masks_from_observations
from ssmpsp_gym.model.scenario import Scenario


def _masks(scenario: Scenario, observations: np.ndarray) -> np.ndarray:
    return masks_from_observations(scenario, observations[:, : 2 + len(scenario.devices)])


class _MaskedQNetwork(QNetwork):
    """Masked actions have no value, so neither a target's maximum nor a greedy choice can take one."""

    scenario: Scenario

    def forward(self, obs: Any) -> torch.Tensor:
        allowed = torch.from_numpy(_masks(self.scenario, obs.numpy()))
        return super().forward(obs).masked_fill(~allowed, -1e8)


class MaskedDQNPolicy(DQNPolicy):
    """Derives masks from observations, so the replay buffer need not store them."""

    scenario: Scenario

    def __init__(self, *args: Any, scenario: Scenario, **kwargs: Any) -> None:
        self.__dict__["scenario"] = scenario  # `make_q_net` needs it before torch allows attributes
        super().__init__(*args, **kwargs)

    def make_q_net(self) -> QNetwork:
        """Build the online or the target network."""
        network = _MaskedQNetwork(**self._update_features_extractor(self.net_args, features_extractor=None))
        network.scenario = self.scenario
        return network


class MaskedDQN(DQN):
    """Explores among the allowed actions only, and in each sub-env on its own."""

    def _sample_action(
        self, learning_starts: int, action_noise: Any = None, n_envs: int = 1
    ) -> tuple[np.ndarray, np.ndarray]:
        assert isinstance(self._last_obs, np.ndarray)
        greedy, _ = self.policy.predict(self._last_obs, deterministic=True)
        masks = _masks(self.policy.scenario, self._last_obs)  # type: ignore[arg-type]
        rng = self.action_space.np_random
        rate = 1.0 if self.num_timesteps < learning_starts else self.exploration_rate
        actions = np.where(rng.random(n_envs) < rate, (masks * (1 + rng.random(masks.shape))).argmax(axis=1), greedy)
        return actions, actions
