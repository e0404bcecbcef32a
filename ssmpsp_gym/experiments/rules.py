"""A planner written out as rules that staff can read."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ssmpsp_gym.benchmark.policies.loading import make_policy
from ssmpsp_gym.display.formats import Table
from ssmpsp_gym.errors import check_name
from ssmpsp_gym.model.forecast import shares_to_come
from ssmpsp_gym.model.scenario import Scenario

_TIMES = (0, 0.25, 0.5, 0.75, 0.9)
_ON_PACE = (
    "A passenger gets the class with the highest threshold below their risk. `time` is the share of the episode that "
    "has gone. The places are taken to have gone at the passengers' pace: with fewer left, the thresholds are higher."
)


class Rules(NamedTuple):
    """The rows of a table, each by the names of its columns, and how to follow them."""

    rows: list[dict[str, Any]]
    how: str

    def table(self, name: str) -> Table:
        """Lay the rules out."""
        rows = [[f"{cell:.4g}" if isinstance(cell, float) else str(cell) for cell in row.values()] for row in self.rows]
        header = [column.replace("_", " ") for column in self.rows[0]] if self.rows else []
        return Table(f"The rules of {name}", header, rows, self.how if rows else "No device can run out.")


def _limits(policy: Any) -> Rules:
    how = (
        "A device gives at most so many places to risks up to so much. A passenger counts on every line that covers "
        "their risk, and gets in each group the first device, if any, that has none of those lines full."
    )
    return Rules(policy.limits.to_dict("records"), how)


def _changing_limits(policy: Any) -> Rules:
    rows, how = _limits(policy)
    return Rules(rows, f"{how} These are the first limits. Kept all day, they are BookingLimits(then=None).")


def _reserve(policy: Any) -> Rules:
    reserve, thresholds = policy.budget + 1, policy.thresholds
    how = (
        "A passenger above a threshold gets that device, or a better one, while there is a place. These are the first "
        f"thresholds; later ones aim to leave the reserve free. A further {reserve} places of the top class are only "
        f"for risks from {policy.scenario.risk.top_percentile:.4g}."
    )
    return Rules([{"device": name, "threshold": risk, "reserve": reserve} for name, risk in thresholds.items()], how)


def _over_time(scenario: Scenario, thresholds_at: Callable[[np.ndarray, float], dict[int, float]]) -> Rules:
    rows, to_come = [], shares_to_come(scenario)
    for time in _TIMES:
        stages_left = max(round((1 - time) * scenario.stages), 1)
        share = to_come[stages_left] if time else 1.0
        observation = np.array([0, stages_left / scenario.stages, *share * (scenario.capacity > 0)])
        for screening, risk in sorted(thresholds_at(observation, share).items(), key=lambda item: -item[1]):
            if 0 <= risk < 1:
                rows.append({"time": time, "class": scenario.classes[screening].label, "threshold": risk})
    return Rules(rows, _ON_PACE)


def _ssah(policy: Any) -> Rules:
    _, (places,) = policy.predict([0, 1, *(policy.scenario.capacity > 0)])  # an empty first stage takes no place

    def thresholds_at(observation: np.ndarray, share: float) -> dict[int, float]:
        state = (np.rint(share * places).astype(np.int64),)
        return dict(zip(policy.classes_in_use, [0.0, *policy.breakpoints(observation, state).tolist()], strict=True))

    return _over_time(policy.scenario, thresholds_at)


def _optimal(policy: Any) -> Rules:
    def thresholds_at(observation: np.ndarray, share: float) -> dict[int, float]:
        return {index: risk for index, risk in enumerate(policy.thresholds(observation).tolist()) if risk >= 0}

    return _over_time(policy.scenario, thresholds_at)


WRITERS = {
    "booking-limits": _changing_limits,
    "bands": _limits,
    "guarded": _reserve,
    "ssah": _ssah,
    "optimal": _optimal,
}


def rules_of(name: str, scenario: Scenario) -> Rules:
    """Build a planner and write it out."""
    return WRITERS[check_name("policy that reads as rules", name, WRITERS)](make_policy(name, scenario))
