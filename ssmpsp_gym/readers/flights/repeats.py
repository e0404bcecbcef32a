"""One aircraft in several rows: codeshares, a flight listed twice, and periods that overlap."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ssmpsp_gym.readers.flights.identities import ALIKE, Identities
from ssmpsp_gym.readers.tables.sheets import NO_COLUMN, Sheet

CODESHARE, LISTED_TWICE = "a codeshare", "listed twice"
# Rivals do leave for one city in the same minute. A file that lists codeshares has far more such rows than this share.
_ALIKE_BY_CHANCE = 0.01


def _linked_groups(departures: np.ndarray, names: list[np.ndarray]) -> np.ndarray:
    """Number the groups of flights that leave at one time and share a name, directly or through others."""
    import pandas as pd
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    count = len(departures)
    flights = np.concatenate([np.flatnonzero(each != "") for each in names])
    codes, distinct = pd.factorize(np.concatenate([each[each != ""] for each in names]))
    nodes, pairs = pd.factorize(pd.factorize(departures)[0][flights] * len(distinct) + codes)
    edges = coo_array((np.ones(len(flights), bool), (flights, count + nodes)), shape=(count + len(pairs),) * 2)
    return connected_components(edges, directed=False)[1][:count]


def _superseded(flights: Any) -> Any:
    """The newer of two periods holds, even if it moves the flight."""
    if flights["valid"].nunique() < 2:
        return flights.index[:0]
    is_named = flights["name"] != ""
    keys = [
        flights["name"].where(is_named, flights["operator"]),
        flights["destination"].where(flights["is_vague"] | ~is_named, ""),
        flights["departure"].where(~is_named, 0),
        flights["day"],
    ]
    is_older = flights["valid"] < flights.groupby(keys, sort=False)["valid"].transform("max")
    return flights.index[is_older & (is_named | (flights["destination"] != ""))]


def _listed_again(flights: Any) -> Any:
    """In one period, only the same time is a repeat. A vague name needs the same destination and seats too."""
    same = ["name", "departure", "cabin"]  # some files give each cabin a row
    is_alike = flights.duplicated([*same, "destination", "seats"], keep="last")
    is_repeat = is_alike.where(flights["is_vague"], flights.duplicated(same, keep="last"))
    return flights.index[is_repeat & (flights["name"] != "")]


def _linked(flights: Any, linked_flights: list[np.ndarray]) -> Any:
    """Of rows that name each other, or one tail number, the operator's stays."""
    links = [names[flights["row"]] for names in linked_flights]
    if not links and (flights["tail"] == "").all():
        return flights.index[:0]
    names = flights["name"].where(~flights["is_vague"] | bool(links), "")
    is_copy = flights["is_flagged"] | flights["is_sold_on"]
    if links:
        is_copy |= (links[0] != "") & (links[0] != flights["name"])
    groups = _linked_groups(flights["departure"].to_numpy(), [names.to_numpy(), *links, flights["tail"].to_numpy()])
    ordered = flights.assign(group=groups, is_copy=is_copy).sort_values("is_copy", kind="stable")
    return ordered.index[ordered.duplicated(["group", "cabin"])]


def _flagged(flights: Any) -> Any:
    """A marked row goes only if another stands for its aircraft: regional airlines fly under their partner's name."""
    ordered, same = flights.sort_values("is_flagged", kind="stable"), ["departure", "destination", "operator"]
    has_original = ~ordered.groupby(same, sort=False)["is_flagged"].transform("all")
    has_twin = ordered.duplicated([*same, "seats"]) & (ordered["destination"] != "")
    return ordered.index[ordered["is_flagged"] & (has_original | has_twin)]


