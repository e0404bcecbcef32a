"""ssmpsp sweep"""

from pathlib import Path
from typing import Annotated

import typer
from loky import cpu_count

from ssmpsp_gym.agents.runs.record import read_run
from ssmpsp_gym.cli.output import JsonFlag, RayOption, emit, say
from ssmpsp_gym.display.progress import progress_bar
from ssmpsp_gym.errors import require_learners
from ssmpsp_gym.files import check_free_folder, file_name
from ssmpsp_gym.workers import check_count, open_workers


def command(
    file: Annotated[Path, typer.Argument(help="A TOML or JSON file of learners, scenarios and seeds.")],
    output: Annotated[Path | None, typer.Option(help="Where the runs go. Default: under runs/.")] = None,
    workers: Annotated[int | None, typer.Option(help="Local processes. Default: one for each core.")] = None,
    ray: RayOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Train learners × scenarios × seeds, and score them. A second call skips the finished runs."""
    require_learners()
    from ssmpsp_gym.experiments import learning_figures, sweep
    from ssmpsp_gym.experiments.jobs import train_all

    folder = output or Path("runs") / file_name(file.stem)
    check_free_folder(folder, overwrite=True)
    jobs, episodes = sweep.read_sweep(file, folder)
    processes = check_count(cpu_count() if workers is None else workers)
    waiting = [job for job in jobs if not job.is_finished()]
    say(f"{len(jobs)} runs in {folder}: {len(jobs) - len(waiting)} finished, {len(waiting)} to train")

    failed: dict[str, str] = {}
    with progress_bar("Training") as progress, open_workers(processes, ray if waiting else None) as pool:
        for done, (job, error) in enumerate(train_all(waiting, pool), 1):
            progress(done, len(waiting))
            if error:
                failed[str(job.folder)] = error
                say(f"{job.folder} failed: {error}")

    finished = [job for job in jobs if str(job.folder) not in failed]
    for number, by_label in enumerate(sweep.comparable(finished), 1):
        runs = {label: [read_run(job.folder) for job in alike] for label, alike in by_label.items()}
        scenario = next(iter(runs.values()))[0].scenario
        learning_figures.learning_curves(runs, folder / f"curves-{number}-{file_name(scenario.name)}.png")
    groups = sweep.score(finished, episodes)
    content = {"trained": len(waiting) - len(failed), "skipped": len(jobs) - len(waiting), "failed": failed}
    emit(as_json, content | {"groups": groups}, [sweep.score_table(groups)] if groups else [])
    if failed:
        raise typer.Exit(1)
