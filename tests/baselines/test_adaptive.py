import numpy as np
import pytest

from ssmpsp_gym import load_scenario
from ssmpsp_gym.baselines import (
    SSAH,
    Adaptive,
    BidPrice,
)
from ssmpsp_gym.benchmark import evaluate
from ssmpsp_gym.envs.rollout import play_in_batch
from ssmpsp_gym.model.episodes import first_episodes


@pytest.mark.parametrize(
    ("name", "episodes", "target"),
    [
        ("paper-6", 30, 0.998),
        ("coupled", 5000, 0.993),
        ("laguardia", 100, 0.995),
        ("uncertain-demand", 100, 0.99),
    ],
)
def test_adaptive_reaches_its_share_of_the_optimum(name, episodes, target):
    row = evaluate("adaptive", name, episodes=episodes, seed=5000).row("adaptive")
    share = row.share_of_optimal or row.share_of_known_demand_bound
    assert share.value - share.half_width > target


def test_adaptive_beats_the_others_beyond_exact_dp():
    scenario = load_scenario("large")
    risks = first_episodes(scenario, range(5000, 5030))
    adaptive, *others = (play_in_batch(policy(scenario), scenario, risks).gain for policy in (Adaptive, SSAH, BidPrice))
    for other in others:
        assert (adaptive - other).mean() > 2 * (adaptive - other).std() / np.sqrt(len(risks))
