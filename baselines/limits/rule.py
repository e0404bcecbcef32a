"""`Limits`, the planner that screens by booking limits and sets them again as worlds are ruled out.

A passenger takes, of the free places that are open to their band, the one that asks for the most risk. The best devices
hold the places that ask for most. So the passengers who hold any step's places form a greedy basis of a matroid, and of
all its bases the one of least risk is the one that increasing order gives. No order is worse, while the limits stand.
"""

from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ssmpsp_gym.baselines.compiled import Arrival, CompiledPolicy, compile_rule
from ssmpsp_gym.baselines.limits.forecasts import MOST_WORLDS, Forecasts
from ssmpsp_gym.baselines.limits.program import Scratch, open_places
from ssmpsp_gym.baselines.worlds.bands import BANDS
from ssmpsp_gym.baselines.worlds.counts import is_refuted
from ssmpsp_gym.baselines.worlds.ladder import Ladder, places_on_steps
from ssmpsp_gym.jit import kernel, shared
from ssmpsp_gym.model.forecast import count_above, first_level_below
from ssmpsp_gym.model.scenario import Scenario
from ssmpsp_gym.records import Record, record_type
from ssmpsp_gym.scenarios.loading import ScenarioLike

if TYPE_CHECKING:
    import pandas as pd

shared(count_above)
shared(first_level_below)

# The tests of worlds in all, in an episode of the expected length. So reviews come more often as fewer are left.
_TESTS = 600
MEMORY = record_type(
    seen=(BANDS,),  # the passengers above each cut
    is_refuted=(MOST_WORLDS,),
    next_review=(),  # a number of passengers
    stopped_with=(),  # the stages that were left when the last near world was refuted, or 0
)
_STEP = record_type(
    left=(),  # the places of the option that ends on this step
    free=(BANDS,),  # those places, by the safest band that they are open to
    served=(BANDS,),  # the passengers who have climbed the step
    offered=(),  # the band of the place that the current passenger would take, or BANDS for none
)


class _Plan(NamedTuple):
    ladder: Ladder
    forecasts: Forecasts
    ends_on: np.ndarray
    classes: np.ndarray
    """Those that are worth choosing, from the one that climbs the most steps down."""
    passengers_per_test: float
    scratch: Scratch


@shared
def _set_limits(plan: _Plan, memory: Record, steps: np.ndarray) -> None:
    """Set the limits of each part for the worlds that are left, and take off the places of those served already.

    The places of a part are one list. Those that ask for the most risk are dealt to its best option, and so on down.
    """
    ladder, opened, lowest = plan.ladder, plan.scratch.opened, 0
    for top in range(len(steps)):
        if ladder.has_step_above[top]:
            continue
        open_places(plan.forecasts, lowest, ladder.places[lowest], memory.is_refuted, plan.scratch)
        unplaced = 0.0
        for band in range(BANDS):
            unplaced += steps[lowest].served[band]
            opened[band], unplaced = max(opened[band] - unplaced, 0.0), max(unplaced - opened[band], 0.0)
        for index in range(top, lowest - 1, -1):
            left = steps[index].left
            for band in range(BANDS):
                dealt = steps[index].free[band] = min(opened[band], left)
                opened[band], left = opened[band] - dealt, left - dealt
        lowest = top + 1


@shared
def _review(plan: _Plan, stages_left: int, memory: Record, steps: np.ndarray) -> None:
    forecasts, has_changed, near_left = plan.forecasts, False, 0
    for world in range(len(forecasts.tests.fewest)):
        if not memory.is_refuted[world] and is_refuted(forecasts.tests, world, memory.seen, stages_left):
            memory.is_refuted[world] = has_changed = True
        near_left += world < forecasts.near and not memory.is_refuted[world]
    memory.next_review = memory.seen[BANDS - 1] + near_left * plan.passengers_per_test
    if not near_left:
        memory.stopped_with = stages_left
    elif has_changed:
        _set_limits(plan, memory, steps)


