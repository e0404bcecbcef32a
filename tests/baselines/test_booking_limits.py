import itertools

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import Always, check_same_rollout, random_coupled, run_episode, scenarios

from ssmpsp_gym import InputError, Scenario, load_scenario
from ssmpsp_gym.baselines import Bands, BookingLimits
from ssmpsp_gym.benchmark import Screener, evaluate, make_policy, worst_order
from ssmpsp_gym.envs.rollout import play, play_in_batch
from ssmpsp_gym.model.conditions.parsing import Conditions
from ssmpsp_gym.model.episodes import first_episodes

PAPER, SMALL = load_scenario("paper-6"), load_scenario("small")
NARROW = PAPER.replace(risk={"distribution": "uniform", "low": 0.4, "high": 0.5})
ERRORS = ["risk:0.8", "risk:1.25", "demand:0.8", "demand:1.25"]


def check_increasing_is_worst(scenario, seed):
    (risks,) = first_episodes(scenario, [seed])
    orders = np.array(list(itertools.permutations(np.sort(risks))))
    for policy in (Bands(scenario), BookingLimits(scenario, then=None)):
        gains = play(policy, scenario, orders).gain
        assert gains[0] == pytest.approx(gains.min(), abs=1e-12)


@given(scenarios(), st.integers(0, 1000))
def test_no_permutation_is_worse_than_increasing_order(scenario, seed):
    check_increasing_is_worst(scenario, seed)


@pytest.mark.parametrize("seed", range(8))
def test_increasing_order_is_the_worst_where_classes_share_devices(seed):
    check_increasing_is_worst(random_coupled(seed, stages=7), seed)


@pytest.mark.parametrize("seed", range(8))
def test_increasing_order_is_the_worst_where_a_device_is_better_than_another(seed):
    scenario = SMALL.replace(stages=7, arrival_probability=1, capacities={"D2": 2, "D3": 2, "D5": 3})
    check_increasing_is_worst(scenario, seed)


def test_bands_is_the_case_with_one_forecast():
    risks = Conditions.of("training", SMALL).first_episodes(range(20))
    check_same_rollout(play(Bands(SMALL), SMALL, risks), play(BookingLimits(SMALL, 0, None), SMALL, risks))


def test_bands_scores_at_least_0_965_in_its_worst_order():
    assert evaluate("bands", episodes=300, orders="increasing").row("bands", "increasing").score.value > 0.965


def one_device(places, values, weights, stages):
    classes = [{"security": 0.5, "devices": []}, {"security": 1, "devices": ["D"]}]
    risk = {"distribution": "empirical", "values": values, "weights": weights}
    return Scenario(stages=stages, arrival_probability=0.5, capacities={"D": places}, classes=classes, risk=risk)


def test_with_one_forecast_the_riskiest_have_their_places_kept():
    """100 passengers of each risk are expected, so of 150 places the middle risk may have 50, and the lowest none."""
    limits = Bands(one_device(150, [0.1, 0.2, 0.4], [1, 1, 1], 600)).limits
    allowed = [limits[limits["risk_up_to"] >= np.float32(risk)]["places"].min() for risk in (0.1, 0.2, 0.4)]
    assert allowed == [0, 50, 150]


def follow_card(card, risks):
    """As staff would, with a tally for each line. Returns the devices that each passenger gets."""
    lines, given = card.assign(tally=0).to_dict("records"), []
    for risk in np.float32(risks):
        chosen = {}
        for (group, device), own in itertools.groupby(lines, lambda line: (line["group"], line["device"])):
            covering = [line for line in own if risk <= line["risk_up_to"]]
            if group not in chosen and all(line["tally"] < line["places"] for line in covering):
                chosen[group] = device.split("+")
                for line in covering:
                    line["tally"] += 1
        given.append({device for devices in chosen.values() for device in devices})
    return given


