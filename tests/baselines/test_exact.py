import itertools
import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import (
    ATOMS,
    EDGE_CASES,
    RISKS,
    brute_force_optimum,
    classes,
    every_episode,
    random_coupled,
    scenarios,
    tiny,
)

from ssmpsp_gym import InputError, TooLargeError, load_scenario
from ssmpsp_gym.baselines import SSAH, Adaptive, ExactDP
from ssmpsp_gym.baselines.solvers import layers
from ssmpsp_gym.display import progress
from ssmpsp_gym.envs.rollout import play_in_batch, play_mode_of
from ssmpsp_gym.model.episodes import first_episodes


@pytest.mark.parametrize(
    ("name", "method", "value"),
    [
        ("small", "auto", 5.163821692),
        ("small", "full", 5.163821692),
        ("coupled", "auto", 0.806844436),
        ("coupled", "full", 0.806844436),
        ("laguardia", "auto", 14.644812056),
    ],
)
def test_the_optimal_values_of_built_in_scenarios_do_not_change(name, method, value):
    """These guard against change. That the DP is right is shown below, against brute force and quadrature."""
    assert ExactDP(name, method=method).value == pytest.approx(value, abs=1e-8)


def check_against_brute_force(scenario):
    expected = brute_force_optimum(scenario)
    risks, chances = every_episode(scenario)
    for method in ("auto", "full"):
        policy = ExactDP(scenario, method)
        assert policy.value == pytest.approx(expected, abs=1e-12)
        rollout = play_in_batch(policy, scenario, risks)
        assert chances @ rollout.gain + scenario.base_value == pytest.approx(expected, abs=1e-12)
        assert not rollout.masked_actions.any()


@given(scenarios(risks=[ATOMS], most_stages=5))
def test_value_and_play_equal_brute_force(scenario):
    check_against_brute_force(scenario)


@pytest.mark.parametrize(
    "scenario",
    [
        *(s for s in EDGE_CASES.values() if not s.hides_demand),
        *(random_coupled(seed, 5, ATOMS) for seed in range(12)),
    ],
)
def test_edge_cases_and_coupled_problems_equal_brute_force(scenario):
    check_against_brute_force(scenario)


@pytest.mark.parametrize("mean", [0.001, 0.0625, 5])
def test_fused_exponential_equals_quadrature(mean):
    fused = random_coupled(1, risk={"distribution": "exponential", "mean": mean})
    assert ExactDP(fused).value == pytest.approx(ExactDP(fused.replace(risk=stats.expon(scale=mean))).value, abs=1e-9)


def additive(seed, nudge=0.0):
    rng = np.random.default_rng(seed)
    first = {"": 0, "A": rng.uniform(0.05, 0.1), "B": rng.uniform(0.05, 0.1)}
    if seed % 2:
        first["AB"] = rng.uniform(0.11, 0.2)
    second = {"": 0, "C" if seed % 3 else "CD": rng.uniform(0.01, 0.2)}
    pairs = [(0.5 + first[a] + second[b], a + b) for a, b in itertools.product(first, second)]
    pairs[-1] = (pairs[-1][0] + nudge, pairs[-1][1])
    return tiny(
        stages=15,
        arrival_probability=rng.random(15),
        risk=RISKS[seed % 4],
        capacities={device: int(rng.integers(1, 6)) for device in rng.permutation(list("ABCD")).tolist()},
        classes=classes(*(pairs[index] for index in rng.permutation(len(pairs)))),
    )


@pytest.mark.parametrize("seed", range(12))
def test_the_decomposed_method_equals_the_full_one(seed):
    scenario = additive(seed)
    split, full = ExactDP(scenario), ExactDP(scenario, "full")
    assert (len(split.parts), len(full.parts)) == (2, 1)
    assert split.value == pytest.approx(full.value, abs=1e-12)


@pytest.mark.parametrize("nudge", [1e-3, -1e-7, 1e-12])
def test_almost_additive_is_not_decomposed(nudge):
    for seed in range(4):
        assert len(ExactDP(additive(seed, nudge)).parts) == 1


def test_a_missing_combination_is_not_decomposed():
    paper = load_scenario("small")
    assert sorted(ExactDP(paper).parts) == [("D2", "D3"), ("D5",)]
    assert len(ExactDP(paper.replace(classes=paper.classes[:-1])).parts) == 1


def test_additive_pairs_without_their_triple_are_not_decomposed():
    up_to_two = classes((0.5, ""), (0.6, "A"), (0.61, "B"), (0.62, "C"), (0.71, "AB"), (0.72, "AC"), (0.73, "BC"))
    scenario = tiny(stages=4, capacities=dict.fromkeys("ABC", 1), classes=up_to_two)
    assert len(ExactDP(scenario).parts) == 1
    check_against_brute_force(scenario)


def test_a_single_demand_factor_scales_the_arrivals():
    halved = ExactDP(tiny(arrival_probability=0.8, demand_factors=[0.5]))
    assert halved.value == pytest.approx(brute_force_optimum(tiny(arrival_probability=0.4)))


