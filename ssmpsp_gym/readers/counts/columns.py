"""Which columns of a file of counts hold passengers, and their numbers."""

import re
from collections.abc import Sequence

import numpy as np

from ssmpsp_gym.errors import unknown_name
from ssmpsp_gym.readers.counts.totals import without_running_totals, without_sums
from ssmpsp_gym.readers.tables import vocabulary
from ssmpsp_gym.readers.tables.airports import is_code
from ssmpsp_gym.readers.tables.cells import SPREADSHEET_ERROR, Column, is_missing, is_number, parse_number
from ssmpsp_gym.readers.tables.sheets import Sheet, listing

_THOUSANDS = re.compile(r"[1-9]\d{0,2}([,.' ]\d{3})+")
_STANDS_FOR_A_NUMBER = re.compile(f"{_THOUSANDS.pattern}|{SPREADSHEET_ERROR.pattern}|(?i:closed)")
_MOST_PASSENGERS = 1e7
_MOST_LANES = 50


def holds_numbers(column: Column) -> bool:
    """Whether the cells could be counts."""
    return column.holds(lambda text: is_number(text) or _STANDS_FOR_A_NUMBER.fullmatch(text))


def _holds_few(column: Column) -> bool:
    return column.holds(lambda text: is_number(text) and parse_number(text) <= _MOST_LANES)


def _counts_lanes(column: Column, others: list[Column]) -> bool:
    """Whether small numbers under "North Lanes" go with a column for North. "PreCheck Lanes" alone is a checkpoint."""
    if not column.means("lanes -passengers") or not _holds_few(column):
        return False
    place = set(vocabulary.words_of(column.name)) - vocabulary.words_for("lane")
    return any(place <= set(vocabulary.words_of(other.name)) for other in others if other is not column)


def numbers_places(column: Column) -> bool:
    """Whether a column such as "Terminal" or "Lane No" says where, while "Terminal 1" would say how many."""
    if not (column.means("only site ?number") or column.means("only lane ?weight ?total")) or not holds_numbers(column):
        return False
    return column.means("number") or _holds_few(column)


def _may_count_people(column: Column) -> bool:
    is_other_number = "%" in column.name or vocabulary.plainly_means(column.name, "other_number")
    if not column.name or is_other_number or not holds_numbers(column):
        return False
    if column.means("only rate ?scheduled ?numeral"):  # "Departures" counts flights, but "Departures North" people
        return False
    return column.means("passengers") or column.means("-time -date -delay")


def count_columns(sheet: Sheet, taken: list[Column]) -> list[Column]:
    """Return the columns of numbers that are not yet taken, and are not named for something else."""
    found = [column for column in sheet.unused() if column not in taken and _may_count_people(column)]
    found = [column for column in found if not numbers_places(column) and not _counts_lanes(column, found)] or found
    return [column for column in found if column.means("-estimate")] or found


def _to_add_up(sheet: Sheet, found: list[Column]) -> list[Column]:
    """Return columns that hold each passenger once."""
    plain = [column for column in found if column.means("only passengers ?total ?numeral ?hour ?actual")]
    plain = [column for column in plain if column.means("total")] or plain
    named = [column for column in found if column.means("passengers")]
    has_rows_for_checkpoints = "checkpoint" in sheet.reading.columns
    if has_rows_for_checkpoints and not plain and len(named) == 1 and named[0].means("-site -checkpoint_name"):
        return named
    # A column that is simply "Passengers" has them all, unless it is a total that was left empty.
    if len(plain) == 1 and not (plain[0].means("total") and plain[0].where(is_missing).any()):
        return plain
    found = plain if len(plain) > 1 else found
    values = without_sums(without_running_totals({column: read_passengers(column) for column in found}))
    _record_doubts(sheet, values)
    return list(values)


def _record_doubts(sheet: Sheet, values: dict[Column, np.ndarray]) -> None:
    def is_known(column: Column) -> bool:
        return column.means("site") or column.means("checkpoint_name") or column.means("passengers")

    def is_odd(column: Column) -> bool:
        counts = values[column][~np.isnan(values[column])]
        return bool((counts % 1).any() or (len(counts) > 2 and np.ptp(counts) == 0 < counts[0]))

    is_outlier = sum(map(is_known, values)) > len(values) / 2
    totals = [column for column in values if column.means("total")]
    doubted = [column for column in values if not is_known(column) and (is_outlier or is_odd(column))]
    doubted += totals if len(totals) < len(values) else []
    doubted += [column for column in values if column.means("only passengers ?total ?numeral")]
    added = [column.name for column in values]
    if len(values) > 1 and (names := list(dict.fromkeys(column.name for column in doubted))):
        others = filter(None, ["+".join(name for name in added if name not in names), *(each.name for each in totals)])
        cause = f"{listing(list(map(repr, names)))} may be a checkpoint to add to the others, or something else"
        sheet.doubt("count", cause, "+".join(added), *(list(others) or names))
    for column in sheet.unused():
        is_plain = any(vocabulary.fits(word, "only other_number") for word in vocabulary.words_of(column.name))
        if column not in values and column.means("other_number") and holds_numbers(column) and not is_plain:
            sheet.doubt(
                "count", f"{column.name!r} may count passengers", "+".join(added), "+".join([*added, column.name])
            )
    if len(codes := sorted(filter(is_code, {name[:3] for name in added if re.match(r"[A-Z]{3}\b", name)}))) > 1:
        apart = ("+".join(name for name in added if name.startswith(code)) for code in codes[:3])
        sheet.doubt(
            "count", f"the columns of {listing(codes)} may be those of several airports", "+".join(added), *apart
        )


def choose_counts(sheet: Sheet, checkpoints: Sequence[str]) -> list[Column]:
    """Return the columns to add up, and note them in the reading."""
    found = count_columns(sheet, [])
    if "count" in sheet.given:
        chosen = sheet.summed("count")
    elif checkpoints:
        if unknown := [name for name in checkpoints if not sheet.named(name)]:
            raise sheet.error(f": {unknown_name('checkpoint', unknown[0], [each.name for each in found])}")
        chosen = list(dict.fromkeys(map(sheet.required, checkpoints)))
    elif not found:
        raise sheet.error(f"has no column of counts; name it with --column count=NAME; {sheet.listed()}")
    else:
        chosen = _to_add_up(sheet, found)
    sheet.note("count", chosen)
    return chosen


def read_passengers(column: Column) -> np.ndarray:
    """Return each row's count, and NaN where there is none."""
    # People are whole, so 1.234 is a thousand and more, unless the column shows decimals elsewhere.
    has_decimal_point = any(re.fullmatch(r"\d*\.(\d{1,2}|\d{4,})|0\.\d+|.*,.*\..*", text) for text in column.distinct)

    def parse(text: str) -> float:
        if is_missing(text) or text.casefold() == "closed":
            return np.nan
        if has_decimal_point:
            text = re.sub(r",(?=\d{3})", "", text)
        elif _THOUSANDS.fullmatch(text):
            text = re.sub(r"\D", "", text)
        if not 0 <= (passengers := parse_number(text)) <= _MOST_PASSENGERS:
            raise ValueError("is not a number of passengers")
        return passengers

    return column.parse(parse, float)
