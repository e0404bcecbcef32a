import json

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from hypothesis import given
from hypothesis import strategies as st
from support import FIXTURES, arrivals

from ssmpsp_gym import InputError
from ssmpsp_gym.benchmark import ArrivalPlan, evaluate
from ssmpsp_gym.model.plans import GENES, plan_from_genes
from ssmpsp_gym.wrappers import ArrivalOrder

FIELDS = {"shares": [[0, 0, 1], [0.5, 0.5, 0]], "trends": [1, 0, -1], "empty_shares": [0, 1, 0], "band_ends": [0.2, 1]}
PLAN = ArrivalPlan(**FIELDS)


@given(st.lists(st.sampled_from([0, 0, 0.1, 0.2, 0.7]), min_size=1, max_size=40), st.integers(0, 1000))
def test_a_plan_only_rearranges(risks, seed):
    rng = np.random.default_rng(seed)
    assert sorted(plan_from_genes(5 * rng.standard_normal(GENES))(np.array(risks), rng)) == sorted(risks)


def test_bands_and_empty_stages_go_to_their_periods_in_their_trends():
    moved = PLAN(np.r_[np.zeros(50), 1:101] / 100, np.random.default_rng(0))
    first, second, third = np.split(moved, [40, 130])
    assert (first > 0).all() and (np.diff(first) > 0).all()
    assert (second > 0).sum() == 40 and not (np.diff(second[second > 0]) > 0).all()
    assert third.tolist() == (np.arange(100, 80, -1) / 100).tolist()


def test_a_plan_is_one_order_in_every_env_and_from_its_file(tmp_path):
    PLAN.save(tmp_path / "plan.json")
    wrapped = ArrivalOrder(gym.make("SSMPSP-v0", scenario="small"), PLAN)
    expected = arrivals(wrapped, seed=3)
    assert (np.diff(expected[-3:]) < 0).all() and expected[-3:].min() > np.median(expected[expected > 0])
    for order in (PLAN, tmp_path / "plan.json", str(tmp_path / "plan.json")):
        assert (arrivals(gym.make("SSMPSP-v0", scenario="small", order=order), seed=3) == expected).all()
    assert (arrivals(gym.make(EnvSpec.from_json(wrapped.spec.to_json())), seed=3) == expected).all()
    envs = gym.make_vec("SSMPSP-v0", 2, scenario="small", order=PLAN)
    seen = [envs.reset(seed=3)[0], *(envs.step(np.zeros(2, int))[0] for _ in expected[1:])]
    assert (np.array(seen)[:, 0, 0] == expected).all()


def test_the_command_takes_a_plan_file(ssmpsp):
    PLAN.save("plan.json")
    (_, row, *_) = ssmpsp.json("benchmark", "small", "-p", "ssah", "--orders", "plan.json", "--episodes", 20)["rows"]
    score = evaluate("ssah", "small", episodes=20, orders={"mine": PLAN}).row("ssah", "mine").score.value
    assert row["order"] == "plan.json" and row["score"]["value"] == score < 0.9
    assert "missing.json" in ssmpsp.refuses("benchmark", "small", "--orders", "missing.json")


def test_the_condition_draws_another_plan_for_each_episode():
    plain, planned = (gym.make("SSMPSP-v0", scenario="small", conditions=each) for each in (None, "plan"))
    episodes = [arrivals(planned, seed=seed) for seed in range(20)]
    assert all((np.sort(each) == np.sort(arrivals(plain, seed=seed))).all() for seed, each in enumerate(episodes))
    share_early = [np.count_nonzero(each[: len(each) // 2]) / np.count_nonzero(each) for each in episodes]
    assert min(share_early) < 0.25 and max(share_early) > 0.75


def test_a_plan_is_saved_drawn_and_overwrites_nothing(tmp_path):
    for write, name in ((PLAN.save, "plan.json"), (PLAN.draw, "plan.png")):
        write(tmp_path / name)
        with pytest.raises(InputError, match="already exists"):
            write(tmp_path / name)
    assert ArrivalPlan.load(tmp_path / "plan.json") == ArrivalPlan.load(FIXTURES / "plan-v1.json") == PLAN
    assert (tmp_path / "plan.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 2}, "upgrade"),
        ({"shares": [[1, 1, 1], [1, 0, 0]]}, "add up to 1"),
        ({"shares": [[1], [1, 0, 0]]}, "a share for each period"),
        ({"trends": [0, 0]}, "3 numbers each"),
        ({"trends": [0, 0, 2]}, "from -1 to 1"),
        ({"trends": [0, 0, None]}, "from -1 to 1"),
        ({"band_ends": [0.5, 0.9]}, "end in 1"),
        ({"trend": []}, "trends"),
    ],
)
def test_a_bad_file_names_the_cause(change, cause, tmp_path):
    (tmp_path / "plan.json").write_text(json.dumps(FIELDS | change))
    with pytest.raises(InputError, match=f"plan.json.*{cause}"):
        ArrivalPlan.load(tmp_path / "plan.json")
