"""A user's policy together with how it is to be played: through which env, with or without masks, and so on.

To the benchmark it is a policy like any other, which takes plain observations. Every call into the user's wrappers
returns before the next begins. Where whole episodes are known, `_play` runs the loop that the user would write.
`predict` must answer before the next passenger is known, so it makes each call of `step` late, once that one has come.
"""

import copy
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ssmpsp_gym.baselines.policy import Situation, episode_starts, recall
from ssmpsp_gym.baselines.wrapping import PolicyWrapper
from ssmpsp_gym.benchmark.foreign.batches import unstack
from ssmpsp_gym.benchmark.foreign.env_view import EnvView
from ssmpsp_gym.benchmark.foreign.fed_env import CHANGES_ACTIONS, FEEDS, Arrival, arrivals_in
from ssmpsp_gym.benchmark.foreign.origins import is_instance
from ssmpsp_gym.envs.rollout import PlayMode, PlaysItself, Policy, Rollout, ShareDone, skips_empty_stages
from ssmpsp_gym.envs.seeding import global_generators_seeded, next_episode_seed
from ssmpsp_gym.errors import InputError
from ssmpsp_gym.model.scenario import Scenario

# The env's wrappers may ask the policy again without stepping the env, but not for ever.
_MOST_IDLE_STEPS = 1000


@dataclass
class State:
    """What a policy with a view remembers of a batch of episodes."""

    copies: list[Any]
    of_stages: dict[int, Any] = field(default_factory=dict)
    history: Any = None
    inner: Any = None
    actions: Any = None
    left: Any = None


@dataclass(eq=False)
class Adapted(PolicyWrapper, PlaysItself):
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
        if (view := self.view) is None:
            return self._ask(self.inner.predict, observation, state, episode_start, deterministic, action_masks)
        given = np.asarray(observation, np.float32)
        now = Situation.of(view.scenario, given, action_masks)
        starts = np.ones(len(now.risk), bool) if state is None else episode_starts(self, now, state, episode_start)
        memory = State([None] * len(starts)) if state is None else copy.copy(state)
        if view.copied:
            shown, masks = self._step_late(view, now, starts, memory)
        else:
            memory.history = recall(view.observer and view.observer.first_memory, memory.history, starts)
            shown, masks = now.observed(view.observer, memory.history), now.masks
            if padding := view.kind.count_actions(view.scenario) - masks.shape[1]:
                masks = np.pad(masks, ((0, 0), (0, padding)))
        classes = np.asarray(view.as_classes(self._decide(view, shown, masks, starts, memory, deterministic)))
        if state is None and (memory.inner is not None or memory.history is not None or view.may_remember):
            episode_starts(self, now, None, episode_start)  # warns if the state has been dropped
        memory.left = now.left
        return classes.reshape(()) if given.ndim == 1 else classes, memory

    def _step_late(self, view: Any, now: Situation, starts: np.ndarray, memory: State) -> tuple[Any, Any]:
        """Give each copy the previous action, and beneath its wrappers the passenger who has come since."""
        if not view.keeps_actions:
            raise InputError(CHANGES_ACTIONS)
        copier, expected = starts.any() and view.copied.copier(), view.as_classes(memory.actions)
        found = zip(now.observations, now.capacity_left.tolist(), now.masks.astype(np.int8), strict=True)
        arrivals = map(Arrival, (view.scenario.stages - now.stages_left).tolist(), now.risk.tolist(), found)
        with view.wrappers_code():
            for row, arrival in enumerate(arrivals):
                if starts[row]:
                    memory.copies[row] = view.copied.start(copier, iter([arrival]), next_episode_seed(self._seeds))
                    continue
                FEEDS[memory.copies[row].bare] = iter([arrival])
                if memory.copies[row].step(memory.actions[row]) != [expected[row]]:
                    raise InputError(CHANGES_ACTIONS)
        return view.shown_by(memory.copies)

    def _play(self, scenario: Scenario, risks: np.ndarray, progress: ShareDone | None) -> Rollout | None:
        """Run the plain loop on copies that stand side by side, so that the policy still gets a batch."""
        view, rollout = self.view, Rollout.empty(scenario, risks)
        if not (view and view.copied and scenario.has_size_of(view.scenario)):
            return None
        env, copier, skip_empty = view.copied, view.copied.copier(), skips_empty_stages(self, True)
        for rows in np.array_split(range(len(risks)), len(risks) if self._play_mode.alone else 1):
            with view.wrappers_code():
                feeds = [arrivals_in(risks[row], skip_empty) for row in rows]
                copies = [env.start(copier, feed, next_episode_seed(self._seeds)) for feed in feeds]
            memory, starts, idle_steps = State(copies), np.ones(len(rows), bool), 0
            while running := [index for index, each in enumerate(copies) if not each.is_over]:
                actions = unstack(self._decide(view, *view.shown_by(copies), starts, memory, True))
                with view.wrappers_code():
                    has_moved = [bool(copies[index].step(actions[index])) for index in running]
                starts, idle_steps = np.zeros(len(rows), bool), 0 if any(has_moved) else idle_steps + 1
                if idle_steps == _MOST_IDLE_STEPS:
                    raise InputError(f"the env's wrappers took {idle_steps:,} actions without stepping it")
                if progress:
                    progress((rows[0] + len(rows) * copies[0].bare._stage / scenario.stages) / len(risks))
            for row, each in zip(rows, copies, strict=True):
                rollout.record(row, each.bare.snapshot(), each.bare.masked_actions)
        return rollout

    def _decide(self, view: EnvView, shown: Any, masks: Any, starts: np.ndarray, memory: State, best: Any) -> Any:
        for index, stage in enumerate(view.batch_stages or ()):
            shown, memory.of_stages[index] = stage(shown, starts, memory.of_stages.get(index))
        predict = getattr(self.inner, "predict_batch", self.inner.predict)
        memory.actions, memory.inner = self._ask(predict, shown, memory.inner, starts, best, masks)
        return memory.actions

    def _ask(
        self, predict: Any, observation: Any, state: Any, episode_start: Any, deterministic: bool | None, masks: Any
    ) -> tuple[Any, Any]:
        deterministic = False if self.samples else deterministic
        with global_generators_seeded(int(self._seeds.integers(2**63))) if self.samples else nullcontext():
            return super()._ask(predict, observation, state, episode_start, deterministic, masks)


def innermost(policy: Policy) -> Any:
    """Return the policy without what was said about how to play it."""
    return policy.inner if isinstance(policy, Adapted) else policy


def is_model(policy: Policy) -> bool:
    """Whether this was made of a user's SB3 model."""
    return is_instance(innermost(policy), f"{__package__}.sb3_models.ModelPolicy")
