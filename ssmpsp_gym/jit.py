"""Compilation with numba, cached on disk. Only modules that hold kernels import this one.

A kernel is a compiled function that Python calls. A shared function is plain Python that kernels compile into
themselves, so that one rule can serve both compiled and ordinary code.
"""

import contextlib
import gc
import hashlib
import multiprocessing
import re
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core import event
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

_DIGITS = 12
_NOTICE = "ssmpsp-gym: compiling for first use, which can take ten seconds. Later runs load the result from disk."
_OWN_IMPORT = re.compile(rf"^from ({__package__}[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def _is_watched() -> bool:
    """Whether a person is likely to be waiting: on a terminal or in a notebook, and not in a worker process."""
    is_terminal = sys.__stderr__ is not None and not sys.__stderr__.closed and sys.__stderr__.isatty()
    return (is_terminal or "ipykernel" in sys.modules) and multiprocessing.parent_process() is None


class _CompilationListener(event.Listener):  # type: ignore[misc]
    """Announces the first compilation of one of our kernels. Loading one from the cache is no compilation.

    It also pauses the garbage collector, which otherwise takes a quarter of the compiler's time.
    """

    def __init__(self) -> None:
        self._was_enabled: list[bool] = []  # compilations nest
        self._has_announced = False

    def on_start(self, compilation: event.Event) -> None:
        self._was_enabled.append(gc.isenabled())
        if str(compilation.data["dispatcher"].__module__).startswith(f"{__package__}."):
            gc.disable()
            if not self._has_announced and _is_watched():
                self._has_announced = True
                print(_NOTICE, file=sys.stderr, flush=True)

    def on_end(self, compilation: event.Event) -> None:
        if self._was_enabled and self._was_enabled.pop():
            gc.enable()


event.register("numba:compile", _CompilationListener())


@cache
def _source_and_imports(file: Path) -> tuple[bytes, list[Path]]:
    """Return a loaded module's text, and the files of the modules of this package that it imports.

    Python is asked where it found them, since `baselines/` and `agents/` need not lie inside the package's folder.
    """
    source, named = file.read_bytes(), []
    for module, names in _OWN_IMPORT.findall(source.decode()):
        named += [module, *(f"{module}.{name}" for name in re.findall(r"\w+", names))]
    loaded = [sys.modules[name] for name in named if name in sys.modules]
    return source, [Path(str(module.__file__)) for module in loaded if not hasattr(module, "__path__")]


@cache
def _source_digest(file: Path) -> str:
    """Hash a module with every module of this package that it imports, at any depth."""
    sources: dict[Path, bytes] = {}
    waiting = [file] if file.is_file() else []
    while waiting:
        path = waiting.pop()
        if path not in sources:
            sources[path], imported = _source_and_imports(path)
            waiting += imported
    return hashlib.sha256(b"".join(sources.values())).hexdigest()


@cache
def _register(function: Callable) -> None:
    register_jitable(_nrt=False, forceinline=True, error_model="numpy", no_cfunc_wrapper=True)(function)


def shared(function: Function) -> Function:
    """Let kernels compile a plain function into themselves. It may not allocate, so nothing counts references."""
    _register(function)
    return function


def or_in_python(intrinsic: Any, plain: Callable) -> Any:
    """Return an intrinsic, which only compiled code can call, or with NUMBA_DISABLE_JIT=1 a function that equals it."""
    return plain if numba.config.DISABLE_JIT else intrinsic


def kernel(around: Callable | None = None, **options: Any) -> Callable[[Function], Function]:
    """Compile on first use, and cache on disk where a writable folder exists.

    A kernel that is a closure over a shared function names it as `around`, and is cached apart for each module.
    """
    options = {"error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True} | options

    def decorate(function: Function) -> Function:
        if numba.config.DISABLE_JIT:  # the random stream overflows on purpose, which compiled code does in silence
            return np.errstate(over="ignore")(function)
        # numba watches the kernel's own file alone, though rules from other files are compiled into it, and it cannot
        # even open an index that names a class which has gone. So each state of the sources gets files of its own.
        digests = (_source_digest(Path(each.__code__.co_filename))[:_DIGITS] for each in (function, around or function))
        function.__qualname__ = "_".join([function.__name__, *digests])
        with contextlib.suppress(RuntimeError):  # no folder is writable
            return numba.njit(cache=True, **options)(function)
        return numba.njit(**options)(function)

    return decorate
