"""The suite's cases, their seeds and their sizes.

Published scores depend on all of this. Changing it, or the search or a condition that it names, needs a new version.
"""

from dataclasses import dataclass, replace

from ssmpsp_gym.model.scenario import Scenario

VERSIONS = (1, 2)
"""They differ only in the tracks of `VERSIONED_TRACKS`."""
TRACKS = ("nominal", "wrong-model", "orders", "search", "decoys", "unseen")
VERSIONED_TRACKS = ("search", "decoys")
# The tracks whose lowest case is the worst case, from version 2 on.
WORST_CASE_TRACKS = ("nominal", "wrong-model", "orders", "search")

_WRONG_MODELS = (
    *("risk:0.5", "risk:2", "demand:0.5", "demand:1.5", "drift", "drift:2:0.5", "demand-drift", "shape:0.5"),
    "risk:0.7+demand:1.3",
)
_ORDERS = (
    *("increasing", "decreasing", "partial", "riskiest-first", "riskiest-last", "early", "late", "increasing+early"),
    *("imitate:0.5", "imitate:2", "imitate:1:0.5"),
)
_HELD_OUT_MODELS = (
    "lognormal",
    "tiers",
    "two-groups",
    "bursts",
    "waves",
    "lognormal:0.5+demand:0.7",
    "waves:3+bursts:2",
)
_HELD_OUT_ORDERS = ("alternating", "sawtooth", "streaks", "ambush", "clumps", "ambush:0.3:0.3", "streaks:0.01+clumps:8")
CONDITIONS = {
    "nominal": ("random",),
    "wrong-model": _WRONG_MODELS + _HELD_OUT_MODELS,
    "orders": _ORDERS + _HELD_OUT_ORDERS,
}
# The case in which the clock reveals nothing, so that the ceiling for increasing order applies.
BLIND_INCREASING = "increasing+early"
# The wrong forecasts of demand among the cases. An order can imitate them, which gives the worst case its ceiling.
DEMAND_FACTORS = (0.5, 1.5)

DECOY_BUDGETS = (3, 10, 30)
# The attacker's choices, the likeliest first: the target's time, and the decoys' quantile of risk, where 1 is risk 1.
TARGET_TIMES = (1.0, 0.9, 0.75, 0.5, 0.25)
DECOY_QUANTILES = (1.0, 0.99, 0.95, 0.8)

# No two cases share a passenger, and none shares one with a benchmark's default seeds, tuning or training.
_FIRST_SEED, _SEEDS_PER_CASE, _CASES_PER_TRACK = 10**9, 10**4, 10**3
_FEWEST_EPISODES = 8


def first_seed(track: str, case: int) -> int:
    """Return the seed of the first episode of a track's n-th case."""
    return _FIRST_SEED + (TRACKS.index(track) * _CASES_PER_TRACK + case) * _SEEDS_PER_CASE


def unseen_conditions(number: int) -> list[str]:
    """Return the conditions of the scenario generated-`number`: random order, and one from each list in turn."""
    lists = (_WRONG_MODELS, _ORDERS, _HELD_OUT_MODELS, _HELD_OUT_ORDERS)
    return ["random", *(each[number % len(each)] for each in lists)]


@dataclass(frozen=True)
class Effort:
    """The size of a case: enough episodes for about this many passengers, but at most `most_episodes`."""

    passengers: int
    most_episodes: int

    def episodes(self, scenario: Scenario) -> int:
        """Return the episodes of a case."""
        wanted = round(self.passengers / max(scenario.expected_passengers, 1))
        return max(_FEWEST_EPISODES, min(wanted, self.most_episodes))


@dataclass(frozen=True)
class Size:
    """The size of each kind of case, for the full suite or the quick one."""

    case: Effort
    searched: Effort
    search_budget: int
    """The hill-climb's tries for each episode."""
    rehearsal: Effort
    """For each of the decoy attacker's choices."""
    targets: Effort
    """For the most harmful choice, which is scored on other episodes."""
    unseen: Effort
    unseen_scenarios: range
    search_cells: int = 1
    """The search is cut into this many cells that tune plans, and as many that climb."""
    plan_plays: int = 0
    """For each of the cells that tune plans."""


_FULL_1 = Size(
    case=Effort(176_400, 2000),
    searched=Effort(28_000, 200),
    search_budget=1000,
    rehearsal=Effort(18_000, 200),
    targets=Effort(176_400, 2000),
    unseen=Effort(15_000, 500),
    unseen_scenarios=range(1, 41),
)
_QUICK_1 = Size(
    case=Effort(26_460, 300),
    searched=Effort(7000, 50),
    search_budget=100,
    rehearsal=Effort(7000, 50),
    targets=Effort(26_460, 300),
    unseen=Effort(4000, 100),
    unseen_scenarios=range(1, 9),
)
# Targets of many risks need more episodes than those of one.
_FULL_2 = replace(
    _FULL_1,
    search_budget=1200,
    search_cells=2,
    plan_plays=10_560,
    rehearsal=Effort(35_280, 400),
    targets=Effort(352_800, 4000),
)
_QUICK_2 = replace(_QUICK_1, plan_plays=792, targets=Effort(88_200, 1000))
SIZES = {(1, "full"): _FULL_1, (1, "quick"): _QUICK_1, (2, "full"): _FULL_2, (2, "quick"): _QUICK_2}
