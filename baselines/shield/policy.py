"""`Shield`, which asks another policy to choose among the classes that the shield allows."""

from typing import Any, NamedTuple

import numpy as np

from ssmpsp_gym.baselines.compiled import Arrival
from ssmpsp_gym.baselines.policy import CAPACITY_WAS_SET, MadeForScenario, Situation, recall
from ssmpsp_gym.baselines.shield import rule
from ssmpsp_gym.baselines.shield.model import Model, model_of
from ssmpsp_gym.baselines.worlds.counts import check_tolerance
from ssmpsp_gym.baselines.worlds.ladder import places_on_steps
from ssmpsp_gym.baselines.wrapping import PolicyWrapper
from ssmpsp_gym.envs.rollout import Policy
from ssmpsp_gym.errors import check_share, set_once
from ssmpsp_gym.model.rules import action_out_of_range, check_actions
from ssmpsp_gym.model.scenario import Scenario
from ssmpsp_gym.records import as_records, count_numbers

DEFAULT_SLACK = 0.05
_FIRST_MEMORY = np.zeros(count_numbers(rule.MEMORY))


class State(NamedTuple):
    """What `predict` carries from call to call. The arrays have a row for each episode."""

    memories: np.ndarray
    places_left: np.ndarray
    places: np.ndarray
    """Those used and those left together. They differ from the scenario's only in a `Screener`."""
    inner: Any
    left: np.ndarray


class Shield(PolicyWrapper, MadeForScenario):
    """The shield around a policy that has been built. Users make one with `Shielded`, which also takes names."""

    inner: Any
    slack: float
    tolerance: float = set_once()
    _model: Model

    def __init__(self, inner: Policy, scenario: Scenario, slack: float, tolerance: float) -> None:
        self.inner, self.scenario = inner, scenario
        self.slack = check_share("slack", "the hindsight gain", slack)
        self.tolerance = check_tolerance(tolerance)
        self._model = model_of(scenario, self.tolerance)

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool | None = None,
        action_masks: Any = None,
    ) -> tuple[np.ndarray, State]:
        """Decide, as Stable-Baselines3's `predict` does.

        Args:
            observation: One plain observation of the env, or a batch.
            state: What the last call returned, or None as the episodes start. It holds the inner policy's too.
            episode_start: Which rows start a new episode, and so forget their state. So does a row in which the time
                left or a capacity has gone up.
            deterministic: Passed on to the inner policy, unless it is None.
            action_masks: The feasible classes. By default they are worked out from the observation.

        Returns:
            The actions, and the state to pass to the next call.
        """
        given, model = np.asarray(observation, dtype=np.float32), self._model
        situation = Situation.of(self.scenario, given, action_masks)
        kept, starts = self._carried(State, situation, state, episode_start)
        memory_rows = recall(_FIRST_MEMORY, kept.memories, starts)
        places_left = recall(model.ladder.places, kept.places_left, starts)
        places = model.ladder.places if starts.all() else kept.places
        if CAPACITY_WAS_SET.get():
            counted = places_on_steps(self.scenario, situation.capacity_left[0], situation.stages_left[0])
            places, places_left[:] = places + counted - places_left[0], counted
        if places is not model.ladder.places:
            model = model._replace(ladder=model.ladder._replace(places=places))

        memories = as_records(memory_rows, rule.MEMORY)
        batch = Arrival(situation.risk, situation.stages_left, None, situation.masks.copy())
        rule.restrict(model, self.slack, batch, memories, places_left, rule.Scratch.of(model))
        allowed = batch.feasible.reshape(*given.shape[:-1], len(model.gains)).copy()
        asked, own_state = self._ask(self.inner.predict, given, kept.inner, starts, deterministic, allowed)
        actions = check_actions(np.ravel(asked) if given.ndim == 1 else asked, len(starts)).astype(np.int64)
        if (row := rule.enforce(model.gains, model.ladder.climbs, batch, memories, places_left, actions)) >= 0:
            raise action_out_of_range(len(self.scenario.classes), int(actions[row]))
        return actions.reshape(given.shape[:-1]), State(memory_rows, places_left, places, own_state, situation.left)
