import numpy as np
import pytest
from support import ATOMS, EDGE_CASES, check_same_rollout, random_coupled

from ssmpsp_gym import load_scenario
from ssmpsp_gym.baselines import SSAH, compiled
from ssmpsp_gym.baselines.solvers import layers
from ssmpsp_gym.benchmark import evaluate, make_policy
from ssmpsp_gym.envs import rollout
from ssmpsp_gym.model.episodes import first_episodes

SCENARIOS = [*EDGE_CASES.values(), load_scenario("small"), random_coupled(0, 700), random_coupled(1, 30, ATOMS)]
PLANNERS = ["ssah", "optimal", "robust", "adaptive", "re-solve", "dual-descent", "empirical", "guarded"]


@pytest.mark.parametrize("planner", PLANNERS)
@pytest.mark.parametrize("table_bytes", [layers.WHOLE_TABLE_BYTES, 1])
def test_whole_episodes_give_the_actions_of_predict(planner, table_bytes, monkeypatch):
    monkeypatch.setattr(layers, "WHOLE_TABLE_BYTES", table_bytes)
    for scenario in (each for each in SCENARIOS if planner != "optimal" or not each.hides_demand):
        drawn, policy = first_episodes(scenario, range(10)), make_policy(planner, scenario)
        risks = np.vstack([drawn, np.sort(drawn)])
        by_predict = rollout.play_in_batch(policy, scenario, risks)
        with monkeypatch.context() as patch:
            patch.setattr(rollout, "play_in_batch", None)
            check_same_rollout(rollout.play(policy, scenario, risks), by_predict)


def test_a_users_change_to_a_planner_is_never_skipped():
    class Idle(SSAH):
        def _decide(self, situation, memory, deterministic):
            return np.zeros(len(memory), int)

    patched = SSAH("small")
    patched.predict = Idle("small").predict
    results = evaluate({"subclass": Idle, "patched": patched}, "small", episodes=2)
    assert results.row("subclass").score.value == results.row("patched").score.value == 0


@pytest.mark.parametrize("planner", [*PLANNERS, "forecaster"])
def test_threads_do_not_change_the_actions(planner, monkeypatch):
    scenario = random_coupled(0, 700)
    policy, risks = make_policy(planner, scenario), first_episodes(scenario, range(400))
    played = []
    for threads in (1, 3):
        monkeypatch.setattr(compiled, "thread_count", lambda threads=threads: threads)
        played.append(vars(rollout.play(policy, scenario, risks)))
    np.testing.assert_equal(*played)
