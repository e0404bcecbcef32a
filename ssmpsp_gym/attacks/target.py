"""The policy under attack, as the searches reach it: they hand it episodes, and learn only what it gained."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ssmpsp_gym.baselines.compiled import play
from ssmpsp_gym.display.progress import Advance
from ssmpsp_gym.envs.rollout import Policy, episodes_at_once
from ssmpsp_gym.model.scenario import Scenario


class Target(NamedTuple):
    """Each batch gets a fresh policy, which has not met the passengers before. `advance` counts the plays."""

    fresh_policy: Callable[[], Policy]
    scenario: Scenario
    skip_empty: bool = True
    advance: Advance = lambda _: None

    def play(self, episodes: Iterable[np.ndarray]) -> Iterator[tuple[np.ndarray, float]]:
        """Yield each episode with the policy's gain in it."""
        waiting = iter(episodes)
        while batch := list(itertools.islice(waiting, episodes_at_once(self.scenario))):
            gains = play(self.fresh_policy(), self.scenario, np.stack(batch), self.skip_empty).gain
            self.advance(len(batch))
            yield from zip(batch, gains, strict=True)
