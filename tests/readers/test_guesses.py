"""Which column decides when or whether a row counts, where the headers are not the usual ones."""

import pytest
from schedule_reading import BOTH, TUESDAY, read

from ssmpsp_gym import InputError, scenario_from_counts
from ssmpsp_gym.readers.counts.checkpoints import read_counts


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Wann,Seats|07:00,100|07:30,200", {}),
        ("Flight time,Seats|07:00,100|07:30,200", {}),
        ("航班,起飞时刻,类型,Seats|ZZ1,07:00,D,100|ZZ2,07:30,D,200", {}),
        ("x,Time,Seats|Dep (Dom),0700,100|Arr (Int),0710,90|Dep (Int),0730,200", {}),
        ("x,Time,From,To,Seats|S,0700,MAD,BCN,100|L,0710,BCN,MAD,90|S,0730,MAD,LIS,200", {}),
        ("x,Time,From,To,Seats|D,0700,MAD,BCN,100|A,0710,BCN,MAD,90|D,0730,MAD,LIS,200", {}),
        ("Terminal,Time,Seats|1,0700,100|Cargo,0710,|2,0730,200", {}),
        ("Service type,Time,Seats|J,0700,100|F,0710,90|C,0730,200", {}),
        ("Report date,Time,Seats|2024-03-05,0700,100|2024-03-06,0730,200", {}),
        ("x,Time,Seats|1......,0700,100|..3....,0730,200", {}),
        ("Sale from,Sale to,Days,Time,Seats|05MAR24,05MAR24,2,0700,100|05MAR24,05MAR24,2,0730,200", {}),
        ("x,Time,Seats|QX1,0700,100|QX1,0700,100|QX2,0730,200", {}),
        ("x,Time,Seats|LGA/ORD,0700,100|JFK/BOS,0710,90|LGA/DEN,0730,200", {"origin": "LGA"}),
        ("Info,Time,Seats|,0700,100|Cancelled,0710,90|,0730,200", {}),
        ("Info,Time,Seats|,0700,100|Cncl,0710,90|,0730,200", {}),
        ("Status,Time,Seats|On time,0700,100|CXLD,0710,90|Gate C,0730,200", {}),
        ("publicFlightState,Time,Seats|DEP,0700,100|CNX,0710,90|DEP,0730,200", {}),
        ("CXLD,Time,Seats|N,0700,100|Y,0710,90|N,0730,200", {}),
        ("Destination,Airport,Time,Seats|Boston,BOS,0700,100|Chicago,ORD,0730,200", {}),
        ("time,seats|07.00,100|07.30,200", {}),
        ("time,seats|0.291666667,100|0.3125,200", {}),
        ("Actual Dep,Delay,seats|0712,12,100|0728,-2,200", {}),
        ("sch_dep,Leaves,Seats|22,07:00,100|37,07:30,200", {}),
        ("departure,Leaves,Seats|2,07:00,100|11,07:30,200", {}),
    ],
)
def test_cells_that_settle_a_question_leave_no_doubt(text, options, table):
    assert read(table(text), **options)[::2] == (BOTH, "")


@pytest.mark.parametrize("durations", [("1:10", "2:35"), ("01:10:00", "02:35:00"), ("70", "155")])
def test_lengths_of_time_are_no_departures(durations, table):
    assert read(table("Flight time,Leaves,Seats|{},07:00,100|{},07:30,200".format(*durations)))[0] == BOTH
    with pytest.raises(InputError, match="no column of departure times"):
        read(table("Flight time,Seats|{},100|{},200".format(*durations)))


@pytest.mark.parametrize(
    "header",
    [
        "Date,Time", "flight_date,scheduled_time", "Departure Date,Scheduled Departure Time (Local)",
        "Datum,Abflugzeit",
        "scheduleDate,scheduleTime", "flightdate,departuretime", "Fecha,Hora", "Op Date,STD LT", "Day,Dep Time Local",
    ],
)  # fmt: skip
def test_a_clean_file_leaves_no_doubt(header, table):
    harmless = "Airline,Flight,Destination,Terminal,Gate,Aircraft Type,Status,Dom/Int,Arr Flag,Remarks,Seats"
    rows = [
        f"2024-03-05,0{7 + n // 2}:{n % 2 * 3}0,{'QX' if n % 2 else 'ZW'},{n + 1},"
        f"{('BOS', 'ORD', 'LHR')[n % 3]},{n % 2},{'AB'[n % 2]}1,{('A320', 'B738')[n % 2]},"
        f"{('Delayed', 'On time')[n > 0]},{'DI'[n % 3 // 2]},{n % 2},"
        f"{'New gate' * (n == 1)},{100 + n}"
        for n in range(6)
    ]
    pairs, flights, said = read(table("|".join([f"{header},{harmless}", *rows])))
    assert (len(pairs), said) == (6, "") and {"Terminal", "Remarks"} <= set(flights.reading.unused)


