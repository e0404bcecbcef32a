import numpy as np
import pytest
from support import EDGE_CASES, classes, tiny

from ssmpsp_gym import load_scenario
from ssmpsp_gym.baselines.solvers.imitation_ceiling import imitation_ceiling


def test_one_device_and_uniform_risk_have_a_closed_form():
    """Of 100 passengers and 50 places, doubled demand looks the same until 100 have come and `used` places are gone."""
    scenario = tiny(
        stages=1000,
        arrival_probability=0.1,
        risk={"distribution": "uniform", "low": 0, "high": 1},
        capacities={"A": 50},
        classes=classes((0.5, ""), (0.9, "A")),
    )

    def best(places, passengers):
        return places - places**2 / (2 * passengers)

    used = np.linspace(0, 50, 5001)
    as_told, doubled = best(used, 100) / best(50, 100), (best(used, 100) + best(50 - used, 100)) / best(50, 200)
    assert imitation_ceiling(scenario, 2) == pytest.approx(np.minimum(as_told, doubled).max(), abs=5e-4)


def test_the_ceiling_falls_as_the_imitation_goes_on():
    paper = load_scenario("paper-6")
    assert imitation_ceiling(paper, 1.5, longest=0) == pytest.approx(1)
    assert imitation_ceiling(paper, 1.5, longest=0.64) == pytest.approx(0.955, abs=5e-4)
    assert 0.94 < imitation_ceiling(paper, 1.5) < 0.95


@pytest.mark.parametrize("case", ["nobody", "hidden demand", "one class", "zero capacity"])
def test_there_is_none_where_the_program_does_not_apply(case):
    assert imitation_ceiling(EDGE_CASES[case], 1.5) is None
