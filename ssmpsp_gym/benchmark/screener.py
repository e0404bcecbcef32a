"""`Screener`, which plays a policy on passengers who come from the user's own code."""

import copy
import numbers
import os
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ssmpsp_gym.baselines.policy import CAPACITY_WAS_SET
from ssmpsp_gym.baselines.wrapping import layers
from ssmpsp_gym.benchmark.foreign.adapted import Adapted
from ssmpsp_gym.benchmark.policies.loading import PolicyLike, make_policy
from ssmpsp_gym.benchmark.policies.recipes import from_recipe, recipe_of
from ssmpsp_gym.envs.rollout import PolicyRunner, play_steps, skips_empty_stages
from ssmpsp_gym.errors import InputError, check_name, check_whole, set_once
from ssmpsp_gym.files import PathLike, check_free, user_path, write_json
from ssmpsp_gym.model.fields import FrozenDict
from ssmpsp_gym.model.risk import SMALLEST_RISK
from ssmpsp_gym.model.scenario import Scenario
from ssmpsp_gym.scenarios.loading import ScenarioLike, load_scenario
from ssmpsp_gym.storage.screener import SCREENER, read_screener

# A time that was worked out from an observation has the rounding error of a float32.
_TIME_ROUNDING = float(np.finfo(np.float32).eps)


class Passenger(NamedTuple):
    """One call of `assign`, and its answer."""

    risk: float
    time: float
    screening_class: int


class _CapacityLeft(FrozenDict):
    _refusal = "capacity_left cannot be changed in place; use screener.set_capacity(device, places_left)"


