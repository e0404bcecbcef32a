"""Networks that are trained on SSMPSPAirports-v0, and how they are scored."""

import itertools

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.vec_env import VecMonitor
from support import classes, renumbered, tiny

from ssmpsp_gym import InputError, load_scenario
from ssmpsp_gym.agents import AirportPolicy, ScreeningVecEnv
from ssmpsp_gym.benchmark import as_policy, evaluate, make_policy, run_suite
from ssmpsp_gym.envs.rollout import play
from ssmpsp_gym.model.episodes import first_episodes

ID = "SSMPSPAirports-v0"
DEVICES = "ABCDEFGHIJ"
PAIRS = list(itertools.combinations(DEVICES, 2))[:30]
HUGE = tiny(
    stages=80,
    capacities=dict.fromkeys(DEVICES, 3),
    classes=classes((0.5, ""), *((0.6 + index / 100, pair) for index, pair in enumerate(PAIRS))),
)


@pytest.fixture(scope="module", params=[MaskablePPO, PPO])
def model(request):
    envs = VecMonitor(ScreeningVecEnv(scenarios=["coupled", "small"], num_envs=32, max_devices=3, max_classes=8))
    settings = {"gamma": 0, "n_steps": 16, "batch_size": 128, "n_epochs": 2, "learning_rate": 0.005, "ent_coef": 0.05}
    return request.param(AirportPolicy, envs, seed=1000, **settings).learn(10_000)


def own_loop(choose, scenario, env, episodes=3):
    gains = []
    for seed in range(episodes):
        (observation, _), is_over = env.reset(seed=seed, options={"scenario": scenario}), False
        while not is_over:
            observation, _, is_over, _, info = env.step(int(choose(observation)))
        gains.append(info["total_security"] - info["total_risk"] * scenario.security[scenario.base_class])
    return pytest.approx(gains, abs=1e-9)


def scored(policy, scenario, episodes=3):
    return evaluate({"it": policy}, scenario, episodes=episodes).played["it"]["random"].gain.tolist()


@pytest.mark.filterwarnings("error", "ignore:Your observation (classes|devices) has an unconventional shape")
def test_the_airports_env_passes_sb3s_checker():
    check_env(gym.make(ID))


def test_the_sb3_envs_equal_gymnasiums():
    ours, theirs = ScreeningVecEnv(scenarios="generated", num_envs=8), gym.make_vec(ID, 8, autoreset_mode="SameStep")
    ours.seed(5)
    ours.set_options({"scenario": "coupled"})
    np.testing.assert_equal(ours.reset(), theirs.reset(seed=5, options={"scenario": "coupled"})[0])
    for _ in range(40):
        (observations, rewards, dones, infos), expected = ours.step(np.ones(8, int)), theirs.step(np.ones(8, int))
        np.testing.assert_equal((observations, rewards, dones), (expected[0], expected[1].astype("f"), expected[2]))
        for env in np.flatnonzero(dones):
            np.testing.assert_equal(infos[env]["terminal_observation"], expected[4]["final_obs"][env])
    assert ours.get_attr("scenario") == theirs.unwrapped.scenarios != [load_scenario("coupled")] * 8
    with pytest.raises(InputError, match="either scenario"):
        ScreeningVecEnv("small", scenarios="generated")


def test_the_airport_policy_learns(model):
    assert evaluate({"it": model}, "generated-10", episodes=40).row("it").score.value > 0.8  # greedy has 0.4


@pytest.mark.parametrize("name", ["large", "generated-29"])
def test_choices_do_not_depend_on_the_numbering(model, name):
    scenario = load_scenario(name)
    risks, (other, class_order, _) = first_episodes(scenario, range(2)), renumbered(scenario, 1)
    ours, theirs = (play(make_policy(model, each), each, risks).classes for each in (scenario, other))
    assert np.array_equal(ours, class_order[theirs]) and len(np.unique(ours)) > 2


