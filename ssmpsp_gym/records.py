"""Named fields for the state that compiled kernels keep.

A kernel cannot hold a Python object, so its state is a NumPy record: a fixed block of numbers in which each field has
a name and a shape, read as `memory.trend` or `memory.seen[level]`. Outside the kernels the same bytes are a plain row
of floats, which is what `predict` hands to the user as `state` and what a network takes as its input.
"""

from typing import Any

import numpy as np

Record = Any
"""One element of an array whose dtype comes from `record_type`."""


def record_type(number: type = np.float64, /, **fields: tuple[int, ...] | np.dtype) -> np.dtype:
    """Return a dtype with these fields in order. Each is given as its shape, () for one number, or as a dtype."""
    layout = [(name, each if isinstance(each, np.dtype) else (number, each)) for name, each in fields.items()]
    return np.dtype((np.record, layout))  # `np.record` gives the fields as attributes when the JIT is turned off


def as_records(rows: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """View each row of numbers as one record. Writing to a record changes its row."""
    return rows.view(dtype)[..., 0]


def count_numbers(dtype: np.dtype, number: type = np.float64) -> int:
    """Return how many numbers a record holds."""
    return dtype.itemsize // np.dtype(number).itemsize


def columns(dtype: np.dtype, name: str) -> slice:
    """Return where a field stands in a row of numbers."""
    field, offset = dtype.fields[name][:2]  # type: ignore[index]
    return slice(offset // field.base.itemsize, (offset + field.itemsize) // field.base.itemsize)
