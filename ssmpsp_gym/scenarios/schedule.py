"""From a flight schedule to the scenario of one hour."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from ssmpsp_gym.errors import InputError
from ssmpsp_gym.files import PathLike, user_path
from ssmpsp_gym.readers.flights.schedule import Flights, read_flights
from ssmpsp_gym.readers.flights.seats import MOST_SEATS
from ssmpsp_gym.readers.tables.clock import MINUTES_PER_DAY
from ssmpsp_gym.scenarios.demand import Demand, FlightDemand
from ssmpsp_gym.scenarios.hours import (
    WINDOW_MINUTES,
    Calendar,
    Found,
    Hour,
    describe_hour,
    parse_start,
    settled,
    stage_probabilities,
)
from ssmpsp_gym.scenarios.loading import ScenarioLike, load_scenario


@dataclass(frozen=True)
class ScheduledHour(Hour):
    """`flights` and `missing_seats` count all days, after the filters."""

    flights: int
    missing_seats: int


def scenario_from_schedule(
    path: PathLike,
    *,
    base: ScenarioLike = "paper-6",
    start: str | None = None,
    date: str | datetime.date | None = None,
    carrier: str | None = None,
    origin: str | None = None,
    load_factor: float = 0.8,
    earliest: float = 120,
    latest: float = 40,
    fill_seats: float | None = None,
    stages: int | None = None,
    columns: Mapping[str, str] | None = None,
    day_first: bool | None = None,
    encoding: str | None = None,
    skip_cancelled: bool = True,
) -> ScheduledHour:
    """Build the scenario of one hour of a flight schedule, by the method of the paper's Section 4.

    Args:
        path: A CSV or xlsx file of departure times and seats.
        base: The scenario that gives risk, classes and capacities.
        start: The hour's start, as "HH:MM". By default, the busiest hour's.
        date: The day on which the hour starts. By default, the busiest hour's.
        carrier: Keep only this carrier's flights.
        origin: Keep only this airport's flights, or with "all" every row.
        load_factor: The share of seats that are taken.
        earliest: The minutes before a departure at which its passengers begin to arrive.
        latest: The minutes before it at which the last has come.
        fill_seats: The seats of flights that list none. By default, the median of their type of aircraft, or
            else of their carrier or of the file.
        stages: By default a stage lasts a second, or less to leave room for the suite's higher demands.
        columns: The names of unusual columns, by kind, such as `{"time": "Abflug"}`.
        day_first: Whether 07/10/2013 is in October, where the file does not show it.
        encoding: The file's code page, if it is neither Unicode nor Windows-1252.
        skip_cancelled: Whether to leave out cancelled flights.

    Returns:
        The hour: its `scenario`, `start`, `date`, `expected_passengers`, `flights`, `missing_seats` and `reading`.

    Example:
        >>> hour = scenario_from_schedule("examples/flights.csv", start="06:00")
        >>> hour.flights, round(hour.expected_passengers)
        (5, 142)
    """
    source, template = user_path(path), load_scenario(base)
    if fill_seats is not None and not 0 <= fill_seats <= MOST_SEATS:
        raise InputError(f"the fill value must be a number of seats, not {fill_seats}")
    read: list[Flights] = []

    def find(columns: Mapping[str, str]) -> Found:
        flights = read_flights(
            source, carrier=carrier, origin=origin, columns=columns, day_first=day_first, encoding=encoding,
            skip_cancelled=skip_cancelled, fill_seats=fill_seats,
        )  # fmt: skip
        if np.isnan(flights.seats).any():
            raise InputError(
                f"{source} gives no seats; use --fill-seats N or --column seats=NAME, or for passenger counts "
                f"ssmpsp counts; {flights.columns_found}"
            )
        read.append(flights)
        demand, days = FlightDemand.of(flights, load_factor, earliest, latest), Calendar(flights.days, flights.reading)
        return Found(flights.reading, days, demand, _choose_start(days, demand, days.choose(date, "flight"), start))

    found = settled(source, find, columns)
    per_stage = partial(found.demand.per_stage, found.opening, WINDOW_MINUTES)
    hour = describe_hour(source, template, found, stage_probabilities(per_stage, stages, max(template.demand_factors)))
    return ScheduledHour(**hour, flights=len(read[0].seats), missing_seats=read[0].missing_seats)


def _choose_start(days: Calendar, demand: Demand, day: int | None, start: str | None) -> int:
    # The first day takes in its evening before, which belongs to no other day of the file.
    first = days.moment(day) if day else -MINUTES_PER_DAY
    last = days.moment((days.days[-1] if day is None else day) + 1) - 1
    if start is None:
        return demand.busiest_start(first, last, WINDOW_MINUTES)
    if day is None:
        raise InputError(f"the schedule has {len(days.days)} days, so --start needs --date")
    opening = days.moment(day, parse_start(start))
    if day == 0 and not demand.per_stage(opening, WINDOW_MINUTES, 1).any():
        return opening - MINUTES_PER_DAY
    return opening
