"""A sweep file, which asks for learners × scenarios × seeds."""

from pathlib import Path
from typing import Annotated

from pydantic import BaseModel, Field, StrictInt

from ssmpsp_gym.errors import refuse_misplaced
from ssmpsp_gym.files import read_mapping
from ssmpsp_gym.storage.formats import Content, Format, validated
from ssmpsp_gym.storage.run import RETIRED_LEARNER, RetiredSettings

SWEEP = Format(default_version=1)


class SweepFile(BaseModel, extra="forbid"):
    """docs/training.md says what the keys mean."""

    learners: Annotated[list[str], Field(min_length=1)]
    scenarios: Annotated[list[str], Field(min_length=1)]
    seeds: Annotated[list[StrictInt], Field(min_length=1)]
    settings: Content = {}
    variants: dict[str, Content] = {}
    episodes: Annotated[StrictInt, Field(ge=1)] | None = None

    def settings_of(self, learner: str, variant: str) -> Content | None:
        """Return the settings that some runs override, or None if they ask for training that is retired."""
        asked = self.settings | self.variants.get(variant, {})
        old = {name: asked.pop(name) for name in RetiredSettings.model_fields if name in asked}
        # Any of the retired settings selected the retired training, unless regret=true stood beside it.
        is_retired = learner == RETIRED_LEARNER or (old and (not old.pop("regret", False) or any(old.values())))
        return None if is_retired else asked


def read_sweep_file(file: Path) -> SweepFile:
    """Read a sweep's TOML or JSON file."""
    content = read_mapping(file)
    variants = content.get("variants")
    for table in [content.get("settings"), *(variants.values() if isinstance(variants, dict) else ())]:
        refuse_misplaced(table, f"a table of settings in {file}", ["version", *SweepFile.model_fields])
    return validated(SweepFile, SWEEP.upgraded(content, file), str(file), SweepFile.model_fields)
