"""The `greedy` baseline, which saves nothing for later passengers. It is also the shortest example of a policy."""

import numpy as np

from ssmpsp_gym.baselines.policy import BatchPolicy, Situation


class Greedy(BatchPolicy):
    """Choose the most secure feasible class.

    Args:
        scenario: Anything that `load_scenario` takes.
    """

    def _decide(self, situation: Situation, memory: None, deterministic: bool) -> np.ndarray:
        return situation.best(self.scenario.security)
