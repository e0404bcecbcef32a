"""The day and time of each row, from wherever a file keeps them. Rows of several days are never piled into one."""

import datetime
import re

import numpy as np

from ssmpsp_gym.readers.tables import vocabulary
from ssmpsp_gym.readers.tables.cells import Column, is_number, parse_number, parse_whole, parses
from ssmpsp_gym.readers.tables.clock import MINUTES_PER_DAY, WHOLE_HOURS, read_times, split_date, utc_offset
from ssmpsp_gym.readers.tables.dates import is_day_first, looks_like_date, read_dates
from ssmpsp_gym.readers.tables.sheets import NO_COLUMN, Sheet

# Days are ordinals. A file with weekdays alone lives in the calendar's first week, which starts on a Monday,
# and one with no days at all on day 0.
NO_DAY, MONDAY = 0, 1
# Spreadsheets attach a date near their epoch to a bare time.
_LAST_DUMMY_DAY = datetime.date(1970, 1, 2).toordinal()
_MAYBE_NO_DATE = re.compile(r"\d{5}([.,]\d+)?|\d\d?/\d\d?")
_PERIODS = ("date", "weekday", "week", "month")
_LONGEST_MONTH = 31
# The dates of a file follow each other within this many days, and amounts do not.
_LONGEST_USUAL_GAP = 31
# Clocks change by an hour, and not twice within this many days.
_SUMMER_TIME, _SHORTEST_SEASON = 60, 120


def date_of(day: int) -> datetime.date | None:
    """Return a day's date, if it has one."""
    return datetime.date.fromordinal(day) if day > MONDAY + 7 else None


def holds_dates(column: Column) -> bool:
    """Whether the cells are dates, with or without times."""
    return column.holds(looks_like_date)


def read_days(sheet: Sheet, time: Column, day_first: bool | None) -> np.ndarray:
    """Return each row's day, and note in the reading where it came from."""
    if sheet.given.get("date") == NO_COLUMN:
        return np.full(len(sheet), NO_DAY)
    usual = (column for column in sheet.candidates("date", holds_dates) if column.position != time.position)
    date = sheet.choose("date", usual)
    is_stamped = time.holds(lambda text: split_date(text)[0])
    if day_first is None:
        day_first = is_day_first([column for column in (date, time if is_stamped else None) if column])
    stamped = read_dates(time, day_first) if is_stamped else None
    if stamped is not None and stamped.max() <= _LAST_DUMMY_DAY:
        stamped = None

    if date and _holds_weekdays(date):
        listed = None if stamped is not None else _weekdays(sheet, date)
    elif date:
        listed = read_dates(date, day_first)
        sheet.note("date", [date])
    else:
        listed = _from_parts(sheet)
    if stamped is not None:
        return _reconciled(sheet, time, stamped, listed)
    return listed if listed is not None else _without_dates(sheet, time)


def _reconciled(sheet: Sheet, time: Column, stamped: np.ndarray, listed: np.ndarray | None) -> np.ndarray:
    """A flight just after midnight is often listed under the day before. Its own timestamp is the right one."""
    if listed is not None and (stamped != listed).any():
        both = f"{sheet.reading.columns['date']!r} and {time.name!r} disagree in {(stamped != listed).sum():,} dates"
        is_one_dummy = np.ptp(stamped) == 0 < np.ptp(listed)
        if is_one_dummy or np.abs(stamped - listed).max() > 1:
            if "date" not in sheet.given:
                raise sheet.error(f": {both}; choose one with --column date=NAME")
            return listed
        sheet.reading.notes.append(f"{both}; the date in {time.name!r} counts.")
    if listed is None or (stamped != listed).any():
        sheet.note("date", [time])
    return stamped


def _from_parts(sheet: Sheet) -> np.ndarray | None:
    year, month, day = (next(sheet.candidates(kind), None) for kind in ("year", "month", "day"))
    if not year or not month or not day or _holds_weekdays(day):
        return None
    sheet.note("date", [year, month, day], f"{year.name}, {month.name}, {day.name}")
    years = year.parse(lambda text: f"20{number:02}" if (number := parse_whole(text)) < 100 else str(number), object)
    days = day.parse(lambda text: str(parse_whole(text)), object)
    months = month.parse(lambda text: str(parse_whole(text)) if is_number(text) else text, object)
    return read_dates(day.with_texts(years + "-" + months + "-" + days), None)


def _holds_weekdays(column: Column) -> bool:
    if column.means("weekday") and column.holds(lambda text: parses(parse_whole, text) and 0 <= parse_whole(text) <= 7):
        return True
    # Two letters could as well be an airline's code.
    is_expected = column.means("date") or column.means("weekday")
    return column.holds(lambda text: vocabulary.weekday_of(text) is not None and (is_expected or len(text) > 2))


