"""What the tracks `search` and `both` share: an attacker looks for the worst order of each episode.

A thorough search is slow, so it gets few episodes. The cases that decide the track's lowest score then get more, in
blocks. Those start from the plans and the orders that were found, so that a few hundred tries do nearly as much harm.
"""

import itertools
from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ssmpsp_gym.attacks.hill_climb import search_from_plans
from ssmpsp_gym.attacks.moves import OPENINGS, borrowed
from ssmpsp_gym.attacks.repeatable import rounded
from ssmpsp_gym.attacks.target import Target
from ssmpsp_gym.benchmark.cells import Cell
from ssmpsp_gym.benchmark.policies.factory import PolicyFactory
from ssmpsp_gym.benchmark.sample import Sample
from ssmpsp_gym.benchmark.statistics import lowest_of
from ssmpsp_gym.benchmark.suite.tracks.definition import Effort, Request, TrackDefinition, scored
from ssmpsp_gym.display.progress import Advance
from ssmpsp_gym.model.orders.familiar import ORDERS
from ssmpsp_gym.model.orders.sorting import Order
from ssmpsp_gym.model.plans import ArrivalPlan
from ssmpsp_gym.model.scenario import Scenario
from ssmpsp_gym.model.solvers.hindsight import hindsight_gains
from ssmpsp_gym.storage.scorecard import Cases

# With this many episodes in a batch, a small network spends about half of its time on the rows and half on the calls.
_BATCH = 384
_ORDERS_BORROWED = 32
# A little below 0.02, because a close case of another track widens the worst case's interval.
_HALF_WIDTH_WANTED = 0.017
# The blocks' searches take their seeds from this case on, past those of any track's own.
_FIRST_BLOCK_CASE = 100
Orders = dict[str, np.ndarray]
"""Each case's episodes, in the worst orders found so far."""
Judge = Callable[[Orders], Cases]


class Blocks(NamedTuple):
    """The further episodes of a track."""

    most: int
    size: Effort = Effort(21_000, 150)
    tries: tuple[int, int] = (238, 145)
    """For each episode, before and after it tries the orders of the rest of its block."""


class AttackSize(NamedTuple):
    """The episodes of a case, and how hard they are attacked."""

    searched: Effort
    plan_plays: tuple[int, ...]
    """For each case, the plays of each run that tunes plans."""
    rounds: tuple[int, ...]
    """The hill-climb's tries for each episode, in each of the rounds that every case gets."""
    further_rounds: tuple[int, ...] = ()
    """The same, in the rounds that only the lowest case gets."""
    blocks: Blocks = Blocks(0)


@dataclass(frozen=True, kw_only=True)
class AttackTrack(TrackDefinition[AttackSize]):
    """Each case is the worst order that is found for each of some episodes."""

    @abstractmethod
    def samples(self, scenario: Scenario, episodes: int) -> dict[str, Sample]:
        """Return the first episodes of each case."""

    @abstractmethod
    def search(self, target: Target, judge: Judge, found: Orders, size: AttackSize) -> list[ArrivalPlan]:
        """Replace the episodes in `found` by their worst orders, and return the plans that were tuned."""

    def cells(self, request: Request) -> dict[str, Cell]:
        """One cell has all cases, because a policy plays fastest when they share its batches."""
        size, scenario = self.size(request.quick), request.scenario
        episodes, blocks = size.searched.episodes(scenario), size.blocks
        samples = self.samples(scenario, episodes)
        plays = len(samples) * (sum(size.plan_plays) + episodes * sum(size.rounds))
        plays += episodes * sum(size.further_rounds) + blocks.most * blocks.size.episodes(scenario) * sum(blocks.tries)
        work = partial(self.play, scenario, samples, size, request.skip_empty)
        return {name: Cell(factory, plays, work) for name, factory in request.factories.items()}

    def play(
        self,
        scenario: Scenario,
        samples: dict[str, Sample],
        size: AttackSize,
        skip_empty: bool,
        factory: PolicyFactory,
        advance: Advance,
    ) -> Cases:
        """Attack each sample's episodes, and score the policy in the worst orders found."""
        target = Target(factory.copy_for_attacker, scenario, skip_empty, advance)
        judge = partial(_scores, Target(factory.fresh, scenario, skip_empty))
        found = {name: np.stack(list(sample.risks())) for name, sample in samples.items()}
        plans = self.search(target, judge, found, size)
        cases, block = judge(found), size.blocks.size.episodes(scenario)
        seeds, (first_tries, later_tries) = map(self.first_seed, itertools.count(_FIRST_BLOCK_CASE)), size.blocks.tries
        for _ in range(size.blocks.most):
            if not (name := _in_need_of_episodes(cases, block)):
                advance(block * (first_tries + later_tries))
                continue
            known, first = found[name], samples[name]
            new = np.stack(list(Sample(scenario, first.seeds[0] + len(known), block, None, first.conditions).risks()))
            new = climb(target, {name: new}, first_tries, next(seeds), plans, [*OPENINGS, *sharing(known)])[name]
            new = climb(target, {name: new}, later_tries, next(seeds), [], sharing(known, new))[name]
            found[name] = np.concatenate([known, new])
            cases |= judge({name: found[name]})
        return cases


def _in_need_of_episodes(cases: Cases, fewest: int) -> str | None:
    """Return the lowest case if it has few episodes, or else the one that leaves the lowest score most in doubt."""
    if not cases:
        return None
    if cases[lowest := lowest_case(cases)].episodes < fewest:
        return lowest
    is_known = lowest_of(list(cases.values()))[1] <= _HALF_WIDTH_WANTED
    return None if is_known else min(cases, key=lambda name: rounded(cases[name].score - cases[name].half_width))


def lowest_case(cases: Cases) -> str:
    """Return the first of the cases that score least."""
    return min(cases, key=lambda name: rounded(cases[name].score))


def _scores(policy: Target, orders: Orders) -> Cases:
    """The orders are played once more, or a random policy would be reported at its unluckiest."""
    played, cases = (gain for _, gain in policy.play(itertools.chain(*orders.values()))), Cases()
    for name, risks in orders.items():
        cases |= scored(name, np.fromiter(played, float, len(risks)), hindsight_gains(policy.scenario, risks))
    return cases


def climb(
    target: Target, orders: Orders, tries: int, seed: int, plans: Sequence[ArrivalPlan], openings: Sequence[Order]
) -> Orders:
    """Return each case's episodes in the worst orders found."""
    risks = np.concatenate(list(orders.values()))
    found = search_from_plans(target, risks, range(seed, seed + len(risks)), tries, plans, openings, _BATCH)
    return dict(zip(orders, np.split(found, len(orders)), strict=True))


def sharing(*models: np.ndarray) -> list[Order]:
    """Return openings that try an episode's present order and those of others, as some climbs are luckier."""
    return [ORDERS["random"], *[partial(borrowed, models=np.concatenate(models))] * _ORDERS_BORROWED]
