import copy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode
from scipy import stats
from support import EDGE_CASES, RISKS, classes, run_episode, tiny

from ssmpsp_gym import InputError, TooLargeError

SIZE = 19
RANKED = tiny(risk=RISKS[0], classes=classes((0.5, ""), (0.8, "A"), (0.7, "B")))


def shuffle(risks, rng):
    return rng.permutation(risks)


def assert_same(ours, theirs, rounding=0):
    if isinstance(theirs, dict):
        assert ours.keys() == theirs.keys()
        for key in theirs:
            assert_same(ours[key], theirs[key], rounding)
    elif isinstance(theirs, tuple) or getattr(theirs, "dtype", None) == np.dtype(object):
        for pair in zip(ours, theirs, strict=True):
            assert_same(*pair, rounding)
    elif rounding and np.asarray(theirs).dtype.kind == "f":
        np.testing.assert_allclose(ours, theirs, atol=rounding, strict=True)
    else:
        np.testing.assert_array_equal(ours, theirs, strict=True)


def check_against_single_envs(mode=AutoresetMode.NEXT_STEP, steps=30, **options):
    options = {"scenario": tiny(risk=RISKS[0])} | options
    ours = gym.make_vec("SSMPSP-v0", SIZE, autoreset_mode=mode, **options)
    theirs = gym.make_vec("SSMPSP-v0", SIZE, "sync", vector_kwargs={"autoreset_mode": mode}, **options)
    assert ours.metadata["autoreset_mode"] is mode and ours.observation_space == theirs.observation_space
    rounding = 1e-12 if options.get("reward") == "regret" else 0  # the two add its terms in different orders
    assert_same(ours.reset(seed=7), theirs.reset(seed=7), rounding)
    ours.action_space.seed(0)
    kept, episodes = [], 0
    for _ in range(steps):
        actions = ours.action_space.sample()
        result = ours.step(actions)
        assert_same(result, theirs.step(actions), rounding)
        kept.append((result, copy.deepcopy(result)))
        done = result[2] | result[3]
        episodes += done.sum()
        if mode is AutoresetMode.DISABLED and done.any():
            assert_same(*(envs.reset(options={"reset_mask": done.copy()})[0] for envs in (ours, theirs)))
    assert episodes >= 2 * SIZE
    for returned, copied in kept:
        assert_same(returned, copied)


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("skip_empty", [False, True])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"reward": "gain"},
        {"order": "increasing"},
        {"order": "late"},
        {"order": shuffle},
        {"max_episode_steps": 4},
        {"max_episode_steps": 1},
        {"scenario": "coupled", "steps": 130},
        {"reward": "regret", "observation": "scaled"},
        {"reward": "regret", "observation": "history", "scenario": RANKED, "max_episode_steps": 3},
        {"reward": "regret", "observation": "history", "scenario": RANKED, "order": "late", "conditions": "risk:2"},
        {"reward": "regret", "max_episode_steps": 3},
    ],
)
def test_sub_envs_play_as_single_envs(mode, skip_empty, options):
    check_against_single_envs(mode, skip_empty=skip_empty, **options)


@pytest.mark.parametrize("skip_empty", [False, True])
@pytest.mark.parametrize(
    "scenario",
    [
        *EDGE_CASES.values(),
        *(tiny(risk=risk) for risk in [*RISKS, stats.lognorm(1, scale=0.2)]),
        tiny(arrival_probability=[0, 1, 0.2, 0.9, 0.5, 0]),
    ],
)
def test_every_kind_of_scenario(scenario, skip_empty):
    check_against_single_envs(scenario=scenario, skip_empty=skip_empty, steps=16)


@pytest.mark.parametrize(("stages", "probability"), [(64, 0.5), (65, 1), (129, 0.3), (500, 0.01)])
def test_skipping_across_words_of_stages(stages, probability):
    check_against_single_envs(scenario=tiny(stages=stages, arrival_probability=probability), skip_empty=True, steps=140)


