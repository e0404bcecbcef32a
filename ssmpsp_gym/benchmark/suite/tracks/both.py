"""The track in which the forecast is wrong and the order is hostile at once.

It runs the search under each of a few errors in the forecast. The first rounds give all cases the same plays. Only the
lowest case can be the worst case, so further rounds spend all their plays on that one.
"""

import itertools

from ssmpsp_gym.attacks.moves import BANDS_FIRST, OPENINGS
from ssmpsp_gym.attacks.plan_search import PLAYS_PER_START, tune_plans_for_each
from ssmpsp_gym.attacks.target import Target
from ssmpsp_gym.baselines.solvers.world_pairs import Factors, Pair, ceiling_of_pairs
from ssmpsp_gym.benchmark.sample import Sample
from ssmpsp_gym.benchmark.suite.tracks.attack import (
    AttackSize,
    AttackTrack,
    Blocks,
    Judge,
    Orders,
    climb,
    lowest_case,
    sharing,
)
from ssmpsp_gym.benchmark.suite.tracks.definition import Effort
from ssmpsp_gym.model.conditions.parsing import lack_of_room
from ssmpsp_gym.model.plans import ArrivalPlan
from ssmpsp_gym.model.scenario import Scenario

WORLDS = {
    "risk:0.8": Factors(risk=0.8),
    "risk:1.25": Factors(risk=1.25),
    "demand:0.8": Factors(demand=0.8),
    "demand:1.25": Factors(demand=1.25),
}


class BothTrack(AttackTrack):
    """It has a case for each condition."""

    def samples(self, scenario: Scenario, episodes: int) -> dict[str, Sample]:
        """Return each condition's episodes."""
        return self.samples_under(self.conditions, scenario, episodes)

    def ceiling(self, scenario: Scenario) -> float | None:
        """The attacker can make any two of these worlds look alike at first, or one of them and the forecast's."""
        played = (factors for name, factors in WORLDS.items() if not lack_of_room(name, scenario))
        return ceiling_of_pairs(scenario, *itertools.starmap(Pair, itertools.combinations([Factors(), *played], 2)))

    def search(self, target: Target, judge: Judge, found: Orders, size: AttackSize) -> list[ArrivalPlan]:
        """Each round after the first begins with every episode trying the orders that were found for the others."""
        seeds, sources = (
            map(self.first_seed, itertools.count(len(self.conditions))),
            map(itertools.cycle, found.values()),
        )
        # A plan that was tuned under one error often does harm under another, so every episode tries them all.
        plans = list(itertools.chain(*tune_plans_for_each(target, list(sources), sum(size.plan_plays), next(seeds))))
        first_tries, *later_tries = size.rounds
        found |= climb(target, found, first_tries, next(seeds), plans, [*OPENINGS, *BANDS_FIRST])
        for tries in later_tries:
            found |= climb(target, found, tries, next(seeds), [], sharing(*found.values()))
        if cases := judge(found):
            lowest = lowest_case(cases)
            for tries in size.further_rounds:
                found |= climb(target, {lowest: found[lowest]}, tries, next(seeds), [], sharing(found[lowest]))
        return plans


_EPISODES = Effort(7000, 50)
BOTH = BothTrack(
    name="both",
    number=6,
    conditions=tuple(WORLDS),
    # The tries are chosen so that, on paper-6, the openings are followed by whole batches.
    full=AttackSize(_EPISODES, (4 * PLAYS_PER_START,), (321, 93), further_rounds=(417,) * 4, blocks=Blocks(4)),
    quick=AttackSize(_EPISODES, (), (125,), further_rounds=(177,)),
)
