"""NUMBA_DISABLE_JIT=1 is the usual way to debug a kernel, so kernels must also run as plain Python."""

import os
import subprocess
import sys

import pytest

PROGRAM = """
import gymnasium as gym, numpy as np
from ssmpsp_gym.benchmark import evaluate
from ssmpsp_gym.benchmark.policies.loading import BASELINES

dense = [gym.make_vec("SSMPSPDense-v0", 2, scenario=name, observation="history") for name in ("small", "coupled")]
for envs in [*dense, gym.wrappers.vector.FlattenObservation(gym.make_vec("SSMPSPAirports-v0", 2, scenarios="coupled"))]:
    envs.reset(seed=0)
    for _ in range(40):
        observations, rewards, *_ = envs.step(np.array([1, 5]))
        print(observations.sum(), rewards.sum())
results = evaluate([*BASELINES, "forecaster", "shielded:greedy"], "coupled", episodes=2)
print(*(results.row(name).score.value for name in results.policies))
"""


@pytest.mark.processes
def test_kernels_give_the_same_without_the_jit():
    def numbers(switch):
        environment = os.environ | {"NUMBA_DISABLE_JIT": switch}
        printed = subprocess.check_output([sys.executable, "-c", PROGRAM], env=environment, text=True)
        return [float(word) for word in printed.split()]

    assert numbers("1") == pytest.approx(numbers("0"), abs=1e-4)
