from html.parser import HTMLParser

import numpy as np
import pytest

from ssmpsp_gym.benchmark import evaluate, run_suite

NAME = "<script>alert(1)</script> & $x$"


def texts_of(shown):
    parser, texts = HTMLParser(), []
    parser.handle_data = texts.append
    parser.feed(shown._repr_html_())
    return texts


def test_results_show_as_a_table_and_convert_to_a_frame():
    results = evaluate({NAME: "greedy"}, "coupled", episodes=20, orders=["random", "late"])
    assert NAME in texts_of(results)
    frame = results.to_frame().set_index(["policy", "order"])
    gain = results.played[NAME]["late"].gain.sum()
    assert len(frame) == 6 and frame.loc[(NAME, "late"), "score"] == pytest.approx(gain / results.hindsight_gain.sum())
    assert frame.loc[("optimal", "random"), "share_of_optimal"] == 1
    assert np.isnan(frame.loc[(NAME, "late"), "share_of_optimal_half_width"])
    assert all(dtype.kind in "fi" for dtype in frame.dtypes)


def test_a_scorecard_shows_as_html_and_as_a_frame():
    card = run_suite(quick=True)
    assert {"ssah", "wrong-model", "quick lowest"} <= set(map(str.strip, texts_of(card)))
    tracks, by_case = card.to_frame().set_index(["policy", "track"]), card.to_frame(cases=True)
    summarised = by_case.groupby(["policy", "track"], sort=False).score.agg(["mean", "min"])
    # A learner's lowest case is the mean of each seed's own.
    lowest = [np.mean([summarised["min"][run, track] for run in card.seeds_of(name)]) for name, track in tracks.index]
    assert summarised["mean"].to_numpy() == pytest.approx(tracks["mean"].to_numpy())
    assert lowest == pytest.approx(tracks["lowest"].to_numpy())
