"""Weights, `set_conditions`, the reset option and `episode_info`, in every kind of env."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env
from support import arrivals, brute_force_hindsight, classes, run_episode, tiny

from ssmpsp_gym import InputError, load_scenario
from ssmpsp_gym.agents import ScreeningVecEnv
from ssmpsp_gym.benchmark import ArrivalPlan, as_policy, evaluate
from ssmpsp_gym.model.conditions.parsing import Conditions
from ssmpsp_gym.wrappers import Decoys, SteadyInfo

SMALL = load_scenario("small")
PLAN = ArrivalPlan([[0, 1], [1, 0]], trends=[1, -1], empty_shares=[0, 1], band_ends=[0.5, 1])
MIX = {"risk:2": 2, ("demand:0.5", PLAN): 1, "random": 1}


def always(action):
    return as_policy(lambda observation: action)


def make(name="SSMPSP-v0", **options):
    return gym.make(name, **({"scenarios": SMALL} if "Airports" in name else {"scenario": SMALL}), **options)


def test_conditions_are_drawn_by_their_weights():
    conditions = Conditions.of({"risk:2": 3, PLAN: 1, "late": 0}, tiny())
    drawn = [conditions.episode(seed).condition for seed in range(2000)]
    assert set(drawn) == {"risk:2", PLAN} and drawn.count(PLAN) / 2000 == pytest.approx(0.25, abs=0.03)


def test_whole_weights_give_the_episodes_of_a_list_with_repeats():
    weighted, repeated = (Conditions.of(each, SMALL) for each in ({"drift": 2, "late": 1}, ["drift", "drift", "late"]))
    assert (weighted.first_episodes(range(30)) == repeated.first_episodes(range(30))).all()


def test_a_tuple_applies_a_wrong_forecast_and_a_plan_at_once(tmp_path):
    PLAN.save(tmp_path / "plan.json")
    together, by_name, unordered = (
        Conditions.of(each, SMALL).draw(3) for each in ([("risk:2", PLAN)], f"risk:2+{tmp_path}/plan.json", "risk:2")
    )
    assert (together == by_name).all() and (np.sort(together) == np.sort(unordered)).all()
    safer_half = together[: np.count_nonzero(together) // 2 - 1]
    assert safer_half.all() and (np.diff(safer_half) > 0).all()


@pytest.mark.parametrize(
    ("conditions", "cause"),
    [
        ({}, "empty"),
        ({"late": -1}, "weight of the condition 'late'"),
        ({"late": np.nan}, "weight"),
        ({"late": "3"}, "weight"),
        ({"late": 0}, "add up"),
        ({"laet": 1}, "did you mean 'late'"),
        ([()], "a condition is"),
        ([("risk:2", lambda scenario, rng: None)], "a function must stand alone"),
    ],
)
def test_bad_conditions_are_refused_and_change_nothing(conditions, cause):
    env = make(conditions="risk:2")
    with pytest.raises(InputError, match=cause):
        env.unwrapped.set_conditions(conditions)
    assert np.array_equal(arrivals(env, seed=0), arrivals(make(conditions="risk:2"), seed=0))


@pytest.mark.parametrize("name", ["SSMPSP-v0", "SSMPSPDense-v0", "SSMPSPAirports-v0"])
def test_the_single_env_changes_for_one_episode_or_from_the_next_on(name):
    def total_risk(env, **reset):
        return run_episode(env, **reset)[2]["total_risk"]

    env, plain, doubled = make(name), make(name), make(name, conditions="risk:2")
    assert total_risk(env, seed=1, options={"conditions": "risk:2"}) == total_risk(doubled, seed=1)
    total_risk(plain, seed=1)
    assert total_risk(env) == total_risk(plain) != total_risk(doubled)
    env.unwrapped.set_conditions("risk:2")
    assert total_risk(env) == total_risk(doubled)


def ends(envs, count, change_at=None):
    """Return each sub-env's last infos, from either kind of vector env."""
    found, step = [[] for _ in range(envs.num_envs)], 0
    while min(map(len, found)) < count:
        if step == change_at:
            envs.set_conditions(MIX)
        outcome, step = envs.step(np.full(envs.num_envs, 5)), step + 1
        for env in np.flatnonzero(outcome[2]):
            is_sb3 = isinstance(envs, ScreeningVecEnv)
            found[env].append(outcome[3][env] if is_sb3 else {key: rows[env] for key, rows in outcome[4].items()})
    return [each[:count] for each in found]


