"""The summaries of a stored row that the learners' pages share."""

from collections.abc import Iterable

from ssmpsp_gym.agents.runs.record import Run
from ssmpsp_gym.benchmark import run_suite
from ssmpsp_gym.benchmark.reports.tables import cell
from ssmpsp_gym.benchmark.search import WORST_FOUND
from ssmpsp_gym.benchmark.statistics import Estimate, lowest_of, mean_of
from ssmpsp_gym.benchmark.suite import cases
from ssmpsp_gym.benchmark.suite.scorecard import Case
from ssmpsp_gym.model.conditions import held_out

TEN = [
    *("random", "risk:0.5", "risk:2", "demand:0.5", "demand:1.5", "drift"),
    *("increasing", "decreasing", "riskiest-last", "late"),
]


def shown(figure: tuple[float, float]) -> str:
    return cell(Estimate(*figure), 3)


def mean_and_lowest(label: str, played: Iterable[Case]) -> dict[str, str]:
    listed = list(played)
    return {f"{label}: mean": shown(mean_of(listed)), f"{label}: lowest": shown(lowest_of(listed))}


def on_paper_6(name: str) -> dict[str, str]:
    played = run_suite().policies[name]
    scores = {case: score for track in cases.CONDITIONS for case, score in played[track].cases.items()}
    unfamiliar = [score for case, score in scores.items() if case.partition(":")[0] in held_out.KINDS]
    return {
        **mean_and_lowest("the ten conditions", (scores[case] for case in TEN)),
        **mean_and_lowest(f"{len(unfamiliar)} conditions of held-out kinds", unfamiliar),
        "imitations of another world: lowest": shown(lowest_of([scores[case] for case in scores if "imitate" in case])),
        "under search": shown(played["search"].cases[WORST_FOUND][:2]),
    }


def training_costs(run: Run) -> dict[str, str]:
    return {
        "million steps, at the chosen checkpoint": f"{run.best_steps / 1e6:.3g} of {run.settings.steps / 1e6:g}",
        "minutes of training, on one core": f"{run.seconds / 60:.1f}",
    }
