import gymnasium as gym
import numpy as np
import pytest
from support import arrivals, tiny

from ssmpsp_gym import InputError
from ssmpsp_gym.benchmark import ArrivalPlan, evaluate
from ssmpsp_gym.model.orders.parsing import ORDERS
from ssmpsp_gym.wrappers import ArrivalOrder

EPISODE = [0.5, 0, 0.75, 0.125, 0, 0.25]


@pytest.mark.parametrize(
    ("order", "expected"),
    [
        ("random", EPISODE),
        ("partial:0", EPISODE),
        ("increasing", [0.125, 0, 0.25, 0.5, 0, 0.75]),
        ("partial:1", [0.125, 0, 0.25, 0.5, 0, 0.75]),
        ("decreasing", [0.75, 0, 0.5, 0.25, 0, 0.125]),
        ("riskiest-first", [0.75, 0, 0.5, 0.125, 0, 0.25]),
        ("riskiest-last:0.5", [0.125, 0, 0.25, 0.5, 0, 0.75]),
        ("riskiest-last", [0.5, 0, 0.125, 0.25, 0, 0.75]),
        ("early", [0.5, 0.75, 0.125, 0.25, 0, 0]),
        ("late", [0, 0, 0.5, 0.75, 0.125, 0.25]),
        ("alternating", [0.125, 0, 0.75, 0.25, 0, 0.5]),
        ("ambush:0.25:0.8", [0.5, 0, 0.125, 0.75, 0, 0.25]),
        ("sawtooth:1.5", [0.125, 0, 0.5, 0.75, 0, 0.25]),
        ("clumps:2", [0, 0.5, 0.75, 0, 0.125, 0.25]),
        ("decreasing + late", [0, 0, 0.75, 0.5, 0.25, 0.125]),
        (lambda risks, rng: risks[::-1], EPISODE[::-1]),
    ],
)
def test_orders_worked_by_hand(order, expected):
    env = gym.make("SSMPSP-v0", scenario=tiny(), order=order)
    assert arrivals(env, options={"risks": EPISODE}).tolist() == expected


@pytest.mark.parametrize("order", [*sorted(ORDERS.keys() - {"random", "imitate"}), "imitate:0.5", "streaks+clumps:8"])
def test_every_order_works_wherever_one_is_taken(order):
    plain = arrivals(gym.make("SSMPSP-v0", scenario="coupled"), seed=3)
    wrapped = arrivals(ArrivalOrder(gym.make("SSMPSP-v0", scenario="coupled"), order), seed=3)
    as_condition = arrivals(gym.make("SSMPSP-v0", scenario="coupled", conditions=order), seed=3)
    for moved in (wrapped, as_condition):
        assert np.array_equal(np.sort(moved), np.sort(plain)) and not np.array_equal(moved, plain)
    assert np.array_equal(wrapped, arrivals(gym.make("SSMPSP-v0", scenario="coupled", order=order), seed=3))
    assert order in evaluate("greedy", "coupled", episodes=2, orders=order).played["greedy"]


@pytest.mark.parametrize("argument", ["order", "conditions"])
@pytest.mark.parametrize(("name", "text"), [("a+b.json", "{}"), ("late+b.json", "{}"), ("a+b.json", "random+{}")])
def test_a_plus_in_the_name_of_a_plan_splits_nothing(argument, name, text, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ArrivalPlan([[1]], trends=[1], empty_shares=[1], band_ends=[1]).save(name)
    risks = arrivals(
        gym.make("SSMPSP-v0", scenario="coupled", skip_empty=True, **{argument: text.format(name)}), seed=0
    )
    assert len(risks) > 2 and (np.diff(risks) >= 0).all()


def test_partial_sort_runs_from_random_to_sorted():
    correlations = []
    for amount in (-1, -0.3, 0, 0.3, 0.6, 1):
        risks = arrivals(gym.make("SSMPSP-v0", order=f"partial:{amount}", skip_empty=True), seed=0)
        correlations.append(np.corrcoef(np.argsort(np.argsort(risks)), np.arange(len(risks)))[0, 1])
    assert (
        (np.diff(correlations) > 0).all() and correlations[::5] == pytest.approx([-1, 1]) and abs(correlations[2]) < 0.1
    )


@pytest.mark.parametrize(
    "order", ["partial:2", "partial:x", "late:1", lambda risks, rng: risks / 2, lambda risks, rng: None]
)
def test_bad_orders_are_refused(order):
    with pytest.raises(InputError, match=r"amount|changes no risk"):
        gym.make("SSMPSP-v0", scenario="small", order=order).reset(seed=0)
