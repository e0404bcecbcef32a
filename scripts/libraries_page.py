"""Run the learners of docs/libraries.md as written, with three seeds, and regenerate its table."""

import re

import numpy as np
import torch
from pages import ROOT, put

from ssmpsp_gym.benchmark.reports.tables import cell
from ssmpsp_gym.benchmark.statistics import Estimate, mean
from ssmpsp_gym.display.formats import Table

PAGE, SEEDS = "docs/libraries.md", (0, 1, 2)
LEARNERS = {"torchrl": "TorchRL's PPO", "tianshou": "Tianshou's DQN"}


def share_of_optimum(library: str, seed: int) -> Estimate:
    opening, *sections = re.findall(r"^```python\n(.*?)^```", (ROOT / PAGE).read_text(), re.DOTALL | re.MULTILINE)
    names: dict = {}
    np.random.seed(seed)  # noqa: NPY002  (Tianshou explores with the global generator)
    exec(opening.replace("100_000, 0", f"100_000, {seed}") + next(code for code in sections if library in code), names)
    return names["results"].row("mine").share_of_optimal


if __name__ == "__main__":
    torch.set_num_threads(1)
    rows = []
    for library, learner in LEARNERS.items():
        shares = [share_of_optimum(library, seed) for seed in SEEDS]
        rows.append([learner, *map(cell, [mean(np.array([share.value for share in shares])), *shares])])
    put(PAGE, "reached", Table("", ["learner", "mean", *(f"seed {seed}" for seed in SEEDS)], rows))
