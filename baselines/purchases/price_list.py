"""What is for sale, what a purchase costs, and which purchases are worth looking at."""

import math
import numbers
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ssmpsp_gym.errors import InputError, check_name, check_whole
from ssmpsp_gym.model.reduction import ReducedProblem
from ssmpsp_gym.model.scenario import MAX_STAGES, Scenario

# Sums of money, and values, that differ by less than this share are equal. So 3 × 0.1 fits a budget of 0.3.
ROUNDING = 1e-12
_MOST_MONEY, _MOST_SIZE = 1e100, 10**12
# By Bernstein's inequality, more passengers than the mean + 9 √mean + 30 come less than once in 10¹⁷ episodes.
_SPREAD, _MARGIN = 9, 30


def check_money(name: str, amount: Any) -> float:
    """Return a sum of money as a float."""
    if (
        isinstance(amount, bool)
        or not isinstance(amount, numbers.Real | Decimal)
        or not 0 <= float(amount) <= _MOST_MONEY
    ):
        raise InputError(f"{name} must be a finite number of at least 0, not {amount!r}")
    return float(amount)


class Purchase(NamedTuple):
    """Units of each of the scenario's devices, 0 for those not for sale, and the expected total security."""

    units: np.ndarray
    cost: float
    value: float


class Range(NamedTuple):
    """Every purchase between two, whether or not it can be afforded."""

    least: np.ndarray
    most: np.ndarray


