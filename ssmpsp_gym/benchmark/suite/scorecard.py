"""What the suite measured, and its file format."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import TypeAdapter, ValidationError

from ssmpsp_gym.benchmark.statistics import lowest_of, mean_of
from ssmpsp_gym.display.plain import to_plain
from ssmpsp_gym.errors import InputError, first_problem
from ssmpsp_gym.files import check_version, read_mapping

FORMAT_VERSION = 1
RECORD = "suite.json"


class Case(NamedTuple):
    """A score, and the half-width of its 95% interval."""

    score: float
    half_width: float
    episodes: int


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


@dataclass(frozen=True, repr=False)
class SuiteScores:
    """`policies[name][track]` is a `Track`. A track that a policy could not enter is absent, and `notes` says why."""

    suite_version: int
    scenario: str
    quick: bool
    skip_empty: bool
    policies: dict[str, dict[str, Track]]
    stored: list[str]
    """The policies whose rows were not played now, but came with the package."""
    increasing_ceiling: float | None
    notes: list[str]
    libraries: dict[str, str]

    def to_dict(self) -> dict[str, Any]:
        """Return the content of suite.json."""
        return {"version": FORMAT_VERSION} | to_plain(vars(self))


def read_fields(file: Path) -> dict[str, Any]:
    """Return the fields of `SuiteScores` from a file."""
    record = read_mapping(file)
    check_version(record.pop("version", None), FORMAT_VERSION, file)
    try:
        return vars(TypeAdapter(SuiteScores).validate_json(json.dumps(record), strict=True))
    except ValidationError as error:
        raise InputError(f"{file} is not a scorecard, or is damaged: {first_problem(error, [])}") from None
