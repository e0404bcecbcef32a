"""A table as people save it: found under any title, in any common dialect, archive or workbook."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ssmpsp_gym.errors import InputError, check_name, unknown_name
from ssmpsp_gym.files import decode
from ssmpsp_gym.readers.tables import grids, vocabulary
from ssmpsp_gym.readers.tables.cells import Column
from ssmpsp_gym.readers.tables.containers import ZIP, contents
from ssmpsp_gym.readers.tables.doubts import Doubt
from ssmpsp_gym.readers.tables.reading import Reading

# A score for a row as the header, given the rows below it. The best wins, and the first of equals; 0 is none.
HeaderScore = Callable[[list[str], list[list[str]]], float]
# What a user writes to say that a file has no column of some kind.
NO_COLUMN = "none"
_MOST_COLUMNS_LISTED = 40
_WHEN = ("time", "date", "days", "effective", "end")
_DATA = re.compile(r"\d:\d\d|(?<![^,;\t|])\d{3,4}(?![^,;\t|])")  # a time, or seats
_BLANKS = " \t\xa0\u200b\ufeff:"


def listing(items: Sequence[str], most: int = 5) -> str:
    """Join the first few items, for a message."""
    return ", ".join(items[:most]) + (", ..." if len(items) > most else "")


@dataclass(frozen=True, eq=False)
class Sheet:
    """The rows below a header. Sheets made from this one share its `reading`."""

    source: str
    header: list[str]
    grid: Any
    is_workbook: bool
    reading: Reading
    given: Mapping[str, str] = field(default_factory=dict)
    """The columns that the user named, by kind."""

    def __len__(self) -> int:
        return len(self.grid)

    def __bool__(self) -> bool:
        return True  # a sheet without rows is still there

    @cached_property
    def columns(self) -> list[Column]:
        """One for each name in the header."""
        return [Column(self.source, name, at, self.grid[at], self.is_workbook) for at, name in enumerate(self.header)]

    def doubt(self, kind: str, cause: str, taken: str, *others: str) -> None:
        """Record a question that the file leaves open, unless the user has answered it."""
        if kind not in self.given:
            self.reading.doubts.append(Doubt(cause, kind, taken, others))

    def answer(self, kind: str, answers: Sequence[str]) -> str:
        """Return the user's choice for a kind that names no column, or else the first."""
        return check_name(f"value of {kind}", self.given.get(kind, answers[0]), answers)

    def error(self, cause: str) -> InputError:
        """Word a fault of the whole table, as what follows its name."""
        return InputError(f"{self.source} {cause}" if cause[0].isalpha() else self.source + cause)

    def listed(self) -> str:
        """Say which columns there are."""
        return "its columns are " + listing([repr(name[:40]) for name in self.header if name], _MOST_COLUMNS_LISTED)

    def named(self, name: str) -> Column | None:
        """Return the column of that name. The exact spelling tells apart those that fold alike."""
        found = [column for column in self.columns if vocabulary.folded(column.name) == vocabulary.folded(name)]
        if len(found) > 1 and len(exact := [column for column in found if column.name == name]) == 1:
            return exact[0]
        if len(found) > 1:
            raise self.error(f"has two columns named {found[0].name!r}")
        return found[0] if found else None

    def required(self, name: str) -> Column:
        """Return the column that the user named."""
        if column := self.named(name):
            return column
        advice = str(unknown_name("column", name, self.header)).partition("; ")[2]
        nearest = f"; {advice}" if advice.startswith("did") else ""
        raise self.error(f"has no column {name!r}; {self.listed()}{nearest}")

    def summed(self, kind: str) -> list[Column]:
        """Return the column that the user named for a kind, or those of a sum such as North+South."""
        name = self.given[kind]
        return list(dict.fromkeys(map(self.required, [name] if self.named(name) else name.split("+"))))

    def candidates(self, kind: str, test: Callable[[Column], bool] = lambda _: True) -> Iterator[Column]:
        """Yield a kind's columns, best first: by a usual name, by a pattern and the test, and last the empty ones."""
        empty: list[Column] = []
        for name in vocabulary.usual_names(kind):
            found = [c for c in self.columns if vocabulary.folded(vocabulary.without_hint(c.name)) == name]
            if len({vocabulary.folded(column.name) for column in found}) < len(found):
                raise self.error(f"has two columns named {found[0].name!r}")
            empty += [column for column in found if not column.sample]
            filled = [column for column in found if column.sample]
            yield from sorted(filled, key=lambda column: not column.means("-utc -actual -cabin -part_of_seats -total"))
        for pattern in vocabulary.patterns(kind):
            yield from (column for column in self.columns if column.means(pattern) and test(column))
        yield from empty

    def choose(self, kind: str, found: Iterable[Column] = ()) -> Column | None:
        """Return the column that the user named for a kind, or else the first of those found."""
        if kind in self.given:
            return None if self.given[kind] == NO_COLUMN else self.required(self.given[kind])
        return next(iter(found), None)

    def take(self, kind: str, found: Iterable[Column] = ()) -> Column | None:
        """Choose a column, and note it in the reading."""
        if column := self.choose(kind, found):
            self.note(kind, [column])
        return column

    def note(self, kind: str, columns: Sequence[Column], label: str = "") -> None:
        """Note in the reading which columns were taken for a kind."""
        self.reading.columns[kind] = label or " + ".join(column.name for column in columns)
        self.reading.positions[kind] = [column.position for column in columns]

    def unused(self) -> list[Column]:
        """Return the columns that the reading has not yet taken for anything."""
        taken = set().union(*self.reading.positions.values())
        return [column for column in self.columns if column.position not in taken]

    def close(self) -> None:
        """Complete the reading. A column of times or days under an unknown header is in doubt if it has a rival."""
        self.reading.unused = [column.name for column in self.unused() if column.name]
        for kind in (kind for kind in _WHEN if len(self.reading.positions.get(kind, [])) == 1):
            column = self.columns[self.reading.positions[kind][0]]
            is_time_too = kind != "time" and self.reading.positions[kind] == self.reading.positions["time"]
            if column.name and not is_time_too and not vocabulary.is_known(column.name, kind):
                free = (each for each in self.unused() if each.name and each.means("-arrival -actual -aside -last"))
                rivals = [each.name for each in free if each.forms & column.forms]
                if rivals := rivals + [NO_COLUMN] * (kind != "time" and column.means("topic")):
                    self.doubt(kind, f"{column.name!r} may be the wrong column for the {kind}", column.name, *rivals)

    def without(self, rows: np.ndarray, reason: str) -> "Sheet":
        """Leave out some rows, and count them."""
        self.reading.leave_out(reason, int(rows.sum()))
        return replace(self, grid=self.grid[~rows]) if rows.any() else self

    def row(self, index: int) -> list[str]:
        """Return the texts of one row."""
        return [grids.trim(cell) for cell in self.grid.iloc[index]]

    def check_width(self, cause: str = "more cells than the header") -> None:
        """Refuse a row that runs past the header, as its cells may have slipped."""
        overflowing = ~_empty_rows(self.grid.iloc[:, len(self.header) :])
        if overflowing.any():
            raise self.error(f", line {self.grid.index[overflowing][0]} has {cause}")

    def columns_mentioning(self, words: re.Pattern[str]) -> list[Column]:
        """Return the columns in which some cell may hold one of the words. It is quick, as most have none."""
        return [each for each in self.columns if words.search("\n".join(each.cells.cat.categories.tolist()).casefold())]


