"""The regret reward. Exact values come from a search over every assignment, and totals from `hindsight_value`."""

import functools

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import EDGE_CASES, classes, random_coupled, run_episode, scenarios, tiny

from ssmpsp_gym import TooLargeError
from ssmpsp_gym.baselines import hindsight_value
from ssmpsp_gym.envs.regret import batch, table
from ssmpsp_gym.envs.regret.ranked import RankedOptions
from ssmpsp_gym.wrappers import ArrivalOrder

TWO_EACH = {"stages": 9, "capacities": {"A": 2, "B": 3, "C": 2}}
RANKED = {
    "additive": tiny(classes=classes((0.5, ""), (0.6, "A"), (0.7, "B"), (0.8, "AB")), **TWO_EACH),
    "a bundle": tiny(classes=classes((0.5, ""), (0.9, "AB"), (0.7, "C")), **TWO_EACH),
    "a part of a bundle": tiny(classes=classes((0.5, ""), (0.9, "AB"), (0.4, "B"), (0.5, "A")), **TWO_EACH),
    "a wasteful class": tiny(classes=classes((0.5, ""), (0.9, "A"), (0.7, "B"), (0.6, "C"), (0.8, "ABC")), **TWO_EACH),
    "a weaker twin": tiny(classes=classes((0.5, ""), (0.9, "A"), (0.6, "A"), (0.7, "B"), (0.2, "")), **TWO_EACH),
}


def make(scenario, **options):
    return gym.make("SSMPSP-v0", scenario=scenario, reward="regret", **options)


def unit(scenario):
    return scenario.gains.max() * scenario.risk.expected


def brute_force_regrets(scenario, risks, stage, left):
    @functools.cache
    def best(stage, left):
        return max(values(stage, left).values()) if stage < len(risks) else 0.0

    def values(stage, left):
        if not risks[stage]:
            return {scenario.base_class: best(stage + 1, left)}
        after = {index: tuple(np.subtract(left, uses).tolist()) for index, uses in enumerate(scenario.uses)}
        return {
            index: scenario.gains[index] * risks[stage] + best(stage + 1, units)
            for index, units in after.items()
            if min(units, default=0) >= 0
        }

    found = values(stage, left)
    by_class = [found.get(index, found[scenario.base_class]) for index in range(len(scenario.classes))]
    return (np.array(by_class) - best(stage, left)) * scenario.reward_scale


def check_against_brute_force(scenario, seed):
    rng = np.random.default_rng(seed)
    risks = rng.choice([0, 0.125, 0.5, 0.5, *rng.random(4)], scenario.stages)
    env, envs = make(scenario), gym.make_vec("SSMPSP-v0", 1, scenario=scenario, reward="regret")
    info, infos = env.reset(options={"risks": risks})[1], envs.reset(options={"risks": risks})[1]
    for stage in range(scenario.stages):
        expected = brute_force_regrets(scenario, risks, stage, tuple(env.unwrapped.snapshot().capacity_left))
        assert info["regrets"] == pytest.approx(expected, abs=1e-9)
        assert infos["regrets"][0] == pytest.approx(expected, abs=1e-9)
        action = int(rng.integers(len(expected)))
        (_, reward, *_, info), (_, rewards, *_, infos) = env.step(action), envs.step([action])
        assert [reward, *rewards] == pytest.approx([expected[action]] * 2, abs=1e-9)
    assert not info["regrets"].any()


def test_an_episode_worked_by_hand():
    # One place of gain 0.4. The unit is that gain times the mean risk, 0.5.
    risk = {"distribution": "uniform", "low": 0, "high": 1}
    env = make(tiny(stages=3, risk=risk, capacities={"A": 1}, classes=classes((0.5, ""), (0.9, "A"))))
    assert env.reset(options={"risks": [0.25, 1, 0.5]})[1]["regrets"] == pytest.approx([0, (0.25 - 1) / 0.5])
    assert [env.step(action)[1] for action in (0, 0, 1)] == pytest.approx([0, (0.5 - 1) / 0.5, 0])


@given(scenarios(), st.integers(0, 1000))
def test_every_class_has_its_regret_in_any_small_scenario(scenario, seed):
    check_against_brute_force(scenario, seed)


