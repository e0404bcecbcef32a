from dataclasses import replace

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import Always, brute_force_hindsight, run_episode, tiny

from ssmpsp_gym import InputError, TooLargeError, load_scenario
from ssmpsp_gym.baselines import SSAH, Greedy
from ssmpsp_gym.baselines.solvers import ranks
from ssmpsp_gym.benchmark import evaluate, load_results, save_results
from ssmpsp_gym.benchmark.policies import factory
from ssmpsp_gym.envs import rollout


def test_figures_equal_those_of_the_single_env():
    scenario = tiny()
    results = evaluate("greedy", scenario, episodes=40, seed=11, orders="increasing")
    env = gym.make("SSMPSP-v0", scenario=scenario, order="increasing")
    played = {
        name: [run_episode(env, policy(scenario), seed=seed) for seed in range(11, 51)]
        for name, policy in {"greedy": Greedy, "ssah": SSAH}.items()
    }
    greedy, ssah = (np.array([rewards.sum() for _, rewards, _ in played[name]]) for name in played)
    risks = [observations[:, 0].astype(float) for observations, _, _ in played["greedy"]]
    base = 0.5 * np.sum(risks, axis=1)
    best = np.array([brute_force_hindsight(scenario, row) for row in risks])
    row = results.row("greedy")
    assert row.total_security.value == pytest.approx(greedy.mean())
    assert row.z.value == pytest.approx(np.mean([info["z"] for _, _, info in played["greedy"] if info["total_risk"]]))
    assert row.score.value == pytest.approx((greedy - base).sum() / (best - base).sum())
    assert row.score_minus_ssah.value == pytest.approx((greedy - ssah).sum() / (best - base).sum())
    low, high = stats.ttest_rel(greedy, ssah).confidence_interval()
    assert row.security_minus_ssah == pytest.approx(((low + high) / 2, (high - low) / 2))
    assert row.share_of_optimal is None and row.score_minus_optimal is None


def test_an_episode_worked_by_hand():
    results = evaluate({"top": Always(0), "base": Always(1)}, tiny(), risks=[1, 0, 0.5, 0, 0, 1])
    top = results.row("top")
    # Hindsight gives the two riskiest A and B, and the third B.
    assert top.score == (pytest.approx(0.4 / (0.3 + 0.2 + 0.1)), None)
    assert (top.masked_actions, results.row("base").masked_actions, results.row("base").score.value) == (
        2,
        0,
        0,
    )
    assert [share and share.value for share in top.riskiest_in_top_class] == [1, None, None, None, 0]


def test_the_riskiest_are_the_top_percent_and_a_replay_has_no_optimum():
    row = evaluate(Always(0), tiny(risk={"distribution": "uniform"}), risks=[0.985, 0, 0.995, 0, 0, 0]).row("Always")
    assert [share and share.value for share in row.riskiest_in_top_class] == [None, 0, None, None, None]
    assert row.share_of_optimal is None


def test_the_worst_case_is_the_lowest_score():
    results = evaluate("greedy", "small", episodes=3, orders=["random", "increasing", "decreasing"])
    assert results.worst_case("greedy").order == "increasing"
    assert results.row("greedy", "decreasing").score.value == pytest.approx(1)


def test_z_leaves_out_episodes_with_nobody():
    results = evaluate(Always(0), tiny(), risks=[[0.5, 0, 0, 0, 0, 0], [0] * 6])
    assert results.row("Always").z.value == pytest.approx(0.9)


def test_the_gap_to_the_optimum():
    results = evaluate("greedy", "coupled", episodes=4000)
    ssah, optimal = results.row("ssah"), results.row("optimal")
    assert (
        abs(ssah.security_minus_optimal.value - (0.804172367 - 0.806844436))
        < 1.5 * ssah.security_minus_optimal.half_width
    )
    assert ssah.score_minus_optimal.value == pytest.approx(ssah.score.value - optimal.score.value)
    assert ssah.share_of_optimal.value == pytest.approx(ssah.score.value / optimal.score.value)


def test_chunks_and_empty_stages_change_nothing(monkeypatch):
    whole = evaluate("adaptive", "coupled", episodes=30, orders=["partial", "late"])
    monkeypatch.setattr(rollout, "_CELLS_AT_ONCE", 1)
    assert (
        evaluate("adaptive", "coupled", episodes=30, orders=["partial", "late"], skip_empty=False).rows()
        == whole.rows()
    )


def test_nothing_to_gain_has_no_score(tmp_path):
    results = evaluate("greedy", tiny(arrival_probability=0), episodes=3, orders=["random", "late"])
    assert results.row("greedy").score is None and "nan" not in str(results)
    save_results(results, tmp_path / "out")


def test_hidden_demand_has_a_bound_and_no_optimum():
    results = evaluate([], "uncertain-demand", episodes=150)
    assert results.policies == ["ssah", "known-demand bound"] and "optim" not in str(results)
    assert results.row("ssah").share_of_known_demand_bound.value == pytest.approx(0.97, abs=0.008)


