"""Exact regrets where the problem splits into ranked parts, as all of the paper's scenarios do.

In a ranked part no two options share a device, so hindsight simply gives the riskiest passengers the best places. If m
places are left in an option or a better one, the m riskiest passengers get that option's step in gain. So each step is
a decision of its own: hindsight gives it to this passenger if their risk exceeds the m-th highest still to come.

Deciding a step wrongly loses the step times the difference between those two risks. A class's regret is the sum of the
losses that it causes, which is one product of a matrix and a vector. The functions run on lists and in kernels.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ssmpsp_gym.model.reduction import ADDITIVE_TOLERANCE, ReducedProblem
from ssmpsp_gym.model.scenario import Scenario

# risk_at(queue, option, k) is the k-th highest risk to come, or 0 if fewer come. The option tells who is asking.
RiskAt = Callable[[Any, int, int], float]
# The vector of losses starts with the passenger's risk. Then each option has: the loss if its step is withheld, the
# loss if it is given, and the loss for each further place that a wasteful class takes at or above the option.
WITHHELD, GIVEN = range(2)


class RankedOptions(NamedTuple):
    """The options of all parts in one list, each part's from its best down, without the base class."""

    gains: Any
    """(classes,)"""
    class_uses: Any
    """(classes, devices)"""
    steps: Any
    """(options,): the gain over the next lower option."""
    uses: Any
    """(options, devices)"""
    starts_part: Any
    """(options,): whether this is the best option of its part."""
    most_taken: int
    """The most places that any class takes in one part. It is 1 unless a class uses the devices of several options."""
    has_bundles: bool
    """Whether some option uses several devices. If not, the last two fields never change."""
    scarcest: Any
    """(options,): the option's device with the fewest units left, which limits its places."""
    weights: Any
    """(classes, losses): the gain that each class forgoes for each unit of each loss, as a negative number."""

    @classmethod
    def of(cls, scenario: Scenario) -> "RankedOptions | None":
        """Describe a scenario, or return None if one of its parts is not ranked."""
        parts = ReducedProblem.of(scenario).split()
        if not all(part.is_ranked for part in parts):
            return None
        listed = [(part, option) for part in parts for option in range(len(part.steps), 0, -1)]
        uses = scenario.uses[[part.classes[option] for part, option in listed]] * scenario.scarce
        touched = [(scenario.uses[:, part.devices] @ part.uses.T > 0).sum(axis=1).max() for part in parts]
        most_taken = int(max(touched, default=1))
        options = cls(
            gains=scenario.gains.copy(),
            class_uses=scenario.uses.copy(),
            steps=np.array([part.steps[option - 1] for part, option in listed], float),
            uses=uses,
            starts_part=np.array([option == len(part.steps) for part, option in listed], bool),
            most_taken=most_taken,
            has_bundles=bool((uses.sum(axis=1) > 1).any()),
            scarcest=np.zeros(len(listed), np.int64),
            weights=np.zeros((len(scenario.classes), 1 + len(listed) * (GIVEN + most_taken))),
        )
        write_weights(options, scenario.capacity)
        return options


def write_weights(options: RankedOptions, capacity_left: Any) -> None:
    """Update `scarcest` and `weights`. A class takes an option's place if it uses one of its scarcest devices."""
    for option, uses in enumerate(options.uses):
        scarcest = -1
        for device, used in enumerate(uses):
            if used and (scarcest < 0 or capacity_left[device] < capacity_left[scarcest]):
                scarcest = device
        options.scarcest[option] = scarcest
    for screening, class_uses in enumerate(options.class_uses):
        weights, taken, unearned = options.weights[screening], 0, options.gains[screening]
        for option, step in enumerate(options.steps):
            takes, fewest = 0, capacity_left[options.scarcest[option]]
            for device, used in enumerate(options.uses[option]):
                takes |= used & class_uses[device] & (capacity_left[device] == fewest)
            taken = takes + (0 if options.starts_part[option] else taken)
            first = 1 + option * (GIVEN + options.most_taken)
            weights[first + WITHHELD] = 0.0 if taken else -step
            for place in range(options.most_taken):
                weights[first + GIVEN + place] = -step if place < taken else 0.0
            unearned -= step if taken else 0.0
        # A class that is not worth choosing gains less than the steps that it pays for.
        weights[0] = unearned if unearned < -2 * ADDITIVE_TOLERANCE else 0.0


def write_losses(
    options: RankedOptions, risk: float, risk_at: RiskAt, queue: Any, capacity_left: Any, losses: Any
) -> None:
    """Fill the vector of losses for the current passenger, in units of risk."""
    losses[0], slot, places = risk, 1, 0
    for option, scarcest in enumerate(options.scarcest):
        places = capacity_left[scarcest] + (0 if options.starts_part[option] else places)
        lead = risk - risk_at(queue, option, places) if places else 0.0
        losses[slot + WITHHELD] = lead if lead > 0.0 else 0.0
        losses[slot + GIVEN] = 0.0 if lead > 0.0 else -lead
        slot, further = slot + GIVEN + 1, 1
        while further < options.most_taken:
            losses[slot] = risk_at(queue, option, places - further) if places > further else 0.0
            slot, further = slot + 1, further + 1
