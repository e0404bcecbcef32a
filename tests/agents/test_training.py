import dataclasses
import json
import pickle
import shutil
import signal
import subprocess
import sys
import time
import warnings
from collections import Counter
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO
from support import tiny
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from ssmpsp_gym import InputError, load_scenario
from ssmpsp_gym.agents import ScreeningVecEnv, resume, train
from ssmpsp_gym.agents.runs.record import Run, read_run
from ssmpsp_gym.agents.runs.settings import ALGORITHM_OF
from ssmpsp_gym.agents.sb3.building import make_model
from ssmpsp_gym.attacks.pool import AttackPool
from ssmpsp_gym.benchmark import evaluate, make_policy

QUICK = {"steps": 8192, "num_envs": 32, "checkpoints": 4, "validation_passengers": 2000}
QUICK_DQN = QUICK | {"learning_starts": 500, "buffer_size": 8192, "batch_size": 32}


def quick(learner):
    smaller = {
        "dqn": QUICK_DQN,
        "maskable-ppo-decoys": {"conditions": ["decoys:3"], "checkpoints": 2, "batch_size": 128},
        "maskable-ppo-stock": {"n_steps": 64, "n_epochs": 1},
        "maskable-ppo-wary": {"steps": 2048, "checkpoints": 2, "batch_size": 128, "validation_passengers": 500},
    }
    return QUICK | smaller.get(learner, {})


def weights(folder):
    with np.load(folder / "weights.npz") as arrays:
        return np.concatenate([array.ravel() for array in arrays.values()])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return train("coupled", tmp_path_factory.mktemp("run"), settings=QUICK)


AGAINST_THE_SEARCH = {"orders": ["random", "increasing"], "attack_share": 0.3, "attack_budget": 20, "checkpoints": 2}


@pytest.mark.parametrize(("learner", "changes"), [*((each, {}) for each in ALGORITHM_OF), ("ppo", AGAINST_THE_SEARCH)])
def test_every_learner_is_repeatable_reloads_and_plays_no_masked_action(learner, changes, tmp_path):
    first, again = (
        train("coupled", tmp_path / name, learner=learner, seed=1, settings=quick(learner) | changes) for name in "ab"
    )
    run = read_run(first)
    assert np.array_equal(weights(first), weights(again)) and run.curve == read_run(again).curve
    seeds, settings = run.validation_seeds, run.settings
    trials = [{"orders": settings.orders, "conditions": settings.conditions}]
    trials += [{"search_budget": settings.attack_budget, "search_references": False}] * bool(settings.attack_share)
    results = [evaluate({"agent": first}, "coupled", episodes=len(seeds), seed=seeds[0], **each) for each in trials]
    assert all(row.masked_actions == 0 for each in results for row in each.rows())
    worst_gain = min(played.gain.mean() for each in results for played in each.played["agent"].values())
    candidates = run.curve[-1:] if settings.pool_share else run.curve
    assert worst_gain == pytest.approx(max(point["gain"] for point in candidates), abs=1e-12)


def test_the_pool_gets_its_rounds_and_its_share_of_the_episodes(monkeypatch, tmp_path):
    calls, draw, improve = Counter(), AttackPool.__call__, AttackPool.improve
    monkeypatch.setattr(AttackPool, "__call__", lambda *given: calls.update(["draw"]) or draw(*given))
    monkeypatch.setattr(AttackPool, "improve", lambda *given: calls.update(["round"]) or improve(*given))
    train("coupled", tmp_path, settings=QUICK | {"pool_share": 0.25, "steps_per_attack": 3000})
    episodes = QUICK["steps"] / load_scenario("coupled").expected_passengers
    assert calls["round"] == 3 and calls["draw"] / episodes == pytest.approx(0.25, abs=0.07)


def test_training_learns_and_seeds_differ(folder, tmp_path):
    longer = train("coupled", tmp_path, seed=1, settings=QUICK | {"steps": 150_000})
    results = evaluate({"agent": longer, "greedy": "greedy"}, "coupled", episodes=500)
    assert results.row("agent").share_of_optimal.value > 0.9 > results.row("greedy").share_of_optimal.value
    assert read_run(longer).curve[0] != read_run(folder).curve[0]


def test_the_record_and_the_logs(folder):
    record = json.loads((folder / "run.json").read_text())
    assert record["version"] == 2 and record["finished"] and "torch" in record["libraries"]
    assert load_scenario(record["scenario"]) == load_scenario("coupled") and record["settings"]["num_envs"] == 32
    logs = EventAccumulator(str(folder / "tensorboard")).Reload()
    assert len(logs.Scalars("validation/gain")) == 5 and logs.Scalars("train/value_loss")
    with pytest.raises(InputError, match="already exists"):
        train("coupled", folder, settings=QUICK)


