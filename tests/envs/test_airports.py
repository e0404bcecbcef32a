"""SSMPSPAirports-v0, alone and in a batch."""

import math
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import assume, given
from hypothesis import strategies as st
from support import EDGE_CASES, RISKS, classes, renumbered, scenarios, tiny

from ssmpsp_gym import InputError, load_scenario
from ssmpsp_gym.baselines import BidPrice, fluid_bound, hindsight_value
from ssmpsp_gym.envs.airports.entries import CLASS, DEVICE, PASSENGER, Airport
from ssmpsp_gym.model.conditions.parsing import lack_of_room
from ssmpsp_gym.records import as_records
from ssmpsp_gym.wrappers import ArrivalOrder, MaskInObservation, SteadyInfo

ID = "SSMPSPAirports-v0"
# 50 passengers with risks from 0 to 1 share 10 places. The fluid plan gives them to the risks above 0.8.
ONE_DEVICE = tiny(
    stages=100,
    arrival_probability=0.5,
    risk={"distribution": "uniform"},
    capacities={"A": 10},
    classes=classes((0.5, ""), (0.9, "A")),
)


def episode(env, choose=lambda step: step * 5 % 7, **arguments):
    observation, info = env.reset(**arguments)
    steps, is_over = [(observation, 0.0, info)], False
    while not is_over:
        observation, reward, is_over, _, info = env.step(choose(len(steps)))
        steps.append((observation, reward, info))
    return steps


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("options", [{}, {"scenarios": ["coupled", "small"], "conditions": "training"}])
def test_the_airports_env_passes_gymnasiums_checker(options):
    check_env(gym.make(ID, **options).unwrapped, skip_render_check=True)


def test_each_episode_has_a_new_airport_outside_the_suite_and_a_seed_replays_them():
    env, names = gym.make(ID), []
    for seed in [3, *[None] * 29] * 2:
        env.reset(seed=seed)
        names.append(env.unwrapped.scenario.name)
    assert names[:30] == names[30:] and len(set(names)) == 30
    assert min(int(name.removeprefix("generated-")) for name in names) >= 10**12
    assert load_scenario(names[-1]) == env.unwrapped.scenario


def test_a_list_is_drawn_evenly_and_an_option_chooses_for_one_episode():
    env = gym.make(ID, scenarios=[ONE_DEVICE, "coupled"])
    env.reset(seed=0, options={"scenario": "large"})
    assert env.unwrapped.scenario.name == "large"
    names = [env.reset() and env.unwrapped.scenario.name for _ in range(100)]
    assert set(names) == {"custom", "coupled"} and 35 < names.count("coupled") < 65


@pytest.mark.parametrize("name", ["coupled", "small", "generated-9"])
def test_the_airports_env_plays_the_dense_envs_episode_with_regret_in_units_of_the_fluid_gain(name):
    scenario, options = load_scenario(name), {"conditions": "risk:1.5+streaks"}
    size = len(scenario.classes)
    ours = episode(gym.make(ID, **options), lambda step: step % size, seed=4, options={"scenario": name})
    dense = episode(gym.make("SSMPSPDense-v0", scenario=name, **options), lambda step: step % size, seed=4)
    unit = (fluid_bound(scenario) - scenario.base_value) / scenario.expected_passengers
    for (_, reward, info), (_, dense_reward, dense_info) in zip(ours, dense, strict=True):
        assert reward * unit == pytest.approx(dense_reward / scenario.reward_scale, rel=0.02, abs=1e-12)
        assert info["action_mask"].tolist() == [*dense_info["action_mask"], *[0] * (24 - size)]
    assert info["total_security"] == dense_info["total_security"]


def test_rewards_add_up_to_what_hindsight_would_have_added():
    risks = np.random.default_rng(0).random(100) * (np.arange(100) % 2)
    steps = episode(gym.make(ID), lambda step: 1, options={"scenario": ONE_DEVICE, "risks": risks})
    lost = steps[-1][2]["total_security"] - hindsight_value(ONE_DEVICE, risks)
    assert sum(reward for _, reward, _ in steps) == pytest.approx(lost / (0.4 * 0.9 * 10 / 50), rel=0.01)


