"""Counts with a row for each time of day, and a column for each date or weekday."""

from dataclasses import dataclass

import numpy as np

from ssmpsp_gym.errors import InputError
from ssmpsp_gym.readers.counts.columns import holds_numbers
from ssmpsp_gym.readers.tables import vocabulary
from ssmpsp_gym.readers.tables.cells import Column
from ssmpsp_gym.readers.tables.dates import date_part, is_day_first, looks_like_date, parse_date
from ssmpsp_gym.readers.tables.days import MONDAY, NO_DAY
from ssmpsp_gym.readers.tables.operating_days import weekday_columns
from ssmpsp_gym.readers.tables.sheets import Sheet

_SHORTEST_MONTH = 28
# "Sun Terminal" and "Sat Pier" are checkpoints, so it takes more names of weekdays than two.
_FEWEST_WEEKDAYS_AMONG_WORDS = 3


@dataclass(frozen=True)
class DayColumns:
    """Each column's date as an ordinal, or else its weekday from 0."""

    columns: dict[Column, int]
    are_dates: bool

    def days(self, row_days: np.ndarray) -> np.ndarray:
        """Return the day of each cell. A row's own date is where its week begins."""
        across = np.array(list(self.columns.values()))
        if self.are_dates:
            return np.tile(across, (len(row_days), 1))
        starts = np.where(row_days == NO_DAY, MONDAY, row_days)[:, None]
        return starts + (MONDAY + across - starts) % 7


def _date_in(header: str) -> str:
    """Return the date of a header such as "Mon 4 Mar 2024" or "Pax 2024-03-04", or ""."""
    words = [word for word in header.split() if not vocabulary.fits(word, "only passengers")]
    date = date_part(" ".join(words))
    return date if looks_like_date(date) else ""


def is_row_of_dates(row: list[str]) -> bool:
    """Whether a row could head such a table: dates alone, after an empty corner."""
    return len(row) > 2 and not row[0] and all(map(_date_in, row[1:]))


def _weekday_in(header: str) -> int | None:
    words = [word for word in vocabulary.words_of(header) if len(word) > 2]
    return next((day for word in [header, *words] if (day := vocabulary.weekday_of(word)) is not None), None)


def _dates(sheet: Sheet, columns: list[Column], day_first: bool | None) -> dict[Column, int]:
    import pandas as pd

    texts = [_date_in(column.name) for column in columns]
    if day_first is None:
        day_first = is_day_first([Column(sheet.source, "", 0, pd.Series(texts, dtype="category"), False)])
    days = {}
    for column, text in zip(columns, texts, strict=True):
        try:
            days[column] = parse_date(text, day_first).toordinal()
        except ValueError as error:
            raise sheet.error(f"has a column for each day, but {column.name!r} {error}") from None
    return days


def _weekdays(columns: list[Column]) -> dict[Column, int]:
    found = {column: day for column in columns if (day := _weekday_in(column.name)) is not None}
    are_bare = all(sum(map(str.isalpha, vocabulary.words_of(column.name))) == 1 for column in found)
    if len(set(found.values())) >= (2 if are_bare else _FEWEST_WEEKDAYS_AMONG_WORDS):
        return found
    return {column: day for day, column in enumerate(weekday_columns(columns))}


def find_day_columns(sheet: Sheet, day_first: bool | None) -> DayColumns | None:
    """Return None for a file whose days run down the rows."""
    numbers = [column for column in sheet.unused() if holds_numbers(column) or not column.sample]
    dated, weekdays = [column for column in numbers if _date_in(column.name)], _weekdays(numbers)
    if dated and (len(dated) > 1 or len(numbers) == 1):
        try:
            return DayColumns(_dates(sheet, dated, day_first), are_dates=True)
        except InputError:
            # "Mon 3/4" is no full date, but a week of them can be told apart. A lone column needs no day.
            if len(dated) > 1 and len(set(weekdays.values())) < len(dated):
                raise
    if weekdays:
        return DayColumns(weekdays, are_dates=False)
    if {str(day + 1) for day in range(_SHORTEST_MONTH)} <= {column.name.lstrip("0") for column in numbers}:
        raise sheet.error("has a column for each day of a month; head them with dates, or use --column count=NAME")
    return None