def _weekdays(sheet: Sheet, column: Column) -> np.ndarray:
    counts_from_zero = any(parses(parse_whole, text) and parse_whole(text) == 0 for text in column.distinct)

    def weekday(text: str) -> int:
        day = parse_whole(text) - (not counts_from_zero) if text[:1].isdigit() else vocabulary.weekday_of(text)
        if day is None or not 0 <= day < 7:
            raise ValueError("is not a day of the week")
        return MONDAY + day

    sheet.note("date", [column])
    return column.parse(weekday, np.int64)


def shows_dates(column: Column) -> bool:
    """Whether the cells are dates under any header. 45210 may be a sum of money, and 1/2 two gates."""
    if not holds_dates(column):
        return False
    if column.means("date") or not column.holds(_MAYBE_NO_DATE.fullmatch):
        return True
    if not column.means("-topic -flight -number -passengers"):
        return False
    serials = np.unique([int(parse_number(text)) for text in column.sample if is_number(text)])
    return len(serials) < 2 or np.median(np.diff(serials)) <= _LONGEST_USUAL_GAP


def _tells_days_apart(column: Column) -> bool:
    """Whether the column says which day a row is on, in a form that gives no date."""
    if shows_dates(column):
        return True
    if column.means("arrival"):  # some flights of one day land on the next
        return column.means("date") and _holds_weekdays(column) and len(column.sample) > 2
    if column.holds(lambda text: vocabulary.folded(text) in vocabulary.values("parts_of_day")):
        return False
    if any(column.means(f"only {period} ?flight ?departure ?scheduled ?operating ?number") for period in _PERIODS):
        return True
    names_days = vocabulary.values("kinds_of_day") | set(map(str, range(1, _LONGEST_MONTH + 1)))
    return column.means("date -topic -time") and column.holds(lambda t: vocabulary.folded(t).lstrip("0") in names_days)


def _without_dates(sheet: Sheet, time: Column) -> np.ndarray:
    others = [column for column in sheet.columns if column.position != time.position and not column.means("aside")]
    # SAT and SUN are airports too.
    by_weekday = [each for each in others if (each.means("date") or each.means("-location")) and _holds_weekdays(each)]
    weekdays = next((column for column in by_weekday if column.means("-arrival")), None)
    for column in (each for each in others if not weekdays or each not in by_weekday):
        if len({split_date(text)[0] or text for text in column.sample}) > 1 and _tells_days_apart(column):
            raise sheet.error(
                f"seems to hold several days in the column {column.name!r}; name full dates or English "
                f"weekdays with --column date=NAME, or say that all is one day with --column date={NO_COLUMN}"
            )
    return _weekdays(sheet, weekdays) if weekdays else np.full(len(sheet), NO_DAY)


def read_minutes(sheet: Sheet, time: Column) -> np.ndarray:
    """Return each row's minutes after midnight, and say so if their form was a matter of judgement."""
    minutes, form = read_times(time)
    if form == WHOLE_HOURS and (minute := sheet.named("minute")):
        sheet.note("time", [time, minute], f"{time.name}, {minute.name}")
        return minutes + minute.parse(parse_whole, float)
    if form and not (form == WHOLE_HOURS and time.means("hour")):
        sheet.reading.notes.append(f"The times in {time.name!r} were read as {form}.")
    return minutes


def in_one_zone(sheet: Sheet, time: Column, days: np.ndarray, minutes: np.ndarray) -> np.ndarray:
    """Return each row's minutes at the file's usual offset from UTC, and note when the local clock differs from it."""
    offsets = time.parse(utc_offset, float)
    stated, is_stated = offsets[~np.isnan(offsets)], ~np.isnan(offsets)
    lengths = (-stated - minutes[is_stated]) % MINUTES_PER_DAY  # 05:00-06:00 may be an interval
    if (
        not stated.size
        or not np.ptp(stated)
        or np.median(abs(lengths - np.median(lengths))) == 0 < len(set(stated)) - 2
    ):
        return minutes
    values, counts = np.unique(stated[stated != 0], return_counts=True)
    shifts = np.nan_to_num(offsets - values[counts.argmax()])
    sheet.reading.notes.append(f"The times in {time.name!r} have several offsets from UTC, and were put on one clock.")
    is_local = is_stated & (abs(shifts) <= _SUMMER_TIME)
    moments, local = np.unique((days * MINUTES_PER_DAY + minutes - shifts)[is_local], return_index=True)
    is_change = np.diff(shifts[is_local][local], prepend=np.nan) != 0
    if is_change.sum() <= 2 + np.ptp(days) / _SHORTEST_SEASON:
        sheet.reading.clock_changes = dict(zip(moments[is_change], shifts[is_local][local][is_change], strict=True))
    return minutes - shifts
