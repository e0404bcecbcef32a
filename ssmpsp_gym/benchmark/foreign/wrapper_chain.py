"""Runs a user's Gymnasium wrappers on the benchmark's episodes.

Wrappers can remember things, so each episode gets its own copy of them. Beneath the copies lies a `StandIn` in place of
the env. It hands on what the benchmark shows in the current step, and so no wrapper can look at the future.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from gymnasium import wrappers as standard

from ssmpsp_gym import wrappers as ours
from ssmpsp_gym.baselines.policy import Situation
from ssmpsp_gym.benchmark.foreign.batches import has_nan, stack
from ssmpsp_gym.benchmark.foreign.copying import Copier
from ssmpsp_gym.benchmark.foreign.origins import is_instance
from ssmpsp_gym.envs.options import Options, make_spaces
from ssmpsp_gym.envs.snapshot import Snapshot
from ssmpsp_gym.errors import InputError, users_code
from ssmpsp_gym.model.scenario import Scenario

# These check, record, or decide who arrives and when an episode ends. In a benchmark that is not the policy's affair.
_LEFT_OUT = (
    standard.PassiveEnvChecker,
    standard.OrderEnforcing,
    standard.TimeLimit,
    standard.Autoreset,
    standard.RecordEpisodeStatistics,
    standard.RecordVideo,
    standard.RenderCollection,
    standard.HumanRendering,
    ours.ArrivalOrder,
    ours.Decoys,
)
# These matter only to a wrapper further out, which might put a reward or an info into the observation.
_UNSEEN_BY_POLICY = (gym.RewardWrapper, standard.NormalizeReward, ours.SteadyInfo)
PASSIVE_NAMES = {"Monitor", *(kind.__name__ for kind in (*_LEFT_OUT, *_UNSEEN_BY_POLICY))}
_NO_REGRETS = "regrets depend on the future, so they are withheld while a policy is scored"


class Step(NamedTuple):
    """What the bare env shows in one step, with a row for each episode."""

    situation: Situation
    observations: Sequence[Any]
    masks: np.ndarray


class StandIn(gym.Env):
    """Has the interface of the single env, but knows only the current step of one episode."""

    def __init__(self, options: Options, spaces: tuple[gym.Space, gym.Space]) -> None:
        self.options, self.scenario = options, options.scenario
        self.observation_space, self.action_space = spaces
        self._assignments: list[tuple[int, float, int]] = []
        self._is_due = False
        self.misuse = ""

    def show(self, step: Step, row: int) -> None:
        """Set what the next `reset` or `step` returns."""
        self._step, self._row, self._is_due = step, row, True

    def screen(self, action: Any) -> None:
        """Take the action that the benchmark plays for the current passenger."""
        situation, row = self._step.situation, self._row
        risk, self._action = situation.risk.item(row), action
        is_feasible = 0 <= action < len(self.scenario.classes) and situation.masks.item(row, action)
        chosen, self._is_invalid = action if is_feasible else self.scenario.base_class, bool(risk and not is_feasible)
        self._reward = np.nan if self.options.reward == "regret" else self.options.reward_rates.item(chosen) * risk
        if risk:
            self._assignments.append((self.scenario.stages - situation.stages_left.item(row), risk, chosen))

    def _hand_on(self, is_invalid: bool) -> tuple[np.ndarray, dict[str, Any]]:
        if not self._is_due:
            self.misuse = "steps the env more than once for an action; to pass over empty stages, use skip_empty=True"
            raise InputError(self.misuse)
        self._is_due = False
        info = {"action_mask": self._step.masks[self._row], "invalid_action": is_invalid}
        return self._step.observations[self._row], info

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[np.ndarray, dict]:
        """Return the first observation."""
        return self._hand_on(False)

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        """Return what followed the action that has been played already."""
        observation, info = self._hand_on(self._is_invalid)
        if action != self._action:
            self.misuse = "changes the action in its step method, or at random; make it a gymnasium.ActionWrapper"
            raise InputError(self.misuse)
        return observation, self._reward, False, False, info

    def action_masks(self) -> np.ndarray:
        """Return which classes can take the current passenger."""
        return self._step.masks[self._row].astype(bool)

    def snapshot(self) -> Snapshot:
        """Return the episode so far."""
        situation, row = self._step.situation, self._row
        stage = self.scenario.stages - situation.stages_left.item(row)
        return Snapshot(stage, situation.risk.item(row), situation.capacity_left[row].tolist(), self._assignments)


def active_wrappers(env: gym.Env) -> list[gym.Wrapper]:
    """Return the wrappers that can change what a policy sees or does, the outermost first."""
    active: list[gym.Wrapper] = []
    for wrapper in ours.layers(env):
        is_left_out = type(wrapper) in _LEFT_OUT or is_instance(wrapper, "stable_baselines3.common.monitor", "Monitor")
        if not is_left_out and (active or not isinstance(wrapper, _UNSEEN_BY_POLICY)):
            active.append(wrapper)
    return active


class _Episode:
    """One episode's copies of the active wrappers, over a stand-in, with their running statistics frozen."""

    def __init__(self, env: gym.Env, options: Options, spaces: tuple[gym.Space, gym.Space]) -> None:
        self.stand_in = StandIn(options, spaces)
        self.stand_in.spec, active = env.unwrapped.spec, active_wrappers(env)
        self.outermost: gym.Env = self.stand_in
        replacements: dict[int, Any] = {id(env.unwrapped): self.stand_in}
        for wrapper in reversed(list(ours.layers(env))):
            self.outermost = object.__new__(type(wrapper)) if wrapper in active else self.outermost
            replacements[id(wrapper)] = self.outermost
        copier = Copier(replacements, apart=True)
        for wrapper in active:
            copied = replacements[id(wrapper)]
            vars(copied).update({name: copier.copy(value) for name, value in vars(wrapper).items()})
            if hasattr(type(copied), "update_running_mean") or "update_running_mean" in vars(copied):
                copied.update_running_mean = False
        self._action_wrappers = [each for each in ours.layers(self.outermost) if isinstance(each, gym.ActionWrapper)]
        self.action_masks = self.outermost.get_wrapper_attr("action_masks")
        self.has_started = False

    def observe(self, step: Step, row: int) -> Any:
        self.stand_in.show(step, row)
        if self.has_started:
            return self.outermost.step(self._action)[0]
        self.has_started = True
        return self.outermost.reset()[0]

    def act(self, action: Any) -> int:
        self._action = action
        for wrapper in self._action_wrappers:
            action = wrapper.action(action)
        self.stand_in.screen(int(action))
        return int(action)


