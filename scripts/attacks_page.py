"""Regenerate the tables and pictures of docs/results-attacks.md. Arguments: only these sections."""

from pages import PICTURES, put, run_sections

from ssmpsp_gym import baselines
from ssmpsp_gym.baselines.robust import Tuning
from ssmpsp_gym.benchmark import evaluate, make_policy, worst_plan
from ssmpsp_gym.benchmark.played import TIME_BIN_LABELS
from ssmpsp_gym.benchmark.reports import figures
from ssmpsp_gym.benchmark.reports.tables import cell
from ssmpsp_gym.benchmark.search import WORST_FOUND
from ssmpsp_gym.benchmark.statistics import ratio
from ssmpsp_gym.display.formats import Table
from ssmpsp_gym.wrappers import ORDERS

PAGE = "docs/results-attacks.md"
SHOWN = ["ssah", "maskable-ppo", "bid-price", "robust", "maskable-ppo-robust"]
DECOYS = [0, 1, 3, 10, 30, 100]


def orders() -> None:
    results = evaluate(SHOWN, "paper-6", episodes=200, orders=ORDERS, search_budget=300, search_references=False)
    rows = [[order, *(cell(results.row(name, order).score, 3) for name in SHOWN)] for order in results.orders]
    put(PAGE, "orders", Table("", ["order", *SHOWN], rows))
    rows = [
        [order, name, *(cell(share, 2) for share in results.row(name, order).riskiest_in_top_class)]
        for order in ("random", "riskiest-last", "late")
        for name in ("ssah", "robust")
    ]
    put(PAGE, "riskiest", Table("", ["order", "policy", *TIME_BIN_LABELS], rows, labels=2))


def trade_off() -> None:
    policies = {name: make_policy(name, "paper-6") for name in ("bid-price", "robust")}
    variants = {"count only": Tuning(alarm=0.0), "wide band": Tuning(band=1.75), "no band": Tuning(band=99.0)}
    for name, tuning in variants.items():
        policies[f"robust, {name}"] = variant = baselines.Robust("paper-6")
        variant._tuning = tuning
    figures.trade_off(
        evaluate(policies, "paper-6", episodes=200, orders=ORDERS, search_budget=300), PICTURES / "trade-off.png"
    )


def plan() -> None:
    worst_plan("empirical").draw(PICTURES / "plan.png", overwrite=True)


def decoys() -> None:
    policies = [*SHOWN, "guarded"]
    attacks = evaluate(policies, "paper-6", episodes=200, decoys=DECOYS).decoys
    rows = [[name, *(cell(outcome.target_security, 3) for outcome in attacks[name])] for name in policies]
    put(PAGE, "decoys", Table("", ["decoys", *map(str, DECOYS)], rows))


def robust_everywhere() -> None:
    rows = []
    for name in [
        *(f"paper-{level}" for level in range(1, 9)),
        "small",
        "coupled",
        "laguardia",
        "uncertain-demand",
    ]:
        results = evaluate(["robust", "bid-price"], name, episodes=5000 if name == "coupled" else 200, orders=ORDERS)
        scores = [results.row("robust", order).score for order in ("random", "increasing", "decreasing")]
        scores += [results.worst_case(policy).score for policy in ("robust", "bid-price", "ssah")]
        rows.append([name, *(cell(score, 3) for score in scores)])
    header = [
        "scenario",
        "random",
        "increasing",
        "decreasing",
        "worst built-in",
        "bid-price's worst",
        "ssah's worst",
    ]
    put(PAGE, "robust_everywhere", Table("", header, rows))


def robust_under_search() -> None:
    policies, rows = ["robust", "bid-price"], []
    for name, episodes in {"small": 100, "coupled": 400}.items():
        results = evaluate(policies, name, episodes=episodes, search_budget=1000, search_references=False)
        ours, theirs = (results.played[policy][WORST_FOUND].gain for policy in policies)
        scores = [cell(results.row(policy, WORST_FOUND).score, 3) for policy in policies]
        rows.append([name, *scores, cell(ratio(ours - theirs, results.hindsight_gain), 3, "+"), str(episodes)])
    put(PAGE, "robust_under_search", Table("", ["scenario", *policies, "paired difference", "episodes"], rows))


if __name__ == "__main__":
    run_sections(PAGE, [orders, trade_off, plan, decoys, robust_everywhere, robust_under_search])
