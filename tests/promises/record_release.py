"""Store one of each thing that users keep, as a release writes it, and the programs in its manual.

PYTHONPATH=CHECKOUT_OF_THE_RELEASE python tests/promises/record_release.py tests/fixtures/release-COMMIT

Then delete the folder `manual` of the release before it.
"""

import contextlib
import json
import re
import shutil
import sys
import tempfile
import warnings
import zipfile
from pathlib import Path

import gymnasium as gym
import numpy as np
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO

import ssmpsp_gym
from ssmpsp_gym import load_scenario, save_scenario
from ssmpsp_gym.agents import AirportPolicy, ScreeningFeatures, ScreeningVecEnv, train
from ssmpsp_gym.benchmark import Screener, as_policy, evaluate, run_suite, save_results, worst_plan
from ssmpsp_gym.wrappers import ArrivalOrder, Decoys

TINY_NETWORK = {"steps": 16_384, "num_envs": 32, "net_arch": [8], "checkpoints": 4, "validation_passengers": 300}
TINY_FORECASTER = {"steps": 8192, "width": 8, "batch_size": 256, "checkpoints": 4, "validation_passengers": 300}
TINY_GENERALIST = {"steps": 4096, "num_envs": 32, "width": 4, "buffer_size": 4096, "validation_passengers": 300}
# A run whose name begins with "unfinished" is stopped halfway.
RUNS = {
    "unfinished-run": ("maskable-ppo", TINY_NETWORK),
    "unfinished-wary-run": ("maskable-ppo-wary", TINY_NETWORK),
    "unfinished-stock-run": ("maskable-ppo-stock", TINY_NETWORK | {"n_steps": 64, "n_epochs": 1}),
    "unfinished-forecaster-run": ("forecaster", TINY_FORECASTER),
    "unfinished-generalist-run": ("generalist", TINY_GENERALIST),
}


def write(path, content):
    """One entry a line, which keeps the file short and its diffs readable."""
    entries = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in content.items())
    path.write_text("{\n" + ",\n".join(entries) + "\n}\n")


def store_manual(folder):
    """Keep each page's code and the list of public names, and the examples that the code refers to."""
    checkout = Path(ssmpsp_gym.__file__).parent.parent
    shutil.copytree(checkout / "examples", folder / "examples", ignore=shutil.ignore_patterns("*.ipynb", "__pycache__"))
    shutil.copy(checkout / "docs" / "api.md", folder)
    for page in [checkout / "README.md", *(checkout / "docs").glob("*.md")]:
        if code := re.findall(r"^```(?:python|sh|console|toml)\n.*?^```\n", page.read_text(), re.DOTALL | re.MULTILINE):
            (folder / page.name).write_text("\n".join(code))


def save_model(model, file):
    """SB3 adds a description of the machine, which is left out."""
    model.save("model.zip")
    with zipfile.ZipFile("model.zip") as saved, zipfile.ZipFile(file, "w") as kept:
        for member in saved.namelist():
            if member != "system_info.txt":
                kept.writestr(member, saved.read(member), zipfile.ZIP_DEFLATED)


def first_gains(policy, order="random"):
    with warnings.catch_warnings(action="ignore"):
        results = evaluate({"agent": policy}, "coupled", episodes=20, orders={"order": order})
    return results.played["agent"]["order"].gain.tolist()


def store_model(folder, scenario):
    """The scenario is an object here, so the file names its classes."""
    features = {"features_extractor_class": ScreeningFeatures, "features_extractor_kwargs": {"scenario": scenario}}
    envs = ScreeningVecEnv(scenario, 4)
    model = MaskablePPO("MlpPolicy", envs, n_steps=16, policy_kwargs=features | {"net_arch": [8]}, seed=0).learn(64)
    save_model(model, folder / "model.zip")
    observations = np.random.default_rng(0).random((8, 5), np.float32)
    values = model.policy.predict_values(model.policy.obs_to_tensor(observations)[0])
    return {"observations": observations.tolist(), "values": values.ravel().tolist()}


