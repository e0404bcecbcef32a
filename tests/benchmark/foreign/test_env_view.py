"""A policy that brings its env scores what the loop over that env gives. Every expected value is such a loop."""

import collections
import copy
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium import wrappers
from sb3_contrib import MaskablePPO
from sb3_contrib.common.wrappers import ActionMasker
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import VecFrameStack, VecMonitor, VecNormalize
from support import run_episode

from ssmpsp_gym import InputError
from ssmpsp_gym.agents import ScreeningVecEnv
from ssmpsp_gym.benchmark import as_policy, evaluate, load_results
from ssmpsp_gym.wrappers import ArrivalOrder, MaskInObservation, SteadyInfo

EPISODES = 6
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def bare(name="SSMPSP-v0", **options):
    return gym.make(name, scenario="coupled", **options)


def unbounded(size):
    return gym.spaces.Box(-np.inf, np.inf, (size,))


def normalised(env):
    env = wrappers.NormalizeObservation(env)
    env.reset(seed=99)
    for _ in range(5):
        env.step(0)
    return env


def with_mask_by_closure(env):
    return wrappers.TransformObservation(env, lambda seen: np.append(seen, env.unwrapped.action_masks()), unbounded(13))


class LastStep(gym.Wrapper):
    """Shows the last action, reward and info, and keeps a log that cannot be copied."""

    def __init__(self, env):
        super().__init__(env)
        self.observation_space, self.log = unbounded(env.observation_space.shape[0] + 4), (each for each in ())

    def reset(self, **keywords):
        observation, info = self.env.reset(**keywords)
        return np.append(observation, [0, 0, 0, 0]).astype(np.float32), info

    def step(self, action):
        observation, reward, *ends, info = self.env.step(action)
        last = [action / 8, reward, info["invalid_action"], len(self.unwrapped.snapshot().assignments) / 15]
        return np.append(observation, last).astype(np.float32), reward, *ends, info


def three_actions(env):
    return wrappers.TransformAction(env, lambda action: [1, 3, 7][action], gym.spaces.Discrete(3))


ENVS = {
    "transform": lambda: wrappers.TransformObservation(bare(), lambda seen: 1 - seen, None),
    "normalise": lambda: normalised(bare(skip_empty=True)),
    "stack": lambda: wrappers.FrameStackObservation(bare(), 3),
    "stack of arrivals": lambda: wrappers.FrameStackObservation(bare(skip_empty=True), 3, padding_type="zero"),
    "mask": lambda: SteadyInfo(MaskInObservation(bare())),
    "dense": lambda: bare("SSMPSPDense-v0"),
    "all": lambda: wrappers.FlattenObservation(
        MaskInObservation(wrappers.FrameStackObservation(normalised(bare("SSMPSPDense-v0", observation="history")), 2))
    ),
    "clock": lambda: wrappers.TimeAwareObservation(bare(max_episode_steps=60), normalize_time=True),
    "closure": lambda: with_mask_by_closure(bare()),
    "last step": lambda: LastStep(wrappers.TransformReward(bare(), lambda reward: 5 * reward)),
    "actions": lambda: three_actions(bare()),
    "own masks": lambda: ActionMasker(bare(), lambda env: env.unwrapped.action_masks() & (np.arange(8) % 2 == 0)),
}


def own_loop(env, act):
    if env.has_wrapper_attr("update_running_mean"):
        env.set_wrapper_attr("update_running_mean", False)
    totals = []
    for seed in range(EPISODES):
        (observation, _), done = env.reset(seed=seed), False
        while not done:
            observation, _, done, _, info = env.step(act(observation, env.get_wrapper_attr("action_masks")()))
        totals.append(info["total_security"])
    return totals


def scored(policy, **options):
    totals = evaluate({"mine": policy}, "coupled", episodes=EPISODES, **options).total_security("mine", "random")
    return pytest.approx(totals.tolist())


def scrambled(algorithm, env):
    """Large random weights make actions depend on every input."""
    is_dict = isinstance(env.observation_space, gym.spaces.Dict)
    model = algorithm("MultiInputPolicy" if is_dict else "MlpPolicy", env, seed=0)
    for name, weight in model.policy.named_parameters():
        torch.nn.init.normal_(weight, std=0.5 * ("bias" not in name))
    return model


