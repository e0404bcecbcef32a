"""The references that `evaluate` adds to the user's policies.

They are SSAH, and the optimal policy where it is quick to compute, or with hidden demand an upper bound on it.
"""

import warnings
from collections.abc import Mapping
from functools import cache

import numpy as np

from ssmpsp_gym.baselines.exact import ExactDP
from ssmpsp_gym.baselines.solvers.optimum import is_quick_to_solve
from ssmpsp_gym.benchmark.played import Played
from ssmpsp_gym.benchmark.policies.factory import PolicyFactory
from ssmpsp_gym.benchmark.policies.loading import PolicyLike
from ssmpsp_gym.benchmark.sample import Sample
from ssmpsp_gym.envs.rollout import Rollout, play
from ssmpsp_gym.errors import InputError, TooLargeError
from ssmpsp_gym.model.scenario import Scenario
from ssmpsp_gym.model.stream import draw_demand_factor

HEURISTIC, OPTIMAL, KNOWN_DEMAND = "ssah", "optimal", "known-demand bound"


def factories_with_references(
    sources: Mapping[str, PolicyLike], actual: Scenario, believed: Scenario, deterministic: bool, references: bool
) -> dict[str, PolicyFactory]:
    """Build the user's policies and then the references. One that nobody asked for is left out if it is too large."""
    for name in (HEURISTIC, OPTIMAL, KNOWN_DEMAND):
        if sources.get(name, name) != name:
            raise InputError(f"the name {name!r} is kept for the benchmark's own reference; choose another")

    def factory_of(source: PolicyLike) -> PolicyFactory:
        return PolicyFactory(source, actual if source == OPTIMAL else believed, deterministic)

    factories = {name: factory_of(source) for name, source in sources.items()}
    if not (factories or references):
        raise InputError("give a policy, as the references are left out")
    for name in (HEURISTIC, OPTIMAL) if references else ():
        try:
            if name not in factories and (name == HEURISTIC or (not actual.hides_demand and is_quick_to_solve(actual))):
                factories[name] = factory_of(name)
        except TooLargeError as error:
            if not factories:
                raise
            warnings.warn(f"{name} is left out: {error}", stacklevel=3)
    return factories


def has_known_demand_bound(sample: Sample) -> bool:
    """Whether demand is hidden, the passengers follow the scenario, and the known-demand bound is quick to compute."""
    return sample.scenario.hides_demand and sample.is_as_told and is_quick_to_solve(sample.scenario)


def play_known_demand(sample: Sample) -> Played:
    """Play each episode with the optimal policy for its hidden factor. This reads the seed, so it is only a bound."""
    scenario, parts = sample.scenario, []
    told = cache(lambda factor: ExactDP(scenario.replace(demand_factors=[factor])))
    for chunk in sample:
        factors = np.array([draw_demand_factor(scenario, seed) for seed in chunk.seeds])
        whole = Rollout.empty(scenario, chunk.episodes.risks)
        for factor in set(factors.tolist()):
            rows = factors == factor
            whole.classes[rows] = play(told(factor), scenario, chunk.episodes.at(rows)).classes
        parts.append(Played.of(whole))
    return Played.join(parts)
