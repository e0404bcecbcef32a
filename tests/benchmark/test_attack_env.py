import copy
import itertools
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env
from hypothesis import given
from hypothesis import strategies as st
from stable_baselines3.common.env_checker import check_env as check_with_sb3
from support import EDGE_CASES, brute_force_hindsight, run_episode, scenarios

from ssmpsp_gym import InputError, load_scenario
from ssmpsp_gym.baselines import Greedy
from ssmpsp_gym.benchmark import as_policy, make_policy
from ssmpsp_gym.model.conditions.parsing import Conditions

SMALL = load_scenario("small")
SAFEST, RISKIEST, PACKED, EVEN, SLOW, WAIT = 0, 7, 0, 1, 2, 3


def make(defender="ssah", scenario=SMALL, **options):
    return gym.make("SSMPSPAttack-v0", defender=defender, scenario=scenario, **options)


def attack(env, actions=None, **reset):
    """Return the rewards and the last info. By default the actions are random."""
    env.action_space.seed(0)
    observation, rewards, is_over = env.reset(**reset)[0], [], False
    while not is_over:
        observation, reward, is_over, _, info = env.step(next(actions) if actions else env.action_space.sample())
        assert observation in env.observation_space
        rewards.append(reward)
    return np.array(rewards), info


def replayed_score(defender, scenario, risks, **options):
    env = gym.make("SSMPSP-v0", scenario=scenario, episode_info=True, **options)
    return run_episode(env, make_policy(defender, scenario), options={"risks": risks})[2]["score"]


@pytest.mark.parametrize("defender", ["ssah", "random"])
def test_the_attack_env_passes_both_checkers(defender):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(make(defender).unwrapped)
        check_with_sb3(make(defender, render_mode=None).unwrapped)


@pytest.mark.parametrize(
    ("defender", "name"),
    [*itertools.product(["ssah", "optimal", "shielded:forecaster"], ["small", "coupled"]), ("robust", "large")],
)
def test_the_risks_are_the_seeds_passengers_and_replay_to_the_same_score(defender, name):
    scenario = load_scenario(name)
    rewards, info = attack(make(defender, name, conditions="demand:1.2"), seed=3)
    assert (np.sort(info["risks"]) == np.sort(Conditions.of("demand:1.2", scenario).draw(3))).all()
    assert info["score"] == pytest.approx(replayed_score(defender, scenario, info["risks"]))
    assert rewards.sum() == pytest.approx(1 - info["score"]) and rewards.min() > -1e-9
    assert info["condition"] == "demand:1.2"


@given(scenarios(), st.integers(0, 1000))
def test_each_reward_is_the_fall_in_the_best_gain_within_reach(scenario, seed):
    env, base = make("greedy", scenario, groups=scenario.stages), scenario.security[scenario.base_class]
    rewards, info = attack(env, seed=seed)
    queue, left, reach, gain = info["risks"][info["risks"] > 0], scenario.capacity.copy(), [], 0
    classes = gym.make("SSMPSP-v0", scenario=scenario).unwrapped
    run_episode(classes, Greedy(scenario), options={"risks": info["risks"]})
    for sent in range(len(queue) + 1):
        capacities = np.where(scenario.scarce, left, scenario.capacity).tolist()
        rest = scenario.replace(capacities=dict(zip(scenario.devices, capacities, strict=True)))
        reach.append(gain + brute_force_hindsight(rest, queue[sent:]) - base * queue[sent:].sum())
        for _, risk, chosen in classes.snapshot().assignments[sent : sent + 1]:
            gain, left = gain + scenario.gains[chosen] * risk, left - scenario.uses[chosen]
    assert rewards == pytest.approx(-np.diff(reach) / reach[0] if reach[0] > 1e-12 else 0, abs=1e-9)


@pytest.mark.parametrize("case", EDGE_CASES)
def test_rewards_add_up_to_the_lost_score_on_extreme_scenarios(case):
    rewards, info = attack(make("greedy", EDGE_CASES[case]), seed=0)
    assert rewards.sum() == pytest.approx(1 - info["score"])


