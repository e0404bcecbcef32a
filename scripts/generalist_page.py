"""Train and ship the generalist, and regenerate docs/airports.md. Arguments: only these sections.

`figures` reads the suite's stored rows, so `make stored-rows` comes between it and `training`.
"""

import cProfile
import pstats
import runpy
import sys

from pages import ROOT, fill, put, run_sections, shown
from shipping import ship, train_sweep

from ssmpsp_gym.agents.runs.record import read_run
from ssmpsp_gym.benchmark import evaluate, run_suite
from ssmpsp_gym.benchmark.reports.tables import cell
from ssmpsp_gym.display.formats import Table

PAGE, ABLATION = "docs/airports.md", "generalist, seed 0, without the fluid entries"
EPISODES = {"paper-6": 300, "laguardia": 1000, "coupled": 30_000, "large": 300}


def training() -> None:
    for job in train_sweep("generalist")[0]:
        ship(job, f"seed-{job.run.seed}")


def figures() -> None:
    jobs = train_sweep("generalist")[0] + train_sweep("generalist-without-fluid")[0]
    learnt = dict(zip(["generalist@0", "generalist@1", "generalist@2", ABLATION], jobs, strict=True))
    policies = {name: name for name in [*learnt, "adaptive", "ssah"]} | {ABLATION: learnt[ABLATION].folder}
    card = run_suite({ABLATION: policies[ABLATION]}, tracks="unseen")
    results = [evaluate(policies, scenario, episodes=episodes, workers=2) for scenario, episodes in EPISODES.items()]
    rows = []
    for name in policies:
        unseen, plain = card.policies[name]["unseen"], [each.row(name) for each in results]
        row = [name, shown((unseen.mean, unseen.mean_half_width)), shown((unseen.lowest, unseen.lowest_half_width))]
        row += [cell(each.share_of_optimal or each.score) for each in plain]
        rows.append([*row, f"{read_run(learnt[name].folder).seconds / 60:.0f}" if name in learnt else "-"])
    put(PAGE, "figures", Table("", ["policy", "unseen: mean", "unseen: lowest", *EPISODES, "minutes"], rows))


def example() -> None:
    """Run the example as written, and find how much of `learn` went to the env."""
    sys.argv[1:] = []
    with cProfile.Profile() as profile:
        card = runpy.run_path(str(ROOT / "examples" / "any_airport.py"))["card"]
    seconds = {
        (file.rpartition("/")[2], name): times[3] for (file, _, name), times in pstats.Stats(profile).stats.items()
    }
    learning, unseen = seconds["ppo_mask.py", "learn"], card.policies["mine"]["unseen"]
    share, score = seconds["vec_env.py", "step_wait"] / learning, shown((unseen.mean, unseen.mean_half_width))
    text = (
        f"It trains for {learning / 60:.1f} minutes, of which the env takes {share:.0%}. It scores {score} in the\n"
        f"quick `unseen` track, where the best planner has {card.policies['adaptive']['unseen'].mean:.3f}.\n"
    )
    fill(PAGE, "example", text)


if __name__ == "__main__":
    run_sections([training, figures, example])
