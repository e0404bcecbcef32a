"""Train and ship the forecaster, and regenerate docs/forecaster.md. Arguments: only these sections.

`figures` reads the suite's stored rows, so `make stored-rows` comes between it and `training`.
"""

import numpy as np
from pages import PICTURES, put, run_sections, shown
from shipping import ship, train_sweep

from ssmpsp_gym import Scenario, load_scenario
from ssmpsp_gym.agents.runs.record import read_run, shipped_folders
from ssmpsp_gym.baselines.solvers.optimum import is_quick_to_solve
from ssmpsp_gym.benchmark import evaluate, run_suite
from ssmpsp_gym.benchmark.statistics import lowest_of, mean_of
from ssmpsp_gym.benchmark.suite.tracks.unseen import UNSEEN
from ssmpsp_gym.display.formats import Table
from ssmpsp_gym.experiments.learning_figures import learning_curves
from ssmpsp_gym.storage.scorecard import Case

PAGE, PAPER = "docs/forecaster.md", load_scenario("paper-6")
POLICIES = ["forecaster@0", "forecaster@1", "forecaster@2", "empirical"]
GENERATED = [load_scenario(f"generated-{number}") for number in UNSEEN.full.unseen_scenarios]


def training() -> None:
    for job in train_sweep("forecaster")[0]:
        ship(job, f"seed-{job.run.seed}")


def _shares_of_optimum() -> dict[Scenario, dict[str, Case]]:
    shares = {}
    for scenario in filter(is_quick_to_solve, [*GENERATED, *map(load_scenario, ["paper-1", "laguardia", "coupled"])]):
        results = evaluate(POLICIES, scenario, episodes=int(np.clip(30_000 / scenario.expected_passengers, 30, 1500)))
        shares[scenario] = {name: Case(*results.row(name).share_of_optimal, results.episodes) for name in POLICIES}
    return shares


def _column(name: str, unseen: dict[str, Case], shares: dict[Scenario, dict[str, Case]]) -> dict[str, str]:
    crowded = [scenario.name for scenario in GENERATED if scenario.expected_passengers >= 400]
    everywhere = [share[name] for share in shares.values()]
    from_200 = [share[name] for scenario, share in shares.items() if scenario.expected_passengers >= 200]
    elsewhere = [case for label, case in unseen.items() if label.split()[0] in crowded]
    as_told = f"share of the optimum with a true forecast, on {len(shares)} other scenarios"
    return {
        f"mean score on the {len(crowded)} unseen airports with 400 passengers or more": shown(mean_of(elsewhere)),
        f"{as_told}: mean": shown(mean_of(everywhere)),
        "the lowest of those": shown(lowest_of(everywhere)),
        f"the lowest among the {len(from_200)} with 200 passengers or more": shown(lowest_of(from_200)),
    }


def figures() -> None:
    runs, shares = list(map(read_run, shipped_folders("forecaster", PAPER).values())), _shares_of_optimum()
    stored = run_suite().policies
    columns = [_column(name, stored[name]["unseen"].cases, shares) for name in POLICIES]
    rows = [[label, *(column[label] for column in columns)] for label in columns[0]]
    put(PAGE, "figures", Table("", ["figure", *POLICIES], rows))
    learning_curves({"forecaster": runs}, PICTURES / "forecaster-curves.png")


if __name__ == "__main__":
    run_sections([training, figures])
