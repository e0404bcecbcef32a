"""What every track consists of."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, Generic, NamedTuple, TypeVar

import numpy as np

from ssmpsp_gym.benchmark.cells import Cell
from ssmpsp_gym.benchmark.policies.factory import PolicyFactory
from ssmpsp_gym.benchmark.policies.loading import PolicyLike
from ssmpsp_gym.benchmark.sample import Sample
from ssmpsp_gym.benchmark.statistics import batch_residuals, ratio
from ssmpsp_gym.model.conditions.parsing import lack_of_room
from ssmpsp_gym.model.scenario import Scenario
from ssmpsp_gym.model.seeds import FIRST_SUITE_SEED, FIRST_SUITE_VALIDATION_SEED
from ssmpsp_gym.storage.scorecard import Case, Cases

# Each case has seeds of its own, so no two share a passenger.
_SEEDS_PER_CASE, _CASES_PER_TRACK = 10**4, 10**3
_FEWEST_EPISODES = 8
BATCHES = 16
"""A case keeps a sum for each of so many batches of its episodes, by which two policies can be paired."""
Size = TypeVar("Size")


def scored(name: str, gains: np.ndarray, hindsight: np.ndarray, batches: int = BATCHES) -> Cases:
    """Return a case with its score, or no case if there was nothing to gain."""
    if not (score := ratio(gains, hindsight)):
        return {}
    residuals = batch_residuals(gains, hindsight, batches) if len(gains) > 1 else ()
    return {name: Case(score.value, score.half_width or 0.0, len(gains), residuals)}


class Effort(NamedTuple):
    """The size of a case: enough episodes for about this many passengers, but at most `most_episodes`."""

    passengers: int
    most_episodes: int

    def episodes(self, scenario: Scenario) -> int:
        """Return the episodes of a case."""
        wanted = round(self.passengers / max(scenario.expected_passengers, 1))
        return max(_FEWEST_EPISODES, min(wanted, self.most_episodes))


class Request(NamedTuple):
    """Who is to play, where and how. `sources` are the policies as the user gave them."""

    sources: Mapping[str, PolicyLike]
    factories: Mapping[str, PolicyFactory]
    scenario: Scenario
    quick: bool
    skip_empty: bool


@dataclass(frozen=True, kw_only=True)
class TrackDefinition(ABC, Generic[Size]):
    """A track. It has a size for the full suite and one for the quick, in a record that suits its kind."""

    name: str
    number: int
    """Gives the track seeds of its own."""
    full: Size
    quick: Size
    conditions: tuple[str, ...] = ()
    """Its cases, if each is a condition."""
    measure: str = ""
    """What its scores are, unless they are shares of the hindsight gain."""
    is_validation: bool = False
    """Whether it is played on other seeds and airports than those whose scores are published."""
    in_worst_case: ClassVar[bool] = True
    is_judged_by_lowest: ClassVar[bool] = False
    """Whether its figure is its lowest case, and not its mean."""

    def size(self, quick: bool) -> Size:
        """Return its size in the quick suite or in the full one."""
        return self.quick if quick else self.full

    def first_seed(self, case: int) -> int:
        """Return the seed of the first episode of its n-th case."""
        first = FIRST_SUITE_VALIDATION_SEED if self.is_validation else FIRST_SUITE_SEED
        return first + (self.number * _CASES_PER_TRACK + case) * _SEEDS_PER_CASE

    def samples_under(
        self, conditions: Sequence[str], scenario: Scenario, episodes: int, first_case: int = 0
    ) -> dict[str, Sample]:
        """Return each condition's own episodes, but for a condition whose passengers the scenario cannot hold."""
        return {
            condition: Sample(scenario, self.first_seed(case), episodes, None, condition)
            for case, condition in enumerate(conditions, first_case)
            if not lack_of_room(condition, scenario)
        }

    def ceiling(self, scenario: Scenario) -> float | None:
        """Return a score that its attacker can keep every policy's worst case below, if one is known."""
        return None

    def why_left_out(self, case: str, scenario: Scenario) -> str:
        """Return the reason why a case has no score."""
        return (case in self.conditions and lack_of_room(case, scenario)) or "nobody in its episodes can gain anything"

    def case_names(self, quick: bool) -> list[str]:
        """Return the names of all its cases."""
        return list(self.conditions)

    @abstractmethod
    def cells(self, request: Request) -> Mapping[str, Cell | str]:
        """Return by name each policy's work, whose outcome is its cases, or the reason why it cannot enter."""
