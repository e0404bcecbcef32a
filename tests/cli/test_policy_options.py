import shlex
from pathlib import Path

import pytest

from ssmpsp_gym.cli.policy_options import named_policies


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("value", "expected"),
    [
        ("a=greedy,b=adaptive", {"a": "greedy", "b": "adaptive"}),
        ("greedy, b=mine:P,robust", {"greedy": "greedy", "b": "mine:P", "robust": "robust"}),
        ("lr=0.001/policy.py:P", {"lr=0.001/policy.py:P": "lr=0.001/policy.py:P"}),
        ("fast=lr=0.001/policy.py:P,b=ssah", {"fast": "lr=0.001/policy.py:P", "b": "ssah"}),
        ("lr=0.001/model.zip", {"lr=0.001/model.zip": "lr=0.001/model.zip"}),
        ("lr=0.1=greedy", {"lr=0.1": "greedy"}),
        ("PPO, tuned=lr=0.001", {"PPO, tuned": "lr=0.001"}),
        ("greedy," * 50 + "robust", {"greedy": "greedy", "robust": "robust"}),
        ("a,b", {"a,b": "a,b"}),
        ("x=a,b,greedy", {"x": "a,b", "greedy": "greedy"}),
        ("a=greedy,b=gredy", {"a": "greedy", "b": "gredy"}),
        ("gredy,robust", {"gredy": "gredy", "robust": "robust"}),
    ],
)
def test_names_commas_and_paths(ssmpsp, value, expected):
    for folder in ("lr=0.001", "a,b"):
        Path(folder).mkdir()
    for file in ("policy.py", "model.zip"):
        Path("lr=0.001", file).touch()
    assert named_policies([value], None, None) == expected


def test_a_misspelt_policy_before_a_comma_is_not_silently_made_a_name():
    with pytest.warns(match="'a=gredy,b' is taken for one name"):
        named_policies(["a=gredy,b=adaptive"], None, None)


def test_a_run_folder_with_a_built_in_name(ssmpsp):
    quick = ["--steps", 1, "--set", "num_envs=4", "--set", "validation_passengers=20", "--set", "checkpoints=1"]
    printed = ssmpsp("train", "coupled", "--output", "maskable-ppo", *quick).partition("Play it with: ssmpsp ")[2]
    own = ssmpsp.json(*shlex.split(printed), "--episodes", 20)["rows"][0]
    assert own["policy"] == "./maskable-ppo" and "warning" not in ssmpsp.err
    shipped = ssmpsp.json("benchmark", "coupled", "-p", "maskable-ppo", "--episodes", 20)["rows"][0]
    assert "name it ./maskable-ppo" in ssmpsp.err and shipped["score"]["value"] > own["score"]["value"]
