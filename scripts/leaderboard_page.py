"""Regenerate docs/leaderboard.md and the README's headline, from the stored rows and the scorecards in docs/entries."""

import dataclasses

from pages import PICTURES, ROOT, note_hardware, put, shown

from ssmpsp_gym import load_scenario
from ssmpsp_gym.agents.runs.record import read_run, shipped_folders
from ssmpsp_gym.benchmark import Scorecard, run_suite
from ssmpsp_gym.benchmark.statistics import lowest_of, mean_of
from ssmpsp_gym.benchmark.suite import report
from ssmpsp_gym.display.formats import Table
from ssmpsp_gym.model.conditions.parsing import HELD_OUT

PAGE = "docs/leaderboard.md"
BY_CASE = ["ssah", "bands", "robust", "empirical", "forecaster", "maskable-ppo-wary", "shielded:maskable-ppo-wary"]
HEADLINE = {
    "bands": "a fixed rule that no order can mislead",
    "ssah": "the paper's heuristic",
    "shielded:ssah": "the paper's heuristic behind the shield",
    "maskable-ppo": "RL, trained with a true forecast",
    "maskable-ppo-wary": "RL, trained with wrong forecasts and hostile orders",
    "shielded:maskable-ppo-wary": "that agent behind the shield",
}
BY_RUN = ("nominal", "wrong-model", "search")
LEARNERS = [
    "maskable-ppo-wary",
    "generalist",
    "forecaster",
    "maskable-ppo-robust",
    "maskable-ppo-stock",
    "maskable-ppo",
]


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
    lowest = {row.name: row.means | row.lowest for row in report.ranked_rows(card)}
    rows = []
    for name, description in HEADLINE.items():
        score = {column: estimate.value for column, estimate in lowest[name].items()}
        figures = (
            score["nominal"],
            score["wrong-model"],
            min(score["orders"], score["search"]),
            score[report.WORST_CASE],
        )
        rows.append([f"{name}: {description}", *(f"{figure:.3f}" for figure in figures)])
    note = f"No policy's worst case can be much above {card.worst_case_ceiling:.3f}."
    return Table("", ["policy", "true forecast", "wrong forecast", "hostile order", "worst case"], rows, note)


def runs(card: Scorecard) -> Table:
    rows = []
    for learner in LEARNERS:
        for seed, folder in shipped_folders(learner, load_scenario(card.scenario)).items():
            run, name = read_run(folder), f"{learner}@{seed}" if seed else learner
            for each in (each for each in (name, f"shielded:{name}") if each in card.policies):
                played = card.policies[each]
                scores = [
                    item for track in ("nominal", "wrong-model", "orders") for item in played[track].cases.items()
                ]
                new = [score for case, score in scores if case.partition(":")[0] in HELD_OUT]
                figures = [
                    card.worst_case(each)[:2],
                    *((played[track].mean, played[track].mean_half_width) for track in BY_RUN),
                ]
                costs = [f"{run.best_steps / 1e6:.2g} of {run.settings.steps / 1e6:g}", f"{run.seconds / 60:.1f}"]
                rows.append([each, *map(shown, [*figures, mean_of(new), lowest_of(new)]), *costs])
    header = ["run", "worst case", *BY_RUN, "held out: mean", "held out: lowest", "million steps", "minutes"]
    return Table("", header, sorted(rows, key=lambda row: not row[0].startswith("shielded:")))


def main() -> None:
    card = with_entries(run_suite())
    tables = [*report.whole_tables(card), report.case_table(card, BY_CASE)]
    for marker, table in zip(("mean", "lowest", "cases"), tables, strict=True):
        put(PAGE, marker, dataclasses.replace(table, title="", note=""))
    put(PAGE, "runs", runs(card))
    note_hardware(PAGE)
    report.draw(card, PICTURES / "suite.png")
    put("README.md", "headline", headline(card))


if __name__ == "__main__":
    main()
