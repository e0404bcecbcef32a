"""The three policies of device prices."""

import numpy as np
import pytest
from support import classes, scores_under, tiny

from ssmpsp_gym import load_scenario
from ssmpsp_gym.baselines import BidPrice, DualDescent, ReSolve
from ssmpsp_gym.envs.rollout import play
from ssmpsp_gym.model.episodes import first_episodes

# 100 passengers of uniform risk for 25 places: the fluid threshold is 0.75, and the price 0.4 times that.
ONE_DEVICE = tiny(
    stages=100,
    arrival_probability=1,
    risk={"distribution": "uniform"},
    capacities={"A": 25},
    classes=classes((0.5, ""), (0.9, "A")),
)


def test_re_solve_uses_the_fluid_threshold_of_what_is_left():
    # 10 places for the 50 passengers after this one.
    actions, _ = ReSolve(ONE_DEVICE).predict([[0.78, 0.51, 0.4], [0.82, 0.51, 0.4]])
    assert actions.tolist() == [0, 1]


def test_re_solve_decides_as_the_prices_of_a_new_linear_program_do():
    large = load_scenario("large")
    (risks,) = first_episodes(large, [0])
    (chosen,) = play(ReSolve(large), large, risks[None]).classes
    agreed = []
    for stage in np.flatnonzero(risks > 0.05)[:-30:12]:
        left = large.capacity - large.uses[chosen[:stage]].sum(axis=0)
        rest = large.replace(
            stages=large.stages - int(stage), capacities=dict(zip("ABCDEF", left.tolist(), strict=True))
        )
        surplus = risks[stage] * large.gains - large.uses @ list(BidPrice(rest).prices.values())
        agreed.append(surplus.max() - surplus[chosen[stage]] < 0.01 * risks[stage] * large.gains.max())
    assert len(agreed) > 25 and all(agreed)


def test_dual_descent_takes_a_subgradient_step():
    step = 0.5 * (0.4 * 0.5) / 25**0.5
    actions, (state,) = DualDescent(ONE_DEVICE).predict([[0.9, 1, 1], [0.1, 1, 1]])
    assert actions.tolist() == [1, 0]
    prices = state[:, -1]  # the plan follows the memory
    assert prices == pytest.approx([0.3 + step * (1 - 0.25), 0.3 - step * 0.25], abs=1e-4)


def test_price_policies_reach_their_known_scores():
    assert scores_under("re-solve", ["random"]) > 0.99
    assert scores_under("dual-descent", ["risk:0.5"]) > 0.95


@pytest.mark.parametrize("a", [0.001, 0.01])
def test_worthless_passengers_do_not_drain_the_capacity(a):
    scenario = load_scenario("paper-6").replace(risk={"distribution": "beta", "a": a, "b": 10})
    assert min(BidPrice(scenario).prices.values()) > 0
    assert scores_under("bid-price", ["random"], scenario) > 0.99
