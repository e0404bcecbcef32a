import time
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from support import Always, classes, run_episode, tiny

from ssmpsp_gym import InputError
from ssmpsp_gym.baselines import SSAH, Greedy, hindsight_value
from ssmpsp_gym.benchmark import Scorecard, as_policy, run_suite
from ssmpsp_gym.benchmark.suite.version import TRACKS, tracks_to_play


def scores(track):
    return {name: case.score for name, case in track.cases.items()}


def test_a_case_is_what_the_env_gives(brief_suite):
    env = gym.make("SSMPSP-v0", scenario="small", conditions="demand:0.5", reward="gain")
    first, gain, best = TRACKS["wrong-model"].first_seed(2), 0, 0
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
    @as_policy
    def ignores_the_riskiest(observation, mask):
        """Only decoys that look like the target can drain it."""
        return int(mask[1] and observation[0] < 0.4)

    two_risks = {"distribution": "empirical", "values": [0.25, 0.5], "weights": [3, 1]}
    scenario = one_device(100, 0.03, 20).replace(risk=two_risks)
    card = run_suite(ignores_the_riskiest, scenario, quick=True, tracks="decoys")
    *few, thirty = scores(card.policies["ignores_the_riskiest"]["decoys"]).values()
    assert min(few) > 0.3 and thirty == 0


def test_a_target_drawn_by_risk_reads_like_the_other_tracks(monkeypatch):
    """With no decoys, a policy that ignores the time protects the target as well as it scores."""
    monkeypatch.setattr("ssmpsp_gym.benchmark.suite.tracks.decoys.BUDGETS", (0,))
    roomy = tiny(stages=30, arrival_probability=0.3, capacities={"A": 25, "B": 25})

    @as_policy
    def riskiest_only(observation, mask):
        return 0 if observation[0] == 1 else 1

    # Those of risk 1 hold 1 / (0.125 + 0.5 + 0.5 + 1) of all risk, and hindsight gives everyone the top class.
    track = run_suite(riskiest_only, roomy, quick=True, tracks="decoys").policies["riskiest_only"]["decoys"]
    assert abs(track.mean - 1 / 2.125) < track.mean_half_width < 0.03


def one_device(stages, probability, places, high=1):
    risk, menu = {"distribution": "uniform", "low": 0, "high": high}, classes((0.5, ""), (0.9, "A"))
    return tiny(stages=stages, arrival_probability=probability, risk=risk, capacities={"A": places}, classes=menu)


@pytest.mark.parametrize("probability", [0.25, 0.95, 1])
def test_every_decoy_is_sent_however_crowded_the_airport_is(probability, brief_suite):
    """SSAH gives a passenger of risk 1 any place that it has, so 30 such decoys leave none of 20."""
    card = run_suite("ssah", one_device(100, probability, 20), quick=True, tracks="decoys")
    assert card.policies["ssah"]["decoys"].cases["30 decoys"].score == 0


def test_decoys_that_the_stages_cannot_hold_are_left_out_with_a_note(brief_suite, tmp_path):
    card = run_suite("ssah", one_device(20, 0.9, 5), quick=True, tracks="decoys", output=tmp_path)
    assert list(card.policies["ssah"]["decoys"].cases) == ["0 decoys", "3 decoys", "10 decoys"]
    assert "30 decoys is left out: 20 stages cannot hold" in card.notes[0] and Scorecard.load(tmp_path) == card


def test_a_track_with_nothing_to_gain_gets_a_note(brief_suite):
    card = run_suite("greedy", one_device(40, 1e-9, 5), quick=True, tracks=["nominal", "both", "decoys"])
    assert card.policies == {"greedy": {}}
    assert [note.partition(" is left out for greedy: nobody")[0] for note in card.notes[:3]] == [
        "nominal",
        "both",
        "decoys",
    ]


@pytest.mark.parametrize("size", [(100, 1, 50), (100, 0.95, 50), (40, 0.8, 10), (60, 0.25, 4), (12, 0.5, 2)], ids=str)
def test_no_planner_passes_a_printed_ceiling(size):
    scenario, policies = one_device(*size, high=0.7), ["robust", "bands", "bid-price"]
    card = run_suite(policies, scenario, quick=True, tracks=["wrong-model", "orders"])
    assert card.increasing_ceiling or size[1] == 1
    for row in card.policies.values():
        increasing = row["orders"].cases["increasing+early"]
        assert increasing.score - increasing.half_width <= (card.increasing_ceiling or 1)
        assert min(track.lowest - track.lowest_half_width for track in row.values()) <= (card.worst_case_ceiling or 1)


