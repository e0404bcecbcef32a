"""Describe the public surface of whichever release is imported: names, signatures, flags and JSON keys."""

import contextlib
import dataclasses
import importlib
import inspect
import io
import json
from pathlib import Path

import typer.main

import ssmpsp_gym
from ssmpsp_gym import benchmark, cli

MODULES = ["ssmpsp_gym", *(f"ssmpsp_gym.{name}" for name in ("wrappers", "baselines", "benchmark", "agents"))]

FLIGHTS = "time,seats\n0645,180\n0700,150\n"
COUNTS = "date,hour,North\n2024-03-04,05:00,310\n2024-03-05,05:00,350\n"
QUICK_RUN = {"steps": 2048, "num_envs": 32, "checkpoints": 1, "validation_passengers": 100}
SWEEP = {"learners": ["ppo"], "scenarios": ["coupled"], "seeds": [0, 1], "episodes": 5, "settings": QUICK_RUN}
COMMANDS = [
    "scenarios",
    "scenarios small",
    "solve coupled",
    "benchmark coupled -p greedy --episodes 30 --decoys 1 --search-budget 1 --planned-for coupled",
    "benchmark uncertain-demand -p greedy --episodes 2",
    "paper --episodes 2",
    "schedule flights.csv",
    "train coupled " + " ".join(f"--set {name}={value}" for name, value in QUICK_RUN.items()),
    "sweep sweep.json",
    "suite coupled -p greedy --quick",
    "counts counts.csv --demand-factors",
    "design coupled --cost A=3 --budget 6",
]


def parameters(function):
    return [
        {"name": each.name, "kind": each.kind.name}
        | ({} if each.default is each.empty else {"default": repr(each.default)})
        for each in inspect.signature(function).parameters.values()
    ]


def _attributes(owner):
    """The public attributes that this package defines, as opposed to those that a library's base class adds."""
    ours = [base for base in owner.__mro__ if base.__module__.startswith("ssmpsp_gym")]
    names = {name for base in ours for name in [*vars(base), *inspect.get_annotations(base)]}
    return sorted(name for name in names if not name.startswith("_"))


def _describe(name, value):
    is_error = inspect.isclass(value) and issubclass(value, Exception)
    described = {name: parameters(value) if callable(value) and not is_error else None}
    for attribute in _attributes(value) if inspect.isclass(value) else ():
        member = getattr(value, attribute, None)
        described[f"{name}.{attribute}"] = parameters(member) if inspect.isfunction(member) else None
    return described


def names(module_name):
    """Map each public name of a module, and each attribute of its classes, to its parameters or None."""
    module, described = importlib.import_module(module_name), {}
    for name in module.__all__:
        described |= _describe(name, getattr(module, name))
    return described


def _write_inputs():
    Path("flights.csv").write_text(FLIGHTS)
    Path("counts.csv").write_text(COUNTS)
    Path("sweep.json").write_text(json.dumps(SWEEP))


def returned_fields():
    """The attributes of what public functions return, by function. The classes' own names are not promised."""
    _write_inputs()
    results = benchmark.evaluate("greedy", "coupled", episodes=2)
    returned = {
        "scenario_from_schedule": ssmpsp_gym.scenario_from_schedule("flights.csv"),
        "scenario_from_counts": ssmpsp_gym.scenario_from_counts("counts.csv"),
        "run_suite.policies": benchmark.run_suite(quick=True).policies["ssah"]["orders"],
        "worst_order": benchmark.worst_order("greedy", "coupled", budget=1),
        "decoy_attack": benchmark.decoy_attack("greedy", "coupled", budget=1, episodes=2),
        "Results.row": results.row("greedy"),
        "Results.played": results.played["greedy"]["random"],
    }
    assert all(map(dataclasses.is_dataclass, returned.values()))
    return {function: _attributes(type(value)) for function, value in returned.items()}


def flags():
    """Map each command's flags, and its arguments by position, to their defaults."""
    root, described = typer.main.get_command(cli._app), {}
    for name, command in {"": root, **root.commands}.items():
        options = [each for each in command.params if each.param_type_name == "option"]
        arguments = [each for each in command.params if each not in options]
        spellings = [(flag, each) for each in options for flag in each.opts + each.secondary_opts]
        spellings += [(f"argument {place}", each) for place, each in enumerate(arguments, 1)]
        for spelling, each in spellings:
            described[f"{name} {spelling}".strip()] = "required" if each.required else repr(each.default)
    return described


def _paths(value, path=""):
    if isinstance(value, dict) and path.endswith(".cases"):  # the cases' names belong to a version of the suite
        return _paths(list(value.values()), path)
    if isinstance(value, dict):
        return {found for key, item in value.items() for found in {f"{path}.{key}", *_paths(item, f"{path}.{key}")}}
    return {found for item in value for found in _paths(item, f"{path}[]")} if isinstance(value, list) else set()


def json_keys(command):
    """Run a command in the working folder, and return the path to every key that `--json` prints."""
    _write_inputs()
    with contextlib.redirect_stdout(io.StringIO()) as printed, contextlib.redirect_stderr(io.StringIO()) as said:
        status = cli.main([*command.split(), "--json"])
    assert status == 0, said.getvalue()
    return sorted(_paths(json.loads(printed.getvalue())))
