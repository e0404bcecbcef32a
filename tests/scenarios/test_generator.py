import hashlib
import json

import pytest

from ssmpsp_gym import InputError, load_scenario, save_scenario

SCENARIOS = [load_scenario(f"generated-{number}") for number in range(100)]


def test_generated_scenarios_cover_what_the_docs_say():
    passengers = [scenario.expected_passengers for scenario in SCENARIOS]
    assert 10 <= min(passengers) < 15 and 1500 < max(passengers) <= 2000
    assert {len(scenario.devices) for scenario in SCENARIOS} == set(range(2, 9))
    assert len({scenario.risk.distribution for scenario in SCENARIOS}) == 5
    assert 50 < sum(isinstance(scenario.arrival_probability, tuple) for scenario in SCENARIOS) < 100
    assert sum(scenario.uses.sum(axis=0).max() > 1 for scenario in SCENARIOS) == 100


def test_generated_scenarios_are_frozen():
    text = json.dumps([scenario.to_dict() for scenario in SCENARIOS])
    assert hashlib.sha256(text.encode()).hexdigest()[:16] == "6f3b2401153b5f6c"


def test_one_can_be_saved_and_a_wrong_name_is_refused(tmp_path):
    save_scenario("generated-17", tmp_path / "mine.toml")
    assert load_scenario(tmp_path / "mine.toml") == SCENARIOS[17]
    with pytest.raises(InputError, match="did you mean 'generated-1'"):
        load_scenario("generated-x")
