"""The best purchase for a partition that is fixed in advance: the MPSP, with the units as further integers."""

import numpy as np
import pulp

from ssmpsp_gym.baselines.purchases.price_list import ROUNDING, PriceList, Purchase, Range, is_affordable
from ssmpsp_gym.baselines.solvers.ranks import rank_values
from ssmpsp_gym.errors import TooLargeError
from ssmpsp_gym.model.solvers.program import FluidProgram, Program, RankProgram, partition_gain

# HiGHS's tolerances are absolute, so the budget is scaled to this.
_BUDGET = 1e4
# Half a minute at most in our trials. Twice as many took minutes.
MAX_OPTIONS = 128


class PurchaseProgram:
    """SSAH's best purchase in a range. Where no part's classes share a device, and demand is known, it is exact."""

    def __init__(self, price_list: PriceList, span: Range) -> None:
        self._price_list, self._span, scenario = price_list, span, price_list.scenario
        self._problem, self._base_value = price_list.problem(span)
        if len(self._problem.gains) > MAX_OPTIONS:
            raise TooLargeError(
                f"{scenario.name} is beyond exact DP in this budget, and its {len(self._problem.gains):,} classes "
                f"worth choosing are past the integer program's limit of {MAX_OPTIONS}; lower the budget, or drop "
                "classes"
            )
        self.is_exact = not scenario.hides_demand and all(part.is_ranked for part in self._problem.split())
        steady = np.full(scenario.stages, scenario.expected_passengers / scenario.stages)
        probabilities = scenario.probabilities * scenario.demand_factors[0] if self.is_exact else steady
        ranks = min(int(self._problem.capacity.sum()), scenario.stages)
        self._risks = rank_values(scenario.risk, probabilities, ranks).last()[1:]

    def _add_purchase(self, program: Program, budget: float) -> pulp.LpAffineExpression:
        """Let the capacities depend on the units bought beyond the least, and return their scaled cost."""
        price_list, (least, most), lp, spent = self._price_list, self._span, program.lp, []
        for device, column in zip(self._problem.devices, self._problem.uses[1:].T, strict=True):
            if most[device] > least[device]:
                units = lp.add_variable(f"units_{device}", 0, int(most[device]), pulp.LpInteger)
                size = min(int(price_list.sizes[device]), price_list.scenario.stages)
                lp += pulp.lpDot(column.tolist(), program.counts) <= int(price_list.owned[device]) + size * units
                spent.append(units * (_BUDGET * price_list.costs[device] / (budget or price_list.costs[device])))
        lp += pulp.lpSum(spent) <= _BUDGET * max(1 + ROUNDING - price_list.cost(least) / budget if budget else 0, 0)
        program.options = {"mip_feasibility_tolerance": 1e-9}
        return pulp.lpSum(spent)

    def _purchase(self, counts: np.ndarray) -> Purchase:
        partition, places = np.rint(counts).astype(np.int64), np.zeros_like(self._span.least)
        places[self._problem.devices] = partition @ self._problem.uses[1:]
        units = np.maximum(self._span.least, self._price_list.units_for(places))
        gain = partition_gain(self._problem, partition, self._risks)
        return Purchase(units, self._price_list.cost(units), self._base_value + gain)

    def best(self, budget: float) -> Purchase:
        """Return the cheapest of the best. The budget must cover the range's least."""
        if not self._risks.any():
            return self._purchase(np.zeros(len(self._problem.gains) - 1))
        program = RankProgram(self._problem, self._risks)
        spent = self._add_purchase(program, budget)
        purchase = self._purchase(program.solve())
        if spent:
            gain = purchase.value * (1 - ROUNDING) - self._base_value
            program.lp += program.lp.objective >= gain / program.gain_unit
            program.lp.setObjective(-spent)
            purchase = self._purchase(program.solve())
        if not is_affordable(purchase.cost, budget):
            raise RuntimeError("HiGHS returned a purchase that breaks the budget")
        return purchase

    def bound(self, budget: float) -> float:
        """Return the fluid LP's best over all purchases, which no policy can beat with any of them."""
        if not self._risks.any():
            return self._base_value
        program = FluidProgram(
            self._problem, self._price_list.scenario.risk, self._price_list.scenario.expected_passengers
        )
        self._add_purchase(program, budget)
        program.solve()
        return self._base_value + program.lp.objective.value() * program.gain_unit
