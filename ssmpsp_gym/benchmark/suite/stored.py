"""The built-in policies' cases on paper-6, which come with the package so that a user plays only their own."""

import csv
import io
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path

from ssmpsp_gym.benchmark.suite.scorecard import Case, Track
from ssmpsp_gym.files import write_atomically

SCENARIO = "paper-6"
Rows = dict[str, dict[str, Track]]


def _file(quick: bool) -> Path:
    return Path(__file__).with_name("stored-quick.csv" if quick else "stored-full.csv")


def read_stored(quick: bool) -> Rows:
    """Return the rows of one size of the suite."""
    cases: dict[str, dict[str, dict[str, Case]]] = defaultdict(lambda: defaultdict(dict))
    _, *lines = csv.reader(_file(quick).read_text(encoding="utf-8").splitlines())
    for policy, track, case, score, half_width, episodes in lines:
        cases[policy][track][case] = Case(float(score), float(half_width), int(episodes))
    return {policy: {track: Track.of(each) for track, each in tracks.items()} for policy, tracks in cases.items()}


def write_stored(quick: bool, rows: Mapping[str, dict[str, Track]]) -> None:
    """Replace the stored rows of one size of the suite."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["policy", "track", "case", *Case._fields])
    writer.writerows(
        [policy, track, name, f"{case.score:z.6f}", f"{case.half_width:.6f}", case.episodes]
        for policy, tracks in rows.items()
        for track, played in tracks.items()
        for name, case in played.cases.items()
    )
    write_atomically(_file(quick), text.getvalue())
