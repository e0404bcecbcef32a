from pathlib import Path

import numpy as np
import pytest

from ssmpsp_gym import InputError, load_scenario
from ssmpsp_gym.agents import resume, train
from ssmpsp_gym.agents.forecaster.network import make_network
from ssmpsp_gym.agents.forecaster.policy import Forecaster
from ssmpsp_gym.agents.runs.record import WEIGHTS, read_run
from ssmpsp_gym.benchmark import evaluate, make_policy

QUICK = {"steps": 40_000, "checkpoints": 4, "batch_size": 256, "validation_passengers": 5000}
ATTACKED = QUICK | {"steps_per_attack": 3000, "attack_budget": 5}


def weights(folder):
    return dict(np.load(folder / WEIGHTS))


def test_the_command_fits_a_scenario_and_the_result_plays_another(ssmpsp):
    settings = [word for name, value in QUICK.items() for word in ("--set", f"{name}={value}")]
    curve = ssmpsp.json("train", "small", "--learner", "forecaster", *settings, "--output", "run")["curve"]
    untrained = {name: tensor.numpy() for name, tensor in make_network(64, 0).state_dict().items()}
    policies = {"run": "run", "untrained": Forecaster(load_scenario("small"), untrained, 0)}
    results = evaluate(policies, "small", episodes=300, conditions="training")
    assert results.row("run").score.value > results.row("untrained").score.value and len(curve) == 5
    assert read_run(Path("run")).settings.generated == 0 and Path("run/learning-curve.png").exists()
    assert ssmpsp.json("benchmark", "coupled", "-p", "run")["rows"][0]["score"]["value"] > 0.8


def test_a_run_that_validates_no_better_than_its_start_says_so(tmp_path):
    with pytest.warns(match="no better than an untrained one"):
        train("small", tmp_path, learner="forecaster", settings=QUICK | {"learning_rate": 1e-30})


def test_a_seed_gives_the_same_weights_and_attacks_change_them(tmp_path):
    runs = [
        train(None, tmp_path / str(n), learner="forecaster", settings=s)
        for n, s in enumerate([ATTACKED, ATTACKED, QUICK])
    ]
    first, again, unattacked = map(read_run, runs)
    np.testing.assert_equal(weights(runs[0]), weights(runs[1]))
    assert first.curve == again.curve != unattacked.curve and first.settings.generated == 1


def test_a_stopped_run_resumes(tmp_path):
    def stop(done, total):
        if done >= total / 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        train("coupled", tmp_path, learner="forecaster", settings=ATTACKED, progress=stop)
    stopped = read_run(tmp_path)
    with pytest.warns(match="unfinished"):
        make_policy(tmp_path, "coupled")
    finished = read_run(resume(tmp_path))
    assert finished.finished and finished.curve[:3] == stopped.curve and finished.curve[-1]["steps"] == 40_000

    np.savez(tmp_path / WEIGHTS, **weights(tmp_path) | {"2.weight": np.zeros((3, 3))})
    with pytest.raises(InputError, match="damaged or from another run"):
        make_policy(tmp_path, "coupled")
