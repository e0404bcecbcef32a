import json
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from support import ROOT, Always, run_episode, tiny

from ssmpsp_gym import InputError, load_scenario
from ssmpsp_gym.baselines import SSAH, Guarded
from ssmpsp_gym.benchmark import Screener, as_policy, make_policy
from ssmpsp_gym.model.episodes import first_episodes

SMALL = load_scenario("small")
RISKS = first_episodes(SMALL, range(1))[0]
PASSENGERS = [(RISKS[stage], stage / SMALL.stages) for stage in np.flatnonzero(RISKS)]


def with_empty_stages():
    env = gym.wrappers.FrameStackObservation(gym.make("SSMPSP-v0", scenario="small"), 4)
    return as_policy(lambda frames: 4 * int(frames[:-1, 0].sum() == 0 and frames[-1, 0] > 0.05), env=env)


@pytest.mark.parametrize("policy", ["ssah", "optimal", "empirical", "shielded:greedy", with_empty_stages])
def test_a_screener_gives_what_the_env_gives(policy):
    env, screener = gym.make("SSMPSP-v0", scenario="small"), Screener(policy, "small")
    run_episode(env, make_policy(policy, "small"), seed=0)
    snapshot = env.unwrapped.snapshot()
    assert [screener.assign(*each) for each in PASSENGERS] == [chosen for *_, chosen in snapshot.assignments]
    assert list(screener.capacity_left.values()) == snapshot.capacity_left


@pytest.mark.parametrize("policy", ["ssah", "optimal", "adaptive", "robust", "shielded:greedy", Always(0)])
def test_any_number_of_passengers_may_fall_in_one_stage(policy):
    screener = Screener(policy, tiny())
    classes = [screener.assign(0.9, time) for time in [0.5] * 10 + [1] * 10]
    used = tiny().uses[classes].sum(axis=0)
    assert used.any() and (tiny().capacity - used).tolist() == list(screener.capacity_left.values())


@pytest.mark.parametrize(
    ("risk", "time", "cause"),
    [(0.5, 0.1, "backwards"), *((bad, 0.6, "risk") for bad in (0, 1.1, np.nan, "1", True)), (0.5, 1.5, "share")],
)
def test_a_refused_call_changes_nothing(risk, time, cause):
    screener, twin = Screener("adaptive", "small"), Screener("adaptive", "small")
    assert screener.assign(0.9, 0.5) == twin.assign(0.9, 0.5)
    with pytest.raises(InputError, match=cause):
        screener.assign(risk, time)
    assert [screener.assign(0.06, 0.5) for _ in range(40)] == [twin.assign(0.06, 0.5) for _ in range(40)]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("policy", ["random", "shielded:adaptive", SSAH("small"), "shielded:run"])
def test_a_saved_screener_goes_on_with_the_same_decisions(policy, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "agents" / "trained" / "forecaster--seed-0", "run")
    screener = Screener(policy, "small")
    for each in PASSENGERS[:40]:
        screener.assign(*each)
    screener.save("state.json")
    monkeypatch.chdir(ROOT)
    loaded = Screener.load(tmp_path / "state.json")
    assert [loaded.assign(*each) for each in PASSENGERS[40:]] == [screener.assign(*each) for each in PASSENGERS[40:]]
    with pytest.raises(InputError, match="exists"):
        loaded.save(tmp_path / "state.json")


def test_files_hold_no_code_and_faults_are_named(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for policy in (Always(0), Guarded("small", budget=3), SSAH(SMALL.replace(arrival_probability=0.1))):
        with pytest.raises(InputError, match="runs no code"):
            Screener(policy, "small").save("state.json")
    screener = Screener("greedy", "small")
    screener.assign(1e-4, 0)
    screener.save("state.json")
    content = json.loads(Path("state.json").read_text())
    Path("mine.py").write_text("open('ran', 'w')")
    changes = {"neither": {"policy": "mine.py:x"}, "upgrade": {"version": 3}, "class": {"passengers": [[0.1, 0, 9]]}}
    for cause, change in changes.items():
        Path("state.json").write_text(json.dumps(content | change))
        with pytest.raises(InputError, match=cause):
            Screener.load("state.json")
    Path("state.json").write_text(json.dumps(content | {"policy": "ssah"}))
    with pytest.warns(match="give 1 of its passengers another"):
        assert Screener.load("state.json").capacity_left == screener.capacity_left
    assert not Path("ran").exists()
