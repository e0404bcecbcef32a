"""A file that leaves a question open is refused with the options if the answer matters, and else read in silence."""

import re
import shlex
from functools import partial

import pytest

from ssmpsp_gym import InputError, scenario_from_counts, scenario_from_schedule

pytestmark = pytest.mark.filterwarnings("error")
# With full flights and an hour of arrivals, flights that leave together bring exactly their seats.
schedule = partial(scenario_from_schedule, load_factor=1, earliest=100, latest=40)


def offered(message):
    return [dict([shlex.split(text)[0].split("=")]) for text in re.findall(r"--column ('[^']+'|[^\s,]+)", message)]


def marked(header, kept, other):
    return f"{header},Time,Seats|{kept},0700,100|{other},0700,90|{kept},0700,200"


@pytest.mark.parametrize(
    ("text", "passengers"),
    [
        (marked("x", "D", "A"), [390, 300]),
        (marked("L/S", "S", "L"), [390, 300]),
        (marked("x,Dest", "T,BOS", "L,ORD"), [390, 300]),
        (marked("Cargo", "N", "Y"), [390, 300]),
        (marked("is_freighter", "0", "1"), [390, 300]),
        (marked("Airline", "Example Air", "Example Air Cargo"), [390, 300]),
        (marked("Flight nature", "PAX", "F"), [390, 300]),
        (marked("Status", "S", "C"), [390, 300]),
        (marked("Remark", "", "Inbound leg was cancelled on Monday"), [390, 300]),
        ("Flight time,Leaves,Seats|9:40,07:00,100|14:15,07:00,200", [200, 300]),
        ("Departure time,Delay,seats|0700,0,100|1000,180,200", [200, 300]),
        ("Actual Dep,seats|0700,100", [100]),
        ("sch_dep,seats|22,100|37,0", [100]),
        ("STD,Time,Seats|,0610,1|,0620,1|,0630,1|0700,0700,1", [1]),
        ("Time,Frequency,Seats (Total)|0700,2,200|0700,3,600", [300, 800]),
        ("Time,Seats Main,Seats Suite|0700,100,4|0700,200,8", [300, 12, 312]),
        ("Time,Frequency,Seats|0700,67,100|0700,15,200", [300, 200]),
        ("Flight,Operator,Dest,Time,Seats|ZW9,QX,BOS,0700,40|QX1,QX,BOS,0700,100", [100, 140]),
        ("Flight,Dest,Time,Seats|ZW9,BOS,0700,100|QX1,BOS,0700,100", [200, 100]),
        ("Flight,Dest,Time,Seats|QX1,BOS,0700,200|QX1,BOS,1200,100", [200, 100]),
        ("Time,North,South,x|05:00,50,60,70|06:00,1,2,4", [180, 110]),
        ("Time,North,Changeover|05:00,5,7|06:00,1,2", [5, 12]),
        ("Time,AAA North,BBB North|05:00,5,7|06:00,1,2", [12, 5, 7]),
        ("Time,Pax|00:00,100|01:00,900|01:00,50|02:00,100", [100, 900, 950]),
    ],
)
def test_a_doubt_that_matters_is_refused_with_an_option_for_each_reading(text, passengers, table):
    read, path = schedule if "seats" in text.lower() else scenario_from_counts, table(text)
    with pytest.raises(InputError) as refusal:
        read(path)
    found = [read(path, columns=columns).expected_passengers for columns in offered(str(refusal.value))]
    assert found == pytest.approx(passengers)


@pytest.mark.parametrize(("seats", "matters"), [(8, False), (10, True)])
def test_a_doubt_matters_from_three_in_a_hundred(seats, matters, table):
    path = table(f"x,Time,Seats|D,0700,300|A,0700,{seats}")
    if matters:
        with pytest.raises(InputError, match=r"direction=none \(310 passengers\) or --column direction=x \(300\)"):
            schedule(path)
    else:
        assert "'x' (D, A) may mark arrivals" in schedule(path).reading.notes[-1]


def test_a_doubt_about_another_hour_does_not_matter(table):
    path = table("x,Time,Seats|D,0700,300|A,1500,200|D,1500,50")
    assert schedule(path).expected_passengers == pytest.approx(300)
    with pytest.raises(InputError, match="may mark arrivals"):
        schedule(path, start="13:20")


