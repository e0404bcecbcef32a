import gymnasium as gym
import numpy as np
import pytest
from gymnasium.wrappers import NormalizeObservation
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.logger import configure
from stable_baselines3.common.vec_env import VecNormalize

from ssmpsp_gym import InputError
from ssmpsp_gym.agents import AirportPolicy, ScoreCallback, ScreeningVecEnv
from ssmpsp_gym.benchmark import ArrivalPlan, callback, evaluate, sample

PLAN = ArrivalPlan([[0, 1], [1, 0]], trends=[1, -1], empty_shares=[0, 1], band_ends=[0.5, 1])


def ppo(envs=None):
    envs = envs or ScreeningVecEnv("coupled", 8, reward="regret", observation="scaled", skip_empty=True)
    return PPO("MlpPolicy", envs, n_steps=16, n_epochs=1, learning_rate=0.03, seed=0)


MODELS = {
    "ppo": ppo,
    "normalised": lambda: ppo(VecNormalize(ScreeningVecEnv("coupled", 8))),
    "dqn": lambda: DQN("MlpPolicy", gym.make("SSMPSPDense-v0", scenario="coupled"), seed=0),
    "airports": lambda: MaskablePPO(AirportPolicy, ScreeningVecEnv(scenarios=["small"], num_envs=8), n_steps=16),
}


def evaluated(model, conditions="random"):
    results = evaluate({"it": model}, "coupled", episodes=30, seed=2**40, conditions=conditions)
    return results.row("it").score.value


@pytest.mark.parametrize("kind", MODELS)
def test_the_callback_gives_the_benchmarks_score_and_keeps_the_best_model(kind, tmp_path):
    conditions = {"random": "random", "risk:2+ArrivalPlan": [("risk:2", PLAN)]}
    scoring = ScoreCallback("coupled", ["random", ("risk:2", PLAN)], episodes=30, every=128, output=tmp_path / "best")
    model = MODELS[kind]().learn(640, scoring)
    assert list(scoring.scores) == [128, 256, 384, 512, 640]
    assert scoring.scores[640] == pytest.approx({name: evaluated(model, each) for name, each in conditions.items()})
    best = scoring.scores[scoring.best_steps]
    assert scoring.best_score == min(best.values()) == max(min(each.values()) for each in scoring.scores.values())
    saved = f"{tmp_path}/best.zip" + (f"+{tmp_path}/best.pkl" if kind == "normalised" else "")
    for parameter in model.policy.parameters():
        parameter.data.zero_()
    assert evaluated(saved) == pytest.approx(best["random"]) == evaluated(scoring.restore_best())


def test_the_callback_logs_and_leaves_the_training_as_it_was(tmp_path):
    watched = ppo()
    watched.set_logger(configure(str(tmp_path), ["csv"]))
    watched.learn(512, ScoreCallback("coupled", {"late": 1, "drift": 2}, episodes=5, every=128))
    watched.logger.close()
    assert {"score/mix", "score/lowest"} <= set((tmp_path / "progress.csv").read_text().splitlines()[0].split(","))
    assert np.array_equal(watched.policy.parameters_to_vector(), ppo().learn(512).policy.parameters_to_vector())


def test_the_hindsight_is_solved_once(monkeypatch):
    solved, solve = [], sample.hindsight_gains
    monkeypatch.setattr(sample, "hindsight_gains", lambda *arguments: solved.append(1) or solve(*arguments))
    ppo().learn(512, ScoreCallback("coupled", episodes=5, every=128))
    assert len(solved) == 1


def test_by_default_it_takes_less_than_a_tenth_of_the_time(monkeypatch):
    """On a pretended clock, a step takes 0.1 seconds and a score 5."""
    model, scoring, play = ppo(), ScoreCallback("coupled", episodes=2), callback.play_cases
    played = []
    monkeypatch.setattr(callback, "play_cases", lambda *arguments: played.append(1) or play(*arguments))
    monkeypatch.setattr(callback, "perf_counter", lambda: 0.1 * model.num_timesteps + 5 * len(played))
    model.learn(5120, scoring)
    assert 0.05 < 5 * len(played) / 512 < 0.1


def test_bad_arguments_are_refused_before_training(tmp_path):
    (tmp_path / "best.zip").touch()
    for options, cause in [
        ({"output": tmp_path / "best.zip"}, "exists"),
        ({"conditions": "laet"}, "late"),
        ({"conditions": []}, "empty"),
        ({"every": 0}, "every"),
    ]:
        with pytest.raises(InputError, match=cause):
            ScoreCallback("coupled", **options)
    with pytest.raises(InputError, match="learn"):
        ScoreCallback("coupled", output=tmp_path / "best.zip", overwrite=True).restore_best()


def test_the_default_scenario_is_that_of_training():
    model = ppo().learn(128, scoring := ScoreCallback(episodes=30))
    assert scoring.scores[128]["random"] == pytest.approx(evaluated(model))
    with pytest.raises(InputError, match="more than one scenario"):
        MODELS["airports"]().learn(1, ScoreCallback())


def test_the_best_model_gets_back_the_statistics_of_a_gymnasium_wrapper():
    env = NormalizeObservation(gym.make("SSMPSP-v0", scenario="coupled"))
    model = PPO("MlpPolicy", env, n_steps=128, n_epochs=1, learning_rate=0.03, seed=0)
    model.learn(256, scoring := ScoreCallback(episodes=30, every=128))
    env.obs_rms.mean += 5
    assert evaluated(model) != pytest.approx(scoring.best_score) == evaluated(scoring.restore_best())


def test_long_names_that_begin_alike_reach_the_console(capsys):
    names = [f"risk:0.5+demand:0.5+increasing+early{end}" for end in ("", "+drift")]
    model = PPO("MlpPolicy", ScreeningVecEnv("coupled", 8), n_steps=16, n_epochs=1, verbose=1)
    model.learn(1, ScoreCallback(conditions=names, episodes=2))
    assert capsys.readouterr().out.count("risk:0.5+demand") == 2
