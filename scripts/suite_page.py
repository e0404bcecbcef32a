"""Regenerate the tables and pictures of docs/suite.md. Arguments: only these sections."""

from pages import PICTURES, put, run_sections

from ssmpsp_gym import load_scenario
from ssmpsp_gym.baselines import Guarded
from ssmpsp_gym.benchmark import decoy_attack, evaluate
from ssmpsp_gym.benchmark.reports.tables import cell
from ssmpsp_gym.benchmark.search import WORST_FOUND
from ssmpsp_gym.benchmark.statistics import Estimate
from ssmpsp_gym.display.formats import Table
from ssmpsp_gym.display.plotting import saved_figure

PAGE = "docs/suite.md"
COMPARED = ["ssah", "bid-price", "dual-descent", "robust", "empirical", "forecaster"]


def budgets() -> None:
    policies, tries = COMPARED, [1, 16, 30, 100, 300, 1000, 3000]
    runs = [evaluate(policies, episodes=12, search_budget=budget, search_references=False) for budget in tries]
    with saved_figure(PICTURES / "search-budget.png", 7, 3.6) as figure:
        axes = figure.subplots()
        for policy in policies:
            values, errors = zip(*(run.row(policy, WORST_FOUND).score for run in runs), strict=True)
            axes.errorbar(tries, values, errors, marker="o", markersize=4, label=policy)
        axes.set(xscale="log", xlabel="Orders tried for each episode", ylabel="Score in the worst order found")
        axes.set_xticks(tries, [str(budget) for budget in tries])
        axes.minorticks_off()
        axes.grid(alpha=0.3)
        figure.legend(loc="outside right center")


def guarded() -> None:
    paper, decoys, episodes = load_scenario("paper-6"), [10, 30, 100], 300
    policies = {str(budget): Guarded(paper, budget) for budget in (0, 10, 20, 30, 60, 100)}
    results = evaluate(policies, paper, episodes=episodes)
    scores = [results.row(name).score for name in policies]

    def least_security(policy: Guarded, budget: int) -> Estimate:
        attacks = [(time, risk) for time in (0.5, 0.9, 0.98, 1) for risk in (1, 0.25, 0.1)]
        return min(
            decoy_attack(policy, paper, budget=budget, episodes=episodes, target_time=t, decoy_risk=r).target_security
            for t, r in attacks
        )

    security = {budget: [least_security(policy, budget) for policy in policies.values()] for budget in decoys}
    rows = [
        [name, *(cell(each, 3) for each in row)]
        for name, *row in zip(policies, scores, *security.values(), strict=True)
    ]
    header = ["budget", "score", *(f"security behind {budget} decoys" for budget in decoys)]
    put(PAGE, "guarded", Table("", header, rows))
    with saved_figure(PICTURES / "guarded.png", 7, 3.4) as figure:
        axes, prices = figure.subplots(), [1 - score.value for score in scores]
        for budget, estimates in security.items():
            axes.plot(prices, [each.value for each in estimates], "o-", markersize=4, label=f"{budget} decoys")
        axes.secondary_xaxis("top").set_xticks(
            prices, [f"budget {name}" if name == "100" else name for name in policies]
        )
        axes.set(xlabel="The price: 1 − the score in random order", ylabel="The target's security")
        axes.grid(alpha=0.3)
        figure.legend(loc="outside right center")


if __name__ == "__main__":
    run_sections(PAGE, [budgets, guarded])
