"""What is fitted in torch must be what is played, and its labels what came."""

import numpy as np
import pytest
import torch
from support import classes, tiny

from ssmpsp_gym import load_scenario
from ssmpsp_gym.agents.forecaster import examples
from ssmpsp_gym.agents.forecaster.network import forecast, make_network
from ssmpsp_gym.agents.forecaster.policy import Forecaster
from ssmpsp_gym.envs.rollout import play
from ssmpsp_gym.model.conditions.parsing import Conditions

SCENARIO = tiny(
    stages=200,
    arrival_probability=0.5,
    risk={"distribution": "exponential", "mean": 0.1},
    capacities={"A": 30},
    classes=classes((0.5, ""), (0.9, "A")),
)


def every_moment(monkeypatch, risks, ranks, scenario=SCENARIO):
    monkeypatch.setattr(examples, "_ranks", lambda *_: np.array(ranks).reshape(np.count_nonzero(risks), -1))
    return examples.label(scenario, [risks], 10**9, np.random.default_rng(0))


def test_a_label_is_the_kth_highest_risk_to_come(monkeypatch):
    labelled = every_moment(monkeypatch, np.array([0.5, 0, 0.125, 1, 0.25, 0]), [[1, 2, 3]] * 4, tiny())
    expected = [[1, 0.25, 0.125], [1, 0.25, 0], [0.25, 0, 0], [0, 0, 0]]
    assert labelled.labels * tiny().risk.expected == pytest.approx(np.array(expected))


def test_inputs_and_guesses_hold_nothing_of_the_future(monkeypatch):
    scenario = load_scenario("small")
    risks = Conditions.of("training", scenario).draw(0)
    changed, past = np.where(np.arange(360) < 200, risks, np.sqrt(risks)), np.count_nonzero(risks[:200])
    one, other = (every_moment(monkeypatch, each, [5] * np.count_nonzero(risks), scenario) for each in (risks, changed))
    assert np.array_equal(one.inputs[:past], other.inputs[:past]) and np.array_equal(
        one.guessed[:past], other.guessed[:past]
    )
    assert not np.array_equal(one.labels[:past], other.labels[:past])


@pytest.mark.parametrize("width", [64, 70])
@pytest.mark.parametrize("seed", range(4))
def test_with_k_places_left_the_threshold_is_torchs_kth_forecast(monkeypatch, width, seed):
    network, risks = make_network(width, seed), Conditions.of("training", SCENARIO).draw(seed)
    torch.nn.init.normal_(network[-1].weight, std=0.3, generator=torch.Generator().manual_seed(seed))
    policy = Forecaster(SCENARIO, {name: tensor.numpy() for name, tensor in network.state_dict().items()})
    stages = np.flatnonzero(risks)
    served = play(policy, SCENARIO, risks[None]).classes[0, stages]
    places = 30 - (np.cumsum(served, dtype=int) - served)
    batch = examples.Examples(*map(torch.from_numpy, every_moment(monkeypatch, risks, np.maximum(places, 1))))
    thresholds = forecast(network, batch).detach().numpy()[:, 0] * SCENARIO.risk.expected
    is_open = (places > 0) & (places < 200 - stages)
    assert np.array_equal(served[is_open], (risks[stages] > thresholds)[is_open]) and is_open.sum() > 20
