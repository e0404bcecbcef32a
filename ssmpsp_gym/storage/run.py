"""run.json, the record in a run folder.

Version 1 had a second way to train an SB3 learner, which is retired: a shaped reward, twin episodes, and inputs that
were made of the plain observation. Such a run still plays, through `agents/stored/`, but cannot be resumed.
"""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import BaseModel, Field

from ssmpsp_gym.files import read_mapping
from ssmpsp_gym.storage.formats import Content, Figure, Format, validated

RETIRED_LEARNER = "maskable-ppo-robust"
WHY_RETIRED = "needs the shaped reward, its twins or its features, and release 0.3.0 is the last to train with those"


class RetiredSettings(BaseModel, frozen=True):
    """The settings that only version 1 has. The last three describe the network's inputs."""

    regret: bool = False
    gain_reward: bool = False
    baseline: bool = False
    potential: bool = False
    curvature: Figure = 0.0
    twins: bool = False
    features: bool = False
    memory: Annotated[tuple[Annotated[Figure, Field(ge=0, lt=1)], ...], Field(max_length=64)] = ()
    tallies: Literal["count", "guesses", False] = False


def _with_one_recipe(content: Content) -> Content:
    if content["learner"] in ("forecaster", "generalist"):
        return content
    settings = dict(content["settings"])
    old = {name: settings.pop(name) for name in RetiredSettings.model_fields if name in settings}
    reward = "regret" if old.get("regret") else "gain" if old.get("gain_reward") else "security"
    is_retired = any(map(old.get, ["gain_reward", "twins", "features", "memory", "tallies"]))
    return content | {
        "learner": content["learner"].replace(RETIRED_LEARNER, "maskable-ppo"),
        "settings": settings | {"reward": reward},
        "retired": old if is_retired else None,
    }


RUN = Format((_with_one_recipe,))


class RunFile(BaseModel, extra="forbid"):
    """`agents/runs/record.py` says what the keys mean, and `settings.py` beside it validates the settings."""

    learner: str
    scenario: Content
    seed: int
    settings: Content
    command: str
    libraries: dict[str, str]
    finished: bool
    seconds: Figure
    best_steps: int
    curve: list[dict[str, int | Figure]]
    retired: RetiredSettings | None = None


def read_run_file(file: Path) -> RunFile:
    """Read a run.json."""
    return validated(RunFile, RUN.upgraded(read_mapping(file), file), f"{file} is damaged")
