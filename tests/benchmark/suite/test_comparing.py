from dataclasses import replace

import numpy as np
import pytest

from ssmpsp_gym import InputError
from ssmpsp_gym.benchmark import Scorecard, evaluate, run_suite
from ssmpsp_gym.benchmark.statistics import lowest_of, ratio
from ssmpsp_gym.benchmark.suite.comparing import differences
from ssmpsp_gym.benchmark.suite.scores import summarised
from ssmpsp_gym.benchmark.suite.tracks.definition import scored
from ssmpsp_gym.benchmark.suite.version import TRACKS
from ssmpsp_gym.storage.scorecard import TrackRole

SIMULATIONS = 400


@pytest.fixture(scope="module")
def card():
    return run_suite()


def simulated(rng, truths, episodes, seeds, spread, batches):
    """Both policies share most of an episode's luck, and each training seed shifts all cases alike."""
    luck, hindsight = rng.normal(0, 0.04, (len(truths[0]), 64)), rng.gamma(20, size=(len(truths[0]), 64))
    policies = {}
    for name, means, counts, runs in zip("ab", truths, episodes, seeds, strict=True):
        for seed, shift in enumerate(rng.normal(0, spread * (runs > 1), runs)):
            gains, cases = (np.array(means)[:, None] + shift + luck + rng.normal(0, 0.02, luck.shape)) * hindsight, {}
            for case, count in enumerate(np.broadcast_to(counts, len(means))):
                cases |= scored(str(case), gains[case, :count], hindsight[case, :count], batches)
            policies[f"{name}@{seed}" if runs > 1 else name] = {"track": summarised(cases)}
    return Scorecard(4, {"track": TrackRole(True)}, "", False, True, policies, [], None, [], {})._completed()


@pytest.mark.parametrize(
    ("truths", "episodes", "seeds", "batches"),
    [
        (([0.8, 0.9], [0.79, 0.9]), (32, 32), (1, 1), 16),
        (([0.8, 0.9], [0.9, 0.8]), ([32, 8], [8, 56]), (1, 1), 16),
        (([0.8, 0.9], [0.8, 0.9]), ([56, 8], [32, 8]), (1, 1), 16),
        (([0.8] * 4, [0.8, 0.9, 0.9, 0.9]), (32, 32), (1, 1), 16),
        (([0.8] * 4, [0.8] * 4), (32, 32), (1, 1), 16),
        (([0.8, 0.81, 0.9], [0.82, 0.8, 0.9]), (32, 32), (3, 1), 16),
        (([0.8, 0.9], [0.8, 0.9]), (32, 32), (3, 3), 16),
        (([0.8] * 20, [0.81] * 20), (8, 8), (1, 1), 2),
    ],
    ids=["one case", "other cases", "more episodes", "ties in one", "ties", "seeds", "seeds in both", "two batches"],
)
def test_the_intervals_of_differences_cover_the_truth(truths, episodes, seeds, batches):
    rng, covered = np.random.default_rng(0), []
    true = [min(truths[0]) - min(truths[1]), np.mean(truths[0]) - np.mean(truths[1])]
    for _ in range(SIMULATIONS):
        values, half_widths = np.array(
            [*differences(simulated(rng, truths, episodes, seeds, 0.03, batches), *"ab").values()]
        ).T
        covered.append(abs(values - true) <= half_widths)
    worst_case, mean = np.mean(covered, axis=0)
    least = 0.95 - 3 * (0.95 * 0.05 / SIMULATIONS) ** 0.5
    assert worst_case > least and least < mean < 0.995


def test_a_difference_is_the_one_that_all_episodes_give():
    card, first = run_suite(tracks="nominal"), TRACKS["nominal"].first_seed(0)
    results = evaluate(["empirical", "ssah"], seed=first, references=False)
    gains = [results.played[name]["random"].gain for name in results.policies]
    value, half_width = ratio(gains[0] - gains[1], results.hindsight_gain)
    found = card.compare("empirical", "ssah").loc["nominal"]
    assert found.difference == pytest.approx(value, abs=1e-8) and found.half_width == pytest.approx(half_width, rel=0.4)


def test_the_frame_has_the_tables_differences_and_survives_saving(card, tmp_path):
    frame = card.compare("generalist", "booking-limits")
    assert list(frame.index) == ["worst case", *TRACKS] and list(frame.columns) == ["difference", "half_width"]
    mine, other = card.policies["generalist"], card.policies["booking-limits"]
    worst = card.worst_case("generalist").score - card.worst_case("booking-limits").score
    expected = [worst, mine["orders"].mean - other["orders"].mean, mine["decoys"].lowest - other["decoys"].lowest]
    assert frame.difference[["worst case", "orders", "decoys"]].tolist() == pytest.approx(expected)
    assert card.compare("booking-limits", "generalist").equals(frame.assign(difference=-frame.difference))
    card.save(tmp_path, ["ssah"])
    assert Scorecard.load(tmp_path).compare("generalist", "booking-limits").equals(frame)
    assert "unseen" not in card.compare("optimal", "ssah").index
    with pytest.raises(InputError, match="did you mean 'ssah'"):
        card.compare("optimal", "sah")


def test_pairing_cancels_the_chance_that_two_shielded_policies_share(card):
    paired = card.compare("shielded:ssah", "shielded:forecaster@0").loc["worst case"].half_width
    assert paired < card.worst_case("shielded:ssah").half_width / 2


@pytest.mark.parametrize(
    ("played", "tracks", "verdict"),
    [
        ("shielded:ssah", None, "shielded:ssah is behind the leader, booking-limits, in worst case: -0."),
        ("booking-limits", None, "booking-limits is ahead of the leader, shielded:"),
        # The learner's seeds score 0.56, 0.71 and 0.03, so Student's t gives its mean ±0.89.
        ("guarded", "decoys", "guarded cannot be told from the leader, maskable-ppo-decoys, in decoys"),
        ("ssah", "decoys", "ssah is behind the leader, guarded, in decoys"),
    ],
)
def test_the_table_compares_a_played_policy_with_the_leader(played, tracks, verdict):
    card = run_suite(tracks=tracks)
    card = replace(card, stored=[name for name in card.stored if name != played])
    assert all(verdict in " ".join(card.to_text(each).split()) for each in (False, True))


def test_a_copy_of_the_leader_cannot_be_told_from_it():
    card = run_suite({"mine": "optimal"}, tracks="nominal")
    assert card.compare("mine", "optimal").loc["nominal"].tolist() == [0, 0]
    assert "mine cannot be told from the leader" in " ".join(str(card).split())


def test_the_lowest_cases_interval_changes_gradually_as_another_case_comes_near():
    far = [(0.95, 0.002, 200)] * 38
    widths = [lowest_of([(0.735, 0.035, 8), (rival, 0.02, 200), *far])[1] for rival in np.arange(0.76, 0.95, 0.002)]
    assert abs(np.diff(widths)).max() < 0.0025 and widths[-1] == pytest.approx(0.035, abs=1e-4)
