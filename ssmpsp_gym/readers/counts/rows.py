"""Which rows of a file of counts hold passengers that no other row does."""

from typing import Any

import numpy as np

from ssmpsp_gym.readers.counts.columns import holds_numbers, numbers_places
from ssmpsp_gym.readers.counts.totals import total_rows
from ssmpsp_gym.readers.tables.cells import Column
from ssmpsp_gym.readers.tables.footers import TOTALS
from ssmpsp_gym.readers.tables.sheets import Sheet

# A few times come twice when the clocks go back. More than this share means rows of a kind that we did not see.
_MOST_CONFLICTS = 0.02


def _labels(sheet: Sheet) -> list[Column]:
    """Return the columns that tell apart rows of one time, as a checkpoint's name or a lane's number does."""
    taken, unused = sheet.reading.columns, sheet.unused()

    def is_label(column: Column) -> bool:
        if column.name in (taken.get("checkpoint"), taken.get("origin")):
            return True
        if column not in unused or not column.sample:
            return False
        return numbers_places(column) if holds_numbers(column) else column.means("-aside") or column.means("place")

    return list(filter(is_label, sheet.columns))


def _repeats(sheet: Sheet, keys: Any, passengers: np.ndarray) -> np.ndarray:
    """Reports that overlap repeat rows. Of two that differ, the later is taken for a correction."""
    is_repeat = keys.duplicated(keep="last").to_numpy()
    if conflicts := is_repeat.sum() - keys.assign(passengers=passengers).duplicated().sum():
        cause = f"{conflicts:,} rows repeat a time with another count"
        if conflicts > max(_MOST_CONFLICTS * len(keys), 1):
            raise sheet.error(f": {cause}; name what tells them apart with --column date=NAME or checkpoint=NAME")
        sheet.warn(f"{cause}; the later one counts")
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
    leave_out("listed twice", _repeats(sheet, keys[is_kept], passengers[is_kept]))
    leave_out(TOTALS, total_rows(keys[is_kept], passengers[is_kept], checkpoint_key))
    return is_kept
