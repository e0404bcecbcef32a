"""What holds for every baseline, and the two that need no file of their own."""

import warnings

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import (
    EDGE_CASES,
    brute_force_hindsight,
    classes,
    run_episode,
    scenarios,
    tiny,
)

from ssmpsp_gym import InputError, load_scenario
from ssmpsp_gym.baselines import (
    SSAH,
    Greedy,
    Random,
    fluid_bound,
    hindsight_value,
    known_demand_bound,
    lagrangian_bound,
)
from ssmpsp_gym.benchmark import evaluate, make_policy
from ssmpsp_gym.benchmark.policies.loading import BASELINES
from ssmpsp_gym.envs.rollout import play_in_batch
from ssmpsp_gym.model.episodes import first_episodes


def check_policies_below_hindsight(scenario, seed):
    risks = first_episodes(scenario, range(seed, seed + 5))
    best = [brute_force_hindsight(scenario, row) for row in risks]
    assert hindsight_value(scenario, risks) == pytest.approx(best, abs=1e-12)
    for name in BASELINES.keys() - ({"optimal"} if scenario.hides_demand else set()):
        rollout = play_in_batch(make_policy(name, scenario), scenario, risks, skip_empty=seed % 2 == 0)
        assert ((scenario.security[rollout.classes] * risks).sum(axis=1) <= np.array(best) + 1e-12).all()
        assert not rollout.masked_actions.any()


@given(scenarios(), st.integers(0, 1000))
def test_no_policy_beats_hindsight_or_takes_a_masked_action(scenario, seed):
    check_policies_below_hindsight(scenario, seed)


@pytest.mark.parametrize("case", EDGE_CASES)
def test_no_policy_beats_hindsight_on_extreme_scenarios(case):
    scenario = EDGE_CASES[case]
    check_policies_below_hindsight(scenario, 0)
    check_policies_below_hindsight(scenario, 1)
    assert known_demand_bound(scenario) <= lagrangian_bound(scenario) + 1e-9 <= fluid_bound(scenario) + 2e-9


def test_a_heavy_atom_does_not_drain_the_capacity():
    scenario = tiny(
        stages=200,
        risk={"distribution": "empirical", "values": [0.01, 0.5], "weights": [9, 1]},
        capacities={"A": 30},
        classes=classes((0.5, ""), (0.9, "A")),
    )
    results = evaluate(["bid-price", "robust"], scenario, episodes=50, orders=["random", "increasing"])
    assert results.row("bid-price").score.value > 0.9 and results.worst_case("robust").score.value > 0.85


def test_greedy_takes_the_best_allowed_class_and_random_any_allowed_one():
    assert Greedy(tiny()).predict([[0.1, 1, 1, 1], [0.1, 1, 1, 0], [0.1, 1, 0, 1], [0, 1, 1, 1]])[0].tolist() == [
        0,
        2,
        3,
        1,
    ]
    counts = np.bincount(Random(tiny()).predict(np.tile([0.5, 1, 0, 1], (1000, 1)))[0], minlength=4)
    assert counts[0] == counts[2] == 0 and 430 < counts[1] < 570


@pytest.mark.parametrize("name", sorted(BASELINES.keys() - {"random"}))
def test_one_at_a_time_equals_batches_through_autoreset(name):
    scenario = load_scenario("coupled").replace(demand_factors=[1] if name == "optimal" else [0.5, 2])
    policy = make_policy(name, scenario)
    envs = gym.make_vec("SSMPSP-v0", 3, scenario=scenario, skip_empty=True, autoreset_mode="SameStep")
    (observations, info), state, starts, totals = envs.reset(seed=0), None, None, []
    while len(totals) < 3:
        actions, state = policy.predict(observations, state, starts, action_masks=info["action_mask"])
        observations, _, starts, _, info = envs.step(actions)
        totals += [info["final_info"]["total_security"][2]] if starts[2] else []
    env = gym.make("SSMPSP-v0", scenario=scenario)
    assert totals == [run_episode(env, policy, seed=seed)[2]["total_security"] for seed in (2, None, None)]


def test_predict_leaves_its_arguments_alone_and_checks_them():
    policy = SSAH("small")
    _, state = policy.predict([0.9, 1, 1, 1, 1])
    kept = state[0].copy()
    assert policy.predict([0.9, 1, 1, 1, 1], state)[0].shape == () and np.array_equal(state[0], kept)
    for observation in ([0.5, 1], [np.nan, 1, 1, 1, 1], [0.5, 2, 1, 1, 1]):
        with pytest.raises(InputError, match="observation"):
            policy.predict(observation)
    with pytest.raises(InputError, match="state"):
        policy.predict(np.ones((2, 5)), state)


WITH_MEMORY = ["ssah", "adaptive", "shielded:greedy", "shielded:ssah"]


@pytest.mark.parametrize("name", [*WITH_MEMORY, "greedy", "optimal"])
def test_a_policy_with_memory_warns_once_if_its_state_is_dropped(name):
    policy, env = make_policy(name, "small"), gym.make("SSMPSP-v0", scenario="small", skip_empty=True)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        run_episode(env, policy, seed=0)
        assert not caught
        (observation, _), done = env.reset(seed=0), False
        while not done:
            observation, _, done, _, _ = env.step(policy.predict(observation)[0])
    assert ["got no state" in str(each.message) for each in caught] == ([True] if name in WITH_MEMORY else [])


@pytest.mark.parametrize("name", WITH_MEMORY)
def test_a_state_that_is_carried_across_a_reset_starts_afresh(name):
    policy, env, state = make_policy(name, "small"), gym.make("SSMPSP-v0", scenario="small", skip_empty=True), None
    for seed in range(5):
        (observation, _), done = env.reset(seed=seed), False
        while not done:
            action, state = policy.predict(observation, state)
            observation, _, done, _, info = env.step(action)
        assert info["total_security"] == run_episode(env, policy, seed=seed)[2]["total_security"]


def test_an_empty_batch_gets_an_empty_answer():
    nobody = np.zeros((0, 5), np.float32)
    assert make_policy("optimal", "small").thresholds(nobody).shape == (0, 6)
    assert make_policy("ssah", "small").breakpoints(nobody).shape == (0, 3)
    for name in ("ssah", "shielded:ssah", "booking-limits", "greedy"):
        assert make_policy(name, "small").predict(nobody)[0].shape == (0,)


@pytest.mark.parametrize(
    ("name", "attribute"), [("ssah", "scenario"), ("shielded:ssah", "tolerance"), ("guarded", "budget")]
)
def test_what_a_policy_was_built_from_is_read_only(name, attribute):
    with pytest.raises(AttributeError, match="read-only"):
        setattr(make_policy(name, "small"), attribute, 0.5)
