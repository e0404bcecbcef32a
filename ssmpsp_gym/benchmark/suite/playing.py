"""Plays policies through some tracks of the suite, in this process or on workers.

A policy is built or copied anew for each cell, and no instance that is scored has met its passengers before.
"""

import itertools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ssmpsp_gym.benchmark.cells import Cell, play_cells
from ssmpsp_gym.benchmark.policies.factory import PolicyFactory, notes_on
from ssmpsp_gym.benchmark.policies.loading import PolicyLike
from ssmpsp_gym.benchmark.suite import cases
from ssmpsp_gym.benchmark.suite.conditions import condition_cells
from ssmpsp_gym.benchmark.suite.decoy_track import decoy_cells
from ssmpsp_gym.benchmark.suite.scorecard import Rows, Track
from ssmpsp_gym.benchmark.suite.search_track import SearchTrack
from ssmpsp_gym.benchmark.suite.unseen import NOT_BUILT, unseen_cells
from ssmpsp_gym.display.progress import Progress, counter
from ssmpsp_gym.model.conditions.parsing import Conditions
from ssmpsp_gym.model.scenario import Scenario
from ssmpsp_gym.workers import Workers

# A policy might read the other rows of a batch only to notice a wrong forecast, so it is also tried under one.
_TRIAL_CONDITIONS = (None, "risk:0.5+demand:1.3")


class Request(NamedTuple):
    """What is to be played, and how."""

    scenario: Scenario
    version: int
    size: cases.Size
    tracks: Sequence[str]
    skip_empty: bool
    deterministic: bool


def _whole_tracks(
    sources: Mapping[str, PolicyLike], factories: Mapping[str, PolicyFactory], request: Request
) -> dict[str, dict[str, Cell]]:
    """Return the cells of the tracks that are one cell for each policy, which are all but the search."""
    scenario, size, skip_empty, cells = request.scenario, request.size, request.skip_empty, {}
    for track in request.tracks:
        if track in cases.CONDITIONS:
            cells[track] = condition_cells(track, factories, scenario, size, skip_empty)
        elif track == "decoys":
            cells[track] = decoy_cells(request.version, factories, scenario, size, skip_empty)
        elif track == "unseen":
            cells[track] = unseen_cells(sources, factories, size, skip_empty)
    return cells


def play_suite(
    sources: Mapping[str, PolicyLike], request: Request, workers: Workers | None, progress: Progress | None
) -> tuple[Rows, list[str]]:
    """Return each policy's tracks, and the notes that a reader of its scores should see."""
    scenario, size = request.scenario, request.size
    factories = {name: PolicyFactory(source, scenario, request.deterministic) for name, source in sources.items()}
    for factory, condition in itertools.product(factories.values(), _TRIAL_CONDITIONS):
        factory.try_out(Conditions.of(condition, scenario), size.case.episodes(scenario), request.skip_empty)

    whole, search = _whole_tracks(sources, factories, request), SearchTrack(scenario, size, request.skip_empty)
    tuning = {name: search.tuning(factory) for name, factory in factories.items() if "search" in request.tracks}
    first = [*(cell for cells in whole.values() for cell in cells.values()), *itertools.chain(*tuning.values())]
    advance = counter(progress, sum(cell.episodes for cell in first) + len(tuning) * search.climbing_plays)
    outcomes = play_cells(first, workers, advance)
    climbing = {name: search.climbing(factories[name], [outcomes[cell] for cell in tuning[name]]) for name in tuning}
    outcomes |= play_cells(list(itertools.chain(*climbing.values())), workers, advance)

    played = {track: {name: outcomes[cell] for name, cell in cells.items()} for track, cells in whole.items()}
    played["search"] = {name: search.cases([outcomes[cell] for cell in cells]) for name, cells in climbing.items()}
    rows: Rows = {name: {} for name in sources}
    notes = notes_on(factories)
    for name, track in itertools.product(sources, request.tracks):
        scores = played[track].get(name, NOT_BUILT)
        if isinstance(scores, str):
            notes.append(f"{track} is left out for {name}: {scores}.")
        elif scores:
            rows[name][track] = Track.of(scores)
    return rows, notes
