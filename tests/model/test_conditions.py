import gymnasium as gym
import numpy as np
import pytest
from scipy import stats
from support import EDGE_CASES, arrivals

from ssmpsp_gym import InputError, load_scenario
from ssmpsp_gym.benchmark import evaluate, load_results, save_results
from ssmpsp_gym.model.conditions.parsing import NAMES, Conditions, lack_of_room

PAPER = load_scenario("paper-6")
MEAN, PASSENGERS = 1 / 16, 882
NUMBERS = {"risk": ":2", "demand": ":0.5", "shape": ":2", "imitate": ":2", "misrated": ":0.5", "decoys": ":3"}
EVERY_KIND = [name + NUMBERS.get(name, "") for name in NAMES]
ORDERS = ["imitate:0.5", "imitate:2:1.5:0.3", "alternating", "sawtooth", "streaks", "ambush", "clumps"]


def episodes(conditions, count=40, scenario=PAPER):
    return Conditions.of(conditions, scenario).first_episodes(range(count))


@pytest.mark.parametrize(
    ("condition", "demand", "risk"),
    [
        ("risk:0.5", (1, 1), (0.5, 0.5)),
        ("demand:1.5", (1.5, 1.5), (1, 1)),
        ("drift", (1, 1), (0.5, 2)),
        ("demand-drift:1.5:0.5 + risk:2 + drift:1:0.25", (1.5, 0.5), (2, 0.5)),
        ("two-groups+lognormal:0.5", (1, 1), (1, 1)),
        ("waves:4+bursts:2", (1, 1), (1.3, 1.3)),
    ],
)
def test_each_half_has_the_stated_demand_and_risk(condition, demand, risk):
    halves = np.split(episodes(condition, 100), 2, axis=1)
    assert [2 * (half > 0).sum() / 100 / PASSENGERS for half in halves] == pytest.approx(demand, rel=0.03)
    assert [half[half > 0].mean() / MEAN for half in halves] == pytest.approx(risk, rel=0.04)


@pytest.mark.parametrize(
    ("condition", "law"),
    [("shape:3", stats.gamma(3, scale=MEAN / 3)), ("lognormal:0.5", stats.lognorm(0.5, scale=MEAN / np.exp(0.125)))],
)
def test_a_shape_condition_draws_from_its_distribution(condition, law):
    risks = episodes(condition, 10)
    assert stats.kstest(risks[risks > 0], law.cdf).pvalue > 0.01


def test_an_imitation_looks_like_the_other_world_while_it_lasts():
    opening = episodes("imitate:0.5:0.8")[:, :1800]
    assert (opening > 0).mean() == pytest.approx(0.8 * 0.245, rel=0.03)
    assert stats.kstest(opening[opening > 0][:3000], stats.expon(scale=MEAN / 2).cdf).pvalue > 0.01


@pytest.mark.parametrize("order", ORDERS)
def test_orders_move_passengers_and_change_no_risk(order):
    moved, plain = episodes(order, 3), episodes(None, 3)
    assert np.array_equal(np.sort(moved), np.sort(plain)) and not np.array_equal(moved, plain)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("scenario", EDGE_CASES.values(), ids=EDGE_CASES)
def test_every_kind_gives_valid_risks_in_any_scenario(scenario):
    for condition in (each for each in EVERY_KIND if not lack_of_room(each, scenario)):
        risks = episodes(condition, 200 if condition == "training" else 4, scenario)
        assert risks.shape[1] == scenario.stages and ((risks >= 0) & (risks <= 1)).all()


def constant(scenario, rng):
    return np.full(scenario.stages, rng.random())


@pytest.mark.parametrize("conditions", ["training", ["random", "late", "risk:0.5+streaks", constant]])
def test_vector_equals_single_in_later_episodes_too(conditions):
    options = {"scenario": "coupled", "conditions": conditions, "order": "riskiest-last"}
    envs = gym.make_vec("SSMPSP-v0", 4, autoreset_mode="SameStep", **options)
    seen = [envs.reset(seed=7)[0]] + [envs.step(np.zeros(4, int))[0] for _ in range(179)]
    env = gym.make(gym.make("SSMPSP-v0", **options).spec)
    for index in range(4):
        alone = np.concatenate([arrivals(env, seed=seed) for seed in (7 + index, None, None)])
        assert np.array_equal(alone, np.array(seen)[:, index, 0])


