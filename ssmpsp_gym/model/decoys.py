"""The decoy attack: extra passengers with no threat, who use up the devices just ahead of a target.

The condition "decoys", the `Decoys` wrapper, `decoy_attack` and the suite's track all plant their decoys here.
"""

import numbers
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ssmpsp_gym.errors import InputError, check_share, check_whole
from ssmpsp_gym.model.episodes import Episode
from ssmpsp_gym.model.scenario import Scenario


class Planted(NamedTuple):
    """An episode under attack, with the stages of its decoys and of its target."""

    episode: Episode
    decoys: np.ndarray
    target: int


def _check_risk(name: str, risk: Any) -> float:
    if not (isinstance(risk, numbers.Real) and 0 < float(risk) <= 1):
        raise InputError(f"{name} must lie in (0, 1], not {risk!r}")
    return float(risk)


def risk_of_target(scenario: Scenario, risk: Any) -> float:
    """Validate the risk of a target who is added to an episode. None stands for the 99th percentile."""
    return scenario.risk.top_percentile if risk is None else _check_risk("target_risk", risk)


def without_target(scenario: Scenario, episode: Episode, level: float) -> tuple[Episode, float]:
    """Take a target out of an episode, and return the others and the target's risk.

    A uniform `level` draws it in proportion to threat: 0 gives the least threat, and 1 the greatest.
    """
    stages, risks, threats = np.argsort(episode.threats, kind="stable"), episode.risks.copy(), episode.threats.copy()
    so_far = np.cumsum(threats[stages])
    target = stages[np.searchsorted(so_far, so_far[-1] * level)]
    risks[target] = threats[target] = 0
    return Episode(risks, threats), episode.risks[target] or scenario.risk.expected  # somebody must be the target


@dataclass(frozen=True)
class DecoyAttack:
    """How many decoys come, and by which stage. A `decoy_risk` of None stands for the target's own."""

    decoys: int
    decoy_risk: float | None
    target_stage: int

    @classmethod
    def of(cls, scenario: Scenario, budget: int, decoy_risk: float | None, target_time: float) -> "DecoyAttack":
        """Validate the arguments. Each decoy needs a stage before the target's, which can limit their number."""
        stage = round(check_share("target_time", "the episode", target_time) * (scenario.stages - 1))
        risk = None if decoy_risk is None else _check_risk("decoy_risk", decoy_risk)
        return cls(min(check_whole("the decoy budget", budget, 0), stage), risk, stage)

    def plant(self, others: Episode, target_risk: float, target_threat: float | None = None) -> Planted:
        """Give the target the last empty stage up to its time, and the decoys the empty stages before that.

        By default the target carries half of the episode's threat, so that screening it is worth as much as the rest.
        One with a `target_threat` is an ordinary passenger, for whom others move only if the empty stages are too few.
        """
        reach = len(others.risks) if target_threat else 2 * (self.decoys + 1)
        risks, threats = self._with_room(others, reach)
        target, *decoys = np.flatnonzero(risks[: self.target_stage + 1] == 0)[::-1][: self.decoys + 1].tolist()
        threats[target] = target_threat or threats.sum() or target_risk
        risks[decoys], risks[target] = self.decoy_risk or target_risk, target_risk
        return Planted(Episode(risks, threats), np.array(decoys, int), target)

    def _with_room(self, others: Episode, reach: int) -> list[np.ndarray]:
        """Return new risks and threats, with enough empty stages among the last `reach` up to the target's time.

        Where these are too few, the last passengers move up into earlier empty stages. If those are too few as well,
        the safest stay away.
        """
        end, needed = self.target_stage + 1, self.decoys + 1
        if np.count_nonzero(others.risks[:end][-reach:] == 0) >= needed:
            return [each.copy() for each in others]
        given_up = np.lexsort((-np.arange(end), others.risks[:end]))[:needed]
        return [np.concatenate([np.delete(each[:end], given_up), np.zeros(needed), each[end:]]) for each in others]
