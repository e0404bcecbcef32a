"""What would make a table of risks wrong as a plain list: a summary row, or a column of weights."""

import re
from collections.abc import Callable

import numpy as np

from ssmpsp_gym.readers.tables import vocabulary
from ssmpsp_gym.readers.tables.cells import Column, is_number, parse_number
from ssmpsp_gym.readers.tables.doubts import matters
from ssmpsp_gym.readers.tables.sheets import Sheet

# Labels that may as well be a name or a grade, and what each would have to equal.
_STATISTICS: dict[str, Callable[[np.ndarray], float]] = {
    "average": np.mean,
    "sum": np.sum,
    "maximum": np.max,
    "minimum": np.min,
}
_ROUNDING = 0.01
_ROWS_COMPARED = 10
_SHORTEST_ID = 4


def _numbers(column: Column) -> np.ndarray:
    plain = column.texts(lambda text: text.rstrip("% "))
    return np.array([parse_number(text) if is_number(text) else np.nan for text in plain])


def _labelled_summaries(labels: Column, risks: Column) -> np.ndarray:
    words = vocabulary.mention_of("any_summary")
    is_labelled = labels.where(lambda text: words.search(text.casefold()))
    others = [text for text in labels.sample if not words.search(text.casefold())]
    if labels.position in (0, risks.position) and others and all(re.search(r"\d", text) for text in others):
        return is_labelled  # a word among numbers is no passenger
    is_summary = labels.where(lambda text: words.search(text.casefold()) and vocabulary.fits(text, "only summary"))
    is_last = np.logical_and.accumulate(is_labelled[::-1])[::-1]
    if is_last.all() or not is_last.any():
        return is_summary
    values = _numbers(risks)
    for row in np.flatnonzero(is_last):
        label = labels.cells.iloc[row]
        is_clear = vocabulary.mention_of("summary", "statistic").search(label.casefold())
        is_label = labels.position < risks.position or vocabulary.fits(label, "only any_summary ?risk ?people")
        is_summary[row] |= bool(is_clear and is_label) or any(
            vocabulary.fits(label, f"only {meaning} ?statistic ?risk ?people ?every")
            and np.isclose(values[row], statistic(values[~is_last]), rtol=_ROUNDING)
            for meaning, statistic in _STATISTICS.items()
        )
    return is_summary


def _ends_in_bare_summary(sheet: Sheet, risks: Column) -> bool:
    """Whether the last row has nothing but the mean or the sum of the others."""
    filled = [sum(map(bool, sheet.row(row))) for row in range(len(sheet))[-_ROWS_COMPARED:]]
    if len(filled) < 3 or not filled[-1] == 1 < min(filled[:-1]):
        return False
    values = _numbers(risks)
    return bool(np.isclose(values[-1], [values[:-1].mean(), values[:-1].sum()], rtol=_ROUNDING).any())


def refuse_summaries(sheet: Sheet, risks: Column) -> None:
    """A total or a mean lies between 0 and 1 as easily as a risk does."""
    is_summary = np.zeros(len(sheet), bool)
    is_summary[-1] = len(sheet.header) > 1 and _ends_in_bare_summary(sheet, risks)
    for labels in sheet.columns_mentioning(vocabulary.mention_of("any_summary")):
        is_summary |= _labelled_summaries(labels, risks)
    if is_summary.any():
        raise sheet.error(f", line {sheet.grid.index[is_summary][0]} is a row of totals or a summary; remove it")


def _counts_people(column: Column) -> bool:
    """Whether the header says how many, as "num_pax" does and "pax_num" does not."""
    is_number_of = column.means("numeral people") and vocabulary.fits(vocabulary.words_of(column.name)[0], "numeral")
    return is_number_of or column.means("weight -number")


def _holds_ids(column: Column, risks: Column) -> bool:
    """Whether the numbers name the rows. Under a header that could head either, more kinds of numbering pass."""
    if len(column.distinct) < len(column.cells) or not all(map(str.isdecimal, column.distinct)):
        return False
    steps = np.diff(_numbers(column))
    if _counts_people(column):
        return bool((steps == 1).all()) and column.means("only weight") and int(column.distinct[0]) <= 1
    widths = set(map(len, column.distinct))
    is_serial = (steps > 0).all() or (len(widths) == 1 and min(widths) >= _SHORTEST_ID)
    return bool((steps == 1).all() or (is_serial and column.position < risks.position))


def check_unweighted(sheet: Sheet, risks: Column, values: np.ndarray) -> None:
    """Refuse a column that clearly weights the risks, or one that might and would change their mean."""
    for other in sheet.columns:
        may_weigh = (_counts_people(other) or other.means("people -number")) and other.means("-baggage -trait")
        if other.position == risks.position or not may_weigh or len(other.distinct) < 2:
            continue
        if not other.holds(lambda text: is_number(text.rstrip("% "))) or _holds_ids(other, risks):
            continue
        may_be_ids = not _counts_people(other) and other.position < risks.position and len(other.distinct) == len(sheet)
        is_clear = other.means("only ?weight ?people ?numeral ?population ?risk") and not may_be_ids
        if is_clear or matters(values.mean() * (weights := np.nan_to_num(_numbers(other))).sum(), values @ weights):
            raise sheet.error(
                f": the column {other.name!r} looks like a count or weight for each risk, which a plain list would "
                f'lose; in a scenario\'s [risk] table, add weights = "{other.name}", or name the column of risks, '
                f'as column="{risks.name}", to read it alone'
            )
