"""What the tests of schedules share. Most files hold two departures: 100 seats at 07:00, and 200 at 07:30."""

import datetime

from ssmpsp_gym.readers.flights.schedule import read_flights

TUESDAY = datetime.date(2024, 3, 5).toordinal()
BOTH = [(420, 100), (450, 200)]


def read(path, **options):
    """Return the flights' minutes and seats, the flights, and the doubts."""
    flights = read_flights(path, **options)
    pairs = sorted(zip(flights.minutes.tolist(), flights.seats.tolist(), strict=True))
    return pairs, flights, " ".join(doubt.cause for doubt in flights.reading.doubts)
