"""Train the sweeps in sweeps/, and copy their agents into the package. Finished runs in runs/ are not repeated."""

import shutil

from pages import ROOT

from ssmpsp_gym.agents.runs.record import RECORD, SHIPPED, WEIGHTS
from ssmpsp_gym.experiments.jobs import train_all
from ssmpsp_gym.experiments.sweep import read_sweep
from ssmpsp_gym.workers import open_workers

if __name__ == "__main__":
    for file in sorted((ROOT / "scripts" / "sweeps").glob("*.toml")):
        jobs, _ = read_sweep(file, ROOT / "runs" / "results" / file.stem)
        with open_workers(2) as workers:
            for job, error in train_all([job for job in jobs if not job.is_finished()], workers):
                if error:
                    raise SystemExit(f"{job.folder}: {error}")
        # Seed 0 of maskable-ppo is shipped for each scenario, and every seed of the others, whatever they scored.
        for job in jobs:
            label = job.run.scenario.name if job.run.learner == "maskable-ppo" else f"seed-{job.run.seed}"
            if job.run.learner != "maskable-ppo" or job.run.seed == 0:
                (target := SHIPPED / f"{job.run.learner}--{label}").mkdir(exist_ok=True)
                for name in (RECORD, WEIGHTS):
                    shutil.copyfile(job.folder / name, target / name)
