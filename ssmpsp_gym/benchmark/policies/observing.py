"""Plays a policy that was trained on scaled or history observations.

The benchmark gives every policy the plain observation. The other kinds depend only on the scenario and the plain ones
so far, so they are rebuilt here by the env's own rules. The policy needs no env, and meets no reward and no info.
"""

from typing import Any

import numpy as np

from ssmpsp_gym.baselines.policy import Situation, recall
from ssmpsp_gym.envs.observations.batch import BatchObserver
from ssmpsp_gym.envs.rollout import Policy, takes_masks
from ssmpsp_gym.model.scenario import Scenario


class Observing:
    """Takes plain observations, and shows `policy` those of another `kind`. Its state is (history, the policy's)."""

    def __init__(self, policy: Policy, scenario: Scenario, kind: str) -> None:
        self.policy, self.scenario, self._observer = policy, scenario, BatchObserver(scenario, kind)
        self._takes_masks = takes_masks(policy)
        self.needs_lockstep = getattr(policy, "needs_lockstep", False)
        self.__name__ = getattr(policy, "__name__", type(policy).__name__)

    def predict(
        self,
        observation: Any,
        state: tuple[Any, Any] | None = None,
        episode_start: Any = None,
        deterministic: bool = True,
        action_masks: Any = None,
    ) -> tuple[np.ndarray, tuple[Any, Any]]:
        """Return the actions for one plain observation or a batch, and the state to pass to the next call."""
        given = np.asarray(observation, dtype=np.float32)
        situation = Situation.of(self.scenario, given, action_masks)
        history = recall(self._observer.first_memory, state, episode_start, len(situation.observations))
        shown = situation.observed(self._observer, history)
        masks = {"action_masks": situation.masks} if self._takes_masks else {}
        actions, inner = self.policy.predict(
            shown, state and state[1], episode_start, deterministic=deterministic, **masks
        )
        return np.reshape(actions, given.shape[:-1]), (history, inner)
