"""`worst_order` and `worst_plan`: searches for the arrival order that hurts a policy most.

`attacks/` does the searching, and this module scores what is found. The result bounds the true worst case from above
only: a worse order may exist.
"""

import itertools
import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ssmpsp_gym.attacks.hill_climb import search, search_from_plans
from ssmpsp_gym.attacks.plan_search import FIRST_PLANS, PLAYS_PER_START, tune_plans
from ssmpsp_gym.attacks.repeatable import FrozenRandom, rounded
from ssmpsp_gym.attacks.target import Target
from ssmpsp_gym.benchmark.played import Played
from ssmpsp_gym.benchmark.policies.factory import PolicyFactory
from ssmpsp_gym.benchmark.policies.loading import PolicyLike
from ssmpsp_gym.benchmark.sample import Sample
from ssmpsp_gym.display.progress import Advance, counter, progress_bar
from ssmpsp_gym.envs.rollout import play
from ssmpsp_gym.errors import check_whole
from ssmpsp_gym.files import PathLike, check_free, user_path, write_atomically
from ssmpsp_gym.model.conditions.parsing import Conditions, ConditionsLike
from ssmpsp_gym.model.episodes import check_risks
from ssmpsp_gym.model.plans import ArrivalPlan
from ssmpsp_gym.readers.risks.lists import risks_as_csv
from ssmpsp_gym.scenarios.loading import ScenarioLike, load_scenario

WORST_FOUND = "worst-found"
MAX_TRIES = 10**6
# An episode's first tries go to the hill-climb. Further ones tune plans, until all episodes have given so many.
_PLAIN_TRIES, MOST_PLAN_PLAYS = 1000, 16 * PLAYS_PER_START
CLIMB_TRIES = 1200
"""What the suite's search gives each episode, after it has tuned plans."""
# `worst_plan` keeps this share of its budget to choose among the plans that it has tuned.
_SHARE_FOR_CHOICE = 0.05
_LEAST_PLAN_BUDGET = 100


@dataclass(frozen=True)
class WorstFound:
    """One episode's passengers in the worst order found. Replay with `options={"risks": found.risks}`."""

    risks: np.ndarray
    gain: float
    hindsight_gain: float
    threats: np.ndarray
    """The search does not know them. Under a condition that gives threats of their own, replay these too."""

    @property
    def score(self) -> float | None:
        """The policy's share of the hindsight gain, or None where there is nothing to gain."""
        return self.gain / self.hindsight_gain if self.hindsight_gain > 0 else None

    @property
    def loss(self) -> float:
        """The gain that the policy misses."""
        return self.hindsight_gain - self.gain


def worst_order(
    policy: PolicyLike,
    scenario: ScenarioLike = "paper-6",
    *,
    budget: int = MOST_PLAN_PLAYS + CLIMB_TRIES,
    seed: int = 0,
    risks: Any = None,
    output: PathLike | None = None,
    skip_empty: bool = True,
    conditions: ConditionsLike = None,
) -> WorstFound:
    """Search for the order of one episode's passengers that hurts a policy most, through `predict` alone.

    Args:
        policy: Anything that `make_policy` takes.
        scenario: Anything that `load_scenario` takes.
        budget: The most orders to try, up to a million. The default, 22,320, is what the suite's search spends.
            Past the first 1,000 they also tune arrival plans, which find worse orders. A user's policy first plays a
            few other episodes, as a check.
        seed: The seed of the passengers and of the search.
        risks: The passengers, in place of the seed's.
        output: A CSV file to write the order to, for `read_risks`.
        skip_empty: Whether to ask the policy only when somebody arrives.
        conditions: As the env takes them. With "demand:1.25", the forecast is wrong and the order hostile at once.

    Returns:
        The worst order found: its `risks`, and the policy's `gain`, the `hindsight_gain` and the `score`.

    Example:
        >>> worst_order("ssah", "small", budget=20).score < 0.6
        True
    """
    loaded, budget = load_scenario(scenario), check_tries("budget", budget, 1)
    sample = Sample(loaded, seed, 1, None if risks is None else check_risks(risks, (loaded.stages,)), conditions)
    if output is not None:
        check_free(user_path(output))
    factory = PolicyFactory(policy, loaded)
    factory.try_out(sample.conditions, budget, skip_empty)
    with progress_bar("Searching") as progress:
        _, found = search_within(budget, factory, sample, skip_empty, counter(progress, budget))
    if output is not None:
        write_atomically(user_path(output), risks_as_csv(found.risks))
    return found


