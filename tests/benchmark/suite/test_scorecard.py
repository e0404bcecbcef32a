import json
import re
from dataclasses import replace

import numpy as np
import pytest
from support import FIXTURES

from ssmpsp_gym import InputError
from ssmpsp_gym.benchmark import Scorecard, run_suite
from ssmpsp_gym.benchmark.suite.scores import summarised
from ssmpsp_gym.display.plain import to_plain

LEARNER = "maskable-ppo-wary"
SEEDS = [f"{LEARNER}@{seed}" for seed in range(3)]


@pytest.fixture(scope="module")
def card():
    return run_suite()


def test_a_learners_figure_is_that_of_all_its_seeds_everywhere(card):
    record, worst = card.to_dict(), card.worst_case(LEARNER)
    assert worst.score == pytest.approx(np.mean([card.worst_case(name).score for name in SEEDS]))
    assert record["worst_case"][LEARNER] == record["worst_case_over_seeds"][LEARNER] == worst._asdict()
    line = next(line for line in card.to_text(all=True).splitlines() if line.startswith(LEARNER))
    assert f"{worst.score:.3f} ±{worst.half_width:.3f}" in line
    for figure in (lambda track: track.mean, lambda track: track.lowest, lambda track: track.cases["late"].score):
        each = [figure(card.policies[name]["orders"]) for name in SEEDS]
        assert figure(card.policies[LEARNER]["orders"]) == pytest.approx(np.mean(each))


def test_over_seeds_keeps_the_means_alone(card, tmp_path):
    merged = card.over_seeds()
    assert merged.policies == {name: row for name, row in card.policies.items() if "@" not in name}
    assert merged.over_seeds() == merged and merged.to_text(all=True) == card.to_text(all=True)
    assert merged.compare(LEARNER, "ssah").equals(card.compare(LEARNER, "ssah"))
    (tmp_path / "suite.json").write_text(json.dumps(merged.to_dict()))
    assert Scorecard.load(tmp_path) == merged


def test_played_seeds_get_their_numbers_and_a_mean_of_their_own(brief_suite):
    policies = {"mine": "greedy", "mine@1": "ssah", "all": "forecaster", "generalist@1": "generalist@1"}
    card = run_suite(policies, quick=True, tracks="nominal")
    played = {name: row["nominal"].mean for name, row in card.policies.items() if name not in card.stored}
    assert played.keys() == {"mine", "mine@0", "mine@1", "all", "all@0", "all@1", "all@2", "generalist@1"}
    assert played["mine"] == pytest.approx((played["mine@0"] + played["mine@1"]) / 2) and played["mine@0"] < 0.7
    assert not any(name.startswith("generalist") for name in card.stored)


def test_the_figure_for_decoys_is_the_lowest_case(card):
    decoys = card.policies["robust"]["decoys"]
    lines = card.to_text(all=True).splitlines()
    line = " ".join(line for line in lines if line.split()[:2] == ["robust", "planner"])  # a wide table is folded
    assert f"{decoys.lowest:.3f} ±" in line and f"{decoys.mean:.3f} ±" not in line


def test_the_saved_tables_have_intervals_and_each_best_in_bold(card, tmp_path):
    card.save(tmp_path)
    markdown, latex = ((tmp_path / name).read_text() for name in ("suite.md", "suite.tex"))
    rows = [re.split(r" +\| +", line.strip("| ")) for line in markdown.splitlines() if line.startswith("|")][2:]
    assert 2 < len(rows) < 10 and latex.count(r"\begin{table}") == 1
    for column in list(zip(*rows, strict=True))[1:]:
        scores = {text: float(re.search(r"[\d.]+", text)[0]) for text in column if text != "-"}
        assert all(text.startswith("**") == (score == max(scores.values())) for text, score in scores.items())
    assert latex.count(r"\textbf{") == sum(text.startswith("**") for row in rows for text in row)
    assert latex.count(r"$\pm$") == sum(text != "-" for row in rows for text in row[1:])


