"""The `adaptive` planner: the allocator, with the forecast that the scenario's own model gives.

The forecast is the expected risk in each rank of Derman, Lieberman and Ross (1972), at the arrival rate of each stage.
With known demand it is exact, so the policy is at least as good as never re-planning, and optimal where security is
additive. It builds no table over capacity vectors, so it also plays scenarios that are too large for exact DP. Where
the scenario hides a demand factor, the forecast averages over the factors by their posterior probability.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ssmpsp_gym.baselines.allocator import AllocatingPolicy, Allocator, allocate
from ssmpsp_gym.baselines.compiled import Arrival, compile_rule
from ssmpsp_gym.baselines.solvers.partition import places_left
from ssmpsp_gym.baselines.solvers.ranks import rank_values
from ssmpsp_gym.envs.rollout import PlayMode
from ssmpsp_gym.jit import shared
from ssmpsp_gym.records import Record, record_type
from ssmpsp_gym.scenarios.loading import ScenarioLike

# Past this many demand factors, it plans for evenly spaced quantiles of them.
MOST_FACTORS = 7
# Keeps an event that the model calls impossible from ruling out every factor.
_SURPRISE = 1e-12


class ModelForecast(NamedTuple):
    """The model's forecast under each demand factor."""

    tables: tuple[np.ndarray, ...]
    """For each factor, (stages, ranks): the expected risk in each rank. Row 0 is for `fewest` stages left."""
    fewest: int
    log_odds_of_arrival: np.ndarray
    """(stages, factors)"""
    log_all_empty: np.ndarray
    """(stages, factors): the log probability that nobody comes up to and in each stage."""
    posterior: np.ndarray
    """(factors,): scratch that `observe` fills."""


@shared
def observe(forecast: ModelForecast, stages_left: int, evidence: np.ndarray) -> None:
    """Update the posterior over demand factors with an arrival in the current stage.

    `evidence` sums each factor's log prior and the log odds of the arrivals. The empty stages follow from the clock, so
    the policy need not be shown them.
    """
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
    """Return the `rank`-th highest risk to come, averaged over the demand factors by their posterior."""
    (forecast, stages_left), expected = observed, 0.0
    for factor in range(len(forecast.posterior)):
        table = forecast.tables[factor]
        expected += forecast.posterior[factor] * table[stages_left - forecast.fewest, min(rank, table.shape[1] - 1)]
    return expected


def _rule(parameters: tuple[Allocator, ModelForecast], arrival: Arrival, memory: Record, partition: np.ndarray) -> int:
    allocator, forecast = parameters
    observe(forecast, arrival.stages_left, memory.evidence)
    return allocate(allocator, expected_risk, (forecast, arrival.stages_left), arrival, partition)


class Adaptive(AllocatingPolicy):
    """Re-plan SSAH's partition as capacity is used, and infer a hidden demand factor. Pass `state` from call to call.

    Args:
        scenario: Anything that `load_scenario` takes.
    """

    _kernels = compile_rule(_rule)
    _memory_type = record_type(evidence=(MOST_FACTORS,))

    def __init__(self, scenario: ScenarioLike) -> None:
        super().__init__(scenario)
        factors = np.array(self.scenario.demand_factors)
        if len(set(factors)) > MOST_FACTORS:
            factors = np.quantile(factors, (np.arange(MOST_FACTORS) + 0.5) / MOST_FACTORS)
        factors, repeats = np.unique(factors, return_counts=True)
        rates = np.outer(factors, self.scenario.probabilities)
        ranks = min(int(self._problem.capacity.sum()), self.scenario.stages)
        self._tables = [rank_values(self.scenario.risk, rate, ranks) for rate in rates]
        for table in self._tables:
            table.prepare()
        self._play_mode = PlayMode(skip_empty=None if self._tables[0].is_whole else False)

        likely = np.ascontiguousarray(np.clip(rates.T, _SURPRISE, 1 - _SURPRISE))
        self._log_prior = np.log(repeats)
        self._log_odds_of_arrival = np.log(likely / (1 - likely))
        self._log_all_empty = np.cumsum(np.log1p(-likely), axis=0)

    def _partition(self) -> np.ndarray:
        return places_left(self._problem, self.scenario, self.scenario.capacity, self.scenario.stages)

    def _start_memory(self, memory: Record) -> None:
        memory["evidence"][: len(self._log_prior)] = self._log_prior

    def _forecast(self, stages_left: int) -> tuple[Any, int]:
        tables, fewest = zip(*(table.window(stages_left) for table in self._tables), strict=True)
        evidence = (self._log_odds_of_arrival, self._log_all_empty)
        return ModelForecast(tables, fewest[0], *evidence, np.zeros(len(tables))), fewest[0]