def test_cargo_is_left_out(table):
    pairs, flights, said = read(table("Service,Time,Seats|Passenger,0700,100|Freighter,0710,|Passenger,0730,200"))
    assert (pairs, flights.reading.left_out, said) == (BOTH, {"cargo": 1}, "")


@pytest.mark.parametrize("names", ["Start,End", "counter_from,counter_to"])
def test_times_at_a_counter_are_no_period(names, table):
    rows = (
        "2024-03-05 07:00,100,2024-03-04 23:00,2024-03-05 06:20|2024-03-05 07:30,200,2024-03-05 04:30,2024-03-05 06:50"
    )
    pairs, flights, said = read(table(f"STD,Seats,{names}|{rows}"))
    assert (pairs, set(flights.days), said) == (BOTH, {TUESDAY}, "")


def test_dates_at_a_stand_are_no_period_for_flights_with_their_own_dates(table):
    text = "STD,Seats,Stand from,Stand to|2024-03-05 07:00,100,04MAR24,05MAR24|2024-03-05 07:30,200,05MAR24,05MAR24"
    assert read(table(text), columns={"days": "none"})[0] == BOTH


def test_a_bare_number_is_an_hour_among_clock_times_only(table):
    pairs, flights, _ = read(table("STD,Seats|7,100|7:30,200"))
    assert pairs == BOTH and "'7' as 7:00" in flights.reading.notes[0]
    assert read(table("STD,Seats|7,100|730,200"))[::2] == ([(7, 100), (450, 200)], "")


@pytest.mark.parametrize("first", ["ZZ1;07:00;Departure", "ZZ1;700;D"])
def test_a_row_of_data_is_no_header(first, table):
    assert len(read(table(f"Рейс;Время;Вид|{first}|ZZ2;07:30;D"), columns={"time": "Время"})[0]) == 2
    assert len(read(table(f"Рейс;Время;Вид|{first}|" + "|".join(f"ZZ{n};0{n}:30;" for n in range(4, 9))))[0]) == 6


def test_an_empty_column_gives_way(table):
    text = "STD,Time,FL_DATE,Date,Seats,Capacity|,0700,,2024-03-05,,100|NA,0730,,2024-03-05,,200"
    pairs, flights, _ = read(table(text))
    assert pairs == BOTH and set(flights.days) == {TUESDAY}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("STD,Seats|,100", "no flights.*time=STD"),
        ("07:00,100|07:30,200", "no.* header"),
        ("Time,Airport Name,Seats|0700,Oslo,100|0730,Rome,200", "--origin all if .* destination"),
        ("time,seats|1736230200,100", "Unix"),
        ("ts,seats|1736230200000,100", "Unix"),
        ("date,time,seats|1736208000,0700,100", "Unix"),
        ("Date,Time,Seats|lunes,0700,100", "weekday in English"),
        ("Days,Time,Seats|lun mer,0700,100", "English weekdays"),
        ("Jour,Time,Seats|lundi,0700,100|mardi,0700,100", "English weekdays"),
    ],
)
def test_a_refusal_names_the_cause(text, cause, table):
    with pytest.raises(InputError, match=cause):
        read(table(text))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("header", "total"), [("Interchange", 12), ("Exchange", 12), ("queuelength", 5), ("Changes", 5)]
)
def test_a_word_inside_a_checkpoints_name_does_not_drop_it(header, total, table):
    assert read_counts(table(f"Time,North,{header}|05:00,5,7|06:00,1,2")).passengers[0] == total


@pytest.mark.parametrize("columns", [{"lane": "Flow"}, {"checkpoint": "Flow"}, {"checkpoint": "none"}])
def test_rows_of_one_time_are_added_up_only_by_a_column_that_was_read(columns, table):
    path = table("Time,Flow,Pax|05:00,in,5|05:00,out,7|06:00,in,1|06:00,out,2")
    with pytest.raises(InputError, match="only the unused 'Flow'"):
        read_counts(path)
    assert read_counts(path, columns=columns).passengers.tolist() == [12, 3]


def test_a_day_with_a_part_of_the_hour_gives_no_demand_factor(table):
    quarters = {4: [75] * 4, 5: [125] * 4, 6: [100]}
    rows = [f"2024-03-0{day},06:{15 * n:02},{pax}" for day, each in quarters.items() for n, pax in enumerate(each)]
    hour = scenario_from_counts(table("|".join(["date,time,pax", *rows])), demand_factors=True)
    assert any("1 of the days have counts for only a part" in note for note in hour.reading.notes)
    assert (hour.expected_passengers, list(hour.scenario.demand_factors)) == (pytest.approx(400), [0.75, 1.25])
