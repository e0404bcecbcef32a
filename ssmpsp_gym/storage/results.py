"""results.json, which holds every episode of a benchmark. `benchmark/scores.py` says what the keys mean."""

from pathlib import Path
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import AfterValidator, BaseModel

from ssmpsp_gym.files import read_mapping
from ssmpsp_gym.storage.formats import Content, Figure, Format, validated

# In format 1, all orders had the same passengers.
RESULTS = Format((lambda content: content | {"own_totals": {}},))
PAPER = Format()
"""paper.json, which holds a reproduction of the paper's figures."""


def _as_array(values: Any) -> np.ndarray:
    array = np.array(values)
    if array.dtype.kind not in "iuf":
        raise ValueError("a figure is missing, or is not a number")
    return array


Numbers = Annotated[Any, AfterValidator(_as_array)]


class _Estimate(NamedTuple):
    value: Figure
    half_width: Figure | None


class _DecoyOutcome(NamedTuple):
    budget: int
    decoys: Figure
    target_security: _Estimate | None
    score: _Estimate | None = None


class _Played(NamedTuple):
    gain: Numbers
    masked_actions: Numbers
    riskiest: Numbers
    riskiest_in_top_class: Numbers


class _Totals(NamedTuple):
    passengers: Numbers
    total_risk: Numbers
    hindsight_gain: Numbers


class ResultsFile(BaseModel):
    """Other keys, such as `rows`, follow from these. A file may lack `conditions` and `notes`."""

    scenario: Content
    planned_for: Content | None
    seed: int
    skip_empty: bool
    search_budget: int
    sources: dict[str, str]
    libraries: dict[str, str]
    replayed: Numbers | None
    passengers: Numbers
    total_risk: Numbers
    hindsight_gain: Numbers
    played: dict[str, dict[str, _Played]]
    worst_found: dict[str, Numbers]
    decoys: dict[str, list[_DecoyOutcome]]
    own_totals: dict[str, _Totals]
    conditions: list[str] = []
    notes: list[str] = []


def read_results(file: Path) -> ResultsFile:
    """Read a results.json."""
    content = RESULTS.upgraded(read_mapping(file, limit=None), file)
    return validated(ResultsFile, content, f"{file} is not a benchmark's results, or is damaged")
