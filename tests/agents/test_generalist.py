import numpy as np
import pytest
import torch
from support import EDGE_CASES

from ssmpsp_gym import load_scenario
from ssmpsp_gym.agents import resume, train
from ssmpsp_gym.agents.airport_network import AirportNetwork
from ssmpsp_gym.agents.runs.record import WEIGHTS, read_run
from ssmpsp_gym.benchmark import evaluate, make_policy, run_suite
from ssmpsp_gym.envs.airports.entries import CLASS, DEVICE
from ssmpsp_gym.envs.airports.vector import AirportsVectorEnv
from ssmpsp_gym.envs.rollout import play, play_alone
from ssmpsp_gym.model.conditions.parsing import Conditions
from ssmpsp_gym.records import as_records

QUICK = {"steps": 8192, "num_envs": 32, "batch_size": 128, "checkpoints": 4, "validation_passengers": 300}


def test_the_command_trains_on_generated_airports_and_the_run_enters_unseen(ssmpsp, brief_suite):
    settings = [f"--set={name}={value}" for name, value in QUICK.items()]
    result = ssmpsp.json("train", "--learner", "generalist", *settings, "--output", "run")
    assert result["best_steps"] == result["steps"] == 8192
    assert run_suite("./run", "coupled", quick=True, tracks="unseen").policies["./run"]["unseen"].mean > 0.7


def test_a_seed_gives_the_same_weights_and_a_stopped_run_resumes(tmp_path):
    def interrupt(done, total):
        if done > 5000:
            raise KeyboardInterrupt

    first, again = (train("coupled", tmp_path / name, learner="generalist", settings=QUICK) for name in "ab")
    np.testing.assert_equal(dict(np.load(first / WEIGHTS)), dict(np.load(again / WEIGHTS)))
    with pytest.raises(KeyboardInterrupt):
        train("coupled", tmp_path / "c", learner="generalist", settings=QUICK, progress=interrupt)
    resumed = read_run(resume(tmp_path / "c"))
    assert resumed.finished and resumed.curve[:3] == read_run(first).curve[:3] and len(resumed.curve) == 5


@pytest.mark.parametrize("fluid", [True, False])
def test_the_fluid_entries_can_be_hidden(fluid):
    (observations, _), network = AirportsVectorEnv(4).reset(seed=0), AirportNetwork(fluid=fluid)
    tensors = {key: torch.from_numpy(array) for key, array in observations.items()}
    before = network(tensors)[0]
    for name in ("fluid_price", "fluid_use"):
        as_records(observations["devices"], DEVICE)[name] += 1
    for name in ("fluid_leads", "fluid_share", "fluid_surplus"):
        as_records(observations["classes"], CLASS)[name] += 1
    assert torch.equal(before, network(tensors)[0]) != fluid


@pytest.mark.parametrize("scenario", [*EDGE_CASES.values(), load_scenario("generated-22")])
def test_the_shipped_one_plays_any_scenario_and_takes_no_masked_action(scenario):
    policy, risks = make_policy("generalist", scenario), Conditions.of("training", scenario).first_episodes(range(4))
    played = play(policy, scenario, risks)
    assert played.gain == pytest.approx(play_alone(policy, scenario, risks, skip_empty=False).gain)
    assert not played.masked_actions.any()


@pytest.mark.parametrize(
    ("name", "episodes", "target"), [("paper-6", 40, 0.995), ("laguardia", 200, 0.995), ("coupled", 10_000, 0.985)]
)
def test_the_shipped_one_is_close_to_the_optimum_where_it_never_trained(name, episodes, target):
    row = evaluate("generalist", name, episodes=episodes, seed=500_000).row("generalist")
    assert row.share_of_optimal.value > target