@dataclass(frozen=True)
class PriceList:
    """The cost and the size of a unit of each of the scenario's devices. One that is not for sale has size 0."""

    scenario: Scenario
    costs: np.ndarray
    sizes: np.ndarray
    keep_owned: bool = False
    """Whether a purchase adds to the scenario's places, and does not replace them."""

    @classmethod
    def of(
        cls, scenario: Scenario, costs: Mapping[str, float], sizes: Mapping[str, int] | None, keep_owned: bool = False
    ) -> "PriceList":
        """Validate the user's prices."""
        sizes = {} if sizes is None else sizes
        for name, given in (("costs", costs), ("sizes", sizes)):
            if not isinstance(given, Mapping):
                raise InputError(f"{name} must map the names of devices to numbers, not {given!r}")
            for device in given:
                if check_name("device", device, scenario.devices) not in costs:
                    raise InputError(f"{device} has a size but no cost; give it a cost, which may be 0, or no size")
        unit_costs = [check_money(f"the cost of {name}", costs.get(name, 0)) for name in scenario.devices]
        unit_sizes = [
            check_whole(f"the size of {name}", sizes.get(name, 1), 1, _MOST_SIZE) * (name in costs)
            for name in scenario.devices
        ]
        return cls(scenario, np.array(unit_costs), np.array(unit_sizes, np.int64), bool(keep_owned))

    @cached_property
    def for_sale(self) -> np.ndarray:
        """Whether each device has a cost."""
        return self.sizes > 0

    @cached_property
    def owned(self) -> np.ndarray:
        """Each device's places before any purchase."""
        return self.scenario.capacity * (self.keep_owned | ~self.for_sale)

    def cost(self, units: np.ndarray) -> float:
        """Return the cost of a purchase, added up in decimal so that 3 × 0.1 is 0.3."""
        return float(
            sum(Decimal(repr(cost)) * count for cost, count in zip(self.costs.tolist(), units.tolist(), strict=True))
        )

    def units_for(self, places: Any) -> np.ndarray:
        """Return the fewest units that bring the places up to that many."""
        return -(-np.maximum(places - self.owned, 0) // np.maximum(self.sizes, 1)) * self.for_sale

    def capacity(self, units: np.ndarray) -> np.ndarray:
        """Return each device's places, for one purchase or a row of each."""
        return self.owned + units * self.sizes

    def equipped(self, units: np.ndarray) -> Scenario:
        """Return the scenario with a purchase's capacities."""
        bought = ", ".join(f"{count} of {device}" for device, count in self.named(units).items())
        return self.scenario.replace(
            name=f"{self.scenario.name} (designed)",
            description=f"{self.scenario.name} with units bought: {bought or 'none'}",
            capacities=dict(zip(self.scenario.devices, self.capacity(units).tolist(), strict=True)),
        )

    def named(self, units: np.ndarray) -> dict[str, int]:
        """Return the units of the devices for sale, by name."""
        return {self.scenario.devices[device]: int(units[device]) for device in np.flatnonzero(self.for_sale)}

    def ranges(self, budget: float) -> list[Range]:
        """Return a range for each affordable way to have a class that can take everyone. Free devices never run out."""
        scenario, unlimited = self.scenario, self.units_for(self.scenario.stages)
        possible = scenario.uses[scenario.uses @ (scenario.scarce & ~self.for_sale) == 0]
        ways = np.unique(possible * (self.costs * unlimited > 0), axis=0)
        needs = [need for need in ways if (ways <= need).all(axis=1).sum() == 1]
        leasts = [unlimited * (need | (self.costs == 0)) for need in needs]
        if not is_affordable(cheapest := min(map(self.cost, leasts)), budget):
            raise InputError(
                f"one class must be able to take every passenger, which costs {cheapest:,.12g} at the least; "
                f"the budget is {budget:,.12g}"
            )
        return [Range(least, self._most(least, budget)) for least in leasts if is_affordable(self.cost(least), budget)]

    def _most(self, least: np.ndarray, budget: float) -> np.ndarray:
        """Return for each device the units that the rest of the budget buys, as far as anyone could use them."""
        mean = self.scenario.probabilities.sum() * max(self.scenario.demand_factors)
        passengers = min(self.scenario.stages, math.ceil(mean + _SPREAD * math.sqrt(mean) + _MARGIN))
        useful = np.maximum(least, self.units_for(passengers) * self.scenario.uses.any(axis=0))
        spare = max(budget * (1 + ROUNDING) - least @ self.costs, 0)
        can_pay = (useful - least) * self.costs <= spare
        return np.where(can_pay, useful, least + spare // np.where(can_pay, np.inf, self.costs)).astype(np.int64)

    def corners(self, span: Range, budget: float, device: int = 0) -> Iterator[np.ndarray]:
        """Yield affordable purchases such that every other one in the range lies below one of them."""
        most = self._most(span.least, budget)
        later = np.flatnonzero((most > span.least)[device:]) + device
        if len(later) <= 1:
            yield np.where(np.isin(np.arange(len(most)), later), most, span.least)
            return
        for count in range(span.least[later[0]], most[later[0]] + 1):
            least = np.where(np.arange(len(most)) == later[0], count, span.least)
            yield from self.corners(Range(least, most), budget, later[0] + 1)

    def problem(self, span: Range) -> tuple[ReducedProblem, float]:
        """Return the reduced problem at a range's largest purchase, and the expected security of its base class.

        A device that only some purchases make unlimited must stay in the problem. So the problem is built for one stage
        more, in which that device can still run out.
        """
        scenario, stages = self.scenario, min(self.scenario.stages + 1, MAX_STAGES)
        is_unlimited = self.capacity(span.least) >= scenario.stages
        places = np.where(is_unlimited, stages, np.minimum(self.capacity(span.most), stages - 1))
        capacities = dict(zip(scenario.devices, places.tolist(), strict=True))
        longer = scenario.replace(name=scenario.name, stages=stages, arrival_probability=0, capacities=capacities)
        level = float(scenario.security[longer.base_class])
        return ReducedProblem.of(longer), level * scenario.expected_passengers * scenario.risk.expected


def is_affordable(cost: Any, budget: float) -> Any:
    """Whether a cost, or each of an array, fits the budget."""
    return cost <= budget * (1 + ROUNDING)


def cheapest_of_best(purchases: list[Purchase]) -> Purchase:
    """Of those with the most security, return the cheapest."""
    enough = max(each.value for each in purchases) * (1 - ROUNDING)
    return min((each for each in purchases if each.value >= enough), key=lambda each: (each.cost, -each.value))
