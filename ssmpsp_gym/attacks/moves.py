"""The orders that the search starts from, and the steps that it takes from there."""

import itertools
from functools import partial

import numpy as np

from ssmpsp_gym.model.orders.familiar import ORDERS, imitation
from ssmpsp_gym.model.orders.sorting import Order


def _sorted_across_stages(risks: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return np.sort(risks)


def _hide_riskiest(count: int) -> Order:
    """A few of the riskiest in the very last stages: too few for a policy to notice that they are overdue."""

    def order(risks: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        stages = np.argsort(risks, kind="stable")[-count:]
        return np.append(np.delete(risks, stages), risks[stages])

    return order


# Worlds to imitate first: the factors of risk and of demand, and the most of the horizon to pretend for.
_IMITATED = [
    *((risk, demand, 1.0) for risk in (0.5, 1, 2) for demand in (0.5, 1, 1.5) if (risk, demand) != (1, 1)),
    *((0.3, 1, 1.0), (0.7, 0.7, 1.0), (0.7, 1, 1.0), (1, 0.75, 1.0), (1, 0.25, 1.0), (0.5, 1, 0.25)),
]
# "increasing" comes first, so that even a budget of 1 finds an order as bad.
_NAMED = ("increasing", "random", "decreasing", "partial", "riskiest-first", "riskiest-last", "early", "late")
# The suite's scores rest on this list.
OPENINGS: list[Order] = [
    *(ORDERS[name] for name in _NAMED),
    _sorted_across_stages,
    *map(_hide_riskiest, (2, 5, 10, 15, 20, 30, 50)),
    *(partial(imitation, risk=risk, demand=demand, longest=longest) for risk, demand, longest in _IMITATED),
]


def _band_first(risks: np.ndarray, rng: np.random.Generator, start: float, end: float) -> np.ndarray:
    """Send the passengers between two ranks of risk in the first stages and all others in the last, safest first."""
    falling = np.sort(risks[risks > 0])[::-1]
    band = slice(round(start * len(falling)), round(end * len(falling)))
    return np.concatenate([falling[band][::-1], risks[risks == 0], np.delete(falling, band)[::-1]])


# Under a wrong forecast some band of risk is fuller than a policy expects. If it comes first, it can turn a defence off
# before the real attack. As in a plan, bands are finer among the riskiest. The suite's scores rest on this list.
BANDS_FIRST: list[Order] = [
    partial(_band_first, start=start, end=end) for start, end in itertools.combinations(np.linspace(0, 1, 13) ** 2, 2)
]


def borrowed(risks: np.ndarray, rng: np.random.Generator, models: np.ndarray) -> np.ndarray:
    """Copy the order of another episode, which is drawn from the rows of `models`.

    Each passenger comes at about the time at which the one with the same rank of risk came there.
    """
    model, rising = models[rng.integers(len(models))], np.sort(risks[risks > 0])
    stages, count = np.flatnonzero(model), len(rising)
    if not (count and len(stages)):
        return risks
    counterparts = ((np.arange(count) + 0.5) * len(stages) / count).astype(int)
    places = np.argsort(model[stages], kind="stable")[counterparts] + rng.random(count)
    share_of_empty = (stages - np.arange(len(stages)))[counterparts] / max(len(model) - len(stages), 1)
    moved = np.zeros(len(risks))
    moved[np.arange(count) + np.rint(share_of_empty * (len(risks) - count)).astype(int)] = rising[np.argsort(places)]
    return moved


def _log_uniform(rng: np.random.Generator, most: int) -> int:
    return min(most, int((most + 1) ** rng.random()))


def _one_of(rng: np.random.Generator, *choices: int) -> int:
    return choices[rng.integers(len(choices))]


def _by_falling_risk(queue: np.ndarray) -> np.ndarray:
    """A stable argsort that spares the empty stages, and the slower stable method unless risks are tied."""
    arrivals = np.flatnonzero(queue > 0)
    risks = -queue[arrivals]
    order = risks.argsort()
    if not np.diff(risks[order]).all():
        order = risks.argsort(kind="stable")
    return np.concatenate([arrivals[order], np.flatnonzero(queue == 0)])


def mutate(risks: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return a nearby order. Moves act on all stages, or on the queue with its arrival times kept."""
    moved = risks.copy()
    stages = np.flatnonzero(risks > 0) if rng.random() < 0.5 and risks.any() else slice(None)
    queue, kind = moved[stages], rng.random()
    length = max(_log_uniform(rng, len(queue)), int(rng.integers(len(queue) + 1)) * (rng.random() < 0.5))
    start = min(max(int(rng.integers(-length, len(queue))), 0), len(queue) - length)
    span = slice(start, start + length)
    if kind < 0.5:  # a band of neighbours in risk moves to the front, to the back or anywhere
        arrivals = max(1, int(np.count_nonzero(queue > 0)))
        first = _one_of(rng, 0, _log_uniform(rng, arrivals) - 1, int(rng.integers(arrivals)))
        band = _by_falling_risk(queue)[first : first + _log_uniform(rng, arrivals)][::-1]
        rest = np.delete(queue, band)
        place = _one_of(rng, 0, len(rest), len(rest), int(rng.integers(len(rest) + 1)))
        queue = np.concatenate([rest[:place], queue[band], rest[place:]])
    elif kind < 0.75:
        queue[span] = np.sort(queue[span])[:: _one_of(rng, 1, -1)]
    elif kind < 0.9:
        queue[span] = np.roll(queue[span], _log_uniform(rng, length) * _one_of(rng, 1, -1))
    else:
        queue[span] = rng.permutation(queue[span])
    moved[stages] = queue
    return moved
