"""The transition rule. The single env runs it on lists, a rollout on arrays, and kernels compile it."""

from typing import Any

import numpy as np

from ssmpsp_gym.errors import InputError
from ssmpsp_gym.model.scenario import Scenario


def is_feasible(uses: Any, capacity_left: Any) -> bool:
    """Return whether a class with these device uses can take one more passenger."""
    feasible = True
    for device in range(len(uses)):
        feasible &= uses[device] <= capacity_left[device]
    return feasible


def consume(uses: Any, capacity_left: Any) -> bool:
    """Take a unit of each device that the class uses. Return whether one of them ran out."""
    ran_out = False
    for device in range(len(uses)):
        capacity_left[device] -= uses[device]
        ran_out |= uses[device] > capacity_left[device]
    return ran_out


def classes_with_units(scenario: Scenario, units_left: np.ndarray) -> np.ndarray:
    """Return for each row which classes could take a passenger. Only the sign of `units_left` matters."""
    return (units_left <= 0).astype(np.float32) @ scenario.uses.T.astype(np.float32) == 0


def masks_from_observations(scenario: Scenario, observations: np.ndarray) -> np.ndarray:
    """Return the envs' action masks for a batch of plain observations, as booleans."""
    masks = classes_with_units(scenario, observations[:, 2:]) & (observations[:, :1] > 0)
    masks[:, scenario.base_class] = True
    return masks


def action_out_of_range(classes: int, action: object) -> InputError:
    """Word an action that is no class."""
    return InputError(f"an action is a class index from 0 to {classes - 1}, not {action!r}")


def masked_action(scenario: Scenario, action: int, capacity_left: Any) -> InputError:
    """Word an action whose device has run out, or that is padding."""
    if action >= len(scenario.classes):
        return InputError(
            f"class {action} is masked: it is padding, as {scenario.name} has {len(scenario.classes)} classes"
        )
    left = dict(zip(scenario.devices, capacity_left, strict=False))
    device = next(device for device in scenario.classes[action].devices if left[device] == 0)
    return InputError(f"class {action} is masked: device {device!r} has no capacity left")


def check_actions(actions: Any, size: int) -> np.ndarray:
    """Return a batch's actions as an array of integers."""
    given = np.asarray(actions)
    if given.shape != (size,) or given.dtype.kind not in "iu":
        raise InputError(f"actions must be integers of shape ({size},), not {given.dtype} of shape {given.shape}")
    return given
