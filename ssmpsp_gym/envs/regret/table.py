"""Exact regrets from a table of H over every capacity vector, filled by one backward pass over the episode."""

from typing import NamedTuple

import numpy as np

from ssmpsp_gym.jit import kernel, shared
from ssmpsp_gym.model.reduction import ReducedProblem
from ssmpsp_gym.model.scenario import Scenario

MAX_CELLS = 500_000
"""An episode gets a table if its capacity vectors × passengers is at most this."""


class TableLayout(NamedTuple):
    """How a table is indexed. H with k passengers to come stands at `k * vectors + capacity_left @ strides`."""

    strides: np.ndarray
    """(devices,): 0 for a device that never matters."""
    exhausted: np.ndarray
    """(vectors,): a bit for each device that has run out. It is empty if no episode can have a table."""
    gains: np.ndarray
    """(classes,)"""
    needs: np.ndarray
    """(classes,): a bit for each device that the class uses."""
    offsets: np.ndarray
    """(classes,): how far the index falls when the class is chosen."""
    options: np.ndarray
    """The classes that hindsight may choose, other than the base class."""

    @classmethod
    def of(cls, scenario: Scenario, problem: ReducedProblem) -> "TableLayout":
        """Describe a scenario."""
        strides, bits = np.zeros((2, len(scenario.devices)), np.int64)
        exhausted = np.zeros(0, np.int64)
        if problem.states <= MAX_CELLS:
            shape = problem.capacity + 1
            strides[problem.devices] = np.append(np.cumprod(shape[:0:-1])[::-1], 1)
            bits[problem.devices] = 1 << np.arange(len(shape))
            exhausted = bits[problem.devices] @ (np.indices(shape).reshape(len(shape), problem.states) == 0)
        uses = scenario.uses
        return cls(strides, exhausted, scenario.gains.copy(), uses @ bits, uses @ strides, problem.classes[1:].copy())


@kernel(_nrt=False)
def fill_table(layout: TableLayout, queue: np.ndarray, table: np.ndarray) -> None:
    """Compute H for the last k passengers of `queue`, for each k from 0 up to all but the first."""
    vectors = len(layout.exhausted)
    for vector in range(vectors):
        table[vector] = 0
    for count in range(1, len(queue)):
        later, layer = table[(count - 1) * vectors :], table[count * vectors :]
        for vector in range(vectors):
            layer[vector] = later[vector]
        for option in layout.options:
            gain = layout.gains[option] * queue[len(queue) - count]
            needs, offset = layout.needs[option], layout.offsets[option]
            exhausted, target = layout.exhausted[offset:], layer[offset:]
            for after in range(vectors - offset):
                served = 0.0 if exhausted[after] & needs else later[after] + gain
                target[after] = max(target[after], served)


@shared
def write_values(
    layout: TableLayout,
    table: np.ndarray,
    risk: float,
    count: int,
    capacity_left: np.ndarray,
    feasible: np.ndarray,
    values: np.ndarray,
) -> float:
    """Fill in each feasible class's gain plus H afterwards, with `count` passengers to come. Return the highest."""
    index, best = count * len(layout.exhausted), 0.0
    for device in range(len(capacity_left)):
        index += capacity_left[device] * layout.strides[device]
    for screening in range(len(values)):
        if feasible[screening]:
            values[screening] = layout.gains[screening] * risk + table[index - layout.offsets[screening]]
            best = max(best, values[screening])
    return best
