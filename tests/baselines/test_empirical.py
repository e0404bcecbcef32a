from support import scores_under

from ssmpsp_gym.benchmark.suite.tracks.conditions import HOSTILE_ORDERS, WRONG_MODEL


def test_empirical_holds_under_wrong_models_and_in_hostile_orders():
    scores = scores_under("empirical", WRONG_MODEL.conditions + HOSTILE_ORDERS.conditions, episodes=10)
    assert scores.mean() > 0.955 and scores.min() > 0.84