def test_save_shows_the_rows_that_it_is_given_and_no_note_of_the_console(card, tmp_path):
    played = replace(card, stored=[name for name in card.stored if name != "greedy"], notes=["A note."])
    played.save(tmp_path, rows=["greedy", SEEDS[1], "ssah"])
    latex = (tmp_path / "suite.tex").read_text()
    assert re.findall(r"^ (\S+) +&", latex, re.MULTILINE) == ["policy", "greedy", SEEDS[1], "ssah"]
    assert not any(text in latex for text in ("--all", "Played now", "{*}", "A note."))
    assert all((tmp_path / name).read_bytes().startswith(b"%PDF") for name in ("suite.pdf", "trade-off.pdf"))
    with pytest.raises(InputError, match="did you mean 'greedy'"):
        card.save(tmp_path / "other", rows=["gredy"])


def test_an_earlier_scorecards_plain_name_becomes_seed_0_and_keeps_its_interval(card, tmp_path):
    record = json.loads((FIXTURES / "release-8d3801c" / "suite.json").read_text())
    (name, row), other = next(iter(record["policies"].items())), {"half_width": 0.125}
    record["policies"][f"{name}@1"], record["worst_case"][f"{name}@1"] = row, record["worst_case"][name] | other
    (tmp_path / "suite.json").write_text(json.dumps(record))
    opened = Scorecard.load(tmp_path)
    assert opened.worst_case(f"{name}@0")._asdict() == record["worst_case"][name]
    assert opened.worst_case(f"{name}@1").half_width == 0.125 and len(opened.seeds_of(name)) == 2
    with pytest.raises(InputError, match="suite 3 cannot pair"):
        opened.compare(name, f"{name}@1")


def drop_a_case(record):
    del record["policies"]["ssah"]["orders"]["cases"]["increasing"]


def drop_a_case_and_recompute_the_summary(record):
    cases = dict(run_suite().policies["ssah"]["orders"].cases)
    del cases["increasing"]
    record["policies"]["ssah"]["orders"] = to_plain(summarised(cases))


def drop_a_case_elsewhere(record):
    drop_a_case(record)
    record["scenario"] = "mine"


def put(*path, value):
    def change(record):
        for key in path[:-1]:
            record = record[key]
        record[path[-1]] = value

    return change


NOMINAL = ("policies", "ssah", "nominal")


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (drop_a_case, "'increasing' of orders is missing"),
        (drop_a_case_and_recompute_the_summary, "'increasing' of orders is missing"),
        (drop_a_case_elsewhere, "missing"),
        (put(*NOMINAL, "cases", value={}), "'random' of nominal is missing"),
        (put(*NOMINAL, "mean", value=1.0), "do not fit its cases"),
        (put(*NOMINAL, "mean", value=float("nan")), "finite number, not nan"),
        (put(*NOMINAL, "cases", "random", "half_width", value=float("inf")), "finite number, not inf"),
        (put(*NOMINAL, "mean", value="0.5"), "damaged: policies.ssah.nominal.mean: must be a valid number"),
        (put(*NOMINAL, "cases", "random", "score", value=None), "nominal.*score: must be a valid number"),
        (put("policies", "ssah", value=1), "damaged"),
        (put("tracks", value={}), "unknown track 'nominal'"),
        (put("worst_case", "ssah", "score", value=0.9), "worst case does not fit"),
        (put("version", value=4), "format version 4.*upgrade"),
    ],
)
def test_a_damaged_scorecard_is_refused(damage, cause, tmp_path):
    record = run_suite().to_dict()
    damage(record)
    (tmp_path / "suite.json").write_text(json.dumps(record))
    with pytest.raises(InputError, match=cause):
        Scorecard.load(tmp_path)


def test_loading_depends_on_neither_this_releases_tracks_nor_the_notes(tmp_path):
    card = run_suite(quick=True)
    renamed = {name: {f"new {track}": each for track, each in row.items()} for name, row in card.policies.items()}
    tracks = {f"new {track}": role for track, role in card.tracks.items()}
    other = replace(card, suite_version=9, tracks=tracks, policies=renamed, notes=[])
    (tmp_path / "suite.json").write_text(json.dumps(other.to_dict()))
    loaded = Scorecard.load(tmp_path)
    assert loaded == other and "new both" in loaded.to_text(all=True)
    assert loaded.worst_case("ssah").score == card.worst_case("ssah").score