@pytest.mark.parametrize("case", [*EDGE_CASES, *RANKED])
def test_edge_cases_and_awkward_ranked_menus(case):
    scenario = (EDGE_CASES | RANKED)[case]
    assert case not in RANKED or RankedOptions.of(scenario) is not None
    for seed in range(8):
        check_against_brute_force(scenario, seed)


@pytest.mark.parametrize("seed", range(4))
def test_regrets_equal_brute_force_where_classes_share_devices(seed):
    assert RankedOptions.of(random_coupled(seed)) is None
    check_against_brute_force(random_coupled(seed, stages=8), seed)


def total_and_shortfall(env, choose, seed):
    """Return an episode's rewards in units of gain, its security less that of hindsight, and hindsight's gain."""
    scenario, (_, info), total, done = env.unwrapped.scenario, env.reset(seed=seed), 0.0, False
    while not done:
        _, reward, done, _, info = env.step(choose(info))
        total += reward
    risks = np.zeros(scenario.stages)
    for stage, risk, _ in env.unwrapped.snapshot().assignments:
        risks[stage] = risk
    hindsight = hindsight_value(scenario, risks)
    base = scenario.security[scenario.base_class] * risks.sum()
    return total * unit(scenario), info["total_security"] - hindsight, hindsight - base


def at_random(seed):
    rng = np.random.default_rng(seed)
    return lambda info: int(rng.integers(len(info["regrets"])))


def least_regret(info):
    return int(info["regrets"].argmax())


@pytest.mark.parametrize("name", ["paper-6", "coupled", "laguardia", "uncertain-demand"])
@pytest.mark.parametrize("options", [{}, {"order": "increasing"}, {"conditions": "training"}])
def test_rewards_sum_to_the_shortfall_from_hindsight(name, options):
    env = make(name, skip_empty=True, **options)
    total, shortfall, _ = total_and_shortfall(env, at_random(0), seed=1)
    assert total == pytest.approx(shortfall) and total < 0
    assert total_and_shortfall(env, least_regret, seed=1)[:2] == pytest.approx((0, 0), abs=1e-9)


def test_a_wrappers_order_is_the_one_that_hindsight_sees():
    total, shortfall, _ = total_and_shortfall(ArrivalOrder(make("small"), "decreasing"), at_random(0), seed=2)
    assert total == pytest.approx(shortfall)


@pytest.mark.parametrize("scenario", ["large", random_coupled(1, stages=40)])
def test_the_approximation_keeps_the_best_policy(scenario, monkeypatch):
    monkeypatch.setattr(table, "MAX_CELLS", 0)
    env = make(scenario, skip_empty=True)
    played = [total_and_shortfall(env, choose, seed=3) for choose in (at_random(0), at_random(1), least_regret)]
    # Whatever is played, the rewards differ from the shortfall by one constant.
    offsets = [total - shortfall for total, shortfall, _ in played]
    assert offsets == pytest.approx([offsets[0]] * 3, abs=1e-9)
    _, shortfall, hindsight_gain = played[-1]
    assert shortfall > -0.001 * hindsight_gain


def test_an_episode_at_the_limit_of_the_table_is_exact():
    menu = classes((0.4, ""), (0.6, "A"), (0.55, "B"), (0.58, "C"), (0.9, "AB"), (0.85, "BC"), (0.88, "AC"))
    scenario = tiny(stages=125, arrival_probability=1, capacities={"A": 19, "B": 19, "C": 9}, classes=menu)
    assert table.MAX_CELLS == 20 * 20 * 10 * 125
    total, shortfall, _ = total_and_shortfall(make(scenario), at_random(0), seed=0)
    assert total == pytest.approx(shortfall, abs=1e-9)


def test_tables_that_would_not_fit_are_refused(monkeypatch):
    monkeypatch.setattr(batch, "MAX_TABLE_BYTES", 1000)
    with pytest.raises(TooLargeError, match="tables for 4 sub-envs"):
        gym.make_vec("SSMPSPDense-v0", 4, scenario="coupled").reset()


def test_only_the_regret_reward_shows_regrets():
    assert "regrets" not in run_episode(gym.make("SSMPSPDense-v0", scenario="small", reward="gain"))[2]