def test_entries_worked_by_hand():
    risks = np.zeros(100)
    risks[[10, 19]] = 0.9, 0.5
    observation = episode(gym.make(ID), lambda step: 1, options={"scenario": ONE_DEVICE, "risks": risks})[1][0]
    passenger = as_records(observation["passenger"], PASSENGER)[()]
    device, top = as_records(observation["devices"], DEVICE)[0], as_records(observation["classes"], CLASS)[1]
    # 40 passengers are still to come, and half of them are riskier. Two came where ten were due, and 9 units are left.
    assert passenger.share_to_come == pytest.approx(2 * 40 / 50 - 1)
    assert (passenger.risk, passenger.rank) == pytest.approx((0, 0), abs=0.01)
    assert passenger.demand[0] == pytest.approx(math.log((2 + 4) / (10 + 4)))
    assert passenger.riskier[0] == pytest.approx(math.log((25 - 1 + 0.5) / 20.5), abs=0.01)
    assert (device.lead, device.supply) == pytest.approx([math.log(9.5 / 20.5), math.log(9.5 / 40.5)], abs=0.01)
    assert device.fluid_price == pytest.approx(math.log((1.6 + 0.02) / (1 + 0.02)), abs=0.01)
    assert top.fluid_leads == pytest.approx([math.log(9.5 / 20.5), math.log(0.5 / 20.5)], abs=0.01)
    assert observation["uses"].sum() == observation["uses"][1, 0] == observation["device_mask"].sum() == 1
    assert not observation["devices"][1:].any() and not observation["classes"][2:].any()


@pytest.mark.parametrize("name", ["paper-6", "coupled", "large", "generated-2", "generated-24"])
def test_fluid_prices_are_close_to_the_linear_programs(name):
    scenario = load_scenario(name)
    airport, unit = Airport.of(scenario), 1 / scenario.reward_scale
    assert airport.prices == pytest.approx(np.array([*BidPrice(scenario).prices.values()]) / unit, abs=0.04)


EXTREME_RISKS = [
    {"distribution": "exponential", "mean": 1e-6},
    {"distribution": "empirical", "values": [1e-30, 1.0], "weights": [1e6, 1]},
    {"distribution": "empirical", "values": [1.0]},
    {"distribution": "beta", "a": 0.02, "b": 1},
]


@pytest.mark.filterwarnings("error", "ignore:under")
@given(scenarios([*RISKS, *EXTREME_RISKS]), st.sampled_from(["random", "risk:1000", "demand:2", "training"]))
def test_any_scenario_gives_observations_in_the_space(scenario, conditions):
    assume(not lack_of_room(conditions, scenario))
    env = gym.make(ID, scenarios=scenario, conditions=conditions, disable_env_checker=True)
    for observation, reward, info in episode(env, seed=0):
        assert observation in env.observation_space and -np.inf < reward < 1e-9
        assert np.array_equal(observation["action_mask"], info["action_mask"])


def test_an_observation_does_not_depend_on_later_passengers():
    risks = np.random.default_rng(1).random((2, 60)) / 4
    risks[1, :30] = risks[0, :30]
    first, second = (episode(gym.make(ID), options={"scenario": "coupled", "risks": each}) for each in risks)
    np.testing.assert_equal([step[0] for step in first[:30]], [step[0] for step in second[:30]])
    assert not np.array_equal(first[30][0]["passenger"], second[30][0]["passenger"])


def test_renumbering_an_airport_only_renumbers_its_observation():
    scenario = load_scenario("generated-22")
    other, class_order, device_order = renumbered(scenario, 0)
    env = gym.make(ID, max_classes=len(class_order), scenarios=scenario)
    ours = episode(env, lambda step: class_order[step % 14], seed=0)
    theirs = episode(env, lambda step: step % 14, seed=0, options={"scenario": other})
    for (observation, *_), (renamed, *_) in zip(ours, theirs, strict=True):
        np.testing.assert_allclose(observation["classes"][class_order], renamed["classes"], atol=1e-6)
        np.testing.assert_allclose(observation["devices"][device_order], renamed["devices"], atol=1e-6)


