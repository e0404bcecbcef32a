"""Columns and rows of counts that repeat others: totals, subtotals and running totals."""

from typing import Any

import numpy as np

from ssmpsp_gym.readers.tables import vocabulary
from ssmpsp_gym.readers.tables.cells import Column
from ssmpsp_gym.readers.tables.footers import names_a_total

Values = dict[Column, np.ndarray]
# A sum can be a coincidence in fewer rows than these.
_FEWEST_ROWS_FOR_SUM, _FEWEST_ROWS_FOR_RUNNING = 2, 3
_HALF_A_PERSON = 0.5
_GENERAL_WORDS = ("total", "summary", "passengers", "filler")


def _runs_up(running: np.ndarray, counts: np.ndarray) -> bool:
    """Whether each value is the one before plus the count, or starts again, as it may each day."""
    goes_on = np.isclose(np.diff(running), counts[1:])
    starts_again = np.isclose(running[1:], counts[1:])
    return bool((goes_on | starts_again).all() and (goes_on & ~starts_again & (counts[1:] > 0)).mean() > 0.5)


def without_running_totals(values: Values) -> Values:
    """Leave out columns that add up another, or all others, from row to row."""
    filled = {column: np.nan_to_num(counts) for column, counts in values.items()}

    def is_running(column: Column) -> bool:
        others = [counts for other, counts in filled.items() if other is not column]
        if not others or len(others[0]) < _FEWEST_ROWS_FOR_RUNNING or np.mean(np.diff(filled[column]) >= 0) <= 0.5:
            return False
        return any(_runs_up(filled[column], counts) for counts in [*others, np.sum(others, axis=0)])

    return {column: counts for column, counts in values.items() if not is_running(column)}


def _is_named_total(column: Column) -> bool:
    return column.means("total") or column.means("summary")


def _is_sum(column: Column, values: Values) -> bool:
    """Whether the column adds up its neighbours on one side, or all others."""
    columns, is_given = list(values), ~np.isnan(values[column])
    own, at = values[column][is_given], columns.index(column)
    if not own.any() or (len(own) < _FEWEST_ROWS_FOR_SUM and not _is_named_total(column)):
        return False
    before, after = columns[:at][::-1], columns[at + 1 :]
    for side in (before, after, before + after):
        total = np.zeros(len(own))
        for parts, other in enumerate(side, 1):
            total += np.nan_to_num(values[other][is_given])
            if (total > own + _HALF_A_PERSON).any():
                break
            if (parts > 1 or _is_named_total(column)) and np.allclose(total, own):
                return True
    return False


def _parts_of(total: Column, values: Values) -> list[Column]:
    """Return the columns that a total covers by its name: "T1 Total" covers "T1 North", and "Total" covers all."""
    general = frozenset().union(*map(vocabulary.words_for, _GENERAL_WORDS))
    is_overall = total.means("only total ?passengers ?airport ?site ?hour")
    scope = set() if is_overall else set(vocabulary.words_of(total.name)) - general
    return [other for other in values if other is not total and scope <= set(vocabulary.words_of(other.name))]


def without_sums(values: Values) -> Values:
    """Leave out totals whose parts are there, and the parts of totals that hold more than those."""
    kept = dict(values)
    # Subtotals first, so that the grand total then meets only the parts.
    for column in sorted(values, key=lambda each: np.nansum(values[each])):
        if column not in kept:
            continue
        if _is_sum(column, kept):
            del kept[column]
        elif _is_named_total(column) and (parts := _parts_of(column, kept)):
            covers = all((np.nan_to_num(kept[column]) >= np.nan_to_num(kept[part])).all() for part in parts)
            for repeated in parts if covers else [column]:
                del kept[repeated]
    return kept


def total_rows(keys: Any, passengers: np.ndarray, checkpoint: int | None) -> np.ndarray:
    """Return which rows add up others of their time.

    `keys` has the time, and then each label. A row for "All" stays if it is all there is: for its time, or, in a
    label after the `checkpoint`, for its checkpoint.
    """
    import pandas as pd

    time, counts, is_total = keys[0], pd.Series(passengers, keys.index), np.zeros(len(keys), bool)
    for at in keys.columns[1:]:
        labels = keys[at]
        is_named = labels.isin([label for label in labels.unique() if names_a_total(label)])
        scope = [time, keys[checkpoint]] if checkpoint and at > checkpoint else [time]
        if is_named.any():
            is_total |= (is_named & (~is_named).groupby(scope).transform("any")).to_numpy()
    is_total[~is_total] = _always_the_sum(keys[~is_total], counts[~is_total])
    return is_total


def _always_the_sum(keys: Any, counts: Any) -> np.ndarray:
    """With no word for a total, a label gives itself away by being the sum of two or more others every time."""
    labels, time = [keys[at] for at in keys.columns[1:]], keys[0]
    has_parts = (counts > 0).groupby(time).transform("sum") > 2
    is_sum = (2 * counts - counts.groupby(time).transform("sum")).abs() < _HALF_A_PERSON
    if not labels or not (is_sum & has_parts).any():
        return np.zeros(len(keys), bool)
    is_proven = (is_sum & has_parts).groupby(labels).transform("sum") >= _FEWEST_ROWS_FOR_SUM
    return (is_proven & is_sum.groupby(labels).transform("all")).to_numpy()
