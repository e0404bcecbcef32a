import gymnasium as gym
import numpy as np
import pytest
from support import run_episode, tiny

from ssmpsp_gym import InputError
from ssmpsp_gym.baselines import SSAH
from ssmpsp_gym.benchmark import decoy_attack, evaluate, make_policy, run_suite
from ssmpsp_gym.model.decoys import DecoyAttack
from ssmpsp_gym.model.episodes import Episode
from ssmpsp_gym.wrappers import Decoys


def test_decoy_attack_equals_the_wrapper():
    env, ssah = (
        gym.make(Decoys(gym.make("SSMPSP-v0", scenario="small", skip_empty=True), 1).spec),
        SSAH("small"),
    )
    by_wrapper = np.mean([run_episode(env, ssah, seed=seed)[2]["target_security"] for seed in range(20)])
    none, one, flood = (decoy_attack("ssah", "small", budget=budget, episodes=20) for budget in (0, 1, 1000))
    assert one.target_security.value == pytest.approx(by_wrapper)
    assert none.target_security.value > one.target_security.value > flood.target_security.value == pytest.approx(0.84)
    assert flood.decoys == 359


class CountsSteps:
    """Gives the top class at its 360th step alone, so it needs the empty stages."""

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        steps = (state or 0) + 1
        return np.full(np.shape(observation)[:-1], 5 * (steps > 359)), steps


@pytest.mark.parametrize(
    ("policy", "skip_empty", "risks"), [(CountsSteps(), False, None), (SSAH("small"), True, np.zeros(360))]
)
def test_the_table_follows_skip_empty_and_a_replay(policy, skip_empty, risks):
    env = Decoys(gym.make("SSMPSP-v0", scenario="small", skip_empty=skip_empty), 3)
    by_wrapper = run_episode(env, policy, seed=0, options=None if risks is None else {"risks": risks})[2]
    results = evaluate({"mine": policy}, "small", episodes=1, decoys=[3], skip_empty=skip_empty, risks=risks)
    assert results.decoys["mine"][0].target_security.value == by_wrapper["target_security"] == 0.965


def test_the_heading_counts_the_decoys_that_came():
    text = str(evaluate([], tiny(), risks=[0.5, 0, 0.5, 0, 0.5, 0.5], decoys=[1, 50]))
    assert "1 decoy " in text and "5 of 50 decoys" in text and text.index("Score behind") < text.index("Security level")


@pytest.mark.parametrize("probability", [0.1, 0.6, 0.95, 1])
@pytest.mark.parametrize("decoys", [0, 3, 30])
def test_making_room_sends_every_decoy_and_keeps_the_riskiest_in_their_order(probability, decoys):
    rng, plan = np.random.default_rng(0), DecoyAttack(decoys, 1.0, target_stage=59)
    for risks in rng.random((20, 80)) * (rng.random((20, 80)) < probability):
        (planted, threats), sent, target = plan.plant(Episode.of(risks), 0.5)
        assert len(sent) == decoys and min([target, *sent]) > 59 - 2 * (decoys + 1) and not threats[sent].any()
        others = np.where(np.isin(np.arange(80), [target, *sent]), 0, planted)
        stays = np.isin(risks, others) & (risks > 0)
        assert np.array_equal(others[others > 0], risks[stays]) and np.array_equal(others[60:], risks[60:])
        assert stays[:60].sum() == min(np.count_nonzero(risks[:60]), 59 - decoys)
        assert risks[~stays].max(initial=0) < risks[:60][stays[:60]].min(initial=1)


def test_evaluate_gives_the_figure_of_the_track():
    by_track = run_suite(tracks="decoys").policies
    for name, (outcome,) in evaluate("guarded", decoys=[30]).decoys.items():
        case = by_track[name]["decoys"].cases["30 decoys"]
        assert outcome.score.value == pytest.approx(case.score, abs=outcome.score.half_width + case.half_width)


@pytest.mark.parametrize("reward", ["gain", "regret"])
@pytest.mark.parametrize("by_wrapper", [False, True])
def test_the_mean_return_ranks_guarded_above_ssah_as_the_track_does(by_wrapper, reward):
    env = gym.make("SSMPSP-v0", skip_empty=True, reward=reward, conditions=None if by_wrapper else "decoys:30")
    env = Decoys(env, 10) if by_wrapper else env
    guarded, ssah = (
        np.mean([run_episode(env, policy, seed=seed)[1].sum() for seed in range(4 if by_wrapper else 24)])
        for policy in (make_policy("guarded", "paper-6"), SSAH("paper-6"))
    )
    assert guarded > ssah


def test_decoys_take_the_dense_env_and_refuse_bad_arguments():
    observations, rewards, info = run_episode(Decoys(gym.make("SSMPSPDense-v0", scenario="small"), 5), seed=0)
    assert info["decoys"] == 5 and info["counts"].sum() == len(observations) - 5 and rewards.max() <= 0
    for options in ({"target_risk": "x"}, {"decoy_risk": 2}, {"target_time": "late"}):
        with pytest.raises(InputError, match=next(iter(options))):
            Decoys(gym.make("SSMPSP-v0"), 5, **options)
