"""Security is paid on threats, and no observation depends on them. Expected values are sums by hand, or brute force."""

import copy

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats
from support import brute_force_hindsight, random_coupled, run_episode, tiny

from ssmpsp_gym import InputError, load_scenario
from ssmpsp_gym.baselines import hindsight_value
from ssmpsp_gym.benchmark import as_policy, evaluate, make_policy, trace, worst_order
from ssmpsp_gym.model.conditions.parsing import Conditions
from ssmpsp_gym.wrappers import ArrivalOrder

PAPER, SMALL = load_scenario("paper-6"), load_scenario("small")
SCENARIOS = {"ranked": tiny(stages=8), "coupled": random_coupled(0, stages=8)}


def with_threats(scenario, rng):
    """Some threats are 0, and some far above 1."""
    risks = rng.random(scenario.stages) * (rng.random(scenario.stages) < 0.8)
    return risks, (risks > 0) * rng.choice([0, 0.3, 40], scenario.stages) * rng.random(scenario.stages)


def episode(condition, seed, scenario=PAPER):
    return Conditions.of(condition, scenario).episode(seed).episode


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("reward", ["security", "gain", "regret"])
@pytest.mark.parametrize("kind", SCENARIOS)
def test_rewards_totals_and_hindsight_are_paid_on_threats(kind, reward, seed):
    scenario = SCENARIOS[kind]
    risks, threats = with_threats(scenario, np.random.default_rng(seed))
    env = gym.make("SSMPSP-v0", scenario=scenario, reward=reward, episode_info=True)
    _, rewards, info = run_episode(env, options={"risks": risks, "threats": threats})
    earned = sum(
        scenario.security[chosen] * threats[stage] for stage, _, chosen in env.unwrapped.snapshot().assignments
    )
    base, best = scenario.security[scenario.base_class] * threats.sum(), brute_force_hindsight(scenario, threats)
    expected = {"security": earned, "gain": earned - base, "regret": (earned - best) * scenario.reward_scale}
    assert rewards.sum() == pytest.approx(expected[reward]) and hindsight_value(
        scenario, risks, threats
    ) == pytest.approx(best)
    assert (info["total_security"], info["total_risk"]) == pytest.approx((earned, threats.sum()))
    assert info["score"] == pytest.approx((earned - base) / (best - base))


ENVS = {
    "plain": ("SSMPSP-v0", {"scenario": "small"}),
    "dense": ("SSMPSPDense-v0", {"scenario": "small", "observation": "history"}),
    "regret at every stage": ("SSMPSP-v0", {"scenario": "coupled", "reward": "regret"}),
    "airports": ("SSMPSPAirports-v0", {"scenarios": ["small", "coupled"]}),
}


def steps(name, conditions, mode):
    """Return what three sub-envs show and pay in several episodes each."""
    envs = gym.make_vec(ENVS[name][0], 3, mode, conditions=conditions, episode_info=True, **ENVS[name][1])
    shown, paid, rng = [envs.reset(seed=0)[0]], [], np.random.default_rng(0)
    for _ in range(400):
        observations, rewards, ended, _, info = envs.step(rng.integers(6, size=3))
        shown.append(observations)
        paid += [*rewards, *(info[key][ended].sum() for key in ("total_security", "score") if ended.any())]
    return shown, paid


@pytest.mark.parametrize("name", ENVS)
def test_vector_envs_pay_as_single_ones_and_show_no_threat(name):
    def without_threats(scenario, rng):
        return with_threats(scenario, rng)[0]

    mixed = [with_threats, "random", "decoys:3", "misrated:0.5"]
    assert steps(name, mixed, "vector_entry_point")[1] == pytest.approx(steps(name, mixed, "sync")[1], abs=1e-9)
    for mode in ("vector_entry_point", "sync"):
        (shown, paid), (same, other) = steps(name, with_threats, mode), steps(name, without_threats, mode)
        np.testing.assert_equal(shown, same)
        assert paid != other


def test_vector_envs_replay_threats():
    from ssmpsp_gym.agents import ScreeningVecEnv

    scenario, options = tiny(stages=1), {"risks": [[0.5], [0.25]], "threats": [[3], [0]]}
    envs, expected = gym.make_vec("SSMPSP-v0", 2, scenario=scenario), [3 * scenario.security[1], 0]
    envs.reset(options=options)
    assert envs.step([1, 1])[1] == pytest.approx(expected)
    sb3 = ScreeningVecEnv(scenario, 2)
    sb3.set_options([{key: rows[env] for key, rows in options.items()} for env in range(2)])
    sb3.reset()
    assert sb3.step(np.array([1, 1]))[1] == pytest.approx(expected)


def test_a_threat_follows_its_passenger_through_an_order():
    env = ArrivalOrder(gym.make("SSMPSP-v0", scenario=tiny(stages=3)), "increasing")
    _, rewards, _ = run_episode(env, as_policy(lambda _: 1), options={"risks": [0.3, 0.1, 0.2], "threats": [1, 2, 4]})
    assert rewards.tolist() == [1, 2, 0.5]


