"""Running tasks in local processes or on Ray. Sweeps and benchmarks share this."""

import multiprocessing
import os
import signal
import threading
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing, contextmanager
from typing import Any, NamedTuple

import cloudpickle

from ssmpsp_gym.errors import InputError, check_whole

Task = Callable[[], Any]
MAX_WORKERS = 1024
_RAY_RETRIES = 2


class Outcome(NamedTuple):
    """What became of the task at `position`."""

    position: int
    result: Any
    error: BaseException | None


def describe(error: BaseException) -> str:
    """Word an error in one line."""
    return f"{type(error).__name__}: {' '.join(str(error).split())[-300:]}"


def _run_task(pickled: bytes) -> bytes:
    """Return the result, the error and the warnings, so that the driver can act as if it had run the task itself."""
    answer: tuple[Any, Exception | None]
    with warnings.catch_warnings(record=True) as caught:
        try:
            answer = (cloudpickle.loads(pickled)(), None)
        except (Exception, SystemExit) as error:  # a user's own class of exception may not exist on the other side
            answer = (None, error if isinstance(error, InputError) else RuntimeError(describe(error)))
    return cloudpickle.dumps((*answer, [str(each.message) for each in caught if each.category is UserWarning]))


def _outcome(position: int, answer: bytes) -> Outcome:
    result, error, messages = cloudpickle.loads(answer)
    for message in messages:
        warnings.warn(message, stacklevel=2)
    return Outcome(position, result, error)


class Workers(ABC):
    """Somewhere to run tasks."""

    is_remote = False

    @abstractmethod
    def run(self, tasks: Sequence[Task]) -> Iterator[Outcome]:
        """Yield each task's outcome as it ends."""

    @abstractmethod
    def close(self) -> None:
        """Stop whatever still runs."""


def _end_with_parent() -> None:
    """A parent that is killed cannot stop its workers, so each watches for that itself."""
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)


def _prepare_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # on Ctrl-C the parent stops its workers
    threading.Thread(target=_end_with_parent, daemon=True).start()


def usable_cores() -> int:
    """Return the number of cores that this process may use. A cluster may allow fewer than the machine has."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def _sharing_cores(count: int) -> Iterator[None]:
    """Give new processes a share of the cores. With a thread for every core in each, torch was ten times slower."""
    unset = [
        name for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS") if name not in os.environ
    ]
    os.environ.update(dict.fromkeys(unset, str(max(1, usable_cores() // count))))
    try:
        yield
    finally:
        for name in unset:
            del os.environ[name]


class _Worker:
    """A pool of one process. In a larger pool, a process that died would fail the tasks of all."""

    def __init__(self) -> None:
        others = set(multiprocessing.active_children())
        self._pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _prepare_worker)
        self._pool.submit(int)  # the process starts with its first task
        self._process = (set(multiprocessing.active_children()) - others).pop()

    def submit(self, task: Task) -> Future[bytes]:
        try:
            return self._pool.submit(_run_task, cloudpickle.dumps(task))
        except BrokenProcessPool as error:  # it died while it had no task
            failed = Future[bytes]()
            failed.set_exception(error)
            return failed

    def stop(self) -> int | None:
        """End the process, and return its exit code."""
        self._process.terminate()
        self._pool.shutdown()
        return self._process.exitcode


class _Processes(Workers):
    """A process that dies fails its own task alone, and is replaced."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._workers: list[_Worker] = []

    def run(self, tasks: Sequence[Task]) -> Iterator[Outcome]:
        waiting, idle = list(enumerate(tasks))[::-1], self._workers.copy()
        running: dict[Future[bytes], tuple[int, _Worker]] = {}
        while waiting or running:
            while len(self._workers) < min(self._count, len(waiting) + len(running)):
                with _sharing_cores(self._count):
                    self._workers.append(_Worker())
                idle.append(self._workers[-1])
            while waiting and idle:
                (position, task), worker = waiting.pop(), idle.pop()
                running[worker.submit(task)] = (position, worker)
            ready = wait(running, return_when=FIRST_COMPLETED).done.pop()
            position, worker = running.pop(ready)
            if isinstance(ready.exception(), BrokenProcessPool):
                self._workers.remove(worker)
                yield Outcome(position, None, RuntimeError(f"its process died with exit code {worker.stop()}"))
            else:
                idle.append(worker)
                yield _outcome(position, ready.result())

    def close(self) -> None:
        for worker in self._workers:
            worker.stop()


class _Ray(Workers):
    """A task whose worker or node dies starts again, twice at most."""

    is_remote = True

    def __init__(self, address: str) -> None:
        os.environ.setdefault("RAY_USAGE_STATS_ENABLED", "0")
        try:
            import ray
        except ImportError:
            raise InputError("--ray needs Ray; in the ssmpsp-gym checkout run: pip install '.[ray]'") from None
        self._ray, self._is_ours = ray, not ray.is_initialized()
        try:
            if self._is_ours:
                ray.init(address=address, logging_level="ERROR", log_to_driver=False)
        except (ConnectionError, ValueError, RuntimeError) as error:
            raise InputError(f"cannot reach Ray at {address!r}: {describe(error)}") from None
        # We count the tries ourselves: given any retries, Ray repeats a task killed for memory without end.
        self._submit = ray.remote(num_cpus=1, max_retries=0)(_run_task).remote
        self._running: dict[Any, tuple[int, int]] = {}

    def run(self, tasks: Sequence[Task]) -> Iterator[Outcome]:
        def submit(position: int, retries: int) -> None:
            self._running[self._submit(cloudpickle.dumps(tasks[position]))] = (position, retries)

        for position in range(len(tasks)):
            submit(position, 0)
        while self._running:
            (ready,), _ = self._ray.wait(list(self._running))
            position, retries = self._running.pop(ready)
            try:
                answer = self._ray.get(ready)
            except self._ray.exceptions.RayError as error:
                if retries < _RAY_RETRIES:
                    submit(position, retries + 1)
                else:
                    yield Outcome(position, None, error)
            else:
                yield _outcome(position, answer)

    def close(self) -> None:
        for task in self._running:
            self._ray.cancel(task, force=True)
        if self._is_ours:
            self._ray.shutdown()


def check_count(count: int) -> int:
    """Return a number of local processes, if it is within the limit."""
    return check_whole("workers", count, 1, MAX_WORKERS)


@contextmanager
def open_workers(count: int, ray: str | None = None) -> Iterator[Workers]:
    """Yield the Ray cluster at an address, or else up to `count` local processes."""
    with closing(_Ray(ray) if ray else _Processes(check_count(count))) as workers:
        yield workers
