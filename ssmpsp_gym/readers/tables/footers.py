"""Rows that are about a table instead of in it: totals, and notes at its foot."""

import re

import numpy as np

from ssmpsp_gym.readers.tables import vocabulary
from ssmpsp_gym.readers.tables.cells import SPREADSHEET_ERROR, Column
from ssmpsp_gym.readers.tables.clock import TIME_RANGE, looks_like_time
from ssmpsp_gym.readers.tables.dates import looks_like_date
from ssmpsp_gym.readers.tables.sheets import Sheet

TOTALS = "a row of totals"
_LONGEST_FOOTER = 50


def _is_note(row: list[str], time: int, follows_gap: bool) -> bool:
    filled = [cell for cell in row if cell]
    if not filled or SPREADSHEET_ERROR.fullmatch(row[time]):
        return False
    words = re.findall(r"[^\W\d_]{4,}", filled[0].casefold())
    if filled[0][0] in "*#©" or (words and words[0] in vocabulary.values("notes")):
        # A comma in a note can put a year into the time's column.
        return not looks_like_time(row[time]) or " " in filled[0]
    return not looks_like_time(row[time]) and bool(words) and (len(filled) == 1 or follows_gap)


def names_a_total(text: str) -> bool:
    """Whether a cell reads like "Airport Total" or "All lanes"."""
    words = vocabulary.words_of(text)
    is_all = 0 < len(words) <= 2 and words[0] in vocabulary.words_for("every") | vocabulary.words_for("sum")
    return is_all or not vocabulary.words_for("summary").isdisjoint(words)


def _is_total_label(text: str) -> bool:
    """Whether a cell reads like "Total" or "Daily total", and unlike the airline "Total Air"."""
    words = vocabulary.words_of(text)
    return bool(words) and words[-1] in vocabulary.words_for("summary")


def _stands_in_for_a_time(text: str) -> bool:
    return not text[-1:].isdigit() and (names_a_total(text) or text.casefold() in vocabulary.words_for("any_summary"))


def _leads_its_row(sheet: Sheet, column: Column) -> np.ndarray:
    """Return which rows have no word before this column."""
    worded = [each.where(lambda text: text[:1].isalpha()) for each in sheet.columns[: column.position]]
    return ~np.any([np.zeros(len(sheet), bool), *worded], axis=0)


def _totals(sheet: Sheet, time: Column) -> np.ndarray:
    """A word alone proves nothing, as a flight's load may be "Average". It must stand in for a time, date or name."""
    words = vocabulary.mention_of("summary", "statistic", "average", "sum")
    is_timed = time.where(lambda text: looks_like_time(text) or TIME_RANGE.fullmatch(text))
    is_total = time.where(_stands_in_for_a_time)
    for column in sheet.columns_mentioning(words):
        is_labelled = column.where(lambda text: words.search(text.casefold()))
        if is_labelled.all() and len(sheet) > 1:
            continue
        if any(map(looks_like_date, column.sample)) or column.means("only date ?weekday ?week"):
            is_total |= is_labelled
        else:
            is_total |= is_labelled & ~is_timed
            if (is_plain := column.where(_is_total_label)).any():
                is_total |= is_plain & _leads_its_row(sheet, column)
    return is_total


def without_footers(sheet: Sheet, time: int) -> Sheet:
    """Leave out rows of totals, and the notes after the last row that has a time in column `time`."""
    sheet = sheet.without(_totals(sheet, sheet.columns[time]), TOTALS)
    is_note, lines = np.zeros(len(sheet), bool), sheet.grid.index.to_numpy()
    tail = range(len(sheet) - 1, max(len(sheet) - _LONGEST_FOOTER, 0), -1)
    for row in tail:
        follows_gap = lines[row] - lines[tail[-1] - 1] > row - tail[-1] + 1
        if not _is_note(sheet.row(row), time, follows_gap):
            break
        is_note[row] = True
    sheet = sheet.without(is_note, "a footer")
    sheet.check_width()
    return sheet
