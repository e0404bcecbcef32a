"""Train default PPO as the attacker of several defenders, and regenerate the table of docs/adversaries.md."""

from functools import partial

import gymnasium as gym
import numpy as np
from pages import put, run_sections, shown, side_by_side
from stable_baselines3 import PPO

from ssmpsp_gym import load_scenario
from ssmpsp_gym.agents.torch_threads import one_thread
from ssmpsp_gym.benchmark import evaluate, run_suite
from ssmpsp_gym.benchmark.suite.tracks.search import SEARCH
from ssmpsp_gym.display.formats import Table

PAGE, STEPS = "docs/adversaries.md", 40_000
SEEDS = {
    "shielded:maskable-ppo-wary@0": [1000],
    "maskable-ppo-wary@0": [1000],
    "robust": [1000],
    "ssah": [1000, 1001, 1002],
}


def attacked(defender: str, training_seed: int) -> tuple[float, float]:
    env, found = gym.make("SSMPSPAttack-v0", defender=defender), []
    with one_thread():
        attacker = PPO("MlpPolicy", env, seed=training_seed).learn(STEPS)
    for episode in range(SEARCH.full.searched.episodes(load_scenario("paper-6"))):
        (observation, info), is_over = env.reset(seed=SEARCH.first_seed(0) + episode), False
        while not is_over:
            observation, _, is_over, _, info = env.step(attacker.predict(observation, deterministic=True)[0])
        found.append(info["risks"])
    return evaluate(defender, risks=np.stack(found)).row(defender).score


def attacker() -> None:
    runs, card = [(defender, seed) for defender, seeds in SEEDS.items() for seed in seeds], run_suite()
    scores = side_by_side([partial(attacked, *run) for run in runs])
    rows = [
        [defender, str(seed), shown(score), shown(card.policies[defender]["search"].cases["worst-found"][:2])]
        for (defender, seed), score in zip(runs, scores, strict=True)
    ]
    header = ["defender", "training seed", "under PPO", "under the search"]
    put(PAGE, "attacker", Table("", header, rows[::-1], labels=2))


if __name__ == "__main__":
    run_sections([attacker])