@pytest.mark.parametrize(
    ("observation", "units", "only_c_left"),
    [("plain", np.s_[2:], [0.5, 0.5, 0, 0, 1.0]), ("scaled", np.s_[4::2], [0, 0, 0, 0, -1, 0, -1, 0, 1.0])],
)
def test_dqn_masks_exploration_and_targets(observation, units, only_c_left):
    scenario = load_scenario("coupled")
    model = make_model(Run.of(scenario, "dqn", 0, QUICK_DQN | {"observation": observation}))
    model.learn(2000)
    stored = model.replay_buffer
    exhausted = stored.observations[: stored.pos, :, units] <= 0
    assert exhausted.any() and not (scenario.uses[stored.actions[: stored.pos, :, 0]] * exhausted).any()
    with torch.no_grad():
        values = model.q_net_target(torch.tensor([only_c_left]))[0]
    assert (values > -1e6).tolist() == [set(each.devices) <= {"C"} for each in scenario.classes]


def test_an_agent_plays_the_plain_env_as_its_network_plays_the_history_env(tmp_path):
    scenario = tiny(stages=30, arrival_probability=0.4, demand_factors=[0.5, 2])
    agent = make_policy(train(scenario, tmp_path, settings=QUICK), scenario)
    plain, dense = (ScreeningVecEnv(scenario, 8, observation=kind) for kind in ("plain", "history"))
    plain.seed(0), dense.seed(0)
    observations, histories, state, starts, taken = plain.reset(), dense.reset(), None, None, set()
    for _ in range(70):
        actions, state = agent.predict(observations, state, starts)
        expected, _ = agent._network.predict(histories, deterministic=True, action_masks=dense.action_masks())
        assert np.array_equal(actions, expected)
        (observations, _, starts, _), histories = plain.step(actions), dense.step(actions)[0]
        taken |= set(actions.tolist())
    assert len(taken) > 2


@pytest.mark.parametrize("learner", ["maskable-ppo", "ppo", "a2c", "dqn"])
def test_learners_train_on_the_dense_env_by_default(learner):
    envs = make_model(Run.of("small", learner, 0, quick(learner))).env
    assert envs.get_attr("spec", 0)[0].kwargs.items() >= gym.spec("SSMPSPDense-v0").kwargs.items()


@pytest.mark.parametrize("reward", ["gain", "security"])
def test_the_reward_setting_changes_the_reward_and_nothing_else(reward):
    usual, changed = (Run.of("small", "ppo", 0, QUICK | each) for each in ({}, {"reward": reward}))
    assert changed.settings == usual.settings.model_copy(update={"reward": reward})
    assert make_model(changed).env.options.reward == reward


def test_the_stock_learner_has_sb3s_defaults_and_the_plain_env():
    ours = make_model(Run.of("uncertain-demand", "maskable-ppo-stock", 0, {}))
    stock = MaskablePPO("MlpPolicy", env := gym.make("SSMPSP-v0", scenario="uncertain-demand"))
    for name in ("n_envs", "n_steps", "batch_size", "n_epochs", "gamma", "gae_lambda", "ent_coef", "max_grad_norm"):
        assert getattr(ours, name) == getattr(stock, name)
    assert str(ours.policy) == str(stock.policy) and ours.lr_schedule(0.5) == stock.lr_schedule(0.5)
    for name in ("reward", "observation", "skip_empty"):
        assert getattr(ours.env.options, name) == getattr(env.unwrapped.options, name)


@pytest.mark.parametrize("learner", ["maskable-ppo", "dqn"])
def test_resume_goes_on_from_the_last_checkpoint(learner, tmp_path):
    def interrupt(done, total):
        if done > 5000:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        train("coupled", tmp_path, learner=learner, settings=quick(learner), progress=interrupt)
    stopped, reported = read_run(tmp_path), []
    with pytest.warns(match="unfinished, at 4,096 of 8,192 steps"):
        agent = make_policy(tmp_path, "coupled")
    assert not stopped.finished and agent.predict([0.5, 1, 0, 0, 0])[0] == 0  # nothing is left but the base class
    with warnings.catch_warnings(), pytest.raises(InputError):
        warnings.filterwarnings("error", ".*unfinished")  # a refused run is not said to be played
        make_policy(tmp_path, "laguardia")
    resume(tmp_path, progress=lambda done, total: reported.append(done))
    finished = read_run(tmp_path)
    assert reported[0] == 4096 and finished.finished and finished.curve[:3] == stopped.curve
    assert [point["steps"] for point in finished.curve] == [0, 2048, 4096, 6144, 8192]


