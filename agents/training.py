"""`train` and `resume`: the entry points for training any learner in a run folder.

This module creates and locks the folder (`runs/`). The learning itself is in the `fitting.py` of `sb3/`,
`forecaster/` or `generalist/`.
"""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import torch

from ssmpsp_gym.agents.forecaster.fitting import fit as fit_forecaster
from ssmpsp_gym.agents.generalist.fitting import fit as fit_generalist
from ssmpsp_gym.agents.runs.record import CHECKPOINT, Run, locked, read_run
from ssmpsp_gym.agents.runs.settings import FORECASTER, GENERALIST
from ssmpsp_gym.agents.sb3.fitting import fit as fit_sb3
from ssmpsp_gym.agents.torch_threads import one_thread
from ssmpsp_gym.display.progress import Progress
from ssmpsp_gym.errors import InputError
from ssmpsp_gym.files import PathLike, is_empty_folder, user_path
from ssmpsp_gym.scenarios.loading import ScenarioLike
from ssmpsp_gym.version import library_versions


def train(
    scenario: ScenarioLike | None,
    output: PathLike,
    *,
    learner: str = "maskable-ppo",
    seed: int = 0,
    settings: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
    conditions: str | Sequence[str] | None = None,
) -> Path:
    """Train a learner, with validation and checkpoints.

    Args:
        scenario: Anything that `load_scenario` takes. None is paper-6, or generated airports for the learners
            forecaster and generalist.
        output: The run folder, which must be new or empty.
        learner: A name from docs/training.md.
        seed: The training seed.
        settings: Values that override the tuned ones.
        progress: Called with the steps so far and the steps in all.
        conditions: Names, as the env takes them, for training and validation. It is short for that setting.

    Returns:
        The run folder, which `make_policy` loads.

    Example:
        >>> train("coupled", "runs/tiny", settings={"steps": 8192, "checkpoints": 1}).name
        'tiny'
    """
    overrides = dict(settings or {}) | ({} if conditions is None else {"conditions": conditions})
    run, folder = Run.of(scenario, learner, seed, overrides), user_path(output)
    start(run, folder)
    return resume(folder, progress=progress)


def start(run: Run, folder: Path) -> None:
    """Create a run's folder. From then on `resume` can finish it."""
    taken = InputError(f"{folder} already exists; choose another folder, or go on with resume(folder) or --resume")
    if folder.exists() and not is_empty_folder(folder):
        raise taken
    run.libraries = library_versions("gymnasium", "numpy", "torch", "stable-baselines3", "sb3-contrib")
    with locked(folder):
        if not is_empty_folder(folder):  # another process started here meanwhile
            raise taken
        run.write(folder)


def resume(folder: PathLike, *, progress: Progress | None = None) -> Path:
    """Continue a run from its last checkpoint. A finished run is left as it is.

    Args:
        folder: The run folder.
        progress: Called with the steps so far and the steps in all.

    Returns:
        The run folder.
    """
    path = user_path(folder)
    if not read_run(path).finished:  # a finished run may be read-only
        with locked(path):
            if not (run := read_run(path)).finished:
                _finish(run, path, progress)
    return path


def _finish(run: Run, path: Path, progress: Progress | None) -> None:
    run.check_resumable(path)
    fit = {FORECASTER: fit_forecaster, GENERALIST: fit_generalist}.get(run.learner, fit_sb3)
    with one_thread(), _unchecked_distributions():
        was_updated = fit(run, path, progress)
    (path / CHECKPOINT).unlink(missing_ok=True)
    kept = next(point for point in run.curve if point["steps"] == run.best_steps)
    if kept["gain"] <= run.curve[0]["gain"] or not was_updated:
        warnings.warn(f"the agent in {path} is no better than an untrained one; give it more steps", stacklevel=3)


@contextmanager
def _unchecked_distributions() -> Iterator[None]:
    """Turn off torch's validation of distribution arguments inside the block, as it slows every step."""
    distribution = torch.distributions.Distribution
    validating = distribution._validate_args
    distribution.set_default_validate_args(False)
    try:
        yield
    finally:
        distribution.set_default_validate_args(validating)
