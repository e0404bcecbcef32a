"""Each file holds the same two departures, at 07:00 with 100 seats and at 07:30 with 200, in another disguise."""

import gzip
import zipfile

import numpy as np
import openpyxl
import pytest
from schedule_reading import BOTH, TUESDAY, read

from ssmpsp_gym import InputError, TooLargeError, read_risks, scenario_from_schedule
from ssmpsp_gym.readers.flights.schedule import read_flights
from ssmpsp_gym.readers.tables import containers


@pytest.mark.parametrize(
    ("text", "left_out"),
    [
        ("Type,Time,Seats/Departure,0700,100/Arrival,0710,90/departure,0730,200", {"an arrival": 1}),
        ("A_D;STD;SEATS/D;0700;100/A;;90/D;0730;200", {"an arrival": 1}),
        ("Typ,time,seats/D,0700,100/A,0710,90/A,0720,90/D,0730,200/```", {"an arrival": 2, "no time": 1}),
        ("leg,time,seats/OUT,0700,100/IN,0710,90/OUT,0730,200", {"an arrival": 1}),
        ("isArrival,time,seats/false,0700,100/true,0710,90/false,0730,200", {"an arrival": 1}),
        ("Concourse,time,seats/A,0700,100/D,0730,200", {}),
        ("Dom_Int,time,seats/D,0700,100/I,0730,200", {}),
        ("flight,time,seats,codeshare/QX1,0700,100,N/ZW9,0700,100,Y/QX2,0730,200,N", {"a codeshare": 1}),
        ("flight,time,seats,codeshareStatus/ZW9,0700,,IsCodeshared/QX1,0700,100,IsOperator/"
         "QX2,0730,200,Unknown", {"a codeshare": 1}),
        ("flight,time,seats,Operated by/QX 1,0700,100,/ZW 9,0700,100,QX 001/QX 2,0730,200,", {"a codeshare": 1}),
        ("flight,time,seats,master flight/ZW9,0700,100,QX1/KV8,0700,100,QX1/QX2,0730,200,QX2", {"a codeshare": 1}),
        ("flight;time;seats;codeshares/QX1;0700;100;ZW9, KV8/ZW9;0700;100;/KV8;0700;100;/"
         "QX2;0730;200;MJ3", {"a codeshare": 2}),
        ("Mkt Al,Op Al,Flight,Dest,Dep Time,Seats,Op Days/ZW,QX,9,BBB,0700,100,1....../"
         "QX,QX,1,BBB,0700,100,1....../ZW,OO,7,CCC,0730,200,1......", {"a codeshare": 1}),
        ("flight,time,seats,tail/QX1,0700,100,N12QX/ZW9,0700,100,N12QX/QX2,0730,200,N12QX", {"a codeshare": 1}),
        ("carrier,flight,time,seats/QX,1,0700,100/QX,0001,0700,100/ZW,1,0730,200", {"listed twice": 1}),
        ("dep_time,Scheduled Dep (Local),seats/0755,0700,100/,0730,200", {}),
        ("ATD,Planned time,Actual departure,seats/0755,0700,0755,100/0801,0730,0801,200", {}),
        ("Sched Dep UTC,Sched Dep Local,Seats (Economy),Seats (Total)/1200,0700,90,100/1230,0730,150,200", {}),
        ("departure,STD,seats/AAA,0700,100/AAA,0730,200", {}),
        ("time,seats/0700,100/TBA,50/,60/0730,200", {"no time": 2}),
        ("name,time,seats/a,0700,100/b,0730,200/Total,2,300//Source: Example Air, 2024/End of report",
         {"a row of totals": 1, "a footer": 2}),
        ("time,seats/0700,100/0730,200/All times are local", {"a footer": 1}),
        ("Departures, March/Time,12:00/Flight,Time,Seats/QX1,0700,100/QX2,0730,200", {}),
    ],
)  # fmt: skip
def test_rows_that_are_no_departure_are_counted_and_left_out(text, left_out, write):
    pairs, flights, said = read(write(text.replace("/", "\n")))
    assert (pairs, flights.reading.left_out, flights.reading.kept, said) == (BOTH, left_out, 2, "")


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("Date (DD/MM/YYYY),time", "05/03/2024,0700", "06/03/2024,0730"),
        ("Date [MM/DD/YY],time", "03/05/24,0700", "03/06/24,0730"),
        ("Date (YY/MM/DD),time", "24/03/05,0700", "24/03/06,0730"),
        ("Datum,Zeit", "05.03.2024,07:00 Uhr", "06.03.2024,07:30 Uhr"),
        ("OpDate,time", "45356,0700", "45357,0730"),
        ("Day,time", "Tue 5 Mar 2024,0700", '"Wednesday, March 6th, 2024",0730'),
        ("Flight Day,time", "05-Mar-24,0700", "2024-Mar-06,0730"),
        ("departure", "45356.2916666667", "45357.3125"),
        ("departure", "05MAR24 0700", "06MAR24 07:30"),
        ("departure", "202403050700", "202403060730"),
        ("date,time", "2024-03-05,1899-12-30 07:00", "2024-03-06,1899-12-30 07:30"),
        ("Year,Month,DayofMonth,hour,minute,Sched Arr", "2024,Mar,5,7,0,900", "2024,3,6,7,30,930"),
    ],
)
def test_dates_are_read_in_every_layout(header, first, second, write):
    columns = {"time": "hour"} if "hour" in header else {}
    pairs, flights, _ = read(write(f"{header},seats\n{first},100\n{second},200\n"), columns=columns)
    assert pairs == BOTH and flights.days.tolist() == [TUESDAY, TUESDAY + 1]


