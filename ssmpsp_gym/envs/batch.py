"""Many episodes stepped together. The Gymnasium and SB3 vector envs sit on this."""

import secrets
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from gymnasium.error import ResetNeeded

from ssmpsp_gym.envs import kernel
from ssmpsp_gym.envs.options import Options, episode_score, episode_summary, make_spaces, replay_in
from ssmpsp_gym.envs.regret.batch import BatchRegret
from ssmpsp_gym.envs.regret.queue import ARRIVAL, PASSENGER
from ssmpsp_gym.errors import InputError, TooLargeError, check_whole
from ssmpsp_gym.model import rules
from ssmpsp_gym.model.conditions.parsing import ConditionsLike
from ssmpsp_gym.model.episodes import Episode
from ssmpsp_gym.model.seeds import SEED_MODULUS
from ssmpsp_gym.model.stream import draw_passengers

MAX_BYTES = 4 * 2**30


class Start(NamedTuple):
    """How one sub-env's episode is to start."""

    options: Options
    replay: Any = None
    """What the batch's `check_replay` made of the reset options."""


class SubEnvs:
    """What every kind of batch has: its sub-envs' seeds and conditions, and the checks of what a caller asks for."""

    state: Any
    reset_options: tuple[str, ...] = ("risks", "threats")

    def __init__(self, options: Options, size: int) -> None:
        self.options, self.size, self.started = options, check_whole("num_envs", size, 1), False

    def _allocate(self, bytes_each: int, cause: str = "") -> None:
        self._check_bytes(bytes_each, cause)
        self.seeds = np.arange(self.size, dtype=np.uint64) + np.uint64(secrets.randbits(63))
        self.scenarios = [self.options.scenario] * self.size
        self._next_episodes, self._everyone = np.zeros(self.size, np.uint64), np.arange(self.size)
        self._conditions_drawn = np.full(self.size, "random", object)

    def set_conditions(self, conditions: ConditionsLike) -> None:
        """Change the conditions of the episodes that start from now on."""
        self.options = self.options.under(conditions)

    def spaces(self) -> tuple[Any, Any]:
        """Return one sub-env's observation space and action space."""
        return make_spaces(self.options.scenario, self.options.observation)

    def _draw(self, env: int, options: Options, replay: Episode | None = None) -> Episode:
        """Return the passengers of the episode that a sub-env is about to start."""
        seed, number = int(self.seeds[env]), int(self._next_episodes[env])
        episode, self._conditions_drawn[env] = options.episode(seed, number, replay)
        return episode

    def _episode_info(self, envs: np.ndarray, threats: Any, is_over: np.ndarray) -> dict[str, np.ndarray]:
        """Return what `episode_info` adds to a summary. An episode that was cut short has no score."""
        if not self.options.episode_info:
            return {}
        totals = self.state.total_security
        scores = [
            episode_score(self.scenarios[env], totals[env], threats[env]) if is_over[env] else np.nan for env in envs
        ]
        return {"score": np.array(scores), "condition": self._conditions_drawn[envs]}

    def _check_bytes(self, bytes_each: int, cause: str) -> None:
        if (needed := self.size * bytes_each) > MAX_BYTES:
            raise TooLargeError(
                f"{self.size:,} sub-envs need {needed / 2**30:,.1f} GB{cause}; "
                f"the limit is {MAX_BYTES >> 30} GB, so use fewer"
            )

    def _check_restart(self, envs: np.ndarray) -> None:
        if not self.started and len(envs) < self.size:
            raise ResetNeeded("reset every sub-env before resetting only some")

    def _reseed(self, envs: np.ndarray, seeds: Sequence[int | None] | None) -> None:
        if seeds is not None:
            given = {env: check_whole("a seed", seeds[env], 0) for env in envs.tolist() if seeds[env] is not None}
            self.seeds[list(given)] = np.array([seed % SEED_MODULUS for seed in given.values()], np.uint64)
            self._next_episodes[list(given)] = 0

    def _check_actions(self, actions: Any) -> np.ndarray:
        if not self.started:
            raise ResetNeeded("call reset() before step()")
        return rules.check_actions(actions, self.size)

    def _refusal(self, env: int, action: int) -> InputError:
        """Word an action that is out of range, or masked."""
        scenario = self.scenarios[env]
        classes = self.options.observation.count_actions(scenario)
        if 0 <= action < classes:
            return InputError(f"sub-env {env}: {rules.masked_action(scenario, action, self.state.capacity_left[env])}")
        return InputError(f"sub-env {env}: {rules.action_out_of_range(classes, action)}")