def only_small(scenario):
    return SSAH("small")


def test_unseen_is_for_policies_that_can_be_built_for_other_scenarios(brief_suite):
    card = run_suite({"any": Greedy, "object": Always(0), "one": only_small}, "small", quick=True)
    assert [name for name, row in card.policies.items() if "unseen" in row] == ["any"]
    assert len(card.policies["any"]["unseen"].cases) == 4 * 5
    assert "left out for object: that track needs" in card.notes[0] and "for one: on generated-29" in card.notes[1]


def test_the_command_writes_a_scorecard_that_loads(ssmpsp, brief_suite):
    Path("mine.py").write_text("from ssmpsp_gym.baselines import Greedy as Policy")
    policy = "$my_|policy$=mine.py:Policy"
    printed = ssmpsp.json("suite", "-p", policy, "--quick", "--tracks", "orders,both", "--output", "out")
    assert printed == Scorecard.load("out").to_dict() and "ssah" in printed["stored"]
    orders = printed["policies"]["$my_|policy$"]["orders"]
    assert 0 < orders["lowest"] < orders["mean"]
    assert sorted(path.name for path in Path("out").iterdir()) == [
        f"suite.{each}" for each in ("json", "md", "pdf", "png", "tex")
    ]
    assert r"\$my\_\|policy\$" in Path("out/suite.md").read_text()
    assert "already exists" in ssmpsp.refuses("suite", "--output", "out")
    assert "increasing order" in ssmpsp("suite", "--all")


def test_the_brief_card_fits_on_a_screen_and_the_whole_one_has_every_row(brief_suite):
    card = run_suite({"mine": Always(0)}, quick=True)
    lines, whole = str(card).splitlines(), card.to_text(all=True)
    assert len(lines) <= 18 and max(map(len, lines)) <= 100 and "0.926" in str(run_suite())
    shown = {line.split()[0] for line in lines[4:] if line}
    for track in TRACKS:
        figure = "lowest" if track == "decoys" else "mean"
        means = {name: getattr(row[track], figure) for name, row in card.over_seeds().policies.items() if track in row}
        assert max(means[name] for name in shown & means.keys()) > max(means.values()) - 0.02
    assert {"mine", "ssah"} <= shown and "greedy" not in shown
    assert all(name.partition("@")[0] in whole for name in card.policies) and "@" not in whole


def test_the_worst_case_is_the_lowest_case_of_its_tracks():
    card = run_suite(quick=True)
    record = card.to_dict()["worst_case"]
    for name in card.policies:
        tracks = ("nominal", "wrong-model", "orders", "search", "both")
        lowest = [min(row[track].lowest for track in tracks) for row in card.seeds_of(name).values()]
        assert card.worst_case(name).score == record[name]["score"] == np.mean(lowest)
    assert card.worst_case("robust")[2:] == ("wrong-model", "risk:0.5")
    assert card.worst_case_ceiling == pytest.approx(0.926, abs=5e-4)
    assert run_suite(quick=True, tracks="search").worst_case("ssah") is None


def test_a_quick_card_says_that_it_is_too_kind_and_a_partial_one_what_it_lacks():
    assert "hostile tracks are too kind" in " ".join(str(run_suite(quick=True)).split()) and not run_suite().notes
    assert run_suite(tracks=[*TRACKS][:-2]).notes == ["Left out, as they were not asked for: decoys, unseen."]


def test_a_quick_card_has_no_worst_case_to_print_and_no_rank(brief_suite, tmp_path):
    card = run_suite({"mine": "robust"}, quick=True, output=tmp_path)
    saved = [(tmp_path / name).read_text() for name in ("suite.md", "suite.tex")]
    for text in (str(card), card.to_text(all=True), card._repr_html_(), *saved):
        assert "quick lowest" in text and "worst case" not in " ".join(text.split()) and "leader" not in text
    assert repr(card.worst_case("mine")).startswith("QuickLowest(")
    names = [line.split()[0] for line in str(card).split("\n\n")[1].splitlines()[3:]]
    assert names == sorted(names) and len(names) > 2


