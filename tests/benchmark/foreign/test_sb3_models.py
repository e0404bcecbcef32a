import json
import zipfile
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import ARS, QRDQN, MaskablePPO, RecurrentPPO
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import SubprocVecEnv, VecFrameStack, VecMonitor, VecNormalize
from support import tiny

from ssmpsp_gym import InputError, load_scenario
from ssmpsp_gym.agents import AirportPolicy, ScoreCallback, ScreeningFeatures, ScreeningVecEnv
from ssmpsp_gym.benchmark import as_policy, evaluate, load_results, make_policy

EPISODES = 3


def make_envs(**options):
    return make_vec_env("SSMPSP-v0", 2, env_kwargs={"scenario": "coupled", "reward": "gain"} | options)


def by_hand(model, normalise=lambda observation: observation, **options):
    """The gains of the loop that SB3's users write."""
    env, gains = gym.make("SSMPSP-v0", scenario="coupled", reward="gain", **options), [0.0] * EPISODES
    for seed in range(EPISODES):
        (observation, info), state, done = env.reset(seed=seed), None, False
        while not done:
            masks = {"action_masks": info["action_mask"]} if isinstance(model, MaskablePPO) else {}
            action, state = model.predict(normalise(observation), state, deterministic=True, **masks)
            observation, reward, done, _, info = env.step(action)
            gains[seed] += reward
    return pytest.approx(gains)


def benchmarked(policy):
    return evaluate({"model": policy}, "coupled", episodes=EPISODES).played["model"]["random"].gain.tolist()


def scrambled(model):
    """Large random weights make actions depend on every input."""
    for weight in model.policy.parameters():
        torch.nn.init.normal_(weight, std=2)
    return model


@pytest.mark.parametrize("algorithm", [PPO, MaskablePPO])
def test_a_model_gets_its_normaliser(algorithm, tmp_path):
    envs = VecNormalize(make_envs())
    model = scrambled(algorithm("MlpPolicy", envs, n_steps=64, seed=0).learn(128))
    model.save(tmp_path / "model.zip")
    envs.save(tmp_path / "stats.pkl")
    expected = by_hand(model, envs.normalize_obs)
    assert benchmarked(model) == expected != by_hand(model).expected
    assert benchmarked(f"{tmp_path / 'model.zip'}+{tmp_path / 'stats.pkl'}") == expected
    for bare in (tmp_path / "model.zip", algorithm.load(tmp_path / "model.zip")):
        with pytest.raises(InputError, match="name its normaliser"):
            benchmarked(bare)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("observation", ["scaled", "history"])
@pytest.mark.parametrize("algorithm", [MaskablePPO, DQN])
def test_a_model_of_the_dense_env_is_scored_with_no_glue(algorithm, observation, tmp_path):
    env = gym.make("SSMPSPDense-v0", scenario="coupled", observation=observation)
    model = scrambled(algorithm("MlpPolicy", env, seed=0))
    model.save(tmp_path / "model.zip")
    expected = by_hand(model, observation=observation, skip_empty=True)
    for policy in (model, model.policy, tmp_path / "model.zip", algorithm.load(tmp_path / "model.zip")):
        assert benchmarked(policy) == expected
    assert any(expected.expected)


def test_a_saved_model_of_normalised_dense_observations_needs_its_normaliser(tmp_path):
    envs = VecNormalize(make_envs(observation="scaled"))
    model = scrambled(PPO("MlpPolicy", envs, n_steps=32, n_epochs=1, seed=0).learn(64))
    model.save(tmp_path / "model.zip")
    assert benchmarked(model) == by_hand(model, envs.normalize_obs, observation="scaled")
    with pytest.raises(InputError, match="name its normaliser"):
        benchmarked(tmp_path / "model.zip")


def test_a_stack_of_scaled_observations_is_not_taken_for_a_history():
    four = tiny(capacities=dict.fromkeys("ABCD", 1))
    stacked = PPO("MlpPolicy", VecFrameStack(make_envs(scenario=four, observation="scaled"), 4))
    assert stacked.observation_space.shape == make_envs(scenario=four, observation="history").observation_space.shape
    with pytest.raises(InputError, match="made for observations"):
        make_policy(stacked.policy, four)


@pytest.mark.filterwarnings("error")
def test_normalised_rewards_need_no_normaliser(tmp_path):
    model = scrambled(PPO("MlpPolicy", VecNormalize(make_envs(), norm_obs=False), n_steps=32, seed=0).learn(64))
    model.save(tmp_path / "model.zip")
    assert benchmarked(tmp_path / "model.zip") == by_hand(model)


