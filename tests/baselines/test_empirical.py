from support import scores_under

from ssmpsp_gym.benchmark.suite.cases import CONDITIONS


def test_it_holds_under_wrong_models_and_in_hostile_orders():
    scores = scores_under("empirical", CONDITIONS["wrong-model"] + CONDITIONS["orders"], episodes=10)
    assert scores.mean() > 0.955 and scores.min() > 0.84
