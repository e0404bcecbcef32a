"""A design beside its neighbours: the scenario's own capacities, one more unit, and other budgets."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ssmpsp_gym.baselines.purchases.design import Design, DesignSearch
from ssmpsp_gym.baselines.solvers.optimum import Optimum
from ssmpsp_gym.baselines.ssah import SSAH
from ssmpsp_gym.display.formats import Table
from ssmpsp_gym.errors import TooLargeError
from ssmpsp_gym.model.scenario import Scenario

# Budgets on a curve: each is a look-up in a table, or else an integer program.
_LOOK_UPS, _PROGRAMS = 241, 13


def _value(scenario: Scenario, is_exact: bool) -> float | None:
    """None where the optimum is asked for and is past the limits: SSAH's value would be another measure."""
    try:
        return Optimum(scenario).value if is_exact else SSAH(scenario).value
    except TooLargeError:
        return None


def _money(amount: float) -> str:
    return f"{amount:,.12g}"


def _signed(difference: float | None) -> str:
    return "-" if difference is None else f"{difference:+z.6f}"


@dataclass(frozen=True)
class Appraisal:
    """Differences are in expected total security, each between two values of the same measure."""

    search: DesignSearch
    design: Design
    own_cost: float
    """Of the fewest units that give the scenario's own capacities."""
    own_value: float | None
    gain_over_own: float | None
    one_more_unit: dict[str, float | None]

    @classmethod
    def of(cls, search: DesignSearch) -> "Appraisal":
        """Solve the neighbours."""
        price_list, design = search.price_list, search.design()
        start = design.value if design.is_exact else SSAH(design.scenario).value
        units = np.array([design.units.get(device, 0) for device in price_list.scenario.devices])

        def added(device: str) -> float | None:
            value = _value(
                price_list.equipped(units + (np.array(price_list.scenario.devices) == device)), design.is_exact
            )
            return None if value is None else max(value - start, 0.0)

        own = _value(price_list.scenario, design.is_exact)
        own_cost = price_list.cost(price_list.units_for(price_list.scenario.capacity))
        margins = {device: added(device) for device in design.units}
        return cls(search, design, own_cost, own, None if own is None else start - own, margins)

    def to_dict(self) -> dict[str, object]:
        """Return what `--json` prints."""
        design = self.design
        return {
            "scenario": self.search.price_list.scenario.name,
            "budget": self.search.budget,
            "capacities": design.scenario.capacities,
            **{
                key: getattr(design, key)
                for key in ("units", "cost", "value", "is_exact", "bound", "gap", "keep_owned")
            },
            **{key: getattr(self, key) for key in ("own_cost", "own_value", "gain_over_own", "one_more_unit")},
        }

    def tables(self) -> list[Table]:
        """Return the purchase, and its security."""
        price_list, design = self.search.price_list, self.design
        own, rows = price_list.scenario, []
        for device, count in design.units.items():
            spent = price_list.cost(count * (np.array(own.devices) == device))
            places = [f"{each.capacities[device]:,}" for each in (design.scenario, own)]
            rows.append([device, f"{count:,}", _money(spent), *places, _signed(self.one_more_unit[device])])
        header = ["device", "units", "cost", "places", "own places", "one more unit adds"]
        values = [
            ["this purchase", _money(design.cost), f"{design.value:.6f}"],
            ["own capacities", _money(self.own_cost), "-" if self.own_value is None else f"{self.own_value:.6f}"],
            ["difference", f"{design.cost - self.own_cost:+z,.12g}", _signed(self.gain_over_own)],
        ]
        question = "This buys from nothing, in place of the own places. For an upgrade, use --keep-owned."
        if design.keep_owned:
            question = "This is an upgrade: the own places are kept, and the units add to them."
        note = "Exact, under the optimal policy."
        if not design.is_exact:
            note = (
                f"By SSAH's value. No policy gets more than {design.bound:.6f} in this budget: {design.gap:.6f} more."
            )
        elif None in (self.own_value, *self.one_more_unit.values()):
            note += " A dash stands for capacities past the limits of exact DP."
        return [
            Table(f"{own.name}: what to buy for {_money(self.search.budget)}", header, rows, question),
            Table("Expected total security", ["", "cost", "security"], values, note),
        ]

    def draw(self, path: Path) -> None:
        """Draw the best security at each budget up to this one, above what it is spent on."""
        from ssmpsp_gym.display.plotting import labels, saved_figure

        search, price_list = self.search, self.search.price_list
        points = _LOOK_UPS if search.is_tabled else _PROGRAMS
        budgets = np.unique(np.linspace(min(search.least_cost, search.budget), search.budget, points))
        best = [search.best(budget) for budget in budgets.tolist()]
        spent = np.array([purchase.units * price_list.costs for purchase in best]).T[price_list.for_sale]
        with saved_figure(path, 7, 5) as figure:
            security, mix = figure.subplots(2, sharex=True)
            security.plot(budgets, [purchase.value for purchase in best], "k", ds="steps-post", label="best purchase")
            security.plot(search.budget, self.design.value, "ko")
            if self.own_value is not None and self.own_cost <= 2 * search.budget:
                security.plot(self.own_cost, self.own_value, "kx", label="own capacities")
            measure = "Optimal" if search.is_exact else "SSAH's"
            security.set(title=labels([price_list.scenario.name])[0], ylabel=f"{measure} expected security")
            security.legend(loc="lower right")
            security.grid(alpha=0.3)
            if len(spent):
                areas = mix.stackplot(budgets, spent, step="post")
                mix.legend(areas, labels(self.design.units), loc="upper left", reverse=True)
            mix.set(xlabel="Budget", ylabel="Spent on each device")
            for axis in (mix.xaxis, mix.yaxis):
                axis.set_major_formatter(lambda amount, _: _money(amount))
            mix.locator_params(axis="x", nbins=6)
