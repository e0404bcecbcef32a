import csv
import datetime

import numpy as np
import openpyxl
import pytest
from scipy import stats
from support import FLIGHTS

from ssmpsp_gym import InputError, load_scenario, scenario_from_schedule

with FLIGHTS.open() as file:
    DAY = [(*divmod(int(row["sched_dep_time"]), 100), int(row["seats"])) for row in csv.DictReader(file)]


def assert_clean_result(hour):
    assert (hour.start, hour.flights) == ("16:18", 67)
    assert hour.expected_passengers == pytest.approx(807.1423, abs=1e-4)


def test_the_reference_figures():
    assert_clean_result(scenario_from_schedule(FLIGHTS))
    evening = scenario_from_schedule(FLIGHTS, start="18:30")
    assert evening.expected_passengers == pytest.approx(254.5375)
    assert evening.scenario.arrival_probability == load_scenario("laguardia").arrival_probability


def test_one_flight_arrives_on_a_triangle(write):
    hour = scenario_from_schedule(
        write("time,seats\n1200,100\n"), start="10:15", load_factor=0.5, earliest=90, latest=30
    )
    expected = 50 * np.diff(stats.triang(0.5, loc=630, scale=60).cdf(np.linspace(615, 675, 3601)))
    assert hour.scenario.probabilities == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize(
    "layout",
    ["{h}{m:02}", "{h:02}{m:02}", "{h}{m:02}.0", "{h}:{m:02}", "{h:02}:{m:02}:00", "{half}:{m:02} {suffix}",
     "2013-07-10T{h:02}:{m:02}:00-04:00", "2013-07-10 {h:02}:{m:02}", "7/13/2013 {half}:{m:02} {suffix}"],
)  # fmt: skip
def test_times_are_read_in_every_layout(layout, write):
    times = [(layout.format(h=h, m=m, half=(h - 1) % 12 + 1, suffix="PM" if h >= 12 else "AM"), n) for h, m, n in DAY]
    assert_clean_result(scenario_from_schedule(write("CRSDepTime,Seats\n" + "".join(f"{t},{n}\n" for t, n in times))))


@pytest.mark.parametrize(
    ("head", "row", "encoding"),
    [
        ("sched_dep_time,seats\r\n", "{},{}\r\n", "utf-8-sig"),
        ("SCHED_DEP_TIME\tSEATS\r\n", "{}\t{}\r\n", "utf-16"),
        ("Flüge, Juli\n\nStraße;Sched Dep Time;Seats\n", "Zürich;{};{},0\n;;\n", "cp1252"),
        ('sep=;\n"FL_DATE";"CRS_DEP_TIME";"seats";\n', '7/10/2013 12:00:00 AM;"{}"; {} ;\n\n', "utf-8"),
        ("date,time,seats,note\n", "41465,{},{},x\0\n", "utf-8"),
        ("dep_time,sched_dep_time,seats\r", "NA,{},{}\r", "utf-8"),
    ],
)
@pytest.mark.filterwarnings("error")
def test_every_csv_dialect_gives_the_clean_result(head, row, encoding, write):
    text = head + "".join(row.format(100 * h + m, seats) for h, m, seats in DAY)
    assert_clean_result(scenario_from_schedule(write(text, encoding)))


def test_xlsx_with_a_cover_sheet_and_named_columns(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet()
    for row in [
        ["Summer"],
        [],
        ["Tag", "Abflug", "Sitze"],
        *([datetime.date(2013, 7, 10), datetime.time(h, m), n] for h, m, n in DAY),
    ]:
        sheet.append(row)
    book.save(tmp_path / "day.xlsx")
    hour = scenario_from_schedule(tmp_path / "day.xlsx", columns={"time": "Abflug", "seats": "sitze", "date": "Tag"})
    assert_clean_result(hour)
    assert hour.date == datetime.date(2013, 7, 10)


def test_flights_after_midnight_draw_on_the_evening_before(write):
    path = write("date,time,seats\n2013-07-10,0030,100\n")
    for arguments in ({}, {"start": "22:40"}, {"date": "2013-07-10"}):
        hour = scenario_from_schedule(path, **arguments)
        assert (hour.start, hour.date.day, hour.expected_passengers) == ("22:40", 9, pytest.approx(75))
    hour = scenario_from_schedule(write("date,time,seats\n2013-07-10,2400,100\n"))
    assert (hour.start, hour.date.day) == ("22:10", 10)


def test_days_and_carriers_stay_apart(write):
    path = write("date,carrier,time,seats\n12.07.2013,DL,1200,100\n13.07.2013,DL,1200,200\n13.07.2013,AA,1200,40\n")
    assert scenario_from_schedule(path).expected_passengers == pytest.approx(0.75 * 240)
    assert scenario_from_schedule(path, date="2013-07-12").expected_passengers == pytest.approx(75)
    assert scenario_from_schedule(path, carrier="dl").expected_passengers == pytest.approx(150)
    for arguments, message in [
        ({"start": "10:00"}, "needs --date"),
        ({"date": "2013-07-14"}, "no flight on"),
        ({"carrier": "DLL"}, "did you mean 'DL'"),
    ]:
        with pytest.raises(InputError, match=message):
            scenario_from_schedule(path, **arguments)


def test_missing_seats_are_counted_and_can_be_filled(write):
    path = write("time,seats\n1200,100\n1200,NA\n1200,\n")
    assert scenario_from_schedule(path).expected_passengers == pytest.approx(225)
    filled = scenario_from_schedule(path, fill_seats=50)
    assert (filled.missing_seats, filled.expected_passengers) == (2, pytest.approx(150))


def test_a_crowd_gets_shorter_stages_and_no_clipping(write):
    path = write("time,seats\n" + "1200,500\n" * 10)
    hour = scenario_from_schedule(path)
    assert hour.scenario.stages == 14_400 and hour.scenario.expected_passengers == pytest.approx(3750)
    with pytest.raises(InputError, match="use 7200"):
        scenario_from_schedule(path, stages=3600)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no column of departure times"),
        ("time,seats\n", "no flights"),
        ("time\n1200\n", "no seats"),
        ("Title\ntime,seats\n1200,100\n\n1275,100\n", "line 5: time '1275' is not a time of day"),
        ("time,seats\n5.45,100\n", "is not a time"),
        ("time,seats\n1200,-5\n", "not a number of seats"),
        ("time,seats\n1200,1.200\n", "thousands"),
        ("time,seats\n1200,100,5\n", "more cells"),
        ("time,seats,Seats\n1200,100,5\n", "two columns"),
        ("date,time,seats\n07/10/2013,1200,100\n", "--day-first"),
        ("when,time,seats\n2013-07-10,1200,100\n2013-07-11,1200,100\n", "several days"),
        ("origin,time,seats\nLGA,1200,100\nJFK,1200,100\n", "--origin"),
        ("year,month,day,time,seats\n2013,2,30,1200,100\n", "not a day of the calendar"),
    ],
)
def test_faulty_or_ambiguous_schedules_name_the_cause(text, message, write):
    with pytest.raises(InputError, match=message):
        scenario_from_schedule(write(text))
