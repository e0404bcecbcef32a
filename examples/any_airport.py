"""Train one network for all airports, and score it on the suite's unseen ones. Argument: the number of steps.

Each episode is at a new generated airport, which is never one of the suite's. The reward is the regret, which uses the
episode's future; the network's input, and so the trained policy, never does. It takes about five minutes.
"""

import sys

import torch
from sb3_contrib import MaskablePPO

from ssmpsp_gym.agents import AirportPolicy, ScreeningVecEnv
from ssmpsp_gym.benchmark import run_suite

STEPS = int(sys.argv[1]) if len(sys.argv) > 1 else 1_500_000

torch.set_num_threads(1)  # the network is too small to gain from more
envs = ScreeningVecEnv(scenarios="generated", num_envs=256, conditions="training")
model = MaskablePPO(
    AirportPolicy,
    envs,
    gamma=0,  # a step's regret already holds its effect on the future
    ent_coef=0.1,  # keeps classes that are seldom the best from being dropped early
    learning_rate=lambda share_left: 0.003 * share_left,
    n_steps=32,
    batch_size=512,
    n_epochs=4,
    seed=1000,
)
model.learn(STEPS)
card = run_suite({"mine": model}, quick=True, tracks="unseen")
print(card)
