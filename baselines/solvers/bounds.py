"""Upper bounds on any policy's total security: in one episode, and on average where exact DP cannot solve a scenario.

Where the scenario hides a demand factor, each mean bound is computed as if the factor were known, and then averaged.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from ssmpsp_gym.baselines.solvers.lagrangian import MAX_DEVICE_STATES, LagrangianBound, envelope_crossings
from ssmpsp_gym.baselines.solvers.optimum import Optimum
from ssmpsp_gym.baselines.solvers.ranks import RankedSolution
from ssmpsp_gym.model.episodes import check_episode
from ssmpsp_gym.model.reduction import ReducedProblem
from ssmpsp_gym.model.risk import Risk
from ssmpsp_gym.model.scenario import Scenario
from ssmpsp_gym.model.solvers.hindsight import hindsight_gains
from ssmpsp_gym.model.solvers.program import fluid_prices
from ssmpsp_gym.scenarios.loading import ScenarioLike, load_scenario


def hindsight_value(scenario: ScenarioLike, risks: Any, threats: Any = None) -> Any:
    """Solve an episode with every risk known: the MPSP of McLay, Jacobson and Kobza (2006), exactly.

    Args:
        scenario: Anything that `load_scenario` takes.
        risks: One episode's risks, 0 for nobody, or a row for each of several episodes.
        threats: The passengers' threats, if they differ from their risks. Hindsight knows them.

    Returns:
        The best total security of the episode, or of each row.

    Example:
        >>> round(hindsight_value("small", [0.5, 0, 0.5]), 3)
        0.965
    """
    loaded = load_scenario(scenario)
    checked = check_episode(risks, threats).threats
    rows = np.atleast_2d(checked)
    values = hindsight_gains(loaded, rows) + loaded.security[loaded.base_class] * rows.sum(axis=1)
    return values if checked.ndim == 2 else float(values[0])


def _mean_over_demand(scenario: ScenarioLike, bound: Callable[[Scenario], float]) -> float:
    loaded = load_scenario(scenario)
    told = cache(lambda factor: bound(loaded.replace(demand_factors=[factor])))
    return float(np.mean([told(factor) for factor in loaded.demand_factors]))


def fluid_bound(scenario: ScenarioLike) -> float:
    """Let capacity hold on average only: the deterministic LP of Talluri and van Ryzin (1998).

    It is evaluated at the duals, so it is valid however well they were found.

    Args:
        scenario: Anything that `load_scenario` takes.

    Returns:
        An upper bound on any policy's expected total security.
    """

    def bound(told: Scenario) -> float:
        total = told.base_value
        for problem in ReducedProblem.of(told).split():
            prices = fluid_prices(problem, told.risk, told.expected_passengers)
            surplus = problem.steps @ told.risk.excess(envelope_crossings(problem, prices))
            total += prices @ problem.capacity + told.expected_passengers * surplus
        return total

    return _mean_over_demand(scenario, bound)


def lagrangian_bound(scenario: ScenarioLike) -> float:
    """Keep each device's capacity in every episode, but let devices agree on average only (Topaloglu, 2009).

    Devices that no two classes share are as quick to solve together as apart, so they are not relaxed at all.

    Args:
        scenario: Anything that `load_scenario` takes.

    Returns:
        An upper bound on any policy's expected total security.
    """

    def part_bound(problem: ReducedProblem, risk: Risk, probabilities: np.ndarray) -> float:
        if problem.is_ranked and len(probabilities) * int(problem.capacity.sum()) <= MAX_DEVICE_STATES:
            return RankedSolution(problem, risk, probabilities).gain()
        return LagrangianBound(problem, risk, probabilities).bound

    def bound(told: Scenario) -> float:
        probabilities = told.probabilities * told.demand_factors[0]
        return told.base_value + sum(
            part_bound(problem, told.risk, probabilities) for problem in ReducedProblem.of(told).split()
        )

    return _mean_over_demand(scenario, bound)


def known_demand_bound(scenario: ScenarioLike) -> float:
    """Tell exact DP each episode's demand factor. No real policy is told, so this is no optimum.

    Args:
        scenario: Anything that `load_scenario` takes.

    Returns:
        An upper bound on any policy's expected total security.
    """
    return _mean_over_demand(scenario, lambda told: Optimum(told).value)
