"""Regenerate the tables of hostile orders and misrating, and the picture of a plan. Arguments: only these sections."""

from pages import PICTURES, put, run_sections

from ssmpsp_gym.benchmark import evaluate, worst_plan
from ssmpsp_gym.benchmark.reports.tables import cell
from ssmpsp_gym.display.formats import Table
from ssmpsp_gym.wrappers import ORDERS

PAGE = "docs/results.md"
SCENARIOS = ["paper-1", "paper-8", "small", "coupled", "laguardia", "uncertain-demand"]


def plan() -> None:
    worst_plan("empirical").draw(PICTURES / "plan.png", overwrite=True)


def robust_everywhere() -> None:
    policies, rows = ["robust", "bid-price", "ssah"], []
    for name in SCENARIOS:
        results = evaluate(policies, name, episodes=5000 if name == "coupled" else 200, orders=ORDERS)
        rows.append([name, *(cell(results.worst_case(policy).score, 3) for policy in policies)])
    put(PAGE, "robust_everywhere", Table("", ["scenario", *policies], rows))


def misrating() -> None:
    correlations, policies = [1, 0.95, 0.9, 0.8, 0.5, 0], ["ssah", "bid-price", "greedy"]
    runs = [evaluate(policies, episodes=200, conditions=f"misrated:{each}") for each in correlations]
    rows = [[policy, *(cell(run.row(policy).score, 3) for run in runs)] for policy in policies]
    put("docs/conditions.md", "misrating", Table("", ["score at the correlation", *map(str, correlations)], rows))


if __name__ == "__main__":
    run_sections([plan, robust_everywhere, misrating])
