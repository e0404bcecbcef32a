"""`ScreeningFeatures`, which rescales the env's plain observation for a neural network.

Most risks are below 0.1, and the best decision turns on small differences between the capacity left and the time left.
A network learns slowly from such inputs, so this extractor stretches them to the scale at which decisions change.
Trained weights depend on these features: changing them needs a new run-folder format.
"""

from collections.abc import Sequence

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor

from ssmpsp_gym.errors import InputError
from ssmpsp_gym.model.forecast import passengers_to_come, scaled_to_demand
from ssmpsp_gym.scenarios.loading import ScenarioLike, load_scenario


class ScreeningFeatures(BaseFeaturesExtractor):
    """An SB3 features extractor. It is told the mean risk, the capacities and the arrival forecast.

    Args:
        observation_space: SB3 passes it.
        scenario: Anything that `load_scenario` takes.
        memory: The risk quantiles of any counts that follow the env's observation.

    Example:
        >>> from sb3_contrib import MaskablePPO
        >>> from ssmpsp_gym.agents import ScreeningVecEnv
        >>> told = dict(features_extractor_class=ScreeningFeatures, features_extractor_kwargs=dict(scenario="small"))
        >>> model = MaskablePPO("MlpPolicy", ScreeningVecEnv("small", 8), policy_kwargs=told)
    """

    to_come: torch.Tensor
    capacity: torch.Tensor
    share_above: torch.Tensor

    def __init__(self, observation_space: spaces.Space, scenario: ScenarioLike, memory: Sequence[float] = ()) -> None:
        loaded = load_scenario(scenario)
        self._devices = len(loaded.devices)
        if observation_space.shape != (shape := (2 + self._devices + len(memory),)):
            raise InputError(
                f"ScreeningFeatures reads one observation of {loaded.name}, of shape {shape}, and was given "
                f"{observation_space}; it cannot follow a wrapper that stacks or reshapes observations"
            )
        super().__init__(observation_space, 5 + 4 * self._devices + 2 * len(memory))
        self._stages, self._mean_risk = loaded.stages, loaded.risk.expected
        self._passengers = max(loaded.expected_passengers, 1.0)
        self._infers_demand = loaded.hides_demand and list(memory[:1]) == [0]
        constants = {
            "to_come": passengers_to_come(loaded),
            "capacity": np.minimum(loaded.capacity, loaded.stages),
            "share_above": 1 - np.array(memory),
        }
        for name, values in constants.items():
            self.register_buffer(name, torch.tensor(values, dtype=torch.float32), persistent=False)

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        """Return the features of a batch."""
        if observations.numel() and observations.min() < 0:
            raise InputError(
                "ScreeningFeatures needs the env's own observations, and scales them itself; "
                "remove VecNormalize, or give it norm_obs=False"
            )
        risk, time_left = observations[:, :1] / self._mean_risk, observations[:, 1:2]
        shares = observations[:, 2 : 2 + self._devices]
        seen = observations[:, 2 + self._devices :] * self._stages
        to_come = self.to_come[(time_left * self._stages).round().long()]
        expected_seen = (self._passengers - to_come) * self.share_above
        surprise = torch.log(scaled_to_demand(1, seen, expected_seen))
        if self._infers_demand:
            to_come = to_come * surprise[:, :1].exp()
        share_to_come = (to_come + 1) / (self._passengers + 1)
        left = shares * self.capacity
        return torch.cat(
            [
                risk - 1,
                torch.log(risk + 0.05),
                2 * time_left - 1,
                2 * share_to_come - 1,
                2 * torch.rsqrt(to_come + 1),
                2 * shares - 1,
                2 * torch.rsqrt(left + 1),
                # Capacity per passenger to come, against the same at the start: as a ratio, then in sigmas.
                torch.log((left + 0.5) / (self.capacity + 0.5) / share_to_come),
                torch.asinh((shares - share_to_come) * self.capacity.sqrt()),
                surprise,
                2 * seen / (self._passengers * self.share_above) - 1,
            ],
            dim=1,
        )
