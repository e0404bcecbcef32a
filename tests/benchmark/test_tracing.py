import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from support import brute_force_hindsight, scenarios

from ssmpsp_gym import TooLargeError, load_scenario
from ssmpsp_gym.benchmark import evaluate, trace
from ssmpsp_gym.model.episodes import first_episodes


@given(scenarios())
def test_regrets_and_hindsight_classes_equal_brute_force(scenario):
    risks = first_episodes(scenario, range(1))[0]
    frame, names = trace("random", scenario, risks=risks), [f"left_{device}" for device in scenario.devices]
    assert frame.risk.tolist() == risks[frame.stage].tolist() == risks[risks > 0].tolist()
    best = brute_force_hindsight(scenario, risks)
    assert scenario.security[frame.hindsight_class] @ frame.risk == pytest.approx(best)
    assert (scenario.uses[frame.hindsight_class].sum(axis=0) <= scenario.capacity).all()
    for row, left in zip(frame.itertuples(), frame[names].to_numpy(int), strict=True):
        capacities = np.where(scenario.scarce, left, scenario.capacity).tolist()
        rest = scenario.replace(capacities=dict(zip(scenario.devices, capacities, strict=True)))
        after = brute_force_hindsight(rest, risks[row.stage + 1 :])
        assert best - row.gain - scenario.security[scenario.base_class] * row.risk - after == pytest.approx(row.regret)
        best = after


@pytest.mark.parametrize("scenario", ["small", "coupled"])
def test_a_trace_adds_up_to_what_evaluate_reports(scenario):
    options = {"episodes": 4, "seed": 7, "conditions": "risk:2"}
    totals = trace("ssah", scenario, order="ambush", **options).groupby("episode").sum()
    results = evaluate([], scenario, orders="ambush", **options)
    assert totals.gain.tolist() == pytest.approx(results.played["ssah"]["ambush"].gain)
    assert (totals.gain + totals.regret).tolist() == pytest.approx(results.hindsight_gain)


def test_each_episode_names_its_condition():
    frame = trace("greedy", "small", episodes=12, conditions=["demand:0.2", "demand:2"])
    episodes = frame.groupby("episode").condition
    assert ((episodes.size() > 88) == (episodes.first() == "demand:2")).all() and frame.condition.nunique() == 2


def test_too_many_rows_are_refused():
    with pytest.raises(TooLargeError, match="rows"):
        trace("greedy", episodes=10**6)


def test_the_command_prints_or_writes_csv_and_draws(ssmpsp):
    expected = trace("greedy", load_scenario("small"), episodes=2)
    arguments = ["trace", "small", "-p", "greedy", "--episodes", 2]
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(ssmpsp(*arguments))), expected)
    assert not ssmpsp(*arguments, "--output", "rows.csv", "--plot", "episode.png")
    pd.testing.assert_frame_equal(pd.read_csv("rows.csv"), expected)
    assert "exists" in ssmpsp.refuses(*arguments, "--plot", "episode.png")
    assert "follows one" in ssmpsp.refuses("trace", "-p", "greedy,ssah")
