"""The observation of SSMPSPAirports-v0: a dict of arrays, padded with zeros to a number of devices and classes."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from gymnasium import spaces

from ssmpsp_gym.envs.airports.entries import CLASS, DEVICE, MEMORY, PASSENGER, Airport, write_entries
from ssmpsp_gym.envs.observations.kind import ObservationKind
from ssmpsp_gym.errors import InputError
from ssmpsp_gym.model.scenario import MAX_STAGES, Scenario
from ssmpsp_gym.records import as_records, count_numbers

Observations = dict[str, np.ndarray]
# No logarithm of a ratio of counts or of risks reaches this.
_BOUND = 128.0
_RECORDS = {"passenger": PASSENGER, "devices": DEVICE, "classes": CLASS}
_ROUNDING = 1e-5


@cache
def _shapes(devices: int, classes: int) -> dict[str, tuple[tuple[int, ...], type]]:
    return {
        "action_mask": ((classes,), np.int8),
        "class_mask": ((classes,), np.int8),
        "classes": ((classes, count_numbers(CLASS, np.float32)), np.float32),
        "device_mask": ((devices,), np.int8),
        "devices": ((devices, count_numbers(DEVICE, np.float32)), np.float32),
        "passenger": ((count_numbers(PASSENGER, np.float32),), np.float32),
        "uses": ((classes, devices), np.int8),
    }


@dataclass(frozen=True)
class AirportKind(ObservationKind):
    """The env refuses an airport that does not fit. When a policy is scored at one, the padding grows instead."""

    max_devices: int = 1
    max_classes: int = 1
    fits_any_airport = True

    @classmethod
    def of_space(cls, space: spaces.Space) -> "AirportKind | None":
        """Return the kind that has this observation space, if there is one."""
        uses: Any = space.get("uses") if isinstance(space, spaces.Dict) else None
        kind = cls(*uses.shape[::-1]) if isinstance(uses, spaces.MultiBinary) and len(uses.shape) == 2 else None
        return kind if kind and kind._space(kind.max_devices, kind.max_classes) == space else None

    def check_fits(self, name: str, devices: int, classes: int) -> None:
        """Refuse an airport that has more devices or classes than the padding."""
        sizes = {"devices": (devices, self.max_devices), "classes": (classes, self.max_classes)}
        if excess := {part: size for part, size in sizes.items() if size[0] > size[1]}:
            has = " and ".join(f"{needed} {part}, with room for {room}" for part, (needed, room) in excess.items())
            arguments = ", ".join(f"max_{part}={needed}" for part, (needed, _) in excess.items())
            raise InputError(f"{name} does not fit the observation: it has {has}; make the env with {arguments}")

    def padding(self, scenario: Scenario) -> tuple[int, int]:
        """Return the numbers of devices and classes in an observation of this scenario."""
        return max(self.max_devices, len(scenario.devices)), max(self.max_classes, len(scenario.classes))

    @staticmethod
    def _space(devices: int, classes: int) -> spaces.Dict:
        return spaces.Dict(
            {
                key: spaces.Box(-_BOUND, _BOUND, shape) if dtype is np.float32 else spaces.MultiBinary(shape)
                for key, (shape, dtype) in _shapes(devices, classes).items()
            }
        )

    def space(self, scenario: Scenario) -> Any:
        """Return the observation space."""
        return self._space(*self.padding(scenario))

    def count_actions(self, scenario: Scenario) -> int:
        """The padding's classes are actions too, which are always masked."""
        return self.padding(scenario)[1]

    def could_give(self, scenario: Scenario, observations: Any) -> bool:
        """Whether each array of floats still fits its definition. `VecNormalize` can scale any one of them alone."""
        passengers, devices, classes = (as_records(observations[key], dtype) for key, dtype in _RECORDS.items())
        is_device = observations["device_mask"] > 0
        units = (2 / np.maximum(devices["nearly_out"][is_device], 1e-9)) ** 2 - 1
        return (
            np.allclose(passengers["end_is_near"], 2 * 10 ** (-1 - passengers["to_come"] / 2), rtol=_ROUNDING)
            and np.allclose(units, abs(units.round()), rtol=_ROUNDING, atol=_ROUNDING)
            and bool((units <= MAX_STAGES).all())
            and np.array_equal(classes["devices"], observations["uses"].sum(axis=-1))
        )

    def batch_observer(self, scenario: Scenario) -> "AirportObserver":
        """Return what rebuilds these observations from plain ones."""
        return AirportObserver(scenario, self)


class PaddedBatch:
    """The arrays of a batch of observations, each row of which may show another airport."""

    def __init__(self, size: int, devices: int, classes: int) -> None:
        shapes = _shapes(devices, classes)
        self.arrays: Observations = {key: np.zeros((size, *shape), dtype) for key, (shape, dtype) in shapes.items()}

    def entries(self) -> tuple[np.ndarray, ...]:
        """Return views for `write_entries`."""
        return *(as_records(self.arrays[key], dtype) for key, dtype in _RECORDS.items()), self.arrays["action_mask"]

    def show(self, rows: int | slice, airport: Airport) -> None:
        """Clear some rows, and write what stays the same throughout an episode."""
        classes, devices = airport.uses.shape
        for array in self.arrays.values():
            array[rows] = 0
        self.arrays["uses"][rows, :classes, :devices] = airport.uses
        self.arrays["class_mask"][rows, :classes] = self.arrays["device_mask"][rows, :devices] = 1


class AirportObserver:
    """Makes the observations of one airport. The caller keeps each episode's memory, which starts as `first_memory`."""

    first_memory = np.zeros(count_numbers(MEMORY))

    def __init__(self, scenario: Scenario, kind: AirportKind) -> None:
        self.airport, self._padding = Airport.of(scenario), kind.padding(scenario)

    def observations(self, risks: Any, stages_left: Any, capacity_left: Any, memory: Any) -> Observations:
        """Count the current passengers in `memory`, and return a new batch of observations."""
        batch, situation = PaddedBatch(len(risks), *self._padding), (risks, stages_left, capacity_left)
        batch.show(slice(None), self.airport)
        write_entries(
            tuple(self.airport), np.arange(len(risks)), situation, as_records(memory, MEMORY), batch.entries()
        )
        return batch.arrays
