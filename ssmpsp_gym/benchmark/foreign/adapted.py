"""A user's policy together with how it is to be played: through which env, with or without masks, and so on.

To the benchmark it is a policy like any other, which takes plain observations.
"""

import copy
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from ssmpsp_gym.baselines.policy import Situation, episode_starts
from ssmpsp_gym.baselines.wrapping import PolicyWrapper
from ssmpsp_gym.benchmark.foreign.env_view import EnvView, Memory
from ssmpsp_gym.benchmark.foreign.origins import is_instance
from ssmpsp_gym.envs.rollout import PlayMode, Policy
from ssmpsp_gym.envs.seeding import global_generators_seeded, next_episode_seed


class State(NamedTuple):
    """What a policy with a view carries from call to call."""

    memory: Memory
    inner: Any
    left: np.ndarray


@dataclass(eq=False)
class Adapted(PolicyWrapper):
    """Without a view, its state is the inner policy's."""

    inner: Any
    view: EnvView | None = None
    masks: bool = True
    samples: bool = False
    batched: bool | None = None
    """Whether the benchmark may ask it about many episodes in one call. None leaves that to the trial."""
    notes: tuple[str, ...] = ()
    """What a reader of its score should know."""
    _seeds: np.random.Generator = field(default_factory=lambda: np.random.default_rng(0))

    @classmethod
    def of(cls, policy: Policy, **changes: Any) -> "Adapted":
        """Change how a policy is played, and keep whatever else was said about that before."""
        return replace(policy, **changes) if isinstance(policy, Adapted) else cls(policy, **changes)

    def __post_init__(self) -> None:
        self.__name__ = getattr(self.inner, "__name__", type(self.inner).__name__)

    def __getattr__(self, name: str) -> Any:
        """Whatever else is asked for is the inner policy's, such as a model's `save`."""
        if name == "inner" or name.startswith("_"):
            raise AttributeError(name)
        return getattr(self.inner, name)

    @property
    def _play_mode(self) -> PlayMode:
        inner = super()._play_mode
        skip_empty = self.view.skip_empty if self.view and inner.skip_empty is None else inner.skip_empty
        return PlayMode(self.batched is False or inner.alone, skip_empty)

    @property
    def _adds_users_code(self) -> bool:
        return bool(self.view and self.view.copied)

    @cached_property
    def _passes_masks(self) -> bool:
        return self.masks and super()._passes_masks

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool | None = None,
        action_masks: Any = None,
    ) -> tuple[np.ndarray, Any]:
        """Return the actions for one plain observation or a batch, and the state to pass to the next call."""
        if self.view is None:
            return self._ask(self.inner.predict, observation, state, episode_start, deterministic, action_masks)
        given, predict = np.asarray(observation, np.float32), getattr(self.inner, "predict_batch", self.inner.predict)
        situation = Situation.of(self.view.scenario, given, action_masks)
        if state is None:
            memory, own_state, starts = Memory(len(situation.risk)), None, np.ones(len(situation.risk), bool)
        else:
            starts = episode_starts(self, situation, state, episode_start)
            memory, own_state = copy.copy(state.memory), state.inner

        def ask(shown: Any, masks: Any, is_new: np.ndarray) -> Any:
            nonlocal own_state
            told = episode_start if state is None and is_new.all() else is_new
            actions, own_state = self._ask(predict, shown, own_state, told, deterministic, masks)
            return actions

        classes = np.asarray(self.view.classes(situation, starts, memory, ask, partial(next_episode_seed, self._seeds)))
        if state is None and (own_state is not None or memory.history is not None or self.view.may_remember):
            episode_starts(self, situation, None, episode_start)  # warns if the state has been dropped
        return classes.reshape(()) if given.ndim == 1 else classes, State(memory, own_state, situation.left)

    def _ask(
        self, predict: Any, observation: Any, state: Any, episode_start: Any, deterministic: bool | None, masks: Any
    ) -> tuple[Any, Any]:
        deterministic = False if self.samples else deterministic
        with global_generators_seeded(int(self._seeds.integers(2**63))) if self.samples else nullcontext():
            return super()._ask(predict, observation, state, episode_start, deterministic, masks)


def changed_within(policy: Policy, change: Callable[[Adapted], Adapted]) -> Policy:
    """Return a policy with a change to each `Adapted` in it, also behind a shield."""
    if not isinstance(policy, PolicyWrapper):
        return policy
    changed = copy.copy(policy)
    changed.inner = changed_within(policy.inner, change)
    return change(changed) if isinstance(changed, Adapted) else changed


def in_own_loop(policy: Policy) -> Policy:
    """Return a policy that is played one episode at a time, through the whole of its real env."""
    whole = changed_within(policy, lambda each: replace(each, view=each.view and each.view.whole()))
    return Adapted.of(whole, batched=False)


def innermost(policy: Policy) -> Any:
    """Return the policy without what was said about how to play it."""
    return policy.inner if isinstance(policy, Adapted) else policy


def is_model(policy: Policy) -> bool:
    """Whether this was made of a user's SB3 model."""
    return is_instance(innermost(policy), f"{__package__}.sb3_models", "ModelPolicy")
