import collections
import random

import gymnasium as gym
import numpy as np
import pytest
from support import Always, run_episode, tiny

from ssmpsp_gym.benchmark import as_policy, decoy_attack, evaluate, load_results, run_suite, save_results, worst_order
from ssmpsp_gym.wrappers import ArrivalOrder

EPISODES = 10
RECENT = collections.deque(maxlen=8)


def top_if_in_sequence(recent, observation):
    """Gives a risky passenger the top class if the clock has run forward in all recent observations."""
    recent.append(observation[1])
    return 5 * int(observation[0] > 0.08 and list(recent) == sorted(set(recent), reverse=True))


def in_a_closure():
    recent = collections.deque(maxlen=8)
    return as_policy(lambda observation: top_if_in_sequence(recent, observation))


def in_a_global():
    RECENT.clear()
    return as_policy(lambda observation: top_if_in_sequence(RECENT, observation))


def in_a_default():
    blank = collections.deque(maxlen=8)
    return as_policy(lambda observation, recent=blank: top_if_in_sequence(recent, observation))


def of_the_module(observation):
    return top_if_in_sequence(RECENT, observation)


def in_an_imported_function():
    RECENT.clear()
    return as_policy(of_the_module)


def in_a_variable_of_two_closures():
    recent = ()

    def note(observation):
        nonlocal recent
        recent = (*recent[-6:], observation[1])

    return as_policy(lambda observation: (top_if_in_sequence(list(recent), observation), note(observation))[0])


class InAnAttribute:
    def __init__(self):
        self.recent = collections.deque(maxlen=8)

    def predict(self, observation, *_, **__):
        return np.apply_along_axis(lambda row: top_if_in_sequence(self.recent, row), -1, observation), None


class ReadsOtherRows:
    def predict(self, observation, *_, **__):
        return 5 * (observation[..., 0] >= np.mean(observation[..., 0]) / 2 + 0.05), None


def own_loop(policy, order="random"):
    env = ArrivalOrder(gym.make("SSMPSP-v0", scenario="small", skip_empty=True, reward="gain"), order)
    return [run_episode(env, policy, seed=seed)[1].sum() for seed in range(EPISODES)]


WITH_MEMORY = [in_a_closure, in_a_global, in_a_default, in_an_imported_function, in_a_variable_of_two_closures]


@pytest.mark.parametrize("make", [*WITH_MEMORY, InAnAttribute, ReadsOtherRows])
def test_a_policy_that_depends_on_the_batch_gets_the_score_of_a_plain_loop(make):
    with pytest.warns(match="one episode at a time"):
        results = evaluate({"mine": make()}, "small", episodes=EPISODES, orders=["random", "late"])
    for order in results.orders:
        assert results.played["mine"][order].gain.tolist() == pytest.approx(own_loop(make(), order))
    assert results.row("mine").score.value > 0.3 and "one episode at a time" in " ".join(str(results).split())


@pytest.mark.processes
def test_the_verdict_reaches_workers_and_saved_results(tmp_path):
    with pytest.warns(match="one episode at a time"):
        save_results(evaluate({"mine": in_a_closure()}, "small", episodes=EPISODES, workers=2), tmp_path / "out")
    loaded = load_results(tmp_path / "out")
    assert loaded.played["mine"]["random"].gain.tolist() == pytest.approx(own_loop(in_a_closure()))
    assert loaded.notes[0].startswith("mine: it acts differently")


def test_memory_in_a_class_attribute_is_noticed_too():
    class Shared(InAnAttribute):
        recent = collections.deque(maxlen=8)  # noqa: RUF012

        def __init__(self):
            pass

    with pytest.warns(match="one episode at a time"):
        assert evaluate(Shared, "small", episodes=EPISODES).row("Shared").score.value > 0.3


class Draws:
    def __init__(self):
        self.rng = np.random.default_rng(0)

    def predict(self, observation, *_, **__):
        return self.rng.integers(6, size=len(observation)), None


