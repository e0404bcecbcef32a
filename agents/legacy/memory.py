"""Memories: summaries of the passengers so far, which are appended to a learner's observation.

The plain observation shows nothing of the past, which a policy needs to notice a wrong forecast. In training a wrapper
keeps the memory, and in play the agent carries it in `state`. This module has the simplest memory, which counts the
passengers above a few risks, and chooses among all three.
"""

from collections.abc import Sequence

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from ssmpsp_gym.agents.legacy.count_memory import CountMemory
from ssmpsp_gym.agents.legacy.guess_memory import GuessMemory
from ssmpsp_gym.agents.legacy.settings import LegacySettings
from ssmpsp_gym.agents.legacy.threshold_memory import ThresholdMemory
from ssmpsp_gym.model.scenario import Scenario


class Memory:
    """Counts the passengers above the risk quantiles `levels`. Level 0 counts everyone, which reveals the demand."""

    def __init__(self, scenario: Scenario, levels: Sequence[float]) -> None:
        self._cuts = scenario.risk.draw(np.array(levels, dtype=float)).astype(np.float32)
        self._stages = np.float32(scenario.stages)
        self.empty, self.width = np.zeros(len(levels), np.float32), len(levels)

    def extend(self, observations: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """Count the current passengers in place, and append the counts, per stage, to the observations."""
        counts += observations[:, :1] > self._cuts
        return np.concatenate([observations, counts / self._stages], axis=1)


AnyMemory = Memory | ThresholdMemory


def memory_for(scenario: Scenario, settings: LegacySettings) -> AnyMemory:
    """Return the memory that the settings ask for. With none, it is empty."""
    if settings.tallies:
        return CountMemory(scenario) if settings.tallies == "count" else GuessMemory(scenario)
    return Memory(scenario, settings.memory)


def widened(space: spaces.Space, memory: AnyMemory) -> spaces.Box:
    """Return the space of the observations that a memory has extended."""
    assert space.shape is not None
    low, high = (0, 1) if isinstance(memory, Memory) else (-np.inf, np.inf)
    return spaces.Box(low, high, (space.shape[0] + memory.width,), np.float32)


class WithMemory(VecEnvWrapper):
    """Gives a learner in training the memory that its agent later carries in `state`."""

    def __init__(self, venv: VecEnv, memory: AnyMemory) -> None:
        super().__init__(venv, observation_space=widened(venv.observation_space, memory))
        self._memory = memory
        self._counts = np.tile(memory.empty, (self.num_envs, 1))

    def reset(self) -> np.ndarray:
        """Start new episodes with nothing remembered."""
        self._counts[:] = 0
        return self._memory.extend(np.asarray(self.venv.reset()), self._counts)

    def step_wait(self) -> VecEnvStepReturn:
        """Step, and forget the episodes that end."""
        observations, rewards, dones, infos = self.venv.step_wait()
        for env in np.flatnonzero(dones):
            last = infos[env]["terminal_observation"][None]
            infos[env]["terminal_observation"] = self._memory.extend(last, self._counts[[env]])[0]
        self._counts[dones] = 0
        return self._memory.extend(np.asarray(observations), self._counts), rewards, dones, infos
