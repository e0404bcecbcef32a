"""The forecast of the scenario's own model: Derman's expected risks, at the real arrival rate.

With known demand that is exact, so the policy is at least as good as never re-planning, and optimal where security
is additive. It builds no table over capacity vectors.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ssmpsp_gym.baselines.allocator import AllocatingPolicy, allocate
from ssmpsp_gym.baselines.compiled import compile_rule
from ssmpsp_gym.baselines.solvers.partition import plan_partition
from ssmpsp_gym.baselines.solvers.ranks import rank_values
from ssmpsp_gym.jit import shared
from ssmpsp_gym.scenarios.loading import ScenarioLike

# Past this many demand factors, it plans for evenly spaced quantiles of them.
_MOST_FACTORS = 7
# Keeps an event that the model calls impossible from ruling out every factor.
_SURPRISE = 1e-12


class ModelForecast(NamedTuple):
    """Each field has an entry, or a column, for each demand factor. Tables start at `fewest` stages left."""

    tables: tuple[np.ndarray, ...]
    fewest: int
    log_odds_of_arrival: np.ndarray
    log_all_empty: np.ndarray
    posterior: np.ndarray


@shared
def observe(forecast: ModelForecast, stages_left: int, evidence: np.ndarray) -> None:
    """Weigh the factors by an arrival. Empty stages follow from the clock, so they need not be steps."""
    stage, posterior = len(forecast.log_all_empty) - stages_left, forecast.posterior
    likeliest, total = -np.inf, 0.0
    for factor in range(len(posterior)):
        evidence[factor] += forecast.log_odds_of_arrival[stage, factor]
        posterior[factor] = evidence[factor] + forecast.log_all_empty[stage, factor]
        likeliest = max(likeliest, posterior[factor])
    for factor in range(len(posterior)):
        posterior[factor] = math.exp(posterior[factor] - likeliest)
        total += posterior[factor]
    for factor in range(len(posterior)):
        posterior[factor] /= total


@shared
def expected_risk(observed: tuple[ModelForecast, int], rank: int) -> float:
    """Average the factors' tables."""
    (forecast, stages_left), expected = observed, 0.0
    for factor in range(len(forecast.posterior)):
        table = forecast.tables[factor]
        expected += forecast.posterior[factor] * table[stages_left - forecast.fewest, min(rank, table.shape[1] - 1)]
    return expected


def _rule(
    parameters: Any, risk: float, stages_left: int, capacity_left: np.ndarray, feasible: np.ndarray, memory: np.ndarray
) -> int:
    allocator, forecast = parameters
    observe(forecast, stages_left, memory)
    observed = (forecast, stages_left)
    return allocate(allocator, expected_risk, observed, risk, stages_left, capacity_left, feasible, memory)


class Adaptive(AllocatingPolicy):
    """Re-plan SSAH's partition as capacity is used, and infer a hidden demand factor. Pass `state` from call to call.

    Args:
        scenario: Anything that `load_scenario` takes.
    """

    _kernels = compile_rule(_rule)

    def __init__(self, scenario: ScenarioLike) -> None:
        super().__init__(scenario)
        factors = np.array(self.scenario.demand_factors)
        if len(set(factors)) > _MOST_FACTORS:
            factors = np.quantile(factors, (np.arange(_MOST_FACTORS) + 0.5) / _MOST_FACTORS)
        factors, repeats = np.unique(factors, return_counts=True)
        rates = np.outer(factors, self.scenario.probabilities)
        ranks = min(int(self._problem.capacity.sum()), self.scenario.stages)
        self._tables = [rank_values(self.scenario.risk, rate, ranks) for rate in rates]
        for table in self._tables:
            table.prepare()
        self.needs_lockstep = not self._tables[0].is_whole

        likely = np.ascontiguousarray(np.clip(rates.T, _SURPRISE, 1 - _SURPRISE))
        self._log_prior = np.log(repeats)
        self._log_odds_of_arrival = np.log(likely / (1 - likely))
        self._log_all_empty = np.cumsum(np.log1p(-likely), axis=0)

    def _plan(self) -> np.ndarray:
        probabilities = self.scenario.probabilities * np.mean(self.scenario.demand_factors)
        return plan_partition(self._problem, self.scenario.risk, probabilities)[0]

    def _first_own_memory(self) -> np.ndarray:
        return self._log_prior

    def _forecast(self, stages_left: int) -> tuple[Any, int]:
        tables, fewest = zip(*(table.window(stages_left) for table in self._tables), strict=True)
        evidence = (self._log_odds_of_arrival, self._log_all_empty)
        return ModelForecast(tables, fewest[0], *evidence, np.zeros(len(tables))), fewest[0]