class Screener:
    """Assign passengers as they come. It keeps the capacities and the policy's state, and builds the observations.

    On the passengers of an episode it gives the classes that the env gives. Passengers who fall in the same stage are
    screened one after another, and the policy sees the same time left for each. Make a new one for each horizon.

    Args:
        policy: Anything that `make_policy` takes.
        scenario: Anything that `load_scenario` takes.
        skip_empty: Whether to ask the policy only when somebody arrives. One that brings its env follows that env.

    Example:
        >>> screener = Screener("ssah", "paper-6")
        >>> screener.assign(0.3, time=0.01), screener.assign(0.002, time=0.02)
        (5, 0)
        >>> screener.capacity_left
        {'D2': 360, 'D3': 119, 'D5': 299}
    """

    scenario: Scenario = set_once()

    def __init__(self, policy: PolicyLike, scenario: ScenarioLike = "paper-6", *, skip_empty: bool = True) -> None:
        self.scenario, self._skip_empty = load_scenario(scenario), bool(skip_empty)
        built = make_policy(policy, self.scenario)
        try:
            self._recipe = recipe_of(policy if isinstance(policy, str | os.PathLike) else built)
        except InputError as error:
            self._recipe = error
        self._shows_empty_stages = not skips_empty_stages(built, self._skip_empty)
        self._policy, self._capacity_left = built, self.scenario.capacity
        self._runner: PolicyRunner | None = PolicyRunner(built, 1)
        self._has_wrappers = any(
            isinstance(each, Adapted) and each.view and each.view.may_remember for each in layers(built)
        )
        self.passengers: list[Passenger] = []
        """The risk, the time and the class of everyone so far."""
        self._overrides: list[int] = []
        self._capacity_changes: list[tuple[int, str, int]] = []
        self._must_recount = False

    @property
    def capacity_left(self) -> dict[str, int]:
        """The units left of each device. `set_capacity` changes them."""
        return _CapacityLeft(zip(self.scenario.devices, self._capacity_left.tolist(), strict=True))

    def set_capacity(self, device: str, places_left: int) -> None:
        """Record an outage or a repair. Built-in policies plan anew, and any other sees it in its observation.

        Args:
            device: Its name.
            places_left: Its places for the rest of the horizon, from 0 up to its capacity in the scenario.
        """
        most = self.scenario.capacities[check_name("device", device, self.scenario.devices)]
        places = check_whole(f"the places left of {device}", places_left, 0, most)
        self._capacity_left = np.where(np.array(self.scenario.devices) == device, places, self._capacity_left)
        self._capacity_changes.append((len(self.passengers), device, places))
        self._must_recount = True

    def assign(self, risk: float, time: float, override: int | None = None) -> int:
        """Screen one passenger. A call that is refused, or in which the policy fails, changes nothing.

        Args:
            risk: The assessed risk, above 0 and at most 1.
            time: The share of the horizon that has gone, from 0 to 1. It may not go backwards.
            override: A class that staff have chosen, which must have a place. The policy still sees the passenger.

        Returns:
            The index of the passenger's class. If the policy chooses one that is used up, it is the base class, or if
            that is used up too, the open class that needs the fewest scarce devices.
        """
        is_open = self._open_classes()
        if override is not None and not is_open[override := self._checked_class("override", override)]:
            raise InputError(f"class {override} has no place: the units left are {self.capacity_left}")
        if not is_open.any():
            raise InputError(f"no class has a place: the units left are {self.capacity_left}; use set_capacity")
        if self._runner is None:
            again = Screener(self._policy, self.scenario, skip_empty=self._skip_empty)
            again._replay(self.passengers, self._overrides, self._capacity_changes)
            self._runner = again._runner
        chosen = self._ask(risk, time, override)
        self._note(Passenger(float(risk), float(time), chosen), override is not None)
        return chosen

    def _open_classes(self) -> np.ndarray:
        return np.asarray((self.scenario.uses <= self._capacity_left).all(axis=1))

    def _checked_class(self, name: str, given: Any) -> int:
        return check_whole(name, given, 0, len(self.scenario.classes) - 1)

    def _replay(self, passengers: Sequence[Any], overrides: Sequence[int], changes: Sequence[Any]) -> int:
        """Show the policy passengers who have their classes already. Return how many it would give another."""
        differing, overridden = 0, set(overrides)
        for index, passenger in enumerate([*passengers, None]):
            for _, device, places in (change for change in changes if change[0] == index):
                self.set_capacity(device, places)
            if passenger:
                risk, time, chosen = passenger
                self._checked_class("a passenger's class", chosen)
                differs = self._ask(risk, time, chosen if index in overridden else None) != chosen
                self._note(Passenger(risk, time, chosen), index in overridden)
                differing, self._must_recount = differing + differs, self._must_recount or differs
        return differing

    def _stage_at(self, time: float) -> int:
        return min(int((time + _TIME_ROUNDING) * self.scenario.stages), self.scenario.stages - 1)

    def _ask(self, risk: Any, time: Any, override: int | None) -> int:
        if isinstance(risk, bool) or not isinstance(risk, numbers.Real) or not 0 < float(risk) <= 1:
            raise InputError(f"risk must be a number above 0 and at most 1, not {risk!r}")
        if isinstance(time, bool) or not isinstance(time, numbers.Real) or not 0 <= float(time) <= 1:
            raise InputError(f"time is the share of the horizon that has gone, from 0 to 1, not {time!r}")
        if self.passengers and float(time) < self.passengers[-1].time:
            raise InputError(f"time goes backwards, from {self.passengers[-1].time} to {time}")
        stage, risks = self._stage_at(float(time)), np.zeros((1, self.scenario.stages))
        risks[0, stage] = max(float(risk), SMALLEST_RISK)
        is_step = risks > 0
        if self._shows_empty_stages:
            is_step[0, self._stage_at(self.passengers[-1].time) + 1 if self.passengers else 0 : stage] = True
        # If the policy fails, its state is the one from before. Wrappers cannot step back, so `assign` replays them.
        runner: Any = copy.copy(self._runner)
        self._runner = None if self._has_wrappers else self._runner
        runner.only_class, token = override, CAPACITY_WAS_SET.set(self._must_recount)
        try:
            chosen = play_steps(runner, self.scenario, risks, is_step, self._capacity_left).classes[0, stage]
        finally:
            CAPACITY_WAS_SET.reset(token)
        self._runner = runner
        return self._with_a_place(int(chosen)) if override is None else override

    def _with_a_place(self, chosen: int) -> int:
        """The base class has a place for each stage, so only an outage or more passengers than stages can use it up."""
        scenario, is_open = self.scenario, self._open_classes()
        fallbacks = np.lexsort((-scenario.security, scenario.uses @ scenario.scarce, ~is_open))
        return chosen if is_open[chosen] else int(fallbacks[0])

    def _note(self, passenger: Passenger, is_override: bool) -> None:
        self._capacity_left = np.maximum(self._capacity_left - self.scenario.uses[passenger.screening_class], 0)
        self._overrides += [len(self.passengers)] if is_override else []
        self._must_recount = is_override
        self.passengers.append(passenger)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the scenario, the policy, and the passengers and changes of capacity so far to a JSON file.

        Args:
            path: The file.
            overwrite: Whether to replace a file that exists.
        """
        if isinstance(self._recipe, InputError):
            raise InputError(
                f"a saved screener runs no code, and {self._recipe}; give a built-in policy or a run folder, or keep "
                "screener.passengers and assign them again"
            )
        target = user_path(path)
        check_free(target, overwrite)
        content = {"policy": self._recipe, "skip_empty": self._skip_empty, "passengers": self.passengers}
        content |= {"overrides": self._overrides, "capacity_changes": self._capacity_changes}
        write_json(target, {"version": SCREENER.version, "scenario": self.scenario.to_dict(), **content})

    @classmethod
    def load(cls, path: PathLike) -> "Screener":
        """Go on where a saved screener stopped. The policy regains its state by seeing the same passengers again.

        Args:
            path: A file that `save` wrote. No code in it is run.

        Returns:
            The screener. If the policy has changed and would now decide otherwise, you get a warning.
        """
        stored = read_screener(user_path(path))
        try:
            screener = cls(from_recipe(stored.policy), stored.scenario, skip_empty=stored.skip_empty)
            differing = screener._replay(stored.passengers, stored.overrides, stored.capacity_changes)
        except InputError as error:
            raise InputError(f"cannot go on from the screener in {path}: {error}") from None
        if differing:
            warnings.warn(
                f"the policy has changed since {path} was saved, and would give {differing:,} of its passengers "
                "another class; the saved classes and capacities stand",
                stacklevel=2,
            )
        return screener