@pytest.mark.parametrize("name", ENVS)
def test_a_model_in_memory_brings_its_env(name):
    env = ENVS[name]()
    model = scrambled(MaskablePPO if name in ("dense", "own masks") else PPO, env)
    played = scored(model)

    def act(observation, mask):
        masks = {"action_masks": mask} if isinstance(model, MaskablePPO) else {}
        return model.predict(observation, deterministic=True, **masks)[0]

    assert own_loop(env, act) == played != own_loop(bare(), lambda *_: 0)


class Flat(torch.nn.Linear):
    def forward(self, batch):
        parts = [batch["mask"], batch["obs"]] if isinstance(batch, dict) else [batch]
        return super().forward(torch.cat([part.flatten(1) for part in parts], dim=1))


@pytest.mark.parametrize("name", [name for name in ENVS if name != "actions"])
def test_a_module_and_a_function_play_through_the_env(name):
    torch.manual_seed(0)
    env = ENVS[name]()
    module = Flat(gym.spaces.flatdim(env.observation_space), 8, bias=False)

    def function(observation, mask):
        flat = gym.spaces.flatten(env.observation_space, observation)
        return np.where(mask, module.weight.detach().numpy() @ flat, -np.inf).argmax()

    played = [scored(as_policy(each, env=env)) for each in (module, function)]
    assert played == [own_loop(env, function)] * 2


def test_scoring_leaves_the_env_alone_and_uses_its_latest_statistics():
    env = normalised(bare())
    policy = as_policy(lambda seen: 7 * int(seen[0] > 0.5), env=env)
    before, early = copy.deepcopy(env.obs_rms), scored(policy)
    assert env.update_running_mean and env.obs_rms.count == before.count and env.unwrapped.snapshot().stage == 5
    env.obs_rms.var *= 100
    assert scored(policy) == own_loop(env, lambda seen, _: 7 * int(seen[0] > 0.5)) != early


def test_each_episode_has_its_own_memory_in_a_wrappers_function():
    def make():
        seen = collections.deque(maxlen=4)
        return wrappers.TransformObservation(
            bare(), lambda new: seen.append(new[0]) or np.array([sum(seen)]), unbounded(1)
        )

    def act(observation):
        return 7 * int(observation[0] > 0.2)

    expected = [run_episode(make(), as_policy(act), seed=seed)[2]["total_security"] for seed in range(EPISODES)]
    assert scored(as_policy(act, env=make())) == expected


def test_the_benchmark_decides_who_arrives_and_recorders_are_left_out(tmp_path):
    env = Monitor(ArrivalOrder(ENVS["transform"](), "late"), str(tmp_path / "log"))
    model = scrambled(PPO, ENVS["transform"]())
    assert scored(as_policy(model, env=env), workers=2).expected == scored(model)
    assert not env.get_episode_rewards()
    env.close()


def test_predict_takes_one_plain_observation():
    model = scrambled(PPO, ENVS["stack"]())
    policy = as_policy(model, env=ENVS["stack"]())
    env, state, done = bare(), None, False
    observation, _ = env.reset(seed=0)
    while not done:
        action, state = policy.predict(observation, state, deterministic=True)
        observation, _, done, _, info = env.step(action)
    assert info["total_security"] == pytest.approx(scored(model).expected[0])


@pytest.mark.parametrize(
    "wrap", [lambda envs: VecNormalize(VecFrameStack(envs, 3)), lambda envs: VecFrameStack(VecNormalize(envs), 3)]
)
@pytest.mark.parametrize("is_native", [False, True])
def test_the_wrappers_of_an_sb3_vec_env(wrap, is_native):
    single = {"env_kwargs": {"scenario": "coupled"}, "wrapper_class": LastStep}
    envs = wrap(VecMonitor(ScreeningVecEnv("coupled", 1)) if is_native else make_vec_env("SSMPSP-v0", **single))
    model = scrambled(PPO, envs)
    envs.reset()
    for _ in range(50):
        envs.step(np.array([3]))
    played, expected = scored(model), []
    model.get_vec_normalize_env().training = False
    for seed in range(EPISODES):
        envs.seed(seed)
        observations, done = envs.reset(), False
        while not done:
            observations, _, (done,), (info,) = envs.step(model.predict(observations, deterministic=True)[0])
        expected.append(info["total_security"])
    assert played == expected


