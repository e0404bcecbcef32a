import multiprocessing
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
import warnings
from functools import partial
from pathlib import Path

import pytest
from support import Always

from ssmpsp_gym.benchmark import as_policy, evaluate
from ssmpsp_gym.display.plain import to_plain
from ssmpsp_gym.workers import open_workers

pytestmark = pytest.mark.processes


def test_a_death_or_an_error_fails_one_task_alone():
    tasks = [partial(os._exit, 3), lambda: 1 // 0, lambda: warnings.warn("heard", stacklevel=1) or "done"]
    with open_workers(1) as workers, pytest.warns(match="heard"):
        outcomes = [(result, str(error)) for _, result, error in sorted(workers.run(tasks))]
    assert "EXIT(3)" in outcomes[0][1] and "ZeroDivisionError" in outcomes[1][1] and outcomes[2] == ("done", "None")


@pytest.mark.filterwarnings("ignore:.*cannot be copied")
def test_a_benchmark_does_not_depend_on_its_workers(ssmpsp):
    for folder, action in (("v1", 1), ("v2", 2)):
        Path(folder).mkdir()
        Path(folder, "chosen.py").write_text(f"def action(): return {action}")
        code = "import chosen\nfrom ssmpsp_gym.benchmark import as_policy\nP = as_policy(lambda _: chosen.action())"
        Path(folder, "policy.py").write_text(code)
    locked = Always(3)
    locked.lock = threading.Lock()
    policies = ["random", "adaptive", "v1/policy.py:P", "v2/policy.py:P", as_policy(lambda _: 4), locked]
    orders = {"random": "random", "shuffled": lambda risks, rng: rng.permutation(risks)}
    play = partial(evaluate, policies, "coupled", episodes=6, orders=orders, search_budget=20, decoys=[1])
    with pytest.warns(match="Always is played in this process"):
        assert to_plain(play(workers=2)) == to_plain(play())


def test_a_policys_fault_on_a_worker_gets_one_line(ssmpsp):
    Path("faulty.py").write_text("class P:\n    def predict(self, *_, **__):\n        return 1 // 0")
    line = ssmpsp.refuses("benchmark", "coupled", "-p", "faulty.py:P", "--episodes", 2, "--workers", 2)
    assert line.startswith("error: P.predict, given a batch of 2, raised ZeroDivisionError") and ":3: " in line


def test_ray_on_two_nodes_of_which_one_ends(ssmpsp):
    pytest.importorskip("ray")
    pytest.importorskip("stable_baselines3")
    # Without cluster mode, Ray keeps to the loopback address.
    environment = os.environ | {"RAY_USAGE_STATS_ENABLED": "0", "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
    with tempfile.TemporaryDirectory() as short_path:  # socket paths have a length limit
        # Ray lowers its workers' priority, which starves them beside other tests.
        environment |= {"RAY_TMPDIR": short_path, "HOME": short_path, "RAY_worker_niceness": "0"}
        script = Path(__file__).with_name("on_ray.py")
        subprocess.run([sys.executable, script, short_path], env=environment, check=True, timeout=400)


def test_workers_share_the_cores(monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS")
    monkeypatch.setattr("loky.cpu_count", lambda: 6)
    with open_workers(2) as workers:
        assert [outcome.result for outcome in workers.run([lambda: os.environ["OMP_NUM_THREADS"]])] == ["3"]
    assert "OMP_NUM_THREADS" not in os.environ


def test_a_task_may_start_a_process():
    def start_one():
        process = multiprocessing.get_context("spawn").Process(target=os._exit, args=(7,))
        process.start()
        process.join()
        return process.exitcode

    with open_workers(1) as workers:
        assert [outcome.result for outcome in workers.run([start_one])] == [7]


def test_a_task_whose_worker_is_killed_starts_once_more(tmp_path):
    def dies_once():
        if not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return "done"

    with open_workers(1) as workers:
        first, second = sorted(workers.run([dies_once, lambda: os.kill(os.getpid(), signal.SIGKILL)]))
    assert first.result == "done" and "died 2 times" in str(second.error) and "memory" in str(second.error)


SCRIPT = """
import os, resource, signal, sys, time
from ssmpsp_gym.workers import open_workers
{}
    with open_workers({}) as workers:
        print({{str(each.error or each.result) for each in workers.run([int] * {})}})
"""


def run_script(folder, opening, workers):
    (folder / "script.py").write_text(SCRIPT.format(opening, workers, workers))
    return subprocess.run(
        [sys.executable, folder / "script.py"], capture_output=True, text=True, start_new_session=True
    )


def test_a_script_needs_no_main_guard(tmp_path):
    assert run_script(tmp_path, "if True:", 2).stdout == "{'0'}\n"


def test_ctrl_c_while_a_worker_starts_prints_nothing(tmp_path):
    """Python imports `sitecustomize` as it starts, so this one interrupts both processes at that time."""
    (tmp_path / "sitecustomize.py").write_text(
        "import os, signal, sys, time\n"
        "if '--process-name' in sys.orig_argv:\n    os.killpg(0, signal.SIGINT)\n    time.sleep(60)"
    )
    opening = "sys.excepthook = lambda kind, *_: print(kind.__name__)\nos.environ['PYTHONPATH'] = sys.path[0]\nif True:"
    done = run_script(tmp_path, f"signal.signal(signal.SIGINT, signal.default_int_handler)\n{opening}", 1)
    assert (done.stdout, done.stderr) == ("KeyboardInterrupt\n", "")


def test_a_death_leaves_the_other_workers_tasks_running(tmp_path):
    def outlives_the_other():
        with (tmp_path / "starts").open("a") as file:
            file.write("x")
        while not (tmp_path / "reported").exists():
            time.sleep(0.01)

    with open_workers(2) as workers:
        outcomes = workers.run([outlives_the_other, partial(os._exit, 3)])
        assert next(outcomes).error
        (tmp_path / "reported").touch()
        assert next(outcomes) == (0, None, None) and (tmp_path / "starts").read_text() == "x"


def test_too_few_file_descriptors_mean_fewer_workers(tmp_path):
    opening = "if __name__ == '__main__':\n    resource.setrlimit(resource.RLIMIT_NOFILE, (20, 20))"
    done = run_script(tmp_path, opening, 12)
    assert done.stdout == "{'0'}\n" and "workers are used: Too many open files" in done.stderr
