"""A saved screener: its scenario, its policy's recipe, and the passengers and changes so far."""

import re
import warnings
from pathlib import Path

from pydantic import BaseModel, StrictInt

from ssmpsp_gym.files import read_mapping
from ssmpsp_gym.storage.formats import Content, Figure, Format, validated
from ssmpsp_gym.storage.run import RETIRED_LEARNER


def _without_retired_agent(content: Content) -> Content:
    """The planner `robust` takes over from the agent that was given its rule, and that is no longer shipped."""
    name = re.sub(rf"^((shielded:)*){RETIRED_LEARNER}(@\d+)?$", r"\1robust", content["policy"])
    if name != content["policy"]:
        warnings.warn(f"{RETIRED_LEARNER} is no longer shipped, so this screener goes on with {name}", stacklevel=5)
    return content | {"policy": name}


SCREENER = Format((_without_retired_agent, lambda content: content | {"overrides": [], "capacity_changes": []}))


class ScreenerFile(BaseModel):
    """Each passenger is a risk, a time and a class."""

    scenario: Content
    policy: str | Content
    skip_empty: bool
    passengers: list[tuple[Figure, Figure, StrictInt]]
    overrides: list[StrictInt]
    """The passengers whose class was given by staff, counted from 0."""
    capacity_changes: list[tuple[StrictInt, str, StrictInt]]
    """The passengers before each change, its device, and the places left."""


def read_screener(file: Path) -> ScreenerFile:
    """Read what `Screener.save` wrote."""
    return validated(ScreenerFile, SCREENER.upgraded(read_mapping(file), file), f"{file} is not a saved screener")
