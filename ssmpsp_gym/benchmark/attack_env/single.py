"""The single env of SSMPSPAttack-v0."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded

from ssmpsp_gym.benchmark.attack_env.batch import AttackBatch
from ssmpsp_gym.envs import options as shared
from ssmpsp_gym.envs.batch import Start
from ssmpsp_gym.envs.options import OTHER_AIRPORT
from ssmpsp_gym.errors import set_once
from ssmpsp_gym.model.conditions.parsing import ConditionsLike
from ssmpsp_gym.model.scenario import Scenario
from ssmpsp_gym.scenarios.loading import ScenarioLike

_ONLY = np.zeros(1, np.int64)


class AttackEnv(gym.Env):
    """Send an episode's passengers, group by group, so that a defender screens them badly. See docs/adversaries.md.

    ## Action Space
    `MultiDiscrete([9, 4])`. Who comes: from the safest who are left (0) to the riskiest (7), or a random sample (8).
    How fast: packed (0), evenly (1), slowly (2), or after the longest possible wait (3).

    ## Observation Space
    float32 in [0, 1]: the share left of each of 8 bands of risk, the riskiest first; of each device's capacity; of the
    time; of the spare stages; and of the passengers.

    ## Rewards
    The defender's regret on the group, as a share of the hindsight gain. An episode's rewards sum to 1 − its score.

    ## Starting State
    The passengers are those of SSMPSP-v0 with the same seed and conditions, or come from `options={"risks": ...}`.

    ## Episode End
    Terminated when everyone has been sent. The last info has the defender's `score`, the `condition` drawn, and the
    `risks`, which replay in SSMPSP-v0.

    ## Arguments
    - `defender`: anything that `make_policy` takes.
    - `scenario`, `conditions`: as for SSMPSP-v0.
    - `groups`: the steps of an episode with the expected number of passengers.
    """

    scenario: Scenario = set_once(OTHER_AIRPORT)

    def __init__(self, scenario: ScenarioLike = "paper-6", **options: Any) -> None:
        self._batch = AttackBatch(1, scenario, **options)
        self.scenario, self._is_running = self._batch.scenario, False
        self.observation_space, self.action_space = self._batch.spaces()

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        """Start the seed's first episode, or without a seed the next one."""
        options = shared.check_reset_options(options, ["risks", "conditions"])
        start = Start(self._batch.options.for_reset(options), shared.replay_in(options, (self.scenario.stages,)))
        super().reset(seed=int(seed) if isinstance(seed, np.integer) else seed)
        is_new_stream = seed is not None or not self._batch.started
        self._batch.restart(_ONLY, [shared.stream_seed(self)] if is_new_stream else None, [start])
        self._is_running = True
        return self._batch.observe(0), {}

    def set_conditions(self, conditions: ConditionsLike) -> None:
        """Change the conditions of the episodes that start from now on."""
        self._batch.set_conditions(conditions)

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        """Send a group."""
        if not self._is_running:
            raise ResetNeeded("no episode is running: call reset() before step()")
        (reward,), (terminated,), _, _ = self._batch.step([action])
        self._is_running = not terminated
        info = {key: rows[0] for key, rows in self._batch.summary(_ONLY).items()} if terminated else {}
        return self._batch.observe(0), float(reward), bool(terminated), False, info
