"""suite.json, which is a scorecard, and unfinished.json, which keeps the tracks of an interrupted suite.

A scorecard describes its own tracks, so it opens and prints whichever version of the suite it was played in.
"""

import math
from dataclasses import dataclass, field
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from ssmpsp_gym.errors import InputError, check_name
from ssmpsp_gym.files import read_mapping
from ssmpsp_gym.storage.formats import Content, Figure, Format, validated

_ROUNDING = 1e-6


class Case(NamedTuple):
    """A score, and the half-width of its 95% interval."""

    score: Figure
    half_width: Figure
    episodes: int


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
    """After `over_seeds`, the rows behind each policy that is a mean."""


@dataclass
class UnfinishedFile:
    """What the tracks were played with, and for each policy and finished track its cases, or why there are none."""

    settings: dict[str, str | bool | int]
    fingerprints: dict[str, str]
    tracks: dict[str, dict[str, Cases | str]] = field(default_factory=dict)


def _with_tracks(content: Content) -> Content:
    """Format 1 held versions 1 to 3 of the suite. The first has no worst case, as its search is too weak for one."""
    version, counted = content["suite_version"], ["nominal", "wrong-model", "orders", "search"]
    tracks = dict.fromkeys({1: counted, 2: counted, 3: [*counted, "both"]}[version], TrackRole(version > 1))
    share = "the top class's gain" if version == 1 else "what hindsight gives it with no decoys"
    others = {"decoys": TrackRole(False, f"the target's share of {share}"), "unseen": TrackRole(False)}
    return content | {"tracks": tracks | others}


SCORECARD, UNFINISHED = Format((_with_tracks,)), Format()


def read_scorecard(file: Path) -> ScorecardFile:
    """Read a suite.json, and refuse one from which a wrong figure could be quoted."""
    card = validated(ScorecardFile, SCORECARD.upgraded(read_mapping(file), file), f"{file} is damaged")
    rows = [(name, row, card.training_seeds.get(name, {})) for name, row in card.policies.items()]
    rows += [(name, row, {}) for seeds in card.training_seeds.values() for name, row in seeds.items()]
    cases = {track: {case for _, row, _ in rows if track in row for case in row[track].cases} for track in card.tracks}
    for name, row, seeds in rows:
        try:
            for track, played in row.items():
                _check_track(track, played, cases[check_name("track", track, cases)], seeds)
        except InputError as error:
            raise InputError(f"{file} is damaged: in the row of {name}, {error}") from None
    return card


def _check_track(name: str, track: Track, cases: set[str], seeds: Rows) -> None:
    """All policies play the same cases. A mean over training seeds has the mean of the seeds' lowest scores."""
    if missing := cases - track.cases.keys():
        raise InputError(f"the case {min(missing)!r} of {name} is missing")
    scores = [case.score for case in track.cases.values()] or [math.inf]
    lowest = fmean([row[name].lowest for row in seeds.values() if name in row] or [min(scores)])
    if math.dist((track.mean, track.lowest), (fmean(scores), lowest)) > _ROUNDING:
        raise InputError(f"the mean and the lowest score of {name} do not fit its cases, so one may be missing")


def read_unfinished(file: Path) -> UnfinishedFile:
    """Read an unfinished.json."""
    return validated(UnfinishedFile, UNFINISHED.upgraded(read_mapping(file), file), f"{file} is damaged")
