"""One hour of a file's days as a scenario. Schedules and counts share this."""

import bisect
import calendar
import datetime
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ssmpsp_gym.errors import InputError, check_whole
from ssmpsp_gym.model.conditions.held_out import PEAK_OF_WAVES
from ssmpsp_gym.model.scenario import MAX_STAGES, Scenario
from ssmpsp_gym.readers.tables.clock import MINUTES_PER_DAY, format_clock, parse_clock
from ssmpsp_gym.readers.tables.dates import parse_date
from ssmpsp_gym.readers.tables.days import MONDAY, NO_DAY, date_of
from ssmpsp_gym.readers.tables.reading import Reading
from ssmpsp_gym.readers.tables.vocabulary import weekday_of
from ssmpsp_gym.scenarios.demand import Demand

WINDOW_MINUTES = 60
_SECONDS = 60 * WINDOW_MINUTES


@dataclass(frozen=True)
class Hour:
    """An hour of a file, and how the file was read."""

    scenario: Scenario
    start: str
    date: datetime.date | None
    expected_passengers: float
    reading: Reading
    arrivals_per_minute: np.ndarray = field(repr=False)
    """From the midnight before `start` to an hour past the next one."""


class Calendar:
    """The days that a file has rows for. Here they count from its first."""

    def __init__(self, days: np.ndarray, reading: Reading) -> None:
        self._first, self._changes = int(days.min()), reading.clock_changes or {0: 0}
        self.days: list[int] = (np.unique(days) - self._first).tolist()

    def on_the_clock(self, moment: int) -> int:
        """Return the local time, in minutes after the first midnight. It differs once the clocks have changed."""
        latest = bisect.bisect(list(self._changes), self._first * MINUTES_PER_DAY + moment) - 1
        return moment + int(list(self._changes.values())[max(latest, 0)])

    def moment(self, day: int, minutes: int = 0) -> int:
        """Return when the local clock shows a time."""
        local = day * MINUTES_PER_DAY + minutes
        nearly = 2 * local - self.on_the_clock(local)
        return local - (self.on_the_clock(nearly) - nearly)

    def date(self, day: int) -> datetime.date | None:
        """Return a day's date, if the file has dates."""
        return date_of(self._first + day) if date_of(self._first) else None

    def name(self, day: int) -> str:
        """Return a day's date or weekday, or nothing."""
        if self._first <= NO_DAY:
            return ""
        return str(self.date(day) or calendar.day_name[(self._first + day - MONDAY) % 7])

    def choose(self, date: str | datetime.date | None, what: str) -> int | None:
        """Return the day that the user asked for. None leaves all of several days open."""
        if date is None:
            return None if len(self.days) > 1 else 0
        if self._first <= NO_DAY:
            raise InputError("the file has no dates to choose from; name them with --column date=NAME")
        weekday = weekday_of(date) if isinstance(date, str) and not self.date(0) else None
        try:
            chosen = parse_date(date) if isinstance(date, str) and weekday is None else date
        except ValueError:
            raise InputError(f"the date must look like {self.name(0)}, not {date!r}") from None
        day = (MONDAY + (weekday or 0) if isinstance(chosen, str) else chosen.toordinal()) - self._first
        if day not in self.days:
            raise InputError(f"no {what} on {chosen}; the file runs from {self.name(0)} to {self.name(self.days[-1])}")
        return day


class Found(NamedTuple):
    """One reading of a file, and the minute at which its hour begins."""

    reading: Reading
    days: Calendar
    demand: Demand
    opening: int

    def passengers(self, opening: int) -> float:
        """Return those expected in an hour."""
        return float(self.demand.per_stage(opening, WINDOW_MINUTES, 1)[0])


def settled(source: Path, find: Callable[[Mapping[str, str]], Found], columns: Mapping[str, str] | None) -> Found:
    """Read a file with the user's columns, and settle each doubt by reading it in the other ways."""
    found = find(columns or {})

    def read_with(answer: dict[str, str]) -> list[float]:
        other = find({**(columns or {}), **answer})
        is_comparable = other.days.name(0) == found.days.name(0)
        return [other.passengers(other.opening), other.passengers((found if is_comparable else other).opening)]

    try:
        found.reading.notes += [
            each.settle(found.passengers(found.opening), read_with) for each in found.reading.doubts
        ]
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    return found


def parse_start(start: str) -> int:
    """Return the minutes after midnight."""
    try:
        return int(parse_clock(str(start)))
    except ValueError as error:
        raise InputError(f"the start {start!r} {error}") from None


def stage_probabilities(per_stage: Callable[[int], np.ndarray], stages: int | None, top_factor: float) -> np.ndarray:
    """Return `per_stage(stages)`. By default a stage lasts a second, or less if the suite's conditions need more."""
    count = _SECONDS if stages is None else check_whole("stages", stages, 1, MAX_STAGES)
    room = PEAK_OF_WAVES if stages is None else 1
    while (peak := room * top_factor * (probabilities := per_stage(count)).max()) > 1:
        needed = _SECONDS * math.ceil(count * peak / _SECONDS)
        if stages is not None:
            raise InputError(f"up to {peak:.2f} passengers would arrive in one of {stages} stages; use {needed}")
        count = check_whole("the number of stages that these arrivals need", needed, 1, MAX_STAGES)
    return probabilities


def describe_hour(source: Path, template: Scenario, found: Found, probabilities: np.ndarray) -> dict[str, Any]:
    """Return the fields of `Hour`. Risk, classes and capacities come from `template`."""
    days, opening = found.days, found.days.on_the_clock(found.opening)
    if not probabilities.any():
        raise InputError(f"nobody arrives in the hour from {format_clock(opening)}")
    day, span = opening // MINUTES_PER_DAY, MINUTES_PER_DAY + WINDOW_MINUTES
    when = days.name(day) and f" on {days.name(day)}"
    unlimited = template.classes[template.base_class].devices
    scenario = template.replace(
        name=source.stem,
        description=f"The hour from {format_clock(opening)}{when} in {source.name}",
        stages=len(probabilities),
        arrival_probability=probabilities,
        capacities={
            device: max(capacity, len(probabilities)) if device in unlimited else capacity
            for device, capacity in template.capacities.items()
        },
    )
    return {
        "scenario": scenario,
        "start": format_clock(opening),
        "date": days.date(day),
        "expected_passengers": float(probabilities.sum()),
        "reading": found.reading,
        "arrivals_per_minute": found.demand.per_stage(days.moment(day), span, span),
    }
