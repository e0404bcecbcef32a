import copy
import pickle
import subprocess
import sys
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env
from hypothesis import given
from hypothesis import strategies as st
from support import EDGE_CASES, brute_force_hindsight, run_episode, scenarios, tiny

from ssmpsp_gym import InputError, load_scenario
from ssmpsp_gym.model.rules import masks_from_observations

RISKS = [0.5, 0, 1, 0.25, 0, 0]


def make(scenario=None, **options):
    return gym.make("SSMPSP-v0", scenario=scenario or tiny(), **options)


def test_an_episode_worked_by_hand():
    env = make()
    observation, info = env.reset(options={"risks": RISKS})
    assert observation.tolist() == [0.5, 1, 1, 1] and info["action_mask"].dtype == np.int8
    steps = [env.step(action) for action in (0, 0, 2, 3, 3, 3)]
    observations, rewards, terminated, _, infos = zip(*steps, strict=True)
    assert rewards == pytest.approx([0.45, 0, 0.5, 0.175, 0, 0])
    assert observations[1] == pytest.approx([1, 4 / 6, 0, 0.5])
    assert observations[-1].tolist() == [0, 0, 0, 0]
    assert [info["action_mask"].tolist() for info in infos[:2]] == [[0, 1, 0, 0], [0, 1, 0, 1]]
    assert [info["invalid_action"] for info in infos] == [False, False, True, False, False, False]
    assert terminated == (False,) * 5 + (True,)
    assert infos[-1]["total_security"] == pytest.approx(1.125)
    assert infos[-1]["z"] == pytest.approx(1.125 / 1.75)
    assert infos[-1]["counts"].tolist() == [1, 1, 0, 1]


def check_invariants(scenario, seed, skip_empty):
    env, rng = make(scenario, skip_empty=skip_empty), np.random.default_rng(seed)
    observation, info = env.reset(seed=seed)
    left, risks, total, done = dict(scenario.capacities), [], 0.0, False
    while not done:
        risks.append(float(observation[0]))
        feasible = [all(left[device] > 0 for device in each.devices) for each in scenario.classes]
        expected = feasible if risks[-1] else [index == scenario.base_class for index in range(len(feasible))]
        assert info["action_mask"].tolist() == env.get_wrapper_attr("action_masks")().tolist() == expected
        assert masks_from_observations(scenario, observation[None])[0].tolist() == expected
        action = int(rng.integers(len(feasible)))
        observation, reward, done, _, info = env.step(action)
        given_class = scenario.classes[action if feasible[action] else scenario.base_class]
        for device in given_class.devices if risks[-1] else ():
            left[device] -= 1
        total += reward
        assert reward == pytest.approx(given_class.security * risks[-1], rel=1e-6)
        assert min(left.values(), default=0) >= 0 and observation in env.observation_space
        assert observation[2:] == pytest.approx([left[d] / max(c, 1) for d, c in scenario.capacities.items()])
    assert skip_empty or len(risks) == scenario.stages
    assert total == pytest.approx(info["total_security"]) and np.isfinite(info["z"])
    assert total <= brute_force_hindsight(scenario, risks) + 1e-6


@given(scenarios(), st.integers(0, 1000), st.booleans())
def test_any_actions_respect_capacity_masks_and_hindsight(scenario, seed, skip_empty):
    check_invariants(scenario, seed, skip_empty)


@pytest.mark.parametrize("case", EDGE_CASES)
def test_invariants_hold_on_extreme_scenarios(case):
    for seed in range(6):
        check_invariants(EDGE_CASES[case], seed, skip_empty=seed % 2 == 0)


def test_rewards_differ_by_the_base_class_alone():
    observations, security, _ = run_episode(make("small"), seed=1)
    _, gain, _ = run_episode(make("small", reward="gain"), seed=1)
    assert gain.any() and security - gain == pytest.approx(0.84 * observations[:, 0], abs=1e-7)


def test_passengers_depend_on_the_seed_alone():
    whole, _, info = run_episode(make("small"), seed=3)
    skipping, _, skipping_info = run_episode(make("small", skip_empty=True), seed=3)
    assert np.array_equal(skipping, whole[whole[:, 0] > 0]) and skipping_info["z"] == info["z"]
    played, abandoned = make("small"), make("small")
    run_episode(played, seed=3)
    abandoned.reset(seed=3)
    assert [abandoned.step(0)[0][0] for _ in range(50)] == whole[1:51, 0].tolist()
    second = run_episode(played)[0]
    assert np.array_equal(second, run_episode(abandoned)[0]) and not np.array_equal(second, whole)


