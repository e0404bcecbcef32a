"""Operating days and seats, in the forms that exports give them."""

import pytest
from schedule_reading import BOTH, TUESDAY, read

from ssmpsp_gym import InputError

MONDAY_WEDNESDAY_FRIDAY = [0, 2, 4]


@pytest.mark.parametrize(
    ("header", "cells", "weekdays"),
    [
        *(("x", cells, MONDAY_WEDNESDAY_FRIDAY) for cells in ["1030500", "1 3 5", '"1,3,5"', "1010100", "Mon Wed Fri"]),
        ("x", "Mon-Fri", [0, 1, 2, 3, 4]),
        ("x", "30507", [2, 4, 6]),
        ("Frequency", "135", MONDAY_WEDNESDAY_FRIDAY),
        ("Day of Week", "135", MONDAY_WEDNESDAY_FRIDAY),
        ("M,T,W,T,F,S,S", "X,,X,,X,,", MONDAY_WEDNESDAY_FRIDAY),
        ("M,T,W,T,F,S,S", "M,,W,,F,,", MONDAY_WEDNESDAY_FRIDAY),
        ("M,T,W,R,F,S,U", "x,,x,,x,,", MONDAY_WEDNESDAY_FRIDAY),
        ("S,M,T,W,T,F,S", "N,Y,N,Y,N,Y,N", MONDAY_WEDNESDAY_FRIDAY),
        ("Op Mon,Op Tue,Op Wed,Op Thu,Op Fri,Op Sat,Op Sun", "T,F,T,F,T,F,F", MONDAY_WEDNESDAY_FRIDAY),
        ("Day1,Day2,Day3,Day4,Day5,Day6,Day7", "1,0,1,0,1,0,0", MONDAY_WEDNESDAY_FRIDAY),
        *(("Days (SMTWTFS)", cells, MONDAY_WEDNESDAY_FRIDAY) for cells in ["0101010", "NYNYNYN", ".1.3.5.", ".2.4.6."]),
        ("Days (SMTWTFS)", "Mon-Fri", [0, 1, 2, 3, 4]),
        ("Days (SMTWTFS)", "S......", [6]),
    ],
)
def test_operating_days_without_dates(header, cells, weekdays, write):
    days = read(write(f"Time,Seats,{header}\n0700,100,{cells}\n"))[1].days
    assert sorted((days - 1) % 7) == weekdays


@pytest.mark.parametrize(
    ("header", "cells", "days"),
    [
        ("Period,Days", "05MAR24-13MAR24,135", [1, 3, 6, 8]),
        ("Validity,Days", "2024-03-05 to 2024-03-13,135", [1, 3, 6, 8]),
        ("Date range,Days", "05/03/2024 - 13/03/2024,135", [1, 3, 6, 8]),
        ("x,Days", "2024-03-05-2024-03-13,135", [1, 3, 6, 8]),
        ("Effective Date,Discontinue Date,Day of Week", "05MAR24,13MAR24,Wed", [1, 8]),
        ("Effective Date,Discontinue Date,Day of Week", "05MAR24,13MAR24,3", [1, 8]),
        ("From,To,Day", "05MAR24,13MAR24,Friday", [3]),
        ("From,To,Days per week,Op Days", "05MAR24,13MAR24,1,5", [3]),
    ],
)
def test_a_period_gives_a_flight_on_each_operating_day(header, cells, days, write):
    assert sorted(read(write(f"{header},Time,Seats\n{cells},0700,100\n"))[1].days - TUESDAY) == days


def test_a_period_needs_operating_days(write):
    with pytest.raises(InputError, match="no operating days"):
        read(write("Period,Time,Seats\n05MAR24-13MAR24,0700,100\n"))


@pytest.mark.parametrize(
    "extra",
    [
        "Seats,Days per week|100,7|200,3", "Seats,Weekly Frequency|100,14|200,7", "Seats,Days/Week|100,5|200,2",
        "Seats,Gates|100,1 3 5|200,2 4", "Seats,x|100,1234500|200,7654321",
        "Seats F,Seats J,Seats Y|8,12,80|,20,180", "seats_cabin_1,seats_cabin_2|20,80|0,200",
        "Seats (Business),Seats (Economy)|20,80|0,200", "First Seats,Economy Seats,Total Seats|20,80,100|0,200,200",
        "Business,Economy|20,80|0,200", "Cabin Seats|100|200", "Seats Y,Seats|80,100|180,200",
        "Frequency,Seats (Total)|7,700|5,1000", "Frequency,Seats (Total),Seats|2,200,100|3,600,200",
        "Flights,Seats|31,3100|4,800", "Weekly Frequency,Total Seats|7,100|3,200",
    ],
)  # fmt: skip
def test_the_seats_of_one_flight(extra, write):
    pairs, flights, said = read(write("Time,{}\n0700,{}\n0730,{}\n".format(*extra.split("|"))))
    assert (pairs, len(set(flights.days)), said) == (BOTH, 1, "")


def test_wednesday_and_friday_are_no_cabins(write):
    assert "seats" not in read(write("Time,M,T,W,T,F,S,S\n0700,1,0,1,0,1,0,0\n"))[1].reading.columns
