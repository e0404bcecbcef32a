"""The built-in policies' cases on paper-6, which come with the package so that a user plays only their own."""

import gzip
from collections import defaultdict
from pathlib import Path

from ssmpsp_gym.benchmark.suite.scores import summarised
from ssmpsp_gym.files import write_atomically
from ssmpsp_gym.storage.scorecard import Case, Cases, Rows

SCENARIO = "paper-6"
_DIGITS = 10


def _file(quick: bool) -> Path:
    return Path(__file__).with_name("stored-quick.csv.gz" if quick else "stored-full.csv.gz")


def read_stored(quick: bool) -> Rows:
    """Return the rows of the quick suite or of the full one."""
    cases: dict[str, dict[str, Cases]] = defaultdict(lambda: defaultdict(dict))
    for line in gzip.decompress(_file(quick).read_bytes()).decode().splitlines():
        policy, track, case, score, half_width, episodes, *residuals = line.split(",")
        cases[policy][track][case] = Case(float(score), float(half_width), int(episodes), tuple(map(float, residuals)))
    return {policy: {track: summarised(each) for track, each in row.items()} for policy, row in cases.items()}


def write_stored(quick: bool, rows: Rows) -> None:
    """Replace all rows, with a line for each case."""
    lines = [
        f"{policy},{track},{name},{score:.{_DIGITS}f},{half_width:.6f},{episodes},{','.join(map(str, residuals))}\n"
        for policy, row in rows.items()
        for track, played in row.items()
        for name, (score, half_width, episodes, residuals) in played.cases.items()
    ]
    write_atomically(_file(quick), gzip.compress("".join(lines).encode(), mtime=0))
