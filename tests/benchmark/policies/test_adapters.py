import numpy as np
import pytest

from ssmpsp_gym import InputError, load_scenario
from ssmpsp_gym.benchmark import as_policy, evaluate

USES = load_scenario("small").uses


def gains(policies):
    results = evaluate(policies, "small", episodes=5, orders=["random", "late"])
    return [results.played[name]["late"].gain.tolist() for name in policies]


@pytest.mark.parametrize(
    "function",
    [
        lambda observation, allowed: np.flatnonzero(allowed)[-1],
        lambda observation, allowed, /: np.flatnonzero(allowed)[-1],
        lambda observation, last=-1, *, mask=None: np.flatnonzero(mask)[last],
        lambda observation, uses=USES: np.flatnonzero(uses @ (observation[2:] == 0) == 0)[-1],
    ],
)
def test_a_function_plays_as_the_same_rule_in_a_class(function):
    ours, greedy = gains({"ours": as_policy(function), "greedy": "greedy"})
    assert ours == greedy


def test_a_module_plays_its_best_allowed_class_in_evaluation_mode():
    torch = pytest.importorskip("torch")
    module = torch.nn.Sequential(torch.nn.Linear(5, 6), torch.nn.Dropout(0.9)).double()
    module[0].weight.data.zero_()
    module[0].bias.data = torch.arange(6.0).double()
    ours, greedy = gains({"ours": as_policy(module), "greedy": "greedy"})
    assert ours == greedy and module[1].training
    assert as_policy(module).predict([0.5, 1, 1, 1, 1])[0].tolist() == 5
    for wrong, cause in ((module, "as_policy"), (as_policy(torch.nn.Linear(5, 4)), r"shape \(5, 6\)")):
        with pytest.raises(InputError, match=cause):
            gains({"wrong": wrong})


@pytest.mark.parametrize(
    ("policy", "cause"),
    [
        (lambda observation: 0, "as_policy"),
        (lambda observation: int(observation[0] > 0.1), "as_policy"),
        (lambda observation, mask: 0, "as_policy"),
        (as_policy(lambda observation: 0.5), "one class index, not 0.5"),
        (as_policy(lambda observation: observation[0] > 0.1), "one class index"),
        (as_policy(lambda observation: [1, 2]), "one class index"),
        (as_policy(lambda observation: 6), "from 0 to 5"),
        (as_policy(lambda observation: 1 // 0), "ZeroDivisionError at .*test_adapters"),
    ],
)
def test_mistakes_name_the_cause(policy, cause):
    with pytest.raises(InputError, match=cause):
        gains({"wrong": policy})
