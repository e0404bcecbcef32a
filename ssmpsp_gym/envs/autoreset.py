"""Gymnasium's vector interface on a batch of sub-envs. Every vector env of this package is built on it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from ssmpsp_gym.envs import options as shared
from ssmpsp_gym.envs.batch import Start
from ssmpsp_gym.envs.options import OTHER_AIRPORT
from ssmpsp_gym.errors import InputError, check_name, check_whole, set_once
from ssmpsp_gym.model.conditions.parsing import ConditionsLike
from ssmpsp_gym.model.scenario import Scenario
from ssmpsp_gym.scenarios.loading import ScenarioLike


class BatchVectorEnv(VectorEnv):
    """Seeds, reset options, time limits and Gymnasium's three autoreset modes. A subclass makes the batch."""

    metadata: dict[str, Any] = {"render_modes": [], "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012

    scenario: Scenario = set_once(OTHER_AIRPORT)

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike = "paper-6",
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        **options: Any,
    ) -> None:
        if not isinstance(autoreset_mode, AutoresetMode):
            modes = [mode.value for mode in AutoresetMode]
            autoreset_mode = AutoresetMode(check_name("autoreset_mode", autoreset_mode, modes))
        self.autoreset_mode = autoreset_mode
        self.metadata = self.metadata | {"autoreset_mode": autoreset_mode}
        self._batch = self._make_batch(scenario, num_envs, options)
        self.scenario, self.num_envs = self.options.scenario, self._batch.size
        self.single_observation_space, self.single_action_space = self._batch.spaces()
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._everyone = np.ones(self.num_envs, bool)
        self._waiting = np.zeros(0, np.int64)
        is_limited = max_episode_steps not in (None, -1)  # gym.make takes -1 for no limit
        self.max_episode_steps = check_whole("max_episode_steps", max_episode_steps, 1) if is_limited else None
        self._steps = np.zeros(self.num_envs, np.int64)

    @property
    def options(self) -> shared.Options:
        """The validated arguments."""
        return self._batch.options

    def set_conditions(self, conditions: ConditionsLike) -> None:
        """Change the conditions of the episodes that start from now on, in every sub-env.

        Args:
            conditions: As `gym.make_vec` takes them.
        """
        self._batch.set_conditions(conditions)

    def _make_batch(self, scenario: Any, size: int, options: dict[str, Any]) -> Any:
        raise NotImplementedError

    def _replays(self, options: dict[str, Any]) -> Any:
        """Return each sub-env's part of the batch's own reset options."""
        replay = shared.replay_in(options, (self.num_envs, self.scenario.stages), (self.scenario.stages,))
        return [replay.at(env) if replay and replay.risks.ndim == 2 else replay for env in range(self.num_envs)]

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Start new episodes: in every sub-env, or in those of `options["reset_mask"]`."""
        names = [*self._batch.reset_options, "conditions"]
        options = shared.check_reset_options(options, [*names, "reset_mask"])
        own = self.options.for_reset(options)
        starts = [Start(own, replay) for replay in self._replays(options)] if options.keys() & names else None
        chosen = np.asarray(options.get("reset_mask", self._everyone))
        if chosen.shape != self._everyone.shape or chosen.dtype != bool:
            raise InputError(f"reset_mask must be booleans of shape {self._everyone.shape}")
        self._restart(np.flatnonzero(chosen), self._seeds(seed), starts)
        self._waiting = self._waiting[~chosen[self._waiting]]
        return self._observe(), self._info(np.zeros(self.num_envs, bool), self._everyone)

    def _seeds(self, seed: Any) -> Sequence[int | None] | None:
        if seed is None and self._batch.started:
            return None
        if np.ndim(seed):
            if len(seed) != self.num_envs:
                raise InputError(f"there are {len(seed)} seeds for {self.num_envs} sub-envs")
            return seed
        if seed is not None:
            super().reset(seed=check_whole("seed", seed, 0))
        first = shared.stream_seed(self)
        return range(first, first + self.num_envs)

    def step(self, actions: Any) -> tuple[Any, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        """Take a step in every sub-env."""
        batch, waiting = self._batch, self._waiting
        if waiting.size and self.autoreset_mode is AutoresetMode.DISABLED:
            raise ResetNeeded(f"sub-env {waiting[0]} has ended: reset it with options={{'reset_mask': ...}}")
        if waiting.size:
            batch.abandon(waiting)
        rewards, terminated, invalid, ended = self._step_batch(actions)

        totals = self._totals(terminated) if ended else {}
        truncated, done = np.zeros(self.num_envs, bool), terminated
        if self.max_episode_steps:
            self._steps += 1
            self._steps[waiting] = 0
            truncated = self._steps >= self.max_episode_steps
            done = terminated | truncated
            ended = int(done.sum())
        if waiting.size:
            self._restart(waiting)
            self._waiting = waiting[:0]
        if ended and self.autoreset_mode is AutoresetMode.SAME_STEP:
            info = self._restart_within_step(done, invalid, totals)
        else:
            info = self._info(invalid, self._everyone) | totals
            if ended:
                self._waiting = np.flatnonzero(done)
        return self._observe(), rewards, terminated, truncated, info

    def _step_batch(self, actions: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]:
        return self._batch.step(actions)

    def _restart_within_step(self, done: np.ndarray, invalid: np.ndarray, totals: dict) -> dict[str, Any]:
        envs = np.flatnonzero(done)
        final_observations = np.full(self.num_envs, None)
        for env in envs:
            final_observations[env] = self._batch.observe(env)
        final_info = self._info(invalid.copy(), done)
        for values in final_info.values():
            values[~done] = 0
        final_info |= totals
        self._restart(envs)
        return self._info(invalid & ~done, self._everyone) | {
            "final_obs": final_observations,
            "_final_obs": done.copy(),
            "final_info": final_info,
            "_final_info": done.copy(),
        }

    def _restart(self, envs: np.ndarray, *arguments: Any) -> None:
        self._batch.restart(envs, *arguments)
        self._steps[envs] = 0

    def _observe(self) -> np.ndarray:
        return self._batch.observe()

    def _info(self, invalid: np.ndarray, present: np.ndarray) -> dict[str, Any]:
        """Return what every info holds, for the sub-envs that are `present`."""
        return {}

    def _totals(self, terminated: np.ndarray) -> dict[str, np.ndarray]:
        envs, totals = np.flatnonzero(terminated), {}
        for key, values in self._batch.summary(envs).items():
            blank = None if values.dtype == object else 0
            totals[key] = np.full((self.num_envs, *values.shape[1:]), blank, values.dtype)
            totals[key][envs], totals[f"_{key}"] = values, terminated.copy()
        return totals
