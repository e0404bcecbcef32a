"""The waits that users meet, in this checkout and in the first release, taking turns."""

import io
import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from pages import ROOT

from ssmpsp_gym.baselines import ExactDP
from ssmpsp_gym.benchmark import evaluate
from ssmpsp_gym.display.formats import Table

FIRST_RELEASE = "e8e5532"
REPEATS = 3
GOOD_SHARE = 0.995
COMMANDS = [
    "benchmark paper-6 --episodes 100",
    "solve paper-6",
    "benchmark paper-6 -p robust --episodes 20 --search-budget 300",
    "benchmark large --episodes 200",
]
_MAIN = "import sys; from ssmpsp_gym.cli import main; sys.exit(main())"


def _command_seconds(command: str, tree: Path, cache: Path) -> float:
    """Python looks in the working folder first, so `tree` is the code that runs."""
    start, environment = time.perf_counter(), os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    arguments = [sys.executable, "-c", _MAIN, *command.split()]
    subprocess.run(arguments, cwd=tree, env=environment, check=True, capture_output=True)
    return time.perf_counter() - start


def _cold_seconds(tree: Path, cache: Path) -> float:
    with tempfile.TemporaryDirectory() as empty:
        return _command_seconds(COMMANDS[0], tree, Path(empty))


def _training_seconds(tree: Path, cache: Path) -> float:
    """Time a whole run, less the training after the first checkpoint that was good enough."""
    from ssmpsp_gym.agents.runs.record import read_run

    with tempfile.TemporaryDirectory() as folder:
        whole = _command_seconds(f"train paper-6 --output {folder}", tree, cache)
        run = read_run(Path(folder))
    seeds = run.validation_seeds
    optimum = evaluate({"best": ExactDP}, episodes=len(seeds), seed=seeds.start).played["best"]["random"].gain.mean()
    steps = next(point["steps"] for point in run.curve if point["gain"] >= GOOD_SHARE * optimum)
    return whole - run.seconds * (1 - steps / run.curve[-1]["steps"])


def waits() -> Table:
    """Return median times. Each kernel is compiled beforehand, unless the row says otherwise."""
    works: dict[str, Callable[[Path, Path], float]] = {
        f"{COMMANDS[0]}, with an empty numba cache": _cold_seconds,
        **{command: partial(_command_seconds, command) for command in COMMANDS},
        f"train paper-6, to {GOOD_SHARE} of the optimum in validation": _training_seconds,
    }
    archive = subprocess.run(["git", "archive", FIRST_RELEASE], cwd=ROOT, check=True, capture_output=True).stdout
    rows = []
    with tempfile.TemporaryDirectory() as old, tempfile.TemporaryDirectory() as cache:
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(old, filter="tar")
        for tree in (Path(old), ROOT):
            for command in COMMANDS[:2]:
                _command_seconds(command, tree, Path(cache))
        for name, work in works.items():
            rounds = [[work(tree, Path(cache)) for tree in (Path(old), ROOT)] for _ in range(REPEATS)]
            before, now = map(statistics.median, zip(*rounds, strict=True))
            rows.append([name, f"{before:.1f} s", f"{now:.1f} s", f"{before / now:.1f}×"])
    return Table("", ["ssmpsp ...", "first release", "now", "speed-up"], rows)
