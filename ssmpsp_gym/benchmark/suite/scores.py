"""What the suite measured, for each policy and for each learner over its training seeds."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

from ssmpsp_gym.benchmark.statistics import Estimate, lowest_of, mean_of, mean_over_runs
from ssmpsp_gym.display.plain import to_plain
from ssmpsp_gym.errors import check_name
from ssmpsp_gym.storage.scorecard import SCORECARD, Case, Cases, Row, Rows, ScorecardFile, Track, WorstCase, learner_of

WORST_CASE = "worst case"


def _mean_over_seeds(figures: Sequence[Sequence[Any]]) -> tuple[float, float]:
    """Return the mean and its half-width, given each seed's figure as a tuple that begins with those two."""
    mean = mean_over_runs([Estimate(value, half_width) for value, half_width, *_ in figures])
    return mean.value, mean.half_width or 0.0


def summarised(cases: Cases) -> Track:
    """Return a track's mean and lowest score. Its cases count alike."""
    mean, lowest = mean_of(list(cases.values())), lowest_of(list(cases.values()))
    return Track(*mean, *lowest, min(cases, key=cases.__getitem__), cases)


def _mean_track(tracks: Sequence[Track]) -> Track:
    """Average each figure over some training seeds. So `lowest` is the mean of each seed's own lowest case."""
    figures = {name: _mean_over_seeds([track.cases[name] for track in tracks]) for name in tracks[0].cases}
    cases = {name: Case(*figures[name], case.episodes) for name, case in tracks[0].cases.items()}
    mean = _mean_over_seeds([(track.mean, track.mean_half_width) for track in tracks])
    lowest = _mean_over_seeds([(track.lowest, track.lowest_half_width) for track in tracks])
    return Track(*mean, *lowest, min(cases, key=cases.__getitem__), cases)


def _mean_row(seeds: Rows) -> Row:
    """Return the mean of some training seeds, in the tracks that all of them entered."""
    first, *others = rows = list(seeds.values())
    return {name: _mean_track([row[name] for row in rows]) for name in first if all(name in row for row in others)}


class QuickLowest(WorstCase):
    """What the quick suite has in place of a worst case. Its weak search can miss much of the harm."""


class SuiteScores(ScorecardFile):
    """A scorecard's content, and the figures that follow from it."""

    @property
    def worst_case_tracks(self) -> list[str]:
        """The tracks whose lowest case is the worst case."""
        return [name for name, role in self.tracks.items() if role.in_worst_case]

    @property
    def _learners(self) -> list[str]:
        """The names under which `policies` has several training seeds."""
        seeds = Counter(learner_of(name) for name in self.policies if learner_of(name) != name)
        return [learner for learner, count in seeds.items() if count > 1]

    def _completed(self) -> Self:
        """Add each learner's mean over its training seeds, and the worst cases, where they are missing."""
        policies, stored, kinds = dict(self.policies), list(self.stored), dict(self.kinds)
        for learner in (each for each in self._learners if each not in policies):
            first, *_ = seeds = self.seeds_of(learner)
            policies[learner] = _mean_row(seeds)
            stored += [learner] if seeds.keys() <= set(stored) else []
            kinds |= {learner: kinds[first]} if first in kinds else {}
        card = replace(self, policies=policies, stored=stored, kinds=kinds)
        return replace(card, worst_cases={name: card._worst_case(name) for name in policies} | self.worst_cases)

    def _worst_case(self, policy: str) -> WorstCase | None:
        counted = self.worst_case_tracks
        if not counted or not self.policies[policy].keys() >= set(counted):
            return None

        def cases(row: Row) -> dict[tuple[str, str], Case]:
            return {(track, name): case for track in counted for name, case in row[track].cases.items()}

        lowest = [lowest_of(list(cases(row).values())) for row in self.seeds_of(policy).values()]
        own = cases(self.policies[policy])
        return WorstCase(*_mean_over_seeds(lowest), *min(own, key=own.__getitem__))

    def worst_case(self, policy: str) -> WorstCase | None:
        """Return a policy's lowest case in the tracks nominal, wrong-model, orders, search and both.

        For a learner it is the mean of its training seeds' worst cases. The quick suite's figure is no worst case, as
        its search is weak, and is printed as `QuickLowest`.

        Args:
            policy: Its name in `policies`.

        Returns:
            The `score`, its `half_width`, the `track` and the `case`. None if one of those tracks was not played.
        """
        worst = self.worst_cases[check_name("policy", policy, self.policies)]
        return QuickLowest(*worst) if worst and self.quick else worst

    def over_seeds(self) -> Self:
        """Keep one policy for each learner, as the tables do. Its single training seeds move to `training_seeds`.

        Returns:
            A new scorecard.

        Example:
            >>> from ssmpsp_gym.benchmark import run_suite
            >>> list(run_suite().over_seeds().training_seeds["generalist"])
            ['generalist@0', 'generalist@1', 'generalist@2']
        """
        seeds = {learner: self.seeds_of(learner) for learner in self._learners}
        kept = {name: row for name, row in self.policies.items() if name in seeds or learner_of(name) not in seeds}
        stored = [name for name in self.stored if name in kept]
        return replace(self, policies=kept, stored=stored, training_seeds=self.training_seeds | seeds)

    def to_dict(self) -> dict[str, Any]:
        """Return the content of suite.json."""
        content = to_plain(vars(self))
        worst = content["worst_case"] = content.pop("worst_cases")
        content["worst_case_over_seeds"] = {name: worst[name] for name in self.over_seeds().training_seeds}
        return {"version": SCORECARD.version} | content
