"""Lists of risks, for the empirical distribution and for replay."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ssmpsp_gym.errors import InputError
from ssmpsp_gym.files import PathLike, user_path
from ssmpsp_gym.readers.risks.checks import check_unweighted, refuse_summaries
from ssmpsp_gym.readers.tables import vocabulary
from ssmpsp_gym.readers.tables.cells import SPREADSHEET_ERROR, Column, is_missing, parse_number
from ssmpsp_gym.readers.tables.sheets import Sheet, header_naming, read_sheet

# A damaged first value must not pass for a title: a number, or a decimal among words.
_VALUE_LIKE = re.compile(r"[-+−]?([\d.,]+([eE][-+]?\d+)?\s*%?|inf\w*)|.*\b0[.,]\d.*")


def _is_value(row: list[str]) -> bool:
    return bool(
        row and row[0] and (_VALUE_LIKE.fullmatch(row[0]) or SPREADSHEET_ERROR.fullmatch(row[0]) or is_missing(row[0]))
    )


def _bare_list(path: Path, encoding: str | None) -> tuple[Sheet, bool] | None:
    """Return the values below any title, and whether the line above them says that they are percentages."""
    above: list[list[str]] = []

    def score(row: list[str], below: list[list[str]]) -> float:
        if not _is_value(row) and any(row) and any(map(_is_value, below[:2])) and not above:
            above.append(row)
        return float(_is_value(row))

    sheet = read_sheet(path, score, encoding, is_bare=True)
    if sheet is None:
        return None
    title = " ".join(above[0]) if above else ""
    # Under a header such as "a,b", the row "0,1" is two cells and no decimal.
    if "," in title and "," in sheet.row(0)[0]:
        return None
    return sheet, _says_percent(title)


def _says_percent(header: str) -> bool:
    return bool(re.search(r"(?<![\d\s])\s*%|^%", header)) or vocabulary.fits(header, "percent")


def _is_index(sheet: Sheet) -> bool:
    """Whether the first of two columns is what pandas writes before the values of a Series."""
    return len(sheet.header) == 2 and (sheet.header[0] in ("", "Unnamed: 0", "index"))


def _without_pandas_marks(sheet: Sheet) -> Sheet:
    """A Series without a name is written under the header 0, or without a header after its index."""
    texts = sheet.columns[0].cells.astype(str).str.strip()
    if len(texts) > 1 and all(re.fullmatch(rf"{row},\d+\.\d+(e-\d+)?", text) for row, text in enumerate(texts)):
        grid = sheet.grid.copy()
        grid[0] = texts.str.partition(",")[2].astype("category")
        return replace(sheet, grid=grid)
    if texts.iloc[:1].eq("0").all() and texts.iloc[1:].str.contains(r"[.e]").all() and (texts == "0.0").any():
        return sheet.without(np.arange(len(texts)) == 0, "a header")
    return sheet


def _find_risks(path: Path, column: str | None, encoding: str | None) -> tuple[Sheet, Column, bool]:
    by_name = header_naming(["risk"], {} if column is None else {"risk": column})
    sheet = read_sheet(
        path, lambda row, below: by_name(row, below) + 0.5 * (row[:2] == ["", "0"] and len(row) == 2), encoding
    )
    found: Column | None
    if sheet and column is not None:
        found = sheet.required(column)
    else:
        found = next(sheet.candidates("risk"), sheet.columns[1] if _is_index(sheet) else None) if sheet else None
    if sheet and found:
        return sheet, found, _says_percent(found.name)
    if column is None and (bare := _bare_list(path, encoding)):
        listed = _without_pandas_marks(bare[0])
        return listed, listed.columns[0], bare[1]
    wanted = "named 'risk' and is no plain list of numbers; name the column" if column is None else repr(column)
    raise InputError(f"{path} has no column {wanted}" + (f"; {sheet.listed()}" if sheet else ""))


def read_risk_table(
    path: Path, column: str | None, weights: str | None, allow_zero: bool, encoding: str | None = None
) -> tuple[np.ndarray, np.ndarray | None]:
    """Return the risks, and the column `weights` if one is named."""
    sheet, risks, is_percent = _find_risks(path, column, encoding)
    if not len(sheet):
        raise InputError(f"{path} holds no risks")
    refuse_summaries(sheet, risks)
    sheet.check_width(
        "more cells than the header" if sheet.header != ["value"] else "several cells; name the column to read"
    )

    def parse(text: str) -> float:
        text = text.rstrip(",")
        risk = parse_number(text.removesuffix("%").strip()) / (100 if is_percent or text.endswith("%") else 1)
        if not 0 <= risk <= 1:
            raise ValueError("is not between 0 and 100%" if is_percent else "is not between 0 and 1")
        if risk == 0 and not allow_zero:
            raise ValueError("cannot be in a risk distribution, as 0 means nobody; remove it or raise it")
        return risk

    values = sheet.columns[risks.position].parse(parse, float)
    if weights is not None:
        return values, sheet.required(weights).parse(parse_number, float)
    if column is None:
        check_unweighted(sheet, risks, values)
    return values, None


def read_risks(
    path: PathLike, column: str | None = None, *, allow_zero: bool = True, encoding: str | None = None
) -> np.ndarray:
    """Read a list of risks from a CSV or xlsx file.

    Args:
        path: A bare list, or a table with a column such as "risk".
        column: The name of the column, if it is an unusual one.
        allow_zero: Whether 0, which stands for nobody, may appear.
        encoding: The file's code page, if it is neither Unicode nor Windows-1252.

    Returns:
        The risks, from 0 to 1, in the file's order.
    """
    return read_risk_table(user_path(path), column, None, allow_zero, encoding)[0]


def risks_as_csv(risks: np.ndarray) -> str:
    """Write an episode for `read_risks`, with every digit kept."""
    return "stage,risk\n" + "".join(f"{stage},{risk!r}\n" for stage, risk in enumerate(risks.tolist(), 1))
