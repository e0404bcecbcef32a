"""`play`, which plays a policy on given passengers in the quickest way that suits it.

A score is defined by `play_alone`, the loop over the single env that a user would write. `play_in_batch` gives the same
result much faster, by asking about all episodes at once, provided that the policy treats each row of a batch by itself.
"""

import inspect
import itertools
import zlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from ssmpsp_gym.display.progress import Advance, in_shares
from ssmpsp_gym.envs.seeding import playing_seeds
from ssmpsp_gym.envs.single import ScreeningEnv
from ssmpsp_gym.envs.snapshot import Snapshot
from ssmpsp_gym.errors import InputError, check_whole, users_code
from ssmpsp_gym.model import rules
from ssmpsp_gym.model.episodes import Episode
from ssmpsp_gym.model.scenario import Scenario

_CELLS_AT_ONCE = 2**23
MAX_EPISODES = 10**7
ShareDone = Callable[[float], None]


class Policy(Protocol):
    """Stable-Baselines3's `predict`, for one observation or a batch. `action_masks` is optional."""

    def predict(self, *args: Any, **kwargs: Any) -> tuple[Any, Any]:
        """Return actions and the next state for `(observation, state, episode_start, deterministic=...)`."""


class PlayMode(NamedTuple):
    """How a policy is to be played. One that has a preference declares it in its attribute `_play_mode`."""

    alone: bool = False
    """Whether its episodes must be played one at a time."""
    skip_empty: bool | None = None
    """Whether it is spared the empty stages, whatever the caller asks for. None leaves that to the caller.

    A policy that brings its env is shown what that env would show. One whose table is too large to keep whole is shown
    every stage, so that all episodes of a batch need the same part of the table.
    """


def play_mode_of(policy: Policy) -> PlayMode:
    """Return what a policy has declared."""
    declared = getattr(policy, "_play_mode", None)
    return declared if isinstance(declared, PlayMode) else PlayMode()


@dataclass(frozen=True)
class Rollout:
    """What a policy did, one row for each episode."""

    scenario: Scenario
    episodes: Episode
    classes: np.ndarray
    """The class given in each stage: the base class where nobody came."""
    masked_actions: np.ndarray

    @classmethod
    def empty(cls, scenario: Scenario, risks: np.ndarray) -> "Rollout":
        """Return one in which everyone has the base class, to be filled in."""
        classes = np.full(risks.shape, scenario.base_class, np.min_scalar_type(len(scenario.classes)))
        return cls(scenario, Episode.of(risks), classes, np.zeros(len(risks), np.int64))

    def record(self, row: int, ended: Snapshot, masked_actions: int) -> None:
        """Fill in a row from the single env in which its episode was played."""
        self.classes[row, [stage for stage, _, _ in ended.assignments]] = [chosen for *_, chosen in ended.assignments]
        self.masked_actions[row] = masked_actions

    @cached_property
    def gain(self) -> np.ndarray:
        """Each episode's gain."""
        return self.episodes.gain(self.scenario, self.classes).copy()


class PlaysItself(ABC):
    """A policy that has its own way through whole episodes, in place of one call of `predict` for each step."""

    @abstractmethod
    def _play(self, scenario: Scenario, risks: np.ndarray, progress: ShareDone | None) -> Rollout | None:
        """Return what `play_in_batch` would, or None if that way does not apply."""


