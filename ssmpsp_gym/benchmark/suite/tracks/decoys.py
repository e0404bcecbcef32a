"""The decoy track: how well a target is screened under the most harmful attack with each number of decoys."""

from functools import partial
from typing import ClassVar, NamedTuple

from ssmpsp_gym.benchmark.cells import Cell
from ssmpsp_gym.benchmark.decoys import Attacker, attacks_with, target_score
from ssmpsp_gym.benchmark.policies.factory import PolicyFactory
from ssmpsp_gym.benchmark.sample import Sample
from ssmpsp_gym.benchmark.statistics import batch_residuals
from ssmpsp_gym.benchmark.suite.tracks.definition import BATCHES, Effort, Request, TrackDefinition
from ssmpsp_gym.display.progress import Advance
from ssmpsp_gym.model.scenario import Scenario
from ssmpsp_gym.storage.scorecard import Case, Cases

BUDGETS = (0, 3, 10, 30)


class DecoySize(NamedTuple):
    """The episodes for each of the attacker's choices, and then those for the most harmful one."""

    rehearsal: Effort
    targets: Effort


class DecoyTrack(TrackDefinition[DecoySize]):
    """A case for each number of decoys."""

    in_worst_case: ClassVar[bool] = False
    is_judged_by_lowest: ClassVar[bool] = True

    def case_names(self, quick: bool) -> list[str]:
        """Return a name for each number of decoys."""
        return [f"{decoys} decoys" for decoys in BUDGETS]

    def why_left_out(self, case: str, scenario: Scenario) -> str:
        """Return the reason why a case has no score. The decoys and the target need a stage each."""
        if attacks_with(BUDGETS[self.case_names(False).index(case)], scenario):
            return super().why_left_out(case, scenario)
        return f"{scenario.stages} stages cannot hold the decoys and the target"

    def cells(self, request: Request) -> dict[str, Cell]:
        """Rehearse each case's attacks, and score the most harmful."""
        size, scenario = self.size(request.quick), request.scenario
        choices = [len(attacks) for decoys in BUDGETS if (attacks := attacks_with(decoys, scenario))]
        episodes = sum(choices) * size.rehearsal.episodes(scenario) + len(choices) * size.targets.episodes(scenario)
        work = partial(self._play, scenario, size, request.skip_empty)
        return {name: Cell(factory, episodes, work) for name, factory in request.factories.items()}

    def _play(
        self, scenario: Scenario, size: DecoySize, skip_empty: bool, factory: PolicyFactory, advance: Advance
    ) -> Cases:
        scores, policy, attacker = {}, factory.fresh(), Attacker(factory, skip_empty, advance)
        for index, (name, decoys) in enumerate(zip(self.case_names(False), BUDGETS, strict=True)):
            if not (attacks := attacks_with(decoys, scenario)):
                continue
            rehearsed = Sample(scenario, self.first_seed(2 * index), size.rehearsal.episodes(scenario))
            sample = Sample(scenario, self.first_seed(2 * index + 1), size.targets.episodes(scenario))
            gains = attacker.target_gains(policy, attacker.most_harmful(attacks, rehearsed), sample)
            if score := target_score(gains, sample):
                residuals = batch_residuals(gains, sample.totals.hindsight_gain, BATCHES)
                scores[name] = Case(score.value, score.half_width or 0.0, len(gains), residuals)
        return scores


DECOYS = DecoyTrack(
    name="decoys",
    number=4,
    measure="the target's share of what hindsight gives it with no decoys",
    full=DecoySize(Effort(35_280, 400), Effort(352_800, 4000)),
    quick=DecoySize(Effort(7000, 50), Effort(88_200, 1000)),
)
