"""Version 1 is frozen. If the fixture no longer matches, the change needs a new version of the suite."""

import json

import numpy as np
import pytest
from support import FIXTURES, TEN_CONDITIONS

from ssmpsp_gym import load_scenario
from ssmpsp_gym.attacks.hill_climb import search
from ssmpsp_gym.attacks.moves import OPENINGS
from ssmpsp_gym.baselines import Greedy
from ssmpsp_gym.benchmark.sample import Sample
from ssmpsp_gym.benchmark.suite import cases
from ssmpsp_gym.benchmark.suite.tracks import samples_under
from ssmpsp_gym.display.plain import to_plain
from ssmpsp_gym.model.conditions import held_out

FROZEN = FIXTURES / f"suite-v{cases.VERSION}.json"
PAPER = load_scenario("paper-6")


def fingerprint(risks):
    return float(risks.ravel() @ np.sin(np.arange(risks.size)))


def definition():
    constants = {name: value for name, value in vars(cases).items() if name.isupper()}
    return json.loads(json.dumps(to_plain(constants), default=repr))


def fingerprints():
    found = {
        f"{track} {condition}": fingerprint(next(iter(sample)).risks)
        for track, conditions in cases.CONDITIONS.items()
        for condition, sample in samples_under(PAPER, conditions, track, 2).items()
    }
    (chunk,) = Sample(load_scenario("small"), cases.first_seed("search", 0), 2)
    rng = np.random.default_rng(0)
    found["openings"] = fingerprint(np.array([opening(chunk.risks[0], rng) for opening in OPENINGS]))
    found["search"] = fingerprint(search(lambda: Greedy("small"), chunk.scenario, chunk.risks, chunk.seeds, 150))
    return found


def test_cases_seeds_and_search_are_frozen():
    frozen = json.loads(FROZEN.read_text())
    assert definition() == frozen["definition"]
    assert fingerprints() == pytest.approx(frozen["fingerprints"], abs=1e-8)


def test_it_has_the_ten_conditions_and_a_third_of_its_cases_are_held_out():
    on_one = [condition for conditions in cases.CONDITIONS.values() for condition in conditions]
    unseen = [condition for number in cases.FULL.unseen_scenarios for condition in cases.unseen_conditions(number)]
    assert set(TEN_CONDITIONS) <= set(on_one)
    for listed in ([*on_one, "search", *map(str, cases.DECOY_BUDGETS)], unseen):
        assert np.mean([name.partition(":")[0].partition("+")[0] in held_out.KINDS for name in listed]) >= 1 / 3
