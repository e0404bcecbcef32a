"""A policy that brings its env scores what the loop over that env gives. Every expected value is such a loop."""

import collections
import contextlib
import copy
import threading
import warnings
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
from stable_baselines3.common.vec_env import VecEnvWrapper, VecExtractDictObs, VecFrameStack, VecMonitor, VecNormalize
from support import run_episode

from ssmpsp_gym import InputError
from ssmpsp_gym.agents import ScreeningVecEnv
from ssmpsp_gym.baselines import Shielded
from ssmpsp_gym.benchmark import Screener, as_policy, evaluate, load_results
from ssmpsp_gym.envs.single import ScreeningEnv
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


def through_predict(policy, skip_empty=False):
    ends = [run_episode(bare(skip_empty=skip_empty), policy, seed=seed)[2] for seed in range(EPISODES)]
    return pytest.approx([info["total_security"] for info in ends])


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


@pytest.mark.processes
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


class TakesTheBest(gym.Wrapper):
    best = 0

    def step(self, action):
        *outcome, info = self.env.step(self.best)
        self.best = int(info["regrets"].argmax())
        return *outcome, info


class LooksAhead(gym.ObservationWrapper):
    def __init__(self, env, redraws):
        super().__init__(env)
        self.redraws = redraws

    def observation(self, observation):
        if not observation[1]:
            return observation
        twin = copy.deepcopy(self.unwrapped)
        if self.redraws:
            twin.redraw(3)
        return np.append(observation[0] + twin.step(0)[0][0], observation[1:])


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: ShowsRegrets(bare("SSMPSPDense-v0")), "regrets depend on the future"),
        (lambda: LastStep(bare("SSMPSPDense-v0")), "put the reward into the observation"),
        (lambda: TakesTheBest(bare("SSMPSPDense-v0")), "regrets depend on the future"),
        (lambda: LooksAhead(bare(), redraws=False), "would show the future"),
        (lambda: gym.make("CartPole-v1"), "this one is a CartPoleEnv"),
        (lambda: "SSMPSP-v0", "this one is a str"),
    ],
)
def test_an_env_that_cannot_be_followed_is_refused(make, cause):
    with pytest.raises(InputError, match=cause):
        as_policy(lambda observation: 0, env=make())


class SkipsEmpty(gym.Wrapper):
    def step(self, action):
        while not (result := self.env.step(action))[0][0] and not result[2]:
            pass
        return result


class LogsRegrets(gym.Wrapper):
    def step(self, action):
        observation, _, *ends, info = self.env.step(action)
        return observation, info["regrets"].mean(), *ends, info


class Reversed(ScreeningEnv):
    def step(self, action):
        return super().step(7 - action)


@pytest.mark.parametrize(
    "make",
    [
        lambda: SkipsEmpty(bare()),
        lambda: LogsRegrets(bare("SSMPSPDense-v0")),
        lambda: LooksAhead(bare(), redraws=True),
        lambda: Reversed("coupled"),
        lambda: wrappers.StickyAction(bare(), 0.5),
        lambda: wrappers.FrameStackObservation(gym.make("SSMPSPAirports-v0", scenarios=["coupled"]), 1),
    ],
)
def test_the_real_env_runs_whatever_it_does(make):
    warnings.filterwarnings("ignore", ".*one episode at a time")
    env = wrappers.FlattenObservation(make())
    weights = np.random.default_rng(0).random(env.observation_space.shape)

    def act(observation, mask=None):
        return int(abs(weights @ observation) * 5) % 8

    assert scored(as_policy(act, env=env)) == own_loop(env, act)


class AllowsTwo(gym.ActionWrapper):
    def reset(self, **keywords):
        self.given = 0
        return self.env.reset(**keywords)

    def action(self, action):
        self.given += bool(self.unwrapped.snapshot().risk)
        return action if self.given <= 2 else 0


class Meddles(gym.Wrapper):
    """Changes an action only for a passenger whom no trial meets."""

    def step(self, action):
        return self.env.step(0 if self.unwrapped.snapshot().risk == 1 else action)


