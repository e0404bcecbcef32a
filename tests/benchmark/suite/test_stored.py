"""If a stored row has gone stale, `python scripts/stored_rows.py NAME` plays it again."""

from functools import cache

import pytest

from ssmpsp_gym import load_scenario
from ssmpsp_gym.agents.runs.record import shipped_folders
from ssmpsp_gym.agents.runs.settings import LEARNERS
from ssmpsp_gym.benchmark import make_policy, run_suite
from ssmpsp_gym.benchmark.policies.loading import BASELINES
from ssmpsp_gym.benchmark.suite.stored import read_stored
from ssmpsp_gym.benchmark.suite.tracks.conditions import HOSTILE_ORDERS, WRONG_MODEL, play_cases
from ssmpsp_gym.benchmark.suite.version import TRACKS

PAPER = load_scenario("paper-6")
# Each rule that only an attack wakes, such as an alarm or a reserve, acts in at least one of these.
PROBES = {
    "quick": ["risk:0.5", "demand:1.5", "increasing", "riskiest-last", "imitate:0.5"],
    "full": ["imitate:1:0.5"],
}


def flat(case):
    return [*case[:3], *case.residuals]


@pytest.mark.parametrize(("name", "tracks"), [("ssah", tuple(TRACKS)), ("random", ("orders",))])
def test_a_stored_row_replays(name, tracks):
    played = run_suite(name, quick=True, tracks=tracks).policies[name]
    assert tuple(played) == tracks
    for track in tracks:
        for case, stored in read_stored(True)[name][track].cases.items():
            assert flat(played[track].cases[case]) == pytest.approx(flat(stored), abs=1e-5)


@cache
def probes():
    return {
        (size, track.name, case): sample
        for size, cases in PROBES.items()
        for track in (WRONG_MODEL, HOSTILE_ORDERS)
        for case, sample in track.samples(PAPER, size == "quick").items()
        if case in cases
    }


@pytest.mark.parametrize("name", [name for name in read_stored(False) if name != "random"])
def test_each_built_in_policy_still_plays_as_stored_under_attack(name):
    played = play_cases(make_policy(name, PAPER), probes())
    stored = {size: read_stored(size == "quick")[name] for size in PROBES}
    assert len(played) == sum(map(len, PROBES.values()))
    for (size, track, case), figures in played.items():
        assert flat(figures) == pytest.approx(flat(stored[size][track].cases[case]), abs=2e-4), case


def test_every_built_in_policy_has_every_track_at_both_sizes():
    """`unseen` needs a policy that can be built for any airport, which the exact optimum cannot."""
    shipped = [(learner, seed) for learner in LEARNERS for seed in shipped_folders(learner, PAPER)]
    names = {*BASELINES, *(learner if learner == "maskable-ppo" else f"{learner}@{seed}" for learner, seed in shipped)}
    for rows in (read_stored(quick=True), read_stored(quick=False)):
        assert {name.removeprefix("shielded:") for name in rows} == names
        for name, row in rows.items():
            is_for_one_airport = name == "optimal" or "maskable-ppo" in name
            assert list(row) == [track for track in TRACKS if not (track == "unseen" and is_for_one_airport)]
