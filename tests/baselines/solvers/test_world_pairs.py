import numpy as np
import pytest
from support import EDGE_CASES, classes, tiny

from ssmpsp_gym import load_scenario
from ssmpsp_gym.baselines.solvers.world_pairs import Factors, Pair, ceiling_of_pairs

TOLD = Factors()


def one_device(places=50, **changes):
    """100 passengers, of risks from 0 to 0.5."""
    risk, menu = {"distribution": "uniform", "low": 0, "high": 0.5}, classes((0.5, ""), (0.9, "A"))
    return tiny(
        **{"stages": 1000, "arrival_probability": 0.1, "risk": risk, "capacities": {"A": places}, "classes": menu}
        | changes
    )


def best(places, passengers):
    """The risk served among passengers whose risks are uniform from 0 to 1."""
    return places - places**2 / (2 * passengers)


@pytest.mark.parametrize("is_second_random", [True, False])
def test_two_demands_have_a_closed_form(is_second_random):
    """Doubled demand looks the same until 100 have come and `used` of the 50 places are gone."""
    used = np.linspace(0, 50, 5001)
    as_told, doubled = best(used, 100) / best(50, 100), (best(used, 100) + best(50 - used, 100)) / best(50, 200)
    ceiling = ceiling_of_pairs(one_device(), Pair(TOLD, Factors(demand=2), is_second_random))
    assert ceiling == pytest.approx(np.minimum(as_told, doubled).max(), abs=5e-4)


def test_two_factors_of_risk_have_a_closed_form():
    """Half of the passengers are common. Of the others, one world has as many like them, and one only riskier ones."""
    used = np.linspace(0, 50, 5001)
    as_told = (best(used, 50) + best(50 - used, 50)) / best(50, 100)
    doubled = (best(used, 50) + (50 - used) + best(50 - used, 50)) / (2 * best(50, 100))
    ceiling = ceiling_of_pairs(one_device(), Pair(TOLD, Factors(risk=2)))
    assert ceiling == pytest.approx(np.minimum(as_told, doubled).max(), abs=1e-3)


def test_a_full_horizon_leaves_no_stages_to_imitate_a_quiet_one():
    full, half = one_device(stages=100, arrival_probability=1), Factors(demand=0.5)
    assert ceiling_of_pairs(full, Pair(TOLD, half, is_second_random=True)) == pytest.approx(1)
    assert ceiling_of_pairs(full, Pair(TOLD, Factors(demand=0.8))) < 0.98


def test_a_list_of_risks_gives_its_factor_away_at_once():
    listed = one_device(risk={"distribution": "empirical", "values": np.linspace(0.001, 0.5, 500).tolist()})
    assert ceiling_of_pairs(listed, Pair(TOLD, Factors(risk=1.25))) == 1


@pytest.mark.parametrize(
    ("pair", "ceiling"),
    [
        (Pair(Factors(risk=0.8), Factors(demand=1.25)), 0.926),
        (Pair(Factors(demand=0.8), Factors(demand=1.25)), 0.944),
        (Pair(TOLD, Factors(demand=1.5), is_second_random=True), 0.945),
    ],
)
def test_paper_6_has_the_ceilings_of_a_separate_program(pair, ceiling):
    assert ceiling_of_pairs(load_scenario("paper-6"), pair) == pytest.approx(ceiling, abs=5e-4)


@pytest.mark.parametrize(
    "scenario",
    [
        *(EDGE_CASES[case] for case in ("nobody", "hidden demand", "one class", "zero capacity")),
        one_device(2, stages=30),
    ],
)
def test_there_is_none_where_the_program_does_not_apply(scenario):
    assert ceiling_of_pairs(scenario, Pair(TOLD, Factors(demand=1.5))) is None
