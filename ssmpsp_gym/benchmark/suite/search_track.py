"""The search track, cut into cells so that workers can share it.

The cut is part of the suite's definition and does not depend on the workers, so neither do the results.
"""

from functools import partial

import numpy as np

from ssmpsp_gym.benchmark.cells import Cell
from ssmpsp_gym.benchmark.policies.factory import PolicyFactory
from ssmpsp_gym.benchmark.sample import Sample
from ssmpsp_gym.benchmark.search import WORST_FOUND, plans_against, play_worst_found
from ssmpsp_gym.benchmark.suite import cases
from ssmpsp_gym.benchmark.suite.conditions import Cases, scored
from ssmpsp_gym.model.plans import ArrivalPlan
from ssmpsp_gym.model.scenario import Scenario


class SearchTrack:
    """First the cells of `tuning` are played, and then those of `climbing`, which start from their plans."""

    def __init__(self, scenario: Scenario, size: cases.Size, skip_empty: bool) -> None:
        self._size, self._skip_empty = size, skip_empty
        self._sample = Sample(scenario, cases.first_seed("search", 0), size.searched.episodes(scenario))
        self.climbing_plays = size.search_budget * len(self._sample.seeds)

    def tuning(self, factory: PolicyFactory) -> list[Cell]:
        """Return cells that each give a list of plans. Version 1 has none."""
        tune = partial(plans_against, sample=self._sample, plays=self._size.plan_plays, skip_empty=self._skip_empty)
        seeds = [cases.first_seed("search", 1 + cell) for cell in range(self._size.search_cells)]
        return [
            Cell(factory, self._size.plan_plays, partial(tune, seed=seed)) for seed in seeds if self._size.plan_plays
        ]

    def climbing(self, factory: PolicyFactory, tuned: list[list[ArrivalPlan]]) -> list[Cell]:
        """Return cells that each attack some of the episodes."""
        tries, plans = self._size.search_budget, [plan for plans in tuned for plan in plans] if tuned else None
        climb = partial(play_worst_found, tries=tries, plans=plans, skip_empty=self._skip_empty)
        samples = [
            Sample(self._sample.scenario, int(seeds[0]), len(seeds))
            for seeds in np.array_split(self._sample.seeds, self._size.search_cells)
        ]
        return [Cell(factory, tries * len(sample.seeds), partial(climb, sample=sample)) for sample in samples]

    def cases(self, climbed: list[tuple]) -> Cases:
        """Score the outcomes of the climbing cells."""
        return scored(WORST_FOUND, np.concatenate([played.gain for played, _ in climbed]), self._sample)