@pytest.mark.parametrize("days", [("Weekday", "2", "3"), ("x", "Tue", "Wed"), ("Day", "Tuesday", "Wednesday")])
def test_weekdays_stay_apart(days, write):
    path = write("{},time,seats\n{},0700,100\n{},0700,200\n".format(*days))
    hour = scenario_from_schedule(path)
    assert (hour.date, hour.expected_passengers) == (
        None,
        pytest.approx(150),
    ) and "Wednesday" in hour.scenario.description
    assert scenario_from_schedule(path, date="tue").expected_passengers == pytest.approx(75)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x,time,seats|45356,0700,1|45357,0700,1", "several days in the column 'x'"),
        ("x,time,seats|05MAR,0700,1|06MAR,0700,1", "several days"),
        ("day,time,seats|5,0700,1|16,0700,1", "several days"),
        ("date,time,seats|05MAR,0700,1", "lacks a day, a month or a year"),
        ("date,time,seats|2024-03-05,2024-04-05 07:00,1|2024-03-06,2024-04-06 07:00,1", "disagree"),
        ("time,seats|6.25,1|7.5,1", "decimal hours"),
        ("Station,time,seats|AAA,0700,1|BBB,0700,1", "2 airports in the column 'Station'"),
        ("x,Dest,time,seats|AAA,CCC,0700,1|BBB,CCC,0700,1", "2 airports in the column 'x'"),
        ("Von,Nach,time,seats|Bonn,Rom,0700,1|Ulm,Rom,0700,1", "'Von'"),
        ("direction,time,seats|1,0700,1|2,0700,1", "arrivals from departures"),
        ("direction,time,seats|A,0700,1", "no flights; rows left out: 1 as an arrival"),
        ("Valid from,Valid to,time,seats|2024-03-04,2024-03-10,0700,1", "no operating days"),
        ("Eff,Disc,Days,time,seats|2024-03-14,2024-03-10,1234567,0700,1", "is before Eff"),
        ("Date,Hour,Main Checkpoint|2024-03-05,06:00,400", "ssmpsp counts"),
        ("date,time,North,South|2024-03-05,06:00,4,5|2024-03-05,06:15,4,5|2024-03-05,06:30,4,5", "ssmpsp counts"),
        ("a,b|x,1", "its columns are 'a', 'b'"),
        ("PAR1\x15\x04", "Parquet"),
    ],
)
def test_what_cannot_be_read_names_the_cause(text, cause, write):
    with pytest.raises(InputError, match=cause):
        read_flights(write(text.replace("|", "\n")))


