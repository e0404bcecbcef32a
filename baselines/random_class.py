"""The `random` baseline, which shows the score of a policy that has learned nothing."""

import numpy as np

from ssmpsp_gym.baselines.policy import BatchPolicy, Situation
from ssmpsp_gym.scenarios.loading import ScenarioLike


class Random(BatchPolicy):
    """Choose any feasible class, with equal probability.

    Args:
        scenario: Anything that `load_scenario` takes.
        seed: The seed of the policy's own generator.
    """

    def __init__(self, scenario: ScenarioLike, seed: int | None = 0) -> None:
        super().__init__(scenario)
        self.seed, self._rng = seed, np.random.default_rng(seed)

    def _decide(self, situation: Situation, memory: None, deterministic: bool) -> np.ndarray:
        return situation.best(self._rng.random(situation.masks.shape))
