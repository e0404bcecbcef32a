"""What a benchmark measured, and the one definition of its scores.

A policy's gain is the security that it adds over giving everyone the base class. Its score is its total gain over all
episodes, divided by the total gain that hindsight allows in the same episodes.
"""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np

from ssmpsp_gym.benchmark.decoys import DecoyOutcome
from ssmpsp_gym.benchmark.played import TIME_BINS, Played
from ssmpsp_gym.benchmark.references import HEURISTIC, KNOWN_DEMAND, OPTIMAL
from ssmpsp_gym.benchmark.sample import Totals
from ssmpsp_gym.benchmark.statistics import Estimate, mean, ratio, share
from ssmpsp_gym.envs.options import normalised_security
from ssmpsp_gym.errors import check_name
from ssmpsp_gym.model.scenario import Scenario


@dataclass(frozen=True)
class Row:
    """One policy in one order, summarised. A figure that does not exist is None."""

    policy: str
    order: str
    total_security: Estimate | None
    z: Estimate | None
    score: Estimate | None
    score_minus_ssah: Estimate | None
    score_minus_optimal: Estimate | None
    security_minus_ssah: Estimate | None
    security_minus_optimal: Estimate | None
    share_of_optimal: Estimate | None
    share_of_known_demand_bound: Estimate | None
    masked_actions: int
    riskiest_in_top_class: tuple[Estimate | None, ...]


@dataclass(frozen=True, repr=False)
class Scores:
    """Every episode of a benchmark, in `played[policy][order]`, and their summaries."""

    scenario: Scenario
    planned_for: Scenario | None
    seed: int
    skip_empty: bool
    search_budget: int
    sources: dict[str, str]
    """What each policy was made from."""
    libraries: dict[str, str]
    replayed: np.ndarray | None
    passengers: np.ndarray
    total_risk: np.ndarray
    hindsight_gain: np.ndarray
    played: dict[str, dict[str, Played]]
    worst_found: dict[str, np.ndarray]
    """For each policy, the risks of the episode on which the search hurt it most."""
    decoys: dict[str, list[DecoyOutcome]]
    """For each policy, the outcome of each decoy budget."""
    conditions: list[str] = dataclasses.field(default_factory=list)
    """The names of those from which each episode drew one."""
    notes: list[str] = dataclasses.field(default_factory=list)
    """What a reader should know about how some policies were played."""
    own_totals: dict[str, Totals] = dataclasses.field(default_factory=dict)
    """The episodes' totals in each order that is a condition, and so has other passengers."""

    def totals(self, order: str) -> Totals:
        """Return each episode's `passengers`, `total_risk` and `hindsight_gain` in one of the orders."""
        return self.own_totals.get(order) or Totals(self.passengers, self.total_risk, self.hindsight_gain)

    @property
    def is_as_told(self) -> bool:
        """Whether the passengers were drawn from the scenario's own model."""
        return self.replayed is None and not self.conditions

    @property
    def policies(self) -> list[str]:
        """The policies' names."""
        return list(self.played)

    @property
    def orders(self) -> list[str]:
        """The orders' names."""
        return list(next(iter(self.played.values())))

    @property
    def episodes(self) -> int:
        """The number of episodes for each policy and order."""
        return len(self.total_risk)

    def total_security(self, policy: str, order: str) -> np.ndarray:
        """Return each episode's total security."""
        base = self.scenario.security[self.scenario.base_class]
        return self.played[policy][order].gain + base * self.totals(order).total_risk

    def z(self, policy: str, order: str) -> np.ndarray:
        """Return each episode's total security divided by its total risk."""
        return normalised_security(self.scenario, self.total_security(policy, order), self.totals(order).total_risk)

    def _orders_of(self, policy: str) -> list[str]:
        """Return the orders in which a row is reported. The known-demand bound holds in random order only."""
        return [order for order in self.played[policy] if policy != KNOWN_DEMAND or order == "random"]

    def row(self, policy: str, order: str | None = None) -> Row:
        """Summarise a policy in one order.

        Args:
            policy: One of `policies`.
            order: One of `orders`. By default, the first.

        Returns:
            The figures of docs/benchmark.md, each a `(value, half_width)` pair, or None where it does not exist.
        """
        order = self.orders[0] if order is None else check_name("order", order, self.orders)
        if order not in self._orders_of(check_name("policy", policy, self.played)):
            figures: dict[str, Any] = dict.fromkeys(field.name for field in dataclasses.fields(Row)[2:-2])
            return Row(policy, order, **figures, masked_actions=0, riskiest_in_top_class=(None,) * TIME_BINS)
        played, (passengers, _, hindsight) = self.played[policy][order], self.totals(order)
        gain, nothing = played.gain, np.zeros(0)

        def reference(name: str) -> np.ndarray:
            # A DP is the optimum, or a bound, only for passengers who come as the model says.
            holds = name == HEURISTIC or (order == "random" and self.is_as_told)
            return self.played[name][order].gain if holds and order in self.played.get(name, ()) else nothing

        def score_minus(name: str) -> Estimate | None:
            return ratio(gain - reference(name), hindsight) if reference(name).size else None

        def security_minus(name: str) -> Estimate | None:
            return mean(gain - reference(name)) if reference(name).size else None

        return Row(
            policy=policy,
            order=order,
            total_security=mean(self.total_security(policy, order)),
            z=mean(self.z(policy, order)[passengers > 0]),
            score=ratio(gain, hindsight),
            score_minus_ssah=score_minus(HEURISTIC),
            score_minus_optimal=score_minus(OPTIMAL),
            security_minus_ssah=security_minus(HEURISTIC),
            security_minus_optimal=security_minus(OPTIMAL),
            share_of_optimal=ratio(gain, reference(OPTIMAL)),
            share_of_known_demand_bound=ratio(gain, reference(KNOWN_DEMAND)),
            masked_actions=int(played.masked_actions.sum()),
            riskiest_in_top_class=tuple(map(share, played.riskiest_in_top_class.T, played.riskiest.T)),
        )

    def rows(self) -> list[Row]:
        """Summarise every policy in every order."""
        return [
            self.row(policy, order)
            for order in self.orders
            for policy in self.policies
            if order in self._orders_of(policy)
        ]

    def worst_case(self, policy: str) -> Row:
        """Return the policy's row in the order where it scores least."""
        rows = [self.row(policy, order) for order in self._orders_of(policy) or self.orders]
        return min(rows, key=lambda row: row.score.value if row.score else np.inf)
