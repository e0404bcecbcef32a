"""Plans for independent menus, joined into costs for a scenario's classes."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from ssmpsp_gym.baselines.layers import Layers
from ssmpsp_gym.baselines.menu import Menu
from ssmpsp_gym.baselines.policy import Situation
from ssmpsp_gym.model.scenario import Scenario


def off_menu_costs(scenario: Scenario) -> np.ndarray:
    """Return a prohibitive cost for each class that is never worth choosing, and 0 for the others."""
    costs = np.full(len(scenario.classes), 1e9)
    costs[Menu.of(scenario).classes] = 0
    return costs


class Plan(Protocol):
    """Prices the options of one menu."""

    menu: Menu
    tables: list[Layers]

    def costs(self, stages_left: np.ndarray, capacity_left: np.ndarray) -> np.ndarray:
        """Return the expected gain that each option gives up later."""


class JoinedPlans:
    """A class costs the sum of its options in the parts."""

    def __init__(self, scenario: Scenario, plans: Sequence[Plan]) -> None:
        self._plans = [(plan, plan.menu.options_for(scenario)) for plan in plans]
        self.tables = [table for plan in plans for table in plan.tables]
        self._off_menu = off_menu_costs(scenario)

    @property
    def needs_lockstep(self) -> bool:
        """Whether a batch at many different stages would keep recomputing tables."""
        return not all(table.is_whole for table in self.tables)

    def costs(self, situation: Situation) -> np.ndarray:
        """Return the expected gain that each class gives up later."""
        costs = np.tile(self._off_menu, (len(situation.risk), 1))
        for plan, options in self._plans:
            costs += plan.costs(situation.stages_left, situation.capacity_left[:, plan.menu.devices])[:, options]
        return costs