def test_replay_then_back_to_the_stream():
    risks = np.random.default_rng(0).random((3, 6)).round(1)
    envs = gym.make_vec("SSMPSP-v0", 3, scenario=tiny())
    seen = [envs.reset(seed=5, options={"risks": risks})[0]] + [envs.step([1, 1, 1])[0] for _ in range(12)]
    seen = np.array(seen)[..., 0].T
    assert seen[:, :6] == pytest.approx(risks)
    single = gym.make("SSMPSP-v0", scenario=tiny())
    single.reset(seed=7)
    assert np.array_equal(seen[2, 7:], run_episode(single)[0][:, 0])


@pytest.mark.parametrize("options", [{}, {"reward": "regret"}])
def test_replay_in_one_sub_env_leaves_the_others_alone(options):
    touched, untouched = (gym.make_vec("SSMPSP-v0", 2, scenario="small", **options) for _ in range(2))
    for envs in (touched, untouched):
        envs.reset(seed=0)
        envs.step([5, 5])
    touched.reset(options={"risks": np.full(360, 0.5), "reset_mask": np.array([True, False])})
    for _ in range(50):
        (ours, our_rewards, *_), (theirs, their_rewards, *_) = touched.step([5, 5]), untouched.step([5, 5])
        assert ours[0, 0] == 0.5 and np.array_equal(ours[1], theirs[1]) and our_rewards[1] == their_rewards[1]


@pytest.mark.parametrize(
    "actions",
    [
        [0, 0],
        [[0], [0], [0]],
        0,
        [0.0, 1.0, 2.0],
        [0, -1, 0],
        [0, 0, 4],
        [0, 2**40, 0],
        np.full(3, 2**63, np.uint64),
        None,
    ],
)
def test_wrong_actions_change_nothing(actions):
    envs, twin = (gym.make_vec("SSMPSP-v0", 3, scenario=tiny()) for _ in range(2))
    envs.reset(seed=0)
    twin.reset(seed=0)
    with pytest.raises(InputError, match="action"):
        envs.step(actions)
    assert_same(envs.step(np.zeros(6, np.int32)[::2]), twin.step([0, 0, 0]))


def test_raise_names_the_sub_env_and_the_device():
    envs = gym.make_vec("SSMPSP-v0", 2, scenario=tiny(arrival_probability=1), invalid_action="raise")
    envs.reset(seed=0)
    envs.step([1, 2])
    with pytest.raises(InputError, match=r"sub-env 1: .*'A'"):
        envs.step([2, 2])


def test_steps_that_need_a_reset():
    envs = gym.make_vec("SSMPSP-v0", 2, scenario=tiny(stages=1), autoreset_mode="Disabled")
    with pytest.raises(ResetNeeded):
        envs.step([0, 0])
    envs.reset(seed=[3, None])
    envs.step([0, 0])
    with pytest.raises(ResetNeeded):
        envs.step([0, 0])


def test_limits_are_checked_before_allocating():
    with pytest.raises(TooLargeError, match="GB"):
        gym.make_vec("SSMPSP-v0", 10**10)
    with pytest.raises(TooLargeError, match="stores every stage"):
        gym.make_vec("SSMPSP-v0", 10**6, order="late")


def test_gymnasiums_episode_statistics_agree():
    envs = gym.wrappers.vector.RecordEpisodeStatistics(gym.make_vec("SSMPSP-v0", 4, scenario=tiny()))
    envs.reset(seed=0)
    info = [envs.step(np.zeros(4, int)) for _ in range(6)][-1][-1]
    assert info["episode"]["r"] == pytest.approx(info["total_security"])


def test_a_truncated_sub_env_ignores_its_next_action():
    envs = gym.make_vec(
        "SSMPSP-v0", 1, scenario=tiny(arrival_probability=1), max_episode_steps=1, invalid_action="raise"
    )
    envs.reset(seed=0)
    assert envs.step(np.array([0]))[3].all()
    observations, rewards, *_ = envs.step(np.array([0]))
    assert observations[0, 1:].tolist() == [1, 1, 1] and rewards == 0


def test_the_reported_seed_replays_an_unseeded_start():
    for envs in (gym.make("SSMPSP-v0", skip_empty=True), gym.make_vec("SSMPSP-v0", 3, skip_empty=True)):
        first, second = envs.reset()[0], envs.reset()[0]
        assert np.array_equal(envs.reset(seed=envs.np_random_seed)[0], first)
        assert np.array_equal(envs.reset()[0], second) and not np.array_equal(first, second)
