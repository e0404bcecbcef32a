"""`evaluate`: plays several policies on the same passengers, so that their differences are paired.

It builds the policies and the references, makes a cell for each policy and order, plays the cells, and returns
`Results`.
"""

import math
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

from ssmpsp_gym.benchmark.cells import Cell, outcomes_as_they_end, workers_if_asked
from ssmpsp_gym.benchmark.decoys import Attacker, DecoyOutcome, attacks_with, target_score
from ssmpsp_gym.benchmark.played import Played, play_in_order
from ssmpsp_gym.benchmark.policies.factory import PolicyFactory, notes_on
from ssmpsp_gym.benchmark.policies.loading import policy_name
from ssmpsp_gym.benchmark.policies.naming import Policies, named
from ssmpsp_gym.benchmark.references import (
    KNOWN_DEMAND,
    factories_with_references,
    has_known_demand_bound,
    play_known_demand,
)
from ssmpsp_gym.benchmark.results import Results
from ssmpsp_gym.benchmark.sample import Sample
from ssmpsp_gym.benchmark.search import WORST_FOUND, check_tries, search_within
from ssmpsp_gym.display.progress import Advance, Progress, counter
from ssmpsp_gym.errors import InputError
from ssmpsp_gym.model.conditions.parsing import ConditionsLike, changes_passengers, condition_name
from ssmpsp_gym.model.decoys import DecoyAttack
from ssmpsp_gym.model.orders.parsing import OrderLike, make_order
from ssmpsp_gym.model.orders.sorting import Order
from ssmpsp_gym.model.scenario import check_same_layout
from ssmpsp_gym.model.seeds import FIRST_REHEARSAL_SEED
from ssmpsp_gym.scenarios.loading import ScenarioLike, load_scenario
from ssmpsp_gym.version import SCORING_LIBRARIES, library_versions

# The decoy attacker rehearses each choice on this many episodes for each one that is scored.
_SHARE_REHEARSED = 0.2


