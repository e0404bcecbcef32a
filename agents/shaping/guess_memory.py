"""A learner's memory that keeps the forecaster's tallies, and sets each passenger beside its guesses.

Trained weights depend on these rules: changing them needs a new run-folder format.
"""

import math
from typing import Any

import numpy as np

from ssmpsp_gym.agents.forecaster.guesses import GUESSES, Guesses, draw_curves, guess, observe, place_of
from ssmpsp_gym.agents.forecaster.inputs import INPUTS, Probes, write_inputs
from ssmpsp_gym.agents.shaping.threshold_memory import ThresholdMemory, beside
from ssmpsp_gym.jit import kernel
from ssmpsp_gym.model.scenario import Scenario

_PER_DEVICE = 2 * GUESSES + 2


@kernel(_nrt=False)
def _describe(
    model: Any, risks: np.ndarray, stages_left: np.ndarray, ranks: np.ndarray, memories: Any, out: Any
) -> None:
    """Count each row's passenger, and write its features, all of which lie near ±1. Nobody has none."""
    guesses, probes = model
    for row in range(len(risks)):
        risk, left, memory, features = risks[row], stages_left[row], memories[row], out[row]
        if risk > 0:
            observe(guesses, risk, left, memory)
            draw_curves(guesses, left, memory)
            write_inputs(guesses, probes, left, memory, features)
            features[INPUTS] = math.log(risk / guesses.mean_risk + 0.05)
            for device in range(ranks.shape[1]):
                rank, slot = ranks[row, device], INPUTS + 1 + device * _PER_DEVICE
                features[slot] = 4 * place_of(guesses, rank) - 2
                features[slot + 1] = min(math.log(rank + 1), 8.0) / 2 - 2
                for index in range(GUESSES):
                    guessed = guess(guesses, index, max(rank, 1)) if rank < left else 0.0
                    pair = beside(risk, guessed, guesses.mean_risk)
                    features[slot + 2 + 2 * index], features[slot + 3 + 2 * index] = pair


class GuessMemory(ThresholdMemory):
    """For each device, the guesses are at the risk of whoever would get its last unit."""

    _describe = _describe

    def __init__(self, scenario: Scenario) -> None:
        guesses, width = Guesses.of(scenario), INPUTS + 1 + len(scenario.devices) * _PER_DEVICE
        super().__init__(scenario, (guesses, Probes.of(scenario, guesses)), guesses.memory_size, width)
