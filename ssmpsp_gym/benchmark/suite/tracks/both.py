"""The track in which the forecast is wrong and the order is hostile at once.

It runs the search under each of a few errors in the forecast. A first round gives all cases the same plays. Only the
lowest case can be the worst case, so later rounds spend all their plays on that one. Each round after the first begins
with every episode trying the orders that were found for the others, as some climbs are luckier than others. The whole
track is one cell, because a policy plays fastest when the cases share its batches.
"""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ssmpsp_gym.attacks.hill_climb import search_from_plans
from ssmpsp_gym.attacks.moves import BANDS_FIRST, OPENINGS, borrowed
from ssmpsp_gym.attacks.plan_search import PLAYS_PER_START, tune_plans_for_each
from ssmpsp_gym.attacks.repeatable import rounded
from ssmpsp_gym.attacks.target import Target
from ssmpsp_gym.baselines.solvers.world_pairs import Factors, Pair, ceiling_of_pairs
from ssmpsp_gym.benchmark.cells import Cell
from ssmpsp_gym.benchmark.policies.factory import PolicyFactory
from ssmpsp_gym.benchmark.sample import Sample
from ssmpsp_gym.benchmark.suite.tracks.definition import Effort, Job, Request, TrackDefinition, scored
from ssmpsp_gym.display.progress import Advance
from ssmpsp_gym.model.orders.familiar import ORDERS
from ssmpsp_gym.model.orders.sorting import Order
from ssmpsp_gym.model.plans import ArrivalPlan
from ssmpsp_gym.model.scenario import Scenario
from ssmpsp_gym.storage.scorecard import Cases

# With this many episodes in a batch, a small network spends about half of its time on the rows and half on the calls.
_BATCH = 384
_ORDERS_BORROWED = 32
Orders = dict[str, np.ndarray]


class BothSize(NamedTuple):
    """The episodes of a case, and how hard they are attacked."""

    searched: Effort
    plan_plays: int
    """For each case."""
    shared_rounds: tuple[int, ...]
    """The hill-climb's tries for each episode, in each of the rounds that every case gets."""
    further_rounds: tuple[int, ...]
    """The same, in the rounds that only the lowest case gets."""


@dataclass(frozen=True, kw_only=True)
class BothTrack(TrackDefinition[BothSize]):
    """A case for each condition: the worst order that is found for each of its episodes."""

    worlds: Mapping[str, Factors]
    """The conditions, each with the factors that its name stands for."""

    def case_names(self, quick: bool) -> list[str]:
        """Return the conditions."""
        return list(self.worlds)

    def ceiling(self, scenario: Scenario) -> float | None:
        """The attacker can make any two of these worlds look alike at first, or one of them and the forecast's."""
        pairs = itertools.combinations([Factors(), *self.worlds.values()], 2)
        return ceiling_of_pairs(scenario, *itertools.starmap(Pair, pairs))

    def jobs(self, request: Request) -> dict[str, Job]:
        """Play all rounds in one cell."""
        size, scenario = self.size(request.quick), request.scenario
        episodes = size.searched.episodes(scenario)
        samples = self.samples_under(list(self.worlds), scenario, episodes)
        tries = len(samples) * sum(size.shared_rounds) + sum(size.further_rounds)
        plays = len(samples) * size.plan_plays + episodes * tries
        work = partial(self.search, scenario, samples, size, request.skip_empty)
        return {name: Job([Cell(factory, plays, work)]) for name, factory in request.factories.items()}

    def search(
        self,
        scenario: Scenario,
        samples: Mapping[str, Sample],
        size: BothSize,
        skip_empty: bool,
        factory: PolicyFactory,
        advance: Advance,
    ) -> Cases:
        """Attack each sample's episodes, and score the policy in the worst orders found."""

        def scores(orders: Orders) -> Cases:
            """The orders are played once more, or a random policy would be reported at its unluckiest."""
            played = Target(factory.fresh, scenario, skip_empty).play(itertools.chain(*orders.values()))
            gains, cases = np.reshape([gain for _, gain in played], (len(orders), -1)), Cases()
            for name, own in zip(orders, gains, strict=True):
                cases |= scored(name, own, samples[name])
            return cases

        target = Target(factory.copy_for_attacker, scenario, skip_empty, advance)
        seeds = map(self.first_seed, itertools.count(len(samples)))
        found = {name: np.stack(list(sample.risks())) for name, sample in samples.items()}
        tuned = tune_plans_for_each(target, list(map(itertools.cycle, found.values())), size.plan_plays, next(seeds))
        # A plan that was tuned under one error often does harm under another, so every episode tries them all.
        plans, (first_tries, *later_tries) = list(itertools.chain(*tuned)), size.shared_rounds
        found = _climb(target, found, first_tries, next(seeds), plans, [*OPENINGS, *BANDS_FIRST])
        for tries in later_tries:
            found = _climb_on(target, found, tries, next(seeds))
        if not (cases := scores(found)):
            return cases
        lowest = min(cases, key=lambda name: rounded(cases[name].score))
        found = {lowest: found[lowest]}
        for tries in size.further_rounds:
            found = _climb_on(target, found, tries, next(seeds))
        return cases | scores(found)


def _climb(
    target: Target, orders: Orders, tries: int, seed: int, plans: list[ArrivalPlan], openings: list[Order]
) -> Orders:
    """Return each case's episodes in the worst orders found."""
    risks = np.concatenate(list(orders.values()))
    found = search_from_plans(target, risks, range(seed, seed + len(risks)), tries, plans, openings, _BATCH)
    return dict(zip(orders, np.split(found, len(orders)), strict=True))


def _climb_on(target: Target, orders: Orders, tries: int, seed: int) -> Orders:
    """Climb from each episode's present order, or from another episode's if that is worse."""
    others = partial(borrowed, models=np.concatenate(list(orders.values())))
    unchanged = ORDERS["random"]
    return _climb(target, orders, tries, seed, [], [unchanged, *[others] * _ORDERS_BORROWED])


_EPISODES = Effort(7000, 50)
BOTH = BothTrack(
    name="both",
    number=6,
    worlds={
        "risk:0.8": Factors(risk=0.8),
        "risk:1.25": Factors(risk=1.25),
        "demand:0.8": Factors(demand=0.8),
        "demand:1.25": Factors(demand=1.25),
    },
    # The tries are chosen so that, on paper-6, the openings are followed by whole batches.
    full=BothSize(_EPISODES, 4 * PLAYS_PER_START, shared_rounds=(321, 93), further_rounds=(417,) * 4),
    quick=BothSize(_EPISODES, 0, shared_rounds=(125,), further_rounds=(177,)),
)
