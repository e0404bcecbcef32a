"""Time each piece of work beside its peer, and write docs/speed.md. Run it on an idle machine. Arguments: sections."""

import statistics
import subprocess
import sys
import tempfile
import textwrap
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
from pages import fill
from plain_induction import plain_value
from waits import waits

from ssmpsp_gym import Scenario, load_scenario
from ssmpsp_gym.baselines import SSAH, Adaptive, ExactDP, hindsight_value
from ssmpsp_gym.benchmark import evaluate
from ssmpsp_gym.display.formats import Table, as_markdown
from ssmpsp_gym.envs.rollout import play
from ssmpsp_gym.model.episodes import first_episodes

REPEATS = 5
PAPER = load_scenario("paper-6")


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def medians(*works: Callable[[], object]) -> list[float]:
    """Warm up once, then take turns."""
    rounds = [[seconds(work) for work in works] for _ in range(1 + REPEATS)][1:]
    return [statistics.median(times) for times in zip(*rounds, strict=True)]


def single_env(name: str, steps: int) -> Callable[[], None]:
    env = gym.make(name)
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = [env.action_space.sample().tolist() for _ in range(steps)]

    def work() -> None:
        for action in actions:
            if any(env.step(action)[2:4]):
                env.reset()

    return work


def vector_env(name: str, size: int, steps: int, **options: object) -> Callable[[], None]:
    envs = gym.make_vec(name, num_envs=size, **options)
    envs.reset(seed=0)
    actions = np.random.default_rng(0).integers(envs.single_action_space.n, size=(16, size))

    def work() -> None:
        for step in range(steps):
            envs.step(actions[step % 16])

    return work


def python(code: str) -> str:
    return subprocess.run([sys.executable, "-c", code], check=True, capture_output=True, text=True).stdout


def against_peers() -> Table:
    rows = []

    def add(work: str, count: int, unit: str, ours: Callable, theirs: Callable) -> None:
        times = medians(ours, theirs)
        rates = [f"{float(f'{count / taken:.2g}'):,.0f}" for taken in times]
        rows.append([f"{work} ({unit}/s)" if unit != "steps" else work, *rates, f"{times[1] / times[0]:.2g}×"])

    plain, dense, peer = "SSMPSP-v0", "SSMPSPDense-v0", "CartPole-v1"
    for name, steps in {plain: 72_000, dense: 72_000, "SSMPSPAirports-v0": 7200, "SSMPSPAttack-v0": 240}.items():
        add(f"{name}, single", steps, "steps", single_env(name, steps), single_env(peer, steps))
    for name, size, options in (
        (plain, 256, {}),
        (dense, 256, {}),
        (plain, 4096, {}),
        (plain, 4096, {"skip_empty": True}),
    ):
        works = vector_env(name, size, 3601, **options), vector_env(peer, size, 3601)
        work = f"{name}, {size} sub-envs{', skip_empty' if options else ''}"
        add(work, size * 3601, "steps", *works)

    # Few enough stages to repeat, and enough arrivals that capacity binds and the envelope has all its lines.
    short = PAPER.replace(stages=300, arrival_probability=0.9, capacities={"D2": 60, "D3": 80, "D5": 100})
    assert abs(ExactDP(short, "full").value - plain_value(short)) < 1e-10
    works = (lambda: ExactDP(short, "full").value), partial(plain_value, short)
    add("full DP", 61 * 81 * 101 * 300, "states", *works)
    return Table("", ["steps a second", "ours", "the peer's", "ratio"], rows)


def decide_one_by_one(policy: Adaptive, scenario: Scenario) -> float:
    env = gym.make("SSMPSP-v0", scenario=scenario, skip_empty=True)
    (observation, _), state, done, times = env.reset(seed=0), None, False, []
    while not done:
        start = time.perf_counter()
        action, state = policy.predict(observation, state)
        times.append(time.perf_counter() - start)
        observation, _, done, _, _ = env.step(action)
    return statistics.mean(times)


def env_share_of_training() -> float:
    """Return the share of a tuned MaskablePPO's time that goes to the dense env's steps and masks."""
    from ssmpsp_gym.agents import ScreeningVecEnv, train
    from ssmpsp_gym.agents.runs.record import read_run

    spent = []

    def watch(name: str) -> None:
        method = getattr(ScreeningVecEnv, name)

        def timed(*arguments: object, **keywords: object) -> object:
            start = time.perf_counter()
            result = method(*arguments, **keywords)
            spent.append(time.perf_counter() - start)
            return result

        setattr(ScreeningVecEnv, name, timed)

    watch("step_wait")
    watch("env_method")
    with tempfile.TemporaryDirectory() as folder:
        total = read_run(train(PAPER, folder, settings={"checkpoints": 1})).seconds
    return sum(spent) / total