def test_choices_do_not_depend_on_the_padding_or_on_what_it_holds(model):
    def chances(noise, **padding):
        observation, _ = gym.make(ID, scenarios="coupled", **padding).reset(seed=2)
        observation["devices"][3:] = observation["classes"][8:] = noise
        return model.policy.get_distribution(model.policy.obs_to_tensor(observation)[0]).distribution.probs[0].tolist()

    tight = chances(0, max_devices=3, max_classes=8)
    assert chances(9, max_devices=12, max_classes=40) == pytest.approx(tight + [0] * 32, abs=1e-6)


@pytest.mark.parametrize("scenario", [load_scenario("coupled"), HUGE], ids=["trained on", "larger"])
def test_a_model_and_its_zip_score_as_in_the_users_own_loop(model, scenario, tmp_path):
    env = gym.make(ID, max_devices=10, max_classes=31)
    expected = own_loop(lambda observation: model.predict(observation, deterministic=True)[0], scenario, env)
    model.save(tmp_path / "model.zip")
    for policy in (model, tmp_path / "model.zip", type(model).load(tmp_path / "model.zip"), model.policy):
        assert scored(policy, scenario) == expected


class ByFirstEntries(torch.nn.Module):
    def forward(self, observations):
        return observations["classes"][..., 0] * observations["passenger"][:, 4:5]


def test_a_torch_module_plays_any_airport():
    def choose(observation):
        logits = ByFirstEntries()({key: torch.tensor(array)[None] for key, array in observation.items()})[0]
        return np.where(observation["action_mask"], logits, -np.inf).argmax()

    policy = as_policy(ByFirstEntries(), env=gym.make_vec(ID, 2))
    assert scored(policy, HUGE) == own_loop(choose, HUGE, gym.make(ID, max_devices=10, max_classes=31))


@pytest.mark.parametrize("is_flat", [False, True])
def test_a_stock_policy_plays_the_airports_that_fit_its_padding(is_flat):
    env = gym.wrappers.FlattenObservation(gym.make(ID)) if is_flat else gym.make(ID)
    stock, scenario = PPO("MlpPolicy" if is_flat else "MultiInputPolicy", env, seed=3), load_scenario("large")
    scenario = scenario.replace(stages=60)
    assert scored(stock, scenario) == own_loop(lambda seen: stock.predict(seen, deterministic=True)[0], scenario, env)
    with pytest.raises(InputError, match="max_devices=10, max_classes=31"):
        scored(stock, HUGE)


def test_airport_models_enter_the_unseen_track(model, tmp_path, brief_suite):
    model.save(tmp_path / "model.zip")
    policies = {"model": model, "zip": tmp_path / "model.zip", "module": as_policy(ByFirstEntries(), env=gym.make(ID))}
    card = run_suite(policies, "coupled", quick=True, tracks="unseen")
    assert card.policies["model"] == card.policies["zip"] and len(card.policies["module"]["unseen"].cases) == 20


def test_other_envs_and_settings_are_refused():
    with pytest.raises(InputError, match="takes the observations of SSMPSPAirports-v0"):
        PPO(AirportPolicy, gym.make("SSMPSPDense-v0"))
    with pytest.raises(InputError, match="no setting 'net_arch'"):
        PPO(AirportPolicy, gym.make(ID), policy_kwargs={"net_arch": [64]})


@pytest.mark.filterwarnings("ignore")
def test_a_traced_network_gives_the_same_logits_at_other_airports_and_steps():
    envs = ScreeningVecEnv(scenarios=["coupled", "small", "generated-3"], num_envs=2)
    policy, rng = MaskablePPO(AirportPolicy, envs, seed=0).policy, np.random.default_rng(0)
    traced = torch.jit.trace(policy.network, (policy.obs_to_tensor(envs.reset())[0],))
    for _ in range(200):
        observations = policy.obs_to_tensor(envs.step(rng.integers(6, size=2))[0])[0]
        assert torch.allclose(traced(observations)[0], policy.network(observations)[0], atol=1e-4)


@pytest.mark.parametrize("name", ["generalist", "forecaster"])
def test_building_a_network_seeds_no_other_devices_generator(name, monkeypatch):
    from ssmpsp_gym.agents.forecaster.network import make_network

    seeded = []
    monkeypatch.setattr(torch.cuda, "manual_seed_all", seeded.append)
    make_policy(name, "small") if name == "generalist" else make_network(8, 0)
    assert not seeded
