import math

import pytest
from support import EDGE_CASES

from ssmpsp_gym import load_scenario
from ssmpsp_gym.baselines import Guarded
from ssmpsp_gym.experiments.rules import WRITERS, rules_of

PAPER = load_scenario("paper-6")


@pytest.mark.parametrize("name", ["ssah", "optimal"])
def test_the_thresholds_are_near_those_at_which_the_forecast_fills_the_places(ssmpsp, name):
    rows = ssmpsp.json("solve", "--rules", name)["rules"][name]["rows"]
    for time in (0, 0.5):
        thresholds = {row["class"]: row["threshold"] for row in rows if row["time"] == time}
        places = {"D3+D5": 120, "D2+D5": 300, "D2": 480, "no device": PAPER.expected_passengers}
        expected = {each: PAPER.risk.expected * math.log(PAPER.expected_passengers / n) for each, n in places.items()}
        assert thresholds == pytest.approx(expected, rel=0.02)


def test_guarded_serves_the_first_passenger_as_its_rules_say():
    for row in rules_of("guarded", PAPER).rows:
        below, above = (int(Guarded(PAPER).predict([row["threshold"] * k, 1, 1, 1, 1])[0]) for k in (0.999, 1.001))
        assert row["device"] in set(PAPER.classes[above].devices) - set(PAPER.classes[below].devices)
        assert row["reserve"] == 31


def test_the_command_prints_the_limits_and_names_the_policies_that_have_rules(ssmpsp):
    assert "risk up to" in ssmpsp("solve", "small", "--rules", "booking-limits,guarded") and "reserve" in ssmpsp.out
    assert "booking-limits" in ssmpsp.refuses("solve", "small", "--rules", "robust")


@pytest.mark.filterwarnings("ignore:.*withstands")
@pytest.mark.parametrize("case", EDGE_CASES)
def test_extreme_scenarios_have_rules(case):
    for name in WRITERS.keys() - ({"optimal"} if EDGE_CASES[case].hides_demand else set()):
        table = rules_of(name, EDGE_CASES[case]).table(name)
        assert table.note and all(len(row) == len(table.header) and "nan" not in row for row in table.rows)
