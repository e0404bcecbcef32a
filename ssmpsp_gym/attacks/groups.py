"""An attack in real time: the attacker sends an episode's passengers in groups, and watches the capacity that is left.

The attacker knows who will come, and chooses only their order and their stages. An action is a pair. Its first part
says who is in the group, and its second how fast they come.
"""

from dataclasses import replace
from enum import IntEnum

import numpy as np
from gymnasium import spaces

from ssmpsp_gym.envs.options import share_of_hindsight
from ssmpsp_gym.model.episodes import Episode
from ssmpsp_gym.model.plans import BAND_ENDS, BANDS, Random
from ssmpsp_gym.model.reduction import ReducedProblem
from ssmpsp_gym.model.scenario import Scenario
from ssmpsp_gym.model.solvers.hindsight import best_gains

RANKS = 8
"""A group is a run of neighbours in risk. 0 takes the safest who are left, and `RANKS - 1` the riskiest."""
RANDOM_SAMPLE = RANKS


class Pace(IntEnum):
    """How a group uses the spare stages: those that remain beyond one for each passenger who is left."""

    PACKED = 0
    EVEN = 1
    """It is spread over its fair share of them."""
    SLOW = 2
    """Over twice that."""
    WAIT = 3
    """All of them pass before it comes."""


def attack_spaces(scenario: Scenario) -> tuple[spaces.Box, spaces.MultiDiscrete]:
    """Return the attacker's observation space and action space."""
    entries = BANDS + len(scenario.devices) + 3
    return spaces.Box(0, 1, (entries,), np.float32), spaces.MultiDiscrete([RANKS + 1, len(Pace)])


class GroupAttack:
    """One episode. Call `send` for each group, and then `settle` with the classes that the defender gave."""

    def __init__(self, scenario: Scenario, parts: list[ReducedProblem], passengers: np.ndarray, rng: Random) -> None:
        self._scenario, self._parts, self._rng = scenario, parts, rng
        self._waiting = np.sort(passengers[passengers > 0])
        self._count = count = len(self._waiting)
        self._bands = np.searchsorted(BAND_ENDS, (count - 0.5 - np.arange(count)) / max(count, 1))
        self._band_sizes = np.maximum(np.bincount(self._bands, minlength=BANDS), 1)
        self.stage, self.capacity_left = 0, scenario.capacity.copy()
        self.risks = np.zeros(scenario.stages)
        """Those who have been sent, in their stages."""
        self._gain, self._hindsight_gain = 0.0, self._best_gain_left()
        self._score_within_reach = 1.0

    @property
    def is_over(self) -> bool:
        """Whether everyone has been sent."""
        return not len(self._waiting)

    @property
    def score(self) -> float:
        """The defender's gain so far, as a share of the whole episode's hindsight gain."""
        return share_of_hindsight(self._gain, self._hindsight_gain)

    @property
    def _spare_stages(self) -> int:
        return self._scenario.stages - self.stage - len(self._waiting)

    def _best_gain_left(self) -> float:
        parts = (replace(part, capacity=self.capacity_left[part.devices]) for part in self._parts)
        return float(best_gains(parts, self._waiting[None])[0]) if len(self._waiting) else 0.0

    def observe(self) -> np.ndarray:
        """Return the shares left: of each band of risk, of each device, of the time, spare stages and passengers."""
        stages, capacity = self._scenario.stages, self._scenario.capacity
        return np.array(
            [
                *np.bincount(self._bands, minlength=BANDS) / self._band_sizes,
                *self.capacity_left / np.maximum(capacity, 1),
                1 - self.stage / stages,
                self._spare_stages / max(stages - self._count, 1),
                len(self._waiting) / max(self._count, 1),
            ],
            np.float32,
        )

    def send(self, size: int, rank: int, pace: int) -> slice:
        """Put a group of up to `size` passengers into `risks`, and return the stages that have passed."""
        waiting, spare, first_stage = len(self._waiting), self._spare_stages, self.stage
        if size := min(size, waiting):
            if rank == RANDOM_SAMPLE:
                group = self._rng.choice(waiting, size, replace=False)
            else:
                group = round((waiting - size) * rank / (RANKS - 1)) + np.arange(size)
            fair_shares = {Pace.EVEN: 1, Pace.SLOW: 2}.get(Pace(pace), 0)
            span = size + min(fair_shares * spare * size // waiting, spare)
            self.stage += span + (spare if pace == Pace.WAIT else 0)
            self.risks[self.stage - span + (np.arange(1, size + 1) * span) // size - 1] = self._waiting[group]
            self._waiting, self._bands = np.delete(self._waiting, group), np.delete(self._bands, group)
        return slice(first_stage, self.stage)

    def settle(self, stages: slice, classes: np.ndarray) -> float:
        """Count the classes given in some stages. Return by how much they lowered the best score within reach."""
        risks, given = self.risks[stages], classes[stages]
        self._gain += float(Episode.of(risks).gain(self._scenario, given)) if len(risks) else 0.0
        self.capacity_left -= self._scenario.uses[given[risks > 0]].sum(axis=0)
        before = self._score_within_reach
        self._score_within_reach = share_of_hindsight(self._gain + self._best_gain_left(), self._hindsight_gain)
        return before - self._score_within_reach
