"""Plays policies through some tracks of the suite, in this process or on workers.

A policy is built or copied anew for each cell, and no instance that is scored has met its passengers before.
"""

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence

from ssmpsp_gym.benchmark.cells import outcomes_as_they_end
from ssmpsp_gym.benchmark.policies.factory import notes_on
from ssmpsp_gym.benchmark.suite.scores import summarised
from ssmpsp_gym.benchmark.suite.tracks.definition import Job, Request, TrackDefinition
from ssmpsp_gym.benchmark.suite.unfinished import Unfinished
from ssmpsp_gym.display.progress import Advance, Progress, counter
from ssmpsp_gym.model.conditions.parsing import Conditions
from ssmpsp_gym.storage.scorecard import Cases, Rows
from ssmpsp_gym.workers import Workers

# A policy might read the other rows of a batch only to notice a wrong forecast, so it is also tried under one.
_TRIAL_CONDITIONS = (None, "risk:0.5+demand:1.3")
PolicyAndTrack = tuple[str, str]


def jobs_of(tracks: Sequence[TrackDefinition], request: Request) -> dict[PolicyAndTrack, Job]:
    """Return the work of each policy in each track, and find out how each policy must be played."""
    jobs = {(name, track.name): job for track in tracks for name, job in track.jobs(request).items()}
    for (name, factory), condition in itertools.product(request.factories.items(), _TRIAL_CONDITIONS):
        episodes = _count_episodes(jobs[name, track.name] for track in tracks)
        factory.try_out(Conditions.of(condition, request.scenario), max(episodes, 1), request.skip_empty)
    return jobs


def _count_episodes(jobs: Iterable[Job]) -> int:
    return sum(job.later_episodes + sum(cell.episodes for cell in job.cells) for job in jobs)


def play_suite(
    tracks: Sequence[TrackDefinition],
    jobs: Mapping[PolicyAndTrack, Job],
    request: Request,
    workers: Workers | None,
    progress: Progress | None,
    unfinished: Unfinished | None,
) -> tuple[Rows, list[str]]:
    """Return each policy's tracks, and the notes that a reader of its scores should see."""
    finished = unfinished.finished() if unfinished else {}
    for key, outcome in _finish({key: job for key, job in jobs.items() if key not in finished}, workers, progress):
        finished[key] = outcome
        if unfinished:
            unfinished.keep(*key, outcome)

    rows: Rows = {name: {} for name in request.sources}
    notes, scenario = notes_on(request.factories), request.scenario
    for name, track in itertools.product(request.sources, tracks):
        cases = finished[name, track.name]
        names = track.case_names(request.quick)
        if isinstance(cases, str) or not cases:
            notes.append(f"{track.name} is left out for {name}: {cases or track.why_left_out(names[0], scenario)}.")
            continue
        rows[name][track.name] = summarised(cases)
        for case in (case for case in names if case not in cases):
            notes.append(f"In {track.name}, the case {case} is left out: {track.why_left_out(case, scenario)}.")
    return rows, list(dict.fromkeys(notes))


def _finish(
    jobs: Mapping[PolicyAndTrack, Job], workers: Workers | None, progress: Progress | None
) -> Iterator[tuple[PolicyAndTrack, Cases | str]]:
    """Play the cells of all jobs together, and then those of the jobs that follow. Yield each track as it ends."""
    advance = counter(progress, _count_episodes(jobs.values()))
    while jobs:
        later = {}
        for key, outcomes in _jobs_as_they_end(jobs, workers, advance):
            if isinstance(result := jobs[key].finish(outcomes), Job):
                later[key] = result
            else:
                yield key, result
        jobs = later


def _jobs_as_they_end(
    jobs: Mapping[PolicyAndTrack, Job], workers: Workers | None, advance: Advance
) -> Iterator[tuple[PolicyAndTrack, list[object]]]:
    """Yield each job's key with its cells' outcomes, once all of those are known."""
    yield from ((key, []) for key, job in jobs.items() if not job.cells)
    owners, outcomes = {cell: key for key, job in jobs.items() for cell in job.cells}, {}
    for cell, outcome in outcomes_as_they_end(list(owners), workers, advance):
        outcomes[cell], siblings = outcome, jobs[owners[cell]].cells
        if all(each in outcomes for each in siblings):
            yield owners[cell], [outcomes[each] for each in siblings]
