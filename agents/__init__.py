"""Stable-Baselines3 learners, and the pieces that make them learn here. Needs the `agents` extra.

This file only gathers names for users. They load on first use, so that the forecaster plays without torch.
"""

import importlib
from typing import TYPE_CHECKING, Any

from ssmpsp_gym.errors import require_learners

if TYPE_CHECKING:
    from ssmpsp_gym.agents.airport_policy import AirportPolicy
    from ssmpsp_gym.agents.features import ScreeningFeatures
    from ssmpsp_gym.agents.training import resume, train
    from ssmpsp_gym.agents.vec_env import ScreeningVecEnv
    from ssmpsp_gym.benchmark.callback import ScoreCallback

__all__ = ["AirportPolicy", "ScoreCallback", "ScreeningFeatures", "ScreeningVecEnv", "resume", "train"]
_OWN_MODULES = {
    "AirportPolicy": "airport_policy",
    "ScreeningFeatures": "features",
    "ScreeningVecEnv": "vec_env",
    "resume": "training",
    "train": "training",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    require_learners()
    if name == "ScoreCallback":
        from ssmpsp_gym.benchmark.callback import ScoreCallback

        return ScoreCallback
    return getattr(importlib.import_module(f"{__name__}.{_OWN_MODULES[name]}"), name)
