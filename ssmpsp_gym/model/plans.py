"""Arrival plans: rules of arrival that rearrange any episode, and that a few dozen numbers describe.

The worst order of one episode says little about the next. A plan speaks of ranks and shares, so it carries over to new
passengers, and it has few enough numbers to be tuned against a policy (`attacks/plan_search.py`) and to be drawn.
"""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any, NamedTuple

import numpy as np

from ssmpsp_gym.errors import InputError, check_name
from ssmpsp_gym.files import PathLike, check_free, read_mapping, user_path, write_json
from ssmpsp_gym.storage.formats import ARRIVAL_PLAN

Random = np.random.Generator | np.random.RandomState
BANDS, PERIODS = 8, 6
# Squares make the bands finer among the riskiest, who hold most of the gain.
BAND_ENDS = tuple((band / BANDS) ** 2 for band in range(1, BANDS + 1))
GENES = (BANDS + 2) * PERIODS
"""The length of the vector that `plan_from_genes` takes."""
# From random plans that are close to random order, to those that put most of each band into one period.
_RANDOM_SPREADS = (0.5, 4.0)
_MOST_BANDS_OR_PERIODS = 1000
# Rounding keeps a processor's last bits out of a tuned plan, and its file readable.
_DIGITS = 6
# Shares that were typed by hand, such as three times 0.33, may miss 1 by this much.
_ROUNDING = 0.02
# The picture shows an episode with as many passengers and stages as paper-6 has, roughly.
_DRAWN_PASSENGERS, _DRAWN_STAGES = 900, 3600


class Shuffle(NamedTuple):
    """An episode, with all that a plan leaves to chance already drawn, so that many plans can share the draw.

    Its stages are numbered by falling risk, so the empty ones come last. They count as one more band.
    """

    queue: np.ndarray
    """The passengers' risks, falling."""
    band_sizes: np.ndarray
    turns: np.ndarray
    """For each stage, its turn to be dealt into a period. The bands are dealt one after another, each shuffled."""
    rounding: float
    """What is added to a share of a band, before it is rounded down to whole passengers."""
    shuffled: np.ndarray
    """The stages in random order, which decides where in its period an empty stage lies."""
    chances: np.ndarray
    """For each passenger, a random place in the period, from 0 to 1."""

    @classmethod
    def of(cls, risks: np.ndarray, band_ends: tuple[float, ...], rng: Random) -> "Shuffle":
        """Draw what a plan leaves to chance in an episode."""
        stages, queue = len(risks), np.sort(risks[risks > 0])[::-1]
        sizes = np.diff([0, *np.rint(np.multiply(band_ends, len(queue))).astype(int), stages])
        turns = np.empty(stages, int)
        turns[np.lexsort((rng.random(stages), np.repeat(np.arange(len(sizes)), sizes)))] = np.arange(stages)
        shuffled = np.argsort(rng.random(stages), kind="stable")
        return cls(queue, sizes, turns, rng.random(), shuffled, rng.random(len(queue)))


@dataclass(frozen=True)
class ArrivalPlan:
    """An order that says which passengers come when. It works wherever an order does.

    The passengers are cut into bands by their rank of risk, and the episode into periods that follow one another.
    A period lasts as many stages as it is given passengers and empty stages.

    Args:
        shares: For each band, the riskiest first, the share of its passengers who come in each period.
        trends: For each period, how risk runs within it: -1 is falling, 0 shuffled and 1 rising.
        empty_shares: The share of the empty stages that lie in each period.
        band_ends: For each band, the share of all passengers who are in it or in a riskier one. The last is 1.
        version: The version of the file format.

    Example:
        >>> riskier_half_last = ArrivalPlan([[0, 1], [1, 0]], trends=[1, -1], empty_shares=[0, 1], band_ends=[0.5, 1])
        >>> riskier_half_last(np.array([0.3, 0.1, 0.4, 0.2]), np.random.default_rng(0)).tolist()
        [0.1, 0.2, 0.4, 0.3]
    """

    shares: tuple[tuple[float, ...], ...]
    trends: tuple[float, ...]
    empty_shares: tuple[float, ...]
    band_ends: tuple[float, ...] = BAND_ENDS
    version: int = ARRIVAL_PLAN.version

    def __post_init__(self) -> None:
        try:
            shares, trends, empty, ends = (
                np.array(field, dtype=float) for field in (self.shares, self.trends, self.empty_shares, self.band_ends)
            )
        except (TypeError, ValueError):
            raise InputError("a plan holds lists of numbers, and every band needs a share for each period") from None
        ARRIVAL_PLAN.upgraded({"version": self.version}, "the plan")
        ends = np.where(np.isclose(ends, 1, rtol=0, atol=10**-_DIGITS), 1, ends)  # a sum of tenths misses 1
        _check(shares, trends, empty, ends)
        vars(self).update(
            shares=tuple(map(tuple, shares.tolist())),
            trends=tuple(trends.tolist()),
            empty_shares=tuple(empty.tolist()),
            band_ends=tuple(ends.tolist()),
        )

    def __call__(self, risks: np.ndarray, rng: Random) -> np.ndarray:
        """Return an episode's risks, rearranged."""
        return arranged(self, Shuffle.of(np.asarray(risks, dtype=float), self.band_ends, rng))

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the plan as JSON. The file's name then works as the name of an order, if it ends in ".json".

        Args:
            path: The file to write.
            overwrite: Whether to replace a file that exists.
        """
        check_free(user_path(path), overwrite)
        write_json(user_path(path), {"version": self.version} | asdict(self))

    @classmethod
    def load(cls, path: PathLike) -> "ArrivalPlan":
        """Read a plan that `save` wrote.

        Args:
            path: The JSON file.

        Returns:
            The plan.
        """
        return plan_from_record(read_mapping(user_path(path)), path)

    def draw(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Draw who comes when, in an example episode that has a passenger in one stage of four.

        Args:
            path: A PNG, PDF or SVG file to write.
            overwrite: Whether to replace a file that exists.
        """
        from ssmpsp_gym.display.plan_picture import draw_plan

        check_free(user_path(path), overwrite)
        ranks = np.maximum(np.arange(_DRAWN_PASSENGERS, _DRAWN_PASSENGERS - _DRAWN_STAGES, -1), 0) / _DRAWN_PASSENGERS
        shuffle = Shuffle.of(ranks, self.band_ends, np.random.default_rng(0))
        period_ends = np.cumsum(_counts(self, shuffle).sum(axis=0)) / _DRAWN_STAGES
        draw_plan(user_path(path), arranged(self, shuffle), period_ends, np.array(self.band_ends))


