"""Small made-up files in the shapes of real exports. `expected.json` has each one's result, or words of its message."""

import json

import pytest
from support import FIXTURES

from ssmpsp_gym import InputError, load_scenario, read_risks

FILES = FIXTURES / "files"
EXPECTED = json.loads((FILES / "expected.json").read_text())
# Where a message may stand in for the result, these get one.
TOLD = {"cancelled-a.csv", "actual-time-a.csv", "risk-summary-a.csv", "unknown-direction-a.csv"}
TOLD |= {"landing-takeoff-a.csv", "unmarked-codeshares-a.csv"}
REFUSED = {"weekday-names-a.csv", "far-airport-a.csv", "scan-log-a.csv", "year-and-month-day-a.csv"}


@pytest.mark.parametrize("name", EXPECTED)
def test_each_real_export_is_read_rightly_or_refused_with_its_cause(name, ssmpsp):
    case = EXPECTED[name]
    words = case["or_message_names"] if name in TOLD | REFUSED else case.get("message_names")
    if case["reader"] not in ("schedule", "counts"):
        read = {"read_risks": read_risks, "load_scenario": load_scenario}[case["reader"]]
        if words:
            with pytest.raises(InputError, match="|".join(words)):
                read(FILES / name)
        else:
            assert read(FILES / name) == pytest.approx(case["right"])
    elif words:
        ssmpsp(case["reader"], FILES / name, *case["options"], status=0 if name in TOLD else 2)
        assert any(word in ssmpsp.err.replace(name, "") for word in words)
    else:
        hour = ssmpsp.json(case["reader"], FILES / name, *case["options"])
        assert {key: hour[key] for key in case["right"]} == pytest.approx(case["right"], abs=1e-3)
        assert hour["reading"]["rows"] == hour["reading"]["kept"] + sum(hour["reading"]["left_out"].values())
        assert not any(word in ssmpsp.err for word in case.get("no_message_names", ()))


def test_the_advice_on_letters_and_codeshares_leads_to_the_right_result(ssmpsp):
    name = "landing-takeoff-a.csv"
    hour = ssmpsp.json("schedule", FILES / name, "--column", "direction=d_lt")
    assert hour["expected_passengers"] == pytest.approx(EXPECTED[name]["right"]["expected_passengers"], abs=1e-3)
    arguments = ["schedule", FILES / "unmarked-codeshares-a.csv", "--fill-seats", 150]
    for options in (["--column", "codeshare=none"], ["--start", "06:00"]):
        ssmpsp(*arguments, *options)
        assert "codeshare" not in ssmpsp.err.replace("unmarked-codeshares", "")


def test_cancelled_flights_can_be_left_out(ssmpsp):
    hour = ssmpsp.json("schedule", FILES / "cancelled-a.csv", "--fill-seats", 150, "--skip-cancelled")
    assert (hour["start"], hour["reading"]["left_out"]) == (
        EXPECTED["cancelled-a.csv"]["right"]["start"],
        {"cancelled": 2},
    )


def test_the_reading_is_shown(ssmpsp):
    text = " ".join(ssmpsp("schedule", FILES / "arrivals-a.csv", "--fill-seats", 150).split())
    assert "Not used: " in text
    for line in ("time scheduleDateTime", "direction flightDirection", "kept 3", "left out: an arrival 3"):
        assert line in text
    assert "'flightDirection', 'flightName'" in ssmpsp.refuses(
        "schedule", FILES / "arrivals-a.csv", "--column", "time=x"
    )
