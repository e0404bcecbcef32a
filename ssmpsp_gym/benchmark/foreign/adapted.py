"""A user's policy together with how it is to be played: through which env, with or without masks, and so on.

To the benchmark it is a policy like any other, which takes plain observations.
"""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ssmpsp_gym.baselines.wrapping import PolicyWrapper
from ssmpsp_gym.benchmark.foreign.env_view import EnvView
from ssmpsp_gym.benchmark.foreign.origins import is_instance
from ssmpsp_gym.envs.rollout import Manner, Policy


@dataclass(eq=False)
class Adapted(PolicyWrapper):
    """Its state is (the view's memory, the policy's own state). Wrappers change that memory in place."""

    inner: Any
    view: EnvView | None = None
    masks: bool = True
    samples: bool = False
    alone: bool = False
    """Whether the benchmark must play its episodes one at a time."""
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
    def _manner(self) -> Manner:
        inner = super()._manner
        skip_empty = self.view.skip_empty if self.view and inner.skip_empty is None else inner.skip_empty
        return Manner(self.alone or inner.alone, skip_empty)

    @property
    def _adds_users_code(self) -> bool:
        return bool(self.view and self.view.chain)

    @cached_property
    def _passes_masks(self) -> bool:
        return self.masks and super()._passes_masks

    @contextmanager
    def _seeded_torch(self) -> Iterator[None]:
        """Networks sample from torch's global generator. Seed it, so that a score repeats, and then restore it."""
        torch = sys.modules["torch"]
        with torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(int(self._seeds.integers(2**63)))
            yield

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
        given, (memory, own_state) = np.asarray(observation, dtype=np.float32), state or (None, None)
        shown, masks, memory = self.view.show(given, action_masks, episode_start, memory)
        predict = getattr(self.inner, "predict_batch", self.inner.predict)
        actions, own_state = self._ask(predict, shown, own_state, episode_start, deterministic, masks)
        classes = np.asarray(self.view.classes(actions, memory))
        return classes.reshape(()) if given.ndim == 1 else classes, (memory, own_state)

    def _ask(
        self, predict: Any, observation: Any, state: Any, episode_start: Any, deterministic: bool | None, masks: Any
    ) -> tuple[Any, Any]:
        deterministic = False if self.samples else deterministic
        with self._seeded_torch() if self.samples and "torch" in sys.modules else nullcontext():
            return super()._ask(predict, observation, state, episode_start, deterministic, masks)


def innermost(policy: Policy) -> Any:
    """Return the policy without what was said about how to play it."""
    return policy.inner if isinstance(policy, Adapted) else policy


def is_model(policy: Policy) -> bool:
    """Whether this was made of a user's SB3 model."""
    return is_instance(innermost(policy), f"{__package__}.sb3_models", "ModelPolicy")