def alone() -> Table:
    large, ssah = load_scenario("large"), SSAH(PAPER)
    episode, large_episode = (first_episodes(scenario, [0])[0] for scenario in (PAPER, large))
    coupled, capacities = load_scenario("coupled"), {"A": 40, "B": 15, "C": 25}
    checkpoint = coupled.replace(stages=900, capacities=capacities, classes=coupled.classes[:7])
    works = {
        "all eight paper optima": lambda: [ExactDP(f"paper-{level}").value for level in range(1, 9)],
        "a checkpoint's DP, exponential risk": lambda: ExactDP(checkpoint).value,
        "the same, beta risk": lambda: (
            ExactDP(checkpoint.replace(risk={"distribution": "beta", "a": 2, "b": 20})).value
        ),
        "evaluate the wary agent": partial(evaluate, "maskable-ppo-wary"),
        "the same, shielded": partial(evaluate, "shielded:maskable-ppo-wary"),
        "SSAH's preprocessing, paper-6": lambda: SSAH(PAPER),
        "hindsight optimum of an episode, paper-6": lambda: hindsight_value(PAPER, episode),
        "hindsight optimum of an episode, large": lambda: hindsight_value(large, large_episode),
        "1,000 SSAH episodes, paper-6": lambda: play(ssah, PAPER, first_episodes(PAPER, range(1000))),
        "adaptive's preparation, large": lambda: Adaptive(large),
    }
    times = dict(zip(works, medians(*works.values()), strict=True))
    adaptive = Adaptive(large)
    times["adaptive's mean decision, large"] = statistics.median(
        decide_one_by_one(adaptive, large) for _ in range(REPEATS)
    )
    bare, ours = medians(
        partial(python, "import gymnasium"),
        partial(python, "import gymnasium; gymnasium.make('ssmpsp_gym:SSMPSP-v0')"),
    )
    times["import and gym.make, beyond importing gymnasium"] = ours - bare
    rows = [[work, f"{1000 * taken:.3g} ms" if taken < 0.1 else f"{taken:.2f} s"] for work, taken in times.items()]
    rows.append(["the env's share of maskable-ppo's training, one run", f"{env_share_of_training():.0%}"])
    return Table("", ["work", "time"], rows)


_IN_A_NEW_PROCESS = """
import re, time, gymnasium as gym, numpy as np, ssmpsp_gym
from ssmpsp_gym.baselines import SSAH, ExactDP
from ssmpsp_gym.benchmark import evaluate
evaluate("greedy", "coupled", episodes=1)
def scaled(name):
    base = ssmpsp_gym.load_scenario(name)
    return base.replace(stages=base.stages * n, capacities={{key: n * units for key, units in base.capacities.items()}})
n, paper = {scale}, ssmpsp_gym.load_scenario("paper-6")
longer = scaled("paper-6")
start = time.perf_counter()
try:
{work}
except ssmpsp_gym.TooLargeError:
    print("refused")
print(time.perf_counter() - start, re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""
_STEP = """
envs = gym.make_vec("SSMPSP-v0", {})
envs.reset(seed=0)
actions = np.full(envs.num_envs, 5)
for _ in range(envs.scenario.stages):
    envs.step(actions)
"""
_FULL_DP = "ExactDP(scaled('paper-1'), 'full').value"
_GROWING = {
    "nothing (libraries and kernels loaded)": "pass",
    "an episode in 4,096 sub-envs; 40,960": _STEP.format("4096 * n"),
    "an episode of 3,600 stages in 4,096 sub-envs; 36,000": _STEP.format("4096, scenario=longer"),
    "SSAH's preprocessing, 3,600 stages; 36,000": "SSAH(longer)",
    "evaluate SSAH and the optimum, 100 episodes of 3,600 stages; 36,000": "evaluate([], longer, episodes=100)",
    "greedy without those references": "evaluate('greedy', longer, episodes=100, references=False)",
    "evaluate SSAH and the optimum, 1,000 episodes; 10,000": "evaluate([], paper, episodes=1000 * n)",
}


def write_flights(path: Path, count: int) -> None:
    """A made-up year of one airport's departures."""
    rng = np.random.default_rng(0)
    times = pd.Timestamp("2024-01-01") + pd.to_timedelta(np.sort(rng.integers(366 * 24 * 60, size=count)), "min")
    columns = {"date": times.strftime("%Y-%m-%d"), "sched_dep_time": times.strftime("%H:%M"), "origin": "ATL"}
    columns |= {"carrier": rng.choice(["DL", "WN", "NK"], count), "flight": np.arange(count) % 5000}
    columns |= {"dest": rng.choice(["LGA", "MCO", "LAX"], count), "seats": rng.integers(50, 300, count)}
    columns |= {name: rng.integers(1, 3000, count) for name in ("distance", "air_time", "gate", "aircraft")}
    pd.DataFrame(columns).to_csv(path, index=False)


def growth() -> Table:
    def measure(work: str, scale: int) -> str:
        printed = python(_IN_A_NEW_PROCESS.format(scale=scale, work=textwrap.indent(work, "    ")))
        if printed.startswith("refused"):
            return "refused as too large"
        taken, kilobytes = map(float, printed.split())
        return f"{taken:.2f} s, {kilobytes / 1024:.0f} MB"

    rows = [[name, measure(work, 1), measure(work, 10)] for name, work in _GROWING.items()]
    with tempfile.TemporaryDirectory() as folder:
        for scale in (1, 10):
            write_flights(Path(folder, f"{scale}.csv"), 40_000 * scale)
        read = f"ssmpsp_gym.scenario_from_schedule({folder!r} + f'/{{n}}.csv')"
        rows.append(["a schedule of 40,000 flights in 11 columns; 400,000", measure(read, 1), measure(read, 10)])
    rows.append(["full DP of paper-1", measure(_FULL_DP, 1), measure(_FULL_DP, 10)])
    return Table("", ["work", "usual size", "ten times"], rows)


if __name__ == "__main__":
    by_name = {section.__name__: section for section in (waits, against_peers, alone, growth)}
    for wanted in sys.argv[1:] or by_name:
        fill("docs/speed.md", wanted, as_markdown(by_name[wanted]()))
