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


def shown(figure: tuple[float, float]) -> str:
    return cell(Estimate(*figure), 3)


def mean_and_lowest(label: str, played: Iterable[Case]) -> dict[str, str]:
    listed = list(played)
    return {f"{label}: mean": shown(mean_of(listed)), f"{label}: lowest": shown(lowest_of(listed))}


def on_paper_6(name: str) -> dict[str, str]:
    card = run_suite()
    played = card.policies[name]
    scores = {case: score for track in cases.CONDITIONS for case, score in played[track].cases.items()}
    unfamiliar = [score for case, score in scores.items() if case.partition(":")[0] in held_out.KINDS]
    return {
        "worst case": shown(card.worst_case(name)[:2]),
        "nominal": shown(scores["random"][:2]),
        **mean_and_lowest("wrong-model", played["wrong-model"].cases.values()),
        **mean_and_lowest("orders", played["orders"].cases.values()),
        **mean_and_lowest(f"the {len(unfamiliar)} of held-out kinds among both", unfamiliar),
        "search": shown(played["search"].cases[WORST_FOUND][:2]),
    }


def training_costs(run: Run) -> dict[str, str]:
    return {
        "million steps, at the chosen checkpoint": f"{run.best_steps / 1e6:.3g} of {run.settings.steps / 1e6:g}",
        "minutes of training, on one core": f"{run.seconds / 60:.1f}",
    }
