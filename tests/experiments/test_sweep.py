import sys
import time
from pathlib import Path

import psutil
import pytest

pytest.importorskip("stable_baselines3")

SWEEP = """
learners = ["maskable-ppo"]
scenarios = ["coupled"]
seeds = [0, 1]
episodes = 20

[settings]
steps = 4096
num_envs = 32
checkpoints = 2
validation_passengers = 500
"""


@pytest.mark.processes
def test_a_failed_run_stops_no_other_and_a_second_call_skips_finished_ones(ssmpsp):
    Path("sweep.toml").write_text(SWEEP)
    obstacle = Path("out/coupled/maskable-ppo/seed-0/notes.txt")
    obstacle.parent.mkdir(parents=True)
    obstacle.write_text("mine")
    first = ssmpsp.json("sweep", "sweep.toml", "--output", "out", status=1)
    assert (first["trained"], list(first["failed"]), list(first["groups"][0]["runs"])) == (
        1,
        [str(obstacle.parent)],
        ["1"],
    )
    obstacle.unlink()
    second = ssmpsp.json("sweep", "sweep.toml", "--output", "out")
    assert (second["trained"], second["skipped"]) == (1, 1)
    assert second["groups"][0]["runs"]["1"] == first["groups"][0]["runs"]["1"]
    assert Path("out/curves-1-coupled.png").exists()
    Path("sweep.toml").write_text(SWEEP.replace("4096", "8192"))
    assert "other settings" in ssmpsp.refuses("sweep", "sweep.toml", "--output", "out")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("seeds", "seed", "did you mean 'seeds'"),
        ("steps = 4096", "episodes = 9", "top-level key"),
        ("[0, 1]", "[0, 0]", "would share"),
        ("coupled", "couple", "did you mean 'coupled'"),
    ],
)
def test_a_faulty_file_trains_nothing(ssmpsp, old, new, cause):
    Path("sweep.toml").write_text(SWEEP.replace(old, new))
    assert cause in ssmpsp.refuses("sweep", "sweep.toml") and not Path("runs").exists()


@pytest.mark.processes
def test_a_killed_sweep_leaves_no_worker_behind(ssmpsp):
    Path("sweep.toml").write_text(SWEEP.replace("4096", "100_000_000"))
    code = "from ssmpsp_gym.cli import main; main('sweep sweep.toml --output out --workers 1'.split())"
    sweep = psutil.Popen([sys.executable, "-c", code])
    while sweep.poll() is None and not list(Path("out").rglob("checkpoint.pt")):
        time.sleep(0.05)
    workers = sweep.children()
    sweep.kill()
    _, listed = psutil.wait_procs(workers, timeout=5)
    alive = [worker for worker in listed if worker.status() != psutil.STATUS_ZOMBIE]
    for worker in alive:
        worker.kill()
    assert workers and not alive
