"""Regenerate docs/leaderboard.md and the README's headline, from the stored rows and the scorecards in docs/entries."""

import dataclasses

from pages import PICTURES, ROOT, put

from ssmpsp_gym.benchmark import Scorecard, run_suite
from ssmpsp_gym.benchmark.suite import report
from ssmpsp_gym.benchmark.suite.cases import TRACKS
from ssmpsp_gym.display.formats import Table

PAGE = "docs/leaderboard.md"
BY_CASE = ["ssah", "bands", "robust", "empirical", "forecaster", "maskable-ppo-wary", "shielded:maskable-ppo-wary"]
HEADLINE = {
    "ssah": "the paper's heuristic",
    "bands": "fixed bands of risk",
    "robust": "a planner for any order",
    "guarded": "a planner against decoys",
    "maskable-ppo-stock": "RL on the plain env",
    "maskable-ppo": "RL on the dense env",
    "maskable-ppo-robust": "RL against the search",
    "maskable-ppo-wary": "RL under wrong forecasts",
    "forecaster": "a network in a planner",
    "shielded:maskable-ppo-wary": "RL under wrong forecasts, shielded",
    "shielded:forecaster": "a network in a planner, shielded",
    "shielded:ssah": "the paper's heuristic, shielded",
}


def with_entries(card: Scorecard) -> Scorecard:
    policies = dict(card.policies)
    for file in sorted((ROOT / "docs" / "entries").glob("*.json")):
        entry = Scorecard.load(file)
        if (entry.suite_version, entry.scenario, entry.quick) != (card.suite_version, card.scenario, False):
            raise SystemExit(f"{file} is not from the whole suite {card.suite_version} on {card.scenario}")
        played = {name: row for name, row in entry.policies.items() if name not in entry.stored}
        if taken := played.keys() & policies.keys():
            raise SystemExit(f"{file}: the leaderboard already has {', '.join(taken)}")
        policies |= played
    return dataclasses.replace(card, policies=policies, stored=list(policies))


def headline(card: Scorecard) -> Table:
    columns = [report.WORST_CASE, *TRACKS]
    rows = [
        [
            row.name,
            HEADLINE[row.name],
            *(f"{row.means[each].value:.3f}" if each in row.means else "-" for each in columns),
        ]
        for row in report.ranked_rows(card)
        if row.name in HEADLINE
    ]
    return Table("", ["policy", "is", *columns], rows, labels=2)


def main() -> None:
    card = with_entries(run_suite())
    tables = [*report.whole_tables(card), report.case_table(card, BY_CASE)]
    for marker, table in zip(("mean", "lowest", "cases"), tables, strict=True):
        put(PAGE, marker, dataclasses.replace(table, title="", note=""))
    report.draw(card, PICTURES / "suite.png")
    put("README.md", "headline", headline(card))


if __name__ == "__main__":
    main()
