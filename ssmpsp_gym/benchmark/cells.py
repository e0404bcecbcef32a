"""The units of a benchmark's work, and where they are played.

A cell is one policy against one order, attack or track. No cell depends on another, so they can be played in this
process or on workers with the same results.
"""

import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, nullcontext
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import cloudpickle
import numpy as np

from ssmpsp_gym.benchmark.foreign.origins import is_users_file
from ssmpsp_gym.benchmark.policies.factory import PolicyFactory
from ssmpsp_gym.benchmark.policies.importing import FOLDERS
from ssmpsp_gym.display.progress import Advance, counter
from ssmpsp_gym.errors import InputError
from ssmpsp_gym.workers import Workers, check_count, describe, open_workers


@dataclass(frozen=True, eq=False)
class Cell:
    """Some work with one policy."""

    factory: PolicyFactory
    episodes: int
    """The episodes that the work plays."""
    work: Callable[..., Any]
    """Called with the keywords `factory` and `advance`."""
    needs_local_files: bool = False

    def play(self, advance: Advance = lambda _: None) -> Any:
        """Do the work, and return its outcome."""
        return self.work(factory=self.factory, advance=advance)


def workers_if_asked(count: int, ray: str | None) -> AbstractContextManager[Workers | None]:
    """Open the workers that a benchmark's arguments name, or none if it is to play in this process."""
    return open_workers(count, ray) if ray or check_count(count) > 1 else nullcontext()


def _users_modules_by_value() -> ExitStack:
    """Pickle the code of the modules beside users' policies and scripts, as a worker may not have those files."""
    script, registered = Path(getattr(sys.modules["__main__"], "__file__", None) or "script").absolute(), ExitStack()
    for name, module in list(sys.modules.items()):
        file = Path(getattr(module, "__dict__", {}).get("__file__") or "")
        home = file.parent.parent if file.stem == "__init__" else file.parent
        is_beside = name in FOLDERS.sources[FOLDERS.current] or home in (script.parent, Path.cwd())
        is_users = is_beside and file.suffix == ".py" and is_users_file(str(file)) and module.__name__ == name
        if is_users and name != "__main__" and name not in cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(module)
            registered.callback(cloudpickle.unregister_pickle_by_value, module)
    return registered


def _can_be_sent(cell: Cell) -> bool:
    try:
        cloudpickle.dumps(cell)
    except Exception as error:  # pickling can raise anything
        warnings.warn(
            f"{cell.factory.name} is played in this process, as it cannot be sent: {describe(error)}", stacklevel=2
        )
        return False
    return True


def outcomes_as_they_end(
    cells: Sequence[Cell], workers: Workers | None, advance: Advance
) -> Iterator[tuple[Cell, Any]]:
    """Play the cells, and yield each with its outcome."""
    sent: list[Cell] = []
    if workers:
        with _users_modules_by_value():
            free = [cell for cell in cells if not (cell.needs_local_files and workers.is_remote)]
            sent = sorted(filter(_can_be_sent, free), key=lambda cell: -cell.episodes)
            yield from _on_workers(sent, workers, advance) if sent else ()
    yield from ((cell, cell.play(advance)) for cell in cells if cell not in sent)


def _play_and_count(cell: Cell, counts_file: Path, position: int) -> Any:
    """Keep the episodes played in a file that the driver reads. A worker on another machine does not have it."""
    counts = np.memmap(counts_file, np.int64, "r+") if counts_file.exists() else np.zeros(position + 1)
    return cell.play(counter(lambda done, _: counts.put(position, done), cell.episodes))


def _on_workers(cells: Sequence[Cell], workers: Workers, advance: Advance) -> Iterator[tuple[Cell, Any]]:
    with TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        counts, reported = np.memmap(file := Path(folder, "counts"), np.int64, "w+", shape=len(cells)), 0

        def report() -> None:
            nonlocal reported
            if (done := int(counts.sum())) > reported:
                advance(done - reported)
                reported = done

        tasks = [partial(_play_and_count, cell, file, position) for position, cell in enumerate(cells)]
        for position, outcome, error in workers.run(tasks, report):
            if isinstance(error, InputError):
                raise error
            if error:
                raise InputError(f"playing {cells[position].factory.name} on a worker failed: {error}")
            counts[position] = cells[position].episodes
            report()
            yield cells[position], outcome
