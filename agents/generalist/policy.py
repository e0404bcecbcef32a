"""The generalist as a policy, which takes the plain observations of one airport like any other."""

from pathlib import Path

import numpy as np
import torch

from ssmpsp_gym.agents.airport_network import AirportNetwork
from ssmpsp_gym.agents.runs.record import Run, stored_weights
from ssmpsp_gym.agents.torch_threads import one_thread
from ssmpsp_gym.baselines.policy import BatchPolicy, Situation
from ssmpsp_gym.envs.airports.observation import AirportKind, Observations
from ssmpsp_gym.model.scenario import Scenario


def make_network(run: Run) -> AirportNetwork:
    """Return a run's untrained network, leaving the caller's random state as it was."""
    with torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(run.seed)
        return AirportNetwork(run.settings.width, run.settings.fluid)


def logits_of(network: AirportNetwork, observations: Observations) -> np.ndarray:
    """Return the logits for a batch."""
    with torch.inference_mode(), one_thread():
        return network({key: torch.from_numpy(array) for key, array in observations.items()})[0].numpy()


class Generalist(BatchPolicy):
    """It never plays a masked action. Pass `state` from call to call."""

    _can_sample = True

    def __init__(self, scenario: Scenario, network: AirportNetwork, seed: int) -> None:
        super().__init__(scenario)
        self._network, self._observer = network, AirportKind().batch_observer(scenario)
        self._rng = np.random.default_rng(seed)

    def _first_memory(self) -> np.ndarray:
        return self._observer.first_memory

    def _decide(self, situation: Situation, memory: np.ndarray, deterministic: bool) -> np.ndarray:
        logits = logits_of(self._network, situation.observed(self._observer, memory))
        return situation.best(logits + (0 if deterministic else self._rng.gumbel(size=logits.shape)))


def load_generalist(run: Run, folder: Path, scenario: Scenario) -> Generalist:
    """Load a run's weights, to play in `scenario`. No code in the folder is run."""
    network = make_network(run)
    with stored_weights(folder) as weights:
        network.load_state_dict({name: torch.from_numpy(array) for name, array in weights.items()})
    return Generalist(scenario, network, run.seed)
