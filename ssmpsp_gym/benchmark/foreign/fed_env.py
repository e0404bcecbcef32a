"""The env beneath a copy of a user's wrappers. It is the real one, but is fed its passengers one at a time.

Those to come are kept outside it, so that neither a wrapper nor a wrapper's copy of the env can look at the future.
"""

from collections.abc import Iterator
from types import SimpleNamespace
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import gymnasium as gym
import numpy as np

from ssmpsp_gym.envs.single import ScreeningEnv
from ssmpsp_gym.errors import InputError

CHANGES_ACTIONS = (
    "the env's wrappers change actions, or do not step it once for each, so they can only be played through whole "
    "episodes: by evaluate or the suite, with no shield. Elsewhere, apply that change in the policy itself"
)


class Arrival(NamedTuple):
    """One step of an episode."""

    stage: int
    risk: float
    as_found: tuple[np.ndarray, list[int], np.ndarray] | None = None
    """The plain observation, the capacity left and the mask, if the episode is really played in another env."""


FEEDS: WeakKeyDictionary["FedEnv", Iterator[Arrival]] = WeakKeyDictionary()


class FedEnv(ScreeningEnv):
    """Call `feed` before `reset`. The benchmark decides who arrives, whatever seed or options wrappers pass down."""

    _is_simulation = _has_stepped = False

    def feed(self, arrivals: Iterator[Arrival], seed: int, regrets: Any) -> None:
        """Seed `np_random`, from which wrappers draw, as `reset(seed=seed)` does, and make up the regrets."""
        FEEDS[self], self._arrival, self._seed = arrivals, next(arrivals), 0
        self.np_random, _ = gym.utils.seeding.np_random(seed)
        self.actions_received, self.masked_actions = list[Any](), 0
        if self.options.reward == "regret":
            made_up = np.resize(regrets, len(self.scenario.classes))
            self._regret = SimpleNamespace(start=lambda *_: None, look=lambda *_: made_up.copy(), pay=made_up.item)

    def _count_episode(self, seed: int | None) -> tuple[int, int]:
        if self._has_stepped and not self._is_simulation:
            raise InputError("a wrapper may not reset the env in the middle of an episode")
        return 0, 0

    def _set_scenario(self, options: Any) -> None:
        if not hasattr(self, "_arrival"):  # the env of many airports would choose another in `reset`
            super()._set_scenario(options)

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        """Ask for the next passenger, and step."""
        if not self._is_simulation:
            if self not in FEEDS:
                raise InputError("a copy of the env would show the future; call its redraw() before stepping it")
            if not (arrival := next(FEEDS[self], None)):
                raise InputError(CHANGES_ACTIONS)
            self._arrival, self._has_stepped = arrival, True
            self.actions_received.append(action)
        return super().step(action)

    def redraw(self, seed: int) -> None:
        """From now on, play passengers who are drawn from the scenario."""
        super().redraw(seed)
        self._is_simulation = True

    def _advance(self, invalid: bool) -> tuple[np.ndarray, dict[str, Any]]:
        self.masked_actions += invalid
        if not self._is_simulation:
            self._stages_to_come, self._risks_to_come = [self._arrival.stage], [self._arrival.risk]
            if self._arrival.as_found:
                self._observation[:], self._capacity_left, self._feasible_mask = self._arrival.as_found
                self._feasible = self._feasible_mask.tolist()
        return super()._advance(invalid)


def arrivals_in(risks: np.ndarray, skip_empty: bool) -> Iterator[Arrival]:
    """Yield the steps of a known episode, and last its end. One with nobody has one empty step."""
    for stage in (np.flatnonzero(risks).tolist() or [len(risks) - 1]) if skip_empty else range(len(risks)):
        yield Arrival(stage, risks.item(stage))
    yield Arrival(len(risks), 0.0)
