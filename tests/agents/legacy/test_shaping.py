import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import (
    DummyVecEnv,
    VecFrameStack,
    VecMonitor,
    VecNormalize,
    sync_envs_normalization,
)
from support import EDGE_CASES, classes, tiny

from ssmpsp_gym import InputError, load_scenario
from ssmpsp_gym.agents import ScreeningFeatures, ScreeningVecEnv, ShapedReward


def test_shaping_follows_its_equations():
    scenario = tiny(
        arrival_probability=1,
        risk={"distribution": "uniform"},
        capacities={"A": 2},
        classes=classes((0.5, ""), (0.9, "A")),
    )
    envs = ShapedReward(ScreeningVecEnv(scenario, 1, reward="gain"), scenario, curvature=0.5)
    # A learner that gave a gain of 0.1 at every risk, and earned 0.3 beyond that on each of 9 units.
    bins = np.ones_like(envs.statistics()["risk"])
    envs.restore({"gain": 0.1 * bins, "risk": bins, "use_by_use": [[9]], "use_by_rest": [2.7]})
    envs.set_options({"risks": [0.75] * 6})
    envs.reset()

    def stock(units, to_come):
        even_pace = to_come * 2 / 7
        return units - 0.5 * (units * np.log(units / even_pace) - units + even_pace)

    expected = (0.4 * 0.75 - 0.1 * 0.75 + 0.27 * (stock(1, 5) - stock(2, 6))) / (0.4 * 0.5)
    assert envs.step(np.array([1]))[1] == pytest.approx([expected], abs=1e-6)


@pytest.mark.parametrize("name", ["coupled", "hidden demand"])
@pytest.mark.parametrize("options", [{}, {"curvature": 0, "any_order": True}])
def test_shaping_shifts_every_policys_return_alike(name, options):
    scenario = EDGE_CASES.get(name) or load_scenario(name)

    def shaped_and_plain_returns(seed):
        plain, inner = (ScreeningVecEnv(scenario, 4, reward="gain") for _ in range(2))
        shaped = ShapedReward(inner, scenario, **options)
        shaped.restore(
            {
                key: np.eye(len(v)) if v.ndim == 2 else v + (1 if key == "risk" else 0.02)
                for key, v in shaped.statistics().items()
            }
        )
        for envs in (plain, shaped):
            envs.seed(0)
            envs.reset()
        actions = np.random.default_rng(seed).integers(len(scenario.classes), size=(scenario.stages, 4))
        return (sum(envs.step(row)[1].astype(float) for row in actions) for envs in (shaped, plain))

    (first_shaped, first), (second_shaped, second) = shaped_and_plain_returns(1), shaped_and_plain_returns(2)
    scale = 1 / (scenario.gains.max() * scenario.risk.expected)
    assert (first != second).any() and not np.allclose(first_shaped, scale * first)
    assert first_shaped - second_shaped == pytest.approx(scale * (first - second), abs=1e-4)


@pytest.mark.parametrize("case", EDGE_CASES)
def test_features_and_shaping_stay_finite(case):
    scenario = EDGE_CASES[case]
    envs = ShapedReward(ScreeningVecEnv(scenario, 512, reward="gain"), scenario)
    features = ScreeningFeatures(envs.observation_space, scenario)
    envs.reset()
    for _ in range(20):
        observations, rewards, _, _ = envs.step(np.zeros(512, int))
        values = features(torch.from_numpy(observations))
        assert values.shape == (512, features.features_dim) and values.isfinite().all() and np.isfinite(rewards).all()


@pytest.mark.parametrize(
    "wrap", [VecNormalize, lambda envs: VecFrameStack(envs, 3), lambda envs: VecFrameStack(VecNormalize(envs), 2)]
)
def test_wrappers_inside_change_no_reward(wrap):
    def make():
        envs = ScreeningVecEnv("coupled", 512, reward="gain", skip_empty=True)
        envs.seed(0)
        return envs

    plain, inside, unshaped = ShapedReward(make(), "coupled"), ShapedReward(wrap(make()), "coupled"), wrap(make())
    for envs in (plain, inside, unshaped):
        envs.reset()
    for actions in np.random.default_rng(0).integers(8, size=(30, 512)):
        observations, rewards, _, _ = inside.step(actions)
        assert np.array_equal(rewards, plain.step(actions)[1])
        assert np.array_equal(observations, unshaped.step(actions)[0])


def test_observations_that_cannot_be_read_are_refused_with_the_cause():
    stacked = DummyVecEnv([lambda: gym.wrappers.FrameStackObservation(gym.make("SSMPSP-v0"), 2)])
    with pytest.raises(InputError, match="plain observations"):
        ShapedReward(stacked, "paper-6")
    told = {"features_extractor_class": ScreeningFeatures, "features_extractor_kwargs": {"scenario": "small"}}
    for wrap, cause in ((VecNormalize, "norm_obs=False"), (lambda envs: VecFrameStack(envs, 2), "stacks")):
        with pytest.raises(InputError, match=cause):
            PPO("MlpPolicy", wrap(ScreeningVecEnv("small", 4)), n_steps=16, policy_kwargs=told).learn(64)
    PPO("MlpPolicy", VecNormalize(ScreeningVecEnv("small", 4), norm_obs=False), n_steps=16, policy_kwargs=told).learn(
        64
    )


def test_an_evaluation_env_with_the_same_wrappers_can_be_synchronised():
    inner = [ScreeningVecEnv("small", 2, reward="gain") for _ in range(2)]
    training = VecNormalize(ShapedReward(inner[0], "small"))
    evaluation = VecNormalize(VecMonitor(inner[1]))
    training.reset()
    sync_envs_normalization(training, evaluation)
    assert training.venv.venv is inner[0]
    assert evaluation.obs_rms.count == training.obs_rms.count > 1


def test_the_scenario_must_have_the_envs_stages_and_capacities():
    with pytest.raises(InputError, match=r"given small, with 360 stages .* play paper-6, with 3,600"):
        ShapedReward(ScreeningVecEnv("paper-6", 2, reward="gain"), "small")
