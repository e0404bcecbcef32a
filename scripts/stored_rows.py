"""Play the built-in policies through the suite, and store their rows. Arguments: only these policies."""

import sys
from functools import partial

from ssmpsp_gym.agents.runs.record import shipped_folders
from ssmpsp_gym.agents.runs.settings import LEARNERS
from ssmpsp_gym.benchmark import run_suite
from ssmpsp_gym.benchmark.policies.loading import BASELINES
from ssmpsp_gym.benchmark.suite.stored import SCENARIO, read_stored, write_stored
from ssmpsp_gym.scenarios.loading import load_scenario
from ssmpsp_gym.workers import open_workers

BUILT_IN = [
    *BASELINES,
    *(
        f"{learner}@{seed}" if seed else learner
        for learner in LEARNERS
        for seed in sorted(shipped_folders(learner, load_scenario(SCENARIO)))
    ),
]


def store(names: list[str]) -> None:
    """Replace the rows of some built-in policies, at both sizes."""
    with open_workers(2) as workers:
        for quick in (True, False):
            rows = read_stored(quick)
            for position, card, error in workers.run([partial(run_suite, name, quick=quick) for name in names]):
                if error:
                    raise SystemExit(f"{names[position]}: {error}")
                rows[names[position]] = card.policies[names[position]]
                write_stored(quick, {name: rows[name] for name in BUILT_IN if name in rows})
                print(names[position], "quick" if quick else "full", flush=True)


if __name__ == "__main__":
    store(sys.argv[1:] or BUILT_IN)