@pytest.mark.parametrize("algorithm", [A2C, DQN, QRDQN, ARS])
def test_any_saved_model_plays_from_the_command(algorithm, ssmpsp):
    model = scrambled(algorithm("MlpPolicy", gym.make("SSMPSP-v0", scenario="coupled"), seed=0).learn(5))
    model.save("model.zip")
    ssmpsp("benchmark", "coupled", "--episodes", EPISODES, "-p", "model.zip", "--output", "out")
    assert "warning" not in ssmpsp.err
    assert load_results("out").played["model.zip"]["random"].gain.tolist() == by_hand(model)


def test_files_that_are_no_model_name_the_cause(ssmpsp):
    PPO("MlpPolicy", make_envs()).save("model.zip")
    Path("text.zip").write_text("no zip")
    for policy, cause in (
        ("text.zip", "not a readable SB3"),
        ("absent.zip", "no file"),
        ("model.zip+text.zip", "VecNormalize"),
    ):
        assert cause in ssmpsp.refuses("benchmark", "coupled", "-p", policy)


def test_a_model_for_other_spaces_or_classes_is_refused():
    model, coupled = PPO("MlpPolicy", ScreeningVecEnv("paper-6", 2)), load_scenario("coupled")
    for policy in (model, model.policy, PPO("MlpPolicy", VecFrameStack(make_envs(), 2)).policy):
        with pytest.raises(InputError, match=r"made for .* but coupled has"):
            make_policy(policy, "coupled")
    with pytest.raises(InputError, match="made for coupled, with classes"):
        make_policy(PPO("MlpPolicy", make_envs()), coupled.replace(classes=coupled.classes[::-1]))


@pytest.mark.parametrize("skip_empty", [False, True])
def test_a_recurrent_model_is_played_as_it_was_trained(skip_empty, tmp_path):
    small_network = {"lstm_hidden_size": 32, "net_arch": []}
    model = RecurrentPPO(
        "MlpLstmPolicy", make_envs(skip_empty=skip_empty), n_epochs=1, n_steps=64, policy_kwargs=small_network, seed=1
    )
    scrambled(model.learn(128)).save(tmp_path / "model.zip")
    expected = by_hand(model, skip_empty=skip_empty)
    assert benchmarked(model) == expected != by_hand(model, skip_empty=not skip_empty).expected
    assert benchmarked(tmp_path / "model.zip") == expected


def test_a_normaliser_that_has_seen_nothing_is_refused(tmp_path):
    PPO("MlpPolicy", VecNormalize(make_envs()), n_steps=32, n_epochs=1).learn(64).save(tmp_path / "model.zip")
    envs = VecNormalize(make_envs())
    envs.reset()
    with pytest.raises(InputError, match="new VecNormalize"):
        benchmarked(PPO.load(tmp_path / "model.zip", envs))
    VecNormalize(make_envs()).save(tmp_path / "new.pkl")
    with pytest.raises(InputError, match="new VecNormalize"):
        benchmarked(f"{tmp_path / 'model.zip'}+{tmp_path / 'new.pkl'}")


def test_a_saved_model_is_checked_against_the_scenario_of_its_features(tmp_path):
    coupled = load_scenario("coupled")
    told = {"features_extractor_class": ScreeningFeatures, "features_extractor_kwargs": {"scenario": "coupled"}}
    PPO("MlpPolicy", make_envs(), policy_kwargs=told).save(tmp_path / "model.zip")
    with pytest.raises(InputError, match="made for coupled, with classes"):
        make_policy(tmp_path / "model.zip", coupled.replace(classes=coupled.classes[::-1]))


def test_a_recurrent_model_loaded_with_another_env_is_played_as_it_was_trained(tmp_path):
    small_network = {"lstm_hidden_size": 32, "net_arch": []}
    envs = make_envs(skip_empty=True)
    model = RecurrentPPO("MlpLstmPolicy", envs, n_epochs=1, n_steps=64, policy_kwargs=small_network, seed=1)
    scrambled(model.learn(128)).save(tmp_path / "model.zip")
    with pytest.warns(match="trained with skip_empty=True"):
        played = benchmarked(RecurrentPPO.load(tmp_path / "model.zip", make_envs()))
    assert played == by_hand(model, skip_empty=True) != by_hand(model).expected


