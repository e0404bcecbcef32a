"""Plays policies through some tracks of the suite, in this process or on workers.

Each policy and track is one cell. A policy is built or copied anew for each, so no instance that is scored has met its
passengers before.
"""

import itertools
from collections.abc import Mapping, Sequence

from ssmpsp_gym.benchmark.cells import Cell, outcomes_as_they_end
from ssmpsp_gym.benchmark.policies.factory import notes_on
from ssmpsp_gym.benchmark.suite.scores import summarised
from ssmpsp_gym.benchmark.suite.tracks.definition import Request, TrackDefinition
from ssmpsp_gym.benchmark.suite.unfinished import Unfinished
from ssmpsp_gym.display.progress import Progress, counter
from ssmpsp_gym.model.conditions.parsing import Conditions, lack_of_room
from ssmpsp_gym.storage.scorecard import Cases, Rows, learner_of
from ssmpsp_gym.workers import Workers

# A policy might read the other rows of a batch only to notice a wrong forecast, so it is also tried under one.
_WRONG_FORECAST, _WRONG_RISK = "risk:0.5+demand:1.3", "risk:0.5"
PolicyAndTrack = tuple[str, str]


def cells_of(tracks: Sequence[TrackDefinition], request: Request) -> dict[PolicyAndTrack, Cell | str]:
    """Return the work of each policy in each track, and find out how each policy must be played."""
    cells = {(name, track.name): cell for track in tracks for name, cell in track.cells(request).items()}
    wrong = _WRONG_RISK if lack_of_room(_WRONG_FORECAST, request.scenario) else _WRONG_FORECAST
    for factory, condition in itertools.product(request.factories.values(), (None, wrong)):
        episodes = sum(cell.episodes for cell in cells.values() if isinstance(cell, Cell) and cell.factory is factory)
        factory.try_out(Conditions.of(condition, request.scenario), max(episodes, 1), request.skip_empty)
    return cells


def play_suite(
    tracks: Sequence[TrackDefinition],
    cells: Mapping[PolicyAndTrack, Cell | str],
    request: Request,
    workers: Workers | None,
    progress: Progress | None,
    unfinished: Unfinished | None,
) -> tuple[Rows, list[str]]:
    """Return each policy's tracks, and the notes that a reader of its scores should see."""
    finished: dict[PolicyAndTrack, Cases | str] = {key: cell for key, cell in cells.items() if isinstance(cell, str)}
    finished |= unfinished.finished() if unfinished else {}
    owners = {cell: key for key, cell in cells.items() if isinstance(cell, Cell) and key not in finished}
    advance = counter(progress, sum(cell.episodes for cell in owners))
    for cell, outcome in outcomes_as_they_end(list(owners), workers, advance):
        finished[owners[cell]] = outcome
        if unfinished:
            unfinished.keep(*owners[cell], outcome)

    rows: Rows = {name: {} for name in request.sources}
    notes, scenario = notes_on(request.factories), request.scenario
    for name, track in itertools.product(request.sources, tracks):
        cases = finished[name, track.name]
        names = track.case_names(request.quick)
        if isinstance(cases, str) or not cases:
            why = cases or track.why_left_out(names[0], scenario)
            notes.append(f"{track.name} is left out for {learner_of(name)}: {why}.")
            continue
        rows[name][track.name] = summarised(cases)
        for case in (case for case in names if case not in cases):
            notes.append(f"In {track.name}, the case {case} is left out: {track.why_left_out(case, scenario)}.")
    return rows, list(dict.fromkeys(notes))
