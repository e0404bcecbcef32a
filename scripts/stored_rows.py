"""Play the built-in policies through the suite, and store their rows. Arguments: only these policies or tracks."""

import itertools
import sys
from functools import partial

from ssmpsp_gym.agents.runs.record import shipped_folders
from ssmpsp_gym.agents.runs.settings import LEARNERS
from ssmpsp_gym.benchmark import run_suite
from ssmpsp_gym.benchmark.policies.loading import BASELINES
from ssmpsp_gym.benchmark.suite.stored import SCENARIO, write_stored
from ssmpsp_gym.benchmark.suite.versions import LATEST, VERSIONS, tracks_of
from ssmpsp_gym.scenarios.loading import load_scenario
from ssmpsp_gym.workers import open_workers

_TRAINED_OR_PLANNED = [
    *BASELINES,
    *(
        f"{learner}@{seed}" if seed else learner
        for learner in LEARNERS
        for seed in sorted(shipped_folders(learner, load_scenario(SCENARIO)))
    ),
]
SHIELDED = [f"shielded:{name}" for name in _TRAINED_OR_PLANNED if name.startswith("maskable-ppo-wary")] + [
    "shielded:forecaster",
    "shielded:ssah",
]
BUILT_IN = _TRAINED_OR_PLANNED + SHIELDED
# These came after version 1 of the suite, which has no rows for them.
SINCE_VERSION_2 = SHIELDED + [name for name in BUILT_IN if name.startswith("generalist")]


def store(names: list[str], tracks: list[str]) -> None:
    """Replace some tracks of some built-in policies, at both sizes. A track that the versions share is played once."""
    calls = []
    for quick, version in itertools.product((True, False), VERSIONS):
        later = [track for each in VERSIONS if each > version for track in VERSIONS[each]]
        wanted = [track.name for track in VERSIONS[version] if track.name in tracks and track not in later]
        entrants = [name for name in names if wanted and (version > 1 or name not in SINCE_VERSION_2)]
        calls += [partial(run_suite, name, quick=quick, version=version, tracks=wanted) for name in entrants]
    with open_workers(2) as workers:
        for position, card, error in workers.run(calls):
            (name,) = calls[position].args
            if error:
                raise SystemExit(f"{name}: {error}")
            write_stored(card.suite_version, card.quick, {name: card.policies[name]}, BUILT_IN)
            print(name, "version", card.suite_version, "quick" if card.quick else "full", flush=True)


if __name__ == "__main__":
    chosen_tracks = [each for each in sys.argv[1:] if each in tracks_of(LATEST)]
    store(
        [each for each in sys.argv[1:] if each not in tracks_of(LATEST)] or BUILT_IN,
        chosen_tracks or list(tracks_of(LATEST)),
    )
