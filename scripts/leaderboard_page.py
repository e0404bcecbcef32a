"""Regenerate docs/leaderboard.md and the README's headline, from the stored rows and the scorecards in docs/entries."""

import dataclasses

from pages import PICTURES, ROOT, put

from ssmpsp_gym.benchmark import Scorecard, run_suite
from ssmpsp_gym.benchmark.suite import report
from ssmpsp_gym.benchmark.suite.cases import TRACKS
from ssmpsp_gym.display.formats import Table
from ssmpsp_gym.display.plotting import saved_figure

PAGE = "docs/leaderboard.md"
BY_CASE = ["ssah", "bid-price", "dual-descent", "robust", "empirical", "maskable-ppo-wary", "forecaster"]
HEADLINE = {
    "ssah": "the paper's heuristic",
    "robust": "a planner for any order",
    "guarded": "a planner against decoys",
    "maskable-ppo-stock": "RL on the plain env",
    "maskable-ppo": "RL on the dense env",
    "maskable-ppo-robust": "RL against the search",
    "maskable-ppo-wary": "RL under wrong forecasts",
    "forecaster": "a network in a planner",
}
CROWDED_LABELS = {
    "bid-price": ((-7, -3), "right"),
    "maskable-ppo-robust": ((0, -16), "center"),
    "guarded": ((-7, -3), "right"),
    "ssah": ((0, -16), "center"),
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


def draw_open_corner(card: Scorecard) -> None:
    names = [*(name for name in HEADLINE if name != "maskable-ppo-stock"), "bid-price", "empirical", "dual-descent"]
    with saved_figure(PICTURES / "open-corner.png", 7, 3.4) as figure:
        axes = figure.subplots()
        for name in names:
            point = (card.policies[name]["wrong-model"].lowest, card.policies[name]["search"].mean)
            is_learned = name.startswith(("maskable", "forecaster"))
            axes.plot(*point, "s" if is_learned else "o", color=f"C{int(is_learned)}")
            offset, alignment = CROWDED_LABELS.get(name, ((7, -3), "left"))
            axes.annotate(name, point, offset, textcoords="offset points", ha=alignment)
        axes.set(xlabel="Score under the worst of 16 wrong forecasts", ylabel="Score in the worst order found")
        axes.set(xlim=(0.6, 1.04), ylim=(0, 1.04), title="Planners (circles) and learners (squares) on paper-6")
        axes.grid(alpha=0.3)


def main() -> None:
    card = with_entries(run_suite())
    table = report.scorecard_table(card)
    for figure in ("mean", "lowest"):
        put(PAGE, figure, Table("", table.header[1:], [row[1:] for row in table.rows if row[0] == figure]))
    put(PAGE, "cases", dataclasses.replace(report.case_table(card, BY_CASE), title="", note=""))
    first_seeds = {name: row for name, row in card.policies.items() if "@" not in name}
    report.draw(dataclasses.replace(card, policies=first_seeds), PICTURES / "suite.png")

    rows = [
        [
            name,
            about,
            *(f"{played.mean:.3f}" if (played := card.policies[name].get(track)) else "-" for track in TRACKS),
        ]
        for name, about in HEADLINE.items()
    ]
    put("README.md", "headline", Table("", ["policy", "is", *TRACKS], rows, labels=2))
    draw_open_corner(card)


if __name__ == "__main__":
    main()
