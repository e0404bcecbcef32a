import shlex
from pathlib import Path

import gymnasium as gym
import pytest
from support import run_episode

from ssmpsp_gym import load_scenario
from ssmpsp_gym.agents.runs.record import SHIPPED, read_run
from ssmpsp_gym.benchmark import evaluate, make_policy
from ssmpsp_gym.envs.rollout import play
from ssmpsp_gym.model.episodes import first_episodes


@pytest.mark.parametrize(
    ("name", "episodes", "target"),
    [
        ("small", 500, 0.99),
        ("paper-6", 50, 0.99),
        ("coupled", 3000, 0.99),
        ("laguardia", 200, 0.98),
        ("uncertain-demand", 60, 0.98),
    ],
)
def test_shipped_agents_reach_their_targets(name, episodes, target):
    row = evaluate("maskable-ppo", name, episodes=episodes, seed=500_000).row("maskable-ppo")
    assert (row.share_of_optimal or row.share_of_known_demand_bound).value > target


def test_shipped_agents_are_small():
    assert 0 < sum(path.stat().st_size for path in SHIPPED.rglob("*")) < 10 * 2**20


@pytest.mark.parametrize("folder", sorted(SHIPPED.iterdir()), ids=lambda path: path.name)
def test_a_shipped_agents_command_starts_the_same_run_again(folder, ssmpsp, monkeypatch):
    def stop(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr("ssmpsp_gym.agents.training.resume", stop)
    shipped = read_run(folder)
    ssmpsp(*shlex.split(shipped.command)[1:], "--output", "again", status=130)
    again = read_run(Path("again"))
    assert shipped.finished and not shipped.retired
    for name in ("learner", "scenario", "seed", "settings"):
        assert getattr(again, name) == getattr(shipped, name)


def test_an_agent_plays_the_plain_env_with_or_without_empty_stages():
    scenario = load_scenario("uncertain-demand")
    agent = make_policy("maskable-ppo", scenario)
    _, rewards, _ = run_episode(
        gym.make("SSMPSP-v0", scenario=scenario, reward="gain", invalid_action="raise"), agent, seed=1
    )
    assert rewards.sum() == pytest.approx(play(agent, scenario, first_episodes(scenario, [1])).gain[0])


def test_an_agent_plays_on_one_thread_and_leaves_the_users_setting():
    import torch

    agent, seen, before = make_policy("maskable-ppo", "small"), set(), torch.get_num_threads()
    agent._network.action_net.register_forward_hook(lambda *_: seen.add(torch.get_num_threads()))
    torch.set_num_threads(2)
    try:
        agent.predict(gym.make("SSMPSP-v0", scenario="small").reset(seed=0)[0])
        assert (seen, torch.get_num_threads()) == ({1}, 2)
    finally:
        torch.set_num_threads(before)
