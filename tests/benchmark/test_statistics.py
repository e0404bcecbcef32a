import dataclasses

import numpy as np
import pytest
from scipy import stats

from ssmpsp_gym import load_scenario
from ssmpsp_gym.benchmark import evaluate
from ssmpsp_gym.benchmark.played import Played
from ssmpsp_gym.benchmark.statistics import (
    Estimate,
    bounded_mean,
    lowest_of,
    mean,
    mean_of,
    ratio,
    share,
    stratified_ratio,
)


def test_intervals_cover_95_percent():
    rng = np.random.default_rng(0)
    below = rng.gamma(8, size=(2000, 40))
    above = 0.7 * below + rng.normal(size=below.shape)
    for estimates, truth in ((map(ratio, above, below), 0.7), (map(mean, above), 5.6)):
        assert np.mean([abs(value - truth) < width for value, width in estimates]) == pytest.approx(0.95, abs=0.015)


RUNS, EPISODES = 300, 10


def coverage(estimates, truth):
    hits = [abs(each.value - truth.value) <= each.half_width + 1e-12 for each in estimates if each]
    return np.mean(hits) if len(hits) > RUNS / 2 else 1.0


def runs_of(results):
    """Cut one long benchmark, whose figures stand for the truth, into many short ones."""
    for start in range(0, results.episodes, EPISODES):
        rows = slice(start, start + EPISODES)
        totals = {name: getattr(results, name)[rows] for name in ("passengers", "total_risk", "hindsight_gain")}
        played = {
            policy: {order: Played(*(values[rows] for values in vars(cell).values())) for order, cell in cells.items()}
            for policy, cells in results.played.items()
        }
        yield dataclasses.replace(results, played=played, **totals)


def figures(row):
    named = {name: value for name, value in vars(row).items() if isinstance(value, Estimate)}
    return named | {f"riskiest {index}": value for index, value in enumerate(row.riskiest_in_top_class)}


@pytest.mark.parametrize(
    ("scenario", "order"),
    [
        ("small", "random"),
        ("small", "late"),
        ("paper-6", "random"),
        (load_scenario("coupled").replace(demand_factors=[0.5, 2]), "random"),
    ],
)
def test_every_interval_of_a_row_covers_the_truth_in_short_runs(scenario, order):
    results = evaluate("bid-price", scenario, episodes=RUNS * EPISODES, orders=order)
    runs = list(runs_of(results))
    for policy in ("bid-price", "ssah"):
        estimates = [figures(run.row(policy)) for run in runs]
        for name, truth in figures(results.row(policy)).items():
            assert not truth or coverage([each[name] for each in estimates], truth) > 0.87, (policy, name)


@pytest.mark.parametrize("chance", [0.002, 0.05, 0.17, 0.3, 0.5, 0.95])
@pytest.mark.parametrize("count", [10, 200])
def test_a_bounded_mean_covers_exactly_computed_outcomes(chance, count):
    """This is the interval of the decoys' target, and of the paper's last passenger."""
    estimates = [bounded_mean(np.where(np.arange(count) < hits, 0.965, 0.84), 0.84, 0.965) for hits in range(count + 1)]
    covers = [abs(value - (0.84 + 0.125 * chance)) <= half_width for value, half_width in estimates]
    assert stats.binom.pmf(range(count + 1), count, chance) @ covers > 0.94


def test_a_share_is_hardly_wider_than_the_binomial_interval_in_long_runs():
    trials = np.full(1000, 2)
    hits = np.random.default_rng(0).binomial(trials, 0.4)
    assert share(hits, trials).half_width == pytest.approx(1.96 * np.sqrt(0.4 * 0.6 / 2000), rel=0.05)


@pytest.mark.parametrize("truths", [[0.9] * 40, [0.9, 0.91, 0.99], [0.5, 0.9]])
def test_the_intervals_of_a_tracks_mean_and_lowest_case_cover(truths):
    samples = np.random.default_rng(0).normal(
        np.array(truths)[:, None], 0.05, (max(500, 4000 // len(truths)), len(truths), 10)
    )
    tracks = [[(*mean(case), len(case)) for case in run] for run in samples]
    for summary, truth in ((mean_of, np.mean(truths)), (lowest_of, min(truths))):
        assert np.mean([abs(value - truth) <= width for value, width in map(summary, tracks)]) > 0.93


def test_a_stratified_interval_covers_the_truth_and_is_narrower_than_a_plain_one():
    rng, chances, ones = np.random.default_rng(0), np.linspace(0, 1, 400), np.ones(400)
    draws = (rng.random((500, 400)) < chances).astype(float)
    values, half_widths = np.array([stratified_ratio(row, ones, 1) for row in draws]).T
    assert 0.93 < np.mean(abs(values - 0.5) <= half_widths) < 0.98
    assert half_widths.mean() < 0.85 * ratio(draws[0], ones).half_width
