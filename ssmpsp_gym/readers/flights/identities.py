"""What each row of a schedule says about which flight it is, who sells it and who flies it."""

import re
from collections.abc import Callable, Iterator
from itertools import chain
from typing import Any

import numpy as np

from ssmpsp_gym.readers.flights.movements import is_yes_or_no, says
from ssmpsp_gym.readers.tables import vocabulary
from ssmpsp_gym.readers.tables.airports import find_destination
from ssmpsp_gym.readers.tables.cells import Column
from ssmpsp_gym.readers.tables.sheets import Sheet

ALIKE = "alike"
"""What a user gives for the column of codeshares, to say that rows with one time and destination are one flight."""
_DESIGNATOR = re.compile(r"[A-Z]{2}|[A-Z]\d|\d[A-Z]")
_FLIGHT_NAME = re.compile(r"\b([A-Z]{2,3}|[A-Z]\d|\d[A-Z])[ -]?0*(\d{1,4}[A-Z]?)\b")
_UNKNOWN_HEADER = "-topic -location -region -kind -date -weekday -days -codeshare -main -arrival -direction"
_SHORTEST_REGISTRATION = 4


def _flight_name(text: str) -> str:
    """Write QX 0102 as QX102, and 102.0 as 102."""
    match = _FLIGHT_NAME.fullmatch(text.upper())
    return match[1] + match[2] if match else text.upper().removesuffix(".0").lstrip("0")


def _seller_in(text: str) -> str:
    match = _FLIGHT_NAME.fullmatch(text.upper())
    return match[1] if match else ""


def _names_a_flight(text: str) -> bool:
    return bool(_FLIGHT_NAME.search(text.upper()) or re.fullmatch(r"\d{2,4}(\.0)?", text))


def _is_surely_a_flight(text: str) -> bool:
    """A320 and CRJ900 have the form of flights too."""
    seller = _seller_in(text)
    return seller.isalpha() and seller.casefold() not in vocabulary.values("aircraft_makes")


def _with_carrier(names: np.ndarray, carriers: np.ndarray) -> np.ndarray:
    return np.array(
        [carrier + name if name.isdigit() else name for carrier, name in zip(carriers, names, strict=True)], object
    )


def _spelled_as(operator: str, sellers: set[str]) -> str:
    """Write UAL or United as UA, if that is the one seller whose letters it holds in order."""
    if not operator or operator in sellers:
        return operator
    by_start = [seller for seller in sellers if operator.startswith(seller) or seller.startswith(operator)]
    found = by_start or [seller for seller in sellers if re.search(".*".join(map(re.escape, seller[:3])), operator)]
    return found[0] if len(found) == 1 else operator


class Identities:
    """`frame` has a row for each row of the sheet, with "" for what the file does not say."""

    def __init__(self, sheet: Sheet) -> None:
        import pandas as pd

        self._sheet = sheet
        flight = self._find("flight", lambda column: column.holds(re.compile(r"\d").search), _is_surely_a_flight)
        self._main = self._find("main_flight", lambda column: column.holds(_names_a_flight))
        numbers = self._labels(flight, _flight_name)
        sellers = self._labels(self._find_seller())
        sellers = np.where(sellers != "", sellers, self._labels(flight, _seller_in))
        operators = self._operators(sellers)
        self._carriers = np.where(operators != "", operators, sellers)
        registration = self._find(
            "registration", lambda column: column.holds(lambda text: len(text) >= _SHORTEST_REGISTRATION)
        )
        self.frame = pd.DataFrame(
            {
                "name": _with_carrier(numbers, np.where(sellers != "", sellers, operators)),
                "destination": self._labels(sheet.take("destination", filter(None, [find_destination(sheet)]))),
                "cabin": self._labels(next(sheet.candidates("cabin"), None)),
                "seller": sellers,
                "operator": operators,
                "model": self._labels(self._find("aircraft", lambda column: not is_yes_or_no(column))),
                "tail": self._labels(registration, lambda text: text.upper() if re.search(r"[\d-]", text) else ""),
            },
            dtype=object,
        )
        # A number without its carrier could be any airline's, and so could a name under an unknown header.
        is_guess = bool(flight and "flight" not in sheet.given and not vocabulary.could_name(flight.name, "flight"))
        self.frame["is_vague"] = is_guess | ((sellers == "") & (operators == ""))
        self.frame["is_flagged"] = self._flagged()
        self.frame["is_sold_on"] = (sellers != operators) & (sellers != "") & (operators != "")

    def _unknown_columns(self, test: Callable[[str], Any]) -> Iterator[Column]:
        return (column for column in self._sheet.unused() if column.means(_UNKNOWN_HEADER) and column.holds(test))

    def _find(
        self, kind: str, test: Callable[[Column], bool], is_telling: Callable[[str], Any] | None = None
    ) -> Column | None:
        """Find a column by its header and `test`, or else by cells that are telling, and note it in the reading."""
        taken = self._sheet.reading.columns.get("flight")
        by_header = (column for column in self._sheet.candidates(kind, test) if column.name != taken)
        by_cells = self._unknown_columns(is_telling) if is_telling else []
        return self._sheet.take(kind, chain(by_header, by_cells))

    def _labels(self, column: Column | None, clean: Callable[[str], str] = str.upper) -> np.ndarray:
        return column.labels(clean) if column else np.full(len(self._sheet), "", object)

    def _find_seller(self) -> Column | None:
        by_header = self._sheet.candidates("marketer", lambda column: column.holds(lambda text: not text.isdigit()))
        return self._sheet.take("carrier", chain(by_header, self._unknown_columns(_DESIGNATOR.fullmatch)))

    def _operators(self, sellers: np.ndarray) -> np.ndarray:
        column, known = self._find("operator", lambda each: not is_yes_or_no(each)), set(sellers) - {""}
        return self._labels(column, lambda text: _seller_in(text) or _spelled_as(text.upper(), known))

    def _flagged(self) -> np.ndarray:
        if self._sheet.given.get("codeshare") == ALIKE:
            return np.zeros(len(self._sheet), bool)
        roles = vocabulary.values("codeshare") | vocabulary.values("operator")

        def holds_roles(column: Column) -> bool:
            return column.holds(lambda text: vocabulary.folded(text) in roles)

        column = self._find("codeshare", lambda each: is_yes_or_no(each) or holds_roles(each))
        if not column:
            return np.zeros(len(self._sheet), bool)
        if not is_yes_or_no(column):
            return says(column, "codeshare")
        return says(column, "yes" if column.means("codeshare") or not column.means("main") else "no")

    def linked_flights(self) -> Iterator[np.ndarray]:
        """Yield the flights that each row names beside its own: the operating one, or its codeshares one by one."""
        if not self._main:
            return
        listed = self._main.labels(
            lambda text: " ".join(map("".join, _FLIGHT_NAME.findall(text.upper()))) or _flight_name(text)
        )
        for place in range(max(text.count(" ") for text in set(listed)) + 1):
            names = np.array([[*text.split(), *[""] * (place + 1)][place] for text in listed], object)
            yield _with_carrier(names, self._carriers)