@pytest.mark.parametrize(
    "options", [{"conditions": "training"}, {"scenarios": list(EDGE_CASES.values()), "order": "partial"}]
)
def test_sub_envs_play_what_the_single_env_plays(options):
    envs = gym.make_vec(ID, 6, autoreset_mode="SameStep", **options)
    singles, rng = [gym.make(ID, **options) for _ in range(6)], np.random.default_rng(0)
    envs.reset(seed=11)
    for index, env in enumerate(singles):
        env.reset(seed=11 + index)
    ends = 0
    for step in range(250):
        if step == 100:
            envs = pickle.loads(pickle.dumps(envs))
        actions = rng.integers(10, size=6)
        observations, rewards, terminated, _, infos = envs.step(actions)
        assert observations in envs.observation_space
        for index, env in enumerate(singles):
            observation, reward, is_over, _, info = env.step(actions[index])
            assert (rewards[index], terminated[index]) == (reward, is_over)
            if is_over:
                np.testing.assert_equal(infos["final_obs"][index], observation)
                np.testing.assert_equal({key: infos["final_info"][key][index] for key in info}, info)
                (observation, info), ends = env.reset(), ends + 1
            np.testing.assert_equal({key: rows[index] for key, rows in observations.items()}, observation)
            np.testing.assert_equal({key: infos[key][index] for key in info}, info)
    assert ends > 3 and envs.unwrapped.scenarios == [env.unwrapped.scenario for env in singles]


def test_the_vector_env_takes_a_scenario_for_each_sub_env_and_restarts_on_the_next_step():
    envs = gym.make_vec(ID, 2, scenarios="coupled")
    envs.reset(seed=0, options={"scenario": [EDGE_CASES["one stage"], "small"]})
    assert envs.step(np.zeros(2, int))[2].tolist() == [True, False]
    _, rewards, terminated, _, _ = envs.step(np.ones(2, int))
    assert rewards[0] == 0 and not terminated.any()
    assert [each.name for each in envs.unwrapped.scenarios] == ["coupled", "small"]


def test_an_order_wrapper_works_at_every_airport():
    env = ArrivalOrder(gym.make(ID), "increasing")
    for seed in range(3):
        risks = [as_records(step[0]["passenger"], PASSENGER)["risk"] for step in episode(env, seed=seed)[:-1]]
        assert (np.diff(risks) >= 0).all() and risks[-1] > risks[0]


def test_the_wrappers_for_other_libraries_use_the_padding():
    env = SteadyInfo(MaskInObservation(gym.make(ID, scenarios="coupled")))
    for observation, _, info in episode(env, seed=0):
        assert observation in env.observation_space and info["counts"].shape == (24,)


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"scenarios": ["small", "large"], "max_classes": 20}, "large does not fit .* max_classes=22$"),
        ({"max_devices": 4, "max_classes": 6}, "generated airport .* max_devices=8, max_classes=19"),
        ({"scenarios": []}, "empty list"),
        ({"scenario": "small"}, "did you mean 'scenarios'"),
        ({"max_devices": 0}, "max_devices must be"),
    ],
)
def test_bad_arguments_name_the_cause(make, options, cause):
    with pytest.raises(InputError, match=cause):
        make(ID, **options)


def test_bad_options_and_actions_name_the_cause():
    options = {"scenarios": "small", "max_devices": 3, "invalid_action": "raise"}
    env, envs = gym.make(ID, **options).unwrapped, gym.make_vec(ID, 1, **options)
    for each, as_action in ((env, int), (envs, np.atleast_1d)):
        each.reset(seed=0)
        with pytest.raises(InputError, match="max_devices=6"):
            each.reset(options={"scenario": "large"})
        with pytest.raises(InputError, match="class 6 is masked: it is padding"):
            each.step(as_action(6))
        with pytest.raises(InputError, match="from 0 to 23, not 24"):
            each.step(as_action(24))
    with pytest.raises(InputError, match='needs "scenario"'):
        env.reset(options={"risks": np.zeros(360)})