@pytest.mark.parametrize("name", ["SSMPSP-v0", "SSMPSPDense-v0", "SSMPSPAirports-v0", "sb3"])
@pytest.mark.parametrize("episode_info", [False, True])
@pytest.mark.parametrize("first", [{}, {"conditions": "demand:2"}])
def test_vector_envs_follow_the_single_env_through_a_change_in_mid_episode(name, episode_info, first):
    where = {"scenarios": SMALL} if "Airports" in name else {"scenario": SMALL}
    if name == "sb3":
        envs = ScreeningVecEnv(SMALL, 3, episode_info=episode_info)
        envs.seed(7)
        envs.set_options(first)
        envs.reset()
    else:
        envs = gym.make_vec(name, 3, episode_info=episode_info, **where)
        envs.reset(seed=7, options=first)
    for row, infos in enumerate(ends(envs, 3, change_at=5)):
        env = make("SSMPSP-v0", episode_info=episode_info)
        for number, info in enumerate(infos):
            expected = run_episode(env, always(5), **({} if number else {"seed": 7 + row, "options": first}))[2]
            env.unwrapped.set_conditions(MIX)
            assert info["total_security"] == pytest.approx(expected["total_security"])
            assert info.get("score") == pytest.approx(expected.get("score"))
            assert info.get("condition") == expected.get("condition") and ("score" in info) == episode_info


def test_the_score_is_the_share_of_the_brute_force_optimum():
    scenario = tiny()
    env = gym.make("SSMPSP-v0", scenario=scenario, episode_info=True)
    risks = np.array([0.125, 0, 1, 0.5, 0.5, 0])
    info, basic = run_episode(env, always(3), options={"risks": risks})[2], 0.5 * risks.sum()
    assert info["score"] == pytest.approx(0.2 * 1.125 / (brute_force_hindsight(scenario, risks) - basic))
    assert info["condition"] is None
    assert run_episode(env, options={"risks": np.zeros(6)})[2]["score"] == 1


def test_a_class_below_the_base_class_scores_below_zero():
    scenario = tiny(classes=classes((0.9, "AB"), (0.5, ""), (0.3, "")))
    env = gym.make("SSMPSP-v0", scenario=scenario, episode_info=True)
    assert run_episode(env, always(2), options={"risks": [1, 0, 0, 0, 0, 0]})[2]["score"] == pytest.approx(-0.5)


def test_decoys_stay_out_of_the_score():
    env = Decoys(gym.make("SSMPSP-v0", scenario=tiny(), episode_info=True), 3, target_risk=0.5)
    assert run_episode(env, always(0), options={"risks": np.zeros(6)})[2]["score"] == pytest.approx(0)


def test_a_staggered_episode_has_no_score():
    envs = ScreeningVecEnv(SMALL, 2, stagger=True, episode_info=True)
    envs.reset()
    (cut,), (whole,) = ends(envs, 1)
    assert np.isnan(cut["score"]) and 0 < whole["score"] < 1


def test_conditions_and_a_replay_exclude_each_other():
    with pytest.raises(InputError, match="either"):
        make().reset(options={"conditions": "late", "risks": np.zeros(SMALL.stages)})


def test_the_checker_a_steady_info_and_a_saved_spec():
    check_env(make(conditions=MIX, episode_info=True).unwrapped, skip_render_check=True)
    steady = SteadyInfo(make(conditions=[("drift", PLAN)], episode_info=True))
    last = run_episode(steady)[2]
    assert steady.reset()[1].keys() == last.keys() and last["condition"] == "drift+ArrivalPlan"
    for conditions in ({"risk:2": 1, "late": 2}, [("risk:2", PLAN)]):
        env = gym.make("SSMPSP-v0", scenario="small", conditions=conditions)
        assert np.array_equal(arrivals(gym.make(EnvSpec.from_json(env.spec.to_json())), seed=1), arrivals(env, seed=1))


def test_results_name_the_weights():
    results = evaluate("greedy", SMALL, episodes=2, conditions={"late": 3, ("risk:2", PLAN): 1})
    assert results.conditions == ["late (weight 3)", "risk:2+ArrivalPlan (weight 1)"]
