"""The forecaster's network in torch, for fitting. `policy.py` runs the same sums, compiled."""

import torch
from torch import nn

from ssmpsp_gym.agents.forecaster.examples import Examples
from ssmpsp_gym.agents.forecaster.policy import KNOTS, OUTPUTS
from ssmpsp_gym.agents.guessing.guesses import GUESSES
from ssmpsp_gym.agents.guessing.inputs import INPUTS


def make_network(width: int, seed: int) -> nn.Sequential:
    """Return a network that starts near the plain mean of the guesses."""
    with torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(seed)
        last = nn.Linear(width, OUTPUTS)
        nn.init.constant_(last.bias, GUESSES**-0.5)
        return nn.Sequential(nn.Linear(INPUTS, width), nn.ReLU(), nn.Linear(width, width), nn.ReLU(), last)


def forecast(network: nn.Sequential, batch: Examples) -> torch.Tensor:
    """Return the expected risk at each of the batch's ranks."""
    nearness = torch.relu(1 - ((KNOTS - 1) * batch.places[..., None] - torch.arange(KNOTS)).abs())
    roots = (nearness[..., None] * network(batch.inputs).view(-1, 1, KNOTS, GUESSES)).sum(dim=2)
    return (roots.square() * batch.guessed).sum(dim=2)


def loss(network: nn.Sequential, batch: Examples) -> torch.Tensor:
    """Return the weighted mean squared error, which the expected value minimises."""
    return (batch.weights * (forecast(network, batch) - batch.labels).square()).mean()