def evaluate(
    policies: Policies,
    scenario: ScenarioLike = "paper-6",
    *,
    episodes: int = 200,
    seed: int = 0,
    orders: OrderLike | Iterable[OrderLike] | Mapping[str, OrderLike] = "random",
    search_budget: int = 0,
    decoys: Iterable[int] = (),
    planned_for: ScenarioLike | None = None,
    risks: Any = None,
    skip_empty: bool = True,
    progress: Progress | None = None,
    search_references: bool = True,
    workers: int = 1,
    ray: str | None = None,
    conditions: ConditionsLike = None,
    deterministic: bool = True,
    references: bool = True,
    threats: Any = None,
) -> Results:
    """Play policies on the same passengers. SSAH joins them, and so does the optimum where it takes seconds.

    Args:
        policies: One or several of anything that `make_policy` takes. A mapping gives them names.
        scenario: Anything that `load_scenario` takes.
        episodes: The number of episodes for each policy and order.
        seed: Episode i has the passengers of `env.reset(seed=seed + i)`.
        orders: One or several orders or conditions, which get a row each. A mapping gives them names. A function is
            an order, unless its first argument is named `scenario`.
        search_budget: Adds each policy's worst-found order, from this many tries for each episode, as `worst_order`.
        decoys: Adds the suite's decoy attack with each of these numbers of decoys.
        planned_for: Builds the policies, but not the optimum, for this other scenario.
        risks: Episodes to replay instead of drawing them, with a risk for each stage.
        skip_empty: Whether to ask the policies only when somebody arrives. One that brings its env follows that env.
        progress: Called with the episodes played so far and the episodes in all.
        search_references: Whether the search also attacks SSAH and the optimum when they were not asked for.
        workers: The number of local processes.
        ray: The address of a Ray cluster to play on instead. Results depend on neither.
        conditions: As the env takes them: the passengers differ from the scenario, and no policy is told.
        deterministic: False lets networks draw their actions, for policies that are meant to sample.
        references: False leaves out the rows of SSAH and the optimum, which take most of the time on a large scenario.
            Otherwise those of the latest scenario are kept, so that the next call need not compute them again.
        threats: The threats of the passengers in `risks`, if they differ. Every score is paid on these.

    Returns:
        Every episode's outcome. Print it for the tables.

    Example:
        >>> results = evaluate("greedy", "small", episodes=100)
        >>> results.policies
        ['greedy', 'ssah', 'optimal']
        >>> score, half_width = results.row("greedy").score
        >>> round(score, 1)
        0.6
    """
    actual = load_scenario(scenario)
    believed = actual if planned_for is None else load_scenario(planned_for)
    check_same_layout(believed, actual, "each policy")
    sample = Sample(actual, seed, episodes, risks, conditions, threats)
    search_budget = check_tries("search_budget", search_budget, 0)
    budgets, size = list(decoys), len(sample.seeds)
    attacks = [DecoyAttack.of(actual, budget, 1.0, 1.0) for budget in budgets]
    rehearsed = Sample(actual, FIRST_REHEARSAL_SEED, math.ceil(size * _SHARE_REHEARSED), None, sample.conditions)
    attack_plays = [2 * size + len(attacks_with(each.decoys, actual)) * len(rehearsed.seeds) for each in attacks]
    arrangements = _arrangements(orders, sample)
    sources = named("policy", policies, policy_name)
    factories = factories_with_references(sources, actual, believed, deterministic, references)
    plays = size * (len(arrangements) + search_budget) + sum(attack_plays)
    for factory in factories.values():
        factory.try_out(sample.conditions, plays, skip_empty)

    searched = [name for name in factories if search_budget and (search_references or name in sources)]
    own = {factory.identity: name for name, factory in factories.items()}.values()  # one name for each object
    first_order = next(iter(arrangements))
    cells: dict[tuple[str, str | int], Cell] = {}
    for name, factory in factories.items():
        for label, (order, drawn) in arrangements.items():
            uses_original = label == first_order and name in own
            cells[name, label] = Cell(factory, size, partial(_in_order, order, uses_original, drawn, skip_empty))
        for index, attack in enumerate(attacks):
            attacked = partial(_behind_decoys, budgets[index], attack, rehearsed, sample, skip_empty)
            cells[name, index] = Cell(factory, attack_plays[index], attacked)
        if name in searched:
            work = partial(search_within, search_budget, sample=sample, skip_empty=skip_empty)
            cells[name, WORST_FOUND] = Cell(factory, size * search_budget, work)
    totals = sample.totals  # before the sample travels
    own_totals = {label: drawn.totals for label, (_, drawn) in arrangements.items() if drawn is not sample}
    with workers_if_asked(workers, ray) as pool:
        advance = counter(progress, sum(cell.episodes for cell in cells.values()))
        by_cell = dict(outcomes_as_they_end(list(cells.values()), pool, advance))
    outcomes = {key: by_cell[cell] for key, cell in cells.items()}

    played = {name: {order: outcomes[name, order] for order in arrangements} for name in factories}
    worst_found = {}
    for name in searched:
        played[name][WORST_FOUND], found = outcomes[name, WORST_FOUND]
        worst_found[name] = found.risks
    if references and "random" in arrangements and has_known_demand_bound(sample):
        played[KNOWN_DEMAND] = {"random": play_known_demand(sample)}

    return Results(
        scenario=actual,
        planned_for=None if planned_for is None else believed,
        seed=int(seed),
        skip_empty=bool(skip_empty),
        search_budget=search_budget,
        sources={name: policy_name(sources.get(name, name)) for name in factories},
        libraries=library_versions(*SCORING_LIBRARIES),
        replayed=sample.replayed.risks if sample.replayed else None,
        conditions=sample.conditions.names,
        **totals._asdict(),
        own_totals=own_totals,
        notes=notes_on(factories),
        played=played,
        worst_found=worst_found,
        decoys={name: [outcomes[name, index] for index in range(len(attacks))] for name in factories if attacks},
    )


def _in_order(
    order: Order, uses_original: bool, sample: Sample, skip_empty: bool, factory: PolicyFactory, advance: Advance
) -> Played:
    """The user's own object plays once, so that they can inspect it afterwards."""
    policy = factory.original() if uses_original else factory.fresh()
    return play_in_order(policy, sample, order, skip_empty, advance, factory.earlier_plays)


def _behind_decoys(
    budget: int,
    last: DecoyAttack,
    rehearsed: Sample,
    sample: Sample,
    skip_empty: bool,
    factory: PolicyFactory,
    advance: Advance,
) -> DecoyOutcome:
    attacker, scenario = Attacker(factory, skip_empty, advance), sample.scenario
    attack = attacker.most_harmful(attacks_with(last.decoys, scenario), rehearsed)
    score = target_score(attacker.target_gains(factory.fresh(), attack, sample), sample)
    return DecoyOutcome(budget, last.decoys, attacker.security(last, scenario.risk.top_percentile, sample), score)


def _arrangements(orders: Any, sample: Sample) -> dict[str, tuple[Order, Sample]]:
    """Return each row's order and passengers. A condition draws other passengers from the same seeds."""
    given = named("order", orders, condition_name)
    if not given or WORST_FOUND in given:
        raise InputError(f"give at least one order, and none named {WORST_FOUND!r}")
    if given.get("random", "random") != "random":
        raise InputError("the name 'random' is kept for the order in which the optimum is optimal; choose another")
    return {
        name: (make_order("random"), sample.under(order)) if changes_passengers(order) else (make_order(order), sample)
        for name, order in given.items()
    }
