"""Training the sweeps behind the docs, and shipping their agents. Finished runs in runs/results are not repeated."""

import shutil
from pathlib import Path

from pages import ROOT

from ssmpsp_gym.agents.runs.record import RECORD, SHIPPED, WEIGHTS
from ssmpsp_gym.experiments import sweep
from ssmpsp_gym.experiments.jobs import train_all
from ssmpsp_gym.workers import open_workers

RUNS = ROOT / "runs" / "results"


def train_sweep(name: str) -> tuple[list[sweep.Job], int | None]:
    """Finish the runs of a file in sweeps/. Return them, and the episodes to score them on."""
    jobs, episodes = sweep.read_sweep(Path(__file__).with_name("sweeps") / f"{name}.toml", RUNS / name)
    with open_workers(2) as workers:
        for job, error in train_all([job for job in jobs if not job.is_finished()], workers):
            if error:
                raise SystemExit(f"{job.folder}: {error}")
    return jobs, episodes


def ship(job: sweep.Job, label: str) -> None:
    """Copy a run into the package, whatever it scored."""
    target = SHIPPED / f"{job.run.learner}--{label}"
    target.mkdir(parents=True, exist_ok=True)
    for name in (RECORD, WEIGHTS):
        shutil.copyfile(job.folder / name, target / name)
