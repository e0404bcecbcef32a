from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import EDGE_CASES, Always, run_episode, scenarios

from ssmpsp_gym import InputError, Scenario, load_scenario
from ssmpsp_gym.attacks.moves import BANDS_FIRST, OPENINGS
from ssmpsp_gym.baselines import Shielded
from ssmpsp_gym.baselines.shield.model import model_of
from ssmpsp_gym.baselines.shield.rule import MEMORY
from ssmpsp_gym.benchmark import as_policy, evaluate, make_policy, run_suite, worst_order
from ssmpsp_gym.envs.rollout import play
from ssmpsp_gym.model.conditions.parsing import Conditions
from ssmpsp_gym.model.episodes import first_episodes
from ssmpsp_gym.records import as_records

SMALL = load_scenario("small")


class SafestFirst:
    """Takes the best class allowed for a safe passenger, and the worst allowed for a risky one."""

    def __init__(self, scenario):
        self.gains, self.mean = scenario.gains, scenario.risk.expected

    def predict(self, observations, state=None, episode_start=None, deterministic=True, action_masks=None):
        liking = np.where(observations[:, :1] < self.mean, self.gains, -self.gains)
        return np.where(action_masks, liking, -np.inf).argmax(axis=1), None


HOSTILE = {"nothing": Always(0), "greedy": "greedy", "random": "random", "safest": SafestFirst}


def exactly_the_models_passengers(scenario):
    count = round(scenario.expected_passengers)
    return np.pad(scenario.risk.draw((np.arange(count) + 0.5) / count), (0, scenario.stages - count))


@pytest.mark.parametrize("slack", [0, 0.1])
@pytest.mark.parametrize("inner", HOSTILE)
def test_with_the_expected_passengers_no_order_costs_more_than_the_slack(inner, slack):
    """Rounding to bands and to whole passengers may cost about a place of each device more."""
    scenario = SMALL.replace(stages=800, capacities={"D2": 80, "D3": 25, "D5": 60})
    risks = exactly_the_models_passengers(scenario)
    found = worst_order(Shielded(HOSTILE[inner], scenario, slack), scenario, budget=80, risks=risks)
    assert 1 - slack - 0.02 < found.score < 1 - slack / 2


@pytest.mark.parametrize("name", ["paper-6", "laguardia", "large"])
def test_chance_costs_a_few_hundredths_more(name):
    results = evaluate(Shielded(SafestFirst, name), name, episodes=12, orders=["increasing", "decreasing", "late"])
    assert results.worst_case("shielded:SafestFirst").score.value > 0.8


TWO_KINDS = [*np.linspace(0.001, 0.01, 950), *np.linspace(0.5, 0.9, 50)]
GAPPED = {"two kinds": TWO_KINDS, "three kinds": [*TWO_KINDS[:700], *np.linspace(0.1, 0.11, 270), *TWO_KINDS[-30:]]}


def one_device(places, **changes):
    classes = [{"security": 0.8, "devices": []}, {"security": 0.9, "devices": ["D"]}]
    return Scenario(stages=3000, arrival_probability=1 / 3, capacities={"D": places}, classes=classes, **changes)


def worst_score(policy, scenario, risks):
    """Against the standard openings, and those that send one band of risk first."""
    rng = np.random.default_rng(0)
    orders = np.stack([order(risks, rng) for order in [*OPENINGS, *BANDS_FIRST]])
    return (
        play(policy, scenario, orders, skip_empty=True).gain.min() / np.sort(risks)[-scenario.capacity[0] :].sum() / 0.1
    )


@pytest.mark.parametrize("tolerance", [0, 0.25])
@pytest.mark.parametrize("values", GAPPED)
@pytest.mark.parametrize("inner", ["greedy", "nothing", "safest"])
def test_a_gap_between_risks_costs_no_more_than_a_place(inner, values, tolerance):
    scenario = one_device(50, risk={"distribution": "empirical", "values": GAPPED[values]})
    policy = Shielded(HOSTILE[inner], scenario, tolerance=tolerance)
    assert worst_score(policy, scenario, np.pad(GAPPED[values], (0, 2000))) > 0.95 - 1 / 50


OTHER_SHAPES = {
    "gapped": {
        "risk": {"distribution": "empirical", "values": TWO_KINDS},
        "capacities": {"D2": 40, "D3": 10, "D5": 30},
    },
    "two clusters": {"risk": {"distribution": "empirical", "values": np.r_[0.02:0.05:300j, 0.3:0.4:100j].tolist()}},
    "uniform": {"risk": {"distribution": "uniform", "low": 0.4, "high": 0.5}},
}


@pytest.mark.parametrize("error", ["risk:0.8", "risk:1.25", "demand:0.8", "demand:1.25"])
@pytest.mark.parametrize("shape", OTHER_SHAPES)
def test_the_shield_costs_little_when_nobody_attacks(shape, error):
    scenario = load_scenario("paper-6").replace(**OTHER_SHAPES[shape])
    results = evaluate(["ssah", "shielded:ssah"], scenario, episodes=30, conditions=error, references=False)
    assert results.row("shielded:ssah").score.value > results.row("ssah").score.value - 0.05


