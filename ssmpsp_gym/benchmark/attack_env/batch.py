"""Many attacks stepped together against one defender. It has the interface of `envs.batch.Batch`."""

import inspect
from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded

from ssmpsp_gym.attacks.groups import GroupAttack, attack_spaces
from ssmpsp_gym.attacks.repeatable import FrozenRandom
from ssmpsp_gym.benchmark.policies.factory import PolicyFactory
from ssmpsp_gym.benchmark.policies.loading import PolicyLike
from ssmpsp_gym.envs.batch import Start, SubEnvs
from ssmpsp_gym.envs.options import Options, refuse_unknown
from ssmpsp_gym.envs.rollout import PolicyRunner, play_mode_of, play_steps, skips_empty_stages
from ssmpsp_gym.errors import InputError, check_whole
from ssmpsp_gym.model.conditions.parsing import ConditionsLike
from ssmpsp_gym.model.reduction import ReducedProblem
from ssmpsp_gym.model.seeds import Stream
from ssmpsp_gym.scenarios.loading import ScenarioLike

# The passengers who wait, those sent, and the arrays of one step.
_BYTES_PER_STAGE = 48


class AttackBatch(SubEnvs):
    """Every group but an episode's last has the same size, so one call can ask the defender about all sub-envs."""

    reset_options = ("risks",)

    def __init__(
        self,
        size: int,
        scenario: ScenarioLike,
        defender: PolicyLike = "ssah",
        conditions: ConditionsLike = None,
        groups: int = 24,
        **unknown: Any,
    ) -> None:
        if unknown.get("render_mode") is None:  # it does not render, but libraries may ask for no rendering
            unknown.pop("render_mode", None)
        refuse_unknown(unknown, list(inspect.signature(AttackBatch).parameters)[1:-1])
        super().__init__(Options.of(scenario, conditions=conditions), size)
        self.scenario = self.options.scenario
        self._allocate(_BYTES_PER_STAGE * self.scenario.stages)
        self._group_size = max(1, round(self.scenario.expected_passengers / check_whole("groups", groups, 1)))
        self._parts, self._attacks = ReducedProblem.of(self.scenario).split(), dict[int, GroupAttack]()
        self._is_running = np.zeros(self.size, bool)

        self._factory = PolicyFactory(defender, self.scenario)
        if self.size > 1:
            self._factory.try_out(self.options.conditions, self.size, skip_empty=True)
        policy = self._factory.original()
        self._shows_empty_stages = not skips_empty_stages(policy, True)
        # A defender that sees the empty stages takes another number of steps in each sub-env.
        self._rows_per_call = 1 if play_mode_of(policy).alone or self._shows_empty_stages else self.size
        self._runners: dict[int, PolicyRunner] = {}

    def spaces(self) -> tuple[Any, Any]:
        """Return one sub-env's observation space and action space."""
        return attack_spaces(self.scenario)

    def restart(
        self, envs: np.ndarray, seeds: Sequence[int | None] | None = None, starts: Sequence[Start] | None = None
    ) -> None:
        """Start the next episode in `envs`. `seeds` and `starts` have an entry for every sub-env."""
        self._check_restart(envs)
        self._reseed(envs, seeds)
        for env in envs.tolist():
            passengers = self._draw(env, *(starts[env] if starts else Start(self.options)))
            if passengers.has_own_threats:
                raise InputError("the attack env rearranges risks, so it takes no condition with threats of its own")
            rng = FrozenRandom(int(self._next_episodes[env]), int(self.seeds[env]), Stream.ATTACK_ENV)
            self._attacks[env] = GroupAttack(self.scenario, self._parts, passengers.risks, rng)
        # A seeded reset of all sub-envs also renews the defender, which may have a random generator of its own.
        if not self.started or (seeds is not None and None not in seeds and len(envs) == self.size):
            firsts = range(0, self.size, self._rows_per_call)
            self._runners = {first: PolicyRunner(self._factory.fresh(), self._rows_per_call) for first in firsts}
        for first, runner in self._runners.items():
            runner.start_anew(np.isin(first + np.arange(self._rows_per_call), envs))
        self._next_episodes[envs] += np.uint64(1)
        self._is_running[envs] = self.started = True

    def abandon(self, envs: np.ndarray) -> None:
        """End the episodes in `envs` where they stand."""
        self._is_running[envs] = False

    def _check_actions(self, actions: Any) -> np.ndarray:
        if not self.started:
            raise ResetNeeded("call reset() before step()")
        pairs, limits = np.asarray(actions), self.spaces()[1].nvec
        if pairs.shape != (self.size, 2) or pairs.dtype.kind not in "iu" or ((pairs < 0) | (pairs >= limits)).any():
            raise InputError(
                f"each attack needs a pair of integers: a rank from 0 to {limits[0] - 1}, and a pace from 0 to "
                f"{limits[1] - 1}; got {pairs.tolist()!r:.80}"
            )
        return pairs

    def step(self, actions: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]:
        """Return rewards, which sub-envs ended, which took a masked action (none can), and how many ended."""
        pairs, running = self._check_actions(actions), np.flatnonzero(self._is_running).tolist()
        passed = {env: self._attacks[env].send(self._group_size, *pairs[env].tolist()) for env in running}
        classes, rewards, terminated = self._defend(passed), np.zeros(self.size), np.zeros(self.size, bool)
        for env, stages in passed.items():
            rewards[env], terminated[env] = self._attacks[env].settle(stages, classes[env]), self._attacks[env].is_over
        self._is_running &= ~terminated
        return rewards, terminated, np.zeros(self.size, bool), int(terminated.sum())

    def _defend(self, passed: dict[int, slice]) -> np.ndarray:
        """Return the classes that the defender gives in the stages that have just passed."""
        risks, is_step = np.zeros((self.size, self.scenario.stages)), np.zeros((self.size, self.scenario.stages), bool)
        for env, stages in passed.items():
            risks[env, stages] = self._attacks[env].risks[stages]
            is_step[env, stages] = (risks[env, stages] > 0) | self._shows_empty_stages
        capacity_left, classes = np.stack([self._attacks[env].capacity_left for env in range(self.size)]), []
        for first, runner in self._runners.items():
            rows = slice(first, first + self._rows_per_call)
            classes.append(play_steps(runner, self.scenario, risks[rows], is_step[rows], capacity_left[rows]).classes)
        return np.concatenate(classes)

    def observe(self, envs: Any = slice(None)) -> np.ndarray:
        """Return some sub-envs' observations."""
        return np.stack([self._attacks[env].observe() for env in range(self.size)])[envs]

    def summary(self, envs: np.ndarray) -> dict[str, np.ndarray]:
        """Return what the last info says of some sub-envs."""
        return {
            "score": np.array([self._attacks[env].score for env in envs]),
            "risks": np.array([self._attacks[env].risks for env in envs]),
            "condition": self._conditions_drawn[envs],
        }