def test_a_list_draws_each_about_equally():
    assert (episodes(["demand:0", "random"], 400, load_scenario("small")).any(axis=1)).mean() == pytest.approx(
        0.5, abs=0.07
    )


def test_evaluate_plays_the_envs_episodes_and_claims_no_optimum(tmp_path):
    conditions = ["risk:0.5", "demand:1.5"]
    results = evaluate("greedy", "small", episodes=4, seed=3, conditions=conditions)
    env = gym.make("SSMPSP-v0", scenario="small", conditions=conditions)
    assert results.total_risk == pytest.approx([arrivals(env, seed=seed).sum() for seed in range(3, 7)])
    save_results(results, tmp_path)
    assert load_results(tmp_path).row("greedy").share_of_optimal is None
    assert "under risk:0.5 or demand:1.5" in str(load_results(tmp_path))


@pytest.mark.parametrize(
    ("conditions", "cause"),
    [
        ("drfit", "did you mean 'drift'"),
        ("risk", "the form risk:FACTOR"),
        ("training:2", "the form training"),
        ("risk:0", "above 0"),
        ("demand:nan", "above 0"),
        ("late:2", "takes no amount"),
        ([], "empty"),
        (0.5, "a name or a function"),
        (lambda scenario, rng: [0.5], "must have shape"),
        (lambda risks, rng: risks[::-1], "raised TypeError"),
    ],
)
def test_bad_conditions_name_the_cause(conditions, cause):
    with pytest.raises(InputError, match=cause):
        gym.make("SSMPSP-v0", conditions=conditions).reset()


@pytest.mark.parametrize("condition", ["demand:1.25", "demand-drift", "waves", "training+demand:1.25"])
def test_demand_that_does_not_fit_is_refused_with_a_way_to_mend_it(condition):
    scenario = load_scenario("small").replace(arrival_probability=3400 / 3600)
    with pytest.raises(InputError, match="would find no stage") as refusal:
        gym.make("SSMPSP-v0", scenario=scenario, conditions=condition)
    mended = eval(str(refusal.value).partition(", with ")[2])
    assert mended.expected_passengers == pytest.approx(340)
    gym.make("SSMPSP-v0", scenario=mended, conditions=condition)
    gym.make("SSMPSP-v0", scenario=scenario, conditions=["training", "demand:1.07"]).reset(seed=0)


def test_demand_must_fit_every_airport_of_the_env():
    with pytest.raises(InputError, match="no stage in the busiest generated"):
        gym.make("SSMPSPAirports-v0", conditions="demand:2.2")
    crowded = load_scenario("coupled").replace(arrival_probability=0.9)
    with pytest.raises(InputError, match="would find no stage"):
        gym.make("SSMPSPAirports-v0", conditions="demand:2").reset(options={"scenario": crowded})


@pytest.mark.parametrize(
    ("condition", "cause"),
    [
        ("two-groups:20:5", "share '20' must lie between 0 and 1"),
        ("ambush:15:0.7", "share '15'"),
        ("ambush:0", "share '0'"),
        ("ambush:0.15:70", "'70' is a share"),
        ("imitate:2:1:50", "'50' is a share"),
        ("shape:2+late+tiers:3", "shape:2 and tiers:3 each set"),
    ],
)
def test_a_condition_that_would_do_nothing_is_refused(condition, cause):
    with pytest.raises(InputError, match=cause):
        gym.make("SSMPSP-v0", conditions=condition)


@pytest.mark.filterwarnings("error")
def test_an_order_that_a_later_one_undoes_gets_a_warning():
    for condition in ("increasing+early", "streaks:0.01+clumps:8", "increasing+ambush:0.1:0"):
        gym.make("SSMPSP-v0", conditions=condition)
    for condition, lost in (("increasing+risk:2+decreasing", "increasing"), ("early+late", "early")):
        with pytest.warns(match=f"undoes {lost}"):
            gym.make("SSMPSP-v0", conditions=condition)
