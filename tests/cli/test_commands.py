import os
import subprocess
import sys
from pathlib import Path

import pytest
from support import FLIGHTS

from ssmpsp_gym import load_scenario, save_scenario
from ssmpsp_gym.baselines.solvers.induction import InductionSolution

POLICY = """
import numpy as np

class Top:
    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        return np.full(len(observation), 5), None
"""


def test_help_and_scenarios_list_what_there_is(ssmpsp):
    assert all(name in ssmpsp() for name in ("scenarios", "solve", "benchmark", "train", "sweep", "paper", "schedule"))
    assert len(ssmpsp.json("scenarios")) == 13 and "uncertain-demand" in ssmpsp("scenarios")
    assert "D3+D5" in ssmpsp("scenarios", "small", "--output", "mine.toml")
    assert load_scenario("mine.toml") == load_scenario("small")


def test_solve_gives_exact_values_and_bounds(ssmpsp):
    solved = ssmpsp.json("solve", "coupled")
    assert (solved["ssah_value"], solved["optimal_value"]) == pytest.approx((0.804172367, 0.806844436), abs=1e-8)
    assert solved["optimal_value"] < solved["lagrangian_bound"] < solved["fluid_bound"]
    assert "0.806844436" in ssmpsp("solve", "coupled", "--method", "full")


def test_solve_never_calls_a_bound_the_optimum(ssmpsp):
    ssmpsp("scenarios", "coupled", "--output", "mine.toml")
    Path("mine.toml").write_text(Path("mine.toml").read_text().replace("    1.0,\n", "0.5, 1.5,\n", 1))
    assert "optimum" not in ssmpsp("solve", "mine.toml") and "told the demand" in ssmpsp.out


def test_benchmark_with_a_users_policy_orders_decoys_and_output(ssmpsp):
    Path("my_top.py").write_text(POLICY)
    arguments = ["benchmark", "small", "-p", "a,b=my_top:Top", "-p", "greedy,robust", "--episodes", 5]
    record = ssmpsp.json(
        *arguments, "--orders", "random,late", "--search-budget", 3, "--decoys", "0,40", "--output", "out"
    )
    assert list(record["sources"]) == ["a,b", "greedy", "robust", "ssah", "optimal"]
    assert record["orders"] == ["random", "late", "worst-found"] and record["rows"][0]["masked_actions"] > 0
    assert (
        record["decoys"]["ssah"][1]["target_security"]["value"]
        < record["decoys"]["ssah"][0]["target_security"]["value"]
    )
    replayed = ssmpsp.json("benchmark", "small", "-p", "ssah", "--replay", "out/worst-found-4-ssah.csv")
    assert replayed["episodes"] == 1 and replayed["rows"][0]["score"]["value"] < 0.7
    assert "already exists" in ssmpsp.refuses(*arguments, "--output", "out")
    assert "lowest" in ssmpsp(*arguments, "--orders", "all") and "riskiest 1%" in ssmpsp.out


def test_paper_writes_its_figures_and_tables(ssmpsp):
    result = ssmpsp.json("paper", "--episodes", 20, "--output", "out")
    assert all(row["security"] == row["published"] for row in result["table_2"])
    for level in result["table_4"]:
        assert level["partition"] == level["published_partition"] and level["theorem_1_held"] == 20
        assert level["mean_z"]["value"] == pytest.approx(level["published_mean_z"], abs=0.002)
        assert level["last_passenger_in_top_class"]["value"] < 1
    assert {path.name for path in Path("out").iterdir()} == {
        "figure-1.png",
        "figure-2.png",
        "paper.json",
        "tables.md",
    }


