"""Regenerate the tables and the picture of docs/defending.md. Arguments: only these sections."""

from functools import partial
from typing import Any

import numpy as np
from pages import PICTURES, put, run_sections, shown, side_by_side

from ssmpsp_gym import Scenario, load_scenario
from ssmpsp_gym.attacks.plan_search import PLAYS_PER_START
from ssmpsp_gym.baselines import Shielded
from ssmpsp_gym.benchmark import evaluate
from ssmpsp_gym.benchmark.policies.factory import PolicyFactory
from ssmpsp_gym.benchmark.suite.tracks.attack import AttackSize
from ssmpsp_gym.benchmark.suite.tracks.both import BOTH
from ssmpsp_gym.display.formats import Table
from ssmpsp_gym.display.plotting import COLOURS, saved_figure
from ssmpsp_gym.storage.scorecard import Cases

PAGE, PAPER, WARY = "docs/defending.md", load_scenario("paper-6"), "maskable-ppo-wary"
FACTORS = (0.5, 0.67, 0.8, 0.9, 1, 1.1, 1.25, 1.5, 2)
# The search of the track `both`, with the same plays for every condition.
SEARCH = AttackSize(BOTH.full.searched, (PLAYS_PER_START,), rounds=(200, 60))
GAPPED = {"distribution": "empirical", "values": [*np.linspace(0.001, 0.01, 950), *np.linspace(0.5, 0.9, 50)]}
OTHER_AIRPORTS = {
    "few places": PAPER.replace(capacities={"D2": 60, "D3": 20, "D5": 50}),
    "beta": PAPER.replace(risk={"distribution": "beta", "a": 2, "b": 20}),
    "gapped": PAPER.replace(risk=GAPPED, capacities={"D2": 40, "D3": 10, "D5": 30}),
    "uniform": PAPER.replace(risk={"distribution": "uniform", "low": 0.4, "high": 0.5}),
}


class DoesNothing:
    def predict(self, observations: np.ndarray, *_: object, **__: object) -> tuple[np.ndarray, None]:
        return np.full(len(observations), PAPER.base_class), None


def _searched(policy: Any, scenario: Scenario, conditions: list[str], size: AttackSize) -> Cases:
    samples = BOTH.samples_under(conditions, scenario, size.searched.episodes(scenario))
    return BOTH.play(scenario, samples, size, True, PolicyFactory(policy, scenario), lambda _: None)


def errors() -> None:
    conditions = {(kind, factor): f"{kind}:{factor}" for kind in ("risk", "demand") for factor in FACTORS}
    names = [prefix + name for name in (WARY, "ssah", "robust") for prefix in ("shielded:", "")]
    searched = side_by_side([partial(_searched, name, PAPER, list(conditions.values()), SEARCH) for name in names])
    with saved_figure(PICTURES / "shield-errors.png", 9, 4.2) as figure:
        for axes, kind in zip(figure.subplots(1, 2, sharey=True), ("risk", "demand"), strict=True):
            axes.axvspan(0.8, 1.25, color="0.92", label="the default tolerance")
            for position, (name, cases) in enumerate(zip(names, searched, strict=True)):
                scores, half_widths = zip(*(cases[conditions[kind, factor]][:2] for factor in FACTORS), strict=True)
                style = "o-" if name.startswith("shielded:") else ".--"
                axes.errorbar(FACTORS, scores, half_widths, fmt=style, color=COLOURS[position // 2], label=name, lw=1.2)
            axes.set(xscale="log", ylim=(0, 1), xlabel=f"True {kind} over the forecast's")
            axes.set_xticks(FACTORS, ["" if factor in (0.9, 1.1) else str(factor) for factor in FACTORS])
            axes.minorticks_off()
            axes.grid(alpha=0.3)
        figure.axes[0].set_ylabel("Score in the worst order found")
        figure.legend(*axes.get_legend_handles_labels(), loc="outside right upper")


def other_airports() -> None:
    conditions, rows = ["random", *BOTH.worlds, "risk:0.9"], []
    for name, scenario in OTHER_AIRPORTS.items():
        policies = ["booking-limits", Shielded("greedy", scenario), Shielded(DoesNothing(), scenario)]
        limits, *shielded = side_by_side([partial(_searched, each, scenario, conditions, SEARCH) for each in policies])
        for policy, searched in {"booking-limits": [limits], "the shield": shielded}.items():
            rows.append([name, policy, *(shown(min(cases[each] for cases in searched)[:2]) for each in conditions)])
    put(PAGE, "other_airports", Table("", ["airport", "defence", "true forecast", *conditions[1:]], rows, labels=2))


def places() -> None:
    names, orders, rows = ["ssah", "shielded:ssah"], ["random", "increasing", "increasing+late"], []
    for capacities in ((6, 2, 4), (18, 6, 15), (60, 20, 50), (180, 60, 150), (360, 120, 300)):
        scenario = PAPER.replace(capacities=dict(zip(PAPER.capacities, capacities, strict=True)))
        results = evaluate(names, scenario, episodes=500, orders=orders)
        scores = [results.row(name, order).score for order in orders for name in names]
        rows.append([", ".join(map(str, capacities)), *map(shown, scores)])
    header = [f"{order}: {name}" for order in orders for name in ("ssah", "shielded")]
    put(PAGE, "places", Table("", ["capacities", *header], rows))


if __name__ == "__main__":
    run_sections([errors, other_airports, places])
