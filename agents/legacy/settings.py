"""The earlier recipe's settings, when they select it, and which of them go together."""

import json
import warnings
from collections.abc import Container, Mapping
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import BaseModel, Field

from ssmpsp_gym.errors import InputError
from ssmpsp_gym.files import read_mapping
from ssmpsp_gym.model.fields import Number

if TYPE_CHECKING:
    from ssmpsp_gym.agents.runs.settings import Settings


class LegacySettings(BaseModel, frozen=True):
    """Each is off in a run folder that does not name it."""

    regret: bool = False
    gain_reward: bool = False
    baseline: bool = False
    potential: bool = False
    curvature: Annotated[Number, Field(ge=0)] = 0.0
    twins: bool = False
    features: bool = False
    memory: Annotated[tuple[Annotated[Number, Field(ge=0, lt=1)], ...], Field(max_length=64)] = ()
    tallies: Literal["count", "guesses", False] = False

    @property
    def is_legacy(self) -> bool:
        """Whether a run uses any part of the earlier recipe."""
        return not self.regret or bool(self.features or self.memory or self.tallies)


@cache
def tuned_tables() -> dict[str, Any]:
    """Return the earlier recipe's tuned values."""
    return read_mapping(Path(__file__).with_name("settings.toml"))


def _implied_by(stated: Container[str], asked: Container[str]) -> list[str]:
    """Return the user's settings that select the earlier recipe, because `regret` is not stated."""
    return [] if "regret" in stated else [name for name in LegacySettings.model_fields if name in asked]


def is_selected(stated: Mapping[str, Any], asked: Container[str]) -> bool:
    """Whether the earlier recipe's tuned values apply. `stated` is the learner's settings and the user's."""
    return bool(_implied_by(stated, asked)) or not stated.get("regret", True)


def warn_if_implied(stated: Container[str], asked: Container[str], steps: int) -> None:
    """Even `twins=false` selects the earlier recipe, as it did when that was the only one. Few would expect that."""
    if names := _implied_by(stated, asked):
        warnings.warn(
            f"setting {' and '.join(names)} selects the earlier recipe, the shaped reward, with its own tuned values, "
            f"and this run takes {steps:,} steps; add regret=false to confirm that, or regret=true to keep the regret "
            "reward",
            stacklevel=5,
        )


def _unmet_needs(settings: "Settings", algorithm: str) -> dict[str, str]:
    """Return the ingredients that are on but do not go with the other settings, and what each needs."""
    unmet = {}
    if settings.tallies and (settings.features or settings.memory):
        unmet["tallies"] = "features=false and memory=[], whose place they take"
    if settings.twins and (
        algorithm != "MaskablePPO"
        or settings.num_envs % 2
        or settings.baseline
        or settings.potential
        or settings.regret
    ):
        unmet["twins"] = "MaskablePPO, an even num_envs, regret=false, baseline=false and potential=false"
    if settings.observation != "plain" and (
        not settings.regret or settings.features or settings.memory or settings.tallies
    ):
        unmet["observation"] = "regret=true, features=false, memory=[] and tallies=false"
    return unmet


def without_conflicts(settings: "Settings", algorithm: str, asked: Container[str]) -> "Settings":
    """Turn off the tuned ingredients that do not go with what the user `asked` for."""
    unmet = [name for name in _unmet_needs(settings, algorithm) if name not in asked]
    return settings.model_copy(update={name: type(settings).model_fields[name].default for name in unmet})


def check_together(settings: "Settings", algorithm: str) -> None:
    """Refuse settings that contradict each other."""
    if settings.regret and (settings.gain_reward or settings.baseline or settings.potential):
        raise InputError("settings: regret replaces the reward that gain_reward, baseline and potential describe")
    if (settings.baseline or settings.potential) and not settings.gain_reward:
        raise InputError("settings: baseline and potential shape the gain, so they need gain_reward=true")
    for name, need in _unmet_needs(settings, algorithm).items():
        raise InputError(f"settings: {name}={json.dumps(getattr(settings, name))} needs {need}")
