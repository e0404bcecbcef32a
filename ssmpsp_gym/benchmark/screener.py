"""`Screener`, which plays a policy on passengers who come from the user's own code."""

import copy
import inspect
import numbers
import os
import warnings
from typing import Any, NamedTuple

import numpy as np

from ssmpsp_gym.agents.runs.record import RECORD
from ssmpsp_gym.baselines.wrapping import layers
from ssmpsp_gym.benchmark.foreign.adapted import Adapted
from ssmpsp_gym.benchmark.policies.loading import BASELINES, PolicyLike, is_built_in, make_policy, unshielded
from ssmpsp_gym.envs.rollout import PolicyRunner, play_steps, skips_empty_stages
from ssmpsp_gym.errors import InputError, check_whole
from ssmpsp_gym.files import PathLike, check_free, user_path, write_json
from ssmpsp_gym.model.risk import SMALLEST_RISK
from ssmpsp_gym.scenarios.loading import ScenarioLike, load_scenario
from ssmpsp_gym.storage.screener import SCREENER, read_screener

# A time that was worked out from an observation has the rounding error of a float32.
_TIME_ROUNDING = float(np.finfo(np.float32).eps)


class Passenger(NamedTuple):
    """One call of `assign`, and its answer."""

    risk: float
    time: float
    screening_class: int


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

    def __init__(self, policy: PolicyLike, scenario: ScenarioLike = "paper-6", *, skip_empty: bool = True) -> None:
        self.scenario, self._skip_empty = load_scenario(scenario), bool(skip_empty)
        built, self._saved_as = make_policy(policy, self.scenario), self._name_to_save(policy)
        self._shows_empty_stages = not skips_empty_stages(built, self._skip_empty)
        self._policy, self._capacity_left = built, self.scenario.capacity
        self._runner: PolicyRunner | None = PolicyRunner(built, 1)
        self._has_wrappers = any(
            isinstance(each, Adapted) and each.view and each.view.may_remember for each in layers(built)
        )
        self.passengers: list[Passenger] = []
        """The risk, the time and the class of everyone so far."""

    def _name_to_save(self, policy: Any) -> str | None:
        """Return the text from which the policy can be built again without running anyone's code, if there is one."""
        if isinstance(policy, str | os.PathLike):
            if is_built_in(policy):
                return str(policy)
            inner = os.fspath(unshielded(policy))  # type: ignore[arg-type]
            folder = user_path(inner).resolve()
            return os.fspath(policy).removesuffix(inner) + str(folder) if (folder / RECORD).is_file() else None
        name = next((name for name, kind in BASELINES.items() if type(policy) is kind), None)
        has_no_settings = name and set(inspect.signature(type(policy)).parameters) <= {"scenario", "method"}
        return name if has_no_settings and policy.scenario == self.scenario else None

    @property
    def capacity_left(self) -> dict[str, int]:
        """The units left of each device."""
        return dict(zip(self.scenario.devices, self._capacity_left.tolist(), strict=True))

    def assign(self, risk: float, time: float) -> int:
        """Screen one passenger. A call that is refused, or in which the policy fails, changes nothing.

        Args:
            risk: The assessed risk, above 0 and at most 1.
            time: The share of the horizon that has gone, from 0 to 1. It may not go backwards.

        Returns:
            The index of the passenger's class. If the policy chooses one that is used up, it is the base class.
        """
        if self._runner is None:
            again = Screener(self._policy, self.scenario, skip_empty=self._skip_empty)
            again._replay(self.passengers)
            self._runner = again._runner
        chosen = self._ask(risk, time)
        self._note(Passenger(float(risk), float(time), chosen))
        return chosen

    def _replay(self, passengers: list[Any]) -> int:
        """Show the policy passengers who have their classes already. Return how many it would give another."""
        differing = 0
        for risk, time, chosen in passengers:
            check_whole("a passenger's class", chosen, 0, len(self.scenario.classes) - 1)
            differing += self._ask(risk, time) != chosen
            self._note(Passenger(risk, time, chosen))
        return differing

    def _stage_at(self, time: float) -> int:
        return min(int((time + _TIME_ROUNDING) * self.scenario.stages), self.scenario.stages - 1)

    def _ask(self, risk: Any, time: Any) -> int:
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
        chosen = play_steps(runner, self.scenario, risks, is_step, self._capacity_left).classes[0, stage]
        self._runner = runner
        return int(chosen)

    def _note(self, passenger: Passenger) -> None:
        # With more passengers than stages, even the base class's devices can run out. It takes everyone all the same.
        self._capacity_left = np.maximum(self._capacity_left - self.scenario.uses[passenger.screening_class], 0)
        self.passengers.append(passenger)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the scenario, the policy's name or folder, and the passengers so far to a JSON file.

        Args:
            path: The file.
            overwrite: Whether to replace a file that exists.
        """
        if self._saved_as is None:
            raise InputError(
                "a saved screener runs no code, so its policy must be given as a built-in policy's name or a run "
                "folder; for any other, keep screener.passengers and assign them again"
            )
        target = user_path(path)
        check_free(target, overwrite)
        content = {"policy": self._saved_as, "skip_empty": self._skip_empty, "passengers": self.passengers}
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
        name = stored.policy
        try:
            if not (is_built_in(name) or (user_path(str(unshielded(name))) / RECORD).is_file()):
                raise InputError(f"{name!r} is neither a built-in policy nor a run folder")
            screener = cls(name, stored.scenario, skip_empty=stored.skip_empty)
            differing = screener._replay(stored.passengers)
        except InputError as error:
            raise InputError(f"cannot go on from the screener in {path}: {error}") from None
        if differing:
            warnings.warn(
                f"{name} has changed since {path} was saved, and would give {differing:,} of its passengers another "
                "class; the saved classes and capacities stand",
                stacklevel=2,
            )
        return screener
