"""The track on which a policy is built for airports that it has not seen."""

from collections.abc import Mapping
from functools import partial

from ssmpsp_gym.benchmark.cells import Cell
from ssmpsp_gym.benchmark.policies.factory import PolicyFactory
from ssmpsp_gym.benchmark.policies.loading import (
    PolicyLike,
    builder_of,
    is_built_for_scenario,
    is_built_in,
)
from ssmpsp_gym.benchmark.sample import Sample
from ssmpsp_gym.benchmark.suite import cases
from ssmpsp_gym.benchmark.suite.conditions import Cases, play_cases, samples_under
from ssmpsp_gym.display.progress import Advance
from ssmpsp_gym.errors import InputError
from ssmpsp_gym.scenarios.loading import load_scenario

NOT_BUILT = "that track needs a function or Python class that makes a policy for any scenario"


def _samples(number: int, size: cases.Size) -> dict[str, Sample]:
    scenario, conditions = load_scenario(f"generated-{number}"), cases.unseen_conditions(number)
    return samples_under(scenario, conditions, "unseen", size.unseen.episodes(scenario), number * len(conditions))


def _play(
    source: PolicyLike, airports: list[dict[str, Sample]], skip_empty: bool, factory: PolicyFactory, advance: Advance
) -> Cases | str:
    scores: Cases = {}
    for samples in airports:
        scenario = samples["random"].scenario
        try:
            played = play_cases(factory.built_anew(source, scenario), samples, skip_empty, advance)
        except InputError as error:
            return f"on {scenario.name}, {error}"
        scores |= {f"{scenario.name} {condition}": case for condition, case in played.items()}
    return scores


def unseen_cells(
    sources: Mapping[str, PolicyLike], factories: Mapping[str, PolicyFactory], size: cases.Size, skip_empty: bool
) -> dict[str, Cell]:
    """Return a cell for each policy that can be built anew. It gives the cases, or why the policy failed."""
    airports = [_samples(number, size) for number in size.unseen_scenarios]
    episodes, cells = sum(len(sample.seeds) for samples in airports for sample in samples.values()), {}
    for name, source in sources.items():
        if is_built_for_scenario(source):
            builder = builder_of(source)
            work = partial(_play, builder or source, airports, skip_empty)
            cells[name] = Cell(factories[name], episodes, work, needs_local_files=not (builder or is_built_in(source)))
    return cells
