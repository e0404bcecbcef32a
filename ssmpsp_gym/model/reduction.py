"""A scenario reduced to what planning is about, and the independent problems that it splits into.

Classes that are never worth choosing and devices that never run out are dropped. The classes that remain are called
options. Where security is additive across groups of devices, each group is a part that can be solved alone.
"""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ssmpsp_gym.errors import TooLargeError
from ssmpsp_gym.model.scenario import Scenario

# Rounding error in sums of security levels, and nothing more: "almost additive" must not pass.
ADDITIVE_TOLERANCE = 4e-15
MAX_OPTIONS = 4096


@dataclass(frozen=True)
class ReducedProblem:
    """The options by ascending gain, and the devices that can run out. Option 0 is the base class."""

    classes: np.ndarray
    """Each option's index among the scenario's classes."""
    devices: np.ndarray
    """Each column's index among the scenario's devices."""
    gains: np.ndarray
    uses: np.ndarray
    capacity: np.ndarray

    @classmethod
    def of(cls, scenario: Scenario) -> "ReducedProblem":
        """Drop the classes that can never be used, and those that another beats with no more devices."""
        uses = scenario.uses * scenario.scarce
        possible = np.flatnonzero((uses <= scenario.capacity).all(axis=1) & (scenario.gains > 0))
        kept: list[int] = []
        for index in sorted(possible, key=lambda i: (-scenario.gains[i], uses[i].sum())):
            if not (uses[kept] <= uses[index]).all(axis=1).any():
                kept.append(int(index))
            if len(kept) > MAX_OPTIONS:
                raise TooLargeError(
                    f"{scenario.name} has more than {MAX_OPTIONS:,} classes worth choosing, the planners' limit"
                )
        classes = np.array([scenario.base_class, *reversed(kept)])
        devices = np.flatnonzero(uses[classes].any(axis=0))
        return cls(classes, devices, scenario.gains[classes], uses[classes][:, devices], scenario.capacity[devices])

    @cached_property
    def steps(self) -> np.ndarray:
        """The rise in gain from each option to the next."""
        return np.diff(self.gains)

    @cached_property
    def states(self) -> int:
        """The number of capacity vectors."""
        return math.prod(int(capacity) + 1 for capacity in self.capacity)

    @cached_property
    def is_ranked(self) -> bool:
        """Whether no two options share a device, which makes this Derman's assignment problem."""
        return bool((self.uses.sum(axis=0) <= 1).all())

    def places_from_top(self, capacity_left: np.ndarray) -> np.ndarray:
        """Return for each option after the base class the places in it or a better one. The problem must be ranked."""
        places = [capacity_left[..., row > 0].min(axis=-1) for row in self.uses[:0:-1]]
        return np.cumsum(np.stack(places, axis=-1), axis=-1)[..., ::-1]

    def options_within(self, whole: "ReducedProblem") -> np.ndarray:
        """Return for each option of `whole`, from which this part was split, the option that it takes in this part."""
        by_devices = {row.tobytes(): option for option, row in enumerate(self.uses)}
        return np.array([by_devices[row.tobytes()] for row in whole.uses[:, np.isin(whole.devices, self.devices)]])

    def split(self) -> list["ReducedProblem"]:
        """Return independent parts whose gains add up to this problem's. With only the base class, there are none."""
        gain_of = {frozenset(np.flatnonzero(row).tolist()): g for row, g in zip(self.uses, self.gains, strict=True)}
        groups = _linked_devices(gain_of)
        parts = [self._within(sorted(group)) for group in groups]
        # The grouping is a guess. This check, that the problem is the product of the parts, is the proof.
        is_product = math.prod(len(part.gains) for part in parts) == len(self.gains) and all(
            abs(sum(gain_of.get(devices & group, math.inf) for group in groups) - gain) <= ADDITIVE_TOLERANCE
            for devices, gain in gain_of.items()
        )
        return parts if is_product else [self]

    def _within(self, columns: list[int]) -> "ReducedProblem":
        inside = self.uses[:, columns].sum(axis=1) == self.uses.sum(axis=1)
        return ReducedProblem(
            self.classes[inside],
            self.devices[columns],
            self.gains[inside],
            self.uses[inside][:, columns],
            self.capacity[columns],
        )


def _linked_devices(gain_of: dict[frozenset[int], float]) -> list[frozenset[int]]:
    """Return groups of devices whose gains may be independent. Options whose gains do not add up join their devices."""

    def add_up(first: frozenset[int], second: frozenset[int]) -> bool:
        if first & second or second not in gain_of or first | second not in gain_of:
            return False
        return abs(gain_of[first] + gain_of[second] - gain_of[first | second]) <= ADDITIVE_TOLERANCE

    basic: list[frozenset[int]] = []
    for devices in sorted(gain_of, key=len)[1:]:
        if not any(part < devices and add_up(part, devices - part) for part in basic):
            basic.append(devices)
    groups: list[frozenset[int]] = []
    for link in basic + [a | b for a, b in itertools.combinations(basic, 2) if not add_up(a, b)]:
        touching = [group for group in groups if group & link]
        groups = [group for group in groups if not group & link] + [link.union(*touching)]
    return groups
