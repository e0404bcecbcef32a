"""The decoy track: how well a target is screened when an attacker has sent decoys just ahead.

For each number of decoys the attacker rehearses every time and decoy risk, and the most harmful pair is then scored on
new episodes. The versions of the suite differ in who the target is, and in what its gain is compared with.
"""

from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ssmpsp_gym.attacks.decoys import DecoyPlan
from ssmpsp_gym.benchmark.cells import Cell
from ssmpsp_gym.benchmark.policies.factory import PolicyFactory
from ssmpsp_gym.benchmark.sample import Sample
from ssmpsp_gym.benchmark.statistics import Estimate, bounded_mean, stratified_ratio
from ssmpsp_gym.benchmark.suite import cases
from ssmpsp_gym.benchmark.suite.conditions import Cases
from ssmpsp_gym.benchmark.suite.scorecard import Case
from ssmpsp_gym.display.progress import Advance
from ssmpsp_gym.envs.rollout import Policy, play_together
from ssmpsp_gym.model.reduction import ReducedProblem
from ssmpsp_gym.model.scenario import Scenario

# Each episode's other passengers, and its target's risk.
Targets = Iterator[tuple[np.ndarray, float]]


def _added_at_top_percentile(sample: Sample) -> Targets:
    return ((risks, sample.scenario.risk.top_percentile) for risks in sample.episodes())


def _share_of_top_class(gains: np.ndarray, sample: Sample) -> Estimate | None:
    levels, top_gain = sample.scenario.gains, ReducedProblem.of(sample.scenario).gains[-1]
    return bounded_mean(gains / top_gain, levels.min() / top_gain, levels.max() / top_gain)


def _drawn_by_risk(sample: Sample) -> Targets:
    """Take each episode's target from its passengers, with a chance in proportion to risk.

    The draws are stratified: the first episode gives up one of its safest, and the last one of its riskiest.
    """
    for index, risks in enumerate(sample.episodes()):
        stages, others = np.argsort(risks, kind="stable"), risks.copy()
        so_far = np.cumsum(risks[stages])
        stage = stages[np.searchsorted(so_far, so_far[-1] * (index + 0.5) / len(sample.seeds))]
        others[stage] = 0
        yield others, risks[stage] or sample.scenario.risk.expected  # an episode with nobody has no weight


def _share_of_hindsight(gains: np.ndarray, sample: Sample) -> Estimate | None:
    """A target drawn by risk gets from hindsight, on average, the hindsight gain over the total risk."""
    totals, top_gain = sample.totals, ReducedProblem.of(sample.scenario).gains[-1]
    return stratified_ratio(gains * totals.total_risk, totals.hindsight_gain, top_gain * totals.total_risk.mean())


class _Rules(NamedTuple):
    targets: Callable[[Sample], Targets]
    score: Callable[[np.ndarray, Sample], Estimate | None]
    decoy_quantiles: tuple[float | None, ...]
    """None stands for the target's own risk."""


_RULES = {
    1: _Rules(_added_at_top_percentile, _share_of_top_class, cases.DECOY_QUANTILES),
    2: _Rules(_drawn_by_risk, _share_of_hindsight, (*cases.DECOY_QUANTILES, None)),
}


class _Attack(NamedTuple):
    decoys: int
    target_time: float
    decoy_risk: float | None


def _target_gains(
    policy: Policy, attacks: Sequence[_Attack], rules: _Rules, sample: Sample, skip_empty: bool, advance: Advance
) -> np.ndarray:
    """Return the gain of the target's class, with a row for each attack and a column for each episode."""
    scenario, stages = sample.scenario, deque[int]()

    def planted() -> Iterator[np.ndarray]:
        for attack in attacks:
            for others, risk in rules.targets(sample):
                plan = DecoyPlan.of(scenario, attack.decoys, attack.decoy_risk or risk, risk, attack.target_time)
                risks, _, stage = plan.plant(others)
                stages.append(stage)
                yield risks

    rollouts = play_together(lambda: policy, scenario, planted(), skip_empty, advance)
    given = [classes[stages.popleft()] for _, rollout in rollouts for classes in rollout.classes]
    return scenario.gains[given].reshape(len(attacks), -1)


def _play(
    rules: _Rules, scenario: Scenario, size: cases.Size, skip_empty: bool, factory: PolicyFactory, advance: Advance
) -> Cases:
    risks = [level and (scenario.risk.at_quantile(level) if level < 1 else 1.0) for level in rules.decoy_quantiles]
    scores, policy = {}, factory.fresh()
    for index, decoys in enumerate(cases.DECOY_BUDGETS):
        rehearsed, sample = (
            Sample(scenario, cases.first_seed("decoys", 2 * index + offset), effort.episodes(scenario))
            for offset, effort in enumerate([size.rehearsal, size.targets])
        )
        attacks = [_Attack(decoys, time, risk) for time in cases.TARGET_TIMES for risk in risks]
        harm = _target_gains(factory.copy_for_attacker(), attacks, rules, rehearsed, skip_empty, advance)
        most_harmful = attacks[harm.sum(axis=1).round(9).argmin()]
        (gains,) = _target_gains(policy, [most_harmful], rules, sample, skip_empty, advance)
        if score := rules.score(gains, sample):
            scores[f"{decoys} decoys"] = Case(score.value, score.half_width or 0.0, len(sample.seeds))
    return scores


def decoy_cells(
    version: int, factories: Mapping[str, PolicyFactory], scenario: Scenario, size: cases.Size, skip_empty: bool
) -> dict[str, Cell]:
    """Return for each policy a cell that gives its cases."""
    rules = _RULES[version]
    rehearsals = len(cases.TARGET_TIMES) * len(rules.decoy_quantiles) * size.rehearsal.episodes(scenario)
    episodes = len(cases.DECOY_BUDGETS) * (rehearsals + size.targets.episodes(scenario))
    work = partial(_play, rules, scenario, size, skip_empty)
    return {name: Cell(factory, episodes, work) for name, factory in factories.items()}
