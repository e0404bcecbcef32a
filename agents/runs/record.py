"""A run folder's files, and its record `run.json`, which says what was trained and how far it got.

The record holds the scenario and every setting, so a run can be rebuilt without unpickling anything, and read without
torch.
"""

import json
import shlex
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ssmpsp_gym.agents.runs.settings import FOR_ANY_AIRPORT, parse_settings, resolve_settings
from ssmpsp_gym.errors import InputError, check_whole
from ssmpsp_gym.files import LOCK, write_json
from ssmpsp_gym.model.scenario import Scenario
from ssmpsp_gym.model.seeds import FIRST_TRAINING_SEED, FIRST_VALIDATION_SEED
from ssmpsp_gym.scenarios.catalog import is_built_in
from ssmpsp_gym.scenarios.loading import ScenarioLike, load_scenario
from ssmpsp_gym.storage.run import RUN, WHY_RETIRED, RetiredSettings, read_run_file

RECORD, WEIGHTS, CHECKPOINT, LOGS = "run.json", "weights.npz", "checkpoint.pt", "tensorboard"
SHIPPED = Path(__file__).parent.with_name("trained")

_SEEDS_PER_RUN, _SEEDS_PER_CHECKPOINT = 2**40, 2**16
MAX_SEED = 2**20 - 1
DEFAULT_SCENARIO = "paper-6"


@dataclass
class Run:
    """What a run is, and how far it has got."""

    learner: str
    scenario: Scenario
    seed: int
    settings: Any
    """The learner's own subclass of `CommonSettings`."""
    command: str = ""
    libraries: dict[str, str] = field(default_factory=dict)
    finished: bool = False
    seconds: float = 0.0
    best_steps: int = 0
    curve: list[dict[str, float]] = field(default_factory=list)
    """At each checkpoint: `steps`, and the mean validation `gain` in the worst of the training orders."""
    retired: RetiredSettings | None = None
    """Set if the run was trained in a way that this release plays, but cannot go on with."""

    @staticmethod
    def of(scenario: ScenarioLike | None, learner: str, seed: int, overrides: dict[str, Any]) -> "Run":
        """Validate what the user asked for. Without a scenario, a learner for any airport trains on generated ones."""
        if scenario is None and learner in FOR_ANY_AIRPORT:
            overrides = {"generated": 1} | overrides
        loaded = load_scenario(DEFAULT_SCENARIO if scenario is None else scenario)
        loaded.to_dict()  # refuses now a scenario that the record could not hold
        settings = resolve_settings(learner, loaded, overrides)
        seed = check_whole("seed", seed, 0, MAX_SEED)
        changed = {name: getattr(settings, name) for name in overrides}
        return Run(learner, loaded, seed, settings, train_command(loaded, learner, seed, changed))

    def is_same_job(self, other: "Run") -> bool:
        """Whether the user asked for the same, even if the tuned settings have changed between the two."""
        return all(getattr(self, key) == getattr(other, key) for key in ("learner", "scenario", "seed")) and (
            self.settings == other.settings or self.command == other.command
        )

    @property
    def validation_seeds(self) -> range:
        """The episodes on which checkpoints are compared."""
        passengers = self.settings.validation_passengers / len(set(self.settings.orders))
        per_episode = max(self.scenario.expected_passengers, self.scenario.stages / 20, 10)
        return range(FIRST_VALIDATION_SEED, FIRST_VALIDATION_SEED + max(1, round(passengers / per_episode)))

    @property
    def training_seed(self) -> int:
        """The first seed of the training passengers. It differs from every other run's, and after each resumption."""
        return FIRST_TRAINING_SEED + self.seed * _SEEDS_PER_RUN + len(self.curve) * _SEEDS_PER_CHECKPOINT

    def draw_seeds(self, rng: np.random.Generator, count: int) -> list[int]:
        """Return the seeds of some new training episodes."""
        return (self.training_seed + rng.integers(_SEEDS_PER_RUN, size=count)).tolist()

    def check_resumable(self, folder: Path) -> None:
        """Refuse to train further in a way that this release does not have."""
        if self.retired and not self.finished:
            raise InputError(f"the run in {folder} plays as it stands, but cannot be resumed: it {WHY_RETIRED}")

    def write(self, folder: Path) -> None:
        """Write the record."""
        converted = {"scenario": self.scenario.to_dict(), "settings": self.settings.model_dump(exclude_none=True)}
        write_json(folder / RECORD, {"version": RUN.version} | vars(self) | converted)


def scenario_argument(scenario: Scenario) -> str:
    """Return what stands for the scenario in a command line."""
    return scenario.name if is_built_in(scenario) else "SCENARIO_FILE"


def train_command(scenario: Scenario, learner: str, seed: int = 0, overrides: dict[str, Any] | None = None) -> str:
    """Return the command line that trains this agent."""
    words = ["ssmpsp", "train", scenario_argument(scenario), "--learner", learner]
    words += ["--seed", str(seed)]
    for name, value in (overrides or {}).items():
        words += ["--set", f"{name}={json.dumps(value)}"]
    return shlex.join(words)


def read_run(folder: Path) -> Run:
    """Read a run folder's record."""
    if not (folder / RECORD).is_file():
        raise InputError(f"{folder} is not a run folder: it has no {RECORD}")
    stored = read_run_file(folder / RECORD)
    try:
        scenario, settings = load_scenario(stored.scenario), parse_settings(stored.learner, stored.settings)
        parsed: dict[str, Any] = {"scenario": scenario, "settings": settings}
        return Run(**dict(stored) | parsed)
    except InputError as error:
        raise InputError(f"{folder / RECORD} is damaged: {error}") from None


def shipped_folders(learner: str, scenario: Scenario) -> dict[int, Path]:
    """Return by seed the shipped agents that were trained on exactly this scenario, or that play any."""
    runs = ((record.parent, read_run(record.parent)) for record in sorted(SHIPPED.glob(f"{learner}--*/{RECORD}")))
    return {run.seed: folder for folder, run in runs if learner in FOR_ANY_AIRPORT or run.scenario == scenario}


def check_finished(run: Run, folder: Path) -> None:
    """Warn before an unfinished run is played."""
    if not run.finished:
        steps = int(run.curve[-1]["steps"]) if run.curve else 0
        warnings.warn(
            f"the run in {folder} is unfinished, at {steps:,} of {run.settings.steps:,} steps; its best checkpoint "
            "so far is played" + ("" if run.retired else ", and ssmpsp train --resume finishes it"),
            stacklevel=2,
        )


@contextmanager
def stored_weights(folder: Path) -> Iterator[dict[str, np.ndarray]]:
    """Yield the best checkpoint's arrays. An error while they are loaded into a network is blamed on the file."""
    try:
        with np.load(folder / WEIGHTS, allow_pickle=False) as weights:
            yield dict(weights)
    except InputError:
        raise
    except (OSError, ValueError, RuntimeError, EOFError, TypeError, KeyError, zipfile.BadZipFile) as error:
        cause = " ".join(str(error).split())[:120]
        raise InputError(f"{folder / WEIGHTS} is missing, damaged or from another run: {cause}") from None


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep other processes from writing to a run. The system releases the lock however this one ends."""
    import filelock

    folder.mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(folder / LOCK, blocking=False)
    try:
        lock.acquire()
    except filelock.Timeout:
        # On a file system without locks, a marker file stands in, which a killed process leaves behind.
        raise InputError(
            f"another process is training in {folder}; wait for it, or stop it. If none is, delete {folder / LOCK}"
        ) from None
    try:
        yield
    finally:
        lock.release()
