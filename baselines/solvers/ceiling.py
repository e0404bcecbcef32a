"""The best score that any policy can have when passengers come by increasing risk, at times that reveal nothing.

The policy then knows the risks' distribution but not how many riskier passengers are still to come, so even the best
one falls short of hindsight. The suite shows this ceiling beside its scores in hostile orders.
"""

import math

import numpy as np

from ssmpsp_gym.model.reduction import ReducedProblem
from ssmpsp_gym.model.scenario import Scenario

# The risks are cut into so many levels that each holds a passenger with this chance, which is close to Poisson.
_CHANCE = 0.02
_MOST_WORK = 10**8


def increasing_order_ceiling(scenario: Scenario) -> float | None:
    """Return the ceiling as a share of the hindsight gain, from a DP over levels of risk and places left.

    Return None if demand is hidden, if two options of a part share a device, or if the DP would be slow.
    """
    parts, levels = ReducedProblem.of(scenario).split(), math.ceil(scenario.expected_passengers / _CHANCE)
    if scenario.hides_demand or not parts or not levels or not all(part.is_ranked for part in parts):
        return None
    last_places = np.minimum(np.concatenate([part.places_from_top(part.capacity) for part in parts]), levels)
    if levels * last_places.max() > _MOST_WORK:
        return None
    chance, ranks = scenario.expected_passengers / levels, last_places.max()

    # From the riskiest level down. Entry k is the expected risk in the k-th best place; place 0 is out of reach.
    online, hindsight, chance_of_count = np.zeros((3, ranks + 1))
    online[0] = chance_of_count[1] = 1  # the latter at k: that k − 1 riskier passengers exist
    for risk in scenario.risk.draw(1 - (np.arange(levels) + 0.5) / levels):
        online[1:] += chance * np.diff(np.maximum(risk - online, 0))
        hindsight += chance * risk * chance_of_count
        chance_of_count[1:] -= chance * np.diff(chance_of_count)
    steps = np.concatenate([part.steps for part in parts])
    best, known = (steps @ np.cumsum(by_rank[1:])[last_places - 1] for by_rank in (online, hindsight))
    return float(best / known)
