import json
from dataclasses import replace
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from support import Always, run_episode, tiny

from ssmpsp_gym import InputError, load_scenario
from ssmpsp_gym.baselines import SSAH, Greedy, hindsight_value
from ssmpsp_gym.benchmark import Scorecard, as_policy, run_suite
from ssmpsp_gym.benchmark.suite.versions import VERSIONS, tracks_of


def scores(track):
    return {name: case.score for name, case in track.cases.items()}


def test_a_case_is_what_the_env_gives(brief_suite):
    env = gym.make("SSMPSP-v0", scenario="small", conditions="demand:0.5", reward="gain")
    first, gain, best = tracks_of(2)["wrong-model"].first_seed(2), 0, 0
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


def test_the_decoy_attacker_finds_the_risk_that_hurts(brief_suite):
    riskiest = np.float32(load_scenario("small").risk.top_percentile)

    @as_policy
    def wary_late(observation, mask):
        """Serves the target and no decoy of risk 1. Only decoys just like the target can drain it."""
        return 5 if mask[5] and observation[0] == riskiest else 0

    card = run_suite({"wary": wary_late, "guarded": "guarded"}, "small", quick=True, version=1, tracks="decoys")
    assert list(scores(card.policies["wary"]["decoys"]).values()) == pytest.approx([1, 1, 0])
    assert card.policies["guarded"]["decoys"].cases["3 decoys"].score > 0.8


def test_a_target_drawn_by_risk_reads_like_the_other_tracks(monkeypatch):
    """With no decoys, a policy that ignores the time protects the target as well as it scores."""
    monkeypatch.setitem(VERSIONS, 2, [replace(tracks_of(2)["decoys"], budgets=(0,))])
    roomy = tiny(stages=30, arrival_probability=0.3, capacities={"A": 25, "B": 25})

    @as_policy
    def riskiest_only(observation, mask):
        return 0 if observation[0] == 1 else 1

    # Those of risk 1 hold 1 / (0.125 + 0.5 + 0.5 + 1) of all risk, and hindsight gives everyone the top class.
    track = run_suite(riskiest_only, roomy, quick=True, tracks="decoys").policies["riskiest_only"]["decoys"]
    assert abs(track.mean - 1 / 2.125) < track.mean_half_width < 0.03


def only_small(scenario):
    return SSAH("small")


def test_unseen_is_for_policies_that_can_be_built_for_other_scenarios(brief_suite):
    card = run_suite({"any": Greedy, "object": Always(0), "one": only_small}, "small", quick=True)
    assert [name for name, row in card.policies.items() if "unseen" in row] == ["any"]
    assert len(card.policies["any"]["unseen"].cases) == 4 * 5
    assert "left out for object: that track needs" in card.notes[0] and "for one: on generated-29" in card.notes[1]


def test_the_command_writes_a_scorecard_that_loads(ssmpsp, brief_suite):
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
    assert "increasing order" in ssmpsp("suite", "--all")


def test_the_brief_card_fits_on_a_screen_and_the_whole_one_has_every_row(brief_suite):
    card = run_suite({"mine": Always(0)}, quick=True)
    lines, whole = str(card).splitlines(), card.to_text(all=True)
    assert len(lines) <= 18 and max(map(len, lines)) <= 100 and "0.945" in str(card)
    shown = {line.split()[0] for line in lines[4:] if line}
    for track in tracks_of(2):
        means = {name: row[track].mean for name, row in card.policies.items() if track in row}
        assert max(means[name] for name in shown & means.keys()) > max(means.values()) - 0.02
    assert {"mine", "ssah"} <= shown and "greedy" not in shown
    assert all(name.partition("@")[0] in whole for name in card.policies) and "@" not in whole


def test_the_worst_case_is_the_lowest_case_of_four_tracks(brief_suite):
    card = run_suite(quick=True)
    for name, row in card.policies.items():
        lowest = min(row[track].lowest for track in ("nominal", "wrong-model", "orders", "search"))
        assert card.worst_case(name).score == card.to_dict()["worst_case"][name]["score"] == lowest
    assert card.worst_case("robust")[2:] == ("wrong-model", "risk:0.5")
    assert run_suite(quick=True, tracks="search").worst_case("ssah") is None
    assert run_suite(quick=True, version=1).worst_case("ssah") is None


def test_a_score_depends_on_neither_the_other_tracks_nor_the_workers(brief_suite):
    policies = ["random", "robust"]
    whole = run_suite(policies, "small", quick=True)
    assert run_suite(policies, "small", quick=True, workers=2) == whole
    for track in tracks_of(2):
        alone = run_suite(policies[::-1], "small", quick=True, tracks=track)
        assert alone.policies == {name: {track: row[track]} for name, row in whole.policies.items()}


def test_the_command_takes_tracks_and_a_version(ssmpsp):
    card = ssmpsp.json("suite", "--tracks", "search,nominal", "--suite-version", 1)
    assert card["suite_version"] == 1 and list(card["policies"]["ssah"]) == ["nominal", "search"]
    assert "did you mean 'search'" in ssmpsp.refuses("suite", "--tracks", "serch").lower()
    assert "1 and 2" in ssmpsp.refuses("suite", "--suite-version", 3)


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
