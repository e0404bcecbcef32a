import json
import shutil
import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from support import ROOT, Always, classes, run_episode, tiny

from ssmpsp_gym import InputError, load_scenario
from ssmpsp_gym.baselines import SSAH, BookingLimits, Guarded, Random, Shielded
from ssmpsp_gym.benchmark import Screener, as_policy, make_policy
from ssmpsp_gym.model.episodes import first_episodes
from ssmpsp_gym.model.stream import draw_passengers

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
    for policy in (Always(0), Shielded(Always(0), "small")):
        with pytest.raises(InputError, match="runs no code"):
            Screener(policy, "small").save("state.json")
    screener = Screener("greedy", "small")
    screener.assign(1e-4, 0)
    screener.save("state.json")
    content = json.loads(Path("state.json").read_text())
    Path("mine.py").write_text("open('ran', 'w')")
    changes = {"neither": {"policy": "mine.py:x"}, "upgrade": {"version": 4}, "class": {"passengers": [[0.1, 0, 9]]}}
    for cause, change in changes.items():
        Path("state.json").write_text(json.dumps(content | change))
        with pytest.raises(InputError, match=cause):
            Screener.load("state.json")
    Path("state.json").write_text(json.dumps(content | {"policy": "ssah"}))
    with pytest.warns(match="give 1 of its passengers another"):
        assert Screener.load("state.json").capacity_left == screener.capacity_left
    assert not Path("ran").exists()


def one_device(stages, places, *menu):
    return tiny(stages=stages, arrival_probability=0.5, capacities={"A": places}, classes=classes(*menu))


def test_more_passengers_than_stages_overrun_no_device():
    screener = Screener("ssah", one_device(60, 60, (0.5, ""), (0.9, "A")))
    assert [screener.assign(0.5, number / 100) for number in range(100)] == [1] * 60 + [0] * 40
    screener = Screener("ssah", one_device(2, 2, (0.9, "A")))
    with pytest.raises(InputError, match="no class has a place"):
        [screener.assign(0.5, 0.1) for _ in range(3)]
    assert len(screener.passengers) == 2


COUNTING = ["ssah", "shielded:ssah", "shielded:greedy", "booking-limits", "guarded", "robust", "adaptive", "optimal"]


def arrivals_of(seed):
    return [(risk, stage / SMALL.stages) for stage, risk in enumerate(draw_passengers(SMALL, seed)) if risk]


def gain(screener):
    return sum(risk * SMALL.gains[chosen] for risk, _, chosen in screener.passengers)


@pytest.mark.parametrize("policy", COUNTING)
def test_after_an_outage_a_policy_does_as_one_that_was_built_for_it(policy):
    reduced, gains = SMALL.replace(capacities={"D2": 18, "D3": 12, "D5": 15}), np.zeros(2)
    for seed in range(4):
        told, built = Screener(policy, SMALL), Screener(policy, reduced)
        told.set_capacity("D2", 18)
        told.set_capacity("D5", 15)
        for passenger in arrivals_of(seed):
            told.assign(*passenger), built.assign(*passenger)
        gains += gain(told), gain(built)
    assert gains[0] > 0.93 * gains[1]


@pytest.mark.parametrize("policy", COUNTING)
def test_a_repaired_device_is_used_again_and_all_is_saved(policy, tmp_path):
    screener, passengers = Screener(policy, SMALL), arrivals_of(1)
    for risk, time in passengers[:12]:
        screener.assign(risk, time, override=3)
    assert screener.capacity_left == {"D2": 36, "D3": 0, "D5": 30}
    with pytest.raises(InputError, match="class 5 has no place"):
        screener.assign(*passengers[12], override=5)
    assert not {screener.assign(*passenger) for passenger in passengers[12:20]} & {3, 5}
    screener.set_capacity("D3", 12)
    screener.save(tmp_path / "screener.json")
    with warnings.catch_warnings(action="error"):
        loaded = Screener.load(tmp_path / "screener.json")
    assert [screener.assign(*each) for each in passengers[20:]] == [loaded.assign(*each) for each in passengers[20:]]
    assert screener.capacity_left["D3"] <= 8


def test_the_shield_counts_the_places_that_are_really_left():
    screener = Screener("shielded:ssah", SMALL)
    screener.assign(0.01, 0, override=5)
    screener.set_capacity("D2", 10)
    screener.assign(0.0001, 0.01)
    left, state = screener.capacity_left, screener._runner._state
    assert sorted(state.places_left[0]) == sorted([left["D2"] + left["D3"], left["D3"], left["D5"]]) == [11, 21, 29]
    assert sorted(state.places) == [12, 22, 30]


def test_capacity_changes_only_by_set_capacity():
    screener = Screener("greedy", SMALL)
    with pytest.raises(TypeError, match="set_capacity"):
        screener.capacity_left["D3"] = 0
    for arguments, cause in [(("D9", 0), "unknown device"), (("D3", 13), "places left of D3"), (("D3", -1), "D3")]:
        with pytest.raises(InputError, match=cause):
            screener.set_capacity(*arguments)
    with pytest.raises(InputError, match="override"):
        screener.assign(0.5, 0, override=6)
    assert screener.capacity_left == SMALL.capacities and not screener.passengers


@pytest.mark.parametrize(
    "build",
    [
        lambda: Shielded("ssah", SMALL, slack=0.01),
        lambda: Shielded(Guarded(SMALL, budget=1), SMALL, tolerance=0),
        lambda: BookingLimits(SMALL, 0.1, then=None),
        lambda: BookingLimits(SMALL, then=Shielded("forecaster@1", SMALL, 0.2)),
        lambda: Random(SMALL, seed=7),
    ],
)
@pytest.mark.filterwarnings("error")
def test_a_built_in_policy_is_saved_with_its_arguments(build, tmp_path):
    screener, passengers = Screener(build(), SMALL), sorted(arrivals_of(0))
    passengers = [(risk, number / len(passengers)) for number, (risk, _) in enumerate(passengers)]
    for passenger in passengers[:40]:
        screener.assign(*passenger)
    screener.save(tmp_path / "screener.json")
    loaded = Screener.load(tmp_path / "screener.json")
    assert [screener.assign(*each) for each in passengers[40:]] == [loaded.assign(*each) for each in passengers[40:]]


@pytest.mark.parametrize("change", [{"policy": "evil.py:Policy"}, {"policy": "model.zip"}, {"name": "os"}, {"x": 1}])
def test_a_saved_policys_arguments_can_name_no_code(change, ssmpsp):
    Path("evil.py").write_text("open('ran', 'w')")
    Screener(Shielded("ssah", SMALL, 0.1), SMALL).save("screener.json")
    content = json.loads(Path("screener.json").read_text())
    Path("screener.json").write_text(json.dumps(content | {"policy": content["policy"] | change}))
    with pytest.raises(InputError, match="cannot go on"):
        Screener.load("screener.json")
    assert not Path("ran").exists()
