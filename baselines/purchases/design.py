"""`best_design`: which devices to buy for a sum of money, so that expected security is highest.

The purchases are compared in exact DP's table where that fits (`table.py`), and by an integer program on SSAH's value
otherwise (`program.py`). `price_list.py` says what is for sale.
"""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass

from ssmpsp_gym.baselines.purchases.price_list import (
    PriceList,
    Purchase,
    Range,
    cheapest_of_best,
    check_money,
    is_affordable,
)
from ssmpsp_gym.baselines.purchases.program import PurchaseProgram
from ssmpsp_gym.baselines.purchases.table import PurchaseTable, cover
from ssmpsp_gym.errors import TooLargeError
from ssmpsp_gym.model.scenario import Scenario
from ssmpsp_gym.scenarios.loading import ScenarioLike, load_scenario


@dataclass(frozen=True)
class Design:
    """What `best_design` returns.

    Attributes:
        scenario: The scenario with the capacities bought.
        value: Its optimal expected total security, or SSAH's if not `is_exact`.
        cost: What the purchase costs.
        units: The units bought of each device that has a cost.
        is_exact: Whether this is the best purchase for the optimal policy, and not just for SSAH.
        bound: No policy gets more with any purchase in the budget. It is `value` if that is exact.
        keep_owned: Whether the units add to the scenario's own places, and do not replace them.
    """

    scenario: Scenario
    value: float
    cost: float
    units: dict[str, int]
    is_exact: bool
    bound: float
    keep_owned: bool = False

    @property
    def gap(self) -> float:
        """The most security that another purchase or policy could add."""
        return self.bound - self.value


class DesignSearch:
    """Solves the problem once, and then gives the best purchase for any budget from `least_cost` up to its own."""

    def __init__(self, price_list: PriceList, budget: float) -> None:
        self.price_list, self.budget = price_list, check_money("the budget", budget)
        self._solvers: list[tuple[float, PurchaseTable | PurchaseProgram]] = []
        for span in price_list.ranges(self.budget):
            self._solvers += [(price_list.cost(span.least), solver) for solver in self._solve(span)]
        self.least_cost = min(cost for cost, _ in self._solvers)
        self._programs = [solver for _, solver in self._solvers if isinstance(solver, PurchaseProgram)]
        self.is_exact = all(program.is_exact for program in self._programs)

    def _solve(self, span: Range) -> list[PurchaseTable] | list[PurchaseProgram]:
        if not self.price_list.scenario.hides_demand:
            try:
                return [
                    PurchaseTable(self.price_list, each, self.budget)
                    for each in cover(self.price_list, span, self.budget)
                ]
            except TooLargeError:
                pass
        return [PurchaseProgram(self.price_list, span)]

    @property
    def is_tabled(self) -> bool:
        """Whether `best` is a look-up, and not an integer program."""
        return not self._programs

    def best(self, budget: float) -> Purchase:
        """Return the cheapest of the best purchases."""
        return cheapest_of_best([solver.best(budget) for cost, solver in self._solvers if is_affordable(cost, budget)])

    def design(self) -> Design:
        """Return the design for the whole budget. A warning says if it is not exact."""
        units, cost, value = self.best(self.budget)
        bound = max([value, *(program.bound(self.budget) for program in self._programs if not program.is_exact)])
        if not self.is_exact:
            cause = "hides its demand" if self.price_list.scenario.hides_demand else "is past the limits of exact DP"
            warnings.warn(
                f"{self.price_list.scenario.name} {cause}, so this is the best purchase by SSAH's value, which assumes "
                f"one steady arrival rate; the gap to the fluid bound over all purchases is {bound - value:.3g}",
                stacklevel=3,
            )
        prices = self.price_list
        return Design(prices.equipped(units), value, cost, prices.named(units), self.is_exact, bound, prices.keep_owned)


def best_design(
    scenario: ScenarioLike,
    costs: Mapping[str, float],
    budget: float,
    sizes: Mapping[str, int] | None = None,
    *,
    keep_owned: bool = False,
) -> Design:
    """Choose how many units of each device to buy, for the most expected security. Of equal designs, the cheapest.

    Past the limits of `ExactDP`, or with hidden demand, it uses SSAH's value and warns.

    Args:
        scenario: Anything that `load_scenario` takes.
        costs: The cost of a unit, by device. The other devices keep their capacity.
        budget: The most to spend.
        sizes: The places that a unit adds, by device. By default 1.
        keep_owned: True plans an upgrade, which adds to the scenario's places. By default the devices that have a cost
            start with none.

    Returns:
        The `Design`, with its `scenario`, `value` and `cost`.

    Example:
        >>> design = best_design("coupled", costs={"A": 3, "B": 2}, budget=12, sizes={"B": 2})
        >>> design.units, design.scenario.capacities, design.cost
        ({'A': 0, 'B': 6}, {'A': 0, 'B': 12, 'C': 5}, 12.0)
    """
    return DesignSearch(PriceList.of(load_scenario(scenario), costs, sizes, keep_owned), budget).design()
