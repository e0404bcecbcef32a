import numpy as np
import pytest
from support import EDGE_CASES

from ssmpsp_gym import load_scenario
from ssmpsp_gym.attacks.pool import AttackPool
from ssmpsp_gym.attacks.target import Target
from ssmpsp_gym.benchmark import evaluate, make_policy

SMALL = load_scenario("small")


def improved(pool, name, rounds, scenario=SMALL):
    policy = make_policy(name, scenario)
    return [pool.improve(Target(lambda: policy, scenario)) for _ in range(rounds)]


def score_under(conditions, name):
    return evaluate(name, SMALL, episodes=200, conditions=conditions).row(name).score.value


def test_the_pools_episodes_hurt_far_more_than_random_plans_and_it_reports_by_how_much():
    pool = AttackPool(SMALL, 0)
    assert score_under(pool, "ssah") > 0.95
    reported = improved(pool, "ssah", 25)[-1]
    assert (
        reported == pytest.approx(score_under(pool, "ssah"), abs=0.06) and reported < score_under("plan", "ssah") - 0.2
    )


def test_the_pool_follows_a_policy_that_changes():
    pool = AttackPool(SMALL, 0)
    improved(pool, "bands", 10)
    before = score_under(pool, "ssah")
    improved(pool, "ssah", 15)
    assert score_under(pool, "ssah") < before - 0.1


@pytest.mark.parametrize("case", EDGE_CASES)
def test_the_pool_works_on_extreme_scenarios(case):
    scenario = EDGE_CASES[case]
    pool = AttackPool(scenario, 0)
    assert all(-1e-9 <= score <= 1 + 1e-9 for score in improved(pool, "greedy", 2, scenario))
    assert pool(scenario, np.random.default_rng(0)).shape == (scenario.stages,)
