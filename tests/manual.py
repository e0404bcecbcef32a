"""Runs the programs of a manual as they are written, but with less training and search."""

import re
import runpy
import shlex
import shutil
import sys
from pathlib import Path

import pytest
import typer.main
from support import blocks

from ssmpsp_gym import cli, load_scenario
from ssmpsp_gym.experiments.sweep import read_sweep

SHORT_RUNS = {"learn_from_regrets.py": ["1"], "any_airport.py": ["1"], "alternating_training.py": ["1", "1"]}
LESS_WORK = {
    "learn(100_000)": "learn(1)",
    "budget=2_000": "budget=100",
    "episodes=200": "episodes=10",
    "search_budget=1200": "search_budget=5",
    "SCENARIO, budget=1000": "SCENARIO, budget=100",
    'run_suite("ssah", quick=True)': 'run_suite("ssah", quick=True, tracks="orders")',
    "seed=1000 + run).learn(1) for run in range(3)": "n_steps=64, n_epochs=1).learn(1) for run in range(2)",
    "tracks=tracks, validation=True": 'tracks="nominal", validation=True',
    "tracks=tracks, workers=2": 'tracks="nominal", quick=True',
    '"robust"}, quick=True)': '"robust"}, quick=True, tracks="orders")',
    "safe}, quick=True": "safe}, quick=True, tracks='nominal'",
}


def shortened(code):
    for written, less in LESS_WORK.items():
        code = code.replace(written, less)
    return code


def run_example(example, monkeypatch, capsys, tmp_path):
    script = example
    if example.name in SHORT_RUNS:
        script = tmp_path / example.name
        script.write_text(shortened(example.read_text()))
    monkeypatch.setattr(sys, "argv", [example.name, *SHORT_RUNS.get(example.name, [])])
    runpy.run_path(str(script), run_name="__main__")
    assert re.search(r"^ssah +0\.\d+", capsys.readouterr().out, re.MULTILINE)


def commands(page, language):
    return [shlex.split(line, comments=True) for line in "".join(blocks(page, language)).splitlines()]


def run_page(page, examples, ssmpsp):
    """`sh` blocks are quick and are run. `console` blocks install or train for minutes, and are only parsed."""
    shutil.copytree(examples, "examples")
    for text in blocks(page, "toml"):
        name = "sweep.toml" if "learners" in text else "mine.toml"
        Path(name).write_text(text)
        assert read_sweep(Path(name), Path("out"))[0] if name == "sweep.toml" else load_scenario(name)
    names = {}
    if any("stable_baselines3" in code for code in blocks(page, "python")):
        pytest.importorskip("stable_baselines3")
    for code in blocks(page, "python") if page.name != "libraries.md" else ():  # test_libraries.py runs those
        exec(shortened(code), names)
    for program, *arguments in commands(page, "sh"):
        assert program == "ssmpsp" and ssmpsp(*arguments)
    for program, *arguments in commands(page, "console"):
        if program == "ssmpsp":
            typer.main.get_command(cli._app).commands[arguments[0]].make_context(arguments[0], arguments[1:])


def public_names(api_page):
    """Return the names that an API page lists under each module."""
    sections = re.findall(r"^\*\*`(.+)`\*\*\n\n((?:- .*\n)+)", api_page.read_text(), re.MULTILINE)
    return {module: set(re.findall(r"^- `(\w+)`", listed, re.MULTILINE)) for module, listed in sections}