def _empty_rows(grid: Any) -> np.ndarray:
    is_empty = np.ones(len(grid), bool)
    for at in grid:
        if not is_empty.any():
            break
        cells = grid[at].cat
        is_empty &= np.array([not text.strip(_BLANKS) for text in cells.categories.tolist()], bool)[cells.codes]
    return is_empty


def header_naming(kinds: list[str], named: Mapping[str, str] | None = None) -> HeaderScore:
    """Score a row by the columns that it names. A row that names none still counts a little, to be listed."""
    wanted = {vocabulary.folded(name) for name in (named or {}).values()}

    def score(row: list[str], below: list[list[str]]) -> float:
        texts = [cell for cell in row if any(letter.isalpha() for letter in cell)]
        widest = max((sum(map(bool, other)) for other in below), default=0)
        is_series = len(row) == widest == 2 and not row[0]  # pandas leaves the index without a name
        is_title = sum(map(bool, row)) == 1 and widest > 1 and not is_series
        usual = sum(vocabulary.folded(cell) in vocabulary.usual_names(kind) for cell in texts for kind in kinds)
        likely = sum(any(vocabulary.could_name(cell, kind) for kind in kinds) for cell in texts)
        asked = len(wanted & set(map(vocabulary.folded, row)))
        wordy = sum(not any(letter.isdigit() for letter in cell) for cell in texts)
        by_names = usual + likely * (0.0001 if is_title else 0.5)
        is_data = any(map(_DATA.search, row))  # in which "D" or "Departure" heads nothing
        return 10 * asked + by_names * (0.0001 if is_data else 1) + 0.001 * wordy

    return score