def test_a_redrawn_copy_holds_no_threat_of_the_present_or_the_future():
    env = gym.make("SSMPSP-v0", scenario="small", skip_empty=True, conditions="misrated:0").unwrapped
    observation, _ = env.reset(seed=0)
    (twin := copy.deepcopy(env)).redraw(1)
    for _ in range(20):
        risk = observation[0]
        observation, reward, *_ = twin.step(0)
        assert reward == pytest.approx(0.84 * risk)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"threats": [1, 1]}, "need risks"),
        ({"risks": [0.5, 0], "threats": [1, 1]}, r"0 where nobody comes, but threats\[1\]"),
        ({"risks": [0.5, 0], "threats": [-1, 0]}, "from 0"),
        ({"risks": [0.5, 0], "threats": [np.inf, 0]}, "finite"),
        ({"risks": [0.5, 0], "threats": [1]}, "shape of the risks"),
        ({"conditions": "misrated:2"}, "from -1 to 1"),
        ({"conditions": "decoys:1.5"}, "whole number"),
        ({"conditions": "decoys:1:0"}, "send fewer, or later"),
        ({"conditions": "decoys:1+decoys:0"}, "each set the target"),
    ],
)
def test_bad_threats_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        gym.make("SSMPSP-v0", scenario=tiny(stages=2)).reset(options=options)


@pytest.mark.parametrize("condition", ["misrated:0.6+late", "decoys:5", with_threats])
@pytest.mark.parametrize("order", ["random", "increasing"])
@pytest.mark.parametrize("name", ["ssah", "bid-price"])
def test_evaluate_and_trace_give_what_the_env_gives(name, order, condition):
    env = gym.make("SSMPSP-v0", scenario=SMALL, conditions=condition, order=order, skip_empty=True, episode_info=True)
    ends = [run_episode(env, make_policy(name, SMALL), seed=seed)[2] for seed in range(4)]
    results = evaluate(name, SMALL, episodes=4, conditions=condition, orders=order)
    assert results.total_security(name, order) == pytest.approx([info["total_security"] for info in ends])
    assert results.played[name][order].gain / results.hindsight_gain == pytest.approx([info["score"] for info in ends])
    sums = trace(name, SMALL, episodes=4, conditions=condition, order=order).groupby("episode").sum(numeric_only=True)
    assert sums.threat.tolist() == pytest.approx([info["total_risk"] for info in ends])
    assert (sums.gain + sums.regret).tolist() == pytest.approx(results.hindsight_gain)


def test_a_replay_and_a_found_order_keep_their_threats():
    found = worst_order("ssah", SMALL, budget=20, conditions="misrated:0.5")
    replayed = evaluate("ssah", SMALL, risks=found.risks, threats=found.threats)
    assert replayed.row("ssah").score.value == pytest.approx(found.score)
    assert sorted(zip(found.risks, found.threats, strict=True)) == sorted(
        zip(*episode("misrated:0.5", 0, SMALL), strict=True)
    )


@pytest.mark.parametrize("correlation", [1, 0.8, 0.3, 0, -0.5, -1])
def test_misrated_threats_are_the_risks_with_the_rank_correlation_asked_for(correlation):
    found = []
    for seed in range(30):
        risks, threats = episode(f"misrated:{correlation}+late", seed)
        assert np.array_equal(risks, episode("late", seed).risks) and np.array_equal(np.sort(risks), np.sort(threats))
        found.append(stats.spearmanr(risks[risks > 0], threats[risks > 0]).statistic)
    assert np.mean(found) == pytest.approx(correlation, abs=0.015)


def test_decoys_have_no_threat_and_the_target_has_half():
    targets, times, levels = [], [], set()
    for seed in range(400):
        (risks, threats), plain = episode("decoys:30", seed), episode("random", seed).risks
        decoys, target = np.flatnonzero((risks > 0) & (threats == 0)), threats.argmax()
        assert len(decoys) == 30 and 0 < target - decoys.max() <= target - decoys.min() <= 62
        assert threats[target] == pytest.approx(threats.sum() / 2)
        assert np.array_equal(np.sort(risks[threats > 0]), np.sort(plain[plain > 0]))
        targets.append(risks[target])
        times.append(target / PAPER.stages)
        levels.add(risks[decoys[0]])
    # Drawn in proportion to risk, an exponential risk has twice its mean.
    assert np.mean(targets) == pytest.approx(2 * PAPER.risk.expected, rel=0.1)
    assert min(times) < 0.1 and np.median(times) > 0.8 and len(levels) > 200 and 1 in levels


def test_numbers_fix_the_attack_which_comes_after_the_envs_order():
    env = gym.make("SSMPSP-v0", scenario="small", order="decreasing", conditions="decoys:4:0.5:0.75")
    observations, rewards, _ = run_episode(env, as_policy(lambda _: 0), seed=3)
    decoys = np.flatnonzero(observations[:, 0] == 0.75)
    assert len(decoys) == 4 and not rewards[decoys].any() and 170 <= decoys.min() < rewards.argmax() <= 180


def test_orders_that_would_turn_other_passengers_away_are_not_compared():
    with pytest.raises(InputError, match="put the order into the condition"):
        evaluate("greedy", SMALL, episodes=2, conditions="decoys:5:0.1", orders=["random", "early"])


def test_the_attack_env_refuses_threats():
    with pytest.raises(InputError, match="threats"):
        gym.make("SSMPSPAttack-v0", scenario="small", conditions="misrated:0.5").reset(seed=0)
