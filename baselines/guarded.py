"""The `guarded` planner, which defends against decoys.

An attacker sends decoys, who use up the devices, just before the real threat. They harm a policy in two ways: it runs
out of places, or it raises its thresholds as places become scarce. So this planner keeps a reserve on every step of the
`Ladder`, and sets each step's threshold so that the passengers to come fill the other places. A threshold falls at
once, but it rises only after more passengers have come than there can be decoys, and never above a fixed limit.
"""

import math
import warnings
from typing import Any, NamedTuple

import numpy as np

from ssmpsp_gym.baselines.compiled import Arrival, CompiledPolicy, compile_rule
from ssmpsp_gym.baselines.worlds.ladder import Ladder, places_on_steps
from ssmpsp_gym.errors import check_whole, set_once
from ssmpsp_gym.jit import shared
from ssmpsp_gym.model.forecast import passengers_to_come, population, scaled_to_demand
from ssmpsp_gym.model.reduction import ReducedProblem
from ssmpsp_gym.records import Record, record_type
from ssmpsp_gym.scenarios.loading import ScenarioLike

shared(scaled_to_demand)

# The decoys to withstand by default, and the most of the top class's places to reserve for them.
_USUAL_DECOYS, _USUAL_SHARE = 30, 0.25
# The room left for chance, in standard deviations of a count. The limits need more, as nothing corrects them.
_DEVIATIONS, _DEVIATIONS_OF_LIMITS = 1.0, 3.0
_STEP = record_type(
    places_left=(),
    older_share=(),  # the share of passengers that it could serve, at the last two times that this was noted
    newer_share=(),
    threshold=(),
)


class _Guard(NamedTuple):
    ladder: Ladder
    reserve: int
    least_shares: np.ndarray
    """(steps,): the share of the forecast's passengers who lie above the limit of each threshold."""
    falling: np.ndarray
    """Evenly spaced quantiles of risk from the highest down, and then 0."""
    to_come: np.ndarray
    passengers: float
    hides_demand: bool
    flagged_risk: float
    top_class: int
    shared_with_top: np.ndarray
    """(classes, devices): 1 for each scarce device that a class has in common with the top class."""


@shared
def _share_to_serve(places: float, passengers: float, deviations: float) -> float:
    """Return the share of some passengers who can be served, if the places are to suffice despite chance."""
    return max(places - deviations * math.sqrt(max(places, 0.0)), 0.0) / max(passengers, 1.0)


@shared
def _leaves(guard: _Guard, screening: int, capacity_left: np.ndarray, places: float) -> bool:
    """Whether the top class keeps so many places if this class is given."""
    leaves = True
    for device in range(len(capacity_left)):
        leaves &= not guard.shared_with_top[screening, device] or capacity_left[device] > places
    return leaves


@shared
def _set_thresholds(guard: _Guard, stages_left: int, memory: Record, steps: np.ndarray) -> None:
    last, to_come = len(guard.falling) - 1, guard.to_come[stages_left]
    if guard.hides_demand:
        to_come = scaled_to_demand(to_come, memory.seen + 1, guard.passengers - to_come)
    for index, step in enumerate(steps):
        kept = min(guard.reserve + memory.for_flagged * guard.ladder.climbs[guard.top_class, index], stages_left - 1)
        share = _share_to_serve(step.places_left - kept, to_come, _DEVIATIONS)
        if memory.seen % guard.reserve == 0:
            step.older_share, step.newer_share = step.newer_share, share
        share = max(share, step.older_share, step.newer_share, guard.least_shares[index])
        step.threshold = guard.falling[last if step.places_left >= stages_left else min(int(share * last), last)]


def _rule(guard: _Guard, arrival: Arrival, memory: Record, steps: np.ndarray) -> int:
    ladder, chosen, best = guard.ladder, guard.top_class, -np.inf
    memory.for_flagged = min(memory.for_flagged, arrival.stages_left)
    _set_thresholds(guard, arrival.stages_left, memory, steps)
    if arrival.risk >= guard.flagged_risk and arrival.feasible[chosen]:
        if not _leaves(guard, chosen, arrival.capacity_left, memory.for_flagged):
            memory.for_flagged = max(memory.for_flagged - 1, 0)
    else:
        for_later = min(memory.for_flagged, arrival.stages_left - 1)
        for screening in range(len(ladder.is_option)):
            surplus, is_allowed = 0.0, ladder.is_option[screening] and arrival.feasible[screening]
            for index, step in enumerate(steps):
                surplus += ladder.climbs[screening, index] * ladder.rises[index] * (arrival.risk - step.threshold)
            if is_allowed and surplus > best and _leaves(guard, screening, arrival.capacity_left, for_later):
                chosen, best = screening, surplus
    for index, step in enumerate(steps):
        step.places_left -= ladder.climbs[chosen, index]
    memory.seen += 1
    return chosen


