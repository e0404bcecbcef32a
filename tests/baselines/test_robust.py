import numpy as np
import pytest

from ssmpsp_gym.benchmark import evaluate
from ssmpsp_gym.wrappers import ORDERS


def test_robust_holds_in_every_order():
    def zigzag(risks, rng):
        return np.concatenate([np.sort(part)[:: 1 - 2 * (i % 2)] for i, part in enumerate(np.array_split(risks, 5))])

    results = evaluate("robust", "paper-6", episodes=60, seed=5000, orders=[*ORDERS, zigzag])
    assert results.row("robust", "random").score.value > 0.985
    assert results.worst_case("robust").score.value > 0.95
    # Regression values, which show that these orders do hurt a policy that trusts the clock.
    for order, score in {"random": 0.996, "increasing": 0.53, "decreasing": 0.79}.items():
        assert results.row("ssah", order).score.value == pytest.approx(score, abs=0.015)


@pytest.mark.parametrize(("name", "episodes", "floor"), [("coupled", 500, 0.8), ("uncertain-demand", 30, 0.85)])
def test_robust_holds_in_other_scenarios(name, episodes, floor):
    results = evaluate("robust", name, episodes=episodes, seed=5000, orders=ORDERS)
    assert results.worst_case("robust").score.value > floor > results.worst_case("ssah").score.value


@pytest.mark.parametrize(("name", "episodes"), [("small", 40), ("coupled", 250)])
def test_under_search_it_is_no_worse_than_fixed_prices(name, episodes):
    results = evaluate(["robust", "bid-price"], name, episodes=episodes, search_budget=100, search_references=False)
    assert results.row("robust", "worst-found").score.value >= results.row("bid-price", "worst-found").score.value
