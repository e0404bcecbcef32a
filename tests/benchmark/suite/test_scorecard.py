import json
import re
import warnings
from dataclasses import replace

import numpy as np
import pytest

from ssmpsp_gym import InputError
from ssmpsp_gym.benchmark import Scorecard, run_suite
from ssmpsp_gym.benchmark.suite.scores import summarised
from ssmpsp_gym.display.plain import to_plain

LEARNER = "maskable-ppo-wary"
SEEDS = [LEARNER, f"{LEARNER}@1", f"{LEARNER}@2"]


@pytest.fixture(scope="module")
def card():
    return run_suite()


def test_over_seeds_gives_the_figure_that_the_table_shows(card, tmp_path):
    merged, record = card.over_seeds(), card.to_dict()
    worst = merged.worst_case(LEARNER)
    assert worst.score == pytest.approx(np.mean([record["worst_case"][name]["score"] for name in SEEDS]))
    assert round(worst.score, 3) == 0.474 and record["worst_case_over_seeds"][LEARNER]["score"] == worst.score
    line = next(line for line in card.to_text(all=True).splitlines() if line.startswith(LEARNER))
    assert f"{worst.score:.3f} ±{worst.half_width:.3f}" in line
    for figure in (lambda track: track.mean, lambda track: track.lowest, lambda track: track.cases["late"].score):
        each = [figure(card.policies[name]["orders"]) for name in SEEDS]
        assert figure(merged.policies[LEARNER]["orders"]) == pytest.approx(np.mean(each))
    assert merged.policies["ssah"] == card.policies["ssah"] and not any("@" in name for name in merged.policies)
    assert merged.over_seeds() == merged and merged.to_text(all=True) == card.to_text(all=True)
    (tmp_path / "suite.json").write_text(json.dumps(merged.to_dict()))
    assert Scorecard.load(tmp_path) == merged


def test_a_name_that_has_other_seeds_points_to_their_mean(card):
    with pytest.warns(UserWarning, match=r"seed 0 alone.*over_seeds\(\)"):
        assert round(card.worst_case(LEARNER).score, 3) == 0.572
    with warnings.catch_warnings(action="error"):
        assert card.worst_case("ssah") and card.worst_case(SEEDS[1]) and "over_seeds()" in str(card)


def test_a_played_seed_is_not_merged_with_stored_ones(card):
    merged = replace(card, stored=[name for name in card.stored if name != LEARNER]).over_seeds()
    assert merged.policies[LEARNER] == card.policies[LEARNER]
    assert list(merged.training_seeds[f"{LEARNER}@1,2"]) == SEEDS[1:]


def test_the_saved_tables_are_the_brief_one_with_each_best_in_bold(card, tmp_path):
    card.save(tmp_path)
    markdown, latex = ((tmp_path / name).read_text() for name in ("suite.md", "suite.tex"))
    rows = [re.split(r" +\| +", line.strip("| ")) for line in markdown.splitlines() if line.startswith("|")][2:]
    assert 2 < len(rows) < 10 and latex.count(r"\begin{table}") == 1 and "--all" not in latex
    for column in list(zip(*rows, strict=True))[1:]:
        scores = {text: float(re.search(r"[\d.]+", text)[0]) for text in column if text != "-"}
        assert all(text.startswith("**") == (score == max(scores.values())) for text, score in scores.items())
    assert latex.count(r"\textbf{") == sum(text.startswith("**") for row in rows for text in row)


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
        (put("version", value=3), "format version 3.*upgrade"),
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
