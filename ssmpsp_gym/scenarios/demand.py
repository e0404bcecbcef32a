"""Expected passenger arrivals over time, in minutes after the midnight that starts a file's first day."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from ssmpsp_gym.errors import InputError, TooLargeError
from ssmpsp_gym.readers.counts.checkpoints import Counts
from ssmpsp_gym.readers.flights.schedule import Flights
from ssmpsp_gym.readers.tables.clock import MINUTES_PER_DAY

MAX_DAYS = 3660
_CELLS_AT_ONCE = 2**16


def _timeline(days: np.ndarray, minutes: np.ndarray) -> np.ndarray:
    if np.ptp(days) >= MAX_DAYS:
        raise TooLargeError(f"the file spans {np.ptp(days) + 1:,} days; the limit is {MAX_DAYS:,}")
    return (days - days.min()) * MINUTES_PER_DAY + minutes


class Demand(ABC):
    """Arrivals over all of a file's days."""

    @abstractmethod
    def between(self, edges: np.ndarray) -> np.ndarray:
        """Return the expected arrivals between each pair of ascending times."""

    def per_stage(self, start: float, minutes: float, stages: int) -> np.ndarray:
        """Return the expected arrivals in each stage of a window."""
        return self.between(np.linspace(start, start + minutes, stages + 1))

    def busiest_start(self, first: int, last: int, minutes: int) -> int:
        """Return the minute from `first` to `last` that starts the busiest window, the earliest of equals."""
        arrived = np.append(0, np.cumsum(self.between(np.arange(first, last + minutes + 1.0))))
        windows = arrived[minutes:] - arrived[:-minutes]
        return first + int(np.argmax(windows >= windows.max() - 1e-6))


@dataclass(frozen=True)
class FlightDemand(Demand):
    """Each flight's passengers come on a symmetric triangle, `earliest` to `latest` minutes before it."""

    departures: np.ndarray
    passengers: np.ndarray
    earliest: float
    latest: float

    @classmethod
    def of(cls, flights: Flights, load_factor: float, earliest: float, latest: float) -> "FlightDemand":
        """Fill a share of each flight's seats."""
        if not 0 < load_factor <= 1:
            raise InputError(f"the load factor is a share above 0 and up to 1, such as 0.8, not {load_factor}")
        if not 0 <= latest < earliest <= MINUTES_PER_DAY:
            raise InputError(
                f"earliest ({earliest:g}) must be more minutes before departure than latest ({latest:g}), "
                f"and both between 0 and {MINUTES_PER_DAY}"
            )
        departures, position = np.unique(_timeline(flights.days, flights.minutes), return_inverse=True)
        seats = np.bincount(position, flights.seats)
        return cls(departures, load_factor * seats, earliest, latest)

    def between(self, edges: np.ndarray) -> np.ndarray:
        arrivals = np.zeros(len(edges))
        near = (self.departures - self.latest > edges[0]) & (self.departures - self.earliest < edges[-1])
        opens, passengers = self.departures[near, None] - self.earliest, self.passengers[near, None]
        first = np.maximum(np.searchsorted(edges, opens) - 1, 0)
        span = (np.searchsorted(edges, self.departures[near, None] - self.latest) - first).max(initial=0) + 1
        at_once = max(_CELLS_AT_ONCE // span, 1)
        for block in (slice(start, start + at_once) for start in range(0, len(opens), at_once)):
            passed = np.minimum(first[block] + np.arange(span), len(edges) - 1)
            share = np.clip((edges[passed] - opens[block]) / (self.earliest - self.latest), 0, 1)
            arrived = np.where(share < 0.5, 2 * share**2, 1 - 2 * (1 - share) ** 2)
            np.add.at(arrivals, passed[:, :-1].ravel(), (passengers[block] * np.diff(arrived)).ravel())
        return arrivals[:-1]


class CountedDemand(Demand):
    """Each count's passengers come at an even rate within its interval. Where nothing was recorded, nobody comes."""

    def __init__(self, counts: Counts) -> None:
        self.starts, self._length = _timeline(counts.days, counts.minutes), counts.length
        self._passengers, self._before = counts.passengers, np.cumsum(counts.passengers) - counts.passengers

    def between(self, edges: np.ndarray) -> np.ndarray:
        return self._between(self.starts, edges)

    def per_stage(self, start: float, minutes: float, stages: int) -> np.ndarray:
        # Measured from the window's start, where short stages keep their precision.
        return self._between(self.starts - start, np.linspace(0, minutes, stages + 1))

    def _between(self, starts: np.ndarray, edges: np.ndarray) -> np.ndarray:
        interval = np.maximum(np.searchsorted(starts, edges, side="right") - 1, 0)
        share = np.clip((edges - starts[interval]) / self._length, 0, 1)
        return np.maximum(np.diff(self._before[interval]) + np.diff(share * self._passengers[interval]), 0)

    def recorded_minutes(self, start: float, minutes: float) -> float:
        """Return how much of a window the counts cover."""
        first, last = np.searchsorted(self.starts, [start - self._length, start + minutes])
        opens = self.starts[first:last] - start
        return round(float((np.clip(opens + self._length, 0, minutes) - np.clip(opens, 0, minutes)).sum()), 6)
