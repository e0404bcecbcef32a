"""Rows of a schedule that are no departure: arrivals, cargo, and cancelled flights."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ssmpsp_gym.errors import InputError
from ssmpsp_gym.readers.tables import vocabulary
from ssmpsp_gym.readers.tables.airports import find_destination, stated_origins
from ssmpsp_gym.readers.tables.cells import Column, is_missing
from ssmpsp_gym.readers.tables.sheets import NO_COLUMN, Sheet, listing

Marker = Callable[[Column, bool], np.ndarray | None]
_MOST_SPELLINGS = 10
_NEARLY_ALL = 0.8
_LONGEST_CODE = 2
# Arrivals are about half of an airport's flights, and a few rows split evenly by chance.
_EVEN_SHARE, _FEWEST_FOR_EVEN = 0.4, 10
_MARKED = {"direction": "arrivals", "cargo": "cargo flights", "cancelled": "cancelled flights"}
_STATUS_WORDS = 4
_EVERYDAY_WORDS = frozenset(["in", "out"])


def says(column: Column, kind: str) -> np.ndarray:
    """Return which rows hold one of the vocabulary's values of a kind."""
    return column.where(lambda text: {text.casefold(), vocabulary.folded(text)} & vocabulary.values(kind))


def is_yes_or_no(column: Column) -> bool:
    """Whether the column is a flag."""
    return column.holds(lambda text: text.casefold() in vocabulary.values("yes") | vocabulary.values("no"))


def _marked(
    sheet: Sheet, kind: str, marker: Marker, columns: list[Column], may_mark: Callable[[Column], bool] = lambda _: False
) -> np.ndarray:
    """Return the rows that the named column marks, or else the first column that `marker` is sure of."""
    is_named = kind in sheet.given
    for column in filter(None, [sheet.choose(kind)] if is_named else columns):
        if (rows := marker(column, is_named)) is not None:
            sheet.note(kind, [column])
            return rows
    for column in filter(may_mark, dict.fromkeys(columns)):
        cause = f"{column.name!r} ({listing(column.sample, 3)}) may mark {_MARKED[kind]}"
        sheet.doubt(kind, cause, NO_COLUMN, column.name)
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


def _direction_letters(column: Column) -> str:
    """Return a departure's letter and an arrival's, if the column holds no others."""
    said, known = _usual_values(column), ("direction_letters", "rare_direction_letters")
    pairs = [pair for kind in known for pair in sorted(vocabulary.values(kind)) if said <= set(pair)]
    # P alone may be Partenza or Pouso, and a schedule is rather one of departures.
    return min(pairs, key=lambda pair: pair[0] not in said, default="")


def _by_letters(sheet: Sheet, column: Column, is_direction: bool) -> np.ndarray | None:
    letters = _direction_letters(column)
    if not letters or not (is_direction or (len(_usual_values(column)) == 2 and column.means("-topic"))):
        return None
    rows = column.where(lambda text: vocabulary.folded(text) == letters[1])
    is_usual = letters in vocabulary.values("direction_letters") and vocabulary.is_known(column.name, "direction")
    return rows if is_direction or is_usual or _come_from_elsewhere(sheet, rows) else None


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


def _may_mark_arrivals(sheet: Sheet, column: Column) -> bool:
    """The evidence is a known pair of letters. Or it is two even halves, where no header speaks of departures."""
    if not 1 < len(column.sample) <= _MOST_SPELLINGS or len(said := _usual_values(column)) != 2:
        return False
    if column.means("topic") or vocabulary.could_name(column.name, "harmless"):
        return False
    fewer = column.tally(vocabulary.folded).most_common(2)[-1][1]
    is_other = said <= vocabulary.values("other_directions") | vocabulary.values("parts_of_day")
    is_even = fewer >= max(_EVEN_SHARE * len(sheet), _FEWEST_FOR_EVEN) and not is_other
    return bool(_direction_letters(column)) or (is_even and not _lists_departures(sheet))


def arrivals(sheet: Sheet) -> np.ndarray:
    """Return which rows are arrivals."""
    columns = [*sheet.candidates("direction"), *sorted(sheet.columns, key=lambda column: not column.means("kind"))]
    return _marked(sheet, "direction", partial(_arrivals, sheet), columns, partial(_may_mark_arrivals, sheet))


def _service_codes(column: Column) -> set[str]:
    is_service = (column.means("kind") or column.means("service")) and column.means("-aircraft -cabin -place")
    return set(map(str.casefold, column.sample)) if is_service and not is_yes_or_no(column) else set()


def _cargo(column: Column, is_named: bool) -> np.ndarray | None:
    """Unasked, only the bare word or IATA's code counts: a flag or a longer text may be about a passenger flight."""
    if is_named or "j" in _service_codes(column):
        rows = column.where(lambda text: vocabulary.mention_of("cargo").search(text.casefold()))
        rows |= says(column, "yes" if is_yes_or_no(column) else "cargo_codes")
        rows |= column.where(lambda text: text.casefold() == "c") & (_usual_values(column) == {"p", "c"})
    else:
        rows = column.where(lambda text: text.casefold() in vocabulary.words_for("cargo"))
    return rows if is_named or rows.any() else None


def cargo(sheet: Sheet) -> np.ndarray:
    """Return which flights carry no passengers."""
    words = vocabulary.mention_of("cargo")
    worded = sheet.columns_mentioning(words)

    def may_mark(column: Column) -> bool:
        is_flag, codes = column.means("cargo") and is_yes_or_no(column), _service_codes(column)
        is_worded = column in worded and words.search("\n".join(column.distinct).casefold())
        return bool(is_flag or is_worded or "f" in codes or codes == {"p", "c"})

    columns = [each for each in sheet.columns if each in worded or each.means("cargo") or _service_codes(each)]
    return _marked(sheet, "cargo", _cargo, columns, may_mark)


def _cancelled(column: Column, is_named: bool, is_lax: bool = False) -> np.ndarray | None:
    """Unless it `is_lax`, C alone is not enough, as it may be "confirmed", and neither is a word in a long remark."""
    is_status = is_named or column.means("status -region") or column.means("status flight")
    codes, stems = vocabulary.values("cancelled_codes") if is_status else (), tuple(vocabulary.values("cancelled"))

    def is_cancelled(text: str) -> bool:
        words = text.casefold().replace(",", " ").split()
        is_clear = is_named or is_lax or text.casefold().startswith(stems) or (text[1:] and len(words) <= _STATUS_WORDS)
        is_code = bool(words) and (words[0] in codes or any(len(word) > 1 and word in codes for word in words))
        return bool(is_clear) and "not" not in words and (is_code or any(word.startswith(stems) for word in words))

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
    columns = [*sheet.candidates("cancelled"), *sheet.columns]
    return _marked(sheet, "cancelled", _cancelled, columns, lambda each: _cancelled(each, False, True) is not None)