def test_schedule_writes_a_scenario_file(ssmpsp):
    result = ssmpsp.json("schedule", FLIGHTS, "--output", "hour.toml", "--plot", "day.png", "--base", "paper-1")
    assert (result["start"], round(result["expected_passengers"], 2)) == ("16:18", 807.14)
    scenario = load_scenario("hour.toml")
    assert scenario.expected_passengers == pytest.approx(807.1423, abs=1e-4) and scenario.capacities["D2"] == 90
    assert Path("day.png").read_bytes().startswith(b"\x89PNG") and "####" in ssmpsp("schedule", FLIGHTS)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["benchmrk"], "benchmark"),
        (["solve", "smal"], "did you mean 'small'"),
        (["solve", "large", "--method", "full"], "capacity vectors"),
        (["benchmark", "--episodes", "many"], "--episodes"),
        (["benchmark", "small", "--orders", "incresing"], "did you mean 'increasing'"),
        (["benchmark", "small", "--decoys", "-3"], "whole numbers"),
        (["benchmark", "paper-1", "-p", "maskable-ppo"], "ssmpsp train paper-1 --learner maskable-ppo"),
        (["train", "small", "--set", "learning_rat=1"], "did you mean 'learning_rate'"),
        (["train", "small", "--set", "buffer_size=10"], "MaskablePPO has no"),
        (["train", "small", "--learner", "dqm"], "did you mean 'dqn'"),
        (["train", "--resume", "--output", "absent"], "no run to resume"),
        (["schedule", "absent.csv"], "cannot read"),
        (["schedule", FLIGHTS, "--load-factor", "80"], "such as 0.8"),
        (["schedule", FLIGHTS, "--start", "02:00"], "nobody arrives"),
        (["sweep", "absent.toml"], "cannot read"),
        (["paper", "--episodes", "0"], "episodes"),
    ],
)
def test_a_mistake_gets_one_line_and_status_2(ssmpsp, arguments, cause):
    assert cause in ssmpsp.refuses(*arguments)
    assert not [path for path in Path().rglob("*") if path.is_file()]


def test_without_the_extra_train_says_what_to_install_and_the_rest_works():
    code = """
import sys
sys.modules.update(torch=None, stable_baselines3=None, sb3_contrib=None)
from ssmpsp_gym.cli import main
print(main(["benchmark", "small", "--episodes", "2", "-p", "greedy"]), main(["train", "small"]))
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.endswith("0 2\n") and "pip install '.[agents]'" in done.stderr


def test_the_table_is_printed_although_saving_fails(ssmpsp, monkeypatch):
    def full_disk(*_, **__):
        raise OSError("No space left on device")

    monkeypatch.setattr("ssmpsp_gym.benchmark.reports.saved.write_json", full_disk)
    assert "greedy" in ssmpsp("benchmark", "small", "-p", "greedy", "--episodes", 2, "--output", "out", status=2)
    assert "No space left" in ssmpsp.err and not list(Path().iterdir())


@pytest.mark.skipif(os.name != "posix", reason="needs SIGPIPE's conventions")
@pytest.mark.parametrize("arguments", [["scenarios"], ["scenarios", "laguardia", "--json"], ["--help"]])
def test_a_closed_pipe_is_no_error(arguments):
    reader, writer = os.pipe()
    os.close(reader)
    code = "from ssmpsp_gym.cli import main; raise SystemExit(main())"
    done = subprocess.run([sys.executable, "-c", code, *arguments], stdout=writer, stderr=subprocess.PIPE, check=False)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


@pytest.mark.skipif(os.name != "posix", reason="needs SIGPIPE's conventions")
def test_an_error_message_into_a_closed_pipe_is_no_crash():
    reader, writer = os.pipe()
    os.close(reader)
    code = "from ssmpsp_gym.cli import main; raise SystemExit(main(['solve', 'nope']))"
    assert subprocess.run([sys.executable, "-c", code], stderr=writer, check=False).returncode == 141
    os.close(writer)


def test_solve_does_not_say_which_way_a_changing_rate_moves_ssah(ssmpsp):
    save_scenario(load_scenario("coupled").replace(arrival_probability=[1, 0, 0, 0] * 15), "pulses.toml")
    assert "more or less" in ssmpsp.json("solve", "pulses.toml")["notes"][0]


def test_solve_prints_what_is_ready_before_its_one_pass_of_the_dp(ssmpsp, monkeypatch, capsys):
    printed, step = [], InductionSolution._earlier_stage
    monkeypatch.setattr(
        InductionSolution, "_earlier_stage", lambda *given: printed.append(capsys.readouterr().out) or step(*given)
    )
    assert "optimum" in ssmpsp("solve", "coupled")
    assert len(printed) == 60 and "partition" in printed[0] and "bound: Lagrangian" in printed[0]
