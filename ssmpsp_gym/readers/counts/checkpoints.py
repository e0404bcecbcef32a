"""Passenger counts at checkpoints: a column for each checkpoint, or a row for each, as the TSA publishes them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path

import numpy as np

from ssmpsp_gym.errors import InputError, check_name
from ssmpsp_gym.readers.counts.columns import choose_counts, count_columns, holds_numbers, read_passengers
from ssmpsp_gym.readers.counts.day_columns import find_day_columns, is_row_of_dates
from ssmpsp_gym.readers.counts.rows import counted_rows
from ssmpsp_gym.readers.tables import airports, clock
from ssmpsp_gym.readers.tables.cells import Column, is_missing
from ssmpsp_gym.readers.tables.clock import MINUTES_PER_DAY, TIME_RANGE, looks_like_time, split_date
from ssmpsp_gym.readers.tables.days import holds_dates, in_one_zone, read_days, read_minutes
from ssmpsp_gym.readers.tables.footers import without_footers
from ssmpsp_gym.readers.tables.reading import Reading
from ssmpsp_gym.readers.tables.sheets import HeaderScore, Sheet, header_naming, read_sheet

COLUMN_KINDS = ("time", "date", "origin", "checkpoint", "lane", "count", "repeat")
_CLOCK_OR_HOURS = re.compile(r":|^[012]?\d\s*[-_]\s*[012]?\d$")
_WEAKEST_HEADER = 0.01
# Counts that are further apart are one hour of each day.
_HALF_A_DAY = MINUTES_PER_DAY / 2 + 1


@dataclass(frozen=True)
class Counts:
    """The passengers in each interval of `length` minutes that has a record, in the order of time."""

    days: np.ndarray
    """As `readers.days` numbers them."""
    minutes: np.ndarray
    """The interval's start, after that day's midnight."""
    length: float
    passengers: np.ndarray
    reading: Reading


def _is_schedule(sheet: Sheet) -> bool:
    has_flights = any(sheet.candidates("flight", lambda _: False))
    return bool(has_flights or airports.find_destination(sheet) or sheet.named("seats"))


def looks_like_counts(sheet: Sheet) -> bool:
    """Whether a file given as a schedule has the marks of counts: checkpoints, or numbers at evenly spaced times."""
    if _is_schedule(sheet) or any(sheet.candidates("seats")) or any(sheet.candidates("carrier")):
        return False
    if any(column.means("checkpoint") for column in sheet.columns):
        return True
    time = next(sheet.candidates("interval", _holds_starts), None)
    if not time or not count_columns(sheet, [time]) or not all(map(looks_like_time, time.distinct)):
        return False
    gaps = np.diff(np.unique(clock.read_times(replace(time, cells=time.cells[~time.where(is_missing)]))[0]))
    return len(gaps) > 1 and np.mean(gaps == gaps.min()) > 0.5


def _header_score(named: Mapping[str, str]) -> HeaderScore:
    by_names = header_naming(["interval", "date", "checkpoint", "origin"], named)
    return lambda row, below: by_names(row, below) or _WEAKEST_HEADER * is_row_of_dates(row)


def read_counts(
    path: Path,
    *,
    checkpoints: Sequence[str] = (),
    origin: str | None = None,
    columns: Mapping[str, str] | None = None,
    day_first: bool | None = None,
    encoding: str | None = None,
) -> Counts:
    """Read one airport's counts, added up over `checkpoints` or over all. `columns` names any of `COLUMN_KINDS`."""
    import pandas as pd

    named = {check_name("kind of column", kind, COLUMN_KINDS): name for kind, name in (columns or {}).items()}
    sheet = read_sheet(path, _header_score(named), encoding)
    if sheet is None:
        raise InputError(f"{path} has no header; counts need a column of times and one of passengers")
    sheet = replace(sheet, given=named)
    is_schedule = "count" not in sheet.given and _is_schedule(sheet)
    if any(map(_is_to_the_second, sheet.columns if is_schedule else [_find_time(sheet)])):
        raise sheet.error("seems to have a row for each passenger: count them by the hour. For flights, use schedule")
    if is_schedule:
        raise sheet.error("looks like flights, or a row for each passenger; use ssmpsp schedule or --column count=NAME")
    at = _find_time(sheet).position
    sheet = _filled_down(without_footers(sheet, at), at)
    sheet = sheet.without(sheet.columns[at].where(is_missing), "no time")
    sheet = sheet.without(airports.one_airport(sheet, origin), "another airport")
    place = _find_checkpoint(sheet)
    if place and checkpoints and not all(map(sheet.named, checkpoints)):
        others = [airports.rows_other_than(sheet, "checkpoint", place, wanted) for wanted in checkpoints]
        sheet, checkpoints = sheet.without(np.all(others, axis=0), "another checkpoint"), ()
    if not len(sheet):
        raise sheet.error("holds no counts")

    time = sheet.columns[at].rewritten(_range_start)
    minutes = read_minutes(sheet, time)
    days, values = _read_cells(sheet, time, checkpoints, day_first)
    if not minutes.any() and np.ptp(days):
        raise sheet.error("has one count a day; a scenario needs counts by the hour, or finer")
    times = days * MINUTES_PER_DAY + in_one_zone(sheet, time, days[:, 0], minutes)[:, None]
    is_counted = counted_rows(sheet, times[:, 0], values)[:, None] & ~np.isnan(values)
    totals = pd.Series(values[is_counted]).groupby(times[is_counted]).sum()
    if totals.empty:
        raise sheet.error("holds no counts")

    length = _interval_length(sheet, np.unique(times))
    starts = totals.index.to_numpy() - length * _labels_the_end(sheet, time, minutes)
    days, minutes = np.divmod(starts, MINUTES_PER_DAY)
    sheet.close()
    return Counts(days.astype(np.int64), minutes, length, totals.to_numpy(), sheet.reading)