def test_risks_below_a_narrow_forecast_are_not_taken_for_its_safest():
    scenario = load_scenario("paper-6").replace(**OTHER_SHAPES["uniform"])
    assert worst_order(Shielded(Always(0), scenario), scenario, budget=160, conditions="risk:0.8").score > 0.6


def test_ssah_uses_what_is_left_of_a_class_when_a_device_is_used_up():
    _, state = make_policy("ssah", SMALL).predict([0, 1, 1, 1, 1])
    action, _ = make_policy("ssah", SMALL).predict([0.9, 0.9, 1, 1, 0], state)
    assert SMALL.classes[action].devices == ("D3",)


ERRORS = {"risk": (1.15, 1), "demand": (1, 1.15), "low demand": (1, 1 / 1.15), "double": (1, 2), "half": (1, 0.5)}


@pytest.mark.parametrize("risk", [{"distribution": "beta", "a": 2, "b": 20}, {"distribution": "uniform", "high": 0.4}])
@pytest.mark.parametrize("error", ERRORS)
@pytest.mark.parametrize("inner", ["greedy", "nothing", "safest"])
def test_an_error_by_a_factor_costs_no_more_than_its_square(inner, error, risk):
    scenario, (scale, demand) = one_device(300, risk=risk), ERRORS[error]
    risks = scale * exactly_the_models_passengers(scenario.replace(arrival_probability=demand / 3))
    factor = max(scale, demand, 1 / demand)
    assert worst_score(Shielded(HOSTILE[inner], scenario), scenario, risks) > 0.95 / factor**2


@pytest.mark.parametrize("conditions", ["demand:1.15", "risk:1.15+demand:1.15", "risk:1.3+demand:0.8"])
def test_an_error_does_not_switch_the_shield_off(conditions):
    scenario = one_device(300, risk=SMALL.risk)
    risks = Conditions.of(conditions, scenario).draw(0, 0)
    widening, stopping = (
        min(worst_score(Shielded(HOSTILE[inner], scenario, tolerance=each), scenario, risks) for inner in HOSTILE)
        for each in (0.25, 0)
    )
    assert widening > 0.65 and stopping < 0.55


def last_memories(scenario, conditions, episodes, **settings):
    policy = Shielded("greedy", scenario, **settings)
    envs = gym.make_vec("SSMPSP-v0", episodes, scenario=scenario, conditions=conditions)
    observations, state = envs.reset(seed=0)[0], None
    for _ in range(scenario.stages):
        actions, state = policy.predict(observations, state)
        observations = envs.step(actions)[0]
    return as_records(state.memories, MEMORY)


@pytest.mark.parametrize("conditions", ["random", "increasing+late"])
@pytest.mark.parametrize("factors", [[1], [0.5, 1.5]])
def test_false_alarms_are_rarer_than_stated(conditions, factors):
    assert (last_memories(SMALL.replace(demand_factors=factors), conditions, 3000)["world"] > 0).mean() < 0.01


@pytest.mark.parametrize("conditions", ["risk:1.25", "risk:0.8", "demand:1.25", "demand:0.8+increasing+late"])
def test_the_shield_does_not_widen_past_the_true_error(conditions):
    scenario = one_device(300, risk=SMALL.risk)
    worlds = last_memories(scenario, conditions, 500)["world"].astype(int)
    strictness = model_of(scenario, 0.25).worlds.strictness[worlds]
    assert (strictness < 1.25**-0.5 - 1e-9).mean() < 0.01 < (strictness < 1).mean()


@pytest.mark.parametrize(
    "conditions", ["risk:3", "risk:0.25", "demand:0.4", "demand:2", "risk:2+demand:0.5", "tiers+demand:0.5"]
)
def test_only_without_a_tolerance_does_a_clearly_wrong_model_stop_it(conditions):
    assert last_memories(SMALL, conditions, 200, tolerance=0)["has_stopped"].mean() > 0.95
    assert not last_memories(SMALL, conditions, 200)["has_stopped"].any()


def test_once_it_has_stopped_the_policy_is_free():
    risks = np.full((1, SMALL.stages), 0.9)
    (classes,) = play(Shielded(Always(0), SMALL, 0, tolerance=0), SMALL, risks).classes
    assert classes[0] == 5 and not classes[15:].any()


def test_the_tolerance_matters_only_once_the_forecast_is_refuted():
    as_forecast = np.random.default_rng(0).permuted(np.tile(exactly_the_models_passengers(SMALL), (5, 1)), axis=1)
    for risks, is_same in ((as_forecast, True), (as_forecast / 4, False)):
        strict, tolerant = (play(Shielded(Always(0), SMALL, tolerance=each), SMALL, risks) for each in (0, 0.25))
        assert np.array_equal(strict.classes, tolerant.classes) == is_same


