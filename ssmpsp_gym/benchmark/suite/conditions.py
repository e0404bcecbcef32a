"""The tracks whose cases are conditions: nominal, wrong-model and orders."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from ssmpsp_gym.benchmark.cells import Cell
from ssmpsp_gym.benchmark.policies.factory import PolicyFactory
from ssmpsp_gym.benchmark.sample import Sample
from ssmpsp_gym.benchmark.statistics import ratio
from ssmpsp_gym.benchmark.suite import cases
from ssmpsp_gym.benchmark.suite.scorecard import Case
from ssmpsp_gym.display.progress import Advance
from ssmpsp_gym.envs.rollout import Policy, play_together
from ssmpsp_gym.model.scenario import Scenario

Cases = dict[str, Case]


def samples_under(
    scenario: Scenario, conditions: Sequence[str], track: str, episodes: int, first_case: int = 0
) -> dict[str, Sample]:
    """Return each condition's own episodes."""
    return {
        condition: Sample(scenario, cases.first_seed(track, case), episodes, None, condition)
        for case, condition in enumerate(conditions, first_case)
    }


def scored(name: str, gains: np.ndarray, sample: Sample) -> Cases:
    """Return a case with its score, or no case if there was nothing to gain."""
    score = ratio(gains, sample.totals.hindsight_gain)
    return {name: Case(score.value, score.half_width or 0.0, len(sample.seeds))} if score else {}


def play_cases(
    policy: Policy, samples: Mapping[str, Sample], skip_empty: bool = True, advance: Advance = lambda _: None
) -> Cases:
    """Play several samples of the same scenario and size in shared batches, and score each."""
    scenario = next(iter(samples.values())).scenario
    episodes = (risks for sample in samples.values() for risks in sample.episodes())
    rollouts = play_together(lambda: policy, scenario, episodes, skip_empty, advance)
    scores: Cases = {}
    by_case = np.concatenate([rollout.gain for _, rollout in rollouts]).reshape(len(samples), -1)
    for (name, sample), gains in zip(samples.items(), by_case, strict=True):
        scores |= scored(name, gains, sample)
    return scores


def _play(samples: Mapping[str, Sample], skip_empty: bool, factory: PolicyFactory, advance: Advance) -> Cases:
    return play_cases(factory.fresh(), samples, skip_empty, advance)


def condition_cells(
    track: str, factories: Mapping[str, PolicyFactory], scenario: Scenario, size: cases.Size, skip_empty: bool
) -> dict[str, Cell]:
    """Return for each policy a cell that gives its cases."""
    episodes = size.case.episodes(scenario)
    samples = samples_under(scenario, cases.CONDITIONS[track], track, episodes)
    work = partial(_play, samples, skip_empty)
    return {name: Cell(factory, len(samples) * episodes, work) for name, factory in factories.items()}