def test_all_keeps_every_airport_unless_one_has_that_code(write):
    assert read(write("origin,time,seats\nAAA,0700,100\nBBB,0730,200\n"), origin="all")[0] == BOTH
    assert read(write("origin,time,seats\nALL,0700,100\nBBB,0730,200\n"), origin="all")[0] == BOTH[:1]


def test_a_carriers_codeshares_are_not_its_flights(write):
    path = write("carrier,flight,main flight,time,seats\nQX,1,QX1,0700,100\nZW,9,QX1,0700,100\nZW,2,ZW2,0730,200\n")
    pairs, flights, _ = read(path, carrier="ZW")
    assert pairs == BOTH[1:] and flights.reading.left_out == {"another carrier": 1, "a codeshare": 1}


@pytest.mark.parametrize(
    "pattern",
    ["1.3.5..", "135", "1 3 5  ", "1-3-5--", "1030500", "1010100", "YNYNYNN", "M.W.F..",
     ".M.W.F.", "X2467", "Mon Wed Fri", "135.0"],
)  # fmt: skip
def test_operating_days_are_read_in_every_layout(pattern, write):
    text = f"Effective From,Effective To,Local Days Of Op,Local Dep Time,Seats\n05MAR24,13MAR24,{pattern},0700,100\n"
    assert sorted(read(write(text))[1].days - TUESDAY) == [1, 3, 6, 8]


def test_a_column_for_each_weekday_and_no_dates(write):
    flights = read(write("time,seats,Mon,Tue,Wed,Thu,Fri,Sat,Sun\n0700,100,X,,X,,,,\n0730,200,0,0,1,0,0,0,1\n"))[1]
    assert (flights.days - flights.days.min()).tolist() == [0, 2, 2, 6]


def test_the_newer_of_overlapping_periods_holds(write):
    text = "Carrier,Flight,Eff Date,Disc Date,Freq,STD,Seats\n"
    text += "QX,1,2024-03-05,2024-03-07,Daily,0700,100\nQX,1,2024-03-07,2099-12-31,Daily,0730,200\n"
    flights = read(write(text))[1]
    assert np.unique(flights.days, return_counts=True)[1].max() == 1 and "1 flights" in flights.reading.notes[0]
    assert flights.seats[np.argsort(flights.days)][:4].tolist() == [100, 100, 200, 200]


def test_archives_are_opened_within_the_limit(tmp_path, monkeypatch):
    text = b"time,seats\n0700,100\n0730,200\n" + b"\n" * 1000
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(text))
    (tmp_path / "cut.gz").write_bytes(gzip.compress(text)[:-12])
    for name, members in {"one.zip": ["a/b.csv", "__MACOSX/a/._b.csv"], "two.zip": ["a.csv", "b.csv"]}.items():
        with zipfile.ZipFile(tmp_path / name, "w", zipfile.ZIP_DEFLATED) as archive:
            for member in members:
                archive.writestr(member, text)
    for name, cause in (("two.zip", "2 sheets or files"), ("cut.gz", "damaged")):
        with pytest.raises(InputError, match=cause):
            read(tmp_path / name)
    assert read(tmp_path / "a.csv.gz")[0] == read(tmp_path / "one.zip")[0] == BOTH
    monkeypatch.setattr(containers, "MAX_FILE_BYTES", 500)
    for name in ("a.csv.gz", "one.zip"):
        with pytest.raises(TooLargeError, match="unpacks to more"):
            read(tmp_path / name)


@pytest.mark.parametrize(("content", "cause"), [("#DIV/0!", "spreadsheet's error"), ("=1/4", "no stored value")])
def test_a_workbook_cell_without_a_value_is_named(content, cause, tmp_path):
    for read_file, rows, cell in (
        (read_flights, [["time", "seats"], [700, 100], [730, content]], "B3"),
        (read_flights, [["time", "seats"], [700, 100], [content, None]], "A3"),
        (read_risks, [["risk"], [0.5], [content], [0.25]], "A3"),
        (read_risks, [[content], [0.5]], "A1"),
    ):
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(tmp_path / "book.xlsx")
        with pytest.raises(InputError, match=f"cell {cell}.*{cause}"):
            read_file(tmp_path / "book.xlsx")
