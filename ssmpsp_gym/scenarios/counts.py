"""From passenger counts at checkpoints to the scenario of one hour."""

import datetime
from collections.abc import Mapping, Sequence
from typing import cast

import numpy as np

from ssmpsp_gym.errors import InputError
from ssmpsp_gym.files import PathLike, user_path
from ssmpsp_gym.readers.counts.checkpoints import read_counts
from ssmpsp_gym.readers.tables.clock import MINUTES_PER_DAY, format_clock
from ssmpsp_gym.scenarios.demand import CountedDemand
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

# An even rate should be the same number in every stage, without rounding noise.
_DIGITS = 11


def scenario_from_counts(
    path: PathLike,
    *,
    base: ScenarioLike = "paper-6",
    start: str | None = None,
    date: str | datetime.date | None = None,
    checkpoints: str | Sequence[str] = (),
    origin: str | None = None,
    demand_factors: bool = False,
    stages: int | None = None,
    columns: Mapping[str, str] | None = None,
    day_first: bool | None = None,
    encoding: str | None = None,
) -> Hour:
    """Build the scenario of one hour of checkpoint counts. Passengers come evenly within each counted interval.

    Args:
        path: A CSV or xlsx file with dates, times, and a column or a row for each checkpoint.
        base: The scenario that gives risk, classes and capacities.
        start: The hour's start, as "HH:MM". By default, the busiest hour's.
        date: The day on which the hour starts. By default, the day on which it is busiest.
        checkpoints: The checkpoints to add up. By default, all.
        origin: Keep only this airport's rows, or with "all" every row.
        demand_factors: Whether to plan for the same hour on any of the file's days. The arrival rate becomes their
            mean, and each day gives a hidden demand factor.
        stages: By default a stage lasts a second, or less to leave room for the suite's higher demands.
        columns: The names of unusual columns, by kind, such as `{"time": "Stunde"}`.
        day_first: Whether 07/10/2013 is in October, where the file does not show it.
        encoding: The file's code page, if it is neither Unicode nor Windows-1252.

    Returns:
        The hour: its `scenario`, `start`, `date`, `expected_passengers` and `reading`.

    Example:
        >>> hour = scenario_from_counts("examples/counts.csv")
        >>> hour.start, round(hour.expected_passengers)
        ('06:00', 1100)
    """
    source, template = user_path(path), load_scenario(base)
    wanted = [checkpoints] if isinstance(checkpoints, str) else list(checkpoints)

    def find(columns: Mapping[str, str]) -> Found:
        counts = read_counts(
            source, checkpoints=wanted, origin=origin, columns=columns, day_first=day_first, encoding=encoding
        )
        demand, days = CountedDemand(counts), Calendar(counts.days, counts.reading)
        return Found(counts.reading, days, demand, _choose_start(days, demand, days.choose(date, "count"), start))

    found = settled(source, find, columns)
    openings = _same_hour(found) if demand_factors else [found.opening]
    if demand_factors:
        totals = np.array(list(map(found.passengers, openings)))
        factors = np.round(totals / (totals.mean() or 1), _DIGITS)
        found.reading.notes.append(
            f"The rate is the mean of {len(openings)} days; factors run from {min(factors):.2f} to {max(factors):.2f}."
        )
    else:
        factors = np.array(template.demand_factors)

    def per_stage(count: int) -> np.ndarray:
        total = sum((found.demand.per_stage(each, WINDOW_MINUTES, count) for each in openings), np.zeros(count))
        return np.round(total / len(openings), _DIGITS)

    probabilities = stage_probabilities(per_stage, stages, factors.max())
    template = template.replace(arrival_probability=0, demand_factors=factors.tolist())
    return Hour(**describe_hour(source, template, found, probabilities))


def _choose_start(days: Calendar, demand: CountedDemand, day: int | None, start: str | None) -> int:
    open_days = days.days if day is None else [day]
    if start is not None:
        openings = [days.moment(each, parse_start(start)) for each in open_days]
        return max(openings, key=lambda opening: round(demand.per_stage(opening, WINDOW_MINUTES, 1)[0], 6))
    first = demand.starts[np.searchsorted(demand.starts, 0 if day is None else days.moment(day))]
    return demand.busiest_start(int(first), days.moment(open_days[-1] + 1) - 1, WINDOW_MINUTES)


def _same_hour(found: Found) -> list[int]:
    """Return the hour's start on each day whose counts cover it best. A missing count is unknown, and not zero."""
    demand, opening = cast(CountedDemand, found.demand), found.days.on_the_clock(found.opening)
    openings = [found.days.moment(day, opening % MINUTES_PER_DAY) for day in found.days.days]
    covered = np.array([demand.recorded_minutes(each, WINDOW_MINUTES) for each in openings])
    whole = [each for each, minutes in zip(openings, covered, strict=True) if minutes == covered.max() > 0]
    hour = f"the hour from {format_clock(opening)}"
    if len(whole) < 2:
        raise InputError(f"demand factors need counts for all of {hour} on two days or more")
    if in_part := np.count_nonzero(covered) - len(whole):
        found.reading.notes.append(f"{in_part} of the days have counts for only a part of {hour}, and give no factor.")
    return whole
