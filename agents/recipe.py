"""A recipe says what an SB3 learner sees and is paid in training, and gives it the same inputs when it plays."""

from typing import TYPE_CHECKING, Any

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.vec_env import VecEnv

from ssmpsp_gym.agents.vec_env import ScreeningVecEnv
from ssmpsp_gym.baselines.policy import Situation
from ssmpsp_gym.envs.observations.kinds import KINDS
from ssmpsp_gym.model.scenario import Scenario

if TYPE_CHECKING:
    from ssmpsp_gym.agents.runs.settings import Settings


class Recipe:
    """Today's recipe: the regret reward and one of the env's own observations, with nothing around the env."""

    policy_class: Any = None
    """The SB3 policy, if it is not the algorithm's usual one."""

    def __init__(self, scenario: Scenario, settings: "Settings") -> None:
        self.scenario, self.settings, self.kind = scenario, settings, KINDS[settings.observation]
        self._observer = self.kind.batch_observer(scenario)

    def make_envs(self, **options: Any) -> VecEnv:
        """Return the training envs. `options` are the arguments of `ScreeningVecEnv` that every recipe shares."""
        return ScreeningVecEnv(self.scenario, reward="regret", observation=self.settings.observation, **options)

    def observation_space(self) -> spaces.Box:
        """Return the space of the training envs."""
        return self.kind.space(self.scenario)

    def policy_arguments(self) -> dict[str, Any]:
        """Return what the recipe adds to SB3's `policy_kwargs`."""
        return {}

    def statistics(self, envs: Any) -> dict[str, np.ndarray]:
        """Return what the training envs have estimated, which a checkpoint must keep."""
        return {}

    def restore(self, envs: Any, statistics: dict[str, np.ndarray]) -> None:
        """Give the training envs what `statistics` returned."""

    def first_memory(self) -> np.ndarray | None:
        """Return what the agent remembers as an episode starts, or None if it needs no memory."""
        return self._observer.first_memory if self._observer else None

    def inputs(self, situation: Situation, memory: Any) -> np.ndarray:
        """Return what the training envs would show, and count the current passengers in `memory`."""
        return situation.observed(self._observer, memory)
