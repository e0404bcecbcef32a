"""Regenerate docs/leaderboard.md and the README's open problems, from the stored rows and docs/entries."""

import dataclasses

from pages import PICTURES, ROOT, put, shown

from ssmpsp_gym import load_scenario
from ssmpsp_gym.agents.runs.record import read_run, shipped_folders
from ssmpsp_gym.benchmark import Scorecard, run_suite
from ssmpsp_gym.benchmark.statistics import lowest_of
from ssmpsp_gym.benchmark.suite import report
from ssmpsp_gym.display.formats import Table
from ssmpsp_gym.model.conditions.parsing import HELD_OUT

PAGE = "docs/leaderboard.md"
# For each open problem: the env to train on, and the column of the suite that measures it.
OPEN_PROBLEMS = {
    "learn from the plain reward": ("SSMPSP-v0", "nominal"),
    "play unseen airports": ("SSMPSPAirports-v0", "unseen"),
    "the worst case": ("SSMPSPDense-v0, with wrong forecasts and hostile orders", report.WORST_CASE),
    "withstand decoys": ('SSMPSPDense-v0, with conditions="decoys:30"', "decoys"),
}
OF_THE_PLAIN_REWARD = "maskable-ppo-stock"
KINDS = ("planner", "learner", "shielded")
BY_RUN = ("wrong-model", "search", "decoys")
LEARNERS = [
    "maskable-ppo-wary",
    "generalist",
    "forecaster",
    "maskable-ppo-decoys",
    "maskable-ppo-stock",
    "maskable-ppo",
]


def with_entries(card: Scorecard) -> Scorecard:
    policies, kinds = dict(card.policies), dict(card.kinds)
    for file in sorted((ROOT / "docs" / "entries").glob("*.json")):
        entry = Scorecard.load(file)
        if (
            (entry.suite_version, entry.scenario) != (card.suite_version, card.scenario)
            or entry.quick
            or entry.validation
        ):
            raise SystemExit(f"{file} is not from the whole suite {card.suite_version} on {card.scenario}")
        played = {name: row for name, row in entry.policies.items() if name not in entry.stored}
        if taken := played.keys() & policies.keys():
            raise SystemExit(f"{file}: the leaderboard already has {', '.join(taken)}")
        if unknown := [name for name in played if entry.kinds.get(name) not in KINDS]:
            raise SystemExit(f'{file}: under "kinds", say whether {unknown[0]} is {" or ".join(KINDS)}')
        policies, kinds = policies | played, kinds | entry.kinds
    return dataclasses.replace(card, policies=policies, stored=list(policies), kinds=kinds)


def open_problems(card: Scorecard) -> Table:
    ranked, rows = report.ranked_rows(card), []
    optimum = next(row for row in ranked if row.name == "optimal").means["nominal"].value
    ceilings = {"nominal": f"{optimum:.3f}", report.WORST_CASE: f"{card.worst_case_ceiling:.3f}"}
    for problem, (env, column) in OPEN_PROBLEMS.items():
        entrants = [
            row for row in ranked if column in row.means and (column != "nominal" or row.name == OF_THE_PLAIN_REWARD)
        ]
        best = max(entrants, key=lambda row: row.means[column].value)
        rows.append([problem, env, best.name, shown(best.means[column]), ceilings.get(column, "not known")])
    return Table("", ["problem", "train on", "best so far", "its score", "ceiling"], rows, labels=3)


def best(card: Scorecard) -> Table:
    ranked = [row for row in report.ranked_rows(card) if report.WORST_CASE in row.means]
    groups = {kind: [row for row in ranked if row.kind == kind] for kind in KINDS}
    rows = [
        [kind, first.name, first.lowest_in, shown(first.means[report.WORST_CASE])]
        for kind, (first, *_) in groups.items()
    ]
    return Table("", ["kind", "best policy", "its lowest case", "worst case"], rows, labels=3)


def runs(card: Scorecard) -> Table:
    rows, worst_cases = [], card.to_dict()["worst_case"]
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
                    (worst_cases[each]["score"], worst_cases[each]["half_width"]),
                    *((played[track].mean, played[track].mean_half_width) for track in BY_RUN),
                ]
                costs = [f"{run.settings.steps / 1e6:g}", f"{run.seconds / 60:.1f}"]
                rows.append([each, *map(shown, [*figures, lowest_of(new)]), *costs])
    header = ["run", "worst case", *BY_RUN, "held out", "million steps", "minutes"]
    return Table("", header, sorted(rows, key=lambda row: not row[0].startswith("shielded:")))


def main() -> None:
    card = with_entries(run_suite())
    ceiling = f"Against the best possible attacker, no policy's worst case is much above {card.worst_case_ceiling:.3f}."
    put(PAGE, "mean", dataclasses.replace(report.whole_tables(card)[0], title="", note=ceiling))
    put(PAGE, "best", best(card))
    put(PAGE, "runs", runs(card))
    report.draw(card, PICTURES / "suite.png")
    put("README.md", "open problems", open_problems(card))


if __name__ == "__main__":
    main()
