"""Stock MaskablePPO, then the same with this package's features and shaping. Argument: training steps."""

import sys

from sb3_contrib import MaskablePPO

from ssmpsp_gym.agents import ScreeningFeatures, ScreeningVecEnv, ShapedReward
from ssmpsp_gym.benchmark import evaluate

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 500_000
settings = {
    "n_steps": 32,
    "batch_size": 512,
    "n_epochs": 4,
    "gamma": 1.0,
    "learning_rate": 1e-3,
    "seed": 1000,
}

stock = MaskablePPO("MlpPolicy", ScreeningVecEnv("small", 64), **settings)

envs = ScreeningVecEnv("small", 64, skip_empty=True, reward="gain", stagger=True)
features = {"features_extractor_class": ScreeningFeatures, "features_extractor_kwargs": {"scenario": "small"}}
helped = MaskablePPO("MlpPolicy", ShapedReward(envs, "small"), policy_kwargs=features, **settings)

print(evaluate({"stock": stock.learn(steps), "helped": helped.learn(steps)}, "small"))