def test_results_say_that_a_zip_cannot_show_its_wrappers(ssmpsp):
    model = PPO("MlpPolicy", make_envs())
    model.save("mine")
    assert "does not show the wrappers" in ssmpsp("benchmark", "coupled", "--episodes", 2, "-p", "mine")
    for known in (model, as_policy("mine.zip", env=make_envs())):
        assert not evaluate(known, "coupled", episodes=2).notes


def rewritten(path, change):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    change(members)
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def test_zips_of_older_versions_and_of_sbx(tmp_path):
    layers = {"pi": [8], "vf": [4]}
    model = scrambled(PPO("MlpPolicy", make_envs(), policy_kwargs={"net_arch": layers}))
    model.save(tmp_path / "model.zip")

    def as_in_version_1(members):
        members["data"] = json.dumps(
            json.loads(members["data"]) | {"policy_kwargs": {"net_arch": [layers], "device": "cuda"}}
        )

    assert benchmarked(rewritten(tmp_path / "model.zip", as_in_version_1)) == by_hand(model)
    with pytest.raises(InputError, match=r"no torch weights.*SBX"):
        benchmarked(rewritten(tmp_path / "model.zip", lambda members: members.pop("policy.pth")))


@pytest.mark.processes
def test_wrappers_in_other_processes_are_refused_until_the_env_is_given():
    def make():
        env = gym.make("ssmpsp_gym:SSMPSP-v0", scenario="coupled", reward="gain")
        return gym.wrappers.TransformObservation(env, lambda seen: 1 - seen, None)

    envs = SubprocVecEnv([make], "spawn")
    model = scrambled(PPO("MlpPolicy", envs, n_steps=8, batch_size=8))
    for use in (benchmarked, lambda model: model.learn(8, ScoreCallback("coupled"))):
        with pytest.raises(InputError, match=r"TransformObservation.*env=env"):
            use(model)
    assert model.learn(8, scoring := ScoreCallback(episodes=2, env=make())) and list(scoring.scores) == [8]
    envs.close()
    with pytest.raises(InputError, match=r"is closed.*env=env"):
        benchmarked(model)
    assert benchmarked(as_policy(model, env=make())) == by_hand(model, lambda seen: 1 - seen) != by_hand(model).expected


@pytest.mark.processes
@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    ("name", "options"),
    [("SSMPSPDense-v0", {"scenario": "coupled"}), ("SSMPSPAirports-v0", {"scenarios": ["coupled"]})],
)
def test_an_env_in_other_processes_with_only_recorders_is_followed(name, options):
    def make():
        return Monitor(gym.make(f"ssmpsp_gym:{name}", order=lambda risks, rng: risks[::-1], **options))

    envs = SubprocVecEnv([make], "spawn")
    model = scrambled(MaskablePPO(AirportPolicy if "scenarios" in options else "MlpPolicy", envs))
    results = evaluate({"own": model, "given": as_policy(model, env=make())}, "coupled", episodes=EPISODES)
    envs.close()
    assert results.row("own").score == results.row("given").score and not results.notes


@pytest.mark.parametrize("key", ["passenger", "devices", "classes"])
def test_an_airport_model_with_one_normalised_key_needs_its_normaliser(key, tmp_path):
    envs = VecNormalize(ScreeningVecEnv(scenarios=["coupled"], num_envs=1), norm_obs_keys=[key])
    model = MaskablePPO(AirportPolicy, envs, n_steps=64, n_epochs=1, seed=0).learn(64)
    model.save(tmp_path / "model.zip")
    envs.save(tmp_path / "stats.pkl")
    with pytest.raises(InputError, match="name its normaliser"):
        benchmarked(tmp_path / "model.zip")
    assert benchmarked(f"{tmp_path / 'model.zip'}+{tmp_path / 'stats.pkl'}") == benchmarked(model)


def test_every_unscaled_observation_of_any_airport_passes_for_one():
    envs = ScreeningVecEnv(
        scenarios=["coupled", "large", *(f"generated-{number}" for number in range(1, 9))], num_envs=32
    )
    envs.reset()
    kind, rng = envs.options.observation, np.random.default_rng(0)
    assert all(kind.could_give(None, envs.step(rng.integers(4, size=32))[0]) for _ in range(300))


