import datetime
from pathlib import Path

import pytest
from support import ROOT

from ssmpsp_gym import InputError, load_scenario, scenario_from_counts
from ssmpsp_gym.benchmark.suite.version import TRACKS
from ssmpsp_gym.model.conditions.parsing import lack_of_room
from ssmpsp_gym.readers.counts.checkpoints import read_counts

EXAMPLE = ROOT / "examples" / "counts.csv"


@pytest.mark.parametrize(
    "text",
    [
        "Date,Hour,AAA North,AAA South|3/15/2024,05:00,300,|3/15/2024,06:00,700,400|3/15/2024,07:00,500,300",
        "Title|DATE;TIME;A;B;TOTAL|15.03.2024;5;300;0;300|"
        "15.03.2024;6;700;400;1.100|15.03.2024;7;1;2;3|Summe;;1001;402;1.403",
        "date,time,a,b,c|2024-03-15,5:00 AM,1,2,3|2024-03-15,6:00 AM,700,400,1100",
        ',timestamp,passengers,wait_minutes,year|0,2024-03-15T05:00-05:00,300,7,2024|1,2024-03-15T06:00-05:00,"1,100",20,2024',
        "Date,Hour of Day,Airport,City,Checkpoint,Total Pax + KCM PAX|3/15/2024,05:00,AAA,X,North,300|"
        ",06:00,AAA,X,North,700|,,,,South,400",
        "date,hour,lane,count|2024-03-15,6,1,700|2024-03-15,6,2,400|2024-03-15,6,2,400|2024-03-15,7,1,5",
        "date,period,pax|2024-03-15,05:30-06:00,100|2024-03-15,06:00-06:30,600|2024-03-15,06:30-07:00,500|2024-03-15,07:00-07:30,200",
        "date,hour ending,pax|2024-03-15,7,1100|2024-03-15,8,200",
    ],
)  # fmt: skip
def test_counts_are_read_in_every_layout(text, write):
    hour = scenario_from_counts(write(text.replace("|", "\n")))
    assert (hour.date, hour.start, hour.expected_passengers) == (
        datetime.date(2024, 3, 15),
        "06:00",
        pytest.approx(1100),
    )


def hours_of(text, write, **options):
    """Return the passengers of each interval."""
    return read_counts(write(text.replace("|", "\n")), **options).passengers.tolist()


@pytest.mark.parametrize(
    "other",
    [
        "Open Lanes|3|6|4", "Lanes|3|6|4", "Lane count|3|6|4", "Queue Length|20|85|30", "Bags|410|1500|700",
        "Bag Count|410|1500|700", "Capacity|1200|1200|1200", "of which PreCheck|90|300|120", "Terminal|1|1|1",
        "Cumulative|300|1400|1900", "x|300|1400|1900", "Forecast|320|1000|480", "Forecast Pax|320|1000|480",
        "DOW|5|5|5",
        "Pax %|16|58|26", "Wait (min)|5|20|7", "Total|300|1100|500", "Total|300||500", "All Checkpoints|300|1100|500",
    ],
)  # fmt: skip
@pytest.mark.parametrize("counts", ["Passengers|300|1100|500", "North,South|100,200|700,400|450,50"])
@pytest.mark.filterwarnings("error")
def test_numbers_that_are_no_passengers_are_not_added(counts, other, write):
    rows = zip(["Time", "05:00", "06:00", "07:00"], counts.split("|"), other.split("|"), strict=True)
    assert hours_of("|".join(map(",".join, rows)), write) == [300, 1100, 500]


@pytest.mark.parametrize(
    "header",
    ["Zone A,Zone B", "Main,Zone B", "Standard Lanes,PreCheck Lanes", "Boarding Area A,Boarding Area B",
     "North,Block C",
     "Terminal 1,Terminal 2", "T1 Total,T2 Total", "North Pax,South Pax", "Sun Terminal,Sat Pier", "1,2"],
)  # fmt: skip
@pytest.mark.filterwarnings("error")
def test_every_checkpoint_is_added(header, write):
    assert hours_of(f"Time,{header}|05:00,100,200|06:00,700,400", write) == [300, 1100]


@pytest.mark.parametrize(
    "text",
    [
        "Time,T1 North,T1 South,T1 Total,T2,Total|05:00,60,40,100,200,300|06:00,500,200,700,400,1100",
        "Time,T1 North,T1 South,T1 Subtotal,T2|05:00,60,40,100,200|06:00,500,200,700,400",
        "Time,Passengers,PreCheck|05:00,300,90|06:00,1100,300",
        "Time,North,South,North Lanes,South Lanes|05:00,100,200,2,3|06:00,700,400,6,4",
        "Time,Pax|05:00,300|06:00,1100|Average,700|Max,1100",
        ",2024-03-04,2024-03-05|06:00,300,1100",
        "Time,Forecast|05:00,300|06:00,1100",
        "Time,Terminal,Passengers|05:00,1,100|05:00,2,200|06:00,1,700|06:00,2,400",
        "Time,Terminal,North,South|05:00,1,60,40|05:00,2,150,50|06:00,1,500,200|06:00,2,300,100",
        "Time,Zone,Pax|05:00,A,100|05:00,B,200|06:00,A,700|06:00,B,400",
        "Date,Time,Checkpoint,Lane,Passengers|2024-03-15,05:00,N,1,150|2024-03-15,05:00,N,2,150|"
        "2024-03-15,06:00,N,1,500|2024-03-15,06:00,N,2,200|2024-03-15,06:00,S,1,400",
        *(
            f"Time,Checkpoint,Pax|05:00,N,100|05:00,S,200|05:00,{label},300|06:00,N,700|06:00,S,400|06:00,{label},1100"
            for label in ["All", "Airport Total", "Subtotal", "All checkpoints", "Total airport", "", "LGA"]
        ),
        "Time,Checkpoint,Pax|05:00,All,300|06:00,All,1100",
        "Time,Checkpoint,Pax|05:00,Total,300|06:00,Total,1100",
        "Time,Checkpoint,Lane,Pax|05:00,N,All,300|06:00,N,All,700|06:00,S,1,300|06:00,S,2,100|06:00,S,All,400",
        "Date,Time,Pax|2024-03-15,05:00,300|2024-03-15,06:00,1100|2024-03-15,Daily Total,1400|Average,06:00,1100",
        "Date,Time,Pax|2024-03-15,05:00,300|2024-03-15,06:00,1100|2024-03-15,All,1400|2024-03-15 Total,,1400",
    ],
)
@pytest.mark.filterwarnings("error")
def test_each_passenger_counts_once(text, write):
    assert hours_of(text, write) == [300, 1100]


