"""What every track consists of."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from operator import itemgetter
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np

from ssmpsp_gym.benchmark.cells import Cell
from ssmpsp_gym.benchmark.policies.factory import PolicyFactory
from ssmpsp_gym.benchmark.policies.loading import PolicyLike
from ssmpsp_gym.benchmark.sample import Sample
from ssmpsp_gym.benchmark.statistics import ratio
from ssmpsp_gym.model.scenario import Scenario
from ssmpsp_gym.model.seeds import FIRST_SUITE_SEED, FIRST_SUITE_VALIDATION_SEED
from ssmpsp_gym.storage.scorecard import Case, Cases

# Each case has seeds of its own, so no two share a passenger.
_SEEDS_PER_CASE, _CASES_PER_TRACK = 10**4, 10**3
_FEWEST_EPISODES = 8
Size = TypeVar("Size")


def scored(name: str, gains: np.ndarray, sample: Sample) -> Cases:
    """Return a case with its score, or no case if there was nothing to gain."""
    score = ratio(gains, sample.totals.hindsight_gain)
    return {name: Case(score.value, score.half_width or 0.0, len(sample.seeds))} if score else {}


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


class Job(NamedTuple):
    """One policy's work on one track."""

    cells: list[Cell]
    finish: Callable[[list[Any]], "Cases | str | Job"] = itemgetter(0)
    """Takes the cells' outcomes. Returns the cases, the reason why there are none, or a job that goes on from them."""
    later_episodes: int = 0
    """The episodes that such a later job will play."""


@dataclass(frozen=True, kw_only=True)
class TrackDefinition(ABC, Generic[Size]):
    """A track. It has a size for the full suite and one for the quick, in a record that suits its kind."""

    name: str
    number: int
    """Gives the track seeds of its own."""
    full: Size
    quick: Size
    measure: str = ""
    """What its scores are, unless they are shares of the hindsight gain."""
    is_validation: bool = False
    """Whether it is played on other seeds and airports than those whose scores are published."""
    in_worst_case: ClassVar[bool] = True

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
        """Return each condition's own episodes."""
        return {
            condition: Sample(scenario, self.first_seed(case), episodes, None, condition)
            for case, condition in enumerate(conditions, first_case)
        }

    def ceiling(self, scenario: Scenario) -> float | None:
        """Return a score that its attacker can keep every policy's worst case below, if one is known."""
        return None

    def why_left_out(self, case: str, scenario: Scenario) -> str:
        """Return the reason why a case has no score."""
        return "nobody in its episodes can gain anything"

    @abstractmethod
    def case_names(self, quick: bool) -> list[str]:
        """Return the names of all its cases."""

    @abstractmethod
    def jobs(self, request: Request) -> dict[str, Job]:
        """Return a job for each policy, by its name."""