@pytest.mark.parametrize("make", [lambda: AllowsTwo(bare()), lambda: SkipsEmpty(bare()), lambda: Reversed("coupled")])
def test_wrappers_that_change_actions_play_whole_episodes_and_are_refused_elsewhere(make):
    policy = as_policy(lambda observation: 7, env=make())
    assert scored(policy) == own_loop(make(), lambda *_: 7)
    attack = gym.make("SSMPSPAttack-v0", scenario="coupled", defender=policy)
    attack.reset(seed=0)
    for use in (
        lambda: scored(Shielded(policy, "coupled")),
        lambda: Screener(policy, "coupled").assign(0.1, 0.1),
        lambda: attack.step(attack.action_space.sample()),
    ):
        with pytest.raises(InputError, match="only be played through whole episodes"):
            use()


def test_a_change_of_action_that_shows_late_is_refused_then():
    screener = Screener(as_policy(lambda observation: 7, env=Meddles(bare(skip_empty=True))), "coupled")
    screener.assign(1.0, 0.1)
    with pytest.raises(InputError, match="change actions"):
        screener.assign(0.1, 0.2)


@pytest.mark.parametrize("name", [name for name in ENVS if name != "actions"])
def test_stepping_late_gives_what_the_plain_loop_gives(name):
    env, weights = ENVS[name](), np.random.default_rng(0).random(500)

    def act(observation, mask):
        flat = gym.spaces.flatten(env.observation_space, observation)
        allowed = np.flatnonzero(mask)
        return allowed[int(abs(weights[: len(flat)] @ flat) * 5) % len(allowed)]

    assert through_predict(as_policy(act, env=env), env.unwrapped.options.skip_empty) == own_loop(env, act)


class HoldsContexts(gym.Wrapper):
    def __init__(self, env):
        super().__init__(env)
        self.lock = threading.Lock()

    def step(self, action):
        assert self.lock.acquire(timeout=1)
        with torch.no_grad(), warnings.catch_warnings(action="ignore"):
            outcome = self.env.step(action)
        self.lock.release()
        return outcome


@pytest.mark.parametrize("play", [scored, through_predict])
def test_a_context_around_step_neither_blocks_nor_leaks(play):
    def act(observation, mask):
        assert torch.is_grad_enabled()
        return 7 * int(observation[0] > 0.1 and mask[7])

    policy = as_policy(act, env=HoldsContexts(bare()))
    play(policy)  # compiling adds filters of its own
    filters = list(warnings.filters)
    assert play(policy) == own_loop(bare(), act) and torch.is_grad_enabled() and warnings.filters == filters


@pytest.mark.parametrize("make", [ENVS["stack"], ENVS["stack of arrivals"], bare])
def test_a_screener_goes_on_after_its_policy_has_failed(make):
    shown = []

    def act(observation):
        if np.reshape(observation, (-1, 5))[-1, 0] == 0.75:
            raise RuntimeError("once")
        shown.append(observation.tolist())
        return 1

    def last_shown(risks):
        screener = Screener(as_policy(act, env=make()), "coupled")
        for time, risk in risks.items():
            with pytest.raises(InputError, match="once") if risk == 0.75 else contextlib.nullcontext():
                screener.assign(risk, time)
        return shown[-1], screener.passengers

    assert last_shown({0.1: 0.2, 0.5: 0.75, 0.11: 0.3, 0.12: 0.75, 0.13: 0.4}) == last_shown(
        {0.1: 0.2, 0.11: 0.3, 0.13: 0.4}
    )


def test_a_wrapper_that_replays_the_episode_or_never_steps_is_refused():
    class Peeks(gym.Wrapper):
        def reset(self, **keywords):
            self.env.reset(**keywords)
            self.env.step(0)
            return self.env.reset(**keywords)

    class Stalls(gym.Wrapper):
        def step(self, action):
            return np.zeros(5), 0, False, False, {}

    for wrapper, cause in ((Peeks, "may not reset"), (Stalls, "without stepping")):
        with pytest.raises(InputError, match=cause):
            scored(as_policy(lambda observation: 0, env=wrapper(bare())))


def test_the_users_metadata_stays_as_it_is():
    before = dict(ScreeningEnv.metadata)
    envs = gym.make_vec("SSMPSP-v0", 2, scenario="coupled", autoreset_mode="Disabled")
    own = dict(envs.metadata)
    scored(as_policy(lambda seen: 0, env=wrappers.vector.RescaleObservation(envs, -1, 1)))
    assert ScreeningEnv.metadata == before and envs.metadata == own