def test_planned_for_builds_the_policies_but_not_the_optimum():
    believed = load_scenario("paper-6")
    results = evaluate([], believed.replace(demand_factors=[0.5]), planned_for=believed, episodes=100)
    assert results.row("ssah").share_of_optimal.value == pytest.approx(0.936, abs=0.005)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"policies": "shah"}, "did you mean 'ssah'"),
        ({"policies": "no_such_module:Policy"}, "cannot import"),
        ({"policies": "ssmpsp_gym.baselines:Gredy"}, "did you mean 'Greedy'"),
        ({"policies": "runs/absent"}, "no run folder"),
        ({"policies": object()}, "needs a predict method"),
        ({"policies": [Always(0), Always(1)]}, "pass a dict"),
        ({"policies": {"optimal": "greedy"}}, "kept for"),
        ({"policies": Always(9)}, "Always.predict.*from 0 to 5"),
        ({"policies": Always(np.ones(7))}, r"batch of 2, raised ValueError at .*:\d+"),
        ({"policies": lambda scenario, extra: None}, "building <lambda>.*'extra'"),
        ({"policies": SSAH("coupled")}, "made for coupled"),
        ({"planned_for": "coupled"}, "made for coupled"),
        ({"search_budget": 10**12}, "limit is 1,000,000"),
        ({"episodes": 0}, "episodes must be"),
        ({"seed": -1}, "seed must be"),
        ({"risks": [0.5]}, "shape"),
    ],
)
def test_bad_arguments_are_refused_with_their_cause(arguments, message):
    with pytest.raises(InputError, match=message):
        evaluate(**{"policies": "greedy", "scenario": "small", "episodes": 2} | arguments)


def test_too_many_episodes_are_refused():
    with pytest.raises(TooLargeError):
        evaluate("greedy", episodes=10**12)


def test_the_bound_is_shown_in_random_order_alone(tmp_path):
    hidden = tiny(demand_factors=[0.5, 1.25])
    results = evaluate([], hidden, episodes=5, orders=["decreasing", "random"], search_budget=2)
    assert [row.order for row in results.rows() if row.policy == "known-demand bound"] == ["random"]
    assert results.row("known-demand bound", "decreasing").score is None
    save_results(results, tmp_path)
    assert evaluate([], hidden, episodes=5, orders="decreasing").policies == ["ssah"]


def test_a_reference_that_is_too_large_is_left_out(monkeypatch):
    factory._latest_baseline.cache_clear()
    monkeypatch.setattr(ranks, "MAX_THRESHOLDS", 10)
    with pytest.warns(match="is left out"):
        results = evaluate("bid-price", "small", episodes=2)
    assert results.policies == ["bid-price"] and "bid-price" in str(results)
    with pytest.raises(TooLargeError):
        evaluate(["bid-price", "ssah"], "small")


def test_another_order_under_the_name_random_is_refused():
    with pytest.raises(InputError, match="'random' is kept"):
        assert evaluate("greedy", "small", orders={"random": "late"}, episodes=2).orders == ["random"]


def test_the_references_can_be_left_out():
    results = evaluate("greedy", "uncertain-demand", episodes=2, references=False)
    assert (
        results.policies == ["greedy"] and results.row("greedy").score_minus_ssah is None and "greedy" in str(results)
    )
    with pytest.raises(InputError, match="give a policy"):
        evaluate([], references=False)


@pytest.mark.parametrize("table_bytes", [2**20, 100])
def test_the_references_are_computed_once_for_a_scenario(table_bytes, monkeypatch):
    from ssmpsp_gym.baselines.solvers import layers, ranks

    steps, step = [], ranks._step
    monkeypatch.setattr(ranks, "_step", lambda *arguments: steps.append(1) or step(*arguments))
    monkeypatch.setattr(layers, "WHOLE_TABLE_BYTES", table_bytes)
    scenario = load_scenario("small").replace(stages=100 + table_bytes % 7)
    first = evaluate("greedy", scenario, episodes=3)
    assert steps
    steps.clear()
    assert evaluate("random", scenario, episodes=3).row("optimal") == first.row("optimal") and not steps
    assert evaluate([], scenario, episodes=3, seed=1).row("ssah") != first.row("ssah")


def halved(scenario, rng):
    return np.where(rng.random(scenario.stages) < 0.1, 0.5, 0)


@pytest.mark.parametrize("condition", ["risk:0.5", "demand:1.5+late", "misrated:0.5", "decoys:3", "training", halved])
def test_a_condition_among_the_orders_gets_the_row_that_it_has_alone(condition, tmp_path):
    options = {"policies": "greedy", "scenario": "coupled", "episodes": 20}
    both = evaluate(orders={"random": "random", "it": condition}, **options)
    assert both.row("greedy") == evaluate(**options).row("greedy")
    assert both.row("greedy", "it") == replace(evaluate(conditions=condition, **options).row("greedy"), order="it")
    assert both.worst_case("greedy").score == min(both.row("greedy", order).score for order in both.orders)
    if condition is halved:
        save_results(both, tmp_path)
        assert load_results(tmp_path).rows() == both.rows()
        frame = pd.read_csv(tmp_path / "episodes.csv").query("policy == 'greedy' and order == 'it'")
        assert frame.gain.sum() / frame.hindsight_gain.sum() == pytest.approx(both.row("greedy", "it").score.value)


def test_a_condition_among_the_orders_adds_to_the_conditions(ssmpsp):
    command = ["benchmark", "coupled", "-p", "greedy", "--episodes", 20, "--conditions"]
    rows = ssmpsp.json(*command, "demand:0.5", "--orders", "late,risk:2")["rows"]
    assert rows[3]["order"] == "risk:2" and rows[3]["z"] == ssmpsp.json(*command, "demand:0.5+risk:2")["rows"][0]["z"]
    assert "did you mean 'risk'" in ssmpsp.refuses(*command, "drift", "--orders", "rsk:2")
    with pytest.raises(InputError, match="not both"):
        evaluate("greedy", "coupled", risks=np.full(60, 0.1), orders="risk:2")
