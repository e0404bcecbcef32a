"""Plays policies through some tracks of the suite, in this process or on workers.

A policy is built or copied anew for each cell, and no instance that is scored has met its passengers before.
"""

import itertools
from collections.abc import Mapping, Sequence

from ssmpsp_gym.benchmark.cells import play_cells
from ssmpsp_gym.benchmark.policies.factory import notes_on
from ssmpsp_gym.benchmark.suite.scorecard import Rows, Track
from ssmpsp_gym.benchmark.suite.tracks.conditions import NOMINAL
from ssmpsp_gym.benchmark.suite.tracks.definition import Cases, Job, Request, TrackDefinition
from ssmpsp_gym.display.progress import Progress, counter
from ssmpsp_gym.model.conditions.parsing import Conditions
from ssmpsp_gym.workers import Workers

# A policy might read the other rows of a batch only to notice a wrong forecast, so it is also tried under one.
_TRIAL_CONDITIONS = (None, "risk:0.5+demand:1.3")


def play_suite(
    tracks: Sequence[TrackDefinition], request: Request, workers: Workers | None, progress: Progress | None
) -> tuple[Rows, list[str]]:
    """Return each policy's tracks, and the notes that a reader of its scores should see."""
    episodes = NOMINAL.size(request.quick).episodes(request.scenario)
    for factory, condition in itertools.product(request.factories.values(), _TRIAL_CONDITIONS):
        factory.try_out(Conditions.of(condition, request.scenario), episodes, request.skip_empty)

    jobs = {(name, track.name): job for track in tracks for name, job in track.jobs(request).items()}
    finished = _finish(jobs, workers, progress)
    rows: Rows = {name: {} for name in request.sources}
    notes = notes_on(request.factories)
    for name, track in itertools.product(request.sources, tracks):
        cases = finished[name, track.name]
        if isinstance(cases, str):
            notes.append(f"{track.name} is left out for {name}: {cases}.")
        elif cases:
            rows[name][track.name] = Track.of(cases)
    return rows, notes


def _finish(jobs: Mapping[tuple, Job], workers: Workers | None, progress: Progress | None) -> dict[tuple, Cases | str]:
    """Play the cells of all jobs together, and then those of the jobs that follow from them."""
    episodes = sum(job.later_episodes + sum(cell.episodes for cell in job.cells) for job in jobs.values())
    advance, finished = counter(progress, episodes), dict[tuple, Cases | str]()
    while jobs:
        outcomes = play_cells([cell for job in jobs.values() for cell in job.cells], workers, advance)
        results = {key: job.finish([outcomes[cell] for cell in job.cells]) for key, job in jobs.items()}
        finished |= {key: result for key, result in results.items() if not isinstance(result, Job)}
        jobs = {key: result for key, result in results.items() if isinstance(result, Job)}
    return finished
