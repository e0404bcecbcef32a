"""generated-N: a random airport that is the same for everyone. Changing any draw here needs a new name.

Only `Random.random` is used, which Python promises never to change, and every value is rounded.
"""

import itertools
import math
import re
from random import Random
from typing import Any

import numpy as np

from ssmpsp_gym.model.scenario import Scenario, scenario_from_mapping

GENERATED_NAME = re.compile(r"generated-(0|[1-9][0-9]{0,17})")
_DEVICES = "ABCDEFGH"
FEWEST_PASSENGERS, MOST_DEVICES = 10.01, len(_DEVICES)
HIGHEST_RATE = 0.5
# The base class, each device alone, as many pairs, and two threes.
MOST_CLASSES = 1 + 2 * MOST_DEVICES + 2
# Learners train on the numbers from this to twice it, far above any that people test on.
FIRST_FOR_TRAINING = 10**12


class _Draws(Random):
    def between(self, low: float, high: float) -> float:
        return round(low + (high - low) * self.random(), 4)

    def around(self, low: float, high: float) -> float:
        """Log-uniform."""
        return round(low * (high / low) ** self.random(), 4)

    def whole(self, low: int, high: int) -> int:
        return low + int(self.random() * (high - low + 1))

    def some(self, items: list[Any], count: int) -> list[Any]:
        return sorted(items, key=lambda _: self.random())[:count]


def _probabilities(draws: _Draws, passengers: float) -> list[float]:
    """A rate that is flat, or runs through a few random levels. It leaves room for demand to double."""
    levels = [draws.around(0.15, 1) for _ in range(draws.whole(1, 5))]
    peak, knots = draws.between(0.25, HIGHEST_RATE), np.linspace(0, 1, len(levels))
    mean_rate = peak * np.interp(np.linspace(0, 1, 1001), knots, levels).mean() / max(levels)
    rate = np.interp(np.linspace(0, 1, math.ceil(passengers / mean_rate)), knots, levels)
    return np.round(rate * passengers / rate.sum(), 6).tolist()


def _risk(draws: _Draws) -> dict[str, Any]:
    mean, tiers = draws.around(0.03, 0.25), draws.whole(3, 12)
    families: list[dict[str, Any]] = [
        {"distribution": "exponential", "mean": mean},
        {"distribution": "uniform", "low": draws.between(0, mean / 2), "high": round(2 * mean, 4)},
        {"distribution": "beta", "a": (a := draws.around(0.5, 3)), "b": round(a * (1 - mean) / mean, 4)},
        {
            "distribution": "scipy",
            "family": "lognorm",
            "shapes": [draws.between(0.4, 1.2)],
            "scale": round(mean / 2, 4),
        },
        {
            "distribution": "empirical",
            "values": sorted(draws.around(mean / 4, 4 * mean) for _ in range(tiers)),
            "weights": sorted((draws.around(0.05, 1) for _ in range(tiers)), reverse=True),
        },
    ]
    return draws.some(families, 1)[0]


def _classes(draws: _Draws, devices: str) -> list[dict[str, Any]]:
    """Devices alone, in pairs and in threes. Misses multiply, give or take, so classes compete for devices."""
    base_miss, miss = draws.between(0.15, 0.4), {device: draws.between(0.3, 0.8) for device in devices}
    pairs, threes = (list(itertools.combinations(devices, size)) for size in (2, 3))
    groups = draws.some(pairs, draws.whole(1, len(devices))) + draws.some(threes, draws.whole(0, 2))
    optional = set(itertools.chain(*groups)) - {groups[0][0]}  # so every device is used, and one at least is shared
    alone = [(device,) for device in devices if draws.random() < 0.85 or device not in optional]
    classes: list[dict[str, Any]] = [
        {"security": round(1 - base_miss * math.prod(map(miss.__getitem__, used)) ** draws.between(0.8, 1.2), 4)}
        | {"devices": used}
        for used in [(), *alone, *groups]
    ]
    return sorted(classes, key=lambda screening: screening["security"])


def _size(draws: _Draws) -> tuple[str, float]:
    return _DEVICES[: draws.whole(2, MOST_DEVICES)], draws.around(FEWEST_PASSENGERS, 1999)


def passengers_of(number: int) -> float:
    """Return the expected passengers of generated-`number`, without the work of generating it."""
    return _size(_Draws(number))[1]


def generate(number: int) -> Scenario:
    """Return generated-`number`."""
    draws = _Draws(number)
    devices, passengers = _size(draws)
    probabilities, places = _probabilities(draws, passengers), passengers * draws.around(0.2, 1.2) / len(devices)
    return scenario_from_mapping(
        {
            "name": f"generated-{number}",
            "description": f"A random airport with {len(devices)} devices and about {passengers:.0f} passengers",
            "stages": len(probabilities),
            "arrival_probability": probabilities if len(set(probabilities)) > 1 else probabilities[0],
            "risk": _risk(draws),
            "capacities": {device: math.ceil(places * draws.around(0.4, 1.6)) for device in devices},
            "classes": _classes(draws, devices),
        }
    )
