"""The earlier recipe, behind the interface of today's."""

from typing import TYPE_CHECKING, Any

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.vec_env import VecEnv, unwrap_vec_wrapper

from ssmpsp_gym.agents.features import ScreeningFeatures
from ssmpsp_gym.agents.legacy.count_memory import MemoryAlone
from ssmpsp_gym.agents.legacy.memory import WithMemory, memory_for, widened
from ssmpsp_gym.agents.legacy.reward import ShapedReward
from ssmpsp_gym.agents.legacy.twins import PairedEnvs, TwinPolicy, Twins, with_leads
from ssmpsp_gym.agents.recipe import Recipe
from ssmpsp_gym.agents.vec_env import ScreeningVecEnv
from ssmpsp_gym.baselines.policy import Situation
from ssmpsp_gym.model.scenario import Scenario

if TYPE_CHECKING:
    from ssmpsp_gym.agents.runs.settings import Settings


class LegacyRecipe(Recipe):
    """The plain observation, with whichever features, memory, shaping and twins the settings ask for."""

    def __init__(self, scenario: Scenario, settings: "Settings") -> None:
        super().__init__(scenario, settings)
        self._memory = memory_for(scenario, settings)
        self.policy_class = TwinPolicy if settings.twins else None

    def make_envs(self, **options: Any) -> VecEnv:
        """Return the training envs within their wrappers."""
        settings = self.settings
        reward = "regret" if settings.regret else "gain" if settings.gain_reward else "security"
        envs: VecEnv = (PairedEnvs if settings.twins else ScreeningVecEnv)(self.scenario, reward=reward, **options)
        if settings.gain_reward and not settings.twins:
            envs = ShapedReward(
                envs,
                self.scenario,
                baseline=settings.baseline,
                potential=settings.potential,
                curvature=settings.curvature,
                any_order=settings.orders != ("random",) or bool(settings.conditions),
            )
        if self._memory.width:
            envs = WithMemory(envs, self._memory)
        return Twins(envs, self.scenario) if settings.twins else envs

    def observation_space(self) -> spaces.Box:
        """Return the plain space, extended by the memory and by the twins' leads."""
        space = super().observation_space()
        if self._memory.width:
            space = widened(space, self._memory)
        return with_leads(space, self.scenario) if self.settings.twins else space

    def policy_arguments(self) -> dict[str, Any]:
        """Return the features extractor, and what the twins' critic needs."""
        arguments: dict[str, Any] = {}
        if self.settings.features:
            arguments["features_extractor_class"] = ScreeningFeatures
            arguments["features_extractor_kwargs"] = {"scenario": self.scenario, "memory": self.settings.memory}
        if self.settings.tallies == "count":
            arguments["features_extractor_class"] = MemoryAlone
            arguments["features_extractor_kwargs"] = {"hidden": 2 + len(self.scenario.devices)}
        if self.settings.twins:
            arguments["devices"] = len(self.scenario.devices)
        return arguments

    def statistics(self, envs: Any) -> dict[str, np.ndarray]:
        """Return the shaped reward's estimates."""
        shaping: Any = unwrap_vec_wrapper(envs, ShapedReward)
        return shaping.statistics() if shaping else {}

    def restore(self, envs: Any, statistics: dict[str, np.ndarray]) -> None:
        """Give the shaped reward its estimates back."""
        shaping: Any = unwrap_vec_wrapper(envs, ShapedReward)
        if shaping and statistics:
            shaping.restore(statistics)

    def first_memory(self) -> np.ndarray | None:
        """Return the empty memory, if there is one."""
        return self._memory.empty if self._memory.width else None

    def inputs(self, situation: Situation, memory: Any) -> np.ndarray:
        """Return the plain observations, extended by the memory."""
        return situation.observations if memory is None else self._memory.extend(situation.observations, memory)