def _best_header(rows: list[list[str]], score: HeaderScore) -> tuple[float, int]:
    scores = [score(row, rows[index + 1 :]) for index, row in enumerate(rows)]
    return (max(scores), scores.index(max(scores))) if scores else (0, 0)


def _sheet(label: str, header: list[str] | None, grid: Any, is_workbook: bool) -> Sheet:
    """Without a header, the first column is the only one."""
    names = header[: max((at for at, name in enumerate(header) if name), default=0) + 1] if header else ["value"]
    is_filler = _empty_rows(grid)
    if header:  # joined files repeat it
        is_filler |= np.all([(grid[at] == grid[at].iloc[0]).to_numpy() for at in grid], axis=0)
    grid = grid[~is_filler] if is_filler.any() else grid
    return Sheet(label, names, grid, is_workbook, Reading(rows=len(grid)))


def _sheets(
    label: str, content: bytes, score: HeaderScore, encoding: str | None, is_bare: bool
) -> Iterator[tuple[float, Sheet]]:
    if content.startswith(ZIP):
        for grid in grids.workbook_grids(content, label):
            rows = [[grids.trim(cell) for cell in row] for row in grid.head(grids.TOP_LINES).to_numpy().tolist()]
            best, at = _best_header(rows, score)
            if best:
                yield best, _sheet(label, None if is_bare else rows[at], grid.iloc[at:], True)
        return
    text = decode(content, Path(label), encoding).replace("\0", "").encode()
    # In a file of one column, a comma can only be a decimal comma.
    tops = {each: grids.top_rows(text, each) for each in grids.DELIMITERS if not (is_bare and each == ",")}
    found = [(*_best_header(rows, score), delimiter) for delimiter, rows in tops.items()]
    best, at, delimiter = max(found, key=lambda each: (each[0], len(tops[each[2]][each[1]]) if each[0] else 0))
    if best:
        header = tops[delimiter][at]
        grid = grids.text_grid(text, delimiter if len(header) > 1 else "\x1f", at, label)
        yield best, _sheet(label, None if is_bare else header, grid, False)


def read_sheet(path: Path, score: HeaderScore, encoding: str | None = None, is_bare: bool = False) -> Sheet | None:
    """Read the table with the best header. If `is_bare` there is none, and `score` finds the first value instead."""
    found = [each for label, content in contents(path) for each in _sheets(label, content, score, encoding, is_bare)]
    if not found:
        return None
    best = max(value for value, _ in found)
    rivals = [sheet for value, sheet in found if value > 0.75 * best]
    if len(rivals) > 1:
        raise InputError(f"{path} has {len(rivals)} sheets or files with such a table; save the one you want by itself")
    return rivals[0]
