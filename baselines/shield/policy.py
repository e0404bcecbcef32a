"""`Shielded`, which asks another policy to choose among the classes that the shield allows."""

import numbers
from typing import Any, NamedTuple

import numpy as np

from ssmpsp_gym.baselines.compiled import Arrival
from ssmpsp_gym.baselines.policy import Situation, recall
from ssmpsp_gym.baselines.shield import rule
from ssmpsp_gym.baselines.shield.model import Model, model_of
from ssmpsp_gym.envs.rollout import checked_answer, takes_masks
from ssmpsp_gym.errors import InputError, users_code
from ssmpsp_gym.model.rules import action_out_of_range, check_actions
from ssmpsp_gym.model.scenario import Scenario
from ssmpsp_gym.records import as_records, count_numbers
from ssmpsp_gym.scenarios.loading import ScenarioLike, load_scenario

PREFIX = "shielded:"
DEFAULT_SLACK = 0.05
_FIRST_MEMORY = np.zeros(count_numbers(rule.MEMORY))
# What a benchmark asks of a policy to learn how it is to be played. These are the inner policy's.
_MANNERS = ("skips_empty_stages", "needs_lockstep", "plays_alone")


class State(NamedTuple):
    """What `predict` carries from call to call. The arrays have a row for each episode."""

    memories: np.ndarray
    places_left: np.ndarray
    inner: Any


class Shielded:
    """Let a policy choose freely, except where that could cost more than `slack` in some arrival order.

    If an episode holds the passengers that the scenario's forecast expects, the score is at least about 1 - `slack` in
    every order. Once the passengers seen clearly contradict the forecast, the shield stops for the rest of the episode.
    Pass `state` from call to call.

    Args:
        policy: Anything that `make_policy` takes. If it takes masks, they show the classes that the shield allows.
            Any other choice becomes the allowed class whose security is nearest.
        scenario: Anything that `load_scenario` takes.
        slack: The share of the hindsight gain that the policy may lose by its own choices, from 0 to 1. More slack
            lets it adapt better to a wrong forecast.

    Example:
        >>> from ssmpsp_gym.benchmark import evaluate
        >>> results = evaluate({"safe": Shielded("ssah", "paper-6")}, episodes=20, orders="increasing")
        >>> results.row("ssah").score.value < 0.6 < 0.85 < results.row("safe").score.value
        True
    """

    inner: Any
    scenario: Scenario
    slack: float
    __name__: str
    _model: Model
    _passes_masks: bool

    def __init__(self, policy: Any, scenario: ScenarioLike, slack: float = DEFAULT_SLACK) -> None:
        from ssmpsp_gym.benchmark.policies.loading import make_policy, policy_name

        if isinstance(slack, bool) or not isinstance(slack, numbers.Real) or not 0 <= float(slack) <= 1:
            raise InputError(f"slack is a share of the hindsight gain, from 0 to 1, not {slack!r}")
        self.scenario, self.slack = load_scenario(scenario), float(slack)
        self.inner = make_policy(policy, self.scenario)
        self.__name__ = PREFIX + policy_name(policy)
        vars(self).update({name: getattr(self.inner, name) for name in _MANNERS if hasattr(self.inner, name)})
        self._model, self._passes_masks = model_of(self.scenario), takes_masks(self.inner)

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
            episode_start: Which rows start a new episode, and so forget their state.
            deterministic: Passed on to the inner policy, unless it is None.
            action_masks: The feasible classes. By default they are worked out from the observation.

        Returns:
            The actions, and the state to pass to the next call.
        """
        given, model = np.asarray(observation, dtype=np.float32), self._model
        situation = Situation.of(self.scenario, given, action_masks)
        if state is not None and not (isinstance(state, tuple) and len(state) == len(State._fields)):
            raise InputError("state must be None, or what predict last returned for this batch")
        size, own_state = len(situation.risk), state and State(*state).inner
        memory_rows: Any = recall(_FIRST_MEMORY, state, episode_start, size)
        places_left: Any = recall(model.ladder.places, state and state[1:], episode_start, size)

        memories = as_records(memory_rows, rule.MEMORY)
        batch = Arrival(situation.risk, situation.stages_left, None, situation.masks.copy())
        rule.restrict(model, self.slack, batch, memories, places_left, rule.Scratch.of(model))
        actions, own_state = self._ask(given, own_state, episode_start, deterministic, batch.feasible)
        if (row := rule.enforce(model.gains, model.ladder.climbs, batch, memories, places_left, actions)) >= 0:
            raise action_out_of_range(self.scenario, int(actions[row]))
        return actions.reshape(given.shape[:-1]), State(memory_rows, places_left, own_state)

    def _ask(
        self, given: np.ndarray, state: Any, episode_start: Any, deterministic: bool | None, allowed: np.ndarray
    ) -> tuple[np.ndarray, Any]:
        """Return a copy of the inner policy's actions, and its state."""
        keywords: dict[str, Any] = {} if deterministic is None else {"deterministic": deterministic}
        if self._passes_masks:
            keywords["action_masks"] = allowed.reshape(*given.shape[:-1], -1).copy()
        call = f"{self.__name__.removeprefix(PREFIX)}.predict"
        with users_code(self.inner, call):
            answer = self.inner.predict(given, state, episode_start, **keywords)
        asked, state = checked_answer(answer, call)
        return check_actions(np.ravel(asked) if given.ndim == 1 else asked, len(allowed)).astype(np.int64), state
