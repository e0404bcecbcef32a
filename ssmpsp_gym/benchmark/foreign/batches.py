"""Batches of observations of any structure. A wrapper may turn the env's vector into a dict or a tuple of arrays."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np


def map_arrays(function: Callable[..., Any], *alike: Any) -> Any:
    """Apply a function to the arrays that stand at the same place in some observations, and keep the structure."""
    if isinstance(alike[0], Mapping):
        return {key: map_arrays(function, *(each[key] for each in alike)) for key in alike[0]}
    if isinstance(alike[0], tuple):
        return tuple(map_arrays(function, *entries) for entries in zip(*alike, strict=True))
    return function(*alike)


def stack(rows: Sequence[Any]) -> Any:
    """Make a batch of single observations."""
    return map_arrays(lambda *arrays: np.array(arrays), *rows)


def unstack(batch: Any) -> Sequence[Any]:
    """Return the single observations of a batch."""
    if isinstance(batch, Mapping):
        return [dict(zip(batch, row, strict=True)) for row in unstack(tuple(batch.values()))]
    return list(zip(*map(unstack, batch), strict=True)) if isinstance(batch, tuple) else batch
