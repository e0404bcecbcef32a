"""A flight schedule file, read into one airport's departures and their seats."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ssmpsp_gym.errors import InputError, check_name
from ssmpsp_gym.readers.counts.checkpoints import looks_like_counts
from ssmpsp_gym.readers.flights import movements
from ssmpsp_gym.readers.flights.departure_times import COUNTS_ADVICE, as_scheduled, find_time
from ssmpsp_gym.readers.flights.identities import Identities
from ssmpsp_gym.readers.flights.repeats import repeats
from ssmpsp_gym.readers.flights.seats import read_seats, with_usual_seats
from ssmpsp_gym.readers.flights.weekly import read_periods
from ssmpsp_gym.readers.tables import airports, vocabulary
from ssmpsp_gym.readers.tables.clock import MINUTES_PER_DAY
from ssmpsp_gym.readers.tables.days import in_one_zone, read_days, read_minutes
from ssmpsp_gym.readers.tables.footers import without_footers
from ssmpsp_gym.readers.tables.reading import Reading
from ssmpsp_gym.readers.tables.sheets import Sheet, header_naming, read_sheet

COLUMN_KINDS = (
    "time", "seats", "date", "carrier", "origin", "flight", "direction", "cancelled", "codeshare", "main_flight",
    "operator", "cargo", "days", "effective", "end", "aircraft", "delay", "flights", "repeat",
)  # fmt: skip
_MOST_WITHOUT_TIME = 2 / 3  # arrivals, which may have none, are about half
_HEADER_KINDS = ["time", "any_time", "seats", "date", "carrier", "origin", "destination", "flight", "days", "interval"]


@dataclass(frozen=True)
class Flights:
    """An entry for each departure."""

    days: np.ndarray
    """As `readers.days` numbers them."""
    minutes: np.ndarray
    """After that day's midnight."""
    seats: np.ndarray
    """NaN only if no flight lists any."""
    missing_seats: int
    reading: Reading
    columns_found: str
    """For a message about a column that is missing."""


def read_flights(
    path: Path,
    *,
    carrier: str | None = None,
    origin: str | None = None,
    columns: Mapping[str, str] | None = None,
    day_first: bool | None = None,
    encoding: str | None = None,
    skip_cancelled: bool = True,
    fill_seats: float | None = None,
) -> Flights:
    """Read a schedule. `columns` maps any of `COLUMN_KINDS` to a column's name."""
    import pandas as pd

    named = {check_name("kind of column", kind, COLUMN_KINDS): name for kind, name in (columns or {}).items()}
    sheet = read_sheet(path, header_naming(_HEADER_KINDS, named), encoding)
    if sheet is None:
        raise InputError(f"{path} has no column of departure times such as 'sched_dep_time', nor any header")
    sheet = replace(sheet, given=named)
    if "seats" not in sheet.given and looks_like_counts(sheet):
        raise sheet.error(f"looks like counts, not flights; {COUNTS_ADVICE}; {sheet.listed()}")
    at = find_time(sheet).position
    sheet = _departures(without_footers(sheet, at), at, carrier, origin, skip_cancelled)

    time = sheet.columns[at]
    minutes = read_minutes(sheet, time)
    if periods := read_periods(sheet, time, day_first):
        rows, days = periods.expand()
    else:
        rows, days = np.arange(len(sheet)), read_days(sheet, time, day_first)
        minutes = in_one_zone(sheet, time, days, as_scheduled(sheet, time, minutes))
    seats = read_seats(sheet)
    departures, valid = days * MINUTES_PER_DAY + minutes[rows], periods.first[rows] if periods else 0
    listed = pd.DataFrame({"row": rows, "day": days, "departure": departures, "seats": seats[rows], "valid": valid})
    identities = Identities(sheet)
    listed = listed.join(identities.frame, on="row")
    reasons = repeats(sheet, listed, identities)
    flown = listed[reasons == ""]
    # Last, so that a carrier's codeshares on others' aircraft are not taken for its own flights.
    reasons[(reasons == "") & _other_carriers(sheet, carrier)[rows]] = "another carrier"
    _count_rows(sheet, rows, reasons)

    if not (is_kept := reasons[flown.index] == "").any():
        raise _no_flights(sheet)
    filled = with_usual_seats(sheet, flown, is_kept) if fill_seats is None else flown["seats"].fillna(fill_seats)
    sheet.close()
    kept, missing = reasons == "", int(flown["seats"][is_kept].isna().sum())
    return Flights(days[kept], minutes[rows[kept]], np.array(filled)[is_kept], missing, sheet.reading, sheet.listed())


def _no_flights(sheet: Sheet) -> InputError:
    reasons = ", ".join(f"{count:,} as {reason}" for reason, count in sheet.reading.left_out.items())
    taken = ", ".join(f"{kind}={name}" for kind, name in sheet.reading.columns.items())
    return sheet.error(f"lists no flights; rows left out: {reasons or 'none'}; columns taken: {taken}")


def _departures(sheet: Sheet, time: int, carrier: str | None, origin: str | None, skip_cancelled: bool) -> Sheet:
    """Keep the rows that leave the airport at a stated time."""
    without_time = vocabulary.values("missing") | vocabulary.values("no_time")
    sheet = sheet.without(movements.arrivals(sheet), "an arrival")
    sheet = sheet.without(movements.cargo(sheet), "cargo")
    sheet = sheet.without(sheet.columns[time].where(lambda text: text.casefold() in without_time), "no time")
    if not len(sheet):
        raise _no_flights(sheet)
    if sheet.reading.left_out.get("no time", 0) > _MOST_WITHOUT_TIME * sheet.reading.rows:
        name = sheet.columns[time].name
        sheet.doubt("time", f"most rows have no time in {name!r}; {sheet.listed()}", name)
    others = _other_carriers(sheet, carrier)
    sheet = sheet.without(airports.one_airport(sheet, origin, among=~others), "another airport")
    if skip_cancelled:
        sheet = sheet.without(movements.cancellations(sheet), "cancelled")
    if not len(sheet):
        raise _no_flights(sheet)
    return sheet


def _other_carriers(sheet: Sheet, carrier: str | None) -> np.ndarray:
    if carrier is None:
        return np.zeros(len(sheet), bool)
    return airports.rows_other_than(sheet, "carrier", sheet.take("carrier", sheet.candidates("carrier")), carrier)


def _count_rows(sheet: Sheet, rows: np.ndarray, reasons: np.ndarray) -> None:
    """A row is left out if it gives no flight."""
    is_kept = np.bincount(rows[reasons == ""], minlength=len(sheet)) > 0
    why = np.full(len(sheet), "no operating day in its period", object)
    why[rows] = reasons
    for reason in dict.fromkeys(why[~is_kept]):
        sheet.reading.leave_out(reason, (why[~is_kept] == reason).sum())
    if in_part := int((is_kept[rows] & (reasons != "")).sum()):
        sheet.reading.notes.append(f"{in_part:,} flights of the rows kept are in other rows too, and count once.")