class Guarded(CompiledPolicy):
    """Keep `budget` + 1 places of each device in reserve against decoys. Pass `state` from call to call.

    Each device has a threshold of risk, and whoever is above it is served while there is a place. A threshold may rise
    as places are used, but it ignores those taken by the last `budget` passengers, and it has a fixed upper limit. So
    decoys cannot raise it before their target comes, in any order and under any condition.

    A second reserve, in the top class, is only for flagged passengers: those at or above the 99th percentile of risk.
    Each gets that class unless more than `budget` of them have already used that reserve.

    Args:
        scenario: Anything that `load_scenario` takes.
        budget: The decoys to withstand. By default 30, or a quarter of the top class's places if that is less.

    Example:
        >>> from ssmpsp_gym.benchmark import decoy_attack
        >>> round(decoy_attack(Guarded("small", budget=9), "small", budget=4, episodes=10).target_security.value, 3)
        0.965
    """

    budget: int = set_once()
    """The budget that the guarantee holds for. It is less than the one asked for if the top class is too small."""
    _kernels = compile_rule(_rule)
    _memory_type, _partition_type = record_type(for_flagged=(), seen=()), _STEP

    def __init__(self, scenario: ScenarioLike, budget: int | None = None) -> None:
        super().__init__(scenario)
        loaded, ladder = self.scenario, Ladder.of(self.scenario)
        top_class = int(ReducedProblem.of(loaded).classes[-1])
        top_uses = loaded.uses[top_class] * loaded.scarce
        places = int(loaded.capacity[top_uses > 0].min(initial=loaded.stages))
        asked = min(_USUAL_DECOYS, int(_USUAL_SHARE * places)) if budget is None else check_whole("budget", budget, 0)
        self.budget = min(asked, places - 1)
        if self.budget < asked:
            warnings.warn(
                f"{loaded.name}'s top class has {places} places, so it withstands {self.budget} decoys, not {asked}",
                stacklevel=2,
            )
        unreserved = ladder.places - (self.budget + 1) * (1 + ladder.climbs[top_class])
        most = loaded.probabilities.sum() * max(loaded.demand_factors)
        steps = np.zeros(len(ladder.places), _STEP)
        steps["places_left"] = ladder.places
        self._first_partition = steps.view(float)
        self._guard = _Guard(
            ladder=ladder,
            reserve=self.budget + 1,
            least_shares=np.array([_share_to_serve(each, most, _DEVIATIONS_OF_LIMITS) for each in unreserved], float),
            falling=np.append(population(loaded.risk)[::-1], 0).astype(float),
            to_come=passengers_to_come(loaded),
            passengers=loaded.expected_passengers,
            hides_demand=bool(loaded.hides_demand),
            flagged_risk=float(np.float32(loaded.risk.top_percentile)),  # as an observation shows it
            top_class=top_class,
            shared_with_top=loaded.uses * top_uses,
        )

    def _start_memory(self, memory: Record) -> None:
        memory["for_flagged"] = self.budget + 1

    def _recount(self, capacity_left: np.ndarray, stages_left: int, memory: Record, partition: np.ndarray) -> None:
        places = places_on_steps(self.scenario, capacity_left, stages_left)
        if (places < partition["places_left"] - 1).any():  # an outage, after which the old limits would waste places
            partition["older_share"] = partition["newer_share"] = 0
        partition["places_left"] = places

    def _parameters(self, stages_left: int) -> tuple[Any, int]:
        return self._guard, 1

    @property
    def thresholds(self) -> dict[str, float]:
        """The risk above which the first passenger gets each device, or a better one of its group."""
        steps, memory = self._first_partition.copy().view(_STEP), np.zeros(1, self._memory_type)[0]
        self._start_memory(memory)
        _set_thresholds(self._guard, self.scenario.stages, memory, steps)
        return dict(zip(self._guard.ladder.devices(self.scenario), steps["threshold"].tolist(), strict=True))
