"""The bands of risk in which passengers are counted. Everyone in a band is taken to have the same risk."""

import itertools
from typing import NamedTuple

import numpy as np

from ssmpsp_gym.model.forecast import population, quantile_cuts
from ssmpsp_gym.model.risk import Risk

BANDS = 32
# A band is split if its members' distances from their mean add up to more than this share of all risk. Cuts at the
# quantiles of a smooth distribution stay below it, so it is gaps and long tails that get cuts of their own.
_MOST_SPREAD = 0.005
# In the riskiest few gaps in the forecast's risks stand cuts, at these powers of 1 + tolerance times the gap's top.
_GAPS, _POWERS_IN_GAP = 3, -np.arange(6) / 6


class RiskBands(NamedTuple):
    """The bands, from the riskiest down. There are always `BANDS`, which makes the rule's loops faster."""

    cuts: np.ndarray
    """The risk that each band lies above. It falls to 0, and any bands after that are empty."""
    risks: np.ndarray
    """Each band's mean risk."""

    @classmethod
    def of(cls, risk: Risk, tolerance: float, most_spread: float = _MOST_SPREAD) -> "RiskBands":
        """Cut a distribution so that rounding costs little, even if every risk is off by up to `tolerance`."""
        forecast = population(risk).astype(float)
        possible = np.sort(np.minimum(np.outer((1 + tolerance) ** np.linspace(-1, 1, 5), forecast), 1), axis=None)
        in_gaps = _cuts_in_gaps(forecast, possible, (1 + tolerance) ** _POWERS_IN_GAP)
        cuts = _refined(np.union1d(quantile_cuts(risk, BANDS)[:-1], 0), in_gaps, possible, most_spread)
        risks = [
            expected.mean() if len(expected) else others.mean() if len(others) else cut
            for cut, expected, others in zip(cuts, _members(cuts, forecast), _members(cuts, possible), strict=True)
        ]
        return cls(*(np.pad(rising[::-1], (0, BANDS - len(cuts))) for rising in (cuts, risks)))


def _members(cuts: np.ndarray, risks: np.ndarray) -> list[np.ndarray]:
    """Return the risks in each band. Both arrays rise."""
    return np.split(risks, np.searchsorted(risks, cuts[1:], side="right"))


def _spread(risks: np.ndarray) -> float:
    return float(np.abs(risks - risks.mean()).sum()) if len(risks) else 0.0


def _cuts_in_gaps(forecast: np.ndarray, possible: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """Cut where the forecast has nobody and lower risks would lie, since a few passengers there show the error's size.

    Otherwise they would count as the forecast's safest, and places would be kept for riskier ones who never come.
    """
    bottoms, tops = np.insert(forecast[:-1], 0, 0), np.nextafter(forecast, 0)
    inside = (np.searchsorted(possible, tops) - np.searchsorted(possible, bottoms, "right")) / len(possible)
    is_gap = (inside > _MOST_SPREAD / _GAPS) & (bottoms < tops * factors[1])
    gaps = np.flatnonzero(is_gap)[-_GAPS:]
    cuts = np.outer(tops[gaps], factors)
    return cuts[cuts > bottoms[gaps, None]]


def _refined(cuts: np.ndarray, kept: np.ndarray, risks: np.ndarray, most_spread: float) -> np.ndarray:
    """Add the cuts to be `kept`, and split bands that are too wide at their means."""
    cuts = _joined(np.union1d(cuts, kept), kept, risks)
    for _ in range(BANDS):
        widest = max(_members(cuts, risks), key=_spread)
        if _spread(widest) <= most_spread * risks.sum():
            break
        cuts, before = _joined(np.union1d(cuts, widest.mean()), kept, risks), cuts
        if np.array_equal(cuts, before):
            break
    return cuts


def _joined(cuts: np.ndarray, kept: np.ndarray, risks: np.ndarray) -> np.ndarray:
    """While there are too many bands, join the two that are most alike."""
    while len(cuts) > BANDS:
        spreads = list(map(_spread, map(np.concatenate, itertools.pairwise(_members(cuts, risks)))))
        cuts = np.delete(cuts, 1 + np.argmin(np.where(np.isin(cuts[1:], kept), np.inf, spreads)))
    return cuts