def _counts(plan: ArrivalPlan, shuffle: Shuffle) -> np.ndarray:
    """Return how many of each band come in each period. The last row counts the empty stages."""
    so_far = np.cumsum([*plan.shares, plan.empty_shares], axis=1)
    dealt = (so_far / so_far[:, -1:] * shuffle.band_sizes[:, None] + shuffle.rounding).astype(int)
    return np.diff(np.minimum(dealt, shuffle.band_sizes[:, None]), prepend=0)


def arranged(plan: ArrivalPlan, shuffle: Shuffle) -> np.ndarray:
    """Deal the stages into the periods, and then give the passengers of each period its trend."""
    counts, passengers = _counts(plan, shuffle), len(shuffle.queue)
    labels = np.tile(np.arange(len(plan.trends), dtype=np.int16), len(counts))
    periods = np.repeat(labels, counts.ravel())[shuffle.turns]
    has_passenger = shuffle.shuffled[np.argsort(periods[shuffle.shuffled], kind="stable")] < passengers

    falling, sizes = np.argsort(periods[:passengers], kind="stable"), counts[:-1].sum(axis=0)
    period = periods[falling]
    share_safer = (np.cumsum(sizes)[period] - np.arange(passengers)) / sizes[period]
    # As in the order "partial", a passenger's place is a blend of rank and chance.
    trends = np.array(plan.trends)[period]
    places = trends * share_safer + (1 - abs(trends)) * shuffle.chances[falling]
    moved = np.zeros(len(periods))
    moved[has_passenger] = shuffle.queue[falling[np.lexsort((places, period))]]
    return moved


def plan_from_genes(genes: np.ndarray) -> ArrivalPlan:
    """Return the plan that any `GENES` real numbers stand for. All zeros is random order."""
    rows = genes.reshape(-1, PERIODS)
    weights = np.exp(rows[:-1] - rows[:-1].max(axis=1, keepdims=True))
    *shares, empty_shares = (weights / weights.sum(axis=1, keepdims=True)).round(_DIGITS)
    return ArrivalPlan(tuple(shares), tuple(np.clip(rows[-1] / 2, -1, 1).round(_DIGITS)), empty_shares)


def random_plan(rng: np.random.Generator) -> ArrivalPlan:
    """Draw a plan."""
    return plan_from_genes(rng.uniform(*_RANDOM_SPREADS) * rng.standard_normal(GENES))


def plan_from_record(record: Mapping[str, Any], source: object) -> ArrivalPlan:
    """Return the plan in the content of a file, or of an env spec that was saved as JSON."""
    keys = [field.name for field in fields(ArrivalPlan)]
    record = ARRIVAL_PLAN.upgraded(record, source)
    try:
        for key in record:
            check_name("key", key, keys)
        if missing := [key for key in ("shares", "trends", "empty_shares") if key not in record]:
            raise InputError(f"the key {missing[0]!r} is missing")
        return ArrivalPlan(**record)
    except InputError as error:
        raise InputError(f"{source} is not an arrival plan: {error}") from None


def _check(shares: np.ndarray, trends: np.ndarray, empty_shares: np.ndarray, band_ends: np.ndarray) -> None:
    if shares.ndim != 2 or not shares.size or max(shares.shape) > _MOST_BANDS_OR_PERIODS:
        raise InputError(
            f"shares must have a row for each band and a column for each period, up to {_MOST_BANDS_OR_PERIODS} of each"
        )
    bands, periods = shares.shape
    if trends.shape != (periods,) or empty_shares.shape != (periods,):
        raise InputError(f"shares has {periods} periods, so trends and empty_shares need {periods} numbers each")
    if band_ends.shape != (bands,) or not (np.diff(band_ends, prepend=0) > 0).all() or band_ends[-1] != 1:
        raise InputError(f"shares has {bands} bands, so band_ends needs {bands} rising numbers above 0 that end in 1")
    if not (abs(trends) <= 1).all():
        raise InputError(f"trends must lie from -1 to 1, not {trends.tolist()}")
    rows = np.vstack([shares, empty_shares])
    is_sound = (rows >= 0).all(axis=1) & (abs(rows.sum(axis=1) - 1) <= _ROUNDING)
    if not is_sound.all():
        raise InputError(f"shares must be at least 0 and add up to 1 in each row, not {rows[~is_sound][0].tolist()}")
