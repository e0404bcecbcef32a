"""Regenerate docs/leaderboard.md and the README's open problems, from the stored rows and docs/entries."""

from collections.abc import Sequence
from dataclasses import replace

from pages import PICTURES, ROOT, fill, put

from ssmpsp_gym import load_scenario
from ssmpsp_gym.agents.runs.record import read_run, shipped_folders
from ssmpsp_gym.agents.runs.settings import LEARNERS
from ssmpsp_gym.benchmark import Scorecard, run_suite
from ssmpsp_gym.benchmark.reports.tables import cell
from ssmpsp_gym.benchmark.suite import pictures, report
from ssmpsp_gym.benchmark.suite.scores import WORST_CASE
from ssmpsp_gym.display.formats import Table

PAGE = "docs/leaderboard.md"
# For each open problem: the arguments of `gym.make`, and the column of the suite that measures it.
OPEN_PROBLEMS = {
    "the worst case": ('"SSMPSPDense-v0", conditions="training", observation="history"', WORST_CASE),
    "decoys": ('"SSMPSPDense-v0", conditions="decoys:30"', "decoys"),
    "unseen airports": ('"SSMPSPAirports-v0", conditions="training"', "unseen"),
    "the plain reward": ('"SSMPSP-v0"', "nominal"),
}
OF_THE_PLAIN_REWARD = "maskable-ppo-stock"
IN_TRADE_OFF = ["booking-limits", "shielded:ssah", "robust", "bands", "maskable-ppo-wary", "empirical", "ssah"]
MAIN_COLUMNS = (WORST_CASE, "nominal", "decoys", "unseen")


def with_entries(card: Scorecard) -> Scorecard:
    for file in sorted((ROOT / "docs" / "entries").glob("*.json")):
        entry = Scorecard.load(file)
        if report.title(entry) != report.title(card):
            raise SystemExit(f"{file} is from {report.title(entry)}, and the leaderboard from {report.title(card)}")
        played = {name: row for name, row in entry.policies.items() if name not in entry.stored}
        if taken := played.keys() & card.policies.keys():
            raise SystemExit(f"{file}: the leaderboard already has {', '.join(taken)}")
        kinds, worst_cases = entry.kinds | card.kinds, entry.worst_cases | card.worst_cases
        card = replace(card, policies=card.policies | played, kinds=kinds, worst_cases=worst_cases)
    return replace(card, stored=list(card.policies))


def open_problems(card: Scorecard, ranked: list[report.Row]) -> str:
    ceilings = {"nominal": card.policies["optimal"]["nominal"].mean, WORST_CASE: card.worst_case_ceiling}
    lines = ["| problem | train on | score it with | best so far | ceiling |", "| --- " * 5 + "|"]
    for problem, (arguments, column) in OPEN_PROBLEMS.items():
        entrants = (row for row in ranked if column != "nominal" or row.name == OF_THE_PLAIN_REWARD)
        best = max(entrants, key=lambda row: row.shown(column))
        command = "ssmpsp suite -p mine.zip" + ("" if column == WORST_CASE else f" --tracks {column}")
        ceiling = f"{ceilings[column]:.3f}" if column in ceilings else "not known"
        score = f"{best.name}, {figures(best, [column])[0]}"
        lines.append(f"| {problem} | `gym.make({arguments})` | `{command}` | {score} | {ceiling} |")
    return "\n".join(lines) + "\n"


def figures(row: report.Row, columns: Sequence[str]) -> list[str]:
    return [cell(row.figures.get(column), 3) for column in columns]


def runs(card: Scorecard) -> Table:
    rows = []
    for learner in (each for each in LEARNERS if each in card.policies):
        folders = shipped_folders(learner, load_scenario(card.scenario)).values()
        for row, run in zip(
            report.chosen_rows(card, list(card.seeds_of(learner))), map(read_run, folders), strict=True
        ):
            rows.append([row.name, *figures(row, MAIN_COLUMNS), f"{run.settings.steps / 1e6:g}"])
    return Table("", ["run", *MAIN_COLUMNS, "million steps"], rows)


def main() -> None:
    card = with_entries(run_suite())
    ranked = report.ranked_rows(card)
    leaders = {row.kind: row.name for row in reversed(ranked)}.values()
    best, columns = [row for row in ranked if row.name in (*leaders, "ssah")], report.columns_of(card, ranked)
    rows = [[row.label, row.kind, *figures(row, columns)] for row in best]
    put(PAGE, "best", Table("", ["policy", "kind", *columns], rows, labels=2))
    rows = [[row.label, *figures(row, MAIN_COLUMNS)] for row in ranked if row not in best]
    put(PAGE, "all", Table("", ["policy", *MAIN_COLUMNS], rows))
    put(PAGE, "runs", runs(card))
    pictures.draw_trade_off(card, report.chosen_rows(card, IN_TRADE_OFF), PICTURES / "trade-off.png")
    fill("README.md", "open problems", open_problems(card, ranked))


if __name__ == "__main__":
    main()
