import copy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from support import brute_force_hindsight, random_coupled, tiny

from ssmpsp_gym import InputError
from ssmpsp_gym.wrappers import Decoys


def rest_of(env):
    """Return the stage and the risk of each later step."""
    seen = []
    while not env.step(env.unwrapped.scenario.base_class)[2]:
        seen.append((env.unwrapped.snapshot().stage, env.unwrapped.snapshot().risk))
    return seen


def redrawn(env, seed):
    copied = copy.deepcopy(env)
    copied.unwrapped.redraw(seed)
    return copied


@pytest.mark.parametrize("skip_empty", [False, True])
def test_the_new_passengers_depend_on_the_seed_alone(skip_empty):
    futures = []
    for seed, options in ((0, {}), (1, {"order": "increasing", "conditions": "risk:0.1"})):
        env = gym.make("SSMPSP-v0", scenario="small", skip_empty=skip_empty, **options)
        env.reset(seed=seed)
        while env.unwrapped.snapshot().stage < 20:
            env.step(5)
        untouched, copied = copy.deepcopy(env), redrawn(env, 0)
        assert copied.unwrapped.snapshot() == env.unwrapped.snapshot()
        futures.append([step for step in rest_of(copied) if step[0] > 60])
        assert rest_of(env) == (true := rest_of(untouched))
        assert not {risk for _, risk in true if risk} & {risk for _, risk in futures[-1]}
    assert futures[0] == futures[1]


def test_the_new_passengers_follow_the_scenario():
    env = gym.make("SSMPSP-v0", scenario=tiny(arrival_probability=[1, 0.2, 0.9, 0, 1, 0.5]), conditions="demand:0.5")
    env.reset(seed=0)
    risks = np.array([[risk for _, risk in rest_of(redrawn(env.unwrapped, seed))] for seed in range(600)])
    assert (risks > 0).mean(axis=0) == pytest.approx([0.2, 0.9, 0, 1, 0.5], abs=0.06)
    assert risks[risks > 0].mean() == pytest.approx((0.125 + 0.5 + 0.5 + 1) / 4, abs=0.03)


@pytest.mark.parametrize(
    "scenario", [tiny(arrival_probability=1), random_coupled(0, stages=8).replace(arrival_probability=1)]
)
def test_regrets_follow_the_new_passengers(scenario):
    env = gym.make("SSMPSPDense-v0", scenario=scenario).unwrapped
    env.reset(seed=0)
    env = redrawn(env, 3)
    rewards = [env.step(2)[1] for _ in range(scenario.stages)]
    risks = [risk for _, risk, _ in env.snapshot().assignments]
    earned = sum(risk * scenario.security[chosen] for _, risk, chosen in env.snapshot().assignments)
    assert sum(rewards) / scenario.reward_scale == pytest.approx(earned - brute_force_hindsight(scenario, risks))


def test_redrawing_needs_a_running_episode_and_a_seed():
    env = Decoys(gym.make("SSMPSP-v0", scenario="coupled", skip_empty=True), 2)
    with pytest.raises(ResetNeeded):
        env.unwrapped.redraw(0)
    env.reset(seed=0)
    with pytest.raises(InputError, match="seed"):
        env.unwrapped.redraw(-1)
    assert all(rest_of(redrawn(env, seed)) for seed in range(3))