class Noisy(gym.ObservationWrapper):
    def __init__(self, env, draw):
        super().__init__(env)
        self.draw, self.rng = draw, np.random.default_rng()

    def observation(self, observation):
        return observation + self.draw(self)


@pytest.mark.parametrize(
    "draw",
    [
        lambda wrapper: wrapper.np_random.random(),
        lambda wrapper: wrapper.rng.random(),
        lambda wrapper: wrapper.observation_space.sample(),
        lambda wrapper: np.random.rand(),  # noqa: NPY002
    ],
)
def test_a_wrapper_that_acts_at_random_repeats_its_score(draw):
    warnings.filterwarnings("ignore", ".*one episode at a time")
    policy = as_policy(lambda seen: 7 * int(seen[0] > 0.9), env=Noisy(bare(), draw))
    first, second = (evaluate({"mine": policy}, "coupled", risks=np.full((5, 60), 0.1)) for _ in range(2))
    gains = first.played["mine"]["random"].gain.tolist()
    assert gains == second.played["mine"]["random"].gain.tolist()
    late = as_policy(lambda seen: 7 * int(seen[0] > 0.99), env=Noisy(bare(), draw))
    rising = np.tile(np.linspace(0.01, 0.05, 60), (5, 1))
    assert len(set(evaluate({"mine": late}, "coupled", risks=rising).played["mine"]["random"].gain)) > 1


def test_a_wrapper_gets_neither_the_seed_nor_the_passengers_to_come():
    class Spies(gym.Wrapper):
        found = []  # noqa: RUF012

        def reset(self, *, seed=None, options=None):
            answer = self.env.reset(seed=seed, options=options)
            self.found.extend([seed, options, self.np_random_seed, *self.unwrapped._risks_to_come])
            return answer

    evaluate(as_policy(lambda seen: 0, env=Spies(bare())), "coupled", episodes=2, seed=77)
    assert Spies.found and not any(each in (77, 78) or isinstance(each, float | dict) for each in Spies.found)


class RunningTotal(VecEnvWrapper):
    def reset(self):
        self.total = self.venv.reset()
        return self.total

    def step_wait(self):
        observations, *rest = self.venv.step_wait()
        self.total = observations + self.total / 2
        return self.total, *rest


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.processes
def test_any_wrapper_of_an_sb3_vec_env(workers):
    def make(size):
        envs = make_vec_env("SSMPSP-v0", size, env_kwargs={"scenario": "coupled"}, wrapper_class=MaskInObservation)
        return VecFrameStack(RunningTotal(VecExtractDictObs(envs, "obs")), 2)

    model, envs, expected = scrambled(MaskablePPO, make(3)), make(1), []
    for seed in range(EPISODES):
        envs.seed(seed)
        observations, done = envs.reset(), False
        while not done:
            masks = np.array(envs.env_method("action_masks"))
            actions, _ = model.predict(observations, deterministic=True, action_masks=masks)
            observations, _, (done,), (info,) = envs.step(actions)
        expected.append(info["total_security"])
    assert scored(model, workers=workers) == expected


def test_any_wrapper_of_a_gymnasium_vector_env():
    envs = wrappers.vector.RescaleObservation(gym.make_vec("SSMPSP-v0", 3, scenario="coupled"), -1, 1)
    envs = wrappers.vector.TransformAction(envs, lambda actions: 7 - actions)
    played = scored(as_policy(lambda seen: 7 * int(seen[0] < -0.8), env=envs))
    assert played == own_loop(bare(), lambda seen, _: 7 * int(seen[0] >= 0.1))


def test_statistics_that_are_not_those_of_training_are_pointed_out():
    env = wrappers.NormalizeObservation(bare())
    for _ in range(2):
        with pytest.raises(InputError, match=r"only [01] steps; pass the env that was trained on"):
            scored(as_policy(lambda observation: 0, env=env))
        env.reset()
    assert "of only 2 steps" in evaluate(as_policy(lambda observation: 0, env=env), "coupled", episodes=2).notes[0]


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
