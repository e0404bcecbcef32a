"""It needs no extra to play, so this lies outside tests/agents."""

import subprocess
import sys

import pytest
from support import EDGE_CASES, brute_force_hindsight, check_same_rollout, scores_under

from ssmpsp_gym import InputError, load_scenario
from ssmpsp_gym.benchmark import evaluate, make_policy
from ssmpsp_gym.benchmark.suite.tracks.conditions import WRONG_MODEL
from ssmpsp_gym.envs import rollout
from ssmpsp_gym.model.conditions.parsing import Conditions


def test_the_forecaster_holds_under_wrong_models():
    scores = scores_under("forecaster", WRONG_MODEL.conditions, episodes=10)
    assert scores.mean() > 0.965 and scores.min() > 0.92


def test_the_forecaster_withstands_imitations():
    assert scores_under("forecaster", ["imitate:0.5", "imitate:1:0.5", "imitate:0.6:0.6"], episodes=10).min() > 0.85


@pytest.mark.parametrize("name", ["coupled", "laguardia", "generated-3"])
def test_the_forecaster_is_close_to_the_optimum_where_it_never_trained(name):
    assert evaluate("forecaster", name, episodes=300).row("forecaster").share_of_optimal.value > 0.97


@pytest.mark.parametrize("scenario", [*EDGE_CASES.values(), load_scenario("generated-34")])
def test_both_paths_agree_and_take_no_masked_action(scenario):
    policy, risks = make_policy("forecaster", scenario), Conditions.of("training", scenario).first_episodes(range(6))
    played = rollout.play_in_batch(policy, scenario, risks)
    check_same_rollout(rollout.play(policy, scenario, risks), played)
    assert not played.masked_actions.any()
    if scenario.stages < 10:
        assert scenario.security[played.classes[0]] @ risks[0] <= brute_force_hindsight(scenario, risks[0]) + 1e-12


def test_the_forecaster_loads_no_torch():
    code = (
        "import sys, ssmpsp_gym.benchmark as b; b.make_policy('forecaster', 'small'); sys.exit('torch' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_a_seed_that_is_not_shipped_is_refused():
    with pytest.raises(InputError, match="choose from 0, 1, 2"):
        make_policy("forecaster@7", "small")
