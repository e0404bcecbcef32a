import inspect
import itertools
from typing import ClassVar

import gymnasium as gym
import numpy as np
import pytest
from support import RISKS, arrivals, run_episode, tiny

from ssmpsp_gym import InputError, load_scenario, read_risks
from ssmpsp_gym.baselines import SSAH
from ssmpsp_gym.benchmark import evaluate, load_results, make_policy, save_results, worst_order, worst_plan
from ssmpsp_gym.benchmark.suite.version import TRACKS
from ssmpsp_gym.envs.rollout import play
from ssmpsp_gym.wrappers import ORDERS


@pytest.mark.parametrize("name", ["ssah", "greedy", "bid-price", "robust", "optimal"])
@pytest.mark.parametrize("seed", range(3))
def test_search_finds_the_worst_of_all_permutations(name, seed):
    scenario = tiny(stages=7, risk=RISKS[0])
    policy = make_policy(name, scenario)
    found = worst_order(policy, scenario, budget=1000, seed=seed)
    every_order = np.array(list(itertools.permutations(found.risks)))
    assert found.gain == pytest.approx(play(policy, scenario, every_order).gain.min(), abs=1e-12)


def test_search_keeps_its_budget_and_saves_an_order_that_replays(tmp_path):
    scenario, ssah = load_scenario("small"), SSAH("small")
    Counted.first_risks.clear()
    found = worst_order(Counted(scenario), scenario, budget=75, seed=2, output=tmp_path / "worst.csv")
    is_searched = np.isin(Counted.first_risks, found.risks.astype(np.float32))  # the others are the policy's trial
    assert is_searched.sum() == 75 + 1 and (~is_searched).sum() < 10
    env = gym.make("SSMPSP-v0", scenario=scenario, reward="gain")
    observations, rewards, _ = run_episode(env, ssah, options={"risks": read_risks(tmp_path / "worst.csv")})
    assert rewards.sum() == pytest.approx(found.gain, abs=1e-12) and 0 < found.score < 0.5
    assert np.array_equal(np.sort(observations[:, 0]), np.sort(arrivals(env, seed=2)))


@pytest.mark.parametrize("budget", [1, 40])
def test_worst_found_is_at_least_as_bad_as_increasing(budget):
    played = evaluate("ssah", "small", episodes=10, orders="increasing", search_budget=budget).played["ssah"]
    assert (played["worst-found"].gain <= played["increasing"].gain).all()


def test_the_references_can_be_spared_the_search(tmp_path):
    options = {"scenario": "coupled", "episodes": 3, "search_budget": 5}
    whole, spared = evaluate("greedy", **options), evaluate(["greedy", "optimal"], **options, search_references=False)
    assert list(spared.worst_found) == ["greedy", "optimal"] and spared.row("ssah", "worst-found").score is None
    assert spared.row("greedy", "worst-found").score == whole.row("greedy", "worst-found").score
    save_results(spared, tmp_path)
    assert load_results(tmp_path).rows() == spared.rows() and "not searched against" in str(spared)


class Counted:
    """SSAH, which notes the first risk of each episode that it plays."""

    first_risks: ClassVar[list] = []

    def __init__(self, scenario):
        self.ssah = SSAH(scenario)

    def predict(self, observations, state, episode_start, deterministic):
        self.first_risks.extend(observations[episode_start, 0])
        return self.ssah.predict(observations, state, episode_start)


@pytest.mark.parametrize("search", [worst_order, worst_plan])
def test_a_search_with_plans_keeps_its_budget(search):
    Counted.first_risks.clear()
    search(Counted, "small", budget=1500)
    assert 1450 < len(Counted.first_risks) < 1500 + 50  # the policy's trial comes on top


def test_a_tuned_plan_beats_every_built_in_order_on_new_episodes():
    plan = worst_plan("empirical", "small", budget=3000, seed=1000)
    results = evaluate("empirical", "small", episodes=100, orders={"plan": plan} | {name: name for name in ORDERS})
    scores = {order: results.row("empirical", order).score.value for order in results.orders}
    assert scores.pop("plan") < min(scores.values()) - 0.05
    assert worst_plan("empirical", "small", budget=3000, seed=1000) == plan


def test_both_searches_take_conditions():
    env = gym.make("SSMPSP-v0", scenario="small", conditions="demand:1.25")
    found = worst_order("ssah", "small", budget=20, seed=3, conditions="demand:1.25")
    assert np.array_equal(np.sort(found.risks).astype(np.float32), np.sort(arrivals(env, seed=3)))
    with pytest.raises(InputError, match="not both"):
        worst_order("ssah", "small", risks=found.risks, conditions="demand:1.25")

    Counted.first_risks.clear()
    worst_plan(Counted, "small", budget=100, conditions="risk:0.01")
    assert 0 < max(Counted.first_risks) <= 0.01


def test_the_default_search_has_the_suites_budget():
    size = TRACKS["search"].full
    assert inspect.signature(worst_order).parameters["budget"].default == sum(size.plan_plays) + sum(size.rounds)
