"""The base class of every built-in policy, which gives it Stable-Baselines3's `predict`.

`predict` takes one observation or a batch, validates it, and carries each episode's memory in `state`. A subclass only
has to decide for a batch, given as a `Situation`.
"""

import warnings
from abc import ABC, abstractmethod
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ssmpsp_gym.errors import InputError, set_once
from ssmpsp_gym.model.rules import masks_from_observations
from ssmpsp_gym.model.scenario import Scenario
from ssmpsp_gym.scenarios.loading import ScenarioLike, load_scenario

WRONG_STATE = "state must be None, or what predict last returned for this batch"
CAPACITY_WAS_SET = ContextVar("capacity_was_set", default=False)
"""Whether capacity has changed since the last call other than by the policy's own choice, as in an outage or a repair.

A policy that counts places must then count them again from the observation.
"""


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

    @cached_property
    def left(self) -> np.ndarray:
        """A copy of the shares that are left: of the time, and then of each device's capacity."""
        return self.observations[:, 1:].copy()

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


class _State(tuple):
    """A tuple that holds the memory alone, as callers may unpack it."""

    left: np.ndarray

    @classmethod
    def of(cls, memory: np.ndarray, left: np.ndarray) -> "_State":
        state = cls([memory])
        state.left = left
        return state


def episode_starts(policy: Any, situation: Situation, state: Any, episode_start: Any) -> np.ndarray:
    """Return which rows start an episode, for a policy with memory whose `state.left` is its last `Situation.left`.

    Time and capacity only fall in an episode, so a row in which either has risen starts anew, whatever the caller says.
    """
    left = situation.left
    starts = np.zeros(len(left), bool) | np.asarray(False if episode_start is None else episode_start, bool)
    if state is None:
        is_under_way = (left[:, 1:] < (situation.scenario.capacity > 0)).any(axis=1)
        if (is_under_way & ~starts).any() and not vars(policy).get("_has_warned"):
            policy._has_warned = True
            warnings.warn(
                f"{getattr(policy, '__name__', type(policy).__name__)} has a memory, but got no state although the "
                "episode is under way, so it acts as if nobody had come yet. Pass the state from call to call, as in "
                "`action, state = policy.predict(observation, state)`",
                stacklevel=3,
            )
        return np.ones(len(left), bool)
    before = getattr(state, "left", left)  # a caller may have built the tuple anew
    if before.shape != left.shape:
        raise InputError(WRONG_STATE)
    has_risen = (left > before) & (not CAPACITY_WAS_SET.get())
    return starts | has_risen.any(axis=1) if has_risen.any() else starts


def recall(first: np.ndarray | None, kept: np.ndarray | None, starts: np.ndarray) -> Any:
    """Return a new array with each episode's memory: its row of `kept`, or `first` if the episode starts now."""
    if first is None:
        return None
    if kept is None:
        return np.tile(first, (len(starts), 1))
    memory = np.array(kept, dtype=first.dtype)
    if memory.shape != (len(starts), len(first)):
        raise InputError(WRONG_STATE)
    if starts.any():
        memory[starts] = first
    return memory


class MadeForScenario:
    """A policy that can play its `scenario`, and others that have the same devices and classes."""

    scenario: Scenario = set_once()


class BatchPolicy(MadeForScenario, ABC):
    """A policy that decides for a whole batch at once, with one row of memory for each episode."""

    _can_sample = False
    """Whether it draws its actions if `deterministic` is False."""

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
            state: What the last call returned, or None as the episodes start. A policy with memory warns once if it
                gets None in the middle of an episode.
            episode_start: Which rows start a new episode, and so forget their state. So does a row in which the time
                left or a capacity has gone up.
            deterministic: False lets a trained agent draw its action. Planners ignore it.
            action_masks: The feasible classes. By default they are worked out from the observation.

        Returns:
            The actions, and the state to pass to the next call.
        """
        given = np.asarray(observation, dtype=np.float32)
        situation = Situation.of(self.scenario, given, action_masks)
        memory = self._first_memory()
        if memory is not None:
            starts = episode_starts(self, situation, state, episode_start)
            memory = recall(memory, None if state is None else state[0], starts)
        actions = self._decide(situation, memory, deterministic)
        return actions.reshape(given.shape[:-1]), None if memory is None else _State.of(memory, situation.left)
