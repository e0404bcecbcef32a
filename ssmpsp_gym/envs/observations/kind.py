"""What a kind of observation consists of."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces

from ssmpsp_gym.model.rules import masks_from_observations
from ssmpsp_gym.model.scenario import Scenario


@dataclass(frozen=True)
class ObservationKind:
    """The plain observation, which the envs write themselves. A subclass gives a `rule` that computes another."""

    rule: ClassVar[Callable[..., None] | None] = None
    """`rule(constants, risk, stages_left, capacity_left, memory, entries)` counts the current passenger in the memory,
    and fills in the entries. The risk is that of the plain observation, and 0 for nobody."""
    helpers: ClassVar[tuple[Callable, ...]] = ()
    """The functions that the rule calls, which are compiled with it."""
    constants_type: ClassVar[Any] = None
    """A named tuple of what the rule knows of a scenario, made by its method `of(scenario)`."""
    memory_type: ClassVar[np.dtype | None] = None
    """The record that the rule keeps for each episode. It starts as zeros."""
    fits_any_airport: ClassVar[bool] = False
    """Whether it describes the airport too, so that a policy which takes it can play any."""

    def space(self, scenario: Scenario) -> spaces.Box:
        """Return the observation space. No two kinds have the same, so a saved model shows which kind it takes."""
        return spaces.Box(0, 1, (2 + len(scenario.devices),), np.float32)

    def count_actions(self, scenario: Scenario) -> int:
        """Return the size of the action space."""
        return len(scenario.classes)

    def batch_observer(self, scenario: Scenario) -> Any:
        """Return what makes a batch of these observations, or None if they are the plain ones."""
        from ssmpsp_gym.envs.observations.batch import BatchObserver

        return BatchObserver(scenario, self) if self.rule else None

    def masks(self, scenario: Scenario, observations: np.ndarray) -> np.ndarray:
        """Return the feasible classes that a batch of observations shows."""
        return masks_from_observations(scenario, observations[:, : 2 + len(scenario.devices)])

    def could_give(self, scenario: Scenario, observations: np.ndarray) -> bool:
        """Whether a batch may be of this kind. One that a wrapper has normalised is not."""
        return bool(0 <= observations.min() <= observations.max() <= 1)
