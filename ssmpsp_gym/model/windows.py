"""The passengers so far, counted in three windows: the whole past, and two in which older passengers fade.

The history observation, the airports' observation and the forecaster all count in this way, and trained weights depend
on it. The functions run on lists as well as in kernels.
"""

import math
from typing import Any

import numpy as np

from ssmpsp_gym.model.forecast import count_above
from ssmpsp_gym.records import Record

# For each window, the share of an episode's passengers over which it fades.
_FADING = (math.inf, 1 / 8, 1 / 40)
WINDOWS, WHOLE_PAST = len(_FADING), 0


def window_fields(levels: int) -> dict[str, tuple[int, ...]]:
    """Return the fields of a memory: the passengers `above` each cut, and those `due` by the forecast in that time."""
    return {"above": (WINDOWS, levels), "due": (WINDOWS,)}


def log_weights_kept(passengers: float, shortest: int = 1) -> np.ndarray:
    """Return the logarithm of the weight that the past keeps at each arrival. None fades in fewer than `shortest`."""
    return -1 / (shortest + passengers * np.array(_FADING))


def add_fading(sums: Any, kept: Any, value: float) -> None:
    """Add a passenger's value to the sum of each window."""
    for window in range(WINDOWS):
        sums[window] = kept[window] * sums[window] + value


def count_in_windows(memory: Record, cuts: Any, kept: Any, risk: float, due_by_now: float) -> None:
    """Add a passenger to the `window_fields` of a memory."""
    add_fading(memory.due, kept, max(due_by_now - memory.due[WHOLE_PAST], 0.0))
    for window in range(WINDOWS):
        count_above(memory.above[window], cuts, risk, kept[window])


COUNTING_RULES = (count_above, add_fading, count_in_windows)
