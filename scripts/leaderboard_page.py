"""Regenerate docs/leaderboard.md and the README's headline, from the stored rows and the scorecards in docs/entries."""

import dataclasses

from pages import PICTURES, ROOT, note_hardware, put, shown

from ssmpsp_gym import load_scenario
from ssmpsp_gym.agents.runs.record import read_run, shipped_folders
from ssmpsp_gym.agents.runs.settings import FORECASTER, GENERALIST
from ssmpsp_gym.benchmark import Scorecard, run_suite
from ssmpsp_gym.benchmark.statistics import lowest_of, mean_of
from ssmpsp_gym.benchmark.suite import report
from ssmpsp_gym.benchmark.suite.tracks.unseen import UNSEEN
from ssmpsp_gym.benchmark.suite.versions import tracks_of
from ssmpsp_gym.display.formats import Table
from ssmpsp_gym.model.conditions.parsing import HELD_OUT

PAGE = "docs/leaderboard.md"
BY_CASE = ["ssah", "bands", "robust", "empirical", "forecaster", "maskable-ppo-wary", "shielded:maskable-ppo-wary"]
HEADLINE = {
    "robust": "a planner built for hostile orders",
    "ssah": "the paper's heuristic",
    "shielded:ssah": "the paper's heuristic behind the shield",
    "maskable-ppo": "RL, trained with a true forecast",
    "maskable-ppo-wary": "RL, trained with wrong forecasts and hostile orders",
    "shielded:maskable-ppo-wary": "that agent behind the shield",
}
KINDS = ("planner", "learner", "shielded")
BY_RUN = ("nominal", "wrong-model", "search", "both")
LEARNERS = [
    "maskable-ppo-wary",
    "generalist",
    "forecaster",
    "maskable-ppo-robust",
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


def headline(card: Scorecard) -> Table:
    lowest = {row.name: row.means | row.lowest for row in report.ranked_rows(card)}
    rows = []
    for name, description in HEADLINE.items():
        score = {column: estimate.value for column, estimate in lowest[name].items()}
        hostile = min(score["orders"], score["search"])
        figures = (score["nominal"], score["wrong-model"], hostile, score["both"], score[report.WORST_CASE])
        rows.append([f"{name}: {description}", *(f"{figure:.3f}" for figure in figures)])
    note = f"Against the best possible attacker, no policy's worst case is much above {card.worst_case_ceiling:.3f}."
    return Table("", ["policy", "true forecast", "wrong forecast", "hostile order", "both", "worst case"], rows, note)


def _is_built_in_without_regret(name: str, card: Scorecard) -> bool:
    if name not in LEARNERS or name in (FORECASTER, GENERALIST):
        return name == FORECASTER
    return not read_run(shipped_folders(name, load_scenario(card.scenario))[0]).settings.regret


def best(card: Scorecard) -> Table:
    ranked = [row for row in report.ranked_rows(card) if report.WORST_CASE in row.means]
    groups = {kind: [row for row in ranked if row.kind == kind] for kind in KINDS}
    groups["built-in learner without the regret reward"] = [
        row for row in groups["learner"] if _is_built_in_without_regret(row.name, card)
    ]
    rows = [
        [kind, first.name, first.lowest_in, shown(first.means[report.WORST_CASE])]
        for kind, (first, *_) in groups.items()
    ]
    return Table("", ["kind", "best policy", "its lowest case", "worst case"], rows, labels=3)


def cases(card: Scorecard) -> Table:
    rows = [
        [name, case, *(shown(card.policies[policy][name].cases[case][:2]) for policy in BY_CASE)]
        for name, track in tracks_of(card.suite_version).items()
        for case in track.case_names(quick=False)
        if name != UNSEEN.name
    ]
    return Table("", ["track", "case", *BY_CASE], rows, labels=2)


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
                costs = [f"{run.best_steps / 1e6:.2g} of {run.settings.steps / 1e6:g}", f"{run.seconds / 60:.1f}"]
                rows.append([each, *map(shown, [*figures, mean_of(new), lowest_of(new)]), *costs])
    header = ["run", "worst case", *BY_RUN, "held out: mean", "held out: lowest", "million steps", "minutes"]
    return Table("", header, sorted(rows, key=lambda row: not row[0].startswith("shielded:")))


def main() -> None:
    card = with_entries(run_suite())
    tables = [best(card), *report.whole_tables(card), cases(card)]
    for marker, table in zip(("best", "mean", "lowest", "cases"), tables, strict=True):
        put(PAGE, marker, dataclasses.replace(table, title="", note=""))
    put(PAGE, "runs", runs(card))
    note_hardware(PAGE)
    report.draw(card, PICTURES / "suite.png")
    put("README.md", "headline", headline(card))


if __name__ == "__main__":
    main()