@pytest.mark.parametrize("planner", [lambda s: ExactDP(s, "full"), ExactDP, SSAH, Adaptive])
def test_checkpoints_play_as_the_whole_table(planner, monkeypatch):
    scenario = load_scenario("coupled")
    risks = first_episodes(scenario, range(50))
    staggered = np.random.default_rng(0).random((40, 5))
    whole = planner(scenario)
    monkeypatch.setattr(layers, "WHOLE_TABLE_BYTES", 100)
    checkpointed = planner(scenario)
    assert play_mode_of(checkpointed).skip_empty is False and play_mode_of(whole).skip_empty is None
    assert np.array_equal(
        play_in_batch(checkpointed, scenario, risks).classes, play_in_batch(whole, scenario, risks).classes
    )
    assert np.array_equal(checkpointed.predict(staggered)[0], whole.predict(staggered)[0])


def test_refusals_say_what_to_use():
    with pytest.raises(TooLargeError, match=r"144,628,\d+,\d+ capacity vectors.*'adaptive'"):
        ExactDP("large")
    with pytest.raises(InputError, match="hides its demand"):
        ExactDP("uncertain-demand")


@pytest.mark.processes
def test_value_does_not_depend_on_the_number_of_threads():
    code = """
from ssmpsp_gym import load_scenario
from ssmpsp_gym.baselines import ExactDP
scenario = load_scenario("small").replace(stages=200, capacities={"D2": 60, "D3": 40, "D5": 50})
print(repr(ExactDP(scenario, "full").value), ExactDP(scenario).value)
"""
    one, three = (
        subprocess.check_output([sys.executable, "-c", code], env=os.environ | {"NUMBA_NUM_THREADS": threads}).split()
        for threads in "13"
    )
    assert one == three and float(one[0]) == pytest.approx(float(one[1]), abs=1e-11)


def observation_of(scenario, stage, left):
    return [0, 1 - stage / scenario.stages, *(np.array(left) / np.maximum(scenario.capacity, 1))]


def brute_force_value(scenario, stage, left):
    """Empty stages stand for those that have passed, and so many that every device of the scenario stays scarce."""
    chances = [0] * (stage + 3) + scenario.probabilities[stage:].tolist()
    capacities = {
        name: units if units < scenario.stages else 99 for name, units in zip(scenario.devices, left, strict=True)
    }
    return brute_force_optimum(
        scenario.replace(stages=len(chances), arrival_probability=chances, capacities=capacities)
    )


@given(scenarios(risks=[ATOMS], most_stages=5), st.data())
def test_thresholds_and_values_equal_brute_force(scenario, data):
    stage = data.draw(st.integers(0, scenario.stages - 1))
    left = np.array(
        [data.draw(st.integers(0, c)) if c < scenario.stages else c for c in scenario.capacity.tolist()], int
    )
    here, observation = brute_force_value(scenario, stage, left), observation_of(scenario, stage, left)
    more = [brute_force_value(scenario, stage, left + unit) - here for unit in np.eye(len(left), dtype=int)]
    later = np.array(
        [
            brute_force_value(scenario, stage + 1, left - uses * scenario.scarce) if (uses <= left).all() else -np.inf
            for uses in scenario.uses
        ]
    )
    for method in ("auto", "full"):
        policy = ExactDP(scenario, method)
        value, one_more_unit = policy.values(observation)
        assert value == pytest.approx(here, abs=1e-12) and one_more_unit == pytest.approx(more, abs=1e-12)
        thresholds = policy.thresholds(observation)
        for risk in np.linspace(1e-4, 1, 50):
            worth = scenario.security * risk + later
            assert worth[np.where(thresholds < risk, thresholds, -1).argmax()] == pytest.approx(worth.max(), abs=1e-12)


@pytest.mark.parametrize("name", ["small", "coupled"])
def test_each_class_begins_at_its_threshold(name):
    policy, states = ExactDP(name), np.random.default_rng(0).random((30, 5))
    for state, thresholds in zip(states, policy.thresholds(states), strict=True):
        begun = np.flatnonzero(thresholds > 1e-6)
        rows = np.tile(state, (len(begun), 1))
        for shift, is_given in ((1.0001, True), (0.9999, False)):
            rows[:, 0] = thresholds[begun] * shift
            assert ((policy.predict(rows)[0] == begun) == is_given).all()
    assert policy.values([[0, 1, 1, 1, 1]] * 2).value == pytest.approx([policy.value] * 2, abs=1e-12)


def test_a_long_solve_shows_its_progress(monkeypatch, capsys):
    value = ExactDP("coupled").value
    assert not capsys.readouterr().err
    monkeypatch.setattr(progress, "_SECONDS_TO_BE_SLOW", 0)
    monkeypatch.setattr(progress.multiprocessing, "parent_process", lambda: None)
    assert ExactDP("coupled").value == value and capsys.readouterr().err.count("s to go") == 1