def _rule(plan: _Plan, arrival: Arrival, memory: Record, steps: np.ndarray) -> int:
    chosen = plan.classes[-1]
    if memory.seen[BANDS - 1] >= memory.next_review and not memory.stopped_with:
        _review(plan, arrival.stages_left, memory, steps)
    if memory.stopped_with:
        return chosen
    count_above(memory.seen, plan.forecasts.cuts, arrival.risk, 1.0)
    own_band = first_level_below(plan.forecasts.cuts, arrival.risk)
    for step in steps:
        band = own_band
        while band < BANDS and step.free[band] < 1:
            band += 1
        step.offered = band
    for screening in plan.classes:
        has_places = arrival.feasible[screening]
        for index in range(len(steps)):
            has_places &= not plan.ends_on[screening, index] or steps[index].offered < BANDS
        if has_places:
            chosen = screening
            break
    for index in range(len(steps)):
        step = steps[index]
        step.served[own_band] += plan.ladder.climbs[chosen, index]
        if plan.ends_on[chosen, index]:
            step.left -= 1
            step.free[int(step.offered)] -= 1
    return chosen


@kernel(_nrt=False)
def _set_limits_of_one(plan: _Plan, memories: np.ndarray, steps: np.ndarray) -> None:
    _set_limits(plan, memories[0], steps)


def _give_places(plan: _Plan, places: np.ndarray, memories: np.ndarray, steps: np.ndarray) -> None:
    """Set one episode's limits for these places on each step. Places that come back are no longer held by anyone."""
    steps["left"] = places - np.roll(places, -1) * plan.ladder.has_step_above
    held = np.minimum((plan.ladder.places - places) / np.maximum(steps["served"].sum(axis=1), 1), 1)
    steps["served"] = np.diff(np.floor(steps["served"].cumsum(axis=1) * held[:, None]), prepend=0)
    _set_limits_of_one(plan, memories, steps)


@lru_cache(maxsize=4)
def _plan(scenario: Scenario, tolerance: float) -> tuple[_Plan, np.ndarray]:
    """Return the plan, and its steps as an episode starts."""
    ladder = Ladder.of(scenario)
    options = np.flatnonzero(ladder.is_option)
    classes = options[np.argsort(-ladder.climbs[options].sum(axis=1), kind="stable")]
    forecasts = Forecasts.of(scenario, ladder.places, tolerance)
    plan = _Plan(
        ladder, forecasts, ladder.ends_on, classes, scenario.expected_passengers / _TESTS, Scratch.of(forecasts)
    )
    steps = np.zeros(len(ladder.places), _STEP)
    _give_places(plan, ladder.places, np.zeros(1, MEMORY), steps)
    return plan, steps


class Limits(CompiledPolicy):
    """Booking limits by themselves. Once no near world is left, everyone gets the base class."""

    _kernels = compile_rule(_rule)
    _memory_type, _partition_type = MEMORY, _STEP

    def __init__(self, scenario: ScenarioLike, tolerance: float, is_fixed: bool) -> None:
        super().__init__(scenario)
        (self._plan, self._steps), self._is_fixed = _plan(self.scenario, tolerance), is_fixed
        self._first_partition = self._steps.view(float)

    def _start_memory(self, memory: Record) -> None:
        memory["next_review"] = np.inf if self._is_fixed else 0

    def _recount(self, capacity_left: np.ndarray, stages_left: int, memory: Record, partition: np.ndarray) -> None:
        places = places_on_steps(self.scenario, capacity_left, stages_left)
        _give_places(self._parameters(stages_left)[0], places, np.array([memory], MEMORY), partition)

    def _parameters(self, stages_left: int) -> tuple[Any, int]:
        return self._plan._replace(scratch=Scratch.of(self._plan.forecasts)), 1

    @property
    def limits(self) -> "pd.DataFrame":
        """The limits as an episode starts: a `device` gives at most so many `places` to risks up to `risk_up_to`."""
        import pandas as pd

        ladder, rows, tops = self._plan.ladder, [], np.insert(self._plan.forecasts.cuts[:-1], 0, 1)[::-1]
        groups = np.cumsum(~ladder.has_step_above[::-1])
        for group, device, step in zip(groups, ladder.devices(self.scenario)[::-1], self._steps[::-1], strict=True):
            # Of the risks that have the same limit, the highest says it all.
            highest = dict(zip(step["free"][::-1].cumsum().astype(int), tops, strict=True))
            rows += [(device, risk, places, group) for places, risk in highest.items() if risk and step["left"]]
        return pd.DataFrame(rows, columns=["device", "risk_up_to", "places", "group"])
