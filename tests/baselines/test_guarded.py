import numpy as np
import pytest
from support import classes, scores_under, tiny

from ssmpsp_gym import InputError, load_scenario
from ssmpsp_gym.baselines import Guarded
from ssmpsp_gym.benchmark import decoy_attack
from ssmpsp_gym.envs.rollout import play
from ssmpsp_gym.model.conditions.parsing import Conditions


@pytest.mark.parametrize(("name", "budget"), [("small", 0), ("small", 5), ("small", 11), ("coupled", 1)])
def test_the_first_guarded_passengers_get_the_top_class_whatever_else_comes(name, budget):
    scenario, rng = load_scenario(name), np.random.default_rng(0)
    guarded_risk = scenario.risk.top_percentile
    risks = np.minimum(Conditions.of("training+risk:3", scenario).first_episodes(range(300)), 0.999 * guarded_risk)
    for row in risks:
        row[scenario.stages - 1 - rng.choice(rng.integers(15, scenario.stages), 15, replace=False)] = guarded_risk
    chosen = play(Guarded(scenario, budget), scenario, risks).classes[risks == guarded_risk].reshape(-1, 15)
    is_top = chosen == scenario.security.argmax()
    assert is_top[:, : budget + 1].all() and not is_top[:, budget + 1].all()


def test_guarded_protects_against_decoys_at_a_bounded_price():
    policy = Guarded("paper-6", budget=30)
    assert scores_under(policy, ["random"]) > 0.91
    for time in (0.5, 0.98, 1):
        for risk in (1, 0.28, 0.15):
            outcome = decoy_attack(policy, budget=30, episodes=60, target_time=time, decoy_risk=risk)
            assert outcome.target_security.value >= 0.955


def test_decoys_below_the_percentile_succeed_only_if_the_budget_does_not_cover_the_real_flagged_passengers():
    """paper-6 expects 9 of them. The top class has a security of 0.965."""
    uncovered, covered = (
        decoy_attack(Guarded("paper-6", budget), budget=300, episodes=40, decoy_risk=0.28).target_security.value
        for budget in (0, 30)
    )
    assert uncovered < 0.93 and covered == pytest.approx(0.965)


def test_the_budget_defaults_to_what_the_scenario_can_withstand():
    assert (Guarded("paper-6").budget, Guarded("small").budget) == (30, 3)
    with pytest.warns(match="withstands 11 decoys, not 30"):
        assert Guarded("small", budget=30).budget == 11
    with pytest.raises(InputError, match="budget"):
        Guarded("small", budget=-1)


@pytest.mark.parametrize(("time", "risk"), [(0.4, 0.5), (0.93, 0.1), (0.975, 0.2), (0.985, 1)])
def test_a_target_is_served_behind_decoys_that_the_track_does_not_try(time, risk):
    score = decoy_attack("guarded", budget=30, episodes=400, target_time=time, decoy_risk=risk).score
    assert score.value + score.half_width > 0.89 and score.value > 0.86


ONE_DEVICE = tiny(
    stages=2000,
    arrival_probability=0.2,
    risk={"distribution": "uniform", "low": 0, "high": 1},
    capacities={"A": 122},
    classes=classes((0.5, ""), (0.9, "A")),
)


@pytest.mark.parametrize("condition", ["training", "demand:2", "risk:1.3+increasing"])
def test_nobody_above_the_fixed_limit_is_refused_while_there_is_a_place(condition):
    """Two reserves of 11 leave 100 places. Less three deviations that is 70, for the riskiest of 400 passengers."""
    risks = Conditions.of(condition, ONE_DEVICE).first_episodes(range(100))
    served = play(Guarded(ONE_DEVICE, 10), ONE_DEVICE, risks).classes.astype(int)
    has_place = served.cumsum(axis=1) - served < 122 - 11
    is_above = risks > 1 - 70 / 400 + 1e-3
    assert served[is_above & has_place].all() and not served[(risks > 0) & has_place].all()


def test_decoys_just_ahead_cannot_raise_the_threshold():
    """The reserves leave 100 places, and less one deviation 90. So the first threshold is 1 - 90 / 400."""
    risks = np.zeros((2, 2000))
    risks[:, :11] = [*[0.9] * 10, 0.777], [*[0.9] * 10, 0.773]
    assert play(Guarded(ONE_DEVICE, 10), ONE_DEVICE, risks).classes[:, 10].tolist() == [1, 0]
