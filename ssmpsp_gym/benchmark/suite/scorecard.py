"""What the suite measured, and its file format."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import TypeAdapter, ValidationError

from ssmpsp_gym.benchmark.statistics import lowest_of, mean_of
from ssmpsp_gym.benchmark.suite.tracks.definition import Case
from ssmpsp_gym.benchmark.suite.versions import worst_case_tracks
from ssmpsp_gym.display.plain import to_plain
from ssmpsp_gym.errors import InputError, check_name, first_problem
from ssmpsp_gym.files import check_version, read_mapping

FORMAT_VERSION = 1
RECORD = "suite.json"


@dataclass(frozen=True)
class Track:
    """One policy on one track."""

    mean: float
    mean_half_width: float
    lowest: float
    lowest_half_width: float
    lowest_case: str
    cases: dict[str, Case]

    @classmethod
    def of(cls, cases: dict[str, Case]) -> "Track":
        """Summarise cases, which count alike."""
        mean, lowest = mean_of(list(cases.values())), lowest_of(list(cases.values()))
        return cls(*mean, *lowest, min(cases, key=cases.__getitem__), cases)


Rows = dict[str, dict[str, Track]]


class WorstCase(NamedTuple):
    """A policy's lowest score, the half-width of its 95% interval, and where it occurs."""

    score: float
    half_width: float
    track: str
    case: str


@dataclass(frozen=True, repr=False)
class SuiteScores:
    """`policies[name][track]` is a `Track`. A track that a policy could not enter is absent, and `notes` says why."""

    suite_version: int
    scenario: str
    quick: bool
    skip_empty: bool
    policies: Rows
    stored: list[str]
    """The policies whose rows were not played now, but came with the package."""
    increasing_ceiling: float | None
    notes: list[str]
    libraries: dict[str, str]
    worst_case_ceiling: float | None = None

    def worst_case(self, policy: str) -> WorstCase | None:
        """Return a policy's lowest case in the tracks nominal, wrong-model, orders and search.

        Args:
            policy: Its name in `policies`.

        Returns:
            The `score`, its `half_width`, the `track` and the `case`. None if one of those tracks was not played, and
            in version 1, whose search is too weak for it.
        """
        tracks = self.policies[check_name("policy", policy, self.policies)]
        counted = worst_case_tracks(self.suite_version)
        if not counted or not tracks.keys() >= set(counted):
            return None
        cases = {(track, name): case for track in counted for name, case in tracks[track].cases.items()}
        return WorstCase(*lowest_of(list(cases.values())), *min(cases, key=cases.__getitem__))

    def to_dict(self) -> dict[str, Any]:
        """Return the content of suite.json."""
        worst_cases = {name: self.worst_case(name) for name in self.policies}
        return {"version": FORMAT_VERSION} | to_plain(vars(self) | {"worst_case": worst_cases})


def read_fields(file: Path) -> dict[str, Any]:
    """Return the fields of `SuiteScores` from a file."""
    record = read_mapping(file)
    check_version(record.pop("version", None), FORMAT_VERSION, file)
    record.pop("worst_case", None)  # it follows from the cases
    try:
        return vars(TypeAdapter(SuiteScores).validate_json(json.dumps(record), strict=True))
    except ValidationError as error:
        raise InputError(f"{file} is not a scorecard, or is damaged: {first_problem(error, [])}") from None
