import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import random_coupled, scenarios

from ssmpsp_gym.baselines import Bands
from ssmpsp_gym.benchmark import evaluate
from ssmpsp_gym.envs.rollout import play_in_batch
from ssmpsp_gym.model.episodes import first_episodes


def check_increasing_is_worst(scenario, seed):
    (risks,) = first_episodes(scenario, [seed])
    gains = play_in_batch(Bands(scenario), scenario, np.array(list(itertools.permutations(np.sort(risks))))).gain
    assert gains[0] == pytest.approx(gains.min(), abs=1e-12)


@given(scenarios(), st.integers(0, 1000))
def test_no_permutation_is_worse_than_increasing_order(scenario, seed):
    check_increasing_is_worst(scenario, seed)


@pytest.mark.parametrize("seed", range(8))
def test_increasing_order_is_the_worst_where_classes_share_devices(seed):
    check_increasing_is_worst(random_coupled(seed, stages=7), seed)


def test_bands_comes_close_to_the_ceiling_of_increasing_order():
    score = evaluate("bands", episodes=300, orders="increasing").row("bands", "increasing").score
    assert score.value == pytest.approx(0.9655, abs=0.003)
