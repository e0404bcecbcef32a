"""The built-in policies' cases on paper-6, which come with the package so that a user plays only their own."""

import csv
import io
from collections import defaultdict
from pathlib import Path

from ssmpsp_gym.benchmark.suite.scores import summarised
from ssmpsp_gym.files import write_atomically
from ssmpsp_gym.storage.scorecard import Case, Cases, Rows

SCENARIO = "paper-6"


def _file(quick: bool) -> Path:
    return Path(__file__).with_name("stored-quick.csv" if quick else "stored-full.csv")


def read_stored(quick: bool) -> Rows:
    """Return the rows of the quick suite or of the full one."""
    cases: dict[str, dict[str, Cases]] = defaultdict(lambda: defaultdict(dict))
    _, *lines = csv.reader(_file(quick).read_text(encoding="utf-8").splitlines())
    for policy, track, case, score, half_width, episodes in lines:
        cases[policy][track][case] = Case(float(score), float(half_width), int(episodes))
    return {policy: {track: summarised(each) for track, each in row.items()} for policy, row in cases.items()}


def write_stored(quick: bool, rows: Rows) -> None:
    """Replace all rows, with a line for each case."""
    lines = [
        [policy, track, name, f"{score:z.6f}", f"{half_width:.6f}", str(episodes)]
        for policy, row in rows.items()
        for track, played in row.items()
        for name, (score, half_width, episodes) in played.cases.items()
    ]
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([["policy", "track", "case", *Case._fields], *lines])
    write_atomically(_file(quick), text.getvalue())
