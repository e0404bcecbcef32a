"""One airport's rows. Several airports are named, and never added up unasked."""

import re
from collections.abc import Iterator
from itertools import chain

import numpy as np

from ssmpsp_gym.errors import unknown_name
from ssmpsp_gym.readers.tables import vocabulary
from ssmpsp_gym.readers.tables.cells import Column, is_missing
from ssmpsp_gym.readers.tables.dates import looks_like_date
from ssmpsp_gym.readers.tables.sheets import NO_COLUMN, Sheet, listing

EVERY_AIRPORT = "all"
# A file of flights with so many airports, and no other end, lists those that one airport serves.
_MOST_ORIGINS = 9
_CODE = re.compile(r"[A-Z]{3,4}")
_AIRPORT_NAME = re.compile(r".*\w.*\b(Airport|International|Intl)\b.*")
_ROUTE = re.compile(r"(.+?)\s*(?:->|[-\u2013/>\u2192]|\sto\s)\s*(.+)|([A-Z]{3}) ?([A-Z]{3})")
_NOT_AIRPORTS = "-topic -kind -source -region -date -weekday -days -direction -codeshare -flight -destination -arrival"


def is_code(text: str) -> bool:
    """Whether the text could be an airport's code."""
    return bool(_CODE.fullmatch(text)) and text.casefold() not in vocabulary.values("not_airports")


def _holds_places(column: Column) -> bool:
    if column.means("airport number"):
        return bool(column.sample)
    not_places = vocabulary.values("not_airports") if column.means("source") else ()
    is_named = column.holds(lambda text: text[0].isalpha() and text[1:] and text.casefold() not in not_places)
    return is_named and not column.holds(looks_like_date)


def _route_ends(text: str) -> list[str]:
    match = _ROUTE.fullmatch(text)
    return [end for end in match.groups() if end] if match else []


def _joins_two_codes(text: str) -> bool:
    ends = _route_ends(text)
    return not text.isalpha() and all(map(is_code, ends)) and any(vocabulary.weekday_of(end) is None for end in ends)


def _from_routes(sheet: Sheet, end: int) -> Iterator[Column]:
    """Yield the first or the second half of columns such as LGA-ORD."""
    for column in sheet.columns:
        is_route = column.means("only route ?city ?flight") and _holds_places(column) and column.holds(_route_ends)
        is_free = column.means("-topic -destination") or column.means("origin destination")
        if is_route or (is_free and column.holds(_joins_two_codes)):
            yield column.rewritten(lambda text: (_route_ends(text) or ["", ""])[end])


def find_destination(sheet: Sheet) -> Column | None:
    """Return the column of the other end of each flight."""
    return next(chain(sheet.candidates("destination", _holds_places), _from_routes(sheet, end=1)), None)


def stated_origins(sheet: Sheet) -> list[Column]:
    """Return the columns that say by their header or form where flights leave from."""
    unused = sheet.unused()
    found = [column for column in sheet.candidates("origin", _holds_places) if column in unused]
    # Codes before names and numbers, as they are what users type.
    return sorted([*found, *_from_routes(sheet, end=0)], key=lambda column: not column.holds(is_code))


def _holds_airports(column: Column) -> bool:
    words = vocabulary.values("departures") | vocabulary.values("arrivals")
    if column.holds(lambda text: vocabulary.weekday_of(text) is not None or text.casefold() in words):
        return False
    is_in_most_rows = column.where(is_missing).sum() < len(column.cells) / 2
    return is_in_most_rows and column.holds(lambda text: is_code(text) or _AIRPORT_NAME.fullmatch(text))


def _respells(column: Column, other: Column | None) -> bool:
    """Whether each of the column's values goes with one value of the other, as a code does with its city."""
    if other is None or len(other.sample) < 2 or not column.means("-origin -departure -source -route -base"):
        return False
    pairs = {pair for pair in zip(column.texts(str.upper), other.texts(str.upper), strict=True) if all(pair)}
    is_other_form = not other.holds(is_code) or len(column.sample[0]) != len(other.sample[0])
    is_likely = column.means("only number") or (column.holds(is_code) and is_other_form)
    return is_likely and len(pairs) == len(dict(pairs))


def _find_origin(sheet: Sheet, is_only_end: bool) -> Iterator[Column]:
    destination, carrier = find_destination(sheet), next(sheet.candidates("carrier"), None)
    unnamed = [column for column in sheet.unused() if column.means(_NOT_AIRPORTS) and _holds_airports(column)]
    unnamed = [column for column in unnamed if not (column.means("number") and _respells(column, carrier))]
    # With no column of destinations, codes that vary may be those. With one, a constant column must not hide them.
    unnamed.sort(key=lambda column: (len(column.sample) == 1) == bool(destination))
    stated = stated_origins(sheet)
    for column in stated or unnamed:
        is_lone_code = not stated and len(unnamed) == 1 and not destination and not is_only_end
        if len(column.sample) < 2 or not (is_lone_code or _respells(column, destination)):
            yield column
        elif is_lone_code and len(column.sample) <= _MOST_ORIGINS:
            sheet.doubt("origin", f"{column.name!r} may hold destinations or origins", NO_COLUMN, column.name)
    if is_only_end:
        yield from (column for column in sheet.columns if column.means("only city ?number") and _holds_places(column))


def one_airport(sheet: Sheet, wanted: str | None, among: np.ndarray | None = None) -> np.ndarray:
    """Return which rows are at another airport than the wanted one. Only rows `among` can make a mix."""
    column = sheet.choose("origin", _find_origin(sheet, is_only_end=among is None or wanted is not None))
    if column and wanted and not _route_ends(wanted):
        column = next((each for each in _from_routes(sheet, end=0) if each.position == column.position), column)
    codes = column.labels(str.upper) if column else np.full(len(sheet), "", object)
    if wanted and wanted.strip().casefold() == EVERY_AIRPORT and EVERY_AIRPORT.upper() not in codes:
        return np.zeros(len(sheet), bool)
    if column:
        sheet.note("origin", [column])
    if wanted is not None:
        return rows_other_than(sheet, "origin", column, wanted)
    airports = sorted(set(codes if among is None else codes[among]) - {""})
    if column and len(airports) > 1:
        raise sheet.error(
            f"mixes {len(airports)} airports in the column {column.name!r} ({listing(airports)}); "
            f"choose one with --origin CODE, or keep every row with --origin {EVERY_AIRPORT} if that column holds "
            "each flight's destination, or no airport at all"
        )
    return np.zeros(len(sheet), bool)


def rows_other_than(sheet: Sheet, kind: str, column: Column | None, wanted: str) -> np.ndarray:
    """Return which rows do not say `wanted`. Some must."""
    if column is None:
        raise sheet.error(f"has no {kind} column; name it with --column {kind}=NAME; {sheet.listed()}")
    others = column.labels() != wanted.strip().casefold()
    if others.all():
        raise sheet.error(f", column {column.name!r}: {unknown_name(kind, wanted, sorted(column.distinct))}")
    return others
