"""The memory of `tallies="guesses"`, for learners that must cope with a wrong forecast.

It keeps the forecaster's counts, and gives the learner the forecaster's inputs and each of its nine guesses at every
device's threshold.
"""

from typing import NamedTuple

import numpy as np

from ssmpsp_gym.agents.guessing.guesses import GUESSES, MEMORY, Guesses, guess, observe, place_of, update_guesses
from ssmpsp_gym.agents.guessing.inputs import INPUT_TYPE, Probes, log_count, write_inputs
from ssmpsp_gym.agents.stored.threshold_memory import COMPARISON, ThresholdMemory, compare, log_risk
from ssmpsp_gym.jit import kernel
from ssmpsp_gym.model.scenario import Scenario
from ssmpsp_gym.records import record_type


class _Model(NamedTuple):
    guesses: Guesses
    probes: Probes


@kernel(_nrt=False)
def _describe(
    model: _Model,
    risks: np.ndarray,
    stages_left: np.ndarray,
    ranks: np.ndarray,
    memories: np.ndarray,
    features: np.ndarray,
    device_features: np.ndarray,
) -> None:
    guesses = model.guesses
    for row in range(len(risks)):
        risk, left, memory = risks[row], stages_left[row], memories[row]
        if risk > 0:
            observe(guesses, risk, left, memory)
            update_guesses(guesses, left, memory)
            write_inputs(guesses, model.probes, left, memory, features[row].inputs)
            features[row].log_risk = log_risk(risk, guesses.mean_risk)
            for device in range(ranks.shape[1]):
                rank, written = ranks[row, device], device_features[row, device]
                written.place = 4 * place_of(guesses, rank) - 2
                written.log_rank = log_count(rank + 1)
                for index in range(GUESSES):
                    threshold = guess(guesses, index, max(rank, 1)) if rank < left else 0.0
                    compare(risk, threshold, guesses.mean_risk, written.guesses[index])


class GuessMemory(ThresholdMemory):
    """Compares the passenger with each guess at the risk of whoever would get each device's last unit."""

    _describe = _describe
    _memory_type = MEMORY
    _feature_type = record_type(np.float32, inputs=INPUT_TYPE, log_risk=())
    _device_feature_type = record_type(np.float32, place=(), log_rank=(), guesses=np.dtype((COMPARISON, (GUESSES,))))

    def __init__(self, scenario: Scenario) -> None:
        guesses = Guesses.of(scenario)
        super().__init__(scenario, _Model(guesses, Probes.of(scenario, guesses)))
