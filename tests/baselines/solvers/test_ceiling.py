import numpy as np
import pytest
from support import classes, tiny

from ssmpsp_gym import load_scenario
from ssmpsp_gym.baselines.solvers.ceiling import increasing_order_ceiling


@pytest.mark.parametrize("passengers", [5, 20])
def test_one_place_has_the_closed_form(passengers):
    """Uniform risks come in increasing order as a Poisson process, and the first above a threshold is served."""
    scenario = tiny(
        stages=1000,
        arrival_probability=passengers / 1000,
        risk={"distribution": "uniform", "low": 0, "high": 1},
        capacities={"A": 1},
        classes=classes((0.5, ""), (0.9, "A")),
    )
    threshold, gap = np.linspace(0, 1, 10_001), 1 / passengers
    first_above = threshold + gap - (1 + gap) * np.exp((threshold - 1) / gap)
    highest = 1 - gap * (1 - np.exp(-passengers))
    assert increasing_order_ceiling(scenario) == pytest.approx(first_above.max() / highest, abs=0.003)


@pytest.mark.parametrize(("name", "ceiling"), [("paper-6", 0.975), ("paper-1", 0.96), ("small", 0.92)])
def test_regression_values_of_built_in_scenarios(name, ceiling):
    assert increasing_order_ceiling(load_scenario(name)) == pytest.approx(ceiling, abs=0.004)


@pytest.mark.parametrize("name", ["coupled", "uncertain-demand"])
def test_there_is_none_where_the_dp_does_not_apply(name):
    assert increasing_order_ceiling(load_scenario(name)) is None
