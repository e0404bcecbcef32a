import gymnasium as gym
import numpy as np
import pytest
from support import EDGE_CASES

from ssmpsp_gym.envs.rollout import play_alone, play_in_batch
from ssmpsp_gym.model.episodes import first_episodes


class Recorder:
    """Takes the classes in turn, masked or not."""

    def __init__(self, classes):
        self.classes, self.seen = classes, []

    def predict(self, observations, state, episode_start, deterministic, action_masks):
        self.seen.append((observations, action_masks))
        return np.full(len(observations), len(self.seen) % self.classes), None


@pytest.mark.parametrize("case", EDGE_CASES)
@pytest.mark.parametrize("skip_empty", [False, True])
def test_a_rollout_shows_and_does_what_the_single_env_does(case, skip_empty):
    scenario = EDGE_CASES[case]
    policy, env = (
        Recorder(len(scenario.classes)),
        gym.make("SSMPSP-v0", scenario=scenario, skip_empty=skip_empty, reward="gain"),
    )
    played = play_in_batch(policy, scenario, first_episodes(scenario, range(20)), skip_empty)
    for seed in range(20):
        (observation, info), done, gain, masked = env.reset(seed=seed), False, 0.0, 0
        for step, (observations, masks) in enumerate(policy.seen, 1):
            if not done:  # after that, the last one repeats
                shown = (observation, info["action_mask"])
                observation, reward, done, _, info = env.step(step % policy.classes)
                gain, masked = gain + reward, masked + info["invalid_action"]
            np.testing.assert_equal((observations[seed], masks[seed]), shown)
        assert done and (played.gain[seed], played.masked_actions[seed]) == (gain, masked)


class ByTheClock:
    def __init__(self, classes):
        self.classes = classes

    def predict(self, observations, state, episode_start, deterministic):
        steps = 1 + (0 if state is None else state)
        return (steps + (observations[:, 0] > 0.4)) % self.classes, steps


@pytest.mark.parametrize("case", EDGE_CASES)
@pytest.mark.parametrize("skip_empty", [False, True])
def test_episodes_go_alike_together_and_alone(case, skip_empty):
    scenario = EDGE_CASES[case]
    arguments = (ByTheClock(len(scenario.classes)), scenario, first_episodes(scenario, range(20)), skip_empty)
    np.testing.assert_equal(vars(play_in_batch(*arguments)), vars(play_alone(*arguments)))