@pytest.mark.parametrize(("blow", "status"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
@pytest.mark.processes
def test_the_command_survives_ctrl_c_and_a_kill(ssmpsp, blow, status):
    settings = [f"--set={name}={value}" for name, value in (QUICK | {"steps": 60_000, "checkpoints": 20}).items()]
    # A shell's background jobs inherit an ignored SIGINT.
    code = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
    code += "from ssmpsp_gym.cli import main; raise SystemExit(main())"
    process = subprocess.Popen(
        [sys.executable, "-c", code, "train", "coupled", "--output", "run", *settings], stderr=subprocess.PIPE
    )
    while process.poll() is None and not (Path("run/run.json").exists() and len(read_run(Path("run")).curve) > 1):
        time.sleep(0.01)
    process.send_signal(blow)
    assert b"Traceback" not in process.communicate()[1] and process.returncode == status
    kept = read_run(Path("run")).curve
    assert "another scenario" in ssmpsp.refuses("train", "small", "--resume", "--output", "run")
    result = ssmpsp.json("train", "--resume", "--output", "run")
    assert result["curve"][: len(kept)] == kept and result["steps"] >= 60_000
    assert Path("run/thresholds.png").exists() and Path("run/learning-curve.png").exists()


def test_an_agent_for_other_devices_or_classes_is_refused(folder):
    coupled = load_scenario("coupled")
    with pytest.raises(InputError, match="made for coupled, with devices"):
        make_policy(folder, "small")
    with pytest.raises(InputError, match="made for coupled, with classes"):
        make_policy(folder, coupled.replace(classes=coupled.classes[::-1]))
    with pytest.raises(InputError, match="other security levels"):
        make_policy(folder, coupled.replace(classes=[{"security": 0.1}, *coupled.classes[1:]]))


class Payload:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_loading_runs_no_code_and_reseeds_nothing(folder, tmp_path):
    states = torch.get_rng_state(), pickle.dumps(np.random.get_state())  # noqa: NPY002
    make_policy(folder, "coupled")
    assert torch.equal(states[0], torch.get_rng_state()) and states[1] == pickle.dumps(np.random.get_state())  # noqa: NPY002

    copy = shutil.copytree(folder, tmp_path / "copy")
    np.savez(copy / "weights.npz", weight=np.array([Payload(tmp_path / "ran")]))
    torch.save(Payload(tmp_path / "ran"), copy / "checkpoint.pt")
    (copy / "run.json").write_text((copy / "run.json").read_text().replace('"finished": true', '"finished": false'))
    for load in (lambda: make_policy(copy, "coupled"), lambda: resume(copy)):
        with pytest.raises(InputError, match="damaged"):
            load()
    assert not (tmp_path / "ran").exists()


def test_a_second_process_cannot_train_in_the_folder(tmp_path):
    refusals = []

    def try_to_join(done, total):
        if not done:
            code = "import sys, ssmpsp_gym.agents.runs.record as r; r.locked(r.Path(sys.argv[1])).__enter__()"
            refusals.append(subprocess.run([sys.executable, "-c", code, tmp_path], capture_output=True, check=False))
            with pytest.raises(InputError, match="another process is training"):
                resume(tmp_path)

    assert read_run(train("coupled", tmp_path, settings=QUICK, progress=try_to_join)).finished
    assert b"another process is training" in refusals[0].stderr


@pytest.mark.parametrize("learner", ["maskable-ppo", "ppo", "a2c"])
@pytest.mark.parametrize("steps", [1000, 1025])
@pytest.mark.filterwarnings("ignore:You have specified a mini-batch")
def test_one_rollout_changes_the_weights_also_with_a_minibatch_of_one(learner, steps):
    model = make_model(Run.of("coupled", learner, 0, {"num_envs": 25, "n_steps": 41, "steps": steps}))
    before = model.policy.parameters_to_vector()
    after = model.learn(steps).policy.parameters_to_vector()
    assert np.isfinite(after).all() and np.abs(after - before).max() > 1e-4


def test_a_run_that_learns_nothing_says_so(tmp_path):
    with pytest.warns(match="no better than an untrained one"):
        train("coupled", tmp_path / "short", learner="dqn", settings=QUICK)
    with pytest.raises(InputError, match="diverged"):
        train("coupled", tmp_path / "wild", settings=QUICK | {"learning_rate": 1e30})


def test_a_run_keeps_its_conditions_and_validates_under_them(ssmpsp):
    quick = ["--steps", 64, "--set", "num_envs=2", "--set", "checkpoints=1", "--set", "validation_passengers=500"]
    curve = ssmpsp.json("train", "coupled", *quick, "--conditions", "demand:0", "--output", "run")["curve"]
    assert [point["gain"] for point in curve] == [0] * len(curve)
    assert read_run(Path("run")).settings.conditions == ("demand:0",)
    with pytest.raises(InputError, match="holds no code"):
        train("coupled", "other", conditions=lambda scenario, rng: None)


def test_a_run_stays_the_same_job_when_tuned_settings_change():
    run = Run.of("coupled", "ppo", 0, {"steps": 100})
    earlier = dataclasses.replace(run, settings=run.settings.model_copy(update={"gamma": 0.123}))
    assert run.is_same_job(earlier) and not run.is_same_job(Run.of("coupled", "ppo", 0, {"steps": 101}))
