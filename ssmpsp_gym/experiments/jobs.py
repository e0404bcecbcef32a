"""Training a sweep's runs on workers."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from ssmpsp_gym.agents.runs.record import RECORD, Run, locked
from ssmpsp_gym.errors import InputError
from ssmpsp_gym.experiments.sweep import Job
from ssmpsp_gym.files import LOCK, write_atomically
from ssmpsp_gym.workers import Task, Workers, describe


def _finish(run: Run, folder: Path) -> None:
    from ssmpsp_gym.agents.training import resume, start

    if not (folder / RECORD).exists():
        start(run, folder)
    resume(folder)


def _read_files(folder: Path) -> dict[str, bytes]:
    files = (path for path in folder.rglob("*") if path.is_file() and path.name != LOCK)
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def _write_files(folder: Path, files: dict[str, bytes]) -> None:
    # The record goes last: it is what says that a run is finished.
    with locked(folder):
        for name in sorted(files, key=lambda name: name == RECORD):
            write_atomically(folder / name, files[name])


def _finish_elsewhere(run: Run, files: dict[str, bytes]) -> dict[str, bytes]:
    """Run folders travel as bytes, so workers need no shared disk."""
    with tempfile.TemporaryDirectory() as scratch:
        _write_files(Path(scratch), files)
        _finish(run, Path(scratch))
        return _read_files(Path(scratch))


def train_all(jobs: list[Job], workers: Workers) -> Iterator[tuple[Job, str | None]]:
    """Yield each job as it ends, with its error or None. A failure stops no other."""
    tasks: list[Task]
    if workers.is_remote:
        tasks = [partial(_finish_elsewhere, job.run, _read_files(job.folder)) for job in jobs]
    else:
        tasks = [partial(_finish, job.run, job.folder) for job in jobs]
    for index, files, error in workers.run(tasks):
        try:
            if files:
                _write_files(jobs[index].folder, files)
        except (OSError, InputError) as failure:
            error = failure
        yield jobs[index], describe(error) if error else None
