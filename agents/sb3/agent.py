"""A trained SB3 learner as a policy.

It repeats what the training envs did to the observation, so it takes the plain one like any other policy.
"""

from pathlib import Path
from typing import Any

import numpy as np
import torch

from ssmpsp_gym.agents.runs.record import Run, stored_weights
from ssmpsp_gym.agents.sb3.building import make_network
from ssmpsp_gym.agents.sb3.masked_dqn import MaskedDQNPolicy
from ssmpsp_gym.agents.stored.agent import Agent as StoredAgent
from ssmpsp_gym.agents.torch_threads import one_thread
from ssmpsp_gym.baselines.policy import BatchPolicy, Situation
from ssmpsp_gym.envs.observations.kinds import KINDS
from ssmpsp_gym.errors import InputError
from ssmpsp_gym.model.scenario import Scenario, check_same_layout


def actor_logits(network: Any, observations: np.ndarray) -> np.ndarray:
    """Return the logits of an SB3 actor-critic network for a batch."""
    with torch.no_grad(), one_thread():
        features = network.pi_features_extractor(torch.tensor(observations, dtype=torch.float32))
        return network.action_net(network.mlp_extractor.forward_actor(features)).numpy()


class Agent(BatchPolicy):
    """Takes the env's plain observation, and never plays a masked action. Pass `state` from call to call."""

    def __init__(self, run: Run, network: Any) -> None:
        super().__init__(run.scenario)
        self._network, self._rng = network, np.random.default_rng(run.seed)
        self._observer = KINDS[run.settings.observation].batch_observer(run.scenario)
        self._can_sample = not isinstance(network, MaskedDQNPolicy)

    def _first_memory(self) -> np.ndarray | None:
        return self._observer.first_memory if self._observer else None

    def _decide(self, situation: Situation, memory: np.ndarray | None, deterministic: bool) -> np.ndarray:
        inputs = situation.observed(self._observer, memory)
        if isinstance(self._network, MaskedDQNPolicy):
            with torch.no_grad(), one_thread():
                return situation.best(self._network.q_net(torch.tensor(inputs)).numpy())
        logits = actor_logits(self._network, inputs)
        return situation.best(logits + (0 if deterministic else self._rng.gumbel(size=logits.shape)))


def load_agent(run: Run, folder: Path, scenario: Scenario) -> BatchPolicy:
    """Load a run's best checkpoint, to play in `scenario`. No code in the folder is run."""
    check_same_layout(run.scenario, scenario, f"the agent in {folder}")
    if not np.array_equal(run.scenario.security, scenario.security):
        raise InputError(
            f"the agent in {folder} was made for {run.scenario.name}, whose classes have other security levels "
            f"than {scenario.name}'s; to play it there all the same, use planned_for= or --planned-for"
        )
    with stored_weights(folder) as weights:
        if run.retired:
            return StoredAgent(run, run.retired, weights)
        network = make_network(run)
        network.load_state_dict({name: torch.from_numpy(array) for name, array in weights.items()})
    return Agent(run, network)
