"""suite.json, which is a scorecard, and unfinished.json, which keeps the tracks of an interrupted suite.

A scorecard describes its own tracks, so it opens and prints whichever version of the suite it was played in.
"""

import math
import re
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from ssmpsp_gym.errors import InputError, check_name
from ssmpsp_gym.files import read_mapping
from ssmpsp_gym.storage.formats import Content, Figure, Format, validated

_ROUNDING = 1e-6
_SEED = re.compile(r"@\d+$")


class Case(NamedTuple):
    """A score, and the half-width of its 95% interval."""

    score: Figure
    half_width: Figure
    episodes: int
    residuals: tuple[Figure, ...] = ()
    """What each batch of its episodes adds to the score's error. A mean over training seeds has none."""


Cases = dict[str, Case]


@dataclass(frozen=True)
class Track:
    """One policy on one track."""

    mean: Figure
    mean_half_width: Figure
    lowest: Figure
    lowest_half_width: Figure
    lowest_case: str
    cases: Cases


Row = dict[str, Track]
Rows = dict[str, Row]


class TrackRole(NamedTuple):
    """Whether a track counts towards the worst case, and what its scores are, unless shares of the hindsight gain."""

    in_worst_case: bool
    measure: str = ""
    is_judged_by_lowest: bool = False
    """Whether the track's figure is its lowest case, and not its mean."""


class WorstCase(NamedTuple):
    """A policy's lowest score, the half-width of its 95% interval, and where it occurs."""

    score: Figure
    half_width: Figure
    track: str
    case: str


def learner_of(name: str) -> str:
    """Return the NAME of a training seed NAME@1, and any other name as it is."""
    return _SEED.sub("", name)


def with_first_seeds(names: Collection[str]) -> dict[str, str]:
    """Return each policy's name in a scorecard. Beside NAME@1, a plain NAME becomes NAME@0, as NAME is their mean."""
    learners = {learner_of(name) for name in names if learner_of(name) != name}
    suffixes = {name: " (plain)" if f"{name}@0" in names else "@0" for name in learners}
    return {name: name + suffixes.get(name, "") for name in names}


@dataclass(frozen=True, repr=False)
class ScorecardFile:
    """`policies[name][track]` is a `Track`. A track that a policy could not enter is absent, and `notes` says why."""

    suite_version: int
    tracks: dict[str, TrackRole]
    """All tracks of that version, in their order."""
    scenario: str
    quick: bool
    skip_empty: bool
    policies: Rows
    stored: list[str]
    """The policies whose rows were not played now, but came with the package."""
    increasing_ceiling: Figure | None
    notes: list[str]
    libraries: dict[str, str]
    worst_case_ceiling: Figure | None = None
    validation: bool = False
    """Whether it was played on the validation seeds and airports, and so is not for publication."""
    kinds: dict[str, str] = field(default_factory=dict)
    """Each policy's kind, where that is known: planner, learner or shielded."""
    training_seeds: dict[str, Rows] = field(default_factory=dict)
    """After `over_seeds`, the rows behind each policy that is a mean. Otherwise they are among the policies."""
    worst_cases: dict[str, WorstCase | None] = field(default_factory=dict)
    """They are kept, so that an interval which was published stays as it was."""

    def seeds_of(self, name: str) -> Rows:
        """Return the rows of a learner's training seeds, or a single policy's own row."""
        seeds = {each: row for each, row in self.policies.items() if each != name == learner_of(each)}
        return self.training_seeds.get(name) or seeds or {name: self.policies[name]}


@dataclass
class UnfinishedFile:
    """What the tracks were played with, and for each policy and finished track its cases, or why there are none."""

    settings: dict[str, str | bool | int]
    fingerprints: dict[str, str]
    tracks: dict[str, dict[str, Cases | str]] = field(default_factory=dict)


def _with_tracks(content: Content) -> Content:
    """Format 1 held versions 1 to 3 of the suite. The first has no worst case, as its search is too weak for one."""
    version, counted = content["suite_version"], ["nominal", "wrong-model", "orders", "search"]
    tracks = {name: {"in_worst_case": version > 1} for name in {1: counted, 2: counted, 3: [*counted, "both"]}[version]}
    share = "the top class's gain" if version == 1 else "what hindsight gives it with no decoys"
    decoys = {"in_worst_case": False, "measure": f"the target's share of {share}"}
    return content | {"tracks": tracks | {"decoys": decoys, "unseen": {"in_worst_case": False}}}


def _with_named_first_seeds(content: Content) -> Content:
    """In format 2 a learner's plain name was its training seed 0, and the figure for decoys was a mean."""

    def renamed(by_name: Content, names: Collection[str] = content["policies"]) -> Content:
        new_names = with_first_seeds(names)
        return {new_names.get(name, name): value for name, value in by_name.items()}

    return content | {
        "policies": renamed(content["policies"]),
        "stored": list(renamed(dict.fromkeys(content["stored"]))),
        "kinds": renamed(content.get("kinds", {})),
        "training_seeds": {name: renamed(rows, rows) for name, rows in content.get("training_seeds", {}).items()},
        "worst_case": renamed(content.get("worst_case", {})) | content.get("worst_case_over_seeds", {}),
        "tracks": content["tracks"] | {"decoys": content["tracks"]["decoys"] | {"is_judged_by_lowest": True}},
    }


SCORECARD, UNFINISHED = Format((_with_tracks, _with_named_first_seeds)), Format()


def read_scorecard(file: Path) -> ScorecardFile:
    """Read a suite.json, and refuse one from which a wrong figure could be quoted."""
    content = SCORECARD.upgraded(read_mapping(file), file)
    card = validated(ScorecardFile, content | {"worst_cases": content.get("worst_case", {})}, f"{file} is damaged")
    rows = [(name, row, list(card.seeds_of(name).values())) for name, row in card.policies.items()]
    rows += [(name, row, [row]) for seeds in card.training_seeds.values() for name, row in seeds.items()]
    cases = {track: {case for _, row, _ in rows if track in row for case in row[track].cases} for track in card.tracks}
    counted = [track for track, role in card.tracks.items() if role.in_worst_case]
    for name, row, seeds in rows:
        try:
            for track, played in row.items():
                _check_track(track, played, cases[check_name("track", track, cases)], seeds)
            if (worst := card.worst_cases.get(name)) and abs(worst.score - _lowest(seeds, counted)) > _ROUNDING:
                raise InputError("the worst case does not fit the cases")
        except InputError as error:
            raise InputError(f"{file} is damaged: in the row of {name}, {error}") from None
    return card


def _lowest(seeds: list[Row], tracks: list[str]) -> float:
    """A mean over training seeds has the mean of the seeds' lowest scores."""
    scores = ([case.score for track in tracks if track in row for case in row[track].cases.values()] for row in seeds)
    return fmean(min(each, default=math.inf) for each in scores)


def _check_track(name: str, track: Track, cases: set[str], seeds: list[Row]) -> None:
    """All policies play the same cases."""
    if missing := cases - track.cases.keys():
        raise InputError(f"the case {min(missing)!r} of {name} is missing")
    mean = fmean([case.score for case in track.cases.values()] or [math.inf])
    if math.dist((track.mean, track.lowest), (mean, _lowest(seeds, [name]))) > _ROUNDING:
        raise InputError(f"the mean and the lowest score of {name} do not fit its cases, so one may be missing")


def read_unfinished(file: Path) -> UnfinishedFile:
    """Read an unfinished.json."""
    return validated(UnfinishedFile, UNFINISHED.upgraded(read_mapping(file), file), f"{file} is damaged")
