import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import ATOMS, brute_force_optimum, classes, random_coupled, scenarios, tiny

from ssmpsp_gym import InputError, TooLargeError, load_scenario
from ssmpsp_gym.baselines import SSAH, ExactDP, best_design, known_demand_bound
from ssmpsp_gym.baselines.purchases import table as purchase_table
from ssmpsp_gym.baselines.purchases.design import DesignSearch
from ssmpsp_gym.baselines.purchases.price_list import PriceList

ADDITIVE = tiny(classes=classes((0.5, ""), (0.75, "A"), (0.625, "B"), (0.875, "AB")))


def every_purchase(scenario, costs, budget, sizes, value_of):
    """Yield the value and the exact cost of each affordable purchase in which some class can take everyone."""
    counts = [range(math.ceil(scenario.stages / sizes.get(device, 1)) + 1) for device in costs]
    for units in itertools.product(*counts):
        cost = sum(Fraction(str(price)) * count for price, count in zip(costs.values(), units, strict=True))
        places = scenario.capacities | {d: count * sizes.get(d, 1) for d, count in zip(costs, units, strict=True)}
        takes_all = any(all(places[d] >= scenario.stages for d in each.devices) for each in scenario.classes)
        if cost <= Fraction(str(budget)) and takes_all:
            yield value_of(scenario.replace(capacities=places)), cost


def check_against_every_purchase(scenario, costs, budget, sizes=None, value_of=brute_force_optimum):
    tried = list(every_purchase(scenario, costs, budget, sizes or {}, value_of))
    best = max(value for value, _ in tried)
    design = best_design(scenario, costs, budget, sizes)
    assert design.value == pytest.approx(best, abs=1e-9)
    assert design.value == pytest.approx(value_of(design.scenario), abs=1e-9)
    assert design.cost == float(min(cost for value, cost in tried if value >= best - 1e-11))
    for device, places in design.scenario.capacities.items():
        bought = design.units[device] * (sizes or {}).get(device, 1) if device in costs else None
        assert places == (scenario.capacities[device] if bought is None else bought)
    return design


@pytest.mark.parametrize("scenario", [ADDITIVE, tiny()], ids=["additive", "not additive"])
@pytest.mark.parametrize(
    ("costs", "budget", "sizes"),
    [
        ({"A": 3, "B": 2}, 0, None),
        ({"A": 3, "B": 2}, 11, None),
        ({"A": 3, "B": 2}, 1000, {"B": 4}),
        ({"A": 0.1, "B": 0.7}, 0.3, None),
        ({"A": 0, "B": 1}, 2, None),
        ({"A": 0, "B": 0}, 0, {"A": 5}),
        ({"B": 1.5}, 4, None),
        ({}, 5, None),
    ],
)
def test_the_design_is_the_cheapest_of_the_best_purchases(scenario, costs, budget, sizes):
    design = check_against_every_purchase(scenario, costs, budget, sizes)
    assert design.is_exact and design.gap == 0


@settings(max_examples=40)
@given(scenarios([ATOMS], most_stages=4), st.data())
def test_the_design_is_the_best_of_all_purchases_on_random_scenarios(scenario, data):
    prices = st.sampled_from([1, 0.3, 2.5, 0])
    costs = {device: data.draw(prices) for device in scenario.devices if data.draw(st.integers(0, 3))}
    sizes = {device: data.draw(st.integers(1, 3)) for device in costs}
    check_against_every_purchase(scenario, costs, data.draw(st.sampled_from([3, 0.9, 0, 100])), sizes)


def test_a_base_class_that_needs_a_device_is_paid_for_first():
    scenario = tiny(capacities={"A": 1, "B": 6}, classes=classes((0.5, "B"), (0.9, "AB"), (0.6, "A")))
    for budget in (6, 9, 13):
        check_against_every_purchase(scenario, {"A": 2, "B": 1}, budget)
    with pytest.raises(InputError, match="costs 6 at the least"):
        best_design(scenario, {"A": 2, "B": 1}, 5)


def test_a_table_for_each_corner_is_as_exact_as_one_for_all(monkeypatch):
    monkeypatch.setattr(purchase_table, "QUICK_WORK", 0)
    monkeypatch.setattr(purchase_table, "_WORK_PER_STAGE", 0)
    scenario, costs = random_coupled(3, stages=8, risk=ATOMS), {"A": 1, "B": 1.5, "C": 1}
    price_list = PriceList.of(scenario, costs, None)
    assert len(purchase_table.cover(price_list, price_list.ranges(4)[0], 4)) > 1
    check_against_every_purchase(scenario, costs, 4)


def test_one_search_serves_every_smaller_budget():
    costs = {"A": 3, "B": 2}
    search = DesignSearch(PriceList.of(tiny(), costs, None), 20)
    for budget in range(0, 21, 4):
        best = max(value for value, _ in every_purchase(tiny(), costs, budget, {}, brute_force_optimum))
        assert search.best(budget).value == pytest.approx(best)


def test_the_papers_full_size_is_exact():
    costs, sizes = {"D2": 170_000, "D3": 250_000, "D5": 400_000}, dict.fromkeys(["D2", "D3", "D5"], 150)
    design, paper = best_design("paper-6", costs, 900_000, sizes), load_scenario("paper-6")
    affordable = [u for u in itertools.product(range(6), repeat=3) if np.dot(u, list(costs.values())) <= 900_000]
    full = [u for u in affordable if np.dot(u, list(costs.values())) > 900_000 - min(costs.values())]
    values = [
        ExactDP(paper.replace(capacities=dict(zip(costs, np.multiply(u, 150).tolist(), strict=True)))).value
        for u in full
    ]
    assert design.is_exact and design.value == pytest.approx(max(values), abs=1e-9)


def test_beyond_exact_dp_it_is_ssahs_best_and_says_so():
    scenario, costs = tiny(demand_factors=[0.5, 1.25]), {"A": 3, "B": 2}
    with pytest.warns(UserWarning, match="hides its demand.*SSAH's value.*gap"):
        design = check_against_every_purchase(scenario, costs, 9, value_of=lambda each: SSAH(each).value)
    assert not design.is_exact
    assert design.bound >= max(value for value, _ in every_purchase(scenario, costs, 9, {}, known_demand_bound))


def test_a_search_past_the_limit_is_refused():
    miss = dict(zip("ABCDEFGH", np.linspace(0.25, 0.7, 8), strict=True))
    sets = [each for size in range(9) for each in itertools.combinations(miss, size)]
    menu = classes(*((1 - 0.3 * math.prod(map(miss.get, each)), each) for each in sets))
    scenario = tiny(stages=3600, capacities=dict.fromkeys(miss, 50), classes=menu)
    with pytest.raises(TooLargeError, match="256 classes"):
        best_design(scenario, dict.fromkeys(miss, 1), 1000)


@pytest.mark.parametrize(
    ("costs", "budget", "sizes", "message"),
    [
        ({"A": -1}, 5, None, "the cost of A must be"),
        ({"A": math.nan}, 5, None, "the cost of A must be"),
        ({"A": "3"}, 5, None, "the cost of A must be"),
        ({"Z": 1}, 5, None, "unknown device 'Z'"),
        ({"A": 1}, -5, None, "the budget must be"),
        ({"A": 1}, 5, {"A": 0}, "the size of A"),
        ({"A": 1}, 5, {"B": 2}, "B has a size but no cost"),
        ([1, 2], 5, None, "costs must map"),
    ],
)
def test_bad_prices_are_named(costs, budget, sizes, message):
    with pytest.raises(InputError, match=message):
        best_design(tiny(), costs, budget, sizes)
