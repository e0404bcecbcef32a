"""Text and workbooks as grids of cells: pandas frames of categories, indexed by line number."""

import csv
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from itertools import islice, zip_longest
from typing import Any

from ssmpsp_gym.errors import InputError, TooLargeError

DELIMITERS = ",;\t|"
TOP_LINES = 50
# What a cell holds in place of a formula that was saved without its result.
NO_STORED_VALUE = "#FORMULA!"
_MAX_COLUMNS, _MAX_CELLS = 16_384, 3 * 10**8
_CHUNK_CELLS = 2**21
_LONGEST_TOP_LINE = 50_000


def trim(cell: object) -> str:
    """Remove what surrounds a cell's text unseen."""
    return unicodedata.normalize("NFKC", str(cell)).strip().strip("\u200b\ufeff").removeprefix("'").strip()


def _check_size(rows: int, columns: int, label: str) -> None:
    if columns > _MAX_COLUMNS or rows * columns > _MAX_CELLS:
        raise TooLargeError(
            f"{label} has {rows:,} lines of up to {columns:,} cells; the limits are {_MAX_COLUMNS:,} columns and "
            f"{_MAX_CELLS:,} cells"
        )


def top_rows(text: bytes, delimiter: str) -> list[list[str]]:
    """Split the first lines one by one, so that a stray quote in a title harms no other."""
    lines = (line[:_LONGEST_TOP_LINE].decode(errors="replace") for line in islice(io.BytesIO(text), TOP_LINES))
    rows = (next(csv.reader([line.rstrip("\r\n")], delimiter=delimiter, skipinitialspace=True), []) for line in lines)
    return [[trim(cell) for cell in row] for row in rows]


def text_grid(text: bytes, delimiter: str, skipped: int, label: str) -> Any:
    """Return the cells below the first `skipped` lines."""
    import pandas as pd

    stream, separator = io.BytesIO(text), delimiter.encode()
    start = sum(len(stream.readline()) for _ in range(skipped))
    width = max((line.count(separator) for line in stream), default=0) + 1
    _check_size(text.count(b"\n"), width, label)
    stream.seek(start)
    # As objects, since pandas would read the category 0700 as 700. In chunks, as objects take much memory.
    options = {"dtype": object, "na_filter": False, "skip_blank_lines": False, "skipinitialspace": True}
    try:
        chunks = pd.read_csv(stream, sep=delimiter, names=range(width), chunksize=_CHUNK_CELLS // width, **options)
        return _as_categories(chunks, skipped + 1)
    except pd.errors.ParserError as error:
        raise InputError(f"{label} is not valid CSV below line {skipped}: {' '.join(str(error).split())}") from None


def _as_categories(chunks: Iterable[Any], first_line: int) -> Any:
    import pandas as pd

    def coded(cells: Any) -> Any:
        codes, texts = pd.factorize(cells.to_numpy())
        return pd.Categorical.from_codes(codes, pd.Index(texts, dtype=object))

    columns = zip(*([coded(chunk[at]) for at in chunk] for chunk in chunks), strict=True)
    grid = pd.DataFrame(dict(enumerate(map(pd.api.types.union_categoricals, columns))))
    grid.index += first_line
    return grid


def _worksheet_cells(content: bytes) -> Iterator[list[list[str]]]:
    import openpyxl

    archive = zipfile.ZipFile(io.BytesIO(content))
    sheets = (archive.read(name) for name in archive.namelist() if name.startswith("xl/worksheets/"))
    may_lack_values = any(
        re.search(rb"(</(\w+:)?f>|<(\w+:)?f [^>]*/>)\s*(?!<(\w+:)?v>[^<])", sheet) for sheet in sheets
    )
    books = [
        openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=data_only)
        for data_only in ([True, False] if may_lack_values else [True])
    ]
    for stored, written in zip(books[0].worksheets, books[-1].worksheets, strict=True):
        stored.reset_dimensions()  # some programs state them wrongly
        rows = [["" if cell is None else str(cell) for cell in row] for row in stored.iter_rows(values_only=True)]
        if may_lack_values:
            written.reset_dimensions()
            for row, results, formulas in zip(rows, stored.iter_rows(), written.iter_rows(), strict=True):
                for index, (result, formula) in enumerate(zip(results, formulas, strict=True)):
                    # A formula whose result is empty text is stored with the type of text.
                    if formula.data_type == "f" and result.value is None and result.data_type == "n":
                        row[index] = NO_STORED_VALUE
        yield rows


def workbook_grids(content: bytes, label: str) -> list[Any]:
    """Return the cells of each sheet. An error such as #DIV/0! stays in its cell."""
    import pandas as pd

    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions that it drops
            sheets = list(_worksheet_cells(content))
    except Exception as error:  # openpyxl raises many kinds on a damaged file
        raise InputError(f"{label} is not a readable xlsx workbook: {error}") from None
    for rows in sheets:
        _check_size(len(rows), max(map(len, rows), default=0), label)
    return [
        _as_categories([pd.DataFrame(dict(enumerate(zip_longest(*rows, fillvalue=""))), dtype=object)], 1)
        for rows in sheets
    ]
