"""The `Ladder`: a scenario's places as steps, each of which the riskiest passengers should fill."""

from typing import NamedTuple

import numpy as np

from ssmpsp_gym.baselines.solvers.partition import places_left
from ssmpsp_gym.model.reduction import ReducedProblem
from ssmpsp_gym.model.scenario import Scenario


def places_on_steps(scenario: Scenario, capacity_left: np.ndarray, stages_left: int) -> np.ndarray:
    """Return each step's places. Devices that several options share are divided among them in advance, as by SSAH."""
    places: list[int] = []
    for part in ReducedProblem.of(scenario).split():
        if part.is_ranked:
            places += list(part.places_from_top(capacity_left[part.devices]))
        else:
            places += list(np.cumsum(places_left(part, scenario, capacity_left, stages_left)[::-1])[::-1])
    return np.array(places, float)


class Ladder(NamedTuple):
    """The places of all options as one list of steps, where a step is the rise in gain from one option to the next.

    A step's places are those of its option and of the better ones in its part. The riskiest passengers fill them.
    """

    rises: np.ndarray
    """(steps,): the gain per unit of risk that each step adds."""
    places: np.ndarray
    """(steps,): as an episode starts."""
    has_step_above: np.ndarray
    """(steps,): whether the next step belongs to the same part."""
    is_option: np.ndarray
    """(classes,): whether a class is worth choosing."""
    climbs: np.ndarray
    """(classes, steps): 1 where a class takes one of the step's places."""

    @classmethod
    def of(cls, scenario: Scenario) -> "Ladder":
        """Describe a scenario."""
        whole, places = ReducedProblem.of(scenario), places_on_steps(scenario, scenario.capacity, scenario.stages)
        rises, has_step_above, climbs = [], [], []
        for part in whole.split():
            rises += list(part.steps)
            has_step_above += [True] * (len(part.steps) - 1) + [False]
            climbs += [part.options_within(whole) > step for step in range(len(part.steps))]
        by_class = np.zeros((len(scenario.classes), len(rises)))
        by_class[whole.classes] = np.reshape(climbs, (len(rises), len(whole.classes))).T
        is_option = np.isin(np.arange(len(scenario.classes)), whole.classes)
        return cls(np.array(rises, float), places, np.array(has_step_above, bool), is_option, by_class)

    @property
    def ends_on(self) -> np.ndarray:
        """(classes, steps): whether a class takes a place of the step's own option, and not of a better one."""
        return self.climbs > np.roll(self.climbs, -1, axis=1) * self.has_step_above

    def devices(self, scenario: Scenario) -> list[str]:
        """Name the scarce devices of each step's own option."""
        plainest = np.where(self.ends_on.T, self.climbs.sum(axis=1), np.inf).argmin(axis=1)
        return ["+".join(np.compress(scenario.uses[each] * scenario.scarce, scenario.devices)) for each in plainest]
