"""Learners × scenarios × seeds from one file: what to train, and how the finished runs compare."""

import itertools
import warnings
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ssmpsp_gym.agents.runs.record import RECORD, Run, read_run
from ssmpsp_gym.benchmark.evaluation import evaluate
from ssmpsp_gym.benchmark.reports.tables import cell
from ssmpsp_gym.benchmark.results import Results
from ssmpsp_gym.benchmark.statistics import Estimate, mean
from ssmpsp_gym.display.formats import Table
from ssmpsp_gym.envs.rollout import MAX_EPISODES
from ssmpsp_gym.errors import InputError, TooLargeError, check_whole
from ssmpsp_gym.files import file_name, user_path
from ssmpsp_gym.scenarios.loading import load_scenario
from ssmpsp_gym.storage.run import WHY_RETIRED
from ssmpsp_gym.storage.sweep import read_sweep_file

MAX_RUNS = 10_000


@dataclass(frozen=True)
class Job:
    """One run of a sweep. `label` is the learner, with its variant."""

    label: str
    run: Run
    folder: Path

    def is_finished(self) -> bool:
        """Whether the folder holds this run, complete. A different run in it is an error."""
        if not (self.folder / RECORD).exists():
            return False
        stored = read_run(self.folder)
        if not stored.is_same_job(self.run):
            raise InputError(f"{self.folder} holds a run with other settings; choose another --output")
        return stored.finished


def read_sweep(path: Path, output: Path) -> tuple[list[Job], int | None]:
    """Return every run of a sweep file, validated, and the episodes to score them on."""
    sweep = read_sweep_file(path)
    check_whole(f"{path}: episodes", sweep.episodes or 1, 1, MAX_EPISODES)
    variants = sweep.variants or {"": {}}
    count = len(sweep.scenarios) * len(sweep.learners) * len(variants) * len(sweep.seeds)
    if count > MAX_RUNS:
        raise TooLargeError(f"{path} asks for {count:,} runs; the limit is {MAX_RUNS:,}")
    scenarios = [
        load_scenario(name if not Path(name).suffix else path.parent / user_path(name)) for name in sweep.scenarios
    ]
    jobs: dict[Path, Job] = {}
    for scenario, learner, variant, seed in itertools.product(scenarios, sweep.learners, variants, sweep.seeds):
        label = f"{learner} {variant}".strip()
        folder = output / file_name(scenario.name) / file_name(label) / f"seed-{seed}"
        if folder in jobs:
            raise InputError(f"{path}: two runs would share {folder}; names and seeds must differ")
        if (settings := sweep.settings_of(learner, variant)) is not None:
            jobs[folder] = Job(label, Run.of(scenario, learner, seed, settings), folder)
        elif (folder / RECORD).exists():
            jobs[folder] = Job(label, read_run(folder), folder)
        else:
            warnings.warn(f"{path}: {label} is left out, as it {WHY_RETIRED}", stacklevel=2)
    if not jobs:
        raise InputError(f"{path} asks for no run that this release can train")
    return list(jobs.values()), sweep.episodes


@dataclass(frozen=True)
class Group:
    """One learner on one scenario. `mean` has its interval over training seeds, and `runs` over episodes."""

    scenario: str
    learner: str
    measure: str
    episodes: int
    ssah: Estimate | None
    mean: Estimate | None
    runs: dict[int, Estimate | None]
    longest_seconds: float


def _measure(results: Results, policy: str) -> tuple[str, Estimate | None]:
    """Return the most telling figure that exists for these results."""
    row = results.row(policy)
    if len(results.orders) > 1:
        return "worst order's score", results.worst_case(policy).score
    if row.share_of_known_demand_bound:
        return "share of known-demand bound", row.share_of_known_demand_bound
    return ("share of optimum", row.share_of_optimal) if row.share_of_optimal else ("score", row.score)


def comparable(jobs: list[Job]) -> list[dict[str, list[Job]]]:
    """Group jobs by scenario, training orders and conditions, and validation episodes, and within that by label."""
    groups: dict[tuple, dict[str, list[Job]]] = defaultdict(lambda: defaultdict(list))
    for job in jobs:
        settings = job.run.settings
        world = (job.run.scenario.name, settings.orders, settings.conditions, settings.validation_conditions)
        groups[*world, job.run.validation_seeds][job.label].append(job)
    return list(groups.values())


def score(jobs: list[Job], episodes: int | None) -> list[Group]:
    """Play finished runs on fresh seeds, in the orders and conditions that they trained on."""
    groups = []
    for by_label in comparable(jobs):
        members = [job for alike in by_label.values() for job in alike]
        scenario, orders = members[0].run.scenario, members[0].run.settings.orders
        passengers = 10**6 / len(set(orders))
        count = episodes or int(np.clip(passengers / max(scenario.expected_passengers, 1), 200, 50_000))
        folders, conditions = [job.folder for job in members], members[0].run.settings.conditions
        results = evaluate(folders, scenario, episodes=count, orders=orders, conditions=conditions)
        measure, ssah = _measure(results, "ssah")
        for label, alike in by_label.items():
            runs = {job.run.seed: _measure(results, str(job.folder))[1] for job in alike}
            over_seeds = mean(np.array([estimate.value for estimate in runs.values() if estimate]))
            seconds = max(read_run(job.folder).seconds for job in alike)
            groups.append(Group(scenario.name, label, measure, count, ssah, over_seeds, runs, seconds))
    return groups


def score_table(groups: list[Group]) -> Table:
    """Return every seed of every learner."""
    seeds = sorted({seed for group in groups for seed in group.runs})
    rows = [
        [
            *(group.scenario, group.learner, group.measure, cell(group.mean)),
            *(cell(group.runs.get(seed)) for seed in seeds),
            *(cell(group.ssah), f"{group.episodes:,}", f"{group.longest_seconds:.0f}"),
        ]
        for group in groups
    ]
    header = [
        "scenario",
        "learner",
        "measure",
        "mean",
        *(f"seed {s}" for s in seeds),
        "ssah",
        "episodes",
        "seconds",
    ]
    note = "95% intervals: over training seeds for the mean, over episodes from seed 0 for the rest."
    return Table("Trained agents", header, rows, f"{note} Seconds are the longest run's.", labels=2)
