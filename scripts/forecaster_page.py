"""Train and ship the forecaster, and regenerate docs/forecaster.md. Arguments: only these sections.

`figures` reads the suite's stored rows, so `make stored-rows` comes between it and `training`.
"""

import numpy as np
from pages import PICTURES, put, run_sections
from shipping import ship, train_sweep
from suite_figures import mean_and_lowest, on_paper_6, shown, training_costs

from ssmpsp_gym import Scenario, load_scenario
from ssmpsp_gym.agents.forecaster.network import make_network
from ssmpsp_gym.agents.forecaster.policy import Forecaster
from ssmpsp_gym.agents.runs.record import Run, read_run, shipped_folders, stored_weights
from ssmpsp_gym.baselines.solvers.optimum import is_quick_to_solve
from ssmpsp_gym.benchmark import evaluate, make_policy, run_suite
from ssmpsp_gym.benchmark.search import WORST_FOUND
from ssmpsp_gym.benchmark.statistics import lowest_of, mean_of
from ssmpsp_gym.benchmark.suite import cases
from ssmpsp_gym.benchmark.suite.scorecard import Case
from ssmpsp_gym.display.formats import Table
from ssmpsp_gym.display.plotting import saved_figure
from ssmpsp_gym.experiments.learning_figures import learning_curves

PAGE, PAPER = "docs/forecaster.md", load_scenario("paper-6")
POLICIES = ["forecaster", "forecaster@1", "forecaster@2", "empirical", "robust"]
GENERATED = [load_scenario(f"generated-{number}") for number in cases.SIZES[2, "full"].unseen_scenarios]
SETTINGS = Run.plan(None, "forecaster", 0, {}).settings
RESERVE = SETTINGS.reserve


def training() -> None:
    for job in train_sweep("forecaster")[0]:
        ship(job, f"seed-{job.run.seed}")


def _shares_of_optimum() -> dict[Scenario, dict[str, Case]]:
    shares = {}
    for scenario in filter(is_quick_to_solve, [*GENERATED, *map(load_scenario, ["paper-1", "laguardia", "coupled"])]):
        results = evaluate(POLICIES, scenario, episodes=int(np.clip(30_000 / scenario.expected_passengers, 30, 1500)))
        shares[scenario] = {name: Case(*results.row(name).share_of_optimal, results.episodes) for name in POLICIES}
    return shares


def _column(name: str, shares: dict[Scenario, dict[str, Case]]) -> dict[str, str]:
    crowded = [scenario.name for scenario in GENERATED if scenario.expected_passengers >= 400]
    from_200 = [share[name] for scenario, share in shares.items() if scenario.expected_passengers >= 200]
    unseen = run_suite().policies[name]["unseen"].cases
    elsewhere = [case for label, case in unseen.items() if label.split()[0] in crowded]
    as_told = f"share of the optimum, {len(shares)} other scenarios as told"
    return on_paper_6(name) | {
        f"unseen, the {len(crowded)} scenarios of 400 passengers or more: mean": shown(mean_of(elsewhere)),
        **mean_and_lowest(as_told, (each[name] for each in shares.values())),
        f"the same, {len(from_200)} of 200 passengers or more: lowest": shown(lowest_of(from_200)),
    }


def figures() -> None:
    runs, shares = list(map(read_run, shipped_folders("forecaster", PAPER).values())), _shares_of_optimum()
    columns = [_column(name, shares) for name in POLICIES]
    for column, run in zip(columns, runs, strict=False):
        column |= training_costs(run)
    rows = [[label, *(column.get(label, "-") for column in columns)] for label in columns[0]]
    put(PAGE, "figures", Table("", ["score", *POLICIES], rows))
    learning_curves({"forecaster": runs}, PICTURES / "forecaster-curves.png")


def trade_off() -> None:
    with stored_weights(shipped_folders("forecaster", PAPER)[0]) as weights:
        policies = {f"reserve {each:g}": Forecaster(PAPER, weights, each) for each in (0, RESERVE, 0.6, 0.8, 1)}
    untrained = {name: tensor.numpy() for name, tensor in make_network(SETTINGS.width, 0).state_dict().items()}
    policies["untrained"] = Forecaster(PAPER, untrained, RESERVE)
    policies |= {name: make_policy(name, PAPER) for name in ("robust", "empirical")}
    searched = evaluate(policies, PAPER, episodes=8, search_budget=500, search_references=False)
    with saved_figure(PICTURES / "forecaster-trade-off.png", 6.5, 3.8) as figure:
        axes = figure.subplots()
        for name, policy in policies.items():
            wrong = run_suite({"it": policy}, quick=True, tracks="wrong-model").policies["it"]["wrong-model"]
            mean, width = wrong.mean, wrong.mean_half_width
            worst, is_ours = searched.row(name, WORST_FOUND).score, name.startswith("reserve")
            axes.errorbar(mean, worst.value, worst.half_width, width, "o", color="C0" if is_ours else "C1")
            axes.annotate(name.removeprefix("reserve "), (mean, worst.value), (6, 4), textcoords="offset points")
        axes.set(xlabel="Mean score under wrong models", ylabel="Score under search")
        axes.set_title("The forecaster at each reserve (blue), on paper-6")
        axes.margins(0.1)
        axes.grid(alpha=0.3)


if __name__ == "__main__":
    run_sections(PAGE, [training, figures, trade_off])
