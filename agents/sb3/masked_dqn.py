"""SB3's DQN with action masks, which it lacks: in its exploration, its targets and its predictions."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
import torch
from stable_baselines3 import DQN
from stable_baselines3.dqn.policies import DQNPolicy, QNetwork

ReadMasks = Callable[[np.ndarray], np.ndarray]


class _MaskedQNetwork(QNetwork):
    """Masked actions have no value, so neither a target's maximum nor a greedy choice can take one."""

    read_masks: ReadMasks

    def forward(self, obs: Any) -> torch.Tensor:
        allowed = torch.from_numpy(self.read_masks(obs.numpy()))
        return super().forward(obs).masked_fill(~allowed, -1e8)


class MaskedDQNPolicy(DQNPolicy):
    """Derives masks from observations, so the replay buffer need not store them."""

    read_masks: ReadMasks

    def __init__(self, *args: Any, read_masks: ReadMasks, **kwargs: Any) -> None:
        self.__dict__["read_masks"] = read_masks  # `make_q_net` needs it before torch allows attributes
        super().__init__(*args, **kwargs)

    def make_q_net(self) -> QNetwork:
        """Build the online or the target network."""
        network = _MaskedQNetwork(**self._update_features_extractor(self.net_args, features_extractor=None))
        network.read_masks = self.read_masks
        return network


class MaskedDQN(DQN):
    """Explores among the allowed actions only, and in each sub-env on its own."""

    def _sample_action(
        self, learning_starts: int, action_noise: Any = None, n_envs: int = 1
    ) -> tuple[np.ndarray, np.ndarray]:
        assert isinstance(self._last_obs, np.ndarray)
        greedy, _ = self.policy.predict(self._last_obs, deterministic=True)
        masks = cast(MaskedDQNPolicy, self.policy).read_masks(self._last_obs)
        rng = self.action_space.np_random
        rate = 1.0 if self.num_timesteps < learning_starts else self.exploration_rate
        actions = np.where(rng.random(n_envs) < rate, (masks * (1 + rng.random(masks.shape))).argmax(axis=1), greedy)
        return actions, actions
