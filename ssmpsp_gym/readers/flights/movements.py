"""Rows of a schedule that are no departure: arrivals, cargo, and cancelled flights."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ssmpsp_gym.errors import InputError
from ssmpsp_gym.readers.tables import vocabulary
from ssmpsp_gym.readers.tables.airports import find_destination, stated_origins
from ssmpsp_gym.readers.tables.cells import Column, is_missing
from ssmpsp_gym.readers.tables.sheets import NO_COLUMN, Sheet

Marker = Callable[[Column, bool], np.ndarray | None]
_MOST_SPELLINGS = 10
_NEARLY_ALL = 0.8
_LONGEST_CODE = 2
_EVERYDAY_WORDS = frozenset(["in", "out"])


def says(column: Column, kind: str) -> np.ndarray:
    """Return which rows hold one of the vocabulary's values of a kind."""
    return column.where(lambda text: {text.casefold(), vocabulary.folded(text)} & vocabulary.values(kind))


def is_yes_or_no(column: Column) -> bool:
    """Whether the column is a flag."""
    return column.holds(lambda text: text.casefold() in vocabulary.values("yes") | vocabulary.values("no"))


def _marked(sheet: Sheet, kind: str, marker: Marker, columns: list[Column]) -> np.ndarray:
    """Return the rows that the named column marks, or else the first column that `marker` can read."""
    is_named = kind in sheet.given
    for column in filter(None, [sheet.choose(kind)] if is_named else columns):
        if (rows := marker(column, is_named)) is not None:
            sheet.note(kind, [column])
            return rows
    return np.zeros(len(sheet), bool)


def _usual_values(column: Column) -> set[str]:
    """Return what nearly all rows say, if that is one or two things: a stray cell must not hide the column."""
    rows = column.tally(vocabulary.folded)
    rows.pop("", None)
    usual = dict(rows.most_common(2))
    return set(usual if sum(usual.values()) >= _NEARLY_ALL * rows.total() else rows)


def _side(text: str) -> str:
    """Return "departures" or "arrivals" for a cell such as "Out" or "Domestic Arrival", or else ""."""
    words = {vocabulary.folded(text), *set(vocabulary.words_of(text)) - _EVERYDAY_WORDS}
    sides = [side for side in ("departures", "arrivals") if words & vocabulary.values(side)]
    return sides[0] if len(sides) == 1 else ""


def _by_words(column: Column, is_direction: bool) -> np.ndarray | None:
    sides, said = column.tally(_side), _usual_values(column)
    has_both = bool(sides["departures"] and sides["arrivals"])
    if said <= vocabulary.values("departures") | vocabulary.values("arrivals"):
        is_clear = has_both or (column.means("-status") and (is_direction or not said <= _EVERYDAY_WORDS))
    else:  # a remark such as "Late arrival" is no direction
        is_throughout = sides.total() - sides[""] >= _NEARLY_ALL * len(column.cells)
        is_clear = is_throughout and (is_direction or (has_both and column.means("-status -aside")))
    return column.where(lambda text: _side(text) == "arrivals") if is_clear else None


def _by_letters(sheet: Sheet, column: Column, is_direction: bool) -> np.ndarray | None:
    said, usual = _usual_values(column), sorted(vocabulary.values("direction_letters"))
    pairs = [pair for pair in [*usual, *sorted(vocabulary.values("rare_direction_letters"))] if said <= set(pair)]
    # P alone may be Partenza or Pouso, and a schedule is rather one of departures.
    letters = min(pairs, key=lambda pair: pair[0] not in said, default="")
    if not letters or not (is_direction or (len(said) == 2 and column.means("-topic"))):
        return None
    rows = column.where(lambda text: vocabulary.folded(text) == letters[1])
    if is_direction or (letters in usual and vocabulary.is_known(column.name, "direction")):
        return rows
    return rows if _come_from_elsewhere(sheet, rows) or (letters in usual and not _lists_departures(sheet)) else None