def _read_cells(
    sheet: Sheet, time: Column, checkpoints: Sequence[str], day_first: bool | None
) -> tuple[np.ndarray, np.ndarray]:
    """Return the day and the passengers of each cell that counts, with a row for each of the sheet's."""
    across = None if "count" in sheet.given or checkpoints else find_day_columns(sheet, day_first)
    if across:
        counted = list(across.columns)
        sheet.note("count", counted, f"{counted[0].name} to {counted[-1].name}, a column for each day")
        days = across.days(np.zeros(len(sheet)) if across.are_dates else _week_starts(sheet, time, day_first))
    else:
        days = read_days(sheet, time, day_first)[:, None]
        counted = choose_counts(sheet, checkpoints)
    values = np.column_stack([read_passengers(column) for column in counted])
    return np.broadcast_to(days, values.shape), values


def _week_starts(sheet: Sheet, time: Column, day_first: bool | None) -> np.ndarray:
    week = sheet.choose("date", (each for each in sheet.unused() if each.means("week") and holds_dates(each)))
    days = read_days(replace(sheet, given={"date": week.name}) if week else sheet, time, day_first)
    return days - 6 if week and week.means("last") else days


def _range_start(text: str) -> str:
    """Read 05:00-06:00 as its start. After a date, the same form is a time zone."""
    match = None if split_date(text)[0] else TIME_RANGE.fullmatch(text)
    if not match:
        return text
    start, half = match[1].strip(), re.search("[ap]m$", text, re.IGNORECASE)
    if half and start[-1].isdigit():
        raise ValueError("does not say whether it starts before or after noon")
    return start


def _holds_starts(column: Column) -> bool:
    return column.holds(
        lambda text: looks_like_time(text) or (TIME_RANGE.fullmatch(text) and not re.match(r"\d{4}-\d\d-", text))
    )


def _is_to_the_second(column: Column) -> bool:
    """Intervals begin on the minute, or all at one second. Scans come at any."""
    return column.means("-aside") and len(set(re.findall(r"\d:\d\d:(\d\d)", " ".join(column.sample)))) > 3


def _marks_intervals(column: Column) -> bool:
    """Whether the times of day vary, and are round. Those of a download are not, and small numbers may be waits."""
    times = {split_date(text)[1] for text in column.sample}
    is_round = not any(re.search(r"^\d+:\d[^0459]|^\d+:\d\d:(?!00|59)", text) for text in times)
    return len(times) > 1 and is_round and (column.means("hour") or not column.holds(clock.is_hour))


def _find_time(sheet: Sheet) -> Column:
    clocks = [each for each in sheet.columns if _holds_starts(each) and each.holds(_CLOCK_OR_HOURS.search)]
    # Unix times cannot be used, but trying to read them gives the message that says so.
    unix_times = (column for column in sheet.columns if column.holds(clock.UNIX_TIME.fullmatch))
    found = [*sheet.candidates("interval", _holds_starts), *clocks]
    likely = (each for each in found if _holds_starts(each) and _marks_intervals(each) and each.means("-aside"))
    if time := sheet.take("time", chain(likely, found, unix_times)):
        return time
    raise sheet.error(f"has no column of times; name it with --column time=NAME; {sheet.listed()}")


def _find_checkpoint(sheet: Sheet) -> Column | None:
    # A column of numbers called "Checkpoint" holds counts, unless another one does.
    has_counts = any(each.means("passengers") for each in sheet.columns)
    found = (column for column in sheet.candidates("checkpoint") if column.sample)
    usable = (c for c in found if not holds_numbers(c) or (has_counts and c.means("only site ?number -lanes")))
    return sheet.take("checkpoint", usable)


def _filled_down(sheet: Sheet, time: int) -> Sheet:
    """Reports and merged cells give a date, an hour or an airport once, above the rows that share it."""
    grid = sheet.grid.copy()
    has_rows_for_checkpoints = any(not holds_numbers(column) for column in sheet.candidates("checkpoint"))
    for column in sheet.columns:
        is_key = column.means("date") or (
            has_rows_for_checkpoints and (column.position == time or column.means("airport"))
        )
        is_empty = column.where(lambda text: not text)
        if is_key and len(sheet) and not is_empty[0] and is_empty.mean() > 0.25:
            grid[column.position] = column.cells.mask(is_empty).ffill()
            sheet.reading.notes.append(f"Empty cells in {column.name!r} were filled from above.")
    return replace(sheet, grid=grid)


def _labels_the_end(sheet: Sheet, time: Column, minutes: np.ndarray) -> bool:
    is_end = time.means("last -first") or (minutes.max() == MINUTES_PER_DAY and minutes.min() > 0)
    if is_end:
        sheet.reading.notes.append(f"Each time in {time.name!r} was taken for the end of its interval.")
    return bool(is_end)


def _interval_length(sheet: Sheet, times: np.ndarray) -> float:
    gaps = np.unique(np.diff(times))
    length = float(gaps[0]) if gaps.size and gaps[0] < _HALF_A_DAY else 60.0
    if gaps.size and (gaps[gaps < _HALF_A_DAY] % length > 1e-6).any():
        raise sheet.error(": the times are not evenly spaced, so the length of an interval is unknown")
    sheet.reading.notes.append(f"Each count covers {length:g} minutes.")
    return length
