"""From a flight schedule to the scenario of one hour."""

import datetime
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from ssmpsp_gym.errors import InputError
from ssmpsp_gym.files import PathLike, user_path
from ssmpsp_gym.readers.flights.schedule import Flights, read_flights
from ssmpsp_gym.readers.tables.clock import MINUTES_PER_DAY
from ssmpsp_gym.scenarios.demand import Demand, FlightDemand
from ssmpsp_gym.scenarios.hours import WINDOW_MINUTES, Calendar, Hour, describe_hour, parse_start, stage_probabilities
from ssmpsp_gym.scenarios.loading import ScenarioLike, load_scenario

# Rival airlines do leave for one city in the same minute, so a small effect on the hour gets no warning.
_NEGLIGIBLE_SHARE = 0.03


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
    skip_cancelled: bool = False,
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
        fill_seats: The seats of flights that list none. Without it they are left out, with a warning.
        stages: By default a stage lasts a second, or less to leave room for the suite's higher demands.
        columns: The names of unusual columns, by kind, such as `{"time": "Abflug"}`.
        day_first: Whether 07/10/2013 is in October, where the file does not show it.
        encoding: The file's code page, if it is neither Unicode nor Windows-1252.
        skip_cancelled: Whether to leave out cancelled flights. Without it they count, with a warning.

    Returns:
        The hour: its `scenario`, `start`, `date`, `expected_passengers`, `flights`, `missing_seats` and `reading`.

    Example:
        >>> hour = scenario_from_schedule("examples/flights.csv", start="06:00")
        >>> hour.flights, round(hour.expected_passengers)
        (5, 142)
    """
    source, template = user_path(path), load_scenario(base)
    flights = read_flights(
        source, carrier=carrier, origin=origin, columns=columns, day_first=day_first, encoding=encoding,
        skip_cancelled=skip_cancelled,
    )  # fmt: skip
    missing = _check_seats(flights, fill_seats, source)
    options = (load_factor, earliest, latest, fill_seats or 0)
    demand, days = FlightDemand.of(flights, *options), Calendar(flights.days)
    opening = _choose_start(days, demand, days.choose(date, "flight"), start)
    if flights.may_be_codeshare.any():
        once = FlightDemand.of(replace(flights, seats=np.where(flights.may_be_codeshare, 0, flights.seats)), *options)
        _warn_of_codeshares(
            source, flights, *(each.per_stage(opening, WINDOW_MINUTES, 1).sum() for each in (demand, once))
        )
    per_stage = partial(demand.per_stage, opening, WINDOW_MINUTES)
    probabilities = stage_probabilities(per_stage, stages, max(template.demand_factors))
    hour = describe_hour(source, template, days, demand, opening, probabilities)
    return ScheduledHour(**hour, reading=flights.reading, flights=len(flights.seats), missing_seats=missing)


def _check_seats(flights: Flights, fill_seats: float | None, source: Path) -> int:
    missing, total = int(np.isnan(flights.seats).sum()), len(flights.seats)
    if fill_seats is not None:
        if not 0 <= fill_seats <= 1e6:
            raise InputError(f"the fill value must be a number of seats, not {fill_seats}")
    elif missing == total:
        raise InputError(
            f"{source} gives no seats; use --fill-seats N or --column seats=NAME, or for passenger counts "
            f"ssmpsp counts; {flights.columns_found}"
        )
    elif missing:
        flights.reading.leave_out("no seats", len(np.unique(flights.lines[np.isnan(flights.seats)])))
        warnings.warn(
            f"{missing:,} of {total:,} flights have no seat count and are left out; "
            f"--fill-seats {np.nanmedian(flights.seats):g} would count them at the median",
            stacklevel=3,
        )
    return missing


def _warn_of_codeshares(source: Path, flights: Flights, passengers: float, counted_once: float) -> None:
    """If the hour hardly changes, no other can become clearly busier, as counting once never adds a passenger."""
    if counted_once < (1 - _NEGLIGIBLE_SHARE) * passengers:
        warnings.warn(
            f"{source}: {flights.may_be_codeshare.sum():,} of {len(flights.seats):,} flights share their time and "
            f"destination with another, as codeshares do, but nothing marks them, so all count. Counted once, the hour "
            f"would have {counted_once:,.0f} passengers and not {passengers:,.0f}. Use --column codeshare=NAME or "
            "main_flight=NAME, or codeshare=none if they are separate flights",
            stacklevel=3,
        )


def _choose_start(days: Calendar, demand: Demand, day: int | None, start: str | None) -> int:
    # The first day takes in its evening before, which belongs to no other day of the file.
    first = day * MINUTES_PER_DAY if day else -MINUTES_PER_DAY
    last = ((days.days[-1] if day is None else day) + 1) * MINUTES_PER_DAY - 1
    if start is None:
        return demand.busiest_start(first, last, WINDOW_MINUTES)
    if day is None:
        raise InputError(f"the schedule has {len(days.days)} days, so --start needs --date")
    opening = day * MINUTES_PER_DAY + parse_start(start)
    if day == 0 and not demand.per_stage(opening, WINDOW_MINUTES, 1).any():
        return opening - MINUTES_PER_DAY
    return opening