class KeepsState:
    def predict(self, observation, state, *_, **__):
        total = observation[:, 0] + (0 if state is None else state)
        return 5 * (total % 0.2 > 0.1), total


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("policy", [KeepsState, Always(5)])
def test_orderly_policies_stay_in_the_batch(policy):
    assert not evaluate(policy, "small", episodes=EPISODES).notes


def counts_and_explores():
    rng, seen = np.random.default_rng(0), []

    def act(observation):
        if seen and observation[1] >= seen[-1]:
            seen.clear()
        seen.append(observation[1])
        return int(rng.integers(6)) if rng.random() < 0.02 else 5 * (len(seen) > 3)

    return as_policy(act)


def test_a_policy_that_acts_at_random_gets_the_score_of_a_plain_loop_and_is_told_the_time():
    policy = counts_and_explores()
    with pytest.warns(match=r"20 episodes will take about 0:00:\d\d.*batched=True"):
        results = evaluate({"mine": policy}, "small", episodes=EPISODES, orders=["random", "late"])
    assert results.played["mine"]["random"].gain.tolist() == pytest.approx(own_loop(policy))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("make", [Draws, lambda: lambda _: random.randrange(6)])
@pytest.mark.parametrize("batched", [True, False])
def test_a_user_can_decide_how_a_policy_is_played(make, batched):
    before = random.getstate()
    first, second = (evaluate({"mine": as_policy(make(), batched=batched)}, "small", episodes=5) for _ in range(2))
    assert first.row("mine") == second.row("mine") and random.getstate() == before
    assert ["batched=True" in note for note in first.notes] == [True] * batched


def test_a_policy_that_fails_on_a_batch_is_played_alone():
    class OneRow:
        def predict(self, observation, *_, **__):
            return np.array([5 * (observation[:, 0].item() > 0.1)]), None

    with pytest.warns(match="one episode at a time"):
        played = evaluate(OneRow, "small", episodes=EPISODES).played["OneRow"]["random"]
    assert played.gain.tolist() == pytest.approx(own_loop(as_policy(lambda seen: 5 * int(seen[0] > 0.1))))


@pytest.mark.parametrize("policy", ["greedy", "shielded:greedy", "forecaster", as_policy(lambda _: 0)])
def test_a_policy_that_cannot_sample_is_not_said_to(policy):
    assert not evaluate(policy, episodes=2, deterministic=False).notes


def test_the_trial_asks_few_questions_and_none_about_scored_passengers():
    class Counts:
        risks = []  # noqa: RUF012

        def predict(self, observation, *_, **__):
            self.risks.append(observation[:, 0])
            return np.zeros(len(observation), int), None

    evaluate(Counts, "small", episodes=200)
    run, trial = (
        np.concatenate([each for each in Counts.risks if (len(each) == 200) == is_run]) for is_run in (True, False)
    )
    assert len(trial) < 0.2 * len(run) and np.isin(trial, run).mean() < 0.01


def test_a_policy_that_fails_on_one_row_is_scored_with_a_note():
    class NeedsTwo:
        def predict(self, observation, *_, **__):
            return np.full(len(observation), int(observation[1, 0] > 2)), None

    assert "could not be checked" in evaluate(NeedsTwo, "small", episodes=EPISODES).notes[0]


class TopOnlyInABatch:
    def predict(self, observation, *_, **__):
        return np.full(len(observation), 0 if len(observation) > 1 else 1), None


@pytest.mark.parametrize(
    "score",
    [
        lambda policy: worst_order(policy, tiny(), budget=10).score,
        lambda policy: decoy_attack(policy, tiny(), budget=0, episodes=10, target_time=0.1).target_security.value - 0.5,
        lambda policy: (
            run_suite({"mine": policy}, tiny(), quick=True, tracks="nominal").policies["mine"]["nominal"].mean
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:under .* fewer passengers")
def test_every_way_of_scoring_checks_the_policy(score):
    with pytest.warns(match="one episode at a time"):
        assert score(TopOnlyInABatch()) == pytest.approx(0)