def test_unseeded_envs_differ():
    assert not np.array_equal(run_episode(make("small"))[0], run_episode(make("small"))[0])


def test_a_tiny_risk_is_still_somebody():
    observation, _ = make().reset(options={"risks": [1e-300, 0, 0, 0, 0, 0]})
    assert observation[0] > 0


@pytest.mark.parametrize("env_id", ["SSMPSP-v0", "SSMPSPDense-v0"])
@pytest.mark.parametrize(
    "options", [{}, {"observation": "history"}, {"scenario": "coupled", "order": "partial", "skip_empty": True}]
)
def test_gymnasium_checker_has_no_warning(env_id, options):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gym.make(env_id, **options).unwrapped)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize("options", [{}, {"reward": "regret", "observation": "history"}])
@pytest.mark.parametrize("scenario", ["small", "coupled"])
def test_copies_in_mid_episode_play_on_alike(clone, options, scenario):
    env = make(scenario, order="partial:0.3", skip_empty=True, **options)
    env.reset(seed=0)
    env.step(5)
    twin = clone(env)
    assert [env.step(4)[1] for _ in range(12)] == [twin.step(4)[1] for _ in range(12)]
    assert np.array_equal(run_episode(env)[0], run_episode(twin)[0])


def test_spec_survives_json():
    env = make(order="late")
    again = gym.make(EnvSpec.from_json(env.spec.to_json()))
    assert np.array_equal(run_episode(env, seed=0)[0], run_episode(again, seed=0)[0])


def test_raise_names_the_device_and_changes_nothing():
    env = make(invalid_action="raise", skip_empty=True)
    env.reset(options={"risks": RISKS})
    env.step(2)
    with pytest.raises(InputError, match="device 'A' has no capacity"):
        env.step(0)
    assert env.step(3)[1] == pytest.approx(0.7)


@pytest.mark.parametrize("action", [-1, 4, 1.0, "1", None, np.array([1, 2])])
def test_action_out_of_range(action):
    env = make().unwrapped
    env.reset(seed=0)
    with pytest.raises(InputError, match="from 0 to 3"):
        env.step(action)


def test_step_after_the_end():
    env = make()
    run_episode(env, seed=0)
    with pytest.raises(ResetNeeded):
        env.step(0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"risks": [0.5]}, r"shape \(6,\)"),
        ({"risks": [RISKS]}, r"shape \(6,\)"),
        ({"risks": [np.nan] * 6}, "is nan"),
        ({"risks": [1.5] * 6}, "between 0 and 1"),
        ({"risk": RISKS}, "did you mean 'risks'"),
    ],
)
def test_bad_risks_to_replay_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        make().reset(options=options)


@pytest.mark.parametrize(
    "options", [{"skip_emtpy": True}, {"reward": "gains"}, {"order": "increasin"}, {"invalid_action": "rais"}]
)
def test_misspelt_arguments_are_refused(options):
    with pytest.raises(InputError, match="did you mean"):
        make(**options)


def test_the_single_env_loads_no_heavy_library():
    code = """
import sys, gymnasium as gym
for name in ("SSMPSP-v0", "SSMPSPDense-v0"):
    env = gym.make(f"ssmpsp_gym:{name}", render_mode="ansi")
    env.reset(); env.step(0); env.render()
print(*{"torch", "numba", "matplotlib", "pulp", "pandas", "scipy"} & set(sys.modules))
"""
    assert subprocess.run([sys.executable, "-c", code], check=True, capture_output=True, text=True).stdout == "\n"


def test_an_unknown_argument_is_also_pythons_type_error():
    with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'"):
        make(frameskip=1)


def test_a_generator_that_the_user_sets_decides_the_passengers():
    envs = make("small"), make("small")
    for env in envs:
        env.unwrapped.np_random = np.random.default_rng(5)
    assert np.array_equal(*(run_episode(env)[0] for env in envs))


@pytest.mark.parametrize("env_id", ["SSMPSP-v0", "SSMPSPDense-v0", "SSMPSPAirports-v0", "SSMPSPAttack-v0"])
def test_the_scenario_is_read_only(env_id):
    envs = [gym.make(env_id), *([] if "Airports" in env_id else [gym.make_vec(env_id, 2)])]
    for env in (each.unwrapped for each in envs):
        before = env.scenario
        with pytest.raises(AttributeError, match=r"read-only.*make a new env"):
            env.scenario = load_scenario("coupled")
        assert env.scenario is before
