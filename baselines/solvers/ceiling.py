"""The best score that any policy can have when passengers come by increasing risk, packed into the first stages.

The clock then tells nothing that the count does not. The policy knows the risks' distribution, but not how many riskier
passengers are still to come, so even the best one falls short of hindsight. The suite shows this ceiling beside its
scores in hostile orders.
"""

import math
from functools import lru_cache

import numpy as np
from scipy.special import bdtr, bdtrc

from ssmpsp_gym.jit import kernel
from ssmpsp_gym.model.reduction import ReducedProblem
from ssmpsp_gym.model.scenario import Scenario

# The risks are cut into equally likely levels: this many for each passenger, and at least `_FEWEST_LEVELS`.
_LEVELS_PER_PASSENGER, _FEWEST_LEVELS = 4, 400
# Counts are followed up to so many standard deviations from their mean.
_DEVIATIONS = 6
_MOST_WORK = 10**10
# The levels are not fine enough to tell a ceiling above this from 1.
_HIGHEST = 0.999


@kernel(fastmath={"nnan", "contract"})
def _best_online(risks: np.ndarray, hazards: np.ndarray, stages: int, reach: np.ndarray, places: int) -> np.ndarray:
    """Return for each number of places the most risk that a policy can expect to serve with them.

    It is a DP over the passengers seen, the level that their risks have reached, and the places left. Each stage that
    has not yet shown a passenger gives one in a level at the rate in `hazards`. Row k of `reach` holds the first and
    the last level that k passengers can have reached.
    """
    values = np.zeros((len(risks) + 1, places + 1))
    served = np.zeros(places + 1)
    for seen in range(len(reach) - 1, -1, -1):
        first, last = reach[seen]
        above = values[last + 1].copy()  # the level above, with one more passenger seen
        for level in range(last, first - 1, -1):
            rate = (stages - seen) * hazards[level]
            # The chance that the next passenger is in this level, and how far up in it they then are on average.
            chance, height = -math.expm1(-rate), 1 / rate - 1 / math.expm1(rate)
            here, beyond = values[level], values[level + 1]
            for place in range(places + 1):
                served[place], above[place] = here[place] + height * (above[place] - here[place]), here[place]
            for place in range(1, places + 1):
                best = max(served[place], served[place - 1] + risks[level])
                here[place] = chance * best + (1 - chance) * beyond[place]
    return values[0]


@lru_cache(maxsize=4)
def increasing_order_ceiling(scenario: Scenario) -> float | None:
    """Return the ceiling as a share of the hindsight gain.

    The number of passengers is binomial. If the arrival probability changes over time, the binomial with the same mean
    and variance stands in. Return None if the ceiling is 1, if demand is hidden, if two options of a part share a
    device, or if the DP would be slow.
    """
    parts, passengers = ReducedProblem.of(scenario).split(), scenario.expected_passengers
    if scenario.hides_demand or not parts or not passengers or not all(part.is_ranked for part in parts):
        return None
    probabilities = scenario.probabilities * scenario.demand_factors[0]
    stages = max(int(round(passengers**2 / (probabilities @ probabilities), 6)), math.ceil(round(passengers, 6)))
    levels = max(_FEWEST_LEVELS, math.ceil(_LEVELS_PER_PASSENGER * passengers))
    # For each edge of a level, the chance that a stage holds a passenger below it.
    below = np.linspace(0, min(passengers / stages, 1 - 1e-12), levels + 1)
    spread = _DEVIATIONS * (math.sqrt(passengers) + 1)
    counts = np.arange(min(math.ceil(passengers + spread), stages))
    reach = np.clip((counts[:, None] + [-spread, spread]) / passengers * levels, 0, levels - 1).astype(np.int64)
    places = np.minimum(np.concatenate([part.places_from_top(part.capacity) for part in parts]), len(counts))
    if np.diff(reach).sum() * places.max() > _MOST_WORK:
        return None

    risks = scenario.risk.draw((np.arange(levels) + 0.5) / levels)
    online = _best_online(risks, -np.diff(np.log1p(-below)), stages, reach, int(places.max()))[places]
    # Hindsight serves the passengers above an edge, up to the number of places.
    chance = (below[-1] - below)[:, None]
    served = stages * chance * bdtr(places - 1, stages - 1, chance) + places * bdtrc(places, stages, chance)
    steps = np.concatenate([part.steps for part in parts])
    ceiling = float(steps @ online / (risks @ -np.diff(served, axis=0) @ steps))
    return ceiling if ceiling < _HIGHEST else None
