import gymnasium as gym
import numpy as np
import pytest
from support import classes, every_episode, run_episode, tiny

from ssmpsp_gym import load_scenario
from ssmpsp_gym.baselines import SSAH, ExactDP
from ssmpsp_gym.benchmark import evaluate
from ssmpsp_gym.envs.rollout import play_in_batch

# Table 4's partition and mean z, then the value from an independent solver.
PAPER = {
    "paper-1": ((3390, 0, 60, 0, 30, 120), 0.906, 49.959126244),
    "paper-2": ((3300, 90, 0, 0, 90, 120), 0.917, 50.54354599),
    "paper-3": ((3150, 0, 90, 210, 0, 150), 0.929, 51.193047741),
    "paper-4": ((3150, 0, 90, 60, 0, 300), 0.939, 51.777467486),
    "paper-5": ((3120, 0, 330, 0, 30, 120), 0.928, 51.182337913),
    "paper-6": ((3120, 0, 180, 0, 180, 120), 0.939, 51.766757659),
    "paper-7": ((2880, 0, 360, 210, 0, 150), 0.938, 51.727744431),
    "paper-8": ((2880, 0, 360, 60, 0, 300), 0.949, 52.312164176),
}


@pytest.mark.parametrize("name", PAPER)
def test_table_4_and_the_reference_values(name):
    partition, mean_z, value = PAPER[name]
    ssah = SSAH(name)
    assert ssah.partition == partition
    assert ssah.value == pytest.approx(value, abs=1e-8)
    assert ExactDP(name).value == pytest.approx(value, abs=1e-8)
    assert evaluate("ssah", name, episodes=300).row("ssah").z.value == pytest.approx(mean_z, abs=0.001)


# Regression values.
@pytest.mark.parametrize(("name", "value"), [("small", 5.163821692), ("coupled", 0.804172367)])
def test_ssahs_values_on_small_scenarios_do_not_change(name, value):
    assert SSAH(name).value == pytest.approx(value, abs=1e-8)


def test_thresholds_are_those_of_cayley_and_moser():
    one_place = {"capacities": {"A": 1}, "classes": classes((0, ""), (1, "A"))}
    ssah = SSAH(tiny(stages=5, arrival_probability=1, risk={"distribution": "uniform"}, **one_place))
    thresholds = [ssah.breakpoints([0.5, stages_left / 5, 1])[0] for stages_left in range(1, 6)]
    assert thresholds == pytest.approx([0, 1 / 2, 5 / 8, 89 / 128, 24305 / 32768], abs=1e-15)


def algorithm_1(scenario, partition, risks):
    """The paper's pseudocode and recursion (5) to the letter, for uniform risk."""
    p = scenario.arrival_probability
    intervals = {1: [0.0, 1.0]}
    for n in range(1, scenario.stages):
        bounds = zip(intervals[n], intervals[n][1:], strict=False)
        inner = [lo * (1 - p + p * lo) + hi * (p - p * hi) + p * (hi**2 - lo**2) / 2 for lo, hi in bounds]
        intervals[n + 1] = [0.0, *inner, 1.0]
    places = [index for index in np.argsort(scenario.security) for _ in range(partition[index])]
    for risk in risks:
        position = next(j for j, upper in enumerate(intervals[len(places)][1:]) if risk <= upper)
        chosen = places.pop(position)
        yield chosen if risk else scenario.base_class


def test_assignments_are_those_of_algorithm_1():
    scenario = tiny(stages=14, arrival_probability=0.5, risk={"distribution": "uniform"}, capacities={"A": 3, "B": 4})
    ssah, rng = SSAH(scenario), np.random.default_rng(0)
    risks = rng.random((200, 14)) * (rng.random((200, 14)) < 0.5)
    expected = [list(algorithm_1(scenario, ssah.partition, row)) for row in risks]
    for skip_empty in (False, True):
        assert play_in_batch(ssah, scenario, risks, skip_empty).classes.tolist() == expected


def test_value_is_the_exact_mean_over_all_episodes_with_atoms():
    scenario = tiny(stages=5)
    risks, chances = every_episode(scenario)
    ssah = SSAH(scenario)
    assert chances @ play_in_batch(ssah, scenario, risks).gain + scenario.base_value == pytest.approx(
        ssah.value, abs=1e-12
    )


@pytest.mark.parametrize("planner", [SSAH, ExactDP])
def test_playing_the_single_env_gives_the_value(planner):
    scenario = load_scenario("coupled")
    policy, env = planner(scenario), gym.make("SSMPSP-v0", scenario=scenario, skip_empty=True, reward="gain")
    gains = [run_episode(env, policy, seed=seed)[1].sum() for seed in range(1000)]
    assert abs(np.mean(gains) - (policy.value - scenario.base_value)) < 3.5 * np.std(gains) / np.sqrt(1000)


def test_ssah_plans_with_the_mean_arrival_probability():
    steady = SSAH(tiny(arrival_probability=0.5)).value
    assert SSAH(tiny(arrival_probability=[0, 0, 0, 1, 1, 1])).value == pytest.approx(steady)
    assert SSAH(tiny(arrival_probability=0.25, demand_factors=[1, 3])).value == pytest.approx(steady)


def test_no_place_is_left_above_a_breakpoint_once_the_devices_are_used_up():
    ssah = SSAH("paper-6")
    with pytest.warns(match="got no state"):
        assert ssah.breakpoints([0.1, 0.5, 0, 0, 0]).tolist() == [1, 1, 1]
    without_d3 = ssah.breakpoints([0.1, 0.5, 1, 0, 1])  # only the top class uses D3
    assert without_d3[2] == 1 > without_d3[1]
