"""A planner for any scenario: prices that follow the arrival rate, the capacity left and the demand seen."""

import numpy as np

from ssmpsp_gym.baselines.lagrangian import LagrangianPlan
from ssmpsp_gym.baselines.menu import Menu
from ssmpsp_gym.baselines.plans import JoinedPlans, Plan
from ssmpsp_gym.baselines.policy import BatchPolicy, Situation
from ssmpsp_gym.baselines.ranks import RankedPlan
from ssmpsp_gym.model.loading import ScenarioLike

# Past this many demand factors, it plans for evenly spaced quantiles of them.
_MOST_FACTORS = 7
# Keeps an event that the model calls impossible from ruling out every factor.
_SURPRISE = 1e-12


class Adaptive(BatchPolicy):
    """Charges each class what its capacity is worth later, and never builds the full DP's table.

    A part whose classes share no device gets Derman's thresholds, which are exact; any other gets
    per-device value functions from the Lagrangian. With hidden demand, prices are averaged over
    the posterior of the factor: pass `state` from call to call.
    """

    def __init__(self, scenario: ScenarioLike) -> None:
        super().__init__(scenario)
        factors = np.array(self.scenario.demand_factors)
        if len(set(factors)) > _MOST_FACTORS:
            factors = np.quantile(factors, (np.arange(_MOST_FACTORS) + 0.5) / _MOST_FACTORS)
        factors, counts = np.unique(factors, return_counts=True)
        rates = np.outer(factors, self.scenario.probabilities)
        parts = Menu.of(self.scenario).split()
        effort = 1 / max(1, len(factors) * sum(not part.is_ranked for part in parts))
        self._plans = [
            JoinedPlans(self.scenario, [self._plan(part, rate, effort) for part in parts]) for rate in rates
        ]
        for table in (table for plans in self._plans for table in plans.tables):
            table.prepare()
        self.needs_lockstep = any(plans.needs_lockstep for plans in self._plans)

        likely = np.clip(rates.T, _SURPRISE, 1 - _SURPRISE)
        self._log_prior = np.log(counts)
        self._log_odds_of_arrival = np.log(likely / (1 - likely))
        self._log_all_empty = np.cumsum(np.log1p(-likely), axis=0)

    def _plan(self, menu: Menu, probabilities: np.ndarray, effort: float) -> Plan:
        if menu.is_ranked:
            return RankedPlan(menu, self.scenario.risk, probabilities)
        return LagrangianPlan(menu, self.scenario.risk, probabilities, effort)

    def _first_memory(self) -> np.ndarray | None:
        return self._log_prior if len(self._plans) > 1 else None

    def _decide(self, situation: Situation, memory: np.ndarray | None, deterministic: bool) -> np.ndarray:
        if memory is None:
            return situation.best_at(self._plans[0].costs(situation))
        # Only arrivals are remembered, so it makes no difference whether empty stages are steps.
        stage = self.scenario.stages - situation.stages_left
        memory += self._log_odds_of_arrival[stage] * (situation.risk > 0)[:, None]
        log_posterior = memory + self._log_all_empty[stage]
        posterior = np.exp(log_posterior - log_posterior.max(axis=1, keepdims=True))
        posterior /= posterior.sum(axis=1, keepdims=True)
        costs = [posterior[:, [index]] * plans.costs(situation) for index, plans in enumerate(self._plans)]
        return situation.best_at(np.sum(costs, axis=0))
