"""A column's meaning comes from its header and its values together."""

import pytest
from schedule_reading import BOTH, read

from ssmpsp_gym import InputError


def beside(header, first, second):
    return f"{header},Time,Seats\n{first},0700,100\n{second},0730,200\n"


@pytest.mark.parametrize(
    "extra",
    [
        "Security Checkpoint|A|D", "Check-in Row|A|D", "Term|A|D", "Apron|D|A", "Aircraft Category|A|D",
        "Gate Type|A|D", "Size|S|L", "Remarks|Late arrival|", "Desk|Check-in|Check-in",
        "Movement Type|Domestic|International", "Movement Type|Charter|Scheduled", "Movement|D|I",
        "Runway Direction|04|22", "Wind Direction|NE|SW", "Direction|North|South",
        "movement.terminal|1|2", "movement.terminal|A|D",
        "Load|Average|High", "Flight,Fuel supplier|QX1,Total|QX2,Shell", "Airline|Total Air|Example Air",
        "Destination|Stornoway|Cancun", "Dest|CNX|CAN", "Dest|SAT|SUN", "To|SUN|SAT", "Arr|SAT|SUN",
        "Destination,IATA|Boston,BOS|Chicago,ORD", "Dest,ICAO|BOS,KBOS|ORD,KORD",
        "Airline,ICAO,Dest|UA,UAL,BOS|DL,DAL,BOS",
        "Dest,Handling Agent|BOS,SWP|ORD,MEN", "Dest,Data Source|BOS,OAG|ORD,ACDM", "Dest,Source|BOS,OAG|ORD,AODB",
        "Dest,x|BOS,DOM|LHR,INT", "Route|LGA-ORD|LGA-BOS",
        "Arr Day|0|1", "Arr Day|1|2", "Arr Day|Mon|Tue", "Time of Day|Early|Morning", "Day/Night|Night|Day", "Day|D|N",
        "Dep Flight No|1200|1230", "Dest,Arr Flag|BOS,0|LAX,1", "Orig/Dest|BOS|ORD",
        "movement.airport.iata,movement.terminal|BOS,1|ORD,2", "Departure Route|NORTH1|WEST2",
        "Revenue|45210|45211", "x|45210|38900", "Gates|1/2|3/4",
    ],
)  # fmt: skip
def test_a_column_about_something_else_changes_nothing(extra, write):
    pairs, flights, said = read(write(beside(*extra.split("|"))))
    assert (pairs, len(set(flights.days)), flights.reading.left_out, said) == (BOTH, 1, {}, "")


@pytest.mark.parametrize(
    "extra",
    [
        "Type|Domestic Departure|Domestic Arrival|International Departure",
        "Type|O|I|O", "I/O|O|I|O", "Tipo|Decolagem|Pouso|Decolagem", "Tipo|D|P|D", "Movimento|P|A|P", "Arr/Dep|D|A|D",
        "Term,Flight Type|A,D|D,A|D,D",
    ],
)  # fmt: skip
def test_arrivals_in_other_words(extra, write):
    header, first, arrival, second = extra.split("|")
    pairs, flights, said = read(write(beside(header, first, second) + f"{arrival},0710,90\n"))
    assert (pairs, flights.reading.left_out, said) == (BOTH, {"an arrival": 1}, "")


@pytest.mark.parametrize(
    ("extra", "first"),
    [
        ("Departure City,Arrival City|New York,Boston|Newark,Boston", "New York"),
        ("ORIGIN_CITY_NAME|New York|Newark", "new york"),
        ("Route|LGA-ORD|JFK-ORD", "LGA"),
        ("x|LGA/ORD|JFK/SAT", "LGA"),
        ("Origin-Destination|LGA-ORD|JFK-ORD", "LGA"),
        ("City Pair|LGAORD|JFKORD", "LGA"),
        ("Route|New York to Chicago|Newark to Boston", "New York"),
        ("Market,Base,Dest|NYC,LGA,ORD|NYC,JFK,BOS", "LGA"),
        ("x,y,Dest|NYC,LGA,ORD|NYC,JFK,BOS", "LGA"),
        ("Source,Destination|Delhi,Goa|Kolkata,Pune", "Delhi"),
    ],
)
def test_several_airports_are_never_added_up(extra, first, write):
    path = write(beside(*extra.split("|")))
    with pytest.raises(InputError, match="mixes 2 airports"):
        read(path)
    assert read(path, origin=first)[0] == BOTH[:1]


@pytest.mark.parametrize(
    "extra", ["Day|Lundi|Mardi", "Day Type|Weekday|Weekend", "Week,Day|1,Mon|2,Mon", "Dep Day|5|6"]
)
def test_days_without_dates_are_never_piled_up(extra, write):
    with pytest.raises(InputError, match="several days"):
        read(write(beside(*extra.split("|"))))


@pytest.mark.parametrize(
    "text",
    [
        "STD UTC,Departure Local,Seats|1200,0700,100|1230,0730,200",
        "STD (UTC),Local Time,Seats|1200,0700,100|1230,0730,200",
        "Sched Dep Z,Time,Seats|1200,0700,100|1230,0730,200",
        "STD,STD LT,Seats|1200,0700,100|1230,0730,200",
        "STD,Departure,Seats|12:00Z,07:00,100|12:30Z,07:30,200",
        "STD UTC,Flight Time,Dep Terminal,Seats|0700,02:10,1,100|0730,01:15,2,200",
        "Dep Time,Seats|0700,100|0730,200",
        "Flight,Time,Seats|QX1,0700,100|QX2,0730,200|Daily total,,300|Average,,150",
    ],
)
def test_the_local_scheduled_time_wins(text, write):
    assert read(write(text.replace("|", "\n")))[::2] == (BOTH, "")
