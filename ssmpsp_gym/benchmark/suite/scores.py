"""What the suite measured, for each policy and for each learner over its training seeds."""

import re
import warnings
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Self

from ssmpsp_gym.benchmark.statistics import Estimate, lowest_of, mean_of, mean_over_runs
from ssmpsp_gym.display.plain import to_plain
from ssmpsp_gym.errors import check_name
from ssmpsp_gym.storage.scorecard import SCORECARD, Case, Cases, Row, Rows, ScorecardFile, Track

_SEED = re.compile(r"@\d+$")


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


class WorstCase(NamedTuple):
    """A policy's lowest score, the half-width of its 95% interval, and where it occurs."""

    score: float
    half_width: float
    track: str
    case: str


class SuiteScores(ScorecardFile):
    """A scorecard's content, and the figures that follow from it."""

    @property
    def worst_case_tracks(self) -> list[str]:
        """The tracks whose lowest case is the worst case."""
        return [name for name, role in self.tracks.items() if role.in_worst_case]

    def worst_case(self, policy: str) -> WorstCase | None:
        """Return a policy's lowest case in the tracks nominal, wrong-model, orders, search and both.

        A learner's plain name stands for its training seed 0 alone, and gives a warning if the card has other seeds.
        `over_seeds().worst_case(name)` is their mean, which the tables show.

        Args:
            policy: Its name in `policies`.

        Returns:
            The `score`, its `half_width`, the `track` and the `case`. None if one of those tracks was not played.
        """
        check_name("policy", policy, self.policies)
        if others := self._seed_groups().get(policy, [])[1:]:
            warnings.warn(
                f"this is the worst case of {policy}'s training seed 0 alone, and the card has {len(others)} more; "
                f"card.over_seeds().worst_case({policy!r}) gives their mean, as the tables do",
                stacklevel=2,
            )
        return self._worst_case(policy)

    def _worst_case(self, policy: str) -> WorstCase | None:
        counted = self.worst_case_tracks
        if not counted or not self.policies[policy].keys() >= set(counted):
            return None

        def of_row(row: Row) -> WorstCase:
            cases = {(track, name): case for track in counted for name, case in row[track].cases.items()}
            return WorstCase(*lowest_of(list(cases.values())), *min(cases, key=cases.__getitem__))

        worst = of_row(self.policies[policy])
        if seeds := self.training_seeds.get(policy):
            return WorstCase(*_mean_over_seeds([of_row(row) for row in seeds.values()]), worst.track, worst.case)
        return worst

    def _seed_groups(self) -> dict[str, list[str]]:
        """Return the policies behind each row of a table, by the row's name. Played and stored rows never mix."""
        groups = defaultdict[tuple[str, bool], list[str]](list)
        for name in self.policies:
            groups[_SEED.sub("", name), name in self.stored].append(name)
        sides, named = Counter(learner for learner, _ in groups), {}
        for (learner, _), names in groups.items():
            if len(names) == 1:
                named[names[0]] = names
            elif sides[learner] == 1:
                named[learner] = names
            else:
                seeds = (name.removeprefix(learner).removeprefix("@") or "0" for name in names)
                named[f"{learner}@{','.join(seeds)}"] = names
        return named

    def over_seeds(self) -> Self:
        """Merge the training seeds NAME, NAME@1, NAME@2 and so on into one policy NAME, as the tables do.

        Each figure, the worst case too, is the mean of the seeds' own figures. Its interval includes their spread.

        Returns:
            A new scorecard.

        Example:
            >>> from ssmpsp_gym.benchmark import run_suite
            >>> list(run_suite().over_seeds().training_seeds["generalist"])
            ['generalist', 'generalist@1', 'generalist@2']
        """
        groups = self._seed_groups()
        merged = {row: {name: self.policies[name] for name in names} for row, names in groups.items() if names[1:]}
        return replace(
            self,
            policies={row: _mean_row(merged[row]) if row in merged else self.policies[row] for row in groups},
            stored=[row for row, names in groups.items() if names[0] in self.stored],
            kinds={row: self.kinds[names[0]] for row, names in groups.items() if names[0] in self.kinds},
            training_seeds=self.training_seeds | merged,
        )

    def to_dict(self) -> dict[str, Any]:
        """Return the content of suite.json."""
        merged = self.over_seeds()
        derived = {
            "worst_case": {name: self._worst_case(name) for name in self.policies},
            "worst_case_over_seeds": {name: merged._worst_case(name) for name in merged.training_seeds},
        }
        return {"version": SCORECARD.version} | to_plain(vars(self) | derived)