def _come_from_elsewhere(sheet: Sheet, rows: np.ndarray) -> bool:
    """Whether the rows end where the others start, as arrivals do."""
    origins, destination = stated_origins(sheet), find_destination(sheet)
    if not origins or not destination:
        return False
    starts, ends = origins[0].texts(str.upper), destination.texts(str.upper)
    return set(ends[rows]) <= set(starts[~rows]) and set(starts[rows]).isdisjoint(starts[~rows])


def _lists_departures(sheet: Sheet) -> bool:
    """Whether the headers speak of destinations or times of departure, which arrivals would not have."""
    has_destination = (destination := find_destination(sheet)) and destination.means("-origin")
    return bool(has_destination) or vocabulary.fits(sheet.reading.columns["time"], "departure -arrival")


def _arrivals(sheet: Sheet, column: Column, is_named: bool) -> np.ndarray | None:
    if not column.sample or len(column.sample) > _MOST_SPELLINGS:
        return None
    is_direction = is_named or vocabulary.could_name(column.name, "direction")
    for rows in (_by_words(column, is_direction), _by_letters(sheet, column, is_direction)):
        if rows is not None:
            return rows
    flag = _side(vocabulary.folded(column.name).removeprefix("is").removesuffix("flag"))
    # In a list of departures, Cirium's "Arr Flag" marks those that land on the next day.
    if flag and is_yes_or_no(column) and not (column.means("only next_day kind") and _lists_departures(sheet)):
        return says(column, "yes" if flag == "arrivals" else "no")
    said = _usual_values(column)
    # "Movement Type" may as well be charter or scheduled, and whole words would have shown a direction.
    are_other_words = column.means("kind") and all(len(text) > _LONGEST_CODE for text in said)
    is_other_matter = are_other_words or said <= vocabulary.values("other_directions")
    if is_named or (is_direction and len(said) == 2 and not is_other_matter):
        raise InputError(
            f"{column.source}: the column {column.name!r} seems to tell arrivals from departures, but "
            f"{' and '.join(map(repr, column.sample[:2]))} do not say which; write A and D, "
            f"or use --column direction={NO_COLUMN}"
        )
    return None


def arrivals(sheet: Sheet) -> np.ndarray:
    """Return which rows are arrivals."""
    columns = [*sheet.candidates("direction"), *sorted(sheet.columns, key=lambda column: not column.means("kind"))]
    return _marked(sheet, "direction", partial(_arrivals, sheet), columns)


def _cargo(column: Column, is_named: bool) -> np.ndarray | None:
    """Unasked, only the bare word counts: a flag or a longer text may be about the hold of a passenger flight."""
    if not is_named:
        rows = column.where(lambda text: text.casefold() in vocabulary.words_for("cargo"))
        return rows if rows.any() else None
    rows = column.where(lambda text: vocabulary.mention_of("cargo").search(text.casefold()))
    return rows | says(column, "yes" if is_yes_or_no(column) else "cargo_codes")


def cargo(sheet: Sheet) -> np.ndarray:
    """Return which flights carry no passengers."""
    return _marked(sheet, "cargo", _cargo, sheet.columns_mentioning(vocabulary.mention_of("cargo")))


def _cancelled(column: Column, is_named: bool) -> np.ndarray | None:
    is_status = is_named or column.means("status -region") or column.means("status flight")
    codes, stems = vocabulary.values("cancelled_codes") if is_status else (), tuple(vocabulary.values("cancelled"))

    def is_cancelled(text: str) -> bool:
        words = text.casefold().replace(",", " ").split()
        return "not" not in words and any(word in codes or word.startswith(stems) for word in words)

    if is_yes_or_no(column) and (is_named or column.means("cancelled")):
        return says(column, "yes")
    is_place = column.means("location -status") and not is_named
    if not is_place and any(map(is_cancelled, column.sample)):
        return column.where(is_cancelled)
    if column.means("cancelled number"):  # a code for the reason
        return ~column.where(is_missing) & ~says(column, "no")
    return None


def cancellations(sheet: Sheet) -> np.ndarray:
    """Return which flights were cancelled, by a flag or by a word in any column."""
    return _marked(sheet, "cancelled", _cancelled, [*sheet.candidates("cancelled"), *sheet.columns])
