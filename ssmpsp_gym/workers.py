"""Running tasks in local processes or on Ray. Sweeps and benchmarks share this."""

import errno
import multiprocessing
import os
import signal
import threading
import time
import warnings
from abc import ABC, abstractmethod
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import ExitStack, closing, contextmanager, suppress
from multiprocessing import resource_tracker
from typing import Any, NamedTuple

import cloudpickle
import loky
import psutil

from ssmpsp_gym.errors import InputError, check_whole

Task = Callable[[], Any]
MAX_WORKERS = 1024
# Windows notices Ctrl-C only between waits.
_SECONDS_BETWEEN_LOOKS = 0.1
# A worker's pipes keep this many files open here. More are needed while it starts, and for this process's own work.
_FILES_PER_WORKER, _SPARE_FILES = 7, 16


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
    """Somewhere to run tasks. A task whose process dies starts again, up to `_tries` times in all."""

    is_remote = False
    _tries: int

    def run(self, tasks: Sequence[Task], meanwhile: Callable[[], None] = lambda: None) -> Iterator[Outcome]:
        """Yield each task's outcome as it ends. `meanwhile` is called several times a second."""
        waiting, running, deaths = deque(range(len(tasks))), dict[Future, int](), Counter[int]()
        while waiting or running:
            while waiting and (future := self._start(tasks[waiting[0]])):
                running[future] = waiting.popleft()
            meanwhile()
            for future in wait(running, _SECONDS_BETWEEN_LOOKS, FIRST_COMPLETED).done:
                position = running.pop(future)
                if not (death := future.exception()):
                    yield _outcome(position, future.result())
                    continue
                deaths[position] += 1
                if deaths[position] < self._tries:
                    waiting.appendleft(position)
                else:
                    cause = f"its process died {self._tries} times, from a crash or for lack of memory"
                    yield Outcome(position, None, RuntimeError(f"{cause} ({describe(death)})"))

    @abstractmethod
    def _start(self, task: Task) -> Future | None:
        """Return the future answer of `_run_task`, or None if the task must wait for a free worker."""

    @abstractmethod
    def close(self) -> None:
        """Stop whatever still runs."""


def _end_with(parent: int) -> None:
    """A parent that is killed cannot stop its workers, so each watches for that itself."""
    with suppress(psutil.NoSuchProcess):
        while psutil.Process(parent).status() != psutil.STATUS_ZOMBIE:
            time.sleep(_SECONDS_BETWEEN_LOOKS)
    os._exit(1)


def _prepare_worker(parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # on Ctrl-C the parent stops its workers
    multiprocessing.set_start_method("spawn", force=True)  # a process that a task starts would not know loky's
    threading.Thread(target=_end_with, args=[parent], daemon=True).start()


class _Processes(Workers):
    """Each process has a loky executor of its own, as the death of one process fails all tasks of its executor."""

    _tries = 2

    def __init__(self, count: int) -> None:
        self._count, self._latest_tasks = count, dict[Any, Future]()
        # With a thread for every core in each process, torch was ten times slower.
        names, threads = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"), loky.cpu_count() // count
        self._environment = {name: os.environ.get(name, str(max(threads, 1))) for name in names}
        self._environment["LOKY_MAX_MEMORY_LEAK_SIZE"] = str(psutil.virtual_memory().total)  # a DP's table is no leak
        if os.name == "posix":  # loky does not recover once it has run out of files
            room = (os.sysconf("SC_OPEN_MAX") - psutil.Process().num_fds() - _SPARE_FILES) // _FILES_PER_WORKER
            self._limit_to(max(room, 1), os.strerror(errno.EMFILE))

    def _limit_to(self, count: int, cause: str) -> None:
        if count < self._count:
            self._count = count
            warnings.warn(f"only {count} workers are used: {cause}", stacklevel=2)

    def _start(self, task: Task) -> Future | None:
        executor = next((each for each, latest in self._latest_tasks.items() if latest.done()), None)
        if executor is None and len(self._latest_tasks) >= self._count:
            return None
        try:
            with _holding_back_ctrl_c():
                executor = executor or loky.ProcessPoolExecutor(
                    1, initializer=_prepare_worker, initargs=(os.getpid(),), env=self._environment
                )
                self._latest_tasks[executor] = executor.submit(_run_task, cloudpickle.dumps(task))
            return self._latest_tasks[executor]
        except BrokenExecutor:
            del self._latest_tasks[executor]
        except OSError as error:
            if not self._latest_tasks:
                raise
            self._limit_to(len(self._latest_tasks), str(error.strerror))
        return None

    def close(self) -> None:
        for executor in self._latest_tasks:
            executor.shutdown(kill_workers=True)


@contextmanager
def _holding_back_ctrl_c() -> Iterator[None]:
    """A new process inherits this, and so prints no traceback if Ctrl-C comes while it is still importing."""
    with ExitStack() as afterwards:
        if hasattr(signal, "pthread_sigmask"):  # Windows has none
            resource_tracker.ensure_running()  # starting it would let the signal through again
            before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
            afterwards.callback(signal.pthread_sigmask, signal.SIG_SETMASK, before)
        yield


class _Ray(Workers):
    is_remote, _tries = True, 3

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
        self._running: dict[Future, Any] = {}

    def _start(self, task: Task) -> Future:
        reference = self._submit(cloudpickle.dumps(task))
        self._running[future := reference.future()] = reference
        future.add_done_callback(self._running.pop)
        return future

    def close(self) -> None:
        for reference in list(self._running.values()):
            self._ray.cancel(reference, force=True)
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
