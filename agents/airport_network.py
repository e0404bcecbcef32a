"""A network that plays any airport, because none of its weights belongs to one device or class.

An airport is a small graph. Its nodes are the classes that can take the passenger and the devices that they use, and an
edge joins a class to each of its devices. Every device shares one set of weights, and every class another. They pass
messages along the edges, and each device then names a price. A class's logit is its gain less its devices' prices.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from torch import nn

from ssmpsp_gym.envs.airports.entries import CLASS, DEVICE, PASSENGER
from ssmpsp_gym.records import columns, count_numbers

_RISKIER, _LEAD, _LEADS, _GAIN = (
    columns(record, name)
    for record, name in ((PASSENGER, "riskier"), (DEVICE, "lead"), (CLASS, "fluid_leads"), (CLASS, "gain"))
)
# A decision turns sharply where a lead is near 0, so leads are magnified there. The logits start as sharp.
_MAGNIFICATION, _FIRST_SHARPNESS = 6.0, 8.0
_NEVER = -1e8


def _sums(values: torch.Tensor, groups: torch.Tensor, count: int) -> torch.Tensor:
    """Add up the rows of `values` that belong to each of `count` groups."""
    return values.new_zeros(count, values.shape[1]).index_add_(0, groups, values)


def _kept_entries(record: np.dtype, fluid: bool) -> torch.Tensor:
    kept = torch.ones(count_numbers(record, np.float32))
    for name in record.names or ():
        kept[columns(record, name)] = fluid or not name.startswith("fluid")
    return kept


class AirportNetwork(nn.Module):
    """Takes a batch of observations as tensors, with any padding. With `fluid` false it ignores the fluid entries."""

    kept_of_device: torch.Tensor
    kept_of_class: torch.Tensor

    def __init__(self, width: int = 32, fluid: bool = True) -> None:
        super().__init__()
        self.register_buffer("kept_of_device", _kept_entries(DEVICE, fluid), persistent=False)
        self.register_buffer("kept_of_class", _kept_entries(CLASS, fluid), persistent=False)
        wide, estimates = 3 * width, _RISKIER.stop - _RISKIER.start
        self.passenger = nn.Sequential(
            nn.Linear(count_numbers(PASSENGER, np.float32), wide), nn.ReLU(), nn.Linear(wide, wide), nn.ReLU()
        )
        # What the passenger's layers give: a weight for each estimate of the riskier passengers and for the forecast,
        # a correction to their mean, the logits' sharpness, and a message each to the devices and the classes.
        self._parts = (estimates + 1, 1, 1, width, width)
        self.context = nn.Linear(wide, sum(self._parts))
        self.device = nn.Linear(len(self.kept_of_device) + 1, width)
        self.screening = nn.Linear(len(self.kept_of_class) + 2, width)
        self.to_classes, self.to_devices = nn.Linear(2 * width, width), nn.Linear(2 * width, width)
        self.price, self.own_term = nn.Linear(width, 1), nn.Linear(width, 1)
        self.value = nn.Linear(wide, 1)

    def forward(self, observations: Mapping[str, torch.Tensor]) -> tuple[torch.Tensor, torch.Tensor]:
        """Return the logits, which are very low for masked classes, and the value of each state."""
        allowed, size = observations["action_mask"] > 0, observations["passenger"].shape[0]
        class_rows, class_slots = allowed.nonzero(as_tuple=True)
        edge_classes, edge_slots = observations["uses"][class_rows, class_slots].nonzero(as_tuple=True)
        slots = observations["devices"].shape[1]
        used, edge_devices = (class_rows[edge_classes] * slots + edge_slots).unique(return_inverse=True)
        device_rows = used // slots

        passenger = self.passenger(observations["passenger"])
        weights, correction, sharpness, for_devices, for_classes = self.context(passenger).split(self._parts, dim=1)
        riskier = correction + (weights.softmax(dim=1)[:, 1:] * observations["passenger"][:, _RISKIER]).sum(1, True)

        def embed(layer: nn.Module, entries: torch.Tensor, leads: slice, rows: torch.Tensor, kept: torch.Tensor) -> Any:
            corrected = torch.asinh(_MAGNIFICATION * (entries[:, leads] - riskier.index_select(0, rows)))
            return layer(torch.cat([entries * kept, corrected * kept[leads]], dim=1))

        class_entries = observations["classes"][class_rows, class_slots]
        devices = embed(
            self.device, observations["devices"].flatten(0, 1)[used], _LEAD, device_rows, self.kept_of_device
        )
        devices = (devices + for_devices.index_select(0, device_rows)).relu()
        classes = embed(self.screening, class_entries, _LEADS, class_rows, self.kept_of_class)
        classes = (classes + for_classes.index_select(0, class_rows)).relu()

        from_devices = _sums(devices.index_select(0, edge_devices), edge_classes, classes.shape[0])
        classes = self.to_classes(torch.cat([classes, from_devices], dim=1)).relu()
        from_classes = _sums(classes.index_select(0, edge_classes), edge_devices, devices.shape[0])
        from_classes = from_classes / _sums(torch.ones_like(edge_devices)[:, None], edge_devices, devices.shape[0])
        devices = self.to_devices(torch.cat([devices, from_classes], dim=1)).relu()

        prices = nn.functional.softplus(self.price(devices))
        costs = _sums(prices.index_select(0, edge_devices), edge_classes, classes.shape[0])
        surplus = class_entries[:, _GAIN] - costs + self.own_term(classes)
        logits = surplus * (_FIRST_SHARPNESS * nn.functional.softplus(sharpness)).index_select(0, class_rows)
        padded = logits.new_full((size, allowed.shape[1]), _NEVER).index_put((class_rows, class_slots), logits[:, 0])
        return padded, self.value(passenger)
