"""The tracks whose cases are conditions: nominal, wrong-model and orders."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from ssmpsp_gym.benchmark.cells import Cell
from ssmpsp_gym.benchmark.policies.factory import PolicyFactory
from ssmpsp_gym.benchmark.sample import Sample
from ssmpsp_gym.benchmark.suite.tracks.definition import (
    BATCHES,
    Effort,
    Request,
    TrackDefinition,
    scored,
)
from ssmpsp_gym.display.progress import Advance
from ssmpsp_gym.envs.rollout import Policy, play_together
from ssmpsp_gym.model.scenario import Scenario
from ssmpsp_gym.storage.scorecard import Cases

WRONG_MODELS = (
    *("risk:0.5", "risk:2", "demand:0.5", "demand:1.5", "drift", "drift:2:0.5", "demand-drift", "shape:0.5"),
    "risk:0.7+demand:1.3",
)
ORDERS = (
    *("increasing", "decreasing", "partial", "riskiest-first", "riskiest-last", "early", "late", "increasing+early"),
    *("imitate:0.5", "imitate:2", "imitate:1:0.5"),
)
HELD_OUT_MODELS = (
    "lognormal",
    "tiers",
    "two-groups",
    "bursts",
    "waves",
    "lognormal:0.5+demand:0.7",
    "waves:3+bursts:2",
)
HELD_OUT_ORDERS = ("alternating", "sawtooth", "streaks", "ambush", "clumps", "ambush:0.3:0.3", "streaks:0.01+clumps:8")
# The case in which the clock reveals nothing, so that the ceiling for increasing order applies.
BLIND_INCREASING = "increasing+early"
# The wrong forecasts of demand among the cases. An order can imitate them, which gives the worst case its ceiling.
DEMAND_FACTORS = (0.5, 1.5)
_FULL, _QUICK = Effort(176_400, 2000), Effort(26_460, 300)


def play_cases(
    policy: Policy,
    samples: Mapping[str, Sample],
    skip_empty: bool = True,
    advance: Advance = lambda _: None,
    batches: int = BATCHES,
) -> Cases:
    """Play several samples of the same scenario in shared batches, and score each."""
    scenario = next(iter(samples.values())).scenario
    episodes = (episode for sample in samples.values() for episode in sample.episodes())
    rollouts = play_together(lambda: policy, scenario, episodes, skip_empty, advance)
    scores: Cases = {}
    ends = np.cumsum([len(sample.seeds) for sample in samples.values()])
    by_case = np.split(np.concatenate([rollout.gain for rollout in rollouts]), ends[:-1])
    for (name, sample), gains in zip(samples.items(), by_case, strict=True):
        scores |= scored(name, gains, sample.totals.hindsight_gain, batches)
    return scores


def _play(samples: Mapping[str, Sample], skip_empty: bool, factory: PolicyFactory, advance: Advance) -> Cases:
    return play_cases(factory.fresh(), samples, skip_empty, advance)


@dataclass(frozen=True, kw_only=True)
class ConditionsTrack(TrackDefinition[Effort]):
    """A case for each condition."""

    full: Effort = _FULL
    quick: Effort = _QUICK

    def samples(self, scenario: Scenario, quick: bool) -> dict[str, Sample]:
        """Return the episodes of each case."""
        return self.samples_under(self.conditions, scenario, self.size(quick).episodes(scenario))

    def cells(self, request: Request) -> dict[str, Cell]:
        """Play all cases in shared batches."""
        samples = self.samples(request.scenario, request.quick)
        work, episodes = partial(_play, samples, request.skip_empty), sum(len(each.seeds) for each in samples.values())
        return {name: Cell(factory, episodes, work) for name, factory in request.factories.items()}


NOMINAL = ConditionsTrack(name="nominal", number=0, conditions=("random",))
WRONG_MODEL = ConditionsTrack(name="wrong-model", number=1, conditions=WRONG_MODELS + HELD_OUT_MODELS)
HOSTILE_ORDERS = ConditionsTrack(name="orders", number=2, conditions=ORDERS + HELD_OUT_ORDERS)
