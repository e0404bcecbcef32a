"""The policy under attack, as the searches reach it: they hand it episodes, and learn only what it gained."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ssmpsp_gym.display.progress import Advance
from ssmpsp_gym.envs.rollout import Policy, play_together
from ssmpsp_gym.model.scenario import Scenario


class Target(NamedTuple):
    """Each batch gets a fresh policy, which has not met the passengers before. `advance` counts the plays."""

    fresh_policy: Callable[[], Policy]
    scenario: Scenario
    skip_empty: bool = True
    advance: Advance = lambda _: None

    def play(self, episodes: Iterable[np.ndarray]) -> Iterator[tuple[np.ndarray, float]]:
        """Yield each episode with the policy's gain in it."""
        for rollout in play_together(self.fresh_policy, self.scenario, episodes, self.skip_empty, self.advance):
            yield from zip(rollout.episodes.risks, rollout.gain, strict=True)
