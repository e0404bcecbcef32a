"""`LimitsThen`, which plays booking limits, and hands over to another policy once the forecast is far off."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ssmpsp_gym.baselines.compiled import CompiledPolicy
from ssmpsp_gym.baselines.limits.rule import MEMORY, Limits
from ssmpsp_gym.baselines.policy import MadeForScenario, Situation, is_ours, recall
from ssmpsp_gym.baselines.worlds.counts import check_tolerance
from ssmpsp_gym.baselines.wrapping import PolicyWrapper
from ssmpsp_gym.envs.rollout import PlaysItself, Policy, Rollout, ShareDone
from ssmpsp_gym.errors import set_once
from ssmpsp_gym.model.rules import check_actions
from ssmpsp_gym.model.scenario import Scenario
from ssmpsp_gym.records import columns

if TYPE_CHECKING:
    import pandas as pd


class State(NamedTuple):
    """What `predict` carries from call to call. The arrays have a row for each episode."""

    memories: np.ndarray
    inner: Any
    left: np.ndarray


class LimitsThen(PolicyWrapper, MadeForScenario, PlaysItself):
    """The second policy, `inner`, is shown every passenger. Until its turn, its masks allow only the class given."""

    tolerance: float = set_once()

    def __init__(self, scenario: Scenario, tolerance: float, then: Policy | None) -> None:
        self.tolerance = check_tolerance(tolerance)
        self._limits = Limits(scenario, self.tolerance, is_fixed=then is None)
        self.scenario, self.inner = scenario, self._limits if then is None else then

    @property
    def limits(self) -> "pd.DataFrame":
        """The limits as an episode starts: a `device` gives at most so many `places` to risks up to `risk_up_to`."""
        return self._limits.limits

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool | None = None,
        action_masks: Any = None,
    ) -> tuple[np.ndarray, State]:
        """Decide, as Stable-Baselines3's `predict` does. The arguments are those of `Shielded.predict`."""
        given = np.asarray(observation, dtype=np.float32)
        situation = Situation.of(self.scenario, given, action_masks)
        kept, starts = self._carried(State, situation, state, episode_start)
        memories = recall(self._limits._first_memory(), kept.memories, starts)
        actions = self._limits._decide(situation, memories, True)
        has_stopped = memories[:, columns(MEMORY, "stopped_with")].any(axis=1)
        only_choice = np.arange(len(self.scenario.classes)) == actions[:, None]
        masks = np.where(has_stopped[:, None], situation.masks, only_choice).reshape(
            *given.shape[:-1], only_choice.shape[1]
        )
        asked, own_state = self._ask(self.inner.predict, given, kept.inner, starts, deterministic, masks)
        actions = np.where(has_stopped, check_actions(np.ravel(asked), len(starts)), actions)
        return actions.reshape(given.shape[:-1]), State(memories, own_state, situation.left)

    def _play(self, scenario: Scenario, risks: np.ndarray, progress: ShareDone | None) -> Rollout | None:
        """A compiled second policy need only play the episodes in which it takes over."""
        is_compiled = isinstance(self.inner, CompiledPolicy) and self.inner._can_play(scenario)
        if not (is_compiled and is_ours(self) and "predict" not in vars(self) and self._limits._can_play(scenario)):
            return None
        played, memories = self._limits._play_from(Rollout.empty(scenario, risks), 0, progress)
        if (rows := np.flatnonzero(memories["stopped_with"])).size:
            begun = Rollout.empty(scenario, risks[rows])
            begun.classes[:] = played.classes[rows]
            ended, _ = self.inner._play_from(begun, scenario.stages - memories["stopped_with"][rows], None)
            played.classes[rows], played.gain[rows] = ended.classes, ended.gain
        return played
