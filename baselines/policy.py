"""The base class of every built-in policy, which gives it Stable-Baselines3's `predict`.

`predict` takes one observation or a batch, validates it, and carries each episode's memory in `state`. A subclass only
has to decide for a batch, given as a `Situation`.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ssmpsp_gym.errors import InputError
from ssmpsp_gym.model.rules import masks_from_observations
from ssmpsp_gym.model.scenario import Scenario
from ssmpsp_gym.scenarios.loading import ScenarioLike, load_scenario


@dataclass(frozen=True)
class Situation:
    """A batch of observations and masks, which it converts back to risks, stages and units of the scenario."""

    scenario: Scenario
    observations: np.ndarray
    masks: np.ndarray

    @classmethod
    def of(cls, scenario: Scenario, given: np.ndarray, action_masks: Any) -> "Situation":
        """Validate the arguments of `predict`. Without masks, they are worked out from the observations."""
        width = 2 + len(scenario.devices)
        if given.ndim not in (1, 2) or given.shape[-1] != width:
            raise InputError(
                f"an observation of {scenario.name} has shape ({width},) or (n, {width}), not {given.shape}; "
                'this policy takes those of an env with observation="plain"'
            )
        if given.size and not 0 <= given.min() <= given.max() <= 1:
            raise InputError("observations must lie between 0 and 1, as the env gives them")
        observations = given.reshape(-1, width)
        if action_masks is None:
            return cls(scenario, observations, masks_from_observations(scenario, observations))
        masks, shape = np.asarray(action_masks, dtype=bool), (len(observations), len(scenario.classes))
        if masks.size != shape[0] * shape[1]:
            raise InputError(f"action_masks must have shape {shape}, not {masks.shape}")
        return cls(scenario, observations, masks.reshape(shape))

    @cached_property
    def risk(self) -> np.ndarray:
        """The current passenger's risk, 0 for nobody."""
        return self.observations[:, 0].astype(np.float64)

    @cached_property
    def stages_left(self) -> np.ndarray:
        """The stages left, this one included."""
        return np.maximum(np.rint(self.observations[:, 1] * np.float64(self.scenario.stages)), 1).astype(np.int64)

    @cached_property
    def capacity_left(self) -> np.ndarray:
        """The units left of each device."""
        shares = self.observations[:, 2:]
        return np.maximum(np.rint(shares * self.scenario.capacity), shares > 0).astype(np.int64)

    def observed(self, observer: Any, memory: np.ndarray | None) -> Any:
        """Return what a kind's `batch_observer` shows, and count the current passengers in `memory`."""
        if observer is None:
            return self.observations
        return observer.observations(self.risk, self.stages_left, self.capacity_left, memory)

    def best(self, scores: np.ndarray) -> np.ndarray:
        """Return the allowed class with the highest score."""
        return np.where(self.masks, scores, -np.inf).argmax(axis=1)

    def best_at(self, classes: np.ndarray, costs: np.ndarray) -> np.ndarray:
        """Return the allowed one of `classes` whose gain most exceeds the cost of the capacity that it uses."""
        surplus = self.risk[:, None] * self.scenario.gains[classes] - costs
        return classes[np.where(self.masks[:, classes], surplus, -np.inf).argmax(axis=1)]


def is_ours(policy: object) -> bool:
    """Whether a policy's class is this package's own, and not a user's subclass."""
    return type(policy).__module__.startswith("ssmpsp_gym.")


def recall(first: np.ndarray | None, state: tuple | None, episode_start: Any, size: int) -> np.ndarray | None:
    """Return a new array with each episode's memory: its row of `state[0]`, or `first` if the episode starts now."""
    if first is None:
        return None
    if state is None:
        return np.tile(first, (size, 1))
    memory = np.array(state[0], dtype=first.dtype)
    if memory.shape != (size, len(first)):
        raise InputError("state must be None, or what predict last returned for this batch")
    if episode_start is not None and np.count_nonzero(episode_start):
        memory[np.broadcast_to(np.asarray(episode_start, dtype=bool), size)] = first
    return memory


class MadeForScenario:
    """A policy that can play its `scenario`, and others that have the same devices and classes."""

    scenario: Scenario


class BatchPolicy(MadeForScenario, ABC):
    """A policy that decides for a whole batch at once, with one row of memory for each episode."""

    def __init__(self, scenario: ScenarioLike) -> None:
        self.scenario = load_scenario(scenario)

    def _first_memory(self) -> np.ndarray | None:
        """Return what the policy remembers as an episode starts, or None if it needs no memory."""
        return None

    @abstractmethod
    def _decide(self, situation: Situation, memory: Any, deterministic: bool) -> np.ndarray:
        """Return a class for each row, and update `memory` in place."""

    def predict(
        self,
        observation: Any,
        state: tuple[np.ndarray, ...] | None = None,
        episode_start: Any = None,
        deterministic: bool = True,
        action_masks: Any = None,
    ) -> tuple[np.ndarray, tuple[np.ndarray, ...] | None]:
        """Decide, as Stable-Baselines3's `predict` does.

        Args:
            observation: One observation of the env, or a batch.
            state: What the last call returned, or None as the episodes start.
            episode_start: Which rows start a new episode, and so forget their state.
            deterministic: False lets a trained agent draw its action. Planners ignore it.
            action_masks: The feasible classes. By default they are worked out from the observation.

        Returns:
            The actions, and the state to pass to the next call.
        """
        given = np.asarray(observation, dtype=np.float32)
        situation = Situation.of(self.scenario, given, action_masks)
        memory = recall(self._first_memory(), state, episode_start, len(situation.observations))
        actions = self._decide(situation, memory, deterministic)
        return actions.reshape(given.shape[:-1]), None if memory is None else (memory,)
