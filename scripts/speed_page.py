"""Time the envs beside CartPole, and write the table of docs/results.md. Run it on an idle machine."""

import statistics
import timeit
from collections.abc import Callable

import gymnasium as gym
from pages import put

from ssmpsp_gym.display.formats import Table

REPEATS = 5
# Each env's id, its number of sub-envs, and the steps to time.
TIMED = [
    ("SSMPSP-v0", None, 72_000),
    ("SSMPSPDense-v0", None, 72_000),
    ("SSMPSPAirports-v0", None, 7200),
    ("SSMPSP-v0", 4096, 3601),
    ("SSMPSPDense-v0", 256, 3601),
]


def stepping(name: str, size: int | None, steps: int) -> Callable[[], None]:
    env = gym.make_vec(name, size) if size else gym.make(name)
    env.reset(seed=0)
    actions = [env.action_space.sample() if size else int(env.action_space.sample()) for _ in range(steps)]

    def work() -> None:
        for action in actions:
            if env.step(action)[2] is True:  # a vector env resets by itself
                env.reset()

    return work


if __name__ == "__main__":
    rows = []
    for name, size, steps in TIMED:
        works = [stepping(each, size, steps) for each in (name, "CartPole-v1")]
        rounds = [[timeit.timeit(work, number=1) for work in works] for _ in range(1 + REPEATS)][1:]
        ours, peers = map(statistics.median, zip(*rounds, strict=True))
        rate = float(f"{steps * (size or 1) / ours:.2g}")
        rows.append([name, str(size or "single"), f"{rate:,.0f}", f"{peers / ours:.2g}×"])
    put("docs/results.md", "speed", Table("", ["env", "sub-envs", "steps a second", "against CartPole"], rows))
