"""Regenerate the paper's part of docs/results.md, and the pictures of an episode and of a plan."""

import gymnasium as gym
from matplotlib.image import imsave
from pages import PICTURES, put

from ssmpsp_gym import baselines
from ssmpsp_gym.benchmark import worst_plan
from ssmpsp_gym.benchmark.tracing import draw_episode, trace
from ssmpsp_gym.display.formats import Table
from ssmpsp_gym.experiments.paper import Reproduction, draw_figures

PAGE = "docs/results.md"


def paper() -> None:
    _, table_4, _ = Reproduction.compute(300, 0, lambda done, total: None).tables()
    header, *rows = ([*row[:2], *row[3:]] for row in [table_4.header, *table_4.rows])  # the partitions are the same
    put(PAGE, "table_4", Table("", header, rows))
    draw_figures(PICTURES, 0)


def episode() -> None:
    env, policy = gym.make("SSMPSP-v0", render_mode="rgb_array", skip_empty=True), baselines.SSAH("paper-6")
    (observation, _), state = env.reset(seed=0), None
    while observation[1] > 0.2:
        action, state = policy.predict(observation, state)
        observation, *_ = env.step(action)
    imsave(PICTURES / "episode.png", env.render())
    draw_episode(trace("ssah", order="increasing+late"), policy.scenario, "ssah", PICTURES / "trace.png")
    worst_plan("empirical").draw(PICTURES / "plan.png", overwrite=True)


if __name__ == "__main__":
    paper()
    episode()
