import pickle
import queue
import threading

import numpy as np
import pytest
from scipy import stats
from support import tiny

from ssmpsp_gym import InputError
from ssmpsp_gym.benchmark import as_policy, evaluate, worst_order
from ssmpsp_gym.benchmark.policies.factory import PolicyFactory

EVERYTHING = {"orders": ["late", "random", "increasing"], "search_budget": 40, "decoys": [0, 2], "episodes": 5}


class Forgetless:
    """Fails if one object is ever asked to start twice."""

    def __init__(self):
        self.starts = 0

    def predict(self, observation, state, episode_start, deterministic):
        self.starts += episode_start.any()
        assert self.starts == 1
        return np.zeros(len(observation), int), None


class Uncopyable(Forgetless):
    def __init__(self):
        super().__init__()
        self.lock = threading.Lock()


@pytest.mark.parametrize("make", [Forgetless, lambda: Forgetless, lambda: Uncopyable, Uncopyable])
def test_no_object_meets_the_same_passengers_twice(make):
    assert evaluate({"mine": make()}, tiny(), **EVERYTHING).row("mine", "worst-found").score.value > 0
    assert worst_order(make(), tiny(), budget=40).score > 0


def test_the_users_own_object_plays_the_first_order():
    mine = Forgetless()
    evaluate(mine, tiny(), **EVERYTHING)
    assert mine.starts == 1


def test_a_closure_does_not_carry_passengers_from_one_order_to_the_next():
    seen, lock = set(), threading.Lock()

    @np.errstate(all="raise")
    def top_if_known(observation):
        with lock:
            is_known = observation[0] in seen
            seen.add(observation[0])
        return 5 * int(is_known)

    results = evaluate(as_policy(top_if_known, batched=False), "small", orders=["random", "late"], episodes=1)
    assert [results.row("top_if_known", order).score.value for order in results.orders] == [0, 0]


class CountsInAGenerator:
    def __init__(self):
        self.numbers = (number for number in range(10**9))

    def predict(self, observation, *_, **__):
        return np.full(len(observation), next(self.numbers) % 5), None


class RefusesCopies(Forgetless):
    def __setstate__(self, state):
        raise TypeError("no copies")


@pytest.mark.filterwarnings("ignore:.*one episode at a time")
@pytest.mark.parametrize("kind", [CountsInAGenerator, RefusesCopies])
def test_memory_that_cannot_be_copied_is_refused_unless_it_can_be_built_anew(kind):
    orders = {"first": "late", "second": "late"}
    for given in (kind(), lambda one=kind(): one):  # noqa: B008
        with pytest.raises(InputError, match=r"cannot be copied.*pass a class"):
            evaluate({"mine": given}, "small", orders=orders, episodes=5)
    played = evaluate({"mine": kind}, "small", orders=orders, episodes=5).played["mine"]
    assert played["first"].gain.tolist() == played["second"].gain.tolist()


def test_a_cell_does_not_depend_on_the_others():
    whole = evaluate("random", "coupled", **EVERYTHING)
    alone = evaluate("random", "coupled", orders="increasing", search_budget=40, decoys=[2], episodes=5)
    assert all(whole.row("random", order) == alone.row("random", order) for order in alone.orders)
    assert whole.decoys["random"][1:] == alone.decoys["random"]


def test_one_object_under_two_names_is_two_policies():
    mine = Forgetless()
    assert evaluate({"a": mine, "b": mine}, tiny(), **EVERYTHING).policies[:2] == ["a", "b"]


UNSET = object()


class HardToCopy:
    """Takes the top class, unless copying has changed it."""

    def __init__(self):
        self.setting, self.belief = UNSET, stats.Normal(mu=0.1, sigma=0.05)

    def predict(self, observation, state, episode_start, deterministic, action_masks):
        is_whole = self.setting is UNSET and self.belief.mean() == 0.1
        return action_masks[:, -1] * 5 * is_whole, None


class WithClosure(HardToCopy):
    def __init__(self):
        super().__init__()
        self.owner = lambda: self

    def predict(self, observation, state, episode_start, deterministic, action_masks):
        return action_masks[:, -1] * 5 * (self.owner() is self), None


@pytest.mark.parametrize("policy", [HardToCopy(), HardToCopy, WithClosure])
def test_every_cell_plays_the_same_policy(policy):
    played = evaluate({"mine": policy}, "small", orders={"first": "late", "second": "late"}, episodes=3).played["mine"]
    assert played["first"].gain.tolist() == played["second"].gain.tolist()
    assert played["first"].gain.all()


def test_a_distribution_survives_the_trip_to_a_worker():
    arrived = pickle.loads(pickle.dumps(PolicyFactory(HardToCopy(), tiny())))
    assert arrived.original().belief.mean() == arrived.fresh().belief.mean() == 0.1


class Delegates:
    def __init__(self, inner):
        self.inner, self.log = inner, queue.Queue()

    def __getattr__(self, name):
        return getattr(self.inner, name)


def test_copies_of_a_delegating_policy_have_their_own_memory_and_share_its_queue():
    mine = Delegates(Forgetless())
    evaluate(mine, tiny(), orders=["random", "late"], episodes=2)
    copied = PolicyFactory(mine, tiny()).fresh()
    assert copied.log is mine.log and copied.inner is not mine.inner