def store_dense_model(folder):
    env = gym.make("SSMPSPDense-v0", scenario="coupled")
    model = PPO("MlpPolicy", env, n_steps=256, learning_rate=0.01, policy_kwargs={"net_arch": [8]}, seed=0).learn(2048)
    save_model(model, folder / "dense-model.zip")
    return first_gains(model)


def store_airport_model(folder):
    envs = ScreeningVecEnv(scenarios=["coupled"], num_envs=8)
    model = MaskablePPO(AirportPolicy, envs, gamma=0, n_steps=16, policy_kwargs={"width": 4}, seed=0).learn(1024)
    save_model(model, folder / "airport-model.zip")
    return first_gains(model)


def store_screener(file, policy):
    screener = Screener(policy, "paper-6")
    for index, risk in enumerate(np.random.default_rng(0).uniform(0.01, 0.2, 12).round(3)):
        screener.assign(risk, index / 1000)
    screener.save(file)
    return screener.capacity_left


def store_plan(folder):
    plan = worst_plan("ssah", "coupled", budget=200)
    plan.save(folder / "plan.json")
    return {
        "plan": first_gains("greedy", plan),
        "spec-with-plan": store_spec(folder, "spec-with-plan", "coupled", plan),
    }


def store_spec(folder, name, scenario, order="partial:0.8"):
    env = Decoys(ArrivalOrder(gym.make("SSMPSP-v0", scenario=scenario, skip_empty=True), order), 2)
    (folder / f"{name}.json").write_text(env.spec.to_json() + "\n")
    env.reset(seed=7)
    rewards, done = [], False
    while not done:
        _, reward, done, _, info = env.step(len(rewards) % env.action_space.n)
        rewards.append(reward)
    return {"rewards": rewards, "target_security": info["target_security"]}


def store_run(folder, learner, settings):
    """Return what the stored weights gain in the first episodes."""

    def interrupt(done, total):
        if done > total / 2 and folder.name.startswith("unfinished"):
            raise KeyboardInterrupt

    with contextlib.suppress(KeyboardInterrupt):
        train("coupled", folder, learner=learner, settings=settings, progress=interrupt)
    shutil.rmtree(folder / "tensorboard")  # its file names hold the host's
    (folder / ".lock").unlink(missing_ok=True)
    return first_gains(folder)


def store_results_and_scorecard(folder):
    @as_policy
    def best_if_risky(observation, mask):
        return int(np.flatnonzero(mask)[-1]) if observation[0] > 0.1 else 0

    options = {"episodes": 3, "conditions": "risk:2", "decoys": [1], "search_budget": 2}
    save_results(evaluate(best_if_risky, "coupled", **options), "results")
    shutil.copy("results/results.json", folder)
    # So few stages cannot hold 30 decoys, so one case is left out.
    short = load_scenario("coupled").replace(stages=25)
    run_suite(best_if_risky, short, quick=True).save("scorecard")
    shutil.copy("scorecard/suite.json", folder)


if __name__ == "__main__":
    target, coupled = Path(sys.argv[1]).absolute(), load_scenario("coupled")
    target.mkdir()
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        store_manual(target / "manual")
        save_scenario(coupled, target / "scenario.toml")
        expected = {
            "model": store_model(target, coupled),
            "dense-model": store_dense_model(target),
            "airport-model": store_airport_model(target),
            **store_plan(target),
            "screener": store_screener(target / "screener.json", "shielded:ssah"),
            "spec": store_spec(target, "spec", "coupled"),
            "spec-with-scenario": store_spec(target, "spec-with-scenario", coupled.replace(stages=40)),
            **{name: store_run(target / name, *job) for name, job in RUNS.items()},
        }
        write(target / "expected.json", expected)
        store_results_and_scorecard(target)
