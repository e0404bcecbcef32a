"""Warnings about the columns that decide when a row counts, or whether it does.

Such a column is taken without comment only if its header is a known name, or if the user named it. Any other is a
guess. So is leaving out a column that splits the rows into a few groups, as one for arrivals or cargo would.
"""

import re
import shlex

from ssmpsp_gym.readers.tables import vocabulary
from ssmpsp_gym.readers.tables.cells import Column, is_number
from ssmpsp_gym.readers.tables.clock import looks_like_time
from ssmpsp_gym.readers.tables.sheets import NO_COLUMN, Sheet, listing

# The kinds that say when a row counts, and those that matter only once they have left out rows for some reason.
_WHEN = ("time", "date", "days", "effective", "end")
_WHETHER = {
    "direction": "an arrival", "cargo": "cargo", "cancelled": "cancelled", "origin": "another airport",
    "carrier": "another carrier", "checkpoint": "another checkpoint", "flight": "listed twice",
    "codeshare": "a codeshare", "main_flight": "a codeshare", "operator": "a codeshare",
}  # fmt: skip
_MOST_GROUPS = 3
_MOST_WITHOUT_TIME = 2 / 3  # arrivals, which may have none, are about half


def option(kind: str, name: str) -> str:
    """Write a `--column` option that can be pasted into a shell."""
    return "--column " + shlex.quote(f"{kind}={name}")


def _warn_of_guess(sheet: Sheet, kind: str, column: Column) -> None:
    """The other candidates are the unused columns whose cells have the same form."""
    forms = {each: {re.sub(r"\d+", "0", text) for text in each.sample} for each in [column, *sheet.unused()]}
    names = [each.name for each in sheet.unused() if forms[each] & forms[column]] + [NO_COLUMN] * (kind != "time")
    own, *others = (option(kind, name) for name in [column.name, *names])
    advice = f", or correct it with one of {listing(others, 8)}" if others else ""
    sheet.warn(f"the column {column.name!r} was taken for {kind!r}, which is a guess; confirm it with {own}{advice}")


def _may_mark_rows(column: Column) -> bool:
    groups = len(column.sample) + (len(column.sample) <= _MOST_GROUPS and (column.texts(str) == "").any())
    if not 2 <= groups <= min(_MOST_GROUPS, len(column.cells) - 1) or vocabulary.could_name(column.name, "harmless"):
        return False
    said = set(map(vocabulary.folded, column.sample))
    is_flag = all(re.fullmatch(r"\d([.,]0+)?", text) for text in column.sample)
    is_amount = not is_flag and all(is_number(text) or looks_like_time(text) for text in column.sample)
    words = {word for word in vocabulary.values("other_directions") | vocabulary.values("parts_of_day") if word[1:]}
    return not (is_amount or said <= words or said == {"d", "i"})  # domestic and international


def warn_of_guesses(sheet: Sheet, filters: list[str]) -> None:
    """Complete the reading, and warn of each guess in it. `filters` are the kinds that an unused column might be."""
    reading = sheet.reading
    deciding = [kind for kind in reading.positions if kind in _WHEN or _WHETHER.get(kind) in reading.left_out]
    for column in sheet.columns:
        kinds = [kind for kind in deciding if reading.positions[kind] == [column.position]]
        is_index = not column.name and not column.position  # as pandas writes one
        if kinds and not is_index and not any(k in sheet.given or vocabulary.is_known(column.name, k) for k in kinds):
            _warn_of_guess(sheet, kinds[0], column)
    if reading.left_out.get("no time", 0) > _MOST_WITHOUT_TIME * reading.rows and "time" not in sheet.given:
        sheet.warn(f"most rows have no time in {reading.columns['time']!r}; for another column, use --column time=NAME")
    reading.unused = [column.name for column in sheet.unused() if column.name]
    filters = [kind for kind in filters if kind not in sheet.given]
    cargo = vocabulary.mention_of("cargo")
    suspects = sheet.columns_mentioning(cargo) if "cargo" in filters else []
    about_cargo = [column for column in suspects if cargo.search("\n".join(column.distinct).casefold())]
    if filters and (marks := list(dict.fromkeys([*about_cargo, *filter(_may_mark_rows, sheet.unused())]))):
        found = listing([f"{column.name!r} ({listing(column.sample, _MOST_GROUPS)})" for column in marks])
        options = " or ".join(option(kind, marks[0].name) for kind in filters)
        sheet.warn(f"{found} may mark rows such as arrivals or cargo, which now count; if so, try {options}")
