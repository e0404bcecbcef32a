import pytest
from support import (
    ATOMS,
    classes,
    every_episode,
    random_coupled,
    tiny,
)

from ssmpsp_gym.baselines import (
    BidPrice,
    ExactDP,
    fluid_bound,
    lagrangian_bound,
)
from ssmpsp_gym.baselines.solvers.lagrangian import LagrangianBound
from ssmpsp_gym.benchmark import make_policy
from ssmpsp_gym.benchmark.policies.loading import BASELINES
from ssmpsp_gym.envs.rollout import play
from ssmpsp_gym.model.reduction import ReducedProblem


@pytest.mark.parametrize("seed", range(12))
def test_policy_below_optimum_below_lagrangian_below_fluid(seed):
    scenario = random_coupled(seed, 5, ATOMS) if seed % 2 else random_coupled(seed // 2)
    optimum, lagrangian, fluid = ExactDP(scenario).value, lagrangian_bound(scenario), fluid_bound(scenario)
    assert optimum <= lagrangian + 1e-9 and lagrangian <= fluid + 1e-9
    if seed % 2:
        risks, chances = every_episode(scenario)
        for name in BASELINES.keys() - {"random"}:
            gain = chances @ play(make_policy(name, scenario), scenario, risks).gain
            assert scenario.base_value + gain <= optimum + 1e-12


def test_fluid_closed_form_and_a_tight_lagrangian_for_one_device():
    scenario = tiny(
        stages=100, arrival_probability=0.5, risk={"distribution": "uniform"}, capacities={"A": 10},
        classes=classes((0.5, ""), (0.9, "A")),
    )  # fmt: skip
    # The top fifth of 50 passengers is served: risk above 0.8, with mean 0.9.
    assert BidPrice(scenario).prices == pytest.approx({"A": 0.4 * 0.8}, abs=1e-4)
    assert fluid_bound(scenario) == pytest.approx(0.5 * 25 + 0.4 * 10 * 0.9, abs=1e-6)
    assert BidPrice(scenario).predict([[0.79, 1, 1], [0.81, 1, 1], [0.99, 1, 0]])[0].tolist() == [0, 1, 0]
    optimum = ExactDP(scenario).value
    searched = (
        LagrangianBound(ReducedProblem.of(scenario), scenario.risk, scenario.probabilities).bound + scenario.base_value
    )
    assert lagrangian_bound(scenario) == optimum <= searched < optimum + 0.1 * (fluid_bound(scenario) - optimum)
