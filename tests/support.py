"""Scenarios for tests, and brute-force references that share no code with the package's solvers."""

import functools
import itertools
import re
from pathlib import Path

import numpy as np
from hypothesis import strategies as st

from ssmpsp_gym import load_scenario
from ssmpsp_gym.model.conditions import held_out as held_out_kinds
from ssmpsp_gym.model.orders import held_out as held_out_orders

ROOT = Path(__file__).parent.parent
FIXTURES = Path(__file__).parent / "fixtures"
FLIGHTS = ROOT / "ssmpsp_gym" / "scenarios" / "data" / "lga-dl-2013-07-10.csv"
PUBLIC_MODULES = ["ssmpsp_gym", *(f"ssmpsp_gym.{name}" for name in ("wrappers", "baselines", "benchmark", "agents"))]

ATOMS = {"distribution": "empirical", "values": [0.125, 0.5, 0.5, 1.0]}
RISKS = [
    {"distribution": "exponential", "mean": 0.3},
    {"distribution": "uniform", "low": 0.1, "high": 0.9},
    {"distribution": "beta", "a": 0.7, "b": 3},
    ATOMS,
]


def classes(*pairs):
    return [{"security": security, "devices": list(devices)} for security, devices in pairs]


def tiny(**changes):
    keys = {
        "stages": 6,
        "arrival_probability": 0.7,
        "risk": ATOMS,
        "capacities": {"A": 1, "B": 2},
        "classes": classes((0.9, "AB"), (0.5, ""), (0.8, "A"), (0.7, "B")),
    }
    return load_scenario(keys | changes)


def renumbered(scenario, seed):
    """Return the same airport with its classes and devices shuffled, and the old index of each new class and device."""
    rng = np.random.default_rng(seed)
    class_order, device_order = rng.permutation(len(scenario.classes)), rng.permutation(len(scenario.devices))
    capacities = {scenario.devices[device]: int(scenario.capacity[device]) for device in device_order}
    shuffled = scenario.replace(capacities=capacities, classes=[scenario.classes[index] for index in class_order])
    return shuffled, class_order, device_order


@st.composite
def scenarios(draw, risks=RISKS, most_stages=6):
    stages = draw(st.integers(1, most_stages))
    devices = "ABC"[: draw(st.integers(0, 3))]
    probability = st.sampled_from([0.7, 0.3, 1.0, 0.0])
    security = st.sampled_from([0.9, 0.7, 0.8, 0.65, 1.0, 0.5, 0.0])
    subsets = st.sets(st.sampled_from(devices)).map(sorted) if devices else st.just([])
    pairs = [
        (draw(st.sampled_from([0.5, 0.0, 0.7])), ""),
        *draw(st.lists(st.tuples(security, subsets), max_size=6)),
    ]
    return tiny(
        stages=stages,
        arrival_probability=draw(probability | st.lists(probability, min_size=stages, max_size=stages)),
        risk=draw(st.sampled_from(risks)),
        capacities={device: draw(st.sampled_from([1, 2, 3, 0, 50])) for device in devices},
        classes=classes(*draw(st.permutations(pairs))),
    )


EDGE_CASES = {
    "zero capacity": tiny(capacities={"A": 0, "B": 0}),
    "one class": tiny(classes=classes((0.5, ""))),
    "no device": tiny(capacities={}, classes=classes((0.5, ""), (0.6, ""))),
    "equal security": tiny(classes=classes((0.8, "A"), (0.8, "B"), (0.8, "AB"), (0.5, ""), (0.5, ""))),
    "unsorted": tiny(),
    "nobody": tiny(arrival_probability=0),
    "everybody": tiny(arrival_probability=1),
    "one stage": tiny(stages=1),
    "base uses a device": tiny(capacities={"A": 1, "B": 10**12}),
    "no class of one device": tiny(classes=classes((0.5, ""), (0.9, "AB"))),
    "hidden demand": tiny(demand_factors=[0, 0.5, 1.25]),
}


