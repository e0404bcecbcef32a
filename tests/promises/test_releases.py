"""Each release wrote its folder in `fixtures` itself. If one of these fails, fix the code, never the fixture."""

import json
import shutil
import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from support import FIXTURES

from ssmpsp_gym import InputError, agents, load_scenario
from ssmpsp_gym.benchmark import ArrivalPlan, Scorecard, Screener, evaluate, load_results, make_policy
from ssmpsp_gym.display.plain import to_plain
from ssmpsp_gym.experiments.sweep import read_sweep
from ssmpsp_gym.storage.run import RetiredSettings

RELEASES = sorted(FIXTURES.glob("release-*"))
every_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


def every_stored(pattern, is_wanted=bool):
    """Run a test on each file or folder that a release stored under such a name."""
    paths = [path for release in RELEASES for path in sorted(release.glob(pattern)) if is_wanted(path)]
    return pytest.mark.parametrize("stored", paths, ids=lambda path: f"{path.parent.name}/{path.name}")


def read(release, name):
    return json.loads((release / f"{name}.json").read_text())


@every_release
def test_an_sb3_model_with_our_features_loads(release):
    from sb3_contrib import MaskablePPO

    expected, policy = read(release, "expected")["model"], MaskablePPO.load(release / "model.zip").policy
    values = policy.predict_values(policy.obs_to_tensor(np.array(expected["observations"], np.float32))[0])
    assert values.ravel().tolist() == pytest.approx(expected["values"], abs=1e-5)


@every_stored("*-model.zip")
def test_an_sb3_model_of_the_dense_or_the_airports_env_plays_as_it_did(stored):
    gains = evaluate({"agent": stored}, "coupled", episodes=20).played["agent"]["random"].gain
    assert gains == pytest.approx(read(stored.parent, "expected")[stored.stem], abs=1e-12)


@every_stored("plan.json")
def test_an_arrival_plan_opens_whole_and_orders_as_it_did(stored):
    plan = ArrivalPlan.load(stored)
    assert json.loads(json.dumps(to_plain(plan))) == json.loads(stored.read_text())
    gains = evaluate("greedy", "coupled", episodes=20, orders={"plan": plan}).played["greedy"]["plan"].gain
    assert gains == pytest.approx(read(stored.parent, "expected")["plan"], abs=1e-12)


@every_stored("spec*.json")
def test_an_env_spec_with_wrappers_plays_as_it_did(stored):
    expected = read(stored.parent, "expected")[stored.stem]
    env = gym.make(EnvSpec.from_json(stored.read_text()))
    env.reset(seed=7)
    steps = [env.step(index % env.action_space.n) for index in range(len(expected["rewards"]))]
    assert [step[1] for step in steps] == pytest.approx(expected["rewards"], abs=1e-12)
    assert steps[-1][4]["target_security"] == expected["target_security"]


def is_shaped(run):
    return read(run, "run")["settings"].get("gain_reward", False)


@every_stored("unfinished-*run", is_shaped)
def test_an_unfinished_run_with_the_shaped_reward_says_why_it_cannot_resume(stored, ssmpsp):
    folder = shutil.copytree(stored, "run")
    assert "cannot be resumed: it needs the shaped reward" in ssmpsp.refuses("train", "--resume", "--output", folder)
    with pytest.raises(InputError, match=r"0\.3\.0 is the last"):
        agents.resume(folder)
    with pytest.warns(match="so far is played$"):
        make_policy(folder, "coupled")
    assert all(file.read_bytes() == Path(folder, file.name).read_bytes() for file in stored.iterdir())


@every_stored("unfinished-*run", lambda run: not is_shaped(run))
def test_an_unfinished_run_resumes(stored, tmp_path):
    from ssmpsp_gym.agents import resume
    from ssmpsp_gym.agents.runs.record import read_run

    stopped, reported = read(stored, "run"), []
    folder = shutil.copytree(stored, tmp_path / "run")
    finished = read(resume(folder, progress=lambda done, total: reported.append(done)), "run")
    assert not stopped["finished"] and finished["finished"] and reported[0] == stopped["curve"][-1]["steps"] > 0
    assert finished["curve"][: len(stopped["curve"])] == stopped["curve"] != finished["curve"]
    changed = {name for name, value in stopped["settings"].items() if finished["settings"].get(name) != value}
    assert changed <= set(RetiredSettings.model_fields)

    # The weights that were kept must give the validation gain that was recorded for them.
    run = read_run(folder)
    seeds, settings = run.validation_seeds, run.settings
    validations = [{"orders": settings.orders, "conditions": settings.validation_conditions}]
    if settings.attack_share and run.learner != "forecaster":
        validations.append({"search_budget": settings.attack_budget, "search_references": False})
    episodes = {"episodes": len(seeds), "seed": seeds[0]}
    played = [evaluate({"agent": folder}, "coupled", **episodes, **each).played["agent"] for each in validations]
    recorded = next(point["gain"] for point in run.curve if point["steps"] == run.best_steps)
    assert min(each.gain.mean() for orders in played for each in orders.values()) == pytest.approx(recorded)