class WrapperChain:
    """The wrappers of a user's env. They are copied as each episode starts, and the env itself is never touched."""

    def __init__(self, env: gym.Env, options: Options) -> None:
        self._env, self._options = env, options
        self._spaces = make_spaces(options.scenario, options.observation)
        self._names = ", ".join(type(wrapper).__name__ for wrapper in active_wrappers(env))

    def __getstate__(self) -> dict[str, Any]:
        """A worker is sent copies of the wrappers, without the env and its recorders."""
        return vars(self) | {"_env": self._start().outermost}

    def on(self, scenario: Scenario) -> "WrapperChain":
        """Return the same wrappers, around an env of another scenario."""
        return WrapperChain(self._env, replace(self._options, scenario=scenario))

    def _start(self) -> _Episode:
        return _Episode(self._env, self._options, self._spaces)

    def observe(
        self, step: Step, starts: np.ndarray, episodes: list[_Episode] | None
    ) -> tuple[Any, Any, list[_Episode]]:
        """Return the batch that the outermost wrapper gives, its masks if it has any, and the episodes' wrappers."""
        if episodes is None or starts.any():
            episodes = [self._start() if starts[row] or not episodes else episodes[row] for row in range(len(starts))]
        uses_regret = self._options.reward == "regret"
        try:
            with users_code(None, f"one of the env's wrappers ({self._names})"):
                shown = stack([episode.observe(step, row) for row, episode in enumerate(episodes)])
                masks = np.array([episode.action_masks() for episode in episodes], bool)
        except InputError as error:
            for misuse in filter(None, (episode.stand_in.misuse for episode in episodes)):
                raise InputError(f"one of the env's wrappers ({self._names}) {misuse}") from None
            raise InputError(f"{error}; {_NO_REGRETS}" if "'regrets'" in str(error) else error) from error.__cause__
        if uses_regret and has_nan(shown):
            raise InputError(
                f"the env's wrappers ({self._names}) put the reward into the observation, but {_NO_REGRETS}"
            )
        return shown, masks if getattr(self._env.action_space, "n", None) == masks.shape[1] else None, episodes

    def act(self, actions: Any, episodes: list[_Episode]) -> np.ndarray:
        """Return the classes that the policy's actions stand for."""
        with users_code(None, f"passing an action through the env's wrappers ({self._names})"):
            return np.array([episode.act(action) for episode, action in zip(episodes, actions, strict=True)])
