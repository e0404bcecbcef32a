"""What releases promise. If one of these fails, add a version; do not regenerate a fixture."""

import json
import pkgutil

import gymnasium as gym
import numpy as np
import pytest
from support import FIXTURES

from ssmpsp_gym import load_scenario
from ssmpsp_gym.benchmark import Screener, evaluate, load_results, make_policy
from ssmpsp_gym.display.plain import to_plain
from ssmpsp_gym.model.conditions.parsing import NAMES, Conditions


def trajectories(name):
    cases = json.loads((FIXTURES / f"trajectories-{name}.json").read_text())
    return pytest.mark.parametrize("case", cases, ids=lambda case: "-".join(map(str, case["options"].values())))


def fingerprint(env_id, options):
    """Sums over two episodes, weighted by step so that any reordering shows."""
    env, sums = gym.make(env_id, **options), []
    for seed in (2026, None):
        (observation, info), rows, done = env.reset(seed=seed), [], False
        while not done:
            flat = gym.spaces.flatten(env.observation_space, observation)
            seen = [
                *(flat if flat.size < 100 else [flat @ np.cos(np.arange(flat.size))]),
                info["action_mask"] @ np.arange(1, env.action_space.n + 1),
            ]
            observation, reward, done, _, info = env.step(len(rows) * 5 % env.action_space.n)
            rows.append([*seen, reward, info["invalid_action"]])
        sums += [len(rows), info["z"], *(np.linspace(1, 2, len(rows)) @ np.array(rows, float))]
    return sums


@trajectories("v0")
def test_v0_trajectories_do_not_change(case):
    assert fingerprint("SSMPSP-v0", case["options"]) == pytest.approx(case["fingerprint"], rel=1e-8)


@trajectories("dense-v0")
def test_dense_v0_trajectories_do_not_change(case):
    """Regression values. Observations are float32 logarithms, whose last bit may differ between processors."""
    assert fingerprint("SSMPSPDense-v0", case["options"]) == pytest.approx(case["fingerprint"], rel=1e-6, abs=1e-4)


@trajectories("airports-v0")
def test_airports_v0_trajectories_do_not_change(case):
    """Regression values. The fluid problem is solved to a tolerance, so processors may differ by a little more."""
    assert fingerprint("SSMPSPAirports-v0", case["options"]) == pytest.approx(case["fingerprint"], rel=1e-4, abs=0.01)


def attack_fingerprint(options):
    env, sums = gym.make("SSMPSPAttack-v0", **options), []
    for seed in (2026, None):
        observation, rows, done = env.reset(seed=seed)[0], [], False
        while not done:
            observation, reward, done, _, info = env.step((len(rows) * 5 % 9, len(rows) % 3 + (len(rows) == 9) * 3))
            rows.append([*observation, reward])
        weighted_risks = info["risks"] @ np.cos(np.arange(len(info["risks"])))
        sums += [len(rows), info["score"], weighted_risks, *(np.linspace(1, 2, len(rows)) @ np.array(rows, float))]
    return sums


@trajectories("attack-v0")
def test_attack_v0_trajectories_do_not_change(case):
    """Regression values, against a defender that has no tuned settings."""
    assert attack_fingerprint(case["options"]) == pytest.approx(case["fingerprint"], rel=1e-6)


def test_scenario_file_version_1():
    scenario = load_scenario(FIXTURES / "scenario-v1.toml")
    assert (scenario.devices, scenario.base_class, scenario.classes[0].name) == (("B", "A"), 1, "both")
    assert (scenario.expected_passengers, scenario.risk.expected) == pytest.approx((2.1, 0.3125))


def test_results_version_1():
    stored = json.loads((FIXTURES / "results-v1" / "results.json").read_text())
    results = load_results(FIXTURES / "results-v1")
    assert all(
        (stored | {"conditions": [], "notes": [], "own_totals": {}})[key] == value
        for key, value in to_plain(results).items()
    )
    for row, kept in zip(results.rows(), stored["rows"], strict=True):
        assert row.score == pytest.approx(tuple(kept["score"].values()))


@pytest.mark.parametrize("name", ["run-v1-actor-with-memory", "run-v1-dqn"])
def test_run_folder_version_1(name):
    expected = json.loads((FIXTURES / name / "run.json").read_text())
    agent = make_policy(FIXTURES / name, "coupled")
    assert evaluate(agent, "coupled", episodes=2).row("Agent").masked_actions == 0
    # The validation gain that training recorded must still come out of the stored weights.
    scenario = load_scenario(expected["scenario"])
    results = evaluate(agent, scenario, episodes=20, seed=2**40)
    best = max(point["gain"] for point in expected["curve"])
    assert results.played["Agent"]["random"].gain.mean() == pytest.approx(best)


@pytest.mark.parametrize(
    "path",
    [
        "model.scenario:ScreeningClass",
        "model.risk:Empirical",
        "model.scipy_risk:NamedScipyRisk",
        "model.scipy_risk:ScipyRisk",
        "model.fields:FrozenDict",
        "envs.vector:ScreeningVectorEnv",
        "baselines.policy:BatchPolicy",
        "benchmark.attack_env.single:AttackEnv",
        "benchmark.attack_env.vector:AttackVectorEnv",
    ],
)
def test_classes_that_stored_files_name_keep_their_paths(path):
    assert pkgutil.resolve_name(f"ssmpsp_gym.{path}").__module__ == f"ssmpsp_gym.{path.partition(':')[0]}"


@pytest.mark.parametrize(("condition", "sums"), json.loads((FIXTURES / "conditions.json").read_text()).items())
def test_episodes_of_the_conditions(condition, sums):
    """As release e51836e drew them. If a new NumPy changes one, its `Generator` no longer gives the same stream."""
    risks = Conditions.of(condition, load_scenario("small")).first_episodes([0, 2026])
    assert (risks @ np.cos(np.arange(risks.shape[1]))).tolist() == pytest.approx(sums, rel=1e-7)


def test_every_condition_but_the_training_mixes_is_pinned():
    pinned = {name.partition(":")[0] for name in json.loads((FIXTURES / "conditions.json").read_text())}
    assert set(NAMES) - pinned - {name.partition(":")[0] for name in THREATS} == {"training", "curves"}


THREATS = json.loads((FIXTURES / "threats.json").read_text())


@pytest.mark.parametrize(("condition", "sums"), THREATS.items())
def test_risks_and_threats_of_the_conditions_do_not_change(condition, sums):
    episode = Conditions.of(condition, load_scenario("small")).episode(2026).episode
    assert [each @ np.cos(np.arange(len(each))) for each in episode] == pytest.approx(sums, rel=1e-7)


@pytest.mark.filterwarnings("error")
def test_saved_screener_version_1():
    stored, screener = (
        json.loads((FIXTURES / "screener-v1.json").read_text()),
        Screener.load(FIXTURES / "screener-v1.json"),
    )
    assert list(map(list, screener.passengers)) == stored["passengers"] and screener.scenario == load_scenario(
        "coupled"
    )
    used = screener.scenario.uses[[chosen for *_, chosen in stored["passengers"]]].sum(axis=0)
    assert list(screener.capacity_left.values()) == (screener.scenario.capacity - used).tolist()
