"""A column of text cells. Each distinct text is trimmed and parsed once, however many rows hold it."""

import math
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from ssmpsp_gym.errors import InputError
from ssmpsp_gym.readers.tables import vocabulary
from ssmpsp_gym.readers.tables.grids import NO_STORED_VALUE, trim

SPREADSHEET_ERROR = re.compile(r"#(DIV/0|[A-Z_]+)[!?]|Err:\d+")
_SAMPLE = 200
_MOST = 0.8


def parse_number(text: str) -> float:
    """Read a number with a decimal point or a decimal comma."""
    plain = text.replace(",", ".").replace("−", "-")
    if not re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", plain):
        raise ValueError("is not a number")
    return float(plain)


def parse_whole(text: str) -> int:
    """Read a whole number, which may be written as 7.0."""
    number = parse_number(text)
    if not number.is_integer():
        raise ValueError("is not a whole number")
    return int(number)


def is_number(text: str) -> bool:
    """Whether `parse_number` reads the text."""
    return parses(parse_number, text)


def is_missing(text: str) -> bool:
    """Whether a cell is empty or says so."""
    return text.casefold() in vocabulary.values("missing")


def parses(parser: Callable[[str], Any], text: str) -> bool:
    """Whether the parser accepts the text."""
    try:
        parser(text)
    except ValueError:
        return False
    return True


@dataclass(frozen=True, eq=False)
class Column:
    """`cells` is a pandas series of categories, indexed by line number."""

    source: str
    name: str
    position: int
    cells: Any
    is_in_workbook: bool

    @cached_property
    def _coded(self) -> tuple[np.ndarray, list[str]]:
        codes, texts = self.cells.factorize()
        return codes, [trim(text) for text in texts.tolist()]

    @cached_property
    def distinct(self) -> list[str]:
        """The texts that are not missing, in the order of their first rows."""
        return [text for text in dict.fromkeys(self._coded[1]) if not is_missing(text)]

    @cached_property
    def sample(self) -> list[str]:
        """Some of `distinct`, from all over the file: enough to tell what the column holds."""
        texts = self.cells.unique()
        picked = map(trim, texts[:: len(texts) // _SAMPLE + 1].tolist())
        return [text for text in dict.fromkeys(picked) if not is_missing(text)]

    @property
    def forms(self) -> set[str]:
        """What the cells look like, whatever their numbers."""
        return {re.sub(r"\d+", "0", text) for text in self.sample}

    def holds(self, test: Callable[[str], Any]) -> bool:
        """Whether most of what the column says passes the test. The rest gets its message when it is parsed."""
        allowed = len(self.sample) - math.ceil(_MOST * len(self.sample))
        failures = (text for text in self.sample if not test(text))
        return bool(self.sample) and next(islice(failures, allowed, None), None) is None

    def tally(self, clean: Callable[[str], str]) -> Counter[str]:
        """Count the rows for each text that is not missing."""
        codes, texts = self._coded
        rows: Counter[str] = Counter()
        for text, count in zip(texts, np.bincount(codes).tolist(), strict=True):
            if not is_missing(text):
                rows[clean(text)] += count
        return rows

    def means(self, pattern: str) -> bool:
        """Whether the header fits a pattern of the vocabulary."""
        return vocabulary.fits(self.name, pattern)

    def parse(self, parser: Callable[[str], Any], dtype: Any = None) -> np.ndarray:
        """Return a value for each row. The parser's ValueError becomes a message with the place and the text."""
        codes, texts = self._coded
        parsed = []
        for text in texts:
            try:
                if SPREADSHEET_ERROR.fullmatch(text):
                    raise ValueError("is a spreadsheet's error; mend it there")
                parsed.append(parser(text))
            except ValueError as error:
                raise self.error(int(np.argmax(codes == len(parsed))), str(error)) from None
        return np.array(parsed, dtype)[codes]

    def where(self, test: Callable[[str], Any]) -> np.ndarray:
        """Return which rows pass the test."""
        codes, texts = self._coded
        return np.array([bool(test(text)) for text in texts], bool)[codes]

    def texts(self, clean: Callable[[str], str]) -> np.ndarray:
        """Return each row's text in a form for comparing, and "" where it is missing."""
        codes, texts = self._coded
        return np.array(["" if is_missing(text) else clean(text) for text in texts], object)[codes]

    def labels(self, clean: Callable[[str], str] = str.casefold) -> np.ndarray:
        """The same for a column that is in use, where a spreadsheet's error is refused."""
        return self.parse(lambda text: "" if is_missing(text) else clean(text), object)

    def with_texts(self, texts: np.ndarray) -> "Column":
        """Return the column with another text in each row."""
        import pandas as pd

        return replace(self, cells=pd.Series(texts, self.cells.index, "category"))

    def rewritten(self, rewrite: Callable[[str], str]) -> "Column":
        """Return the column with each text rewritten, such as to the first half of a range."""
        return self.with_texts(self.parse(rewrite, object))

    def error(self, row: int, cause: str) -> InputError:
        """Word a fault in one cell."""
        line, text = self.cells.index[row], trim(self.cells.iloc[row])
        place = f"{self.source}, line {line}"
        if self.is_in_workbook:
            from openpyxl.utils import get_column_letter

            place += f", cell {get_column_letter(self.position + 1)}{line}"
        if text == NO_STORED_VALUE:
            return InputError(f"{place}: {self.name} is a formula with no stored value; open and save the workbook")
        return InputError(f"{place}: {self.name} {text[:80]!r} {cause}")