def _needs_tape(options: Options) -> bool:
    """Whether whole episodes must be stored. Otherwise the kernel draws each passenger as they come."""
    return bool(options.orders or options.conditions or options.episode_info)


class Batch(SubEnvs):
    """The state of `size` sub-envs of one scenario. One that has ended waits, unchanged, until it is restarted."""

    def __init__(self, options: Options, size: int) -> None:
        super().__init__(options, size)
        self.scenario = scenario = options.scenario
        self._allocate(*self._memory_needed(with_tape=_needs_tape(options)))
        classes, devices = scenario.uses.shape
        self._model = tuple(
            kernel.Model(
                probabilities=scenario.probabilities.copy(),
                factors=np.array(scenario.demand_factors),
                capacity=scenario.capacity.copy(),
                uses=scenario.uses.copy(),
                security=scenario.security.copy(),
                reward_rates=options.reward_rates.copy(),
                base_class=scenario.base_class,
                skip_empty=options.skip_empty,
                raise_on_masked=options.raise_on_masked,
            )
        )
        self.state = kernel.State(
            key=np.zeros(size, np.uint64),
            factor=np.zeros(size),
            stage=np.zeros(size, np.int64),
            capacity_left=np.zeros((size, devices), np.int64),
            feasible=np.zeros((size, classes), np.int8),
            counts=np.zeros((size, classes), np.int32),
            total_security=np.zeros(size),
            total_risk=np.zeros(size),
            observation=np.zeros((size, 2 + devices), np.float32),
            mask=np.zeros((size, classes), np.int8),
            drawn=np.zeros(size),
            tape=np.zeros((size, 0)),
            arrivals_ahead=np.zeros(size, np.uint64),
            looked_up_to=np.zeros(size, np.int64),
            scratch=np.zeros(size, np.uint32),
        )
        self.risks, self._full_capacity = np.zeros(size), scenario.capacity.copy()
        self.regret = BatchRegret.of(scenario, size, scenario.reward_scale) if options.reward == "regret" else None
        self._observer = options.observation.batch_observer(scenario)
        self.observations = self.state.observation
        """Those of the kind that the options ask for. They are overwritten in each step."""
        self._histories = None
        self._threat_tape: np.ndarray | None = None
        if self._observer:
            self.observations = np.zeros((size, self._observer.width), np.float32)
            if self._observer.first_memory is not None:
                self._histories = np.tile(self._observer.first_memory, (size, 1))

    def _memory_needed(self, with_tape: bool) -> tuple[int, str]:
        """Return the bytes for each sub-env, and why they are so many."""
        classes, devices = self.scenario.uses.shape
        per_stage = 8 * with_tape + (PASSENGER.itemsize + ARRIVAL.itemsize) * (self.options.reward == "regret")
        history = memory_type.itemsize if (memory_type := self.options.observation.memory_type) else 0
        cause = ", as an order, a condition, a replay or regret stores every stage" if per_stage else ""
        return 100 + 16 * (classes + devices) + history + self.scenario.stages * per_stage, cause

    def set_conditions(self, conditions: ConditionsLike) -> None:
        """Change the conditions of the episodes that start from now on, if there is room to store those."""
        options = self.options.under(conditions)
        self._check_bytes(*self._memory_needed(_needs_tape(options)))
        self.options = options

    def check_replay(self, options: dict[str, Any]) -> Episode | None:
        """Validate the reset options of one sub-env."""
        return replay_in(options, (self.scenario.stages,))

    def restart(
        self, envs: np.ndarray, seeds: Sequence[int | None] | None = None, starts: Sequence[Start] | None = None
    ) -> None:
        """Start the next episode in `envs`. `seeds` and `starts` have an entry for every sub-env."""
        self._check_restart(envs)
        if starts or _needs_tape(self.options):
            self._use_tape()
        elif len(envs) == self.size and self.state.tape.size:
            self.state, self._threat_tape = self.state._replace(tape=np.zeros((self.size, 0))), None
        self._reseed(envs, seeds)
        for env in envs.tolist() if self.state.tape.size else ():
            self._store(env, self._draw(env, *(starts[env] if starts else Start(self.options))))
        if self.regret:
            for env in envs.tolist():
                self.regret.start(env, self._queue(env), self._full_capacity)
        kernel.begin(self._model, tuple(self.state), envs, self.seeds, self._next_episodes)
        self._next_episodes[envs] += np.uint64(1)
        self.started = True
        if self._histories is not None:
            self._histories[envs] = 0
        self.risks[envs] = self._risks_of(self.state.drawn[envs])
        self._look(envs)

    def _store(self, env: int, episode: Episode) -> None:
        if episode.has_own_threats and self._threat_tape is None:
            bytes_each, cause = self._memory_needed(with_tape=True)
            self._check_bytes(bytes_each + episode.threats.nbytes, cause)
            self._threat_tape = self.state.tape.copy()
        self.state.tape[env], self._threats[env] = episode

    @property
    def _threats(self) -> np.ndarray:
        """The threats of whole episodes. They share the tape of the risks until some episode has its own."""
        return self.state.tape if self._threat_tape is None else self._threat_tape

    def _queue(self, env: int) -> np.ndarray:
        """Return the threats of the episode that a sub-env is about to start, in their order of arrival."""
        if self.state.tape.size:
            return self._threats[env][self.state.tape[env] > 0]
        stages, levels = np.empty(self.scenario.stages, np.int64), np.empty(self.scenario.stages)
        count = kernel.draw_episode(self._model, self.seeds[env], self._next_episodes[env], stages, levels)
        return self.scenario.risk.draw(levels[:count])

    def _look(self, envs: np.ndarray) -> None:
        """Compute the regrets, and finish the observations, for the stages that have just begun in `envs`."""
        state = self.state
        if self.regret:
            self.regret.look(envs, self.risks, state.capacity_left, state.feasible)
            if not state.tape.size:  # the scenario's own passengers, whose threats are their risks
                self.risks[:] = self.regret.threats
        if self._observer:
            stages_left = self.scenario.stages - state.stage
            self._observer.observe(
                envs, self.risks, stages_left, state.capacity_left, self._histories, self.observations
            )
        else:
            self.observations[:, 0] = self.risks

    def abandon(self, envs: np.ndarray) -> None:
        """End the episodes in `envs` where they stand."""
        self.state.stage[envs], self.risks[envs] = self.scenario.stages, 0

    def _use_tape(self) -> None:
        """Switch to stored episodes, carrying over those that are under way."""
        if self.state.tape.size:
            return
        self._check_bytes(*self._memory_needed(with_tape=True))
        self.state = self.state._replace(tape=np.zeros((self.size, self.scenario.stages)))
        self.state.drawn[:] = self.risks
        for env in np.flatnonzero(self._next_episodes):
            running = int(self._next_episodes[env]) - 1
            self.state.tape[env] = draw_passengers(self.scenario, int(self.seeds[env]), running)

    def _risks_of(self, drawn: np.ndarray) -> np.ndarray:
        # NumPy turns quantiles into risks, so any distribution works and matches the single env to the bit.
        # With regret it has done so for the whole episode, and `_look` fills them in.
        return drawn.copy() if self.state.tape.size or self.regret else self.scenario.risk.draw(drawn)

    def step(self, actions: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]:
        """Return rewards, which sub-envs ended, which took a masked action, and how many ended."""
        given = self._check_actions(actions)
        chosen = np.ascontiguousarray(given, dtype=np.int64)
        rewards, terminated, invalid = np.zeros(self.size), np.zeros(self.size, bool), np.zeros(self.size, bool)
        threats = self.risks
        if self._threat_tape is not None:
            threats = self._threat_tape[self._everyone, np.minimum(self.state.stage, self.scenario.stages - 1)]
        ended = kernel.step(self._model, tuple(self.state), self.risks, threats, chosen, rewards, terminated, invalid)
        if ended < 0:
            raise self._refusal(-1 - ended, int(given[-1 - ended]))
        if self.regret:
            self.regret.pay(self.risks, chosen, invalid, rewards)
        self.risks = self._risks_of(self.state.drawn)
        self._look(self._everyone)
        return rewards, terminated, invalid, ended

    def observe(self, envs: Any = slice(None)) -> np.ndarray:
        """Return a copy of some sub-envs' observations."""
        return self.observations[envs].copy()

    def masks(self) -> np.ndarray:
        """Return which classes can take each sub-env's current passenger."""
        return self.state.mask.astype(bool)

    def hints(self) -> dict[str, np.ndarray]:
        """Return new arrays of what every info says about the current passengers, with a row for each sub-env."""
        hints = {"action_mask": self.state.mask.copy()}
        if self.regret:
            hints["regrets"] = self.regret.regrets.copy()
        return hints

    def summary(self, envs: np.ndarray) -> dict[str, np.ndarray]:
        """Return the totals so far of some sub-envs."""
        state = self.state
        summary = episode_summary(self.scenario, state.total_security[envs], state.total_risk[envs], state.counts[envs])
        return summary | self._episode_info(envs, self._threats, state.stage == self.scenario.stages)
