"""The track on which a policy is built for airports that it has not seen."""

from functools import partial
from typing import ClassVar, NamedTuple

from ssmpsp_gym.benchmark.cells import Cell
from ssmpsp_gym.benchmark.policies.factory import PolicyFactory
from ssmpsp_gym.benchmark.policies.loading import (
    PolicyLike,
    builder_of,
    is_built_for_scenario,
    is_built_in,
)
from ssmpsp_gym.benchmark.sample import Sample
from ssmpsp_gym.benchmark.suite.tracks.conditions import (
    HELD_OUT_MODELS,
    HELD_OUT_ORDERS,
    ORDERS,
    WRONG_MODELS,
    play_cases,
)
from ssmpsp_gym.benchmark.suite.tracks.definition import Effort, Request, TrackDefinition
from ssmpsp_gym.display.progress import Advance
from ssmpsp_gym.errors import InputError
from ssmpsp_gym.scenarios.loading import load_scenario
from ssmpsp_gym.storage.scorecard import Cases

_NOT_BUILT = "that track needs a function or class that takes the scenario, or a network of SSMPSPAirports-v0"
# Validation plays generated-1001 in place of generated-1, and so on.
_VALIDATION_OFFSET = 1000
# Only the mean of its many cases is compared, so each needs few.
_BATCHES = 2


def unseen_conditions(number: int) -> list[str]:
    """Return the conditions of the scenario generated-`number`: random order, and one from each list in turn."""
    lists = (WRONG_MODELS, ORDERS, HELD_OUT_MODELS, HELD_OUT_ORDERS)
    return ["random", *(each[number % len(each)] for each in lists)]


def _play(
    source: PolicyLike, airports: list[dict[str, Sample]], skip_empty: bool, factory: PolicyFactory, advance: Advance
) -> Cases | str:
    scores: Cases = {}
    for samples in airports:
        scenario = samples["random"].scenario
        try:
            played = play_cases(factory.built_anew(source, scenario), samples, skip_empty, advance, _BATCHES)
        except InputError as error:
            return f"on {scenario.name}, {error}"
        scores |= {f"{scenario.name} {condition}": case for condition, case in played.items()}
    return scores


class UnseenSize(NamedTuple):
    """The size of each case, and the numbers of the generated scenarios."""

    unseen: Effort
    unseen_scenarios: range


class UnseenTrack(TrackDefinition[UnseenSize]):
    """Five cases at each of some generated airports."""

    in_worst_case: ClassVar[bool] = False

    def case_names(self, quick: bool) -> list[str]:
        """Return each airport's name with each of its conditions."""
        numbers = self.size(quick).unseen_scenarios
        return [f"{self._airport(number)} {condition}" for number in numbers for condition in unseen_conditions(number)]

    def cells(self, request: Request) -> dict[str, Cell | str]:
        """Play all cases, if the policy can be built for any airport, or sees which one it plays."""
        size = self.size(request.quick)
        airports = [self._samples(number, size.unseen) for number in size.unseen_scenarios]
        episodes = sum(len(sample.seeds) for samples in airports for sample in samples.values())
        cells: dict[str, Cell | str] = dict.fromkeys(request.sources, _NOT_BUILT)
        for name, source in request.sources.items():
            if is_built_for_scenario(source) or request.factories[name].sees_the_airport:
                builder = builder_of(source)
                work = partial(_play, builder or source, airports, request.skip_empty)
                is_local = not (builder or is_built_in(source))
                cells[name] = Cell(request.factories[name], episodes, work, needs_local_files=is_local)
        return cells

    def _airport(self, number: int) -> str:
        return f"generated-{number + _VALIDATION_OFFSET if self.is_validation else number}"

    def _samples(self, number: int, effort: Effort) -> dict[str, Sample]:
        scenario, conditions = load_scenario(self._airport(number)), unseen_conditions(number)
        return self.samples_under(conditions, scenario, effort.episodes(scenario), number * len(conditions))


UNSEEN = UnseenTrack(
    name="unseen",
    number=5,
    full=UnseenSize(Effort(15_000, 500), range(1, 41)),
    quick=UnseenSize(Effort(4000, 100), range(1, 9)),
)