@pytest.mark.parametrize("name", ["ssah", "robust", "forecaster"])
def test_with_all_the_slack_a_policy_with_memory_plays_as_it_does_alone(name):
    risks = first_episodes(SMALL, range(20))
    alone, shielded = (play(each, SMALL, risks) for each in (make_policy(name, SMALL), Shielded(name, SMALL, 1)))
    assert (alone.classes == shielded.classes).all()


def check_no_masked_action(scenario, seed):
    for inner in (Always(len(scenario.classes) - 1), "random", "ssah"):
        policy, risks = Shielded(inner, scenario), first_episodes(scenario, range(seed, seed + 5))
        rollout = play(policy, scenario, risks, skip_empty=seed % 2 == 0)
        assert isinstance(inner, Always) or not rollout.masked_actions.any()
        assert (scenario.uses[rollout.classes].sum(axis=1, where=risks[..., None] > 0) <= scenario.capacity).all()


@given(scenarios(), st.integers(0, 1000))
def test_the_shield_plays_any_scenario(scenario, seed):
    check_no_masked_action(scenario, seed)


@pytest.mark.parametrize("case", EDGE_CASES)
def test_the_shield_plays_no_masked_action_on_extreme_scenarios(case):
    check_no_masked_action(EDGE_CASES[case], 0)


def test_one_at_a_time_equals_batches_through_autoreset():
    policy = make_policy("shielded:empirical", SMALL)
    envs = gym.make_vec("SSMPSP-v0", 3, scenario=SMALL, order="late", skip_empty=True, autoreset_mode="SameStep")
    (observations, info), state, starts, totals = envs.reset(seed=0), None, None, []
    while len(totals) < 3:
        actions, state = policy.predict(observations, state, starts, action_masks=info["action_mask"])
        observations, _, starts, _, info = envs.step(actions)
        totals += [info["final_info"]["total_security"][2]] if starts[2] else []
    env = gym.make("SSMPSP-v0", scenario=SMALL, order="late")
    assert totals == [run_episode(env, policy, seed=seed)[2]["total_security"] for seed in (2, None, None)]


@pytest.mark.processes
def test_the_prefix_works_before_any_name(ssmpsp):
    Path("mine.py").write_text("from ssmpsp_gym.baselines import Greedy as Policy")
    names = ["shielded:greedy", "shielded:mine:Policy", "shielded:mine.py:Policy"]
    printed = ssmpsp.json("benchmark", "small", "-p", ",".join(names), "--episodes", 9, "--workers", 2)
    score = evaluate({"it": Shielded("greedy", SMALL)}, SMALL, episodes=9).row("it").score.value
    assert {row["policy"]: row["score"]["value"] for row in printed["rows"][:3]} == dict.fromkeys(names, score)
    assert "did you mean 'ssah'" in ssmpsp.refuses("benchmark", "small", "-p", "shielded:sah")
    assert "followed by a policy" in ssmpsp.refuses("benchmark", "small", "-p", "shielded:")


def test_a_shielded_builder_enters_the_unseen_track(ssmpsp, brief_suite):
    Path("mine.py").write_text("from ssmpsp_gym.baselines import Greedy as Policy")
    rows = run_suite(["shielded:mine:Policy", "shielded:greedy"], "small", quick=True, tracks="unseen").policies
    assert rows["shielded:mine:Policy"] == rows["shielded:greedy"] != {}


def test_a_policy_keeps_its_env_behind_the_shield():
    def by_scaled_risk(observation, mask):
        return 5 * bool(observation[0] > 1 and mask[5])

    env = gym.make("SSMPSPDense-v0", scenario=SMALL)
    policies = {
        "bare": as_policy(by_scaled_risk, env=env),
        "inside": Shielded(as_policy(by_scaled_risk, env=env), SMALL, 1),
        "outside": as_policy(Shielded(as_policy(by_scaled_risk), SMALL, 1), env=env),
    }
    results = evaluate(policies, SMALL, episodes=10)
    assert len({results.row(name).score for name in policies}) == 1 and results.row("bare").score.value > 0.3


@pytest.mark.parametrize("name", ["slack", "tolerance"])
@pytest.mark.parametrize("share", [-0.1, 7, np.nan, "0.1", True])
def test_a_bad_share_is_refused(name, share):
    with pytest.raises(InputError, match=f"{name} is .* from 0 to 1"):
        Shielded("ssah", SMALL, **{name: share})


def test_declaring_an_env_keeps_the_settings():
    policy = as_policy(
        Shielded(as_policy(lambda observation: 0), SMALL, 0.2, 0.5), env=gym.make("SSMPSP-v0", scenario=SMALL)
    )
    assert (policy.slack, policy.tolerance) == (0.2, 0.5)


@pytest.mark.parametrize(("action", "cause"), [(6, "action"), (-1, "action"), (0.5, "integers")])
def test_a_bad_action_is_refused(action, cause):
    with pytest.raises(InputError, match=cause):
        evaluate(Shielded(Always(action), SMALL), SMALL, episodes=2)