def episodes_at_once(scenario: Scenario) -> int:
    """Return how many episodes to play together so that memory stays bounded."""
    return int(np.clip(_CELLS_AT_ONCE // scenario.stages, 8, 8192))


def seed_chunks(scenario: Scenario, first_seed: int, episodes: int) -> list[range]:
    """Validate a range of seeds, and cut it into groups to play together."""
    first = check_whole("seed", first_seed, 0)
    seeds = range(first, first + check_whole("episodes", episodes, 1, MAX_EPISODES))
    size = episodes_at_once(scenario)
    return [seeds[start : start + size] for start in range(0, len(seeds), size)]


def takes_masks(policy: Policy) -> bool:
    """Whether `predict` accepts `action_masks`."""
    parameters = inspect.signature(policy.predict).parameters
    return "action_masks" in parameters or any(p.kind is p.VAR_KEYWORD for p in parameters.values())


class _Episodes:
    """Given passengers, stepped together in NumPy: nothing is compiled, so a first run starts at once."""

    def __init__(self, scenario: Scenario, risks: np.ndarray, is_step: np.ndarray, capacity_left: np.ndarray) -> None:
        self._scenario, (size, stages) = scenario, risks.shape
        is_step[:, -1] |= ~is_step.any(axis=1)  # an episode with nobody has one empty step
        self._lengths = is_step.sum(axis=1)
        self.steps, self._shortest = int(self._lengths.max()), int(self._lengths.min())
        # A row for each step. An episode that has ended stays at its last, as a policy may divide by the time left.
        order = np.minimum(np.arange(self.steps)[:, None], self._lengths - 1) + np.cumsum(self._lengths) - self._lengths
        self._cells = np.flatnonzero(is_step)[order]
        self._risks = risks.ravel()[self._cells]
        self._time_left = ((stages - self._cells % stages) / stages).astype(np.float32)

        self._uses, self._rows = np.ascontiguousarray(scenario.uses.T), np.arange(size)
        self._capacity_left = np.array(np.broadcast_to(capacity_left, (size, len(self._uses))).T, order="C")
        self._full = np.maximum(scenario.capacity, 1)[:, None]
        self._is_base = np.arange(len(scenario.classes)) == scenario.base_class
        self._refresh_feasible()
        self.rollout = Rollout.empty(scenario, risks)

    def _refresh_feasible(self) -> None:
        feasible = rules.is_feasible(self._uses[:, None, :], self._capacity_left[:, :, None])
        self._feasible = np.ones((len(self._rows), 1), bool) & feasible | self._is_base

    def observe(self, step: int) -> tuple[np.ndarray, np.ndarray]:
        """Return new arrays of observations and masks."""
        observations = np.empty((len(self._rows), 2 + len(self._full)), np.float32)
        observations[:, 0], observations[:, 1] = self._risks[step], self._time_left[step]
        np.divide(self._capacity_left, self._full, out=observations[:, 2:].T, casting="unsafe")
        if self._risks[step].all():
            return observations, self._feasible.copy()
        return observations, np.where(self._risks[step, :, None] > 0, self._feasible, self._is_base)

    def screen(self, step: int, actions: Any) -> None:
        """Apply the policy's actions."""
        base, risks = self._scenario.base_class, self._risks[step]
        asked = rules.check_actions(actions, len(risks))
        if asked.min() < 0 or asked.max() >= len(self._is_base):
            raise rules.action_out_of_range(len(self._is_base), int(asked.min() if asked.min() < 0 else asked.max()))
        arrived = risks > 0 if step < self._shortest else (risks > 0) & (step < self._lengths)
        is_served = arrived & self._feasible[self._rows, asked]
        chosen = np.where(is_served, asked, base)
        self.rollout.masked_actions[:] += arrived ^ is_served
        self.rollout.classes.ravel()[self._cells[step, arrived]] = chosen[arrived]
        # An episode's last passenger uses nothing, so that its last observation can repeat.
        is_using = arrived if step + 1 < self._shortest else arrived & (step + 1 < self._lengths)
        if np.any(rules.consume(self._uses[:, chosen] * is_using, self._capacity_left)):
            self._refresh_feasible()


def checked_answer(answer: Any, call: str) -> tuple[Any, Any]:
    """Return what `predict` gave, if it is a pair."""
    if not isinstance(answer, tuple) or len(answer) != 2:
        raise InputError(f"{call} must return a pair (actions, state)")
    return answer


class PolicyRunner:
    """The calls of `predict` for one batch of episodes. It carries the state, and words the policy's mistakes."""

    def __init__(self, policy: Policy, size: int) -> None:
        self._policy, self._size, self._wants_masks = policy, size, takes_masks(policy)
        self._call = f"{getattr(policy, '__name__', type(policy).__name__)}.predict, given a batch of {size},"
        self._state, self._starts = None, np.ones(size, bool)
        self.only_class: int | None = None
        """If it is set, the masks show each passenger this class alone."""

    def start_anew(self, rows: np.ndarray) -> None:
        """Tell the policy, in the next call, that the rows which are marked True start new episodes."""
        self._starts = self._starts | rows
        if self._starts.all():
            self._state = None

    @contextmanager
    def actions(self, observations: np.ndarray, masks: np.ndarray) -> Iterator[Any]:
        """Yield the policy's actions. An `InputError` in applying them is blamed on the policy."""
        if self.only_class is not None:
            masks = np.where(observations[:, :1] > 0, np.arange(masks.shape[1]) == self.only_class, masks)
        keywords = {"action_masks": masks} if self._wants_masks else {}
        with users_code(self._policy, self._call):
            answer = self._policy.predict(observations, self._state, self._starts, deterministic=True, **keywords)
        (actions, self._state), self._starts = checked_answer(answer, self._call), np.zeros(self._size, bool)
        try:
            yield actions
        except InputError as error:
            raise InputError(f"{self._call} gave a wrong answer: {error}") from None


def skips_empty_stages(policy: Policy, asked: bool) -> bool:
    """Whether a policy is asked only when somebody arrives. Its own preference comes before the caller's."""
    own = play_mode_of(policy).skip_empty
    return asked if own is None else own


def play_alone(
    policy: Policy, scenario: Scenario, risks: np.ndarray, skip_empty: bool = True, progress: ShareDone | None = None
) -> Rollout:
    """Play one episode for each row of `risks`, one after another in the single env."""
    env = ScreeningEnv(scenario, skip_empty=skips_empty_stages(policy, skip_empty))
    rollout = Rollout.empty(scenario, risks)
    for row, passengers in enumerate(risks):
        observation, _ = env.reset(seed=0, options={"risks": passengers})
        runner, is_over, masked_actions = PolicyRunner(policy, 1), False, 0
        while not is_over:
            with runner.actions(observation[None], env.action_masks()[None]) as actions:
                observation, _, is_over, _, info = env.step(rules.check_actions(actions, 1).item())
            masked_actions += info["invalid_action"]
        rollout.record(row, env.snapshot(), masked_actions)
        if progress:
            progress((row + 1) / len(risks))
    return rollout


def play_in_batch(
    policy: Policy, scenario: Scenario, risks: np.ndarray, skip_empty: bool = True, progress: ShareDone | None = None
) -> Rollout:
    """Play one episode for each row of `risks`, with one call of `predict` for each step of them all."""
    is_step = risks > 0 if skips_empty_stages(policy, skip_empty) else np.ones(risks.shape, bool)
    return play_steps(PolicyRunner(policy, len(risks)), scenario, risks, is_step, scenario.capacity, progress)


def play_steps(
    runner: PolicyRunner,
    scenario: Scenario,
    risks: np.ndarray,
    is_step: np.ndarray,
    capacity_left: np.ndarray,
    progress: ShareDone | None = None,
) -> Rollout:
    """Ask about the stages that `is_step` marks. A row with fewer than the others repeats its last, to no effect."""
    episodes = _Episodes(scenario, risks, is_step, capacity_left)
    for step in range(episodes.steps):
        with runner.actions(*episodes.observe(step)) as actions:
            episodes.screen(step, actions)
        if progress:
            progress((step + 1) / episodes.steps)
    return episodes.rollout


def play(
    policy: Policy,
    scenario: Scenario,
    episodes: np.ndarray | Episode,
    skip_empty: bool = True,
    progress: ShareDone | None = None,
    seeds: Sequence[int] | None = None,
) -> Rollout:
    """Play episodes, or rows of risks. Their `seeds` fix what a policy or its wrappers draw at random."""
    risks = (episodes := Episode.of(episodes)).risks  # the threats go no further than this function
    if seeds is None:  # an attacker's batches must not all meet the same draws
        first = zlib.crc32(risks[0].tobytes(), len(risks))
        seeds = range(first, first + len(risks))
    loop = play_alone if play_mode_of(policy).alone else play_in_batch
    with playing_seeds(seeds):
        own = policy._play(scenario, risks, progress) if isinstance(policy, PlaysItself) else None
        rollout = own or loop(policy, scenario, risks, skip_empty, progress)
    return replace(rollout, episodes=episodes) if episodes.has_own_threats else rollout


def play_together(
    get_policy: Callable[[], Policy],
    scenario: Scenario,
    episodes: Iterable[np.ndarray | Episode],
    skip_empty: bool,
    advance: Advance,
) -> Iterator[Rollout]:
    """Play single episodes in batches as large as fit, as a call of `predict` costs much the same for any size.

    Yields what happened in each batch. `get_policy` is called once for each batch.
    """
    waiting = iter(episodes)
    while batch := list(itertools.islice(waiting, episodes_at_once(scenario))):
        yield play(get_policy(), scenario, Episode.stack(batch), skip_empty, in_shares(advance, len(batch)))