@pytest.mark.filterwarnings("ignore:the run in")
@pytest.mark.parametrize(
    ("release", "name"),
    [(release, name) for release in RELEASES for name in read(release, "expected") if name.endswith("-run")],
    ids=lambda value: getattr(value, "name", value),
)
def test_a_stored_run_plays_as_it_did(release, name):
    gains = evaluate({"agent": release / name}, "coupled", episodes=20).played["agent"]["random"].gain
    assert gains == pytest.approx(read(release, "expected")[name], abs=1e-12)


@every_stored("results.json")
def test_results_open_whole(stored):
    record, results = json.loads(stored.read_text()), load_results(stored)
    opened = to_plain(results) | {"rows": to_plain(results.rows())}
    assert record.keys() - opened.keys() == {"version", "env", "episodes", "orders"}
    assert all(opened[key] == record[key] for key in record.keys() & opened.keys() - {"rows"})
    scores = [[row["score"]["value"] for row in each["rows"]] for each in (opened, record)]
    assert scores[0] == pytest.approx(scores[1])


@every_stored("suite*.json")
def test_a_scorecard_opens_whole_and_prints(stored, tmp_path):
    record, card = json.loads(stored.read_text()), Scorecard.load(stored)
    opened = card.to_dict()
    for track in (track for row in opened["policies"].values() for track in row.values()):
        assert all(case.pop("residuals") == [] for case in track["cases"].values())
    assert all(opened[key] == record[key] for key in record.keys() - {"version"})
    assert "best_if_risky" in str(card) and f"Suite {record['suite_version']} " in card.to_text(all=True)
    card.save(tmp_path / "again")
    assert Scorecard.load(tmp_path / "again") == card


@every_stored("*screener.json")
def test_a_saved_screener_opens_whole_and_goes_on(stored):
    with warnings.catch_warnings(record=True, action="always") as said:
        screener = Screener.load(stored)
    assert any("goes on with shielded:robust" in str(each.message) for each in said) == ("robust" in stored.name)
    assert list(map(list, screener.passengers)) == json.loads(stored.read_text())["passengers"]
    assert screener.capacity_left == read(stored.parent, "expected")[stored.stem]
    assert screener.assign(0.9, 0.5) == 5


@every_stored("scenario.toml")
def test_a_scenario_file_opens_whole(stored):
    assert load_scenario(stored) == load_scenario("coupled")


def test_the_command_resumes_a_run_whose_tuned_settings_have_changed_since(ssmpsp):
    shutil.copytree(FIXTURES / "release-8d3801c" / "unfinished-stock-run", "run")
    assert ssmpsp.json("train", "--resume", "--output", "run")["steps"] == 16_384


def test_a_sweep_file_that_asks_for_retired_training_opens_with_the_runs_that_exist(tmp_path):
    variants = {"stated": {"regret": True, "twins": False}, "shaped": {"regret": False}, "implied": {"curvature": 0}}
    sweep = {"learners": ["a2c", "maskable-ppo-robust"], "scenarios": ["coupled"], "seeds": [0], "variants": variants}
    (tmp_path / "sweep.json").write_text(json.dumps(sweep))
    shutil.copytree(FIXTURES / "release-8d3801c" / "shaped-run", tmp_path / "coupled" / "a2c-shaped" / "seed-0")
    with pytest.warns(match="is left out, as it needs the shaped reward") as said:
        jobs, _ = read_sweep(tmp_path / "sweep.json", tmp_path)
    assert {job.label: job.is_finished() for job in jobs} == {"a2c stated": False, "a2c shaped": True}
    assert len(said) == 4
