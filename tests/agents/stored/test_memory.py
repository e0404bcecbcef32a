import numpy as np
import pytest
from support import EDGE_CASES

from ssmpsp_gym import load_scenario
from ssmpsp_gym.agents.stored.count_memory import CountMemory
from ssmpsp_gym.agents.stored.guess_memory import GuessMemory
from ssmpsp_gym.agents.stored.threshold_memory import filled_first
from ssmpsp_gym.envs.rollout import play
from ssmpsp_gym.model.episodes import first_episodes

PAPER = load_scenario("paper-6")


def test_a_device_ranks_behind_its_better_rivals():
    # D3 beats D2 and no class has both; D5 goes with either.
    assert (np.array([360, 120, 300]) @ filled_first(PAPER)).tolist() == [480, 120, 300]


def test_the_count_does_not_depend_on_the_order_or_the_clock():
    def last_features(risks, times):
        memory = CountMemory(PAPER)
        counts = memory.empty[None].copy()
        for risk, time in zip(risks, times, strict=True):
            extended = memory.extend(np.array([[risk, time, 0.5, 0.5, 0.5]], np.float32), counts)
        return extended[0, 5:]

    risks = np.random.default_rng(0).exponential(1 / 16, 400)
    as_drawn = last_features([*risks, 0.1], np.linspace(1, 0.5, 401))
    assert np.array_equal(as_drawn, last_features([*np.sort(risks), 0.1], np.linspace(1, 0.8, 401)))
    assert not np.array_equal(as_drawn, last_features([*(2 * risks), 0.1], np.linspace(1, 0.5, 401)))


def test_no_place_is_to_spare_at_the_fluid_threshold():
    memory, threshold = CountMemory(PAPER), np.log(882 / 300) / 16
    features = memory.extend(np.array([[threshold, 1, 1, 1, 1]], np.float32), memory.empty[None].copy())
    assert features[0, -5:-2] == pytest.approx(0, abs=0.05)


@pytest.mark.parametrize("kind", [CountMemory, GuessMemory])
@pytest.mark.parametrize("case", EDGE_CASES)
def test_features_are_finite_in_odd_scenarios(kind, case):
    scenario, seen = EDGE_CASES[case], []
    memory = kind(scenario)

    class Watching:
        def predict(self, observations, state=None, episode_start=None, deterministic=True, action_masks=None):
            state = np.tile(memory.empty, (len(observations), 1)) if state is None else state
            seen.append(memory.extend(observations, state))
            return (action_masks * (1 + scenario.security)).argmax(axis=1), state

    play(Watching(), scenario, first_episodes(scenario, range(20)), skip_empty=False)
    assert np.abs(seen).max() < 100
