"""The general claim: whatever the wrappers and the policy, `evaluate` gives what a plain loop over the env gives."""

import copy
import threading
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from hypothesis import given
from hypothesis import strategies as st

from ssmpsp_gym.benchmark import as_policy, evaluate

CLASSES, EPISODES = 8, 5


class Remembers(gym.Wrapper):
    def reset(self, **keywords):
        self.memory = 0
        return super().reset(**keywords)


class Smooths(Remembers, gym.ObservationWrapper):
    def observation(self, observation):
        self.memory = observation + self.memory / 2
        return self.memory


class AddsNoise(gym.ObservationWrapper):
    def observation(self, observation):
        return observation + self.np_random.normal(0, 0.1, observation.shape)


class Rations(Remembers, gym.ActionWrapper):
    def action(self, action):
        self.memory += action > 3
        return action if self.memory % 3 else 0


class Delays(Remembers):
    def step(self, action):
        action, self.memory = self.memory, action
        return self.env.step(action)


class ShowsTheLastStep(gym.Wrapper):
    def step(self, action):
        observation, _, *ends, info = self.env.step(action)
        return observation + action / 7 + info["invalid_action"], 0.0, *ends, info


class Repeats(gym.Wrapper):
    def step(self, action):
        outcome = self.env.step(action)
        return self.env.step(action) if action % 2 and not outcome[2] else outcome


class AsksAgain(Remembers):
    def step(self, action):
        self.memory += 1
        if self.memory > 1 and self.memory % 4 == action % 4 and self.memory % 2:
            return self.latest
        self.latest = self.env.step(action)
        return self.latest


class Locks(gym.Wrapper):
    """All copies share the lock, so a call that had not returned would stop the next."""

    def __init__(self, env):
        super().__init__(env)
        self.lock = threading.Lock()

    def step(self, action):
        assert not self.lock.locked()
        with self.lock:
            return self.env.step(action)


class SilencesNumPy(gym.Wrapper):
    def step(self, action):
        with np.errstate(divide="ignore"):
            return self.env.step(action)


WRAPPERS = [
    *(Smooths, AddsNoise, Rations, Delays, ShowsTheLastStep, Repeats, AsksAgain, Locks, SilencesNumPy),
    partial(wrappers.StickyAction, repeat_action_probability=0.3),
    partial(wrappers.FrameStackObservation, stack_size=2),
    partial(wrappers.DelayObservation, delay=1),
]


def choice(number):
    """Depends on every entry, but not on their last bits."""
    return (np.abs(number) * 3).astype(int) % CLASSES


def totals(batch):
    assert np.geterr()["divide"] == "warn"
    return np.reshape(batch, (len(batch), -1)).sum(axis=1, dtype=float)


class Forgets:
    def predict(self, observation, *_, **__):
        return choice(totals(observation)), None


class RemembersInState:
    def predict(self, observation, state, *_, **__):
        state = totals(observation) + (0 if state is None else state / 2)
        return choice(state), state


class RemembersInItself:
    def predict(self, observation, state, episode_start, **_):
        self.steps = 1 if np.any(episode_start) else self.steps + len(observation)
        return (choice(totals(observation)) + self.steps) % CLASSES, None


class Explores:
    def __init__(self):
        self.rng = np.random.default_rng(0)

    def predict(self, observation, *_, **__):
        return np.where(self.rng.random(len(observation)) < 0.2, 7, choice(totals(observation))), None


def plain_loop(env, policy):
    for seed in range(EPISODES):
        (observation, _), state, is_first, done = env.reset(seed=seed), None, True, False
        while not done:
            actions, state = policy.predict(np.array([observation]), state, np.array([is_first]))
            observation, _, done, _, info = env.step(actions[0])
            is_first = False
        yield info["total_security"]


@pytest.mark.filterwarnings("ignore:.*one episode at a time")
@given(
    st.lists(st.sampled_from(WRAPPERS), max_size=3),
    st.sampled_from([Forgets, RemembersInState, RemembersInItself, Explores]),
    st.sampled_from(["plain", "scaled", "history"]),
    st.booleans(),
)
def test_evaluate_gives_what_a_plain_loop_gives(stack, kind, observation, skip_empty):
    env, policy = gym.make("SSMPSP-v0", scenario="coupled", observation=observation, skip_empty=skip_empty), kind()
    for wrap in stack:
        env = wrap(env)
    results = evaluate({"mine": as_policy(copy.deepcopy(policy), env=env)}, "coupled", episodes=EPISODES)
    assert results.total_security("mine", "random") == pytest.approx(list(plain_loop(env, policy)))
