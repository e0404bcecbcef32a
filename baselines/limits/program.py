"""Sets the limits under which the worst of some worlds loses least against hindsight, in the worst order.

That order is from the safest to the riskiest, so the program can be solved in the same direction. For a given loss,
go up through the bands. Open a place to a band only if some world would otherwise lose more, even though all its
riskier passengers were served. Bisection finds the least loss for which the places suffice.
"""

from typing import NamedTuple

import numpy as np

from ssmpsp_gym.baselines.limits.forecasts import Crowds, Forecasts
from ssmpsp_gym.baselines.worlds.bands import BANDS
from ssmpsp_gym.jit import shared

_BISECTIONS = 10


class Scratch(NamedTuple):
    """The crowds of the worlds that are left are copied side by side, which makes the loops over them fast."""

    crowds: Crowds
    spare: np.ndarray
    """(crowds,): the risk that a crowd can still lose to passengers who are passed over."""
    served: np.ndarray
    total_risk: np.ndarray
    opened: np.ndarray
    """(bands,): the places for which this is the safest band that they are open to."""

    @classmethod
    def of(cls, forecasts: Forecasts) -> "Scratch":
        """Return arrays of zeros."""
        spare, served, total_risk = np.zeros((3, len(forecasts.world_of_crowd)))
        return cls(Crowds(*map(np.zeros_like, forecasts.crowds)), spare, served, total_risk, np.zeros(BANDS))


@shared
def _copy_crowds_left(forecasts: Forecasts, step: int, is_refuted: np.ndarray, scratch: Scratch) -> int:
    everyone, left, column = forecasts.crowds, scratch.crowds, 0
    for crowd in range(len(forecasts.world_of_crowd)):
        if not is_refuted[forecasts.world_of_crowd[crowd]]:
            left.hindsight[step, column] = everyone.hindsight[step, crowd]
            left.leniency[column], scratch.total_risk[column] = everyone.leniency[crowd], 0.0
            for band in range(BANDS):
                count, risk = everyone.counts[band, crowd], everyone.risks[band, crowd]
                left.counts[band, column], left.risks[band, column] = count, risk
                scratch.total_risk[column] += count * risk
            column += 1
    return column


@shared
def _open_for(loss: float, step: int, columns: int, scratch: Scratch) -> float:
    """Open as few places as keep every crowd within its share of loss, and return their number."""
    crowds, spare, served, limit = scratch.crowds, scratch.spare, scratch.served, 0.0
    for column in range(columns):
        target = (1 - loss * crowds.leniency[column]) * crowds.hindsight[step, column]
        spare[column], served[column] = scratch.total_risk[column] - target, 0.0
    for band in range(BANDS - 1, -1, -1):
        counts, risks, before = crowds.counts[band], crowds.risks[band], limit
        for column in range(columns):
            limit = max(limit, served[column] + counts[column] - spare[column] / risks[column])
        for column in range(columns):
            taken = min(counts[column], limit - served[column])
            served[column] += taken
            spare[column] -= (counts[column] - taken) * risks[column]
        scratch.opened[band] = limit - before
    return limit


@shared
def open_places(forecasts: Forecasts, step: int, places: float, is_refuted: np.ndarray, scratch: Scratch) -> None:
    """Fill `scratch.opened` with a step's places, in whole numbers. Any that no world needs are open to everyone."""
    columns, too_low, enough = _copy_crowds_left(forecasts, step, is_refuted, scratch), 0.0, 1.0
    for _ in range(_BISECTIONS):
        loss = (too_low + enough) / 2
        too_low, enough = (too_low, loss) if _open_for(loss, step, columns, scratch) <= places else (loss, enough)
    _open_for(too_low, step, columns, scratch)
    # That opens slightly too many places, of which the most widely open are dropped.
    wanted = so_far = 0.0
    for band in range(BANDS):
        wanted += scratch.opened[band]
        whole = places if band == BANDS - 1 else min(np.rint(wanted), places)
        scratch.opened[band], so_far = whole - so_far, whole
