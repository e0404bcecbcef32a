"""Compilation with numba. Only modules that hold kernels import this one."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(**options: Any) -> Callable[[Function], Function]:
    """Compile on first use, and cache on disk where a writable folder exists."""
    options = {"error_model": "numpy", "nogil": True} | options

    def decorate(function: Function) -> Function:
        try:
            return numba.njit(cache=True, **options)(function)
        except RuntimeError:  # a read-only install with no home folder
            return numba.njit(**options)(function)

    return decorate