@pytest.mark.parametrize(("time", "is_refused"), [("Time", True), ("Departure", False)])
def test_even_halves_may_be_arrivals_unless_the_file_speaks_of_departures(time, is_refused, table):
    path = table(f"Вид,{time},Seats|" + "|".join(f"{'ЖЮ'[row % 2]},0700,100" for row in range(24)))
    if is_refused:
        with pytest.raises(InputError, match=r"'Вид' .* may mark arrivals"):
            schedule(path)
    assert schedule(path, columns={"direction": "none"} if is_refused else {}).flights == 24


def test_a_few_codes_may_be_origins_and_many_are_destinations(table):
    def codes(count):
        return table("time,XYZ,seats|" + "|".join(f"0700,QQ{letter},100" for letter in "ABCDEFGHIJKL"[:count]))

    with pytest.raises(InputError, match="'XYZ' may hold destinations or origins"):
        schedule(codes(2))
    assert schedule(codes(2), columns={"origin": "none"}).flights == 2 and schedule(codes(12)).flights == 12


def test_missing_seats_get_the_median_of_the_type_or_else_the_carrier_or_the_file(table):
    rows = ["QX,A320,150", "ZW,A320,170", "QX,E175,70", "KV,B777,400", "QX,A320,", "QX,CRJ9,", "NN,,"]
    path = table("Time,Carrier,Aircraft,Seats|" + "|".join(f"0700,{row}" for row in rows))
    hour = schedule(path)
    assert (hour.missing_seats, hour.expected_passengers) == (3, pytest.approx(790 + 160 + 110 + 160))
    assert [note.split("their ")[1] for note in hour.reading.notes] == ["type of aircraft.", "carrier.", "file."]
    assert schedule(path, carrier="QX").expected_passengers == pytest.approx(220 + 160 + 110)
    assert schedule(path, fill_seats=0).expected_passengers == pytest.approx(790)


@pytest.mark.parametrize(
    "times",
    [
        ("2025-02-11T07:00-05:00", "2025-02-11T12:00Z", "2025-02-11 12:00:00+00:00"),
        ("2025-02-11T07:00+09:00", "2025-02-10T22:00Z", "2025-02-11T07:00+0900"),
        ("2025-02-11T07:00+01:00", "2025-02-11T06:00Z", "2025-02-11T07:00+01:00"),
    ],
)
def test_times_with_different_offsets_meet_on_the_local_clock(times, table):
    hour = schedule(table("departure,seats|" + "|".join(f"{time},200" for time in times)))
    assert (str(hour.date), hour.start, hour.expected_passengers) == ("2025-02-11", "05:20", pytest.approx(600))


def test_the_hour_is_local_on_both_sides_of_a_change_of_the_clocks(table):
    counts = {"02T05:00-04": 300, "02T06:00-04": 10, "03T01:00-04": 900, "03T01:00-05": 50, "04T05:00-05": 500}
    path = table("time,count|" + "|".join(f"2024-11-{time}:00,{count}" for time, count in counts.items()))
    found = [scenario_from_counts(path, date=date) for date in (None, "2024-11-02", "2024-11-04")]
    assert [(hour.start, round(hour.expected_passengers)) for hour in found] == [
        ("01:00", 900),
        ("05:00", 300),
        ("05:00", 500),
    ]
    hour = scenario_from_counts(path, start="05:00", demand_factors=True)
    assert list(hour.scenario.demand_factors) == pytest.approx([0.75, 1.25])


def test_the_end_of_an_interval_is_no_offset(table):
    rows = "|".join(f"2024-03-04 {hour:02}:00-{hour + 1:02}:00,{hour}" for hour in range(5, 9))
    hour = scenario_from_counts(table(f"time,count|{rows}"))
    assert (hour.start, hour.expected_passengers) == ("08:00", pytest.approx(8))


@pytest.mark.parametrize("hours", [("11_12", "12_13"), ("11-12", "12-13"), ("11:00", "12:00")])
@pytest.mark.parametrize("beside", [("2025-04-07 20:51:42",) * 2, ("2025-04-07 06:00",) * 2, ("7", "12")])
def test_the_time_of_counts_is_found_by_its_values(hours, beside, table):
    rows = "|".join(
        f"{other},2025-04-07,{hour},{count}" for other, hour, count in zip(beside, hours, (5, 9), strict=True)
    )
    hour = scenario_from_counts(table(f"time,date,band,passengers|{rows}"))
    assert (hour.start, hour.expected_passengers) == ("12:00", pytest.approx(9))
