"""Which rows of a file of counts hold passengers that no other row does."""

from typing import Any

import numpy as np

from ssmpsp_gym.readers.counts.columns import holds_numbers, numbers_places
from ssmpsp_gym.readers.counts.totals import total_rows
from ssmpsp_gym.readers.tables.cells import Column
from ssmpsp_gym.readers.tables.footers import TOTALS
from ssmpsp_gym.readers.tables.sheets import NO_COLUMN, Sheet, listing

# A few times come twice when the clocks go back. More than this share means rows of a kind that we did not see.
_MOST_CONFLICTS = 0.02
_REPEATS = ("last", "first", "all")
_NAME_IT = "name full dates with --column date=NAME, or what to add up with checkpoint=NAME or lane=NAME"


def _labels(sheet: Sheet) -> list[Column]:
    """Return the columns that are read, and tell apart rows of one time, as a checkpoint's name or a lane's does."""
    adds_any = NO_COLUMN in (sheet.given.get("checkpoint"), sheet.given.get("date"))  # the user has seen the columns
    worded = [each for each in sheet.unused() if each.sample and not holds_numbers(each)]
    places = [each for each in worded if each.means("site") or each.means("-aside" if adds_any else "lane")]
    if lanes := [*places, *filter(numbers_places, sheet.unused()), *filter(None, [sheet.choose("lane")])]:
        sheet.note("lane", list(dict.fromkeys(lanes)))
    read = {at for kind in ("origin", "checkpoint", "lane") for at in sheet.reading.positions.get(kind, [])}
    return [sheet.columns[at] for at in sorted(read)]


def _repeats(sheet: Sheet, keys: Any, passengers: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Reports that overlap repeat rows. Of two that differ, the later may be a correction."""
    if (keep := sheet.answer("repeat", _REPEATS)) == "all":
        return np.zeros(len(keys), bool)
    is_repeat = keys.duplicated(keep=keep).to_numpy()
    conflicts = is_repeat.sum() - keys.assign(passengers=passengers).duplicated().sum()
    unused = [each for each in sheet.unused() if each.means("-aside")] if is_repeat.any() else []
    telling = [each for each in unused if keys.assign(by=each.texts(str)[rows]).duplicated().sum() < is_repeat.sum()]
    worded = [each for each in telling if not holds_numbers(each)]
    if "repeat" not in sheet.given and (worded or conflicts > max(_MOST_CONFLICTS * len(keys), 1)):
        names = f"only the unused {listing([repr(each.name) for each in worded or telling])}" if telling else "nothing"
        raise sheet.error(f": {is_repeat.sum():,} rows repeat a time, and {names} tells them apart; {_NAME_IT}")
    if conflicts:
        sheet.doubt("repeat", f"{conflicts:,} rows repeat a time with another count", *_REPEATS)
    return is_repeat


def counted_rows(sheet: Sheet, times: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return which rows count, and note in the reading why the others do not."""
    import pandas as pd

    labels, passengers = _labels(sheet), np.nansum(values, axis=1)
    keys = pd.DataFrame(dict(enumerate([times, *(column.labels() for column in labels)])))
    checkpoint = sheet.reading.columns.get("checkpoint")
    checkpoint_key = next((at for at, column in enumerate(labels, 1) if column.name == checkpoint), None)
    is_kept = np.ones(len(sheet), bool)

    def leave_out(reason: str, among_kept: np.ndarray) -> None:
        sheet.reading.leave_out(reason, among_kept.sum())
        is_kept[np.flatnonzero(is_kept)[among_kept]] = False

    leave_out("no count", np.isnan(values).all(axis=1))
    leave_out("listed twice", _repeats(sheet, keys[is_kept], passengers[is_kept], is_kept))
    leave_out(TOTALS, total_rows(keys[is_kept], passengers[is_kept], checkpoint_key))
    return is_kept