def random_coupled(seed, stages=12, risk=None):
    rng = np.random.default_rng(seed)
    subsets = [subset for size in (1, 2, 3) for subset in itertools.combinations("ABC", size) if rng.random() < 0.8]
    return tiny(
        stages=stages,
        arrival_probability=rng.uniform(0.3, 1, stages),
        risk=risk or RISKS[seed % len(RISKS)],
        capacities={device: int(rng.integers(1, 5)) for device in "ABC"},
        classes=classes((0.4, ""), *((0.4 + 0.2 * rng.uniform(0.4, 1) * len(s), s) for s in subsets)),
    )


def _moves(scenario, left):
    for screening in scenario.classes:
        after = tuple(
            units - (device in screening.devices) for device, units in zip(scenario.capacities, left, strict=True)
        )
        if min(after, default=0) >= 0:
            yield screening.security, after


def brute_force_optimum(scenario):
    """Expectimax over every arrival, risk and class, for an empirical risk."""
    risks = scenario.risk.values

    @functools.cache
    def value(stage, left):
        if stage == scenario.stages:
            return 0.0
        best = [
            max(level * risk + value(stage + 1, after) for level, after in _moves(scenario, left)) for risk in risks
        ]
        probability = scenario.probabilities[stage]
        return probability * sum(best) / len(risks) + (1 - probability) * value(stage + 1, left)

    return value(0, tuple(scenario.capacities.values()))


def brute_force_hindsight(scenario, risks):
    arrivals = [risk for risk in risks if risk]

    @functools.cache
    def value(index, left):
        if index == len(arrivals):
            return 0.0
        return max(level * arrivals[index] + value(index + 1, after) for level, after in _moves(scenario, left))

    return value(0, tuple(scenario.capacities.values()))


def every_episode(scenario):
    """All sequences of an empirical risk, with their probabilities."""
    outcomes = [0.0, *scenario.risk.values]
    risks = np.array(list(itertools.product(outcomes, repeat=scenario.stages)))
    chances = np.where(risks > 0, scenario.probabilities / len(scenario.risk.values), 1 - scenario.probabilities)
    return risks, chances.prod(axis=1)


def run_episode(env, policy=None, **reset):
    """Play a single env as a user would. Return the observations, the rewards and the last info."""
    observation, info = env.reset(**reset)
    observations, rewards, state, done = [], [], None, False
    while not done:
        observations.append(observation)
        action, state = (
            policy.predict(observation, state) if policy else (np.flatnonzero(info["action_mask"])[-1], None)
        )
        observation, reward, done, truncated, info = env.step(action)
        assert not truncated
        rewards.append(reward)
    return np.array(observations), np.array(rewards), info


def arrivals(env, **reset):
    return run_episode(env, **reset)[0][:, 0]


class Always:
    def __init__(self, action):
        self.action = action

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        assert (observation[:, 1] > 0).all()
        return np.full(len(observation), self.action), None


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def scores_under(policy, conditions, scenario="paper-6", episodes=30):
    from ssmpsp_gym.benchmark import make_policy
    from ssmpsp_gym.benchmark.sample import Sample
    from ssmpsp_gym.envs.rollout import play

    loaded = load_scenario(scenario)
    built, samples = make_policy(policy, loaded), [Sample(loaded, 5000, episodes, None, each) for each in conditions]
    gains = [sum(play(built, loaded, chunk.episodes).gain.sum() for chunk in sample) for sample in samples]
    return np.array(gains) / [sample.totals.hindsight_gain.sum() for sample in samples]


def check_same_rollout(found, expected):
    for name in ("classes", "gain", "masked_actions"):
        np.testing.assert_array_equal(getattr(found, name), getattr(expected, name))


HELD_OUT = (*held_out_kinds.KINDS, *held_out_orders.ORDERS)
