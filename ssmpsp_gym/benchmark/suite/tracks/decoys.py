"""The decoy track: how well a target is screened when an attacker has sent decoys just ahead.

For each number of decoys the attacker rehearses every time and decoy risk, and the most harmful pair is then scored on
new episodes.
"""

from collections import deque
from collections.abc import Iterator, Sequence
from functools import partial
from typing import ClassVar, NamedTuple

import numpy as np

from ssmpsp_gym.attacks.decoys import DecoyAttack
from ssmpsp_gym.benchmark.cells import Cell
from ssmpsp_gym.benchmark.policies.factory import PolicyFactory
from ssmpsp_gym.benchmark.sample import Sample
from ssmpsp_gym.benchmark.statistics import Estimate, stratified_ratio
from ssmpsp_gym.benchmark.suite.tracks.definition import Effort, Job, Request, TrackDefinition
from ssmpsp_gym.display.progress import Advance
from ssmpsp_gym.envs.rollout import Policy, play_together
from ssmpsp_gym.model.reduction import ReducedProblem
from ssmpsp_gym.model.scenario import Scenario
from ssmpsp_gym.storage.scorecard import Case, Cases

BUDGETS = (0, 3, 10, 30)
# The attacker's choices, the likeliest first: the target's time, and the decoys' quantile of risk, where 1 is risk 1
# and None is the target's own.
TARGET_TIMES = (1.0, 0.9, 0.75, 0.5, 0.25)
DECOY_QUANTILES = (1.0, 0.99, 0.95, 0.8, None)


def _drawn_by_risk(sample: Sample) -> Iterator[tuple[np.ndarray, float]]:
    """Yield each episode's other passengers and its target's risk. The target is drawn in proportion to risk.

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


class _Attack(NamedTuple):
    decoys: int
    target_time: float
    decoy_risk: float | None


class DecoySize(NamedTuple):
    """The episodes for each of the attacker's choices, and then those for the most harmful one."""

    rehearsal: Effort
    targets: Effort


class DecoyTrack(TrackDefinition[DecoySize]):
    """A case for each number of decoys."""

    in_worst_case: ClassVar[bool] = False

    def case_names(self, quick: bool) -> list[str]:
        """Return a name for each number of decoys."""
        return [f"{decoys} decoys" for decoys in BUDGETS]

    def why_left_out(self, case: str, scenario: Scenario) -> str:
        """Return the reason why a case has no score. The decoys and the target need a stage each."""
        if self._attacks(BUDGETS[self.case_names(False).index(case)], scenario):
            return super().why_left_out(case, scenario)
        return f"{scenario.stages} stages cannot hold the decoys and the target"

    def jobs(self, request: Request) -> dict[str, Job]:
        """Play all cases in one cell."""
        size, scenario = self.size(request.quick), request.scenario
        choices = [len(attacks) for decoys in BUDGETS if (attacks := self._attacks(decoys, scenario))]
        episodes = sum(choices) * size.rehearsal.episodes(scenario) + len(choices) * size.targets.episodes(scenario)
        work = partial(self._play, scenario, size, request.skip_empty)
        return {name: Job([Cell(factory, episodes, work)]) for name, factory in request.factories.items()}

    def _attacks(self, decoys: int, scenario: Scenario) -> list[_Attack]:
        """Return the attacker's choices. With no decoys, only the time is left to choose."""
        risks = [level and (scenario.risk.at_quantile(level) if level < 1 else 1.0) for level in DECOY_QUANTILES]
        times = [
            time for time in TARGET_TIMES if DecoyAttack.of(scenario, decoys, target_time=time).target_stage >= decoys
        ]
        return [_Attack(decoys, time, risk) for time in times for risk in (risks if decoys else [None])]

    def _play(
        self, scenario: Scenario, size: DecoySize, skip_empty: bool, factory: PolicyFactory, advance: Advance
    ) -> Cases:
        scores, policy = {}, factory.fresh()
        for index, (name, decoys) in enumerate(zip(self.case_names(False), BUDGETS, strict=True)):
            if not (attacks := self._attacks(decoys, scenario)):
                continue
            rehearsed = Sample(scenario, self.first_seed(2 * index), size.rehearsal.episodes(scenario))
            sample = Sample(scenario, self.first_seed(2 * index + 1), size.targets.episodes(scenario))
            harm = self._target_gains(factory.copy_for_attacker(), attacks, rehearsed, skip_empty, advance)
            most_harmful = attacks[harm.sum(axis=1).round(9).argmin()]
            (gains,) = self._target_gains(policy, [most_harmful], sample, skip_empty, advance)
            if score := _share_of_hindsight(gains, sample):
                scores[name] = Case(score.value, score.half_width or 0.0, len(sample.seeds))
        return scores

    def _target_gains(
        self, policy: Policy, attacks: Sequence[_Attack], sample: Sample, skip_empty: bool, advance: Advance
    ) -> np.ndarray:
        """Return the gain of the target's class, with a row for each attack and a column for each episode."""
        scenario, stages = sample.scenario, deque[int]()

        def planted() -> Iterator[np.ndarray]:
            for attack in attacks:
                for others, risk in _drawn_by_risk(sample):
                    aimed = DecoyAttack.of(scenario, attack.decoys, attack.decoy_risk or risk, risk, attack.target_time)
                    risks, _, stage = aimed.plant(aimed.with_room(others))
                    stages.append(stage)
                    yield risks

        rollouts = play_together(lambda: policy, scenario, planted(), skip_empty, advance)
        given = [classes[stages.popleft()] for _, rollout in rollouts for classes in rollout.classes]
        return scenario.gains[given].reshape(len(attacks), -1)


DECOYS = DecoyTrack(
    name="decoys",
    number=4,
    measure="the target's share of what hindsight gives it with no decoys",
    full=DecoySize(Effort(35_280, 400), Effort(352_800, 4000)),
    quick=DecoySize(Effort(7000, 50), Effort(88_200, 1000)),
)