def test_a_case_whose_passengers_the_stages_cannot_hold_is_left_out_with_a_note(brief_suite, tmp_path):
    card = run_suite("greedy", one_device(100, 0.94, 20), quick=True, tracks=["wrong-model", "both"], output=tmp_path)
    played = {case for track in card.policies["greedy"].values() for case in track.cases}
    assert {"demand:0.5", "demand:0.8", "risk:2"} <= played and not played & {"demand:1.25", "demand:1.5", "waves"}
    assert any("case demand:1.25 is left out: 15% of the passengers" in note for note in card.notes)
    assert Scorecard.load(tmp_path) == card


@pytest.mark.processes
def test_progress_moves_while_a_worker_is_still_in_its_track(brief_suite):
    class Slow(Always):
        def predict(self, observation, state=None, episode_start=None, deterministic=True):
            time.sleep(0.002)
            return super().predict(observation, state, episode_start, deterministic)

    reports, policy = [], as_policy(Slow(0), batched=True)
    run_suite(policy, quick=True, tracks="orders", workers=2, progress=lambda done, total: reports.append(done / total))
    assert reports == sorted(reports) and 0 < reports[0] < reports[-1] == 1


def test_validation_shares_no_passenger_and_no_airport_with_the_published_suite(brief_suite, ssmpsp):
    published, card = (run_suite("robust", "small", quick=True, validation=each) for each in (False, True))
    assert card.validation and "(quick, validation)" in str(card) and "Not for publication" in card.notes[0]
    for name, track in card.policies["robust"].items():
        other = published.policies["robust"][name]
        assert track.mean != other.mean and (track.cases.keys() == other.cases.keys()) == (name != "unseen")
    assert not card.policies["robust"]["unseen"].cases.keys() & published.policies["robust"]["unseen"].cases.keys()
    assert max(track.first_seed(999) for track in TRACKS.values()) < tracks_to_play(None, True)["nominal"].first_seed(0)
    ssmpsp("suite", "-p", "ssah", "--quick", "--validation", "--tracks", "nominal", "--output", "out")
    assert Scorecard.load("out").validation and not Scorecard.load("out").stored
    assert "not for validation" in ssmpsp.refuses("suite", "--validation")


def test_each_policy_has_its_kind(brief_suite):
    policies = {"a": "greedy", "b": "shielded:greedy", "c": "forecaster@0", "d": Always(0)}
    kinds = run_suite(policies, quick=True, tracks="nominal").kinds
    assert [kinds.get(name) for name in policies] == ["planner", "shielded", "learner", None]
    assert [kinds[name] for name in ("ssah", "shielded:ssah", "generalist@1")] == ["planner", "shielded", "learner"]


@pytest.mark.processes
def test_a_score_depends_on_neither_the_other_tracks_nor_the_workers(brief_suite):
    policies = ["random", "robust"]
    whole = run_suite(policies, "small", quick=True)
    assert run_suite(policies, "small", quick=True, workers=2) == whole
    for track in TRACKS:
        alone = run_suite(policies[::-1], "small", quick=True, tracks=track)
        assert alone.policies == {name: {track: row[track]} for name, row in whole.policies.items()}


def test_the_command_takes_tracks_and_a_version(ssmpsp):
    card = ssmpsp.json("suite", "--tracks", "search,nominal", "--suite-version", 4)
    assert card["suite_version"] == 4 and list(card["policies"]["ssah"]) == ["nominal", "search"]
    assert "did you mean 'search'" in ssmpsp.refuses("suite", "--tracks", "serch").lower()
    assert "version 3 needs release 0.3.0" in ssmpsp.refuses("suite", "--suite-version", 3)
    assert "a later release" in ssmpsp.refuses("suite", "--suite-version", 5)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (({"ssah": "greedy"},), "kept for"),
        (({"generalist": "greedy"},), "kept for"),
        (([], "small"), "give a policy"),
        (("greedy", tiny(arrival_probability=0)), "nothing to score"),
    ],
)
def test_mistakes_name_the_cause(arguments, cause):
    with pytest.raises(InputError, match=cause):
        run_suite(*arguments)


def test_a_track_that_is_left_out_gets_one_note_for_all_seeds(brief_suite):
    card = run_suite({"mine@0": Always(0), "mine@1": Always(1)}, "small", quick=True, tracks=["nominal", "unseen"])
    assert [note.partition(":")[0] for note in card.notes if "left out for" in note] == ["unseen is left out for mine"]