@pytest.mark.parametrize(
    ("header", "day"),
    [
        ("2024-03-14,2024-03-15,Total", "2024-03-15"),
        ("14/03/2024,15/03/2024,Average", "2024-03-15"),
        ("Thu 14 Mar 2024,Fri 15 Mar 2024,", "2024-03-15"),
        ("Thu,Fri,Total", "Friday"),
        ("Thu 3/14,Fri 3/15,", "Friday"),
    ],
)
def test_days_across_the_columns_stay_apart(header, day, write):
    last = ",1" if header[-1] != "," else ","
    hour = scenario_from_counts(write(f"Hour,{header}\n05:00,900,300{last}\n06:00,700,1100{last}\n"))
    assert (hour.start, hour.expected_passengers) == ("06:00", pytest.approx(1100)) and day in hour.scenario.description


def test_weeks_down_the_rows_and_weekdays_across(write):
    text = "Week ending,Time,M,T,W,T,F,S,S\n2024-03-10,06:00,1,2,3,4,5,6,7\n2024-03-17,06:00,1,2,3,4,50,6,7\n"
    assert scenario_from_counts(write(text)).date == datetime.date(2024, 3, 15)


def test_finer_counts_give_a_changing_rate_and_an_hour_off_the_hour(write):
    rows = zip(["0545", "0600", "0615", "0630", "0645", "0700", "0715"], [9, 9, 90, 180, 450, 270, 9], strict=True)
    hour = scenario_from_counts(write("time,pax\n" + "".join(f"{time},{count}\n" for time, count in rows)))
    assert (hour.start, hour.date) == ("06:15", None)
    assert hour.scenario.probabilities.tolist() == [0.1] * 900 + [0.2] * 900 + [0.5] * 900 + [0.3] * 900


@pytest.mark.parametrize(
    ("options", "day", "passengers"),
    [
        ({}, 5, 1100),
        ({"date": "2024-03-06"}, 6, 700),
        ({"start": "07:00"}, 5, 790),
        ({"start": "06:30", "date": "2024-03-04"}, 4, (900 + 720) / 2),
        ({"checkpoints": "south"}, 5, 400),
    ],
)
def test_a_chosen_hour_or_checkpoint(options, day, passengers):
    hour = scenario_from_counts(EXAMPLE, **options)
    assert (hour.date.day, hour.expected_passengers) == (day, pytest.approx(passengers))


def test_the_spread_over_days_becomes_the_demand_factors(ssmpsp):
    Path("counts.csv").write_text(EXAMPLE.read_text() + "2024-03-07,05:00,1,1\n")
    printed = ssmpsp.json("counts", "counts.csv", "--demand-factors", "--output", "hour.toml", "--plot", "day.png")
    scenario = load_scenario("hour.toml")
    assert (printed["start"], printed["expected_passengers"]) == ("06:00", pytest.approx(900))
    assert [scenario.probabilities.sum() * factor for factor in scenario.demand_factors] == pytest.approx(
        [900, 1100, 700]
    )
    assert "North + South" in ssmpsp("counts", "counts.csv")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("date,hour,airport,pax|2024-03-05,6,AAA,5|2024-03-05,6,BBB,7", "2 airports in the column 'airport'"),
        ("date,pax|2024-03-05,5|2024-03-06,7", "no column of times.*'date', 'pax'"),
        ("date,pax|2024-03-05 00:00,5|2024-03-06 00:00,7", "one count a day"),
        ("hour,pax|6,5|7,-1", "line 3.*not a number of passengers"),
        ("hour,pax|6,5|6,7|6,9", "repeat a time"),
        ("time,pax|06:00,5|06:10,7|06:25,7", "not evenly spaced"),
        ("flight,time,seats|QX1,06:00,100", "ssmpsp schedule"),
        ("hour,4 Mar,5 Mar|6,5,7", "a column for each day, but '4 Mar' lacks"),
        ("hour,3/4/2024,3/5/2024|6,5,7", "--day-first"),
        ("hour,note|6,quiet", "no column of counts"),
        ("date,hour,North,South", "holds no counts"),
    ],
)
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_faulty_counts_name_the_cause(text, cause, write):
    with pytest.raises(InputError, match=cause):
        scenario_from_counts(write(text.replace("|", "\n")))


@pytest.mark.parametrize(("passengers", "stages"), [(1800, 3600), (3400, 7200), (9000, 18_000)])
def test_an_hour_has_room_for_every_condition_of_the_suite(passengers, stages, write):
    scenario = scenario_from_counts(write(f"hour,passengers\n05:00,10\n06:00,{passengers}\n")).scenario
    assert scenario.stages == stages and scenario.probabilities.max() * 1.9 <= 1
    assert not any(
        lack_of_room(case, scenario) for name in ("wrong-model", "both") for case in TRACKS[name].case_names(False)
    )