def _sold_by_several(sheet: Sheet, flights: Any) -> Any:
    """Rows with one operator, time, destination and size are one aircraft, unless one airline sells both."""
    rows = flights.assign(operator=flights["operator"].where(flights["operator"] != "", flights["seller"]))
    same = ["departure", "destination", "operator"]
    rows = rows[(rows["operator"] != "") & rows.duplicated(same, keep=False)].sort_values("is_sold_on", kind="stable")
    has_destination, has_seller, is_own = rows["destination"] != "", rows["seller"] != "", ~rows["is_sold_on"]
    rows = rows.assign(is_own=is_own, own_seats=rows["seats"].fillna(np.inf).where(is_own))
    rows["turn"] = rows.groupby([*same, "seats", "seller"], sort=False, dropna=False).cumcount().where(has_seller, 0)
    # Without a destination, the operator's own row must be there. Without sellers, only the seats can confirm it.
    has_own = rows.groupby([*same, "seats"], sort=False, dropna=False)["is_own"].transform("any")
    is_confirmed = (has_destination | has_own).where(has_seller, has_destination & rows["seats"].notna())
    is_twin = rows.duplicated([*same, "seats", "turn"]) & is_confirmed
    # A partner may list no seats, or only the block of them that it sells.
    own_seats = rows.groupby(same, sort=False)["own_seats"].transform("max")
    is_sold_on = ~is_own & own_seats.notna() & (rows["tail"] == "")
    is_block = is_sold_on & has_destination & rows["seats"].between(0, own_seats, inclusive="neither") & ~is_twin
    if is_block.any():
        cause = f"{is_block.sum():,} flights may be blocks of seats on a larger one with their operator and destination"
        sheet.doubt("operator", cause, sheet.reading.columns.get("operator", NO_COLUMN), NO_COLUMN)
    return rows.index[(is_twin & (rows["tail"] == "")) | is_block | (is_sold_on & ~(rows["seats"] > 0))]


def _unmarked(sheet: Sheet, flights: Any) -> Any:
    """Where nothing marks codeshares, rows with one time, destination and type of aircraft are one, but for tails."""
    if sheet.given.get("codeshare") == NO_COLUMN or {"codeshare", "main_flight"} & set(sheet.reading.columns):
        return flights.index[:0]
    rows = flights[flights["destination"] != ""].sort_values(["tail", "model", "seats"], ascending=False, kind="stable")
    same, has_no_tail = ["departure", "destination", "cabin", "operator"], rows["tail"] == ""
    if sheet.given.get("codeshare") == ALIKE:
        has_no_type = rows["model"] == ""
        return rows.index[has_no_tail & (rows.duplicated([*same, "model"]) | (rows.duplicated(same) & has_no_type))]
    is_bare = has_no_tail & (rows["model"] == "") & (rows["operator"] == "")
    is_bare &= (rows["seller"] == "") | ~rows.duplicated([*same, "seller"])  # no airline sells its own flight twice
    if (alike := (rows.duplicated([*same, "seats"]) & is_bare).sum()) > _ALIKE_BY_CHANCE * len(rows):
        cause = f"{alike:,} flights with the time, destination and seats of another may be its codeshares"
        sheet.doubt("codeshare", cause, NO_COLUMN, ALIKE)
    return rows.index[has_no_tail & (rows["model"] != "") & rows.duplicated([*same, "model"])]


def _moved(sheet: Sheet, flights: Any) -> Any:
    """A flight that stands at two times of its day may fly twice, or may have been moved."""
    named = flights[(flights["destination"] != "") & (flights["name"] != "") & ~flights["is_vague"]]
    earlier = named.index[named.duplicated(["name", "day", "destination", "cabin"], keep="last")]
    if len(earlier):
        sheet.doubt("repeat", f"{len(earlier):,} flights are listed again on their day at another time", "all", "last")
    return earlier if sheet.answer("repeat", ["all", "last"]) == "last" else earlier[:0]


def repeats(sheet: Sheet, flights: Any, identities: Identities) -> np.ndarray:
    """Return why each flight repeats another, or "".

    `flights` has the sheet's `row`, the `day`, the `departure` in minutes, the `seats`, the day from which the row is
    `valid`, and the identities. Each rule returns the index of the flights that it finds among those still kept.
    """
    reasons = np.full(len(flights), "", object)
    rules: list[tuple[Callable[[Any], Any], str]] = [
        (_superseded, LISTED_TWICE),
        (_listed_again, LISTED_TWICE),
        (partial(_linked, linked_flights=list(identities.linked_flights())), CODESHARE),
        (_flagged, CODESHARE),
        (partial(_sold_by_several, sheet), CODESHARE),
        (partial(_unmarked, sheet), CODESHARE),
        (partial(_moved, sheet), LISTED_TWICE),
    ]
    for rule, reason in rules:
        if len(found := rule(flights)):
            reasons[found], flights = reason, flights.drop(found)
    return reasons