@pytest.mark.parametrize("name", ["small", "coupled", "generated-1002"])
def test_staff_who_follow_the_card_decide_as_the_fixed_limits_do(name):
    scenario = load_scenario(name)
    risks, scarce = (
        Conditions.of("training", scenario).first_episodes(range(5)),
        np.array(scenario.devices)[scenario.scarce],
    )
    for row, classes in zip(risks, play(BookingLimits(name, then=None), scenario, risks).classes, strict=True):
        devices = [set(scenario.classes[each].devices) & set(scarce) for each in classes[row > 0]]
        assert follow_card(BookingLimits(name).limits, row[row > 0]) == devices


@pytest.mark.parametrize("then", ["empirical", "ssah", "greedy", "shielded:robust", None])
def test_whole_episodes_give_the_actions_of_predict(then):
    policy = BookingLimits(SMALL, then=then)
    risks = Conditions.of(["risk:4", "demand:0.3", "random"], SMALL).first_episodes(range(12))
    check_same_rollout(play(policy, SMALL, risks), play_in_batch(policy, SMALL, risks))
    total = run_episode(gym.make("SSMPSP-v0", scenario=SMALL, conditions="risk:4"), policy, seed=0)[2]["total_security"]
    (risks,) = Conditions.of("risk:4", SMALL).first_episodes([0])
    assert total == pytest.approx(SMALL.security[play(policy, SMALL, risks[None]).classes[0]] @ risks)


def test_a_shield_that_takes_over_has_counted_the_places_that_the_limits_gave():
    policy, env = BookingLimits(SMALL, then="shielded:greedy"), gym.make("SSMPSP-v0", scenario=SMALL)
    observation, state = env.reset(seed=0)[0], None
    for _ in range(SMALL.stages // 2):
        action, state = policy.predict(observation, state)
        observation = env.step(action)[0]
    d2, d3, d5 = np.rint(observation[2:] * SMALL.capacity)
    assert state.inner.places_left.tolist() == [[d5, d2 + d3, d3]]


def taken_over(scenario, conditions, episodes):
    risks = Conditions.of(conditions, scenario).first_episodes(range(episodes))
    ends = [play(BookingLimits(scenario, then=then), scenario, risks).classes for then in ("greedy", Always(0))]
    return (ends[0] != ends[1]).any(axis=1).mean()


@pytest.mark.parametrize("scenario", [PAPER, NARROW], ids=["exponential", "uniform"])
def test_another_policy_takes_over_only_past_the_tolerance(scenario):
    within = [*ERRORS, "random", "risk:0.87", "risk:1.09", "risk:0.9+demand:1.1"]
    assert taken_over(scenario, within, 200) < 0.05
    assert taken_over(scenario, ["risk:0.4", "demand:0.4"], 20) == 1


def test_the_limits_tighten_as_forecasts_are_ruled_out():
    policies = {"changing": BookingLimits(NARROW), "fixed": BookingLimits(NARROW, then=None)}
    results = evaluate(policies, NARROW, episodes=20, references=False)
    changing, fixed = (results.row(name).score for name in policies)
    assert changing.value - changing.half_width > fixed.value + fixed.half_width


@pytest.mark.parametrize("error", [*ERRORS, "risk:0.92", "risk:1.1+demand:0.9"])
@pytest.mark.parametrize("scenario", [PAPER, NARROW], ids=["exponential", "uniform"])
def test_the_search_finds_no_collapse_within_the_tolerance(scenario, error):
    assert worst_order("booking-limits", scenario, budget=300, seed=31, conditions=error).score > 0.78


def test_a_screener_is_saved_with_its_limits(tmp_path):
    screener = Screener("booking-limits", SMALL)
    classes = [screener.assign(0.05, index / 100) for index in range(60)]
    screener.save(tmp_path / "it.json")
    assert classes[0] > classes[30] and Screener.load(tmp_path / "it.json").assign(0.9, 0.7) == screener.assign(
        0.9, 0.7
    )


def test_bad_arguments_are_refused():
    with pytest.raises(InputError, match=r"tolerance is .* from 0 to 1"):
        BookingLimits(SMALL, tolerance=25)
    with pytest.raises(InputError, match="did you mean 'empirical'"):
        BookingLimits(SMALL, then="empiricl")
    assert isinstance(make_policy("booking-limits", SMALL), BookingLimits)
