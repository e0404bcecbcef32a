import math
from functools import cache

import numpy as np
import pytest
from scipy.stats import binom
from support import classes, tiny

from ssmpsp_gym import load_scenario
from ssmpsp_gym.baselines.solvers.ceiling import increasing_order_ceiling


def one_device(stages, probability, places):
    return tiny(
        stages=stages,
        arrival_probability=probability,
        risk={"distribution": "uniform", "low": 0, "high": 1},
        capacities={"A": places},
        classes=classes((0.5, ""), (0.9, "A")),
    )


@pytest.mark.parametrize("passengers", [5, 20])
def test_one_place_has_the_closed_form(passengers):
    """Uniform risks come in increasing order as a Poisson process, and the first above a threshold is served."""
    threshold, gap = np.linspace(0, 1, 10_001), 1 / passengers
    first_above = threshold + gap - (1 + gap) * np.exp((threshold - 1) / gap)
    highest = 1 - gap * (1 - np.exp(-passengers))
    ceiling = increasing_order_ceiling(one_device(10_000, passengers / 10_000, 1))
    assert ceiling == pytest.approx(first_above.max() / highest, abs=0.001)


def best_score(stages, probability, places, grid=600):
    """Integrate over the next risk, given how many passengers an episode has. The policy is not told that number."""
    risks = (np.arange(grid) + 0.5) / grid

    @cache
    def weighted(seen, left):
        """For each latest risk, the best policy's gain from here on, times the density of having seen that much."""
        if seen == stages or not left:
            return np.zeros(grid + 1)
        # The density of one particular rising sequence of seen + 1 risks, summed over the episodes that begin with it.
        density = sum(
            binom.pmf(total, stages, probability) * math.perm(total, seen + 1) * (1 - risks) ** (total - seen - 1)
            for total in range(seen + 1, stages + 1)
        )
        passing, serving = ((after[1:] + after[:-1]) / 2 for after in (weighted(seen + 1, n) for n in (left, left - 1)))
        return np.append(np.cumsum(np.maximum(passing, serving + risks * density)[::-1])[::-1], 0) / grid

    hindsight = sum(
        binom.pmf(total, stages, probability) * (total - rank) / (total + 1)
        for total in range(stages + 1)
        for rank in range(min(places, total))
    )
    return weighted(0, places)[0] / hindsight


@pytest.mark.parametrize("size", [(4, 0.5, 1), (6, 0.9, 2), (12, 0.7, 4), (20, 0.25, 2), (20, 0.95, 10)], ids=str)
def test_the_ceiling_is_the_score_of_the_best_policy_when_stages_are_few(size):
    assert increasing_order_ceiling(one_device(*size)) == pytest.approx(best_score(*size), abs=0.001)


def test_stages_in_which_nobody_can_come_change_nothing():
    with_a_pause = one_device(24, [0.7] * 6 + [0] * 12 + [0.7] * 6, 4)
    assert increasing_order_ceiling(with_a_pause) == pytest.approx(best_score(12, 0.7, 4), abs=0.001)


@pytest.mark.parametrize(("name", "ceiling"), [("paper-6", 0.975), ("paper-1", 0.96), ("small", 0.92)])
def test_regression_values_of_built_in_scenarios(name, ceiling):
    assert increasing_order_ceiling(load_scenario(name)) == pytest.approx(ceiling, abs=0.004)


def test_there_is_none_if_the_number_of_passengers_is_certain():
    assert increasing_order_ceiling(one_device(100, 1, 50)) is None


@pytest.mark.parametrize("name", ["coupled", "uncertain-demand"])
def test_there_is_none_where_the_dp_does_not_apply(name):
    assert increasing_order_ceiling(load_scenario(name)) is None
