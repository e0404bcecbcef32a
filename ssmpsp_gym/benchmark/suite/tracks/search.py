"""The track in which the forecast is right, and an attacker chooses the order."""

import itertools

from ssmpsp_gym.attacks.hill_climb import search_from_plans
from ssmpsp_gym.attacks.plan_search import tune_plans
from ssmpsp_gym.attacks.target import Target
from ssmpsp_gym.baselines.solvers.ceiling import increasing_order_ceiling
from ssmpsp_gym.baselines.solvers.world_pairs import Factors, Pair, ceiling_of_pairs
from ssmpsp_gym.benchmark.sample import Sample
from ssmpsp_gym.benchmark.search import CLIMB_TRIES, MOST_PLAN_PLAYS, WORST_FOUND
from ssmpsp_gym.benchmark.suite.tracks.attack import AttackSize, AttackTrack, Blocks, Judge, Orders
from ssmpsp_gym.benchmark.suite.tracks.conditions import DEMAND_FACTORS
from ssmpsp_gym.benchmark.suite.tracks.definition import Effort
from ssmpsp_gym.model.conditions.parsing import lack_of_room
from ssmpsp_gym.model.plans import ArrivalPlan
from ssmpsp_gym.model.scenario import Scenario


class SearchTrack(AttackTrack):
    """It has one case."""

    def case_names(self, quick: bool) -> list[str]:
        """Return its one case."""
        return [WORST_FOUND]

    def samples(self, scenario: Scenario, episodes: int) -> dict[str, Sample]:
        """Return episodes of the scenario as it is."""
        return {WORST_FOUND: Sample(scenario, self.first_seed(0), episodes)}

    def ceiling(self, scenario: Scenario) -> float | None:
        """The attacker can choose increasing order, or imitate a wrong forecast of demand that the suite also plays."""
        played = (factor for factor in DEMAND_FACTORS if not lack_of_room(f"demand:{factor}", scenario))
        imitations = (Pair(Factors(), Factors(demand=factor), is_second_random=True) for factor in played)
        known = [increasing_order_ceiling(scenario), ceiling_of_pairs(scenario, *imitations)]
        return min(filter(None, known), default=None)

    def search(self, target: Target, judge: Judge, found: Orders, size: AttackSize) -> list[ArrivalPlan]:
        """Tune arrival plans first, and then climb from them."""
        risks, plans = found[WORST_FOUND], []
        for run, plays in enumerate(size.plan_plays, 1):
            plans += tune_plans(target, itertools.cycle(risks), plays, self.first_seed(run))
        seeds = range(self.first_seed(0), self.first_seed(0) + len(risks))
        found[WORST_FOUND] = search_from_plans(target, risks, seeds, sum(size.rounds), plans)
        return plans


SEARCH = SearchTrack(
    name="search",
    number=3,
    full=AttackSize(Effort(28_000, 200), (MOST_PLAN_PLAYS // 2,) * 2, (CLIMB_TRIES,), blocks=Blocks(2)),
    quick=AttackSize(Effort(7000, 50), (792,), (100,)),
)
