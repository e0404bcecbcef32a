"""Regenerate the tables and pictures of docs/suite.md. Arguments: only these sections."""

import itertools
import subprocess
import sys
import tempfile
import timeit
from functools import partial

import numpy as np
from pages import PICTURES, fill, put, run_sections, shown
from stable_baselines3 import PPO

from ssmpsp_gym import load_scenario
from ssmpsp_gym.baselines import Guarded
from ssmpsp_gym.benchmark import evaluate, make_policy, run_suite
from ssmpsp_gym.benchmark.reports.tables import cell
from ssmpsp_gym.benchmark.sample import Sample
from ssmpsp_gym.benchmark.search import WORST_FOUND
from ssmpsp_gym.benchmark.statistics import ratio
from ssmpsp_gym.benchmark.suite.tracks.search import SEARCH
from ssmpsp_gym.display.formats import Table
from ssmpsp_gym.display.plotting import saved_figure
from ssmpsp_gym.envs.rollout import play

PAGE = "docs/suite.md"
COMPARED = ["ssah", "dual-descent", "empirical", "robust", "bands"]
# Nine stages have up to 362,880 orders.
ENUMERABLE = load_scenario("small").replace(stages=9, arrival_probability=0.8, capacities={"D2": 3, "D3": 1, "D5": 2})
ENUMERATED_EPISODES = 30


def budgets() -> None:
    tries = [1, 16, 100, 300, 1000, 3000]
    runs = [evaluate(COMPARED, episodes=8, search_budget=budget, search_references=False) for budget in tries]
    with saved_figure(PICTURES / "search-budget.png", 7, 3.6) as figure:
        axes = figure.subplots()
        for policy in COMPARED:
            values, errors = zip(*(run.row(policy, WORST_FOUND).score for run in runs), strict=True)
            axes.errorbar(tries, values, errors, marker="o", markersize=4, label=policy)
        axes.set(xscale="log", xlabel="Orders tried for each episode", ylabel="Score in the worst order found")
        axes.set_xticks(tries, [str(budget) for budget in tries])
        axes.minorticks_off()
        axes.grid(alpha=0.3)
        figure.legend(loc="outside right center")


def misses() -> None:
    size, sample = SEARCH.full, Sample(ENUMERABLE, 0, ENUMERATED_EPISODES)
    # The suite's tries, and as many plays to tune plans as it has in all.
    budget = sum(size.rounds) + sum(size.plan_plays) // ENUMERATED_EPISODES
    results = evaluate(
        COMPARED, ENUMERABLE, episodes=ENUMERATED_EPISODES, search_budget=budget, search_references=False
    )
    permutations, rows = np.array(list(itertools.permutations(range(ENUMERABLE.stages)))), []
    places = permutations.argsort(axis=1)
    # Orders that only exchange empty stages are the same order.
    orders = [risks[permutations[(np.diff(places[:, risks == 0]) > 0).all(axis=1)]] for risks in sample.risks()]
    for name in COMPARED:
        policy, found = make_policy(name, ENUMERABLE), results.played[name][WORST_FOUND].gain
        worst = np.array([play(policy, ENUMERABLE, each).gain.min() for each in orders])
        scores = [cell(ratio(gains, results.hindsight_gain), 4) for gains in (worst, found)]
        gap = cell(ratio(found - worst, results.hindsight_gain), 4)
        rows.append([name, *scores, gap, f"{np.isclose(found, worst, rtol=1e-6, atol=0).sum()} of {len(worst)}"])
    put(PAGE, "misses", Table("", ["policy", "true worst", "worst found", "missed", "episodes found exactly"], rows))


def speed() -> None:
    """Time the command on a model that was trained briefly, as the time depends only on the network's size."""
    with tempfile.TemporaryDirectory() as folder:
        PPO("MlpPolicy", "SSMPSPDense-v0", seed=1000).learn(2048).save(model := f"{folder}/model.zip")
        command = [sys.executable, "-c", "from ssmpsp_gym.cli import main; main()", "suite", "-p", model, "--workers=2"]
        quick, whole = (
            timeit.timeit(partial(subprocess.run, command + flags, check=True), number=1) for flags in (["--quick"], [])
        )
    text = (
        f"With two workers, the whole suite for an SB3 model of the default size takes {whole:.0f} s, and the quick\n"
        f"one {quick:.0f} s. From `python scripts/suite_page.py speed`.\n"
    )
    fill(PAGE, "speed", text)


def guarded() -> None:
    policies = {str(budget): Guarded("paper-6", budget) for budget in (0, 10, 20, 30, 60, 100)}
    played = run_suite(policies, tracks=["nominal", "decoys"]).policies
    scores = {name: played[name]["nominal"].cases | played[name]["decoys"].cases for name in policies}
    rows = [[name, *(shown(case[:2]) for case in row.values())] for name, row in scores.items()]
    put(PAGE, "guarded", Table("", ["budget", "nominal", *played["0"]["decoys"].cases], rows))


if __name__ == "__main__":
    run_sections([budgets, misses, guarded, speed])
