import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from support import Always, run_episode, tiny

from ssmpsp_gym import InputError, load_scenario
from ssmpsp_gym.baselines import SSAH, Greedy, hindsight_value
from ssmpsp_gym.benchmark import Scorecard, as_policy, run_suite
from ssmpsp_gym.benchmark.policies.factory import PolicyFactory
from ssmpsp_gym.benchmark.policies.loading import BASELINES
from ssmpsp_gym.benchmark.suite import cases, tracks

PAPER = load_scenario("paper-6")


@pytest.fixture
def brief(monkeypatch):
    few = cases.Effort(1, 1)
    monkeypatch.setattr(cases, "QUICK", cases.Size(few, few, 2, few, few, range(29, 33)))


def scores(track):
    return {name: case.score for name, case in track.cases.items()}


def test_a_stored_row_replays():
    stored, played = run_suite(quick=True).policies["ssah"], run_suite("ssah", quick=True).policies["ssah"]
    assert tuple(played) == cases.TRACKS
    for track in cases.TRACKS:
        assert scores(played[track]) == pytest.approx(scores(stored[track]), abs=1e-5)


@pytest.mark.parametrize("name", run_suite().stored)
def test_each_built_in_policy_still_plays_as_stored(name):
    stored, options = run_suite().policies[name], tracks.PlayOptions(cases.FULL, True, lambda _: None)
    (played,) = tracks.play_conditions("nominal", {name: PolicyFactory(name, PAPER)}, PAPER, options)[name].values()
    assert played == pytest.approx(stored["nominal"].cases["random"], abs=1e-4)


def test_every_baseline_is_stored_at_both_sizes():
    assert BASELINES.keys() <= set(run_suite().stored) == set(run_suite(quick=True).stored)


def test_a_case_is_what_the_env_gives(brief):
    env = gym.make("SSMPSP-v0", scenario="small", conditions="demand:0.5", reward="gain")
    first, gain, best = cases.first_seed("wrong-model", 2), 0, 0
    for seed in range(first, first + 8):
        observations, rewards, info = run_episode(env, SSAH("small"), seed=seed)
        gain, best = (
            gain + rewards.sum(),
            best + hindsight_value("small", observations[:, 0]) - 0.84 * info["total_risk"],
        )
    track = run_suite("ssah", "small", quick=True).policies["ssah"]["wrong-model"]
    assert track.cases["demand:0.5"].score == pytest.approx(gain / best, abs=1e-6)
    assert (track.mean, track.lowest) == pytest.approx(
        (np.mean([*scores(track).values()]), min(scores(track).values()))
    )


def test_the_decoy_attacker_finds_the_risk_that_hurts(brief):
    riskiest = np.float32(load_scenario("small").risk.top_percentile)

    @as_policy
    def wary_late(observation, mask):
        """Serves the target and no decoy of risk 1. Only decoys just like the target can drain it."""
        return 5 if mask[5] and observation[0] == riskiest else 0

    card = run_suite({"wary": wary_late, "guarded": "guarded"}, "small", quick=True)
    assert list(scores(card.policies["wary"]["decoys"]).values()) == pytest.approx([1, 1, 0])
    assert card.policies["guarded"]["decoys"].cases["3 decoys"].score > 0.8


def only_small(scenario):
    return SSAH("small")


def test_unseen_is_for_policies_that_can_be_built_for_other_scenarios(brief):
    card = run_suite({"any": Greedy, "object": Always(0), "one": only_small}, "small", quick=True)
    assert [name for name, row in card.policies.items() if "unseen" in row] == ["any"]
    assert len(card.policies["any"]["unseen"].cases) == 4 * 5
    assert "left out for object: it is not built" in card.notes[0] and "for one: on generated-29" in card.notes[1]


def test_the_command_writes_a_scorecard_that_loads(ssmpsp, brief):
    Path("mine.py").write_text("from ssmpsp_gym.baselines import Greedy as Policy")
    printed = ssmpsp.json("suite", "-p", "$my_|policy$=mine.py:Policy", "--quick", "--output", "out")
    assert printed == Scorecard.load("out").to_dict() and "ssah" in printed["stored"]
    assert (
        0
        < printed["policies"]["$my_|policy$"]["orders"]["lowest"]
        < printed["policies"]["$my_|policy$"]["orders"]["mean"]
    )
    assert sorted(path.name for path in Path("out").iterdir()) == ["suite.json", "suite.md", "suite.png", "suite.tex"]
    assert r"\$my\_\|policy\$" in Path("out/suite.md").read_text()
    assert "already exists" in ssmpsp.refuses("suite", "--output", "out")
    assert "increasing order" in ssmpsp("suite")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (({"ssah": "greedy"},), "kept for"),
        (([], "small"), "give a policy"),
        (("greedy", tiny(arrival_probability=0)), "nothing to score"),
    ],
)
def test_mistakes_name_the_cause(arguments, cause):
    with pytest.raises(InputError, match=cause):
        run_suite(*arguments)


def test_a_damaged_scorecard_is_refused(tmp_path):
    (tmp_path / "suite.json").write_text('{"version": 1, "policies": {"a": 1}}')
    with pytest.raises(InputError, match="damaged"):
        Scorecard.load(tmp_path)


@pytest.mark.parametrize("figure", [None, "0.5", [0.5]])
@pytest.mark.parametrize("key", ["mean", "score"])
def test_a_scorecard_whose_figure_is_no_number_is_refused(key, figure, tmp_path):
    record = run_suite(quick=True).to_dict()
    track = record["policies"]["ssah"]["nominal"]
    (track if key == "mean" else track["cases"]["random"])[key] = figure
    (tmp_path / "suite.json").write_text(json.dumps(record))
    with pytest.raises(InputError, match=f"damaged: policies.ssah.nominal.*{key}: must be a valid number"):
        Scorecard.load(tmp_path)