def worst_plan(
    policy: PolicyLike,
    scenario: ScenarioLike = "paper-6",
    *,
    budget: int = 12_000,
    seed: int = 0,
    skip_empty: bool = True,
    conditions: ConditionsLike = None,
) -> ArrivalPlan:
    """Search for the rule of arrival that hurts a policy most on average, through `predict` alone.

    Args:
        policy: Anything that `make_policy` takes.
        scenario: Anything that `load_scenario` takes.
        budget: The most episodes to play, from 100 to a million. A larger budget goes into more starts.
        seed: The seed of the search. It plays the seed's second and later episodes. A benchmark plays only first
            episodes, so it scores the plan on new passengers.
        skip_empty: Whether to ask the policy only when somebody arrives.
        conditions: As the env takes them. The plan is tuned on such passengers, so score it under the same conditions.

    Returns:
        The most harmful plan found. It is an order, for `evaluate`, `ArrivalOrder` and the envs.

    Example:
        >>> from ssmpsp_gym.benchmark import evaluate
        >>> plan = worst_plan("ssah", "small", budget=500)
        >>> evaluate("ssah", "small", orders={"plan": plan}).row("ssah", "plan").score.value < 0.4
        True
    """
    loaded, budget = load_scenario(scenario), check_tries("budget", budget, _LEAST_PLAN_BUDGET)
    source, for_choice = Conditions.of(conditions, loaded), math.ceil(_SHARE_FOR_CHOICE * budget)
    factory, rng = PolicyFactory(policy, loaded), FrozenRandom(check_whole("seed", seed, 0), 1)
    factory.try_out(source, budget, skip_empty)
    episodes = (source.draw(seed, later_episode) for later_episode in itertools.count(1))
    with progress_bar("Tuning plans") as progress:
        target = Target(factory.copy_for_attacker, loaded, skip_empty, counter(progress, budget))
        plans = [*tune_plans(target, episodes, budget - for_choice, seed), *FIRST_PLANS]
        rounds = itertools.islice(episodes, for_choice // len(plans))
        gains = [gain for _, gain in target.play(plan(risks, rng) for risks in rounds for plan in plans)]
    return plans[rounded(np.reshape(gains, (-1, len(plans))).sum(axis=0)).argmin()]


def check_tries(name: str, tries: int, minimum: int) -> int:
    """Return a number of tries for each episode, if it is within the limit."""
    return check_whole(name, tries, minimum, MAX_TRIES)


def search_within(
    tries: int, factory: PolicyFactory, sample: Sample, skip_empty: bool, advance: Advance
) -> tuple[Played, WorstFound]:
    """Share each episode's tries between tuning plans and the hill-climb. Also return the episode that lost most."""
    episodes, target = len(sample.seeds), Target(factory.copy_for_attacker, sample.scenario, skip_empty, advance)
    for_plans = min(max(tries - _PLAIN_TRIES, 0), math.ceil(MOST_PLAN_PLAYS / episodes))
    policy, climb = factory.fresh(), search
    if for_plans:
        plans = tune_plans(target, itertools.cycle(sample.risks()), for_plans * episodes, sample.seeds.start)
        climb = partial(search_from_plans, plans=plans)
    parts: list[Played] = []
    worst: list[WorstFound] = []
    for chunk in sample:
        found = chunk.episodes.rearranged(climb(target, chunk.episodes.risks, chunk.seeds, tries - for_plans))
        # The orders are played once more, or a random policy would be reported at its unluckiest.
        parts.append(Played.of(play(policy, sample.scenario, found, skip_empty, seeds=chunk.seeds)))
        gain = parts[-1].gain
        best = sample.totals.hindsight_gain[chunk.seeds.start - sample.seeds.start :][: len(gain)]
        row = (best - gain).argmax()
        worst.append(WorstFound(found.risks[row].copy(), float(gain[row]), float(best[row]), found.threats[row].copy()))
    return Played.join(parts), max(worst, key=lambda each: each.loss)