@pytest.mark.parametrize("mode", ["vector_entry_point", "sync"])
def test_the_wrappers_of_a_gymnasium_vector_env(mode):
    envs = wrappers.vector.NormalizeObservation(gym.make_vec("SSMPSPDense-v0", EPISODES, mode, scenario="coupled"))
    envs.reset(seed=50)
    played = scored(as_policy(lambda seen: 7 * int(seen[0] > 0.3), env=envs))
    envs.update_running_mean, expected = False, {}
    observations, _ = envs.reset(seed=0)
    while len(expected) < EPISODES:
        observations, _, done, _, info = envs.step(7 * (observations[:, 0] > 0.3))
        expected = {row: info["total_security"][row] for row in np.flatnonzero(done)} | expected
    assert played == [expected[row] for row in range(EPISODES)]


class ShowsRegrets(gym.Wrapper):
    def reset(self, **keywords):
        _, info = self.env.reset(**keywords)
        return info["regrets"], info


class SkipsEmpty(gym.Wrapper):
    def step(self, action):
        while not (result := self.env.step(action))[0][0] and not result[2]:
            pass
        return result


class Meddles(gym.Wrapper):
    def step(self, action):
        return self.env.step(7 - action)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: ShowsRegrets(bare("SSMPSPDense-v0")), "regrets depend on the future"),
        (lambda: LastStep(bare("SSMPSPDense-v0")), "put the reward into the observation"),
        (lambda: SkipsEmpty(bare()), "use skip_empty=True"),
        (lambda: Meddles(bare()), "ActionWrapper"),
        (lambda: gym.make("CartPole-v1"), "this one is a CartPoleEnv"),
        (lambda: "SSMPSP-v0", "this one is a str"),
        (lambda: wrappers.vector.FlattenObservation(gym.make_vec("SSMPSP-v0")), "a single env with the same wrappers"),
    ],
)
def test_an_env_that_cannot_be_followed_is_refused(make, cause):
    with pytest.raises(InputError, match=cause):
        as_policy(lambda observation: 0, env=make())


def test_a_model_whose_own_env_cannot_be_followed_is_played_with_a_warning():
    model = scrambled(PPO, SkipsEmpty(bare()))
    with pytest.warns(match="without its env's wrappers"):
        assert scored(model) == own_loop(SkipsEmpty(bare()), lambda seen, _: model.predict(seen, deterministic=True)[0])


def test_statistics_that_have_seen_nothing_get_a_warning():
    with pytest.warns(match="have seen none"):
        as_policy(lambda observation: 0, env=wrappers.NormalizeObservation(bare()))


def test_a_policy_of_the_dense_env_is_scaled_for_the_scenario_that_it_plays():
    busier = bare().unwrapped.scenario.replace(arrival_probability=0.5)

    def act(observation):
        return 7 * int(observation[0] > -observation[3])

    results = evaluate({"mine": as_policy(act, env=bare("SSMPSPDense-v0"))}, busier, episodes=1)
    info = run_episode(gym.make("SSMPSPDense-v0", scenario=busier), as_policy(act), seed=0)[2]
    assert results.total_security("mine", "random")[0] == pytest.approx(info["total_security"])


MAKER = """
import gymnasium as gym

def make_env(scenario):
    return gym.wrappers.FrameStackObservation(gym.make("SSMPSP-v0", scenario=scenario), 3)
"""


def test_the_command_takes_a_function_that_makes_the_env(ssmpsp):
    model = scrambled(PPO, ENVS["stack"]())
    model.save("model.zip")
    Path("stacked_env.py").write_text(MAKER)
    arguments = ["benchmark", "coupled", "--episodes", EPISODES, "-p", "greedy,mine=model.zip"]
    assert "--env" in ssmpsp.refuses(*arguments)
    ssmpsp(*arguments, "--env", "stacked_env.py:make_env", "--output", "out")
    assert load_results("out").total_security("mine", "random").tolist() == scored(model)
    assert "module:function" in ssmpsp.refuses(*arguments, "--env", "SSMPSP-v0")
