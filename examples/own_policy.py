"""Your own policy beside SSAH and the optimum.

From a shell in this folder: ssmpsp benchmark --policy own_policy:Paced
"""

import numpy as np

from ssmpsp_gym import Scenario
from ssmpsp_gym.benchmark import evaluate


class Paced:
    """Charge for a device, and charge more while it runs down faster than the clock."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario

    def predict(
        self,
        observation: np.ndarray,
        state: None = None,
        episode_start: np.ndarray | None = None,
        deterministic: bool = True,
        action_masks: np.ndarray | None = None,
    ) -> tuple[np.ndarray, None]:
        risk, time_left, capacity_left = np.split(observation, [1, 2], axis=-1)
        prices = 0.003 * (time_left / (capacity_left + 1e-6)) ** 2
        surplus = risk * self.scenario.security - prices @ self.scenario.uses.T
        if action_masks is not None:
            surplus = np.where(action_masks, surplus, -np.inf)
        return surplus.argmax(axis=-1), None


if __name__ == "__main__":
    print(evaluate(Paced, "paper-6", episodes=100))
