"""Run by test_workers.py in a process of its own: a sweep and a benchmark on two Ray nodes on the loopback address."""

import contextlib
import json
import os
import sys
import threading
import time
from pathlib import Path

import ray._private.node
import ray.cluster_utils

from ssmpsp_gym.benchmark import load_results, run_suite
from ssmpsp_gym.cli import main
from ssmpsp_gym.workers import open_workers

# Ray's API server asks cloud metadata addresses where it runs, even with usage statistics off. Tasks need none.
assert ray._private.node.Node.start_api_server
ray._private.node.Node.start_api_server = lambda *args, **kwargs: None

NODE = {"num_cpus": 1, "node_ip_address": "127.0.0.1", "include_dashboard": False, "object_store_memory": 10**8}
# On the second node it stops in mid-episode, and says so. On the first it waits for that, so both nodes get work.
POLICY = """
import os, pathlib, time
import numpy as np

class Slow:
    def predict(self, observations, *_, **__):
        reached, node = pathlib.Path({reached!r}), os.environ.get("TEST_NODE")
        if node == "second":
            reached.touch()
            time.sleep(300)
        while node == "first" and not reached.exists():
            time.sleep(0.05)
        return np.where(observations[:, 0] > 0.1, 7, 0), None
"""
SETTINGS = {"steps": 2048, "num_envs": 32, "checkpoints": 1, "validation_passengers": 100}


def add_node(cluster, name):
    # Nodes start elsewhere, so they cannot lean on the driver's folder.
    with contextlib.chdir(sys.argv[1]):
        os.environ["TEST_NODE"] = name
        node = cluster.add_node(**NODE)
        del os.environ["TEST_NODE"]
    return node


def benchmark_loses_a_node(cluster, doomed):
    reached = Path("reached").absolute()
    Path("slow.py").write_text(POLICY.format(reached=str(reached)))

    def end_the_node():
        while not reached.exists():
            time.sleep(0.05)
        cluster.remove_node(doomed, allow_graceful=False)

    threading.Thread(target=end_the_node, daemon=True).start()
    command = ["benchmark", "coupled", "-p", "slow.py:Slow,random", "--episodes", "5", "--orders", "random,late"]
    assert main([*command, "--output", "on-ray", "--ray", cluster.address]) == 0 and reached.exists()
    assert main([*command, "--output", "here"]) == 0
    assert load_results("on-ray").rows() == load_results("here").rows()


def a_task_that_always_dies_gets_three_tries(cluster):
    tries = Path("tries").absolute()

    def die():
        with tries.open("a") as file:
            file.write("x")
        os._exit(1)

    with open_workers(1, cluster.address) as workers:
        (outcome,) = workers.run([die])
    assert outcome.error and tries.read_text() == "xxx"


def a_sweep_brings_its_run_folder_back(cluster):
    sweep = {"learners": ["ppo"], "scenarios": ["coupled"], "seeds": [0], "episodes": 5, "settings": SETTINGS}
    Path("sweep.json").write_text(json.dumps(sweep))
    assert main(["sweep", "sweep.json", "--output", "out", "--ray", cluster.address]) == 0
    assert json.loads(Path("out/coupled/ppo/seed-0/run.json").read_text())["finished"]


def the_suite_gives_what_it_gives_here(cluster):
    options = {"quick": True, "tracks": ["nominal", "search"]}
    assert run_suite("random", "small", ray=cluster.address, **options) == run_suite("random", "small", **options)


if __name__ == "__main__":
    cluster = ray.cluster_utils.Cluster()
    try:
        add_node(cluster, "first")
        benchmark_loses_a_node(cluster, add_node(cluster, "second"))
        a_task_that_always_dies_gets_three_tries(cluster)
        a_sweep_brings_its_run_folder_back(cluster)
        the_suite_gives_what_it_gives_here(cluster)
    finally:
        cluster.shutdown()
