"""The base class of policies that ask another one, such as the shield."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from ssmpsp_gym.baselines.policy import WRONG_STATE, Situation, episode_starts, is_ours
from ssmpsp_gym.envs.rollout import PlayMode, Policy, checked_answer, play_mode_of, takes_masks
from ssmpsp_gym.errors import InputError, users_code


class PolicyWrapper:
    """A policy around another, `inner`. Unless it says otherwise, it is played as that one is."""

    inner: Any

    @property
    def _play_mode(self) -> PlayMode:
        return play_mode_of(self.inner)

    @property
    def _adds_users_code(self) -> bool:
        """Whether the wrapper itself runs code that a user wrote."""
        return not is_ours(self)

    @cached_property
    def _passes_masks(self) -> bool:
        return takes_masks(self.inner)

    def _carried(self, kind: Any, situation: Situation, state: Any, episode_start: Any) -> tuple[Any, np.ndarray]:
        """Validate a state, a named tuple of this kind. Return it or a blank one, and which rows start anew."""
        if state is not None and not (isinstance(state, tuple) and len(state) == len(kind._fields)):
            raise InputError(WRONG_STATE)
        return kind(*state or [None] * len(kind._fields)), episode_starts(self, situation, state, episode_start)

    def _ask(
        self, predict: Any, observation: Any, state: Any, episode_start: Any, deterministic: bool | None, masks: Any
    ) -> tuple[Any, Any]:
        """Return the inner policy's actions and state, and word its mistakes."""
        keywords = {"action_masks": masks} if self._passes_masks else {}
        if deterministic is not None:  # otherwise the policy's own default holds
            keywords["deterministic"] = deterministic
        call = f"{getattr(self.inner, '__name__', type(self.inner).__name__)}.predict"
        with users_code(self.inner, call):
            answer = predict(observation, state, episode_start, **keywords)
        return checked_answer(answer, call)


def layers(policy: Policy) -> Iterator[Any]:
    """Yield a policy's wrappers, the outermost first, and last the policy within them."""
    yield policy
    if isinstance(policy, PolicyWrapper):
        yield from layers(policy.inner)
