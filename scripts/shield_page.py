"""Regenerate the tables and the picture of docs/shield.md. Arguments: only these sections."""

import timeit
from functools import partial

import numpy as np
from pages import PICTURES, put, run_sections, shown

from ssmpsp_gym import Scenario, load_scenario
from ssmpsp_gym.baselines import Shielded
from ssmpsp_gym.baselines.shield.policy import DEFAULT_SLACK
from ssmpsp_gym.benchmark import evaluate, run_suite
from ssmpsp_gym.benchmark.search import WORST_FOUND
from ssmpsp_gym.benchmark.statistics import mean_of
from ssmpsp_gym.benchmark.suite.scorecard import Track
from ssmpsp_gym.benchmark.suite.tracks.unseen import UNSEEN
from ssmpsp_gym.benchmark.suite.versions import worst_case_tracks
from ssmpsp_gym.display.formats import Table
from ssmpsp_gym.display.plotting import saved_figure
from ssmpsp_gym.workers import open_workers

PAGE, PAPER, WARY = "docs/shield.md", load_scenario("paper-6"), "maskable-ppo-wary"
# The slack trades a wrong forecast against a hostile order, each by itself, which is what version 2 of the suite plays.
SEPARATELY = 2
SLACKS = (0.02, 0.1, 0.2)
# The other policies in the picture, and where each one's label goes.
OTHERS = {
    "ssah": (6, -3),
    "bands": (6, 2),
    "robust": (6, -8),
    "empirical": (-48, -3),
    "forecaster": (-52, -3),
    "shielded:ssah": (-66, -11),
    "shielded:forecaster": (-90, -22),
}
CROWDED, EPISODES, TRIES = 400, 4, 3000


class DoesNothing:
    def predict(self, observations: np.ndarray, *_: object, **__: object) -> tuple[np.ndarray, None]:
        return np.full(len(observations), PAPER.base_class), None


class PrefersTheSafest:
    """Takes the best class allowed for a passenger below the mean risk, and the worst allowed for any other."""

    def predict(self, observations: np.ndarray, *_: object, action_masks: np.ndarray, **__: object) -> tuple:
        liking = np.where(observations[:, :1] < PAPER.risk.expected, PAPER.gains, -PAPER.gains)
        return np.where(action_masks, liking, -np.inf).argmax(axis=1), None


def hostile() -> None:
    inner = {"does nothing": DoesNothing(), "greedy": "greedy", "prefers the safest": PrefersTheSafest()}
    shielded = {f"it {name}": Shielded(policy, PAPER) for name, policy in inner.items()}
    played, rows = run_suite(shielded, tracks=["nominal", "search"], workers=2).policies, []
    for name in inner:
        rows.append([name, *(shown((track.mean, track.mean_half_width)) for track in played[f"it {name}"].values())])
    put(PAGE, "hostile", Table("", ["inner policy", "nominal", "search"], rows))


def both() -> None:
    card = run_suite().over_seeds()
    names = ["ssah", "shielded:ssah", WARY, f"shielded:{WARY}", "robust"]
    cases = {name: card.policies[name]["both"].cases for name in names}
    rows = [[name, *(shown(case[:2]) for case in row.values())] for name, row in cases.items()]
    put(PAGE, "both", Table("", ["policy", *cases["ssah"]], rows))


def _point(row: dict[str, Track]) -> tuple[float, float]:
    return row["wrong-model"].lowest, min(row["orders"].lowest, row["search"].lowest)


def trade_off() -> None:
    shielded, tracks = {str(each): Shielded(WARY, PAPER, each) for each in SLACKS}, worst_case_tracks(SEPARATELY)
    card = run_suite(shielded, version=SEPARATELY, tracks=tracks, workers=2)
    names = dict(sorted(({each: str(each) for each in SLACKS} | {DEFAULT_SLACK: f"shielded:{WARY}", 1: WARY}).items()))
    rows = [
        [
            "no shield" if slack == 1 else f"{slack:g}",
            *(shown((track.lowest, track.lowest_half_width)) for track in card.policies[name].values()),
        ]
        for slack, name in names.items()
    ]
    put(PAGE, "trade_off", Table("", ["slack", *tracks], rows))
    curve, ceiling = [_point(card.policies[name]) for name in names.values()], card.worst_case_ceiling
    with saved_figure(PICTURES / "shield-trade-off.png", 7, 4.6) as figure:
        axes = figure.subplots()
        axes.fill_between([ceiling, 1], ceiling, 1, color="0.85", label=f"out of reach: both above {ceiling:.3f}")
        axes.plot(*zip(*curve, strict=True), "o-", label=f"{WARY} behind the shield, by slack")
        for row, point in zip(rows, curve, strict=True):
            axes.annotate(row[0], point, (5, 3), textcoords="offset points", color="C0")
        points = [_point(card.policies[name]) for name in OTHERS]
        axes.plot(*zip(*points, strict=True), "s", color="C1", label="other policies")
        for (name, offset), point in zip(OTHERS.items(), points, strict=True):
            axes.annotate(name, point, offset, textcoords="offset points")
        axes.set(xlabel="Score under the worst of 16 wrong forecasts", ylabel="Score in the worst order found")
        axes.set(xlim=(0.6, 1), ylim=(0.15, 1))
        axes.grid(alpha=0.3)
        axes.legend(loc="lower left")


def _searched(scenario: Scenario) -> tuple[float, float, int]:
    results = evaluate("shielded:forecaster", scenario, episodes=EPISODES, search_budget=TRIES, search_references=False)
    return *results.row("shielded:forecaster", WORST_FOUND).score, EPISODES


def other_airports() -> None:
    generated = (load_scenario(f"generated-{number}") for number in UNSEEN.full.unseen_scenarios)
    calls = [partial(_searched, scenario) for scenario in generated if scenario.expected_passengers >= CROWDED]
    with open_workers(2) as workers:
        scores = [outcome.result for outcome in workers.run(calls)]
    row = [str(len(scores)), shown(mean_of(scores)), shown(min(scores)[:2]), shown(max(scores)[:2])]
    put(PAGE, "other_airports", Table("", ["airports", "mean", "lowest", "highest"], [row]))


def speed() -> None:
    rows = []
    for name in ("maskable-ppo", WARY):
        calls = [partial(evaluate, each) for each in (name, f"shielded:{name}")]
        bare, shielded = np.min([[timeit.timeit(call, number=1) for call in calls] for _ in range(7)], axis=0)
        rows.append([name, f"{bare:.2f} s", f"{shielded:.2f} s", f"{shielded / bare - 1:.0%}"])
    put(PAGE, "speed", Table("", ["policy", "alone", "shielded", "added"], rows))


if __name__ == "__main__":
    run_sections(PAGE, [both, trade_off, hostile, other_airports, speed])
