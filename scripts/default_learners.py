"""Train Stable-Baselines3's learners with every setting at its default, and regenerate their table."""

import itertools

import gymnasium as gym
import numpy as np
import torch
from pages import put
from sb3_contrib import MaskablePPO
from stable_baselines3 import A2C, DQN, PPO

from ssmpsp_gym.benchmark import evaluate
from ssmpsp_gym.benchmark.reports.tables import cell
from ssmpsp_gym.benchmark.statistics import mean
from ssmpsp_gym.display.formats import Table

SEEDS, STEPS = (0, 1, 2), 100_000
# SB3 seeds the env with the training seed, so the scored episodes start well away from those.
FIRST_EPISODE, EPISODES = 10_000, 500

if __name__ == "__main__":
    torch.set_num_threads(1)
    rows = []
    for env_id, learner in itertools.product(["SSMPSPDense-v0", "SSMPSP-v0"], [PPO, MaskablePPO, A2C, DQN]):
        models = {str(seed): learner("MlpPolicy", gym.make(env_id), seed=seed).learn(STEPS) for seed in SEEDS}
        results = evaluate(models, episodes=EPISODES, seed=FIRST_EPISODE)
        shares = [results.row(name).share_of_optimal for name in models]
        rows.append([env_id, learner.__name__, *map(cell, [mean(np.array([each.value for each in shares])), *shares])])
    header = ["env", "learner", "mean", *(f"seed {seed}" for seed in SEEDS)]
    put("docs/results.md", "defaults", Table("", header, rows, labels=2))
