"""Which column of a schedule holds the times that passengers come for: scheduled, and local."""

import re

import numpy as np

from ssmpsp_gym.readers.flights.movements import is_yes_or_no
from ssmpsp_gym.readers.tables import vocabulary
from ssmpsp_gym.readers.tables.cells import Column, is_number, parse_number
from ssmpsp_gym.readers.tables.clock import MINUTES_PER_DAY, UNIX_TIME, is_hour, looks_like_time, split_date
from ssmpsp_gym.readers.tables.doubts import option
from ssmpsp_gym.readers.tables.sheets import NO_COLUMN, Sheet, listing

COUNTS_ADVICE = "for passenger counts at checkpoints, use ssmpsp counts"
_MIDNIGHT = re.compile(r"[ T](00:00|12:00:00 AM)")
_UNDER_FOUR_HOURS = re.compile(r"0?[0-3][:h.]\d\d?(:\d\d)?|[0-2]?\d?\d")
_SMALL_NUMBER = re.compile(r"([1-9]?\d|[12]\d\d)(\.0)?")
_IN_UTC = re.compile(r"\d\s?(z|utc|\+00:?00)$", re.IGNORECASE)
# In the BTS's data, and in all that derives from it, this is the actual time. Cirium's "Dep Time" is not.
_ACTUAL_AT_THE_BTS = re.compile(r"dep_?time", re.IGNORECASE)


def _holds_times(column: Column) -> bool:
    """A date at midnight is a date."""
    return column.holds(looks_like_time) and not column.holds(_MIDNIGHT.search)


def _is_utc(column: Column) -> bool:
    return column.means("-local") and (column.means("utc") or column.holds(_IN_UTC.search))


def _in_local_time(best: Column, others: list[Column]) -> Column:
    """Prefer the same moment in local time, but no gate's number or vague "Flight Time"."""
    for other in others:
        is_departure = other.means("only ?scheduled ?departure ?time ?local ?date -actual") and _holds_times(other)
        if not is_departure or _is_utc(other) or other.holds(lambda text: len(text) <= len("24")):
            continue
        if _is_utc(best) or (other.means("local") and other.means("scheduled") >= best.means("scheduled")):
            return other
    return best


def _holds_departures(column: Column) -> bool:
    """Under a header that leaves doubt, times that are nearly all in the small hours are lengths of time."""
    is_known = vocabulary.is_known(column.name, "time")
    return _holds_times(column) and (is_known or not column.holds(_UNDER_FOUR_HOURS.fullmatch))


def _may_hold_counts(column: Column) -> bool:
    """As times, small numbers would all be before 03:00. Only under a header that speaks of time are they hours."""
    return column.holds(_SMALL_NUMBER.fullmatch) and not (column.means("time") and column.holds(is_hour))


def _best_time(sheet: Sheet) -> Column:
    by_name = [*sheet.candidates("time", _holds_departures), *sheet.candidates("any_time", _holds_departures)]
    # "Departure" may as well head the airports, or be a flag.
    filled = [each for each in by_name if each.sample and not each.holds(str.isalpha) and not is_yes_or_no(each)]
    if usable := [each for each in filled if not _may_hold_counts(each)]:
        return _in_local_time(usable[0], usable)
    clocks = [each for each in sheet.columns if _holds_departures(each) and each.holds(lambda text: ":" in text)]
    if len(clocks) == 1 and clocks[0].means("-arrival -aside"):
        return clocks[0]
    # Reading one of these gives the cause.
    if (
        unusable := filled
        or by_name
        or [column for column in sheet.columns if column.holds(UNIX_TIME.fullmatch) and not clocks]
    ):
        return unusable[0]
    options = listing([option("time", column.name) for column in clocks]) or "--column time=NAME"
    raise sheet.error(
        f"has no column of departure times such as 'sched_dep_time'; name it with {options}, "
        f"or {COUNTS_ADVICE}; {sheet.listed()}"
    )


def find_time(sheet: Sheet) -> Column:
    """Return the column of times, and note it in the reading."""
    time = sheet.required(sheet.given["time"]) if "time" in sheet.given else _best_time(sheet)
    if ":" in time.name and looks_like_time(time.name):
        raise sheet.error("has no header; add a first line that names the columns, such as time,seats")
    sheet.note("time", [time])
    if _may_hold_counts(time):
        cause = f"{time.name!r} holds small numbers ({listing(time.sample, 3)}), which may be counts and not times"
        sheet.doubt("time", f"{cause}; {sheet.listed()}", time.name)
    if _is_utc(time):
        sheet.reading.notes.append(f"The times in {time.name!r} are in UTC, and so is the hour.")
    return time


def as_scheduled(sheet: Sheet, time: Column, minutes: np.ndarray) -> np.ndarray:
    """Passengers come for the scheduled departure, so take any delays off actual times, unless the user chose those."""
    delays = [each for each in sheet.unused() if each.means("only delay ?departure ?minute") and each.holds(is_number)]
    is_open = "time" not in sheet.given and (time.means("actual") or time.means("-scheduled"))
    is_actual = time.means("actual") or _ACTUAL_AT_THE_BTS.fullmatch(time.name)
    if delay := sheet.take("delay", delays if is_open and is_actual else []):
        planned = minutes - delay.parse(lambda text: parse_number(text) if is_number(text) else 0, float)
        return planned if time.holds(lambda text: split_date(text)[0]) else planned % MINUTES_PER_DAY
    cause, is_off_the_grid = (
        f"{time.name!r} may hold actual times, and not scheduled ones",
        (minutes % 5 > 0).mean() > 0.5,
    )
    if is_open and delays:
        sheet.doubt("delay", cause, NO_COLUMN, delays[0].name)
    elif is_open and (time.means("actual") or (is_actual and is_off_the_grid)):
        sheet.doubt("time", cause, time.name)
    return minutes
