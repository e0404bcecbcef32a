"""Play the built-in policies through the suite, and store their rows. Arguments: only these policies or tracks."""

import sys
from functools import partial

from ssmpsp_gym.agents.runs.settings import LEARNERS
from ssmpsp_gym.benchmark import run_suite
from ssmpsp_gym.benchmark.policies.loading import BASELINES, shipped_seeds
from ssmpsp_gym.benchmark.suite.stored import SCENARIO, read_stored, write_stored
from ssmpsp_gym.benchmark.suite.version import TRACKS
from ssmpsp_gym.scenarios.loading import load_scenario
from ssmpsp_gym.workers import open_workers


def with_seeds(name: str) -> list[str]:
    seeds = shipped_seeds(name, load_scenario(SCENARIO))
    return [f"{name}@{seed}" for seed in seeds] if seeds[1:] else [name] if seeds else []


# The slowest come first, so that two workers end together.
NETWORKS = ["shielded:maskable-ppo-wary", "shielded:forecaster", *LEARNERS]
BUILT_IN = [*(each for name in NETWORKS for each in with_seeds(name)), "shielded:ssah", *BASELINES]


def store(names: list[str], tracks: list[str]) -> None:
    """Replace some tracks of some built-in policies, in the quick suite and in the full one."""
    calls = [partial(run_suite, name, quick=quick, tracks=tracks) for quick in (True, False) for name in names]
    with open_workers(2) as workers:
        for position, card, error in workers.run(calls):
            (name,) = calls[position].args
            if error:
                raise SystemExit(f"{name}: {error}")
            rows = read_stored(card.quick)
            rows[name] = rows.get(name, {}) | card.policies[name]
            write_stored(card.quick, {each: rows[each] for each in BUILT_IN if each in rows})
            print(name, "quick" if card.quick else "full", flush=True)


if __name__ == "__main__":
    policies = [each for each in sys.argv[1:] if each not in TRACKS]
    store(policies or BUILT_IN, [each for each in sys.argv[1:] if each in TRACKS] or list(TRACKS))
