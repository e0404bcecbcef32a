"""ssmpsp train"""

import shlex
import tomllib
from pathlib import Path
from typing import Annotated, Any

import typer

from ssmpsp_gym.agents.runs.record import RECORD, Run, read_run, scenario_argument
from ssmpsp_gym.agents.runs.settings import LEARNERS
from ssmpsp_gym.cli.output import ConditionsOption, JsonFlag, comma_list, emit, say
from ssmpsp_gym.display.formats import Table
from ssmpsp_gym.display.progress import progress_bar
from ssmpsp_gym.errors import InputError, require_learners
from ssmpsp_gym.files import file_name


def command(
    scenario: Annotated[
        str | None,
        typer.Argument(help="A name or a file. Default: paper-6; forecaster and generalist use generated ones."),
    ] = None,
    learner: Annotated[str | None, typer.Option(help=f"{', '.join(LEARNERS)}. Default: the first.")] = None,
    seed: Annotated[int | None, typer.Option(help="The training seed. Default: 0.")] = None,
    steps: Annotated[int | None, typer.Option(help="Short for --set steps=N.")] = None,
    conditions: ConditionsOption = None,
    setting: Annotated[list[str] | None, typer.Option("--set", help="Override a setting: NAME=VALUE.")] = None,
    output: Annotated[Path | None, typer.Option(help="The run folder. Default: under runs/.")] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Continue the run in the folder, if any.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Train a learner, and write a run folder that benchmark can play."""
    require_learners()
    overrides = dict(map(_parse_setting, setting or [])) | ({} if steps is None else {"steps": steps})
    overrides |= {"conditions": comma_list(conditions)} if conditions else {}
    stored = read_run(output) if resume and output and (output / RECORD).exists() else None
    if stored and output:
        stored.check_resumable(output)
    if resume and output and not stored and scenario is None:
        raise InputError(f"there is no run to resume in {output}")
    run = Run.of(
        scenario or (stored.scenario if stored else None),
        learner or (stored.learner if stored else "maskable-ppo"),
        seed if seed is not None else stored.seed if stored else 0,
        (stored.settings.model_dump() if stored else {}) | overrides,
    )
    folder = output or Path("runs") / file_name(f"{run.scenario.name}-{run.learner}-{run.seed}")
    is_under_way = resume and (folder / RECORD).exists()
    if is_under_way and not read_run(folder).is_same_job(run):
        raise InputError(f"{folder} holds a run with another scenario, learner, seed or settings")

    from ssmpsp_gym.agents import training

    if not is_under_way:
        training.start(run, folder)
    try:
        with progress_bar(f"Training {run.learner} on {run.scenario.name}") as progress:
            training.resume(folder, progress=progress)
    except KeyboardInterrupt:
        words = ["ssmpsp", "train", "--resume", "--output", _as_path(folder)]
        say(f"Stopped. Continue from the last checkpoint with: {shlex.join(words)}")
        raise
    _report(folder, scenario, as_json)


def _as_path(folder: Path) -> str:
    """Spell a folder so that no command takes it for a built-in policy's name, or for an option."""
    is_ambiguous = len(folder.parts) == 1 or str(folder).startswith(("-", "~"))
    return f"./{folder}" if is_ambiguous and not folder.is_absolute() else str(folder)


def _parse_setting(text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"--set takes NAME=VALUE, such as learning_rate=0.001, not {text!r}")
    try:
        return name.strip(), tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return name.strip(), value


def _report(folder: Path, given: str | None, as_json: bool) -> None:
    from ssmpsp_gym.baselines.solvers.optimum import is_quick_to_solve
    from ssmpsp_gym.benchmark import make_policy
    from ssmpsp_gym.experiments import learning_figures

    run = read_run(folder)
    learning_figures.learning_curves({run.learner: [run]}, folder / "learning-curve.png")
    if not run.scenario.hides_demand and is_quick_to_solve(run.scenario):
        learning_figures.thresholds(make_policy(folder, run.scenario), run.scenario, folder / "thresholds.png")
    content = {
        "folder": str(folder),
        "learner": run.learner,
        "scenario": run.scenario.name,
        "seed": run.seed,
        "steps": run.curve[-1]["steps"],
        "best_steps": run.best_steps,
        "seconds": run.seconds,
    }
    rows = [[name.replace("_", " "), str(value)] for name, value in content.items()]
    words = ["ssmpsp", "benchmark", given or scenario_argument(run.scenario), "--policy", _as_path(folder)]
    note = f"Play it with: {shlex.join(words)}"
    emit(as_json, content | {"curve": run.curve}, [Table("Trained", rows[0], rows[1:], note, labels=2)])
