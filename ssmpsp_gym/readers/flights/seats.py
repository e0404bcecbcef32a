"""The seats of each flight: from one column, from one for each cabin, or from a total over several flights."""

import re
from typing import Any

import numpy as np

from ssmpsp_gym.readers.tables.cells import Column, is_missing, is_number, parse_number
from ssmpsp_gym.readers.tables.operating_days import weekday_columns
from ssmpsp_gym.readers.tables.sheets import NO_COLUMN, Sheet

MOST_SEATS = 1e6
_SMALLEST_AIRLINER, _LARGEST_AIRLINER = 19, 900


def _parse_seats(text: str) -> float:
    if is_missing(text):
        return np.nan
    if re.fullmatch(r"\d[.,]\d{3}", text):
        raise ValueError("could be thousands or a decimal; write it without the separator")
    seats = parse_number(text)
    if not 0 <= seats <= MOST_SEATS:
        raise ValueError("is not a number of seats")
    return seats


def _cabins(sheet: Sheet) -> list[Column]:
    """Return columns such as "Seats F" and "Seats Y", or "Business" and "Economy"."""
    numbers = [column for column in sheet.columns if column.means("cabin -total") and column.holds(is_number)]
    named = [column for column in numbers if column.means("seats -part_of_seats -week")]
    weekdays = weekday_columns(sheet.columns)  # W and F are days too
    bare = [column for column in numbers if column.means("only cabin") and column not in weekdays]
    return named or (bare if len(bare) > 1 else [])


def _seat_columns(sheet: Sheet) -> list[Column]:
    if "seats" in sheet.given:
        return [] if sheet.given["seats"] == NO_COLUMN else sheet.summed("seats")
    found = list(dict.fromkeys(sheet.candidates("seats", lambda column: column.holds(is_number))))
    cabins = _cabins(sheet)
    whole = [column for column in found if column not in cabins]
    is_plain = whole and (whole[0].means("total") or whole[0].means("only seats ?numeral ?weight"))
    if whole and not is_plain and len(whole) + len(cabins) > 1:
        names = [column.name for column in whole + cabins]
        sheet.doubt("seats", "several columns give seats", *names, "+".join(names))
    return whole[:1] or cabins


def _flights_in_row(sheet: Sheet) -> Column | None:
    """Return a column that counts the flights that a row stands for."""
    if "flights" in sheet.given:
        return sheet.choose("flights")
    for column in sheet.unused():
        is_count = column.means("only rate ?tally ?week ?total ?flight") or column.means("days tally")
        if is_count and column.holds(is_number) and all(map(is_number, column.distinct)):
            return column
    return None


def _per_flight(sheet: Sheet, column: Column, seats: np.ndarray) -> np.ndarray:
    """OAG's "Seats (Total)" adds up a row's flights. Elsewhere "Total Seats" adds up the cabins of one."""
    counter = _flights_in_row(sheet)
    if counter is None or np.isnan(seats).all():
        return seats
    flights = counter.parse(lambda text: max(parse_number(text), 1) if is_number(text) else 1, float)
    each = seats / flights
    known = each[seats > 0]
    divides = column.means("total") and (known % 1 == 0).all() and (known >= _SMALLEST_AIRLINER).all()
    is_certain = np.nanmax(seats) > _LARGEST_AIRLINER >= np.nanmax(each)
    if flights.max() == 1 or not (divides or is_certain or "flights" in sheet.given):
        return seats
    sheet.note("seats", [column, counter], f"{sheet.reading.columns['seats']} / {counter.name}")
    if not is_certain:
        cause = f"{column.name!r} may be the seats of one flight, or of all those in {counter.name!r}"
        sheet.doubt("flights", cause, counter.name, NO_COLUMN)
    return each


def read_seats(sheet: Sheet) -> np.ndarray:
    """Return each row's seats, and NaN where it gives none."""
    if (counter := _flights_in_row(sheet)) and not {"date", "days"} & set(sheet.reading.columns):
        sheet.reading.notes.append(f"{counter.name!r} names no days, so each row is one flight on the same day.")
    columns = _seat_columns(sheet)
    if not columns:
        return np.full(len(sheet), np.nan)
    sheet.note("seats", columns)
    cabins = np.array([column.parse(_parse_seats, float) for column in columns])
    seats = np.where(np.isnan(cabins).all(axis=0), np.nan, np.nansum(cabins, axis=0))
    is_taken_as_named = (
        "seats" in sheet.given and "flights" not in sheet.given and not (seats > _LARGEST_AIRLINER).any()
    )
    return seats if is_taken_as_named else _per_flight(sheet, columns[0], seats)


def with_usual_seats(sheet: Sheet, flights: Any, is_kept: np.ndarray) -> np.ndarray:
    """Give the flights that list no seats the median of their type of aircraft, or else of their carrier or of all."""
    seats, known = flights["seats"], flights["seats"].where(flights["seats"] > 0)
    groups = {"type of aircraft": flights["model"], "carrier": flights["seller"], "file": flights["row"] >= 0}
    for name, group in groups.items() if seats.isna().any() else ():
        filled = seats.fillna(known.groupby(group).transform("median").where(group != ""))
        if count := (filled.notna() & seats.isna())[is_kept].sum():
            sheet.reading.notes.append(f"{count:,} flights list no seats, and got the median of their {name}.")
        seats = filled
    return seats.to_numpy()
