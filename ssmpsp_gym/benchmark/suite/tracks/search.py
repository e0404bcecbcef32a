"""The search track, cut into cells so that workers can share it.

The cut is part of the suite's definition and does not depend on the workers, so neither do the results.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from ssmpsp_gym.baselines.solvers.ceiling import increasing_order_ceiling
from ssmpsp_gym.baselines.solvers.world_pairs import Factors, Pair, ceiling_of_pairs
from ssmpsp_gym.benchmark.cells import Cell
from ssmpsp_gym.benchmark.policies.factory import PolicyFactory
from ssmpsp_gym.benchmark.sample import Sample
from ssmpsp_gym.benchmark.search import WORST_FOUND, plans_against, play_worst_found
from ssmpsp_gym.benchmark.suite.tracks.conditions import DEMAND_FACTORS
from ssmpsp_gym.benchmark.suite.tracks.definition import Effort, Job, Request, TrackDefinition, scored
from ssmpsp_gym.model.plans import ArrivalPlan
from ssmpsp_gym.model.scenario import Scenario


class SearchSize(NamedTuple):
    """How many episodes are attacked, and how hard."""

    searched: Effort
    search_budget: int
    """The hill-climb's tries for each episode."""
    search_cells: int
    """The search is cut into this many cells that tune plans, and as many that climb."""
    plan_plays: int
    """For each of the cells that tune plans."""


class SearchTrack(TrackDefinition[SearchSize]):
    """One case: the worst order that is found for each episode."""

    def case_names(self, quick: bool) -> list[str]:
        """Return its one case."""
        return [WORST_FOUND]

    def ceiling(self, scenario: Scenario) -> float | None:
        """The attacker can choose increasing order, or imitate a wrong forecast of demand that the suite also plays."""
        imitations = (Pair(Factors(), Factors(demand=factor), is_second_random=True) for factor in DEMAND_FACTORS)
        known = [increasing_order_ceiling(scenario), ceiling_of_pairs(scenario, *imitations)]
        return min(filter(None, known), default=None)

    def jobs(self, request: Request) -> dict[str, Job]:
        """Tune arrival plans first, and then climb from them."""
        size, scenario = self.size(request.quick), request.scenario
        sample = Sample(scenario, self.first_seed(0), size.searched.episodes(scenario))
        tune = partial(plans_against, sample=sample, plays=size.plan_plays, skip_empty=request.skip_empty)
        seeds = [self.first_seed(1 + cell) for cell in range(size.search_cells)]
        return {
            name: Job(
                [Cell(factory, size.plan_plays, partial(tune, seed=seed)) for seed in seeds],
                partial(_climbing, factory, sample, size, request.skip_empty),
                size.search_budget * len(sample.seeds),
            )
            for name, factory in request.factories.items()
        }


def _climbing(
    factory: PolicyFactory, sample: Sample, size: SearchSize, skip_empty: bool, tuned: list[list[ArrivalPlan]]
) -> Job:
    """Each cell attacks some of the episodes."""
    tries, plans = size.search_budget, [plan for plans in tuned for plan in plans]
    climb = partial(play_worst_found, tries=tries, plans=plans, skip_empty=skip_empty)
    parts = [
        Sample(sample.scenario, int(seeds[0]), len(seeds)) for seeds in np.array_split(sample.seeds, size.search_cells)
    ]
    return Job(
        [Cell(factory, tries * len(part.seeds), partial(climb, sample=part)) for part in parts],
        lambda climbed: scored(WORST_FOUND, np.concatenate([played.gain for played, _ in climbed]), sample),
    )


SEARCH = SearchTrack(
    name="search",
    number=3,
    full=SearchSize(Effort(28_000, 200), 1200, search_cells=2, plan_plays=10_560),
    quick=SearchSize(Effort(7000, 50), 100, search_cells=1, plan_plays=792),
)
