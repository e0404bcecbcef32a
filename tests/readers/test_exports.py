"""Small made-up files in the shapes of real exports. `expected.json` has each one's result, or words of its message."""

import json

import pytest
from support import FIXTURES

from ssmpsp_gym import InputError, load_scenario, read_risks

FILES = FIXTURES / "files"
EXPECTED = json.loads((FILES / "expected.json").read_text())
# Where a refusal may stand in for the result, these get one.
REFUSED = {"weekday-names-a.csv", "far-airport-a.csv", "scan-log-a.csv", "year-and-month-day-a.csv"}
REFUSED |= {"risk-summary-a.csv", "unknown-direction-a.csv", "landing-takeoff-a.csv", "count-named-as-time-a.csv"}


@pytest.mark.parametrize("name", EXPECTED)
def test_each_real_export_is_read_rightly_or_refused_with_its_cause(name, ssmpsp):
    case = EXPECTED[name]
    words = case["or_message_names"] if name in REFUSED else case.get("message_names")
    if case["reader"] not in ("schedule", "counts"):
        read = {"read_risks": read_risks, "load_scenario": load_scenario}[case["reader"]]
        if words:
            with pytest.raises(InputError, match="|".join(words)):
                read(FILES / name)
        else:
            assert read(FILES / name) == pytest.approx(case["right"])
    elif words:
        ssmpsp(case["reader"], FILES / name, *case["options"], status=2)
        assert any(word in ssmpsp.err.replace(name, "") for word in words)
    else:
        hour = ssmpsp.json(case["reader"], FILES / name, *case["options"])
        assert {key: hour[key] for key in case["right"]} == pytest.approx(case["right"], abs=1e-3)
        assert hour["reading"]["rows"] == hour["reading"]["kept"] + sum(hour["reading"]["left_out"].values())
        assert ssmpsp.err == ""


def test_cancelled_flights_can_be_kept(ssmpsp):
    hours = [ssmpsp.json("schedule", FILES / "cancelled-b.csv", f"--{what}-cancelled") for what in ("skip", "keep")]
    assert [(hour["flights"], hour["reading"]["left_out"]) for hour in hours] == [(3, {"cancelled": 2}), (5, {})]


def test_the_reading_is_shown(ssmpsp):
    text = " ".join(ssmpsp("schedule", FILES / "arrivals-a.csv", "--fill-seats", 150).split())
    assert "Not used: " in text
    for line in ("time scheduleDateTime", "direction flightDirection", "kept 3", "left out: an arrival 3"):
        assert line in text
    assert "'flightDirection', 'flightName'" in ssmpsp.refuses(
        "schedule", FILES / "arrivals-a.csv", "--column", "time=x"
    )
