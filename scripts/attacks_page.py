"""Regenerate the hostile orders in docs/results.md, and the picture of a plan. Arguments: only these sections."""

from pages import PICTURES, put, run_sections

from ssmpsp_gym.benchmark import evaluate, worst_plan
from ssmpsp_gym.benchmark.played import TIME_BIN_LABELS
from ssmpsp_gym.benchmark.reports.tables import cell
from ssmpsp_gym.display.formats import Table
from ssmpsp_gym.wrappers import ORDERS

PAGE = "docs/results.md"
SCENARIOS = [
    *(f"paper-{level}" for level in (1, 2, 3, 4, 5, 7, 8)),
    "small",
    "coupled",
    "laguardia",
    "uncertain-demand",
]


def riskiest() -> None:
    orders = ["random", "riskiest-last", "late"]
    results = evaluate("robust", "paper-6", episodes=200, orders=orders)
    rows = [
        [order, name, *(cell(share, 2) for share in results.row(name, order).riskiest_in_top_class)]
        for order in orders
        for name in ("ssah", "robust")
    ]
    put(PAGE, "riskiest", Table("", ["order", "policy", *TIME_BIN_LABELS], rows, labels=2))


def plan() -> None:
    worst_plan("empirical").draw(PICTURES / "plan.png", overwrite=True)


def robust_everywhere() -> None:
    orders, rows = ["random", "increasing", "decreasing"], []
    for name in SCENARIOS:
        results = evaluate(["robust", "bid-price"], name, episodes=5000 if name == "coupled" else 200, orders=ORDERS)
        scores = [results.row("robust", order).score for order in orders]
        scores += [results.worst_case(policy).score for policy in ("robust", "bid-price", "ssah")]
        rows.append([name, *(cell(score, 3) for score in scores)])
    header = ["scenario", *orders, "worst named", "bid-price's worst", "ssah's worst"]
    put(PAGE, "robust_everywhere", Table("", header, rows))


if __name__ == "__main__":
    run_sections(PAGE, [riskiest, plan, robust_everywhere])