def test_a_doubt_about_scaling_is_refused_until_the_env_is_given(tmp_path):
    envs = VecNormalize(ScreeningVecEnv("coupled", 1, reward="gain"), norm_obs=False)
    model = scrambled(PPO("MlpPolicy", envs, n_steps=64, n_epochs=1).learn(64))
    model.save(tmp_path / "model.zip")
    with pytest.raises(InputError, match="may have scaled"):
        benchmarked(tmp_path / "model.zip")
    assert benchmarked(as_policy(tmp_path / "model.zip", env=make_envs())) == by_hand(model)


def test_an_env_that_lacks_the_models_own_normaliser_is_refused():
    model = PPO("MlpPolicy", VecNormalize(make_envs()))
    with pytest.raises(InputError, match="trained on normalised"):
        as_policy(model, env=gym.wrappers.TransformObservation(gym.make("SSMPSP-v0", scenario="coupled"), abs, None))


def test_files_of_other_formats_say_what_to_pass(ssmpsp):
    PPO("MlpPolicy", make_envs()).policy.save("policy.pth")
    Path("model.onnx").write_bytes(b"\x08\x07")
    for name, advice in (("policy.pth", "model.policy.save"), ("model.onnx", "as_policy(function)")):
        assert advice in ssmpsp.refuses("benchmark", "coupled", "-p", name)


def test_a_model_that_samples_repeats_its_score_and_leaves_torchs_generator():
    model = PPO("MlpPolicy", make_envs(), seed=0)
    before = torch.get_rng_state()
    results = evaluate({"model": model}, "coupled", episodes=EPISODES, deterministic=False)
    assert torch.equal(torch.get_rng_state(), before) and "at random" in results.notes[0]
    sampled = results.played["model"]["random"].gain.tolist()
    assert sampled == benchmarked(as_policy(model, deterministic=False)) != benchmarked(model)


def test_dqn_explores_at_its_rate_and_repeats_its_score(tmp_path):
    model = DQN("MlpPolicy", make_envs(), seed=0)
    model.exploration_rate = 0.5
    model.save(tmp_path / "model.zip")
    rows = np.full((4000, 5), 0.5, np.float32)
    for given in (model, tmp_path / "model.zip"):
        first, second = (evaluate({"m": given}, "coupled", episodes=5, deterministic=False).row("m") for _ in range(2))
        actions, _ = make_policy(given, "coupled").predict(rows, deterministic=False)
        assert first == second and np.bincount(actions).max() / len(rows) == pytest.approx(0.5 + 0.5 / 8, abs=0.03)


def test_a_recurrent_zip_of_a_shorter_scenario_is_still_shown_empty_stages(tmp_path):
    envs = make_envs(scenario=load_scenario("coupled").replace(stages=20, arrival_probability=0.5))
    small_network = {"lstm_hidden_size": 32, "net_arch": []}
    model = RecurrentPPO("MlpLstmPolicy", envs, n_epochs=1, n_steps=64, policy_kwargs=small_network, seed=1)
    scrambled(model.learn(128)).save(tmp_path / "model.zip")
    assert benchmarked(tmp_path / "model.zip") == by_hand(model) != by_hand(model, skip_empty=True).expected


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.processes
def test_normalisers_and_models_with_logs_go_to_workers(tmp_path):
    envs = VecNormalize(make_envs())
    model = scrambled(PPO("MlpPolicy", envs, n_steps=32, n_epochs=1, tensorboard_log=str(tmp_path)).learn(64))
    model.save(tmp_path / "model.zip")
    envs.save(tmp_path / "stats.pkl")
    policies = {"in memory": model, "saved": f"{tmp_path / 'model.zip'}+{tmp_path / 'stats.pkl'}"}
    played = evaluate(policies, "coupled", episodes=EPISODES, workers=2).played
    assert [played[name]["random"].gain.tolist() for name in policies] == [by_hand(model, envs.normalize_obs)] * 2


def test_a_recurrent_zip_whose_first_episodes_were_cut_short_is_still_shown_empty_stages(tmp_path):
    envs = VecMonitor(ScreeningVecEnv("coupled", 2, reward="gain", stagger=True))
    small_network = {"lstm_hidden_size": 32, "net_arch": []}
    model = RecurrentPPO("MlpLstmPolicy", envs, n_epochs=1, n_steps=64, policy_kwargs=small_network, seed=1)
    scrambled(model.learn(128)).save(tmp_path / "model.zip")
    assert benchmarked(tmp_path / "model.zip") == by_hand(model) != by_hand(model, skip_empty=True).expected