def test_what_the_actions_mean():
    scenario = SMALL.replace(stages=20, arrival_probability=0.4, capacities={"D2": 2, "D3": 1, "D5": 2})
    actions = iter([(RISKIEST, PACKED), (SAFEST, EVEN), (SAFEST, SLOW), (SAFEST, WAIT)])
    _, info = attack(make("greedy", scenario, groups=4), actions, options={"risks": [0] * 12 + [*np.arange(1, 9) / 10]})
    assert (10 * info["risks"]).round().tolist() == [7, 8, 0, 0, 1, 0, 0, 2, 0, 0, 0, 0, 3, 0, 0, 0, 0, 4, 5, 6]


def test_the_observation_shows_what_is_left():
    env = make("greedy", "paper-6")
    assert (env.reset(options={"risks": np.pad(np.linspace(0.01, 0.5, 640), (0, 2960))})[0] == 1).all()
    # The 37 riskiest are all of the first band's 10, and 27 of the second's 30. They get D3 and D5.
    expected = [0, 0.1, *[1] * 6, 1, 1 - 37 / 120, 1 - 37 / 300, 1 - 37 / 3600, 1, 1 - 37 / 640]
    assert env.step((RISKIEST, PACKED))[0] == pytest.approx(expected)


class CountsItsSteps:
    """It gives the top class at every seventh step of an episode, so any step too many shows."""

    calls = 0

    def predict(self, observations, state=None, episode_start=None, deterministic=True):
        CountsItsSteps.calls += 1
        steps = np.where(episode_start, 0, 0 if state is None else state) + 1
        return np.where(steps % 7, 0, 5), steps


def counts_empty_stages_too():
    return as_policy(CountsItsSteps(), env=gym.make("SSMPSP-v0", scenario=SMALL))


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize("defender", ["robust", CountsItsSteps, counts_empty_stages_too])
def test_sub_envs_play_what_the_single_env_plays_in_later_episodes_too(defender, mode):
    options = {"defender": defender, "scenario": SMALL, "conditions": ["demand:0.6", "random"], "groups": 6}
    envs, found = gym.make_vec("SSMPSPAttack-v0", 3, autoreset_mode=mode, **options), [[], [], []]
    envs.reset(seed=5)
    while min(map(len, found)) < 3:
        *_, terminated, _, info = envs.step(np.array([(8, EVEN)] * 3))
        info = info.get("final_info", info)
        for row in np.flatnonzero(terminated):
            found[row].append((info["score"][row], info["risks"][row]))
    for row, episodes in enumerate(found):
        env = gym.make("SSMPSPAttack-v0", **options)
        for number, (score, risks) in enumerate(episodes):
            _, info = attack(env, itertools.repeat((8, EVEN)), seed=None if number else 5 + row)
            assert (risks == info["risks"]).all() and score == pytest.approx(info["score"])


@pytest.mark.parametrize(("defender", "skip_empty"), [(CountsItsSteps, True), (counts_empty_stages_too, False)])
def test_a_defender_is_shown_the_stages_that_its_own_env_would_show(defender, skip_empty):
    _, info = attack(make(defender), seed=0)
    expected = replayed_score(CountsItsSteps, SMALL, info["risks"], skip_empty=skip_empty)
    assert info["score"] == pytest.approx(expected)


def test_one_call_asks_about_all_sub_envs():
    envs = gym.make_vec("SSMPSPAttack-v0", 16, defender=CountsItsSteps, scenario="paper-6")
    envs.reset(seed=0)
    CountsItsSteps.calls = 0
    envs.step(envs.action_space.sample())
    assert CountsItsSteps.calls == round(882 / 24)


def test_a_copy_goes_on_alike():
    env = make("robust").unwrapped
    env.reset(seed=0)
    env.step((SAFEST, WAIT))
    assert copy.deepcopy(env).step((8, EVEN))[1] == env.step((8, EVEN))[1]


@pytest.mark.parametrize("action", [3, (9, 0), (0, -1), (0.5, 1), (0, 1, 2)])
def test_a_bad_action_is_refused(action):
    env = make().unwrapped
    with pytest.raises(ResetNeeded):
        env.step((0, 0))
    env.reset(seed=0)
    with pytest.raises(InputError, match="a rank from 0 to 8"):
        env.step(action)


def test_bad_arguments_are_refused():
    for options, cause in [({"defender": "sah"}, "ssah"), ({"groups": 0}, "groups"), ({"defnder": 1}, "defender")]:
        with pytest.raises((InputError, TypeError), match=cause):
            gym.make("SSMPSPAttack-v0", **options)
