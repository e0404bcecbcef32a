"""Weekly schedules, as OAG and Cirium export them: operating days, within effective and end dates."""

import re
from dataclasses import dataclass

import numpy as np

from ssmpsp_gym.errors import TooLargeError
from ssmpsp_gym.readers.tables import vocabulary
from ssmpsp_gym.readers.tables.cells import Column, is_missing
from ssmpsp_gym.readers.tables.clock import split_date
from ssmpsp_gym.readers.tables.dates import is_day_first, looks_like_date, read_dates
from ssmpsp_gym.readers.tables.days import MONDAY, holds_dates, shows_dates
from ssmpsp_gym.readers.tables.operating_days import read_week
from ssmpsp_gym.readers.tables.sheets import NO_COLUMN, Sheet, listing

MAX_FLIGHTS = 10**7
# Periods "until further notice" end in 2099 or never. Nothing new happens this long after the last one begins.
_OPEN_DAYS = 366
_RANGE_MARK = re.compile(r"\s*(?:-+|[\u2013/]|\.\.|\b(?:to|until|thru|through|bis)\b)\s*|\s+", re.IGNORECASE)
_SHORTEST_RANGE, _LONGEST_RANGE = len("1MAR-2MAR"), 80


def _range_ends(text: str) -> tuple[str, str] | None:
    """Split "04MAR24-31MAR24". Dates have dashes of their own, so the mark nearest the middle is tried first."""
    if not _SHORTEST_RANGE <= len(text) <= _LONGEST_RANGE or ":" in text:
        return None
    for mark in sorted(_RANGE_MARK.finditer(text), key=lambda mark: abs(mark.start() + mark.end() - len(text))):
        first, last = text[: mark.start()], text[mark.end() :]
        if looks_like_date(first) and looks_like_date(last):
            return first, last
    return None


def _half(ranges: Column, end: int) -> Column:
    return ranges.rewritten(lambda text: (_range_ends(text) or (text, ""))[end])


def _holds_whole_days(column: Column) -> bool:
    """A period begins and ends with a day. Dates at many times of day are moments, as at a stand or a counter."""
    return holds_dates(column) and len({split_date(text)[1] for text in column.sample if split_date(text)[0]}) <= 1


def _period_columns(sheet: Sheet, time: Column) -> tuple[Column | None, Column | None]:
    def find(kind: str, taken: Column | None) -> Column | None:
        return sheet.choose(kind, (c for c in sheet.candidates(kind, _holds_whole_days) if c not in (taken, time)))

    end = find("end", None)
    is_given_as_date = "effective" not in sheet.given and sheet.given.get("date", NO_COLUMN) != NO_COLUMN
    effective = sheet.required(sheet.given["date"]) if is_given_as_date else find("effective", end)
    ranges = sheet.choose("effective", (column for column in sheet.columns if column.holds(_range_ends)))
    if ranges and ranges.holds(_range_ends) and (end is None or end is ranges):
        return _half(ranges, 0), _half(ranges, 1)
    return effective, end


@dataclass(frozen=True)
class Periods:
    """For each row: seven flags from Monday, and the first and the last day on which they hold."""

    flies: np.ndarray
    first: np.ndarray
    last: np.ndarray

    def expand(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the row and the day of every flight."""
        rows, weekdays = np.nonzero(self.flies)
        firsts = self.first[rows] + (MONDAY + weekdays - self.first[rows]) % 7
        weeks = np.maximum((self.last[rows] - firsts) // 7 + 1, 0)
        if weeks.sum() > MAX_FLIGHTS:
            raise TooLargeError(f"the weekly schedule holds {weeks.sum():,} flights; the limit is {MAX_FLIGHTS:,}")
        week = np.arange(weeks.sum()) - np.repeat(np.cumsum(weeks) - weeks, weeks)
        return np.repeat(rows, weeks), np.repeat(firsts, weeks) + 7 * week


def read_periods(sheet: Sheet, time: Column, day_first: bool | None) -> Periods | None:
    """Return None for a schedule whose rows are single flights."""
    effective, end = _period_columns(sheet, time)
    is_asked_for = any(sheet.given.get(kind, NO_COLUMN) != NO_COLUMN for kind in ("days", "effective", "end"))
    dates = [each for each in sheet.candidates("date", holds_dates) if not end or each.position != end.position]
    has_own_date = any(column.means("-first") for column in dates)
    is_dated = has_own_date or time.holds(lambda text: split_date(text)[0]) or any(sheet.candidates("day"))
    is_period = effective and end and (effective.means("first") or effective.position == end.position)
    if is_dated and not is_asked_for and (has_own_date or not is_period):
        return None
    week = read_week(sheet, has_period=bool(effective and end))
    is_doubtful = is_dated and not is_asked_for and not (effective and vocabulary.is_known(effective.name, "effective"))
    if week is None and (is_doubtful or not (effective and end)):
        return None
    if not effective:
        if dated := listing([repr(each.name) for each in sheet.unused() if shows_dates(each)]):
            raise sheet.error(f"has operating days, and dates in {dated}; use --column effective=NAME and end=NAME")
        first = np.full(len(sheet), MONDAY)
        last = first + 6
    else:
        if day_first is None:
            day_first = is_day_first(filter(None, [effective, end]))
        first, last = _read_span(sheet, effective, end, day_first)
    if week is None and (first != last).any() and sheet.given.get("days") != NO_COLUMN:
        raise sheet.error("gives periods but no operating days; use --column days=NAME, or days=none if all are daily")
    return Periods(np.ones((len(sheet), 7), bool) if week is None else week, first, last)


def _read_span(
    sheet: Sheet, effective: Column, end: Column | None, day_first: bool | None
) -> tuple[np.ndarray, np.ndarray]:
    sheet.note("effective", [effective])
    if end:
        sheet.note("end", [end])
    first = read_dates(effective, day_first)
    last = read_dates(end, day_first, lambda text: is_missing(text) or text.upper() == "00XXX00") if end else 0 * first
    if end and (is_backwards := (last > 0) & (last < first)).any():
        raise end.error(int(is_backwards.argmax()), f"is before {effective.name}")
    horizon = min(max(last.max(), first.max() + 6), first.max() + _OPEN_DAYS)
    if not last.all():
        sheet.reading.notes.append(f"{(last == 0).sum():,} rows have no end date, and fly to the schedule's end.")
    return first, np.where(last > 0, np.minimum(last, horizon), horizon)
