import json
from pathlib import Path

import numpy as np
import pytest
from support import Always

from ssmpsp_gym import InputError, load_scenario
from ssmpsp_gym.benchmark import Scorecard, run_suite

TRACKS = ["nominal", "orders", "search", "unseen"]
FILES = ["suite.json", "suite.md", "suite.pdf", "suite.png", "suite.tex"]
pytestmark = pytest.mark.usefixtures("brief_suite")


def play(policy, folder, stop_at=None, **changes):
    """Return the card and the episodes that were played, or interrupt once a share of them is done."""
    totals = [0]

    def progress(done, total):
        totals.append(total)
        if stop_at and done > stop_at * total:
            raise KeyboardInterrupt

    options = {"scenario": "small", "quick": True, "tracks": TRACKS, "progress": progress, "output": folder} | changes
    if not stop_at:
        return run_suite({"mine": policy}, **options), totals[-1]
    with pytest.raises(KeyboardInterrupt):
        run_suite({"mine": policy}, **options)


def kept(folder):
    return list(json.loads((folder / "unfinished.json").read_text())["tracks"]["mine"])


@pytest.mark.parametrize(
    ("policy", "finished"),
    # An object cannot be built for other airports, so its last track is the search.
    [("robust", TRACKS[:-1]), ("random", TRACKS[:-1]), (Always(5), TRACKS[:-2])],
    ids=["planner", "random", "object"],
)
def test_the_same_call_goes_on_and_gives_the_same_card(policy, finished, tmp_path):
    whole, episodes = play(policy, None)
    play(policy, tmp_path, stop_at=0.95)
    assert kept(tmp_path) == finished
    resumed, left = play(policy, tmp_path)
    assert resumed == whole == Scorecard.load(tmp_path) and 0 < left <= episodes - 19 * 8
    assert sorted(path.name for path in tmp_path.iterdir()) == FILES


@pytest.mark.filterwarnings("ignore:.*one episode at a time")
def test_a_policy_that_never_repeats_itself_cannot_go_on(tmp_path):
    class Unseeded:
        def predict(self, observations, *_, **__):
            return np.random.default_rng().integers(6, size=len(observations)), None

    play(Unseeded, tmp_path, stop_at=0.95)
    with pytest.raises(InputError, match=r"without a seed.*overwrite=True"):
        play(Unseeded, tmp_path)


@pytest.mark.parametrize(
    ("policy", "changes", "cause"),
    [
        (Always(4), {}, "policy mine has changed"),
        (Always(5), {"validation": True}, "another value of validation"),
        (Always(5), {"scenario": load_scenario("small").replace(arrival_probability=0.2)}, "another scenario"),
    ],
)
def test_tracks_of_another_policy_or_setting_are_neither_used_nor_lost(policy, changes, cause, tmp_path):
    play(Always(5), tmp_path, stop_at=0.95)
    before = (tmp_path / "unfinished.json").read_bytes()
    with pytest.raises(InputError, match=f"{cause}.*--overwrite"):
        play(policy, tmp_path, **changes)
    assert (tmp_path / "unfinished.json").read_bytes() == before
    assert play(policy, tmp_path, overwrite=True, **changes) == play(policy, None, **changes)


def test_an_edit_to_a_policys_file_counts_as_a_change(ssmpsp):
    Path("mine.py").write_text("from ssmpsp_gym.baselines import Greedy as Policy")
    play("mine.py:Policy", Path("out"), stop_at=0.95)
    Path("mine.py").write_text("from ssmpsp_gym.baselines import Greedy as Policy\nALARM = 3")
    assert "has changed" in ssmpsp.refuses("suite", "small", "-p", "mine=mine.py:Policy", "--quick", "--output", "out")


def test_a_full_disk_costs_neither_the_table_nor_the_tracks(ssmpsp, monkeypatch):
    def full_disk(*_):
        raise OSError("No space left on device")

    monkeypatch.setattr("ssmpsp_gym.benchmark.suite.scorecard.write_json", full_disk)
    arguments = ["suite", "small", "-p", "mine=greedy", "--quick", "--tracks", "nominal", "--output", "out"]
    assert "mine" in ssmpsp(*arguments, status=2) and "No space left" in ssmpsp.err and kept(Path("out")) == ["nominal"]
