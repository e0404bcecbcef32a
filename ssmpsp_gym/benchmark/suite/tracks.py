"""Plays the suite's tracks on one scenario.

A policy is built or copied anew for each track, and no instance meets the same passengers twice.
"""

from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ssmpsp_gym.attacks.decoys import DecoyPlan
from ssmpsp_gym.benchmark.decoys import play_decoys
from ssmpsp_gym.benchmark.played import play_together
from ssmpsp_gym.benchmark.policies.factory import PolicyFactory
from ssmpsp_gym.benchmark.sample import Sample
from ssmpsp_gym.benchmark.search import WORST_FOUND, play_worst_found
from ssmpsp_gym.benchmark.statistics import ratio
from ssmpsp_gym.benchmark.suite import cases
from ssmpsp_gym.benchmark.suite.scorecard import Case
from ssmpsp_gym.display.progress import Advance
from ssmpsp_gym.envs.rollout import Policy
from ssmpsp_gym.model.reduction import ReducedProblem
from ssmpsp_gym.model.scenario import Scenario

Cases = dict[str, Case]


class PlayOptions(NamedTuple):
    """What all tracks share. `advance` counts episodes."""

    size: cases.Size
    skip_empty: bool
    advance: Advance


def samples_under(
    scenario: Scenario, conditions: Sequence[str], track: str, episodes: int, first_case: int = 0
) -> dict[str, Sample]:
    """Return each condition's own episodes."""
    return {
        condition: Sample(scenario, cases.first_seed(track, case), episodes, None, condition)
        for case, condition in enumerate(conditions, first_case)
    }


def _scored(name: str, gains: np.ndarray, sample: Sample) -> Cases:
    """Return a case with its score, or no case if there was nothing to gain."""
    score = ratio(gains, sample.totals.hindsight_gain)
    return {name: Case(score.value, score.half_width or 0.0, len(sample.seeds))} if score else {}


def play_cases(policy: Policy, samples: Mapping[str, Sample], options: PlayOptions) -> Cases:
    """Play several samples of the same scenario and size in shared batches, and score each."""
    scenario = next(iter(samples.values())).scenario
    episodes = (risks for sample in samples.values() for risks in sample.episodes())
    rollouts = play_together(policy, scenario, episodes, options.skip_empty, options.advance)
    scores: Cases = {}
    by_case = np.concatenate([rollout.gain for rollout in rollouts]).reshape(len(samples), -1)
    for (name, sample), gains in zip(samples.items(), by_case, strict=True):
        scores |= _scored(name, gains, sample)
    return scores


def play_conditions(
    track: str, factories: Mapping[str, PolicyFactory], scenario: Scenario, options: PlayOptions
) -> dict[str, Cases]:
    """Play a track that is a list of conditions."""
    samples = samples_under(scenario, cases.CONDITIONS[track], track, options.size.case.episodes(scenario))
    return {name: play_cases(factory.fresh(), samples, options) for name, factory in factories.items()}


def play_search(factory: PolicyFactory, scenario: Scenario, options: PlayOptions) -> Cases:
    """Play each episode in the worst order found for it."""
    size = options.size
    sample = Sample(scenario, cases.first_seed("search", 0), size.searched.episodes(scenario))
    played, _ = play_worst_found(
        factory, factory.fresh(), sample, size.search_budget, options.skip_empty, options.advance
    )
    return _scored(WORST_FOUND, played.gain, sample)


def _most_harmful(plans: Sequence[DecoyPlan], policy: Policy, sample: Sample, options: PlayOptions) -> DecoyPlan:
    """Try each attack on the sample, and return the first of those that give the target the least security."""
    targets: deque[int] = deque()

    def planted() -> Iterator[np.ndarray]:
        for plan in plans:
            for risks, _, target in map(plan.plant, sample.episodes()):
                targets.append(target)
                yield risks

    rollouts = play_together(policy, sample.scenario, planted(), options.skip_empty, options.advance)
    given = [classes[targets.popleft()] for rollout in rollouts for classes in rollout.classes]
    return plans[sample.scenario.security[given].reshape(len(plans), -1).sum(axis=1).round(9).argmin()]


def _protection(policy: Policy, sample: Sample, plan: DecoyPlan, options: PlayOptions) -> Case:
    """The target's share of the top class's gain."""
    scenario = sample.scenario
    security = play_decoys(policy, sample, plan, options.skip_empty, options.advance).target_security
    assert security is not None and security.half_width is not None
    base, top_gain = scenario.security[scenario.base_class], ReducedProblem.of(scenario).gains[-1]
    return Case(float((security.value - base) / top_gain), float(security.half_width / top_gain), len(sample.seeds))


def play_decoy_track(factory: PolicyFactory, scenario: Scenario, options: PlayOptions) -> Cases:
    """The attacker rehearses each time and decoy risk, and the most harmful is scored on new episodes."""
    risks = [scenario.risk.at_quantile(level) if level < 1 else 1.0 for level in cases.DECOY_QUANTILES]
    scores, policy = {}, factory.fresh()
    for index, budget in enumerate(cases.DECOY_BUDGETS):
        rehearsed, scored = (
            Sample(scenario, cases.first_seed("decoys", 2 * index + offset), effort.episodes(scenario))
            for offset, effort in enumerate([options.size.rehearsal, options.size.case])
        )
        plans = [DecoyPlan.of(scenario, budget, risk, None, time) for time in cases.TARGET_TIMES for risk in risks]
        best = _most_harmful(plans, factory.copy_for_attacker(), rehearsed, options)
        scores[f"{budget} decoys"] = _protection(policy, scored, best, options)
    return scores


def episodes_on(scenario: Scenario, size: cases.Size) -> int:
    """Return the episodes that one policy plays in the first five tracks."""
    choices = len(cases.TARGET_TIMES) * len(cases.DECOY_QUANTILES)
    scored = (sum(map(len, cases.CONDITIONS.values())) + len(cases.DECOY_BUDGETS)) * size.case.episodes(scenario)
    rehearsed = len(cases.DECOY_BUDGETS) * choices * size.rehearsal.episodes(scenario)
    return scored + rehearsed + size.search_budget * size.searched.episodes(scenario)
