from dataclasses import replace

import numpy as np
import pytest

from ssmpsp_gym import load_scenario
from ssmpsp_gym.attacks.moves import borrowed
from ssmpsp_gym.baselines import Shielded
from ssmpsp_gym.benchmark import evaluate, run_suite
from ssmpsp_gym.benchmark.sample import Sample
from ssmpsp_gym.benchmark.suite.tracks.attack import AttackSize, Blocks
from ssmpsp_gym.benchmark.suite.tracks.both import BOTH, WORLDS
from ssmpsp_gym.benchmark.suite.tracks.definition import Effort
from ssmpsp_gym.benchmark.suite.version import TRACKS
from ssmpsp_gym.model.conditions.world import World


def play(monkeypatch, further_rounds):
    size = AttackSize(Effort(1, 1), (48,), (4,), further_rounds)
    monkeypatch.setitem(TRACKS, "both", replace(BOTH, quick=size))
    reports = []
    card = run_suite("empirical", "small", quick=True, tracks="both", progress=lambda *report: reports.append(report))
    return {name: case.score for name, case in card.policies["empirical"]["both"].cases.items()}, reports[-1]


def test_further_rounds_go_to_the_lowest_case_alone(monkeypatch):
    (first, _), (second, plays) = play(monkeypatch, ()), play(monkeypatch, (100, 100))
    lowest = min(first, key=first.get)
    assert second.pop(lowest) < first.pop(lowest) and first == second
    assert plays == (4 * (48 + 4 * 8) + 200 * 8,) * 2


def with_blocks(monkeypatch, policy, most):
    size = AttackSize(Effort(1, 1), (), (30,), blocks=Blocks(most, Effort(10**6, 12), (70, 40)))
    monkeypatch.setitem(TRACKS, "both", replace(BOTH, quick=size))
    reports = []
    card = run_suite(policy, "small", quick=True, tracks="both", progress=lambda *report: reports.append(report))
    assert reports[-1] == (4 * 8 * 30 + most * 12 * 110,) * 2
    return card.policies[policy]["both"]


def test_blocks_of_episodes_go_to_the_deciding_cases_until_the_lowest_is_known(monkeypatch):
    few, one, many = (with_blocks(monkeypatch, "bid-price", most) for most in (0, 1, 30))
    assert {name: case.episodes for name, case in one.cases.items() if case != few.cases[name]} == {few.lowest_case: 20}
    assert many.lowest_half_width <= 0.017 < few.lowest_half_width
    assert sum(case.episodes for case in many.cases.values()) < 4 * 8 + 30 * 12


def test_further_episodes_are_new_ones_in_an_order_as_bad_as_the_known_worst(monkeypatch):
    """No order is worse for `bands` than increasing."""
    track = with_blocks(monkeypatch, "bands", 1)
    name, case = next(item for item in track.cases.items() if item[1].episodes == 20)
    seed = BOTH.first_seed(list(WORLDS).index(name))
    worst = evaluate("bands", "small", episodes=20, seed=seed, conditions=name, orders="increasing").row("bands").score
    assert case[:2] == pytest.approx(worst)


def test_the_stored_worst_case_of_every_run_is_known_to_two_hundredths():
    card = run_suite()
    runs = {run for name in card.policies for run in card.seeds_of(name)}
    assert len(runs) > 30 and max(card.worst_case(run).half_width for run in runs) <= 0.02


def test_a_borrowed_order_follows_its_model_and_keeps_its_own_passengers():
    rng, model = np.random.default_rng(0), np.array([[0.5, 0, 0, 0, 0.1, 0.9]])
    assert borrowed(np.array([0.2, 0.3, 0, 0.4, 0, 0]), rng, model).tolist() == [0.3, 0, 0, 0, 0.2, 0.4]
    episodes = rng.random((60, 12)).round(1) * (rng.random((60, 12)) < np.linspace(-0.1, 1.1, 60)[:, None])
    for risks in [*episodes] * 5:
        assert np.array_equal(np.sort(borrowed(risks, rng, episodes)), np.sort(risks))


def test_the_ceilings_worlds_are_those_that_the_conditions_draw():
    scenario = load_scenario("small")
    for condition, factors in WORLDS.items():
        drawn = World(demand=factors.demand, scale=factors.risk).draw(scenario, 7, 0, None)
        assert np.array_equal(drawn, next(Sample(scenario, 7, 1, None, condition).risks()))


def test_the_stored_search_is_as_strong_as_a_long_one_for_each_case():
    """Those searches had 7,000 to 22,000 plays for each case, on other episodes."""
    scores = [case.score for case in run_suite().policies["robust"]["both"].cases.values()]
    found_by_longer_searches = [0.88, 0.82, 0.87, 0.88]
    assert (np.array(scores) <= np.array(found_by_longer_searches) + 0.02).all()


def test_even_the_quick_search_switches_off_a_shield_without_tolerance():
    """Longer searches hold it to 0.30 and 0.21 under these errors."""
    card = run_suite({"it": Shielded("ssah", "paper-6", tolerance=0)}, quick=True, tracks="both")
    cases = card.policies["it"]["both"].cases
    assert cases["demand:0.8"].score < 0.35 and cases["demand:1.25"].score < 0.35
