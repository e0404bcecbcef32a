"""The suite's cases are frozen. If the fixture no longer matches, the change needs a new version of the suite."""

import itertools
import json
from dataclasses import replace

import numpy as np
import pytest
from support import FIXTURES, HELD_OUT

from ssmpsp_gym import load_scenario
from ssmpsp_gym.attacks.hill_climb import search, search_from_plans
from ssmpsp_gym.attacks.moves import OPENINGS
from ssmpsp_gym.attacks.plan_search import PLAYS_PER_START, tune_plans
from ssmpsp_gym.attacks.target import Target
from ssmpsp_gym.baselines import Greedy
from ssmpsp_gym.benchmark import run_suite
from ssmpsp_gym.benchmark.sample import Sample
from ssmpsp_gym.benchmark.suite.tracks.attack import AttackSize, Blocks
from ssmpsp_gym.benchmark.suite.tracks.definition import Effort
from ssmpsp_gym.benchmark.suite.tracks.unseen import unseen_conditions
from ssmpsp_gym.benchmark.suite.version import TRACKS

FROZEN = json.loads((FIXTURES / "suite.json").read_text())
TARGET = Target(lambda: Greedy("small"), load_scenario("small"))


def fingerprint(risks):
    return float(risks.ravel() @ np.sin(np.arange(risks.size)))


def test_each_condition_draws_the_frozen_passengers():
    found = {
        f"{track.name} {condition}": fingerprint(np.stack(list(sample.risks())))
        for track in map(TRACKS.get, ("nominal", "wrong-model", "orders"))
        for condition, sample in track.samples_under(track.conditions, load_scenario("paper-6"), 2).items()
    }
    assert found == pytest.approx(FROZEN["episodes"], abs=1e-8)


def test_the_search_finds_the_frozen_orders():
    ((seeds, (risks, _)),) = Sample(TARGET.scenario, TRACKS["search"].first_seed(0), 2)
    plans, rng = tune_plans(TARGET, itertools.cycle(risks), 2 * PLAYS_PER_START, 0), np.random.default_rng(0)
    found = {
        "openings": np.array([opening(risks[0], rng) for opening in OPENINGS]),
        "from openings": search(TARGET, risks, seeds, 150),
        "plans": np.array([plan.shares for plan in plans]),
        "from plans": search_from_plans(TARGET, risks, seeds, 150, plans),
    }
    assert {name: fingerprint(each) for name, each in found.items()} == pytest.approx(FROZEN["search"], abs=1e-8)


def test_both_and_decoys_give_the_frozen_scores(monkeypatch):
    """With a smaller search that takes every kind of step, at an airport so crowded that decoys need room."""
    size = AttackSize(Effort(1, 1), (2 * PLAYS_PER_START,), (150, 40), (50,))
    monkeypatch.setitem(TRACKS, "both", replace(TRACKS["both"], quick=size))
    crowded = TARGET.scenario.replace(stages=110, arrival_probability=0.8)
    row = run_suite("dual-descent", crowded, quick=True, tracks=["both", "decoys"]).policies["dual-descent"]
    scores = {name: case.score for track in row.values() for name, case in track.cases.items()}
    assert scores == pytest.approx(FROZEN["scores"], abs=1e-8)


def test_further_episodes_give_the_frozen_score(monkeypatch):
    size = AttackSize(Effort(1, 1), (48,), (40,), blocks=Blocks(1, Effort(10**6, 9), (100, 50)))
    monkeypatch.setitem(TRACKS, "search", replace(TRACKS["search"], quick=size))
    track = run_suite("dual-descent", "small", quick=True, tracks="search").policies["dual-descent"]["search"]
    assert track.cases["worst-found"].episodes == 17 and track.mean == pytest.approx(FROZEN["blocks"], abs=1e-8)


def test_the_search_draws_nothing_that_numpy_may_change(monkeypatch):
    ((seeds, (risks, _)),) = Sample(TARGET.scenario, 0, 2)
    monkeypatch.delattr(np.random, "default_rng")
    monkeypatch.delattr(np.random, "Generator")
    plans = tune_plans(TARGET, itertools.cycle(risks), 100, 0)
    assert (np.sort(search_from_plans(TARGET, risks, seeds, 200, plans)) == np.sort(risks)).all()


def test_as_many_cases_are_held_out_as_the_manual_says():
    def is_held_out(case):
        return case.partition(":")[0].partition("+")[0] in HELD_OUT

    cases = [case for track in ("nominal", "wrong-model", "orders") for case in TRACKS[track].case_names(quick=False)]
    unseen = [each for number in TRACKS["unseen"].full.unseen_scenarios for each in unseen_conditions(number)]
    assert (sum(map(is_held_out, cases)), len(cases)) == (14, 35)
    assert np.mean(list(map(is_held_out, unseen))) == pytest.approx(2 / 5)
