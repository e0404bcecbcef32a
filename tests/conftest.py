import os

# Tests run in parallel processes, where threaded linear algebra only gets in the way.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["MPLBACKEND"] = "agg"

import gc
import importlib.util
import json
from dataclasses import replace

import pytest
from hypothesis import HealthCheck, settings

from ssmpsp_gym import InputError
from ssmpsp_gym.cli import main

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=40,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

MISSING = [name for name in ("torch", "stable_baselines3", "sb3_contrib") if not importlib.util.find_spec(name)]
collect_ignore = (
    ["agents", *(f"benchmark/foreign/test_{name}.py" for name in ("sb3_models", "env_view"))] if MISSING else []
)


@pytest.fixture
def brief_suite(monkeypatch):
    """Shrink the quick suite."""
    from ssmpsp_gym.benchmark.suite.tracks.definition import Effort
    from ssmpsp_gym.benchmark.suite.version import TRACKS

    few = Effort(1, 1)

    def shrunk(track):
        if isinstance(track.quick, Effort):
            return replace(track, quick=few)
        sizes = {name: few for name, size in track.quick._asdict().items() if isinstance(size, Effort)}
        if track.name == "search":
            sizes |= {"rounds": (2,), "plan_plays": (24, 24)}
        if track.name == "both":
            sizes |= {"rounds": (2,), "further_rounds": (2,)}
        if track.name == "unseen":
            sizes["unseen_scenarios"] = range(29, 33)
        return replace(track, quick=track.quick._replace(**sizes))

    for name, track in TRACKS.items():
        monkeypatch.setitem(TRACKS, name, shrunk(track))


class Command:
    """Runs `ssmpsp` in this process, in a scratch folder."""

    def __init__(self, capsys):
        self._capsys = capsys

    def __call__(self, *arguments, status=0):
        self._capsys.readouterr()
        returned = main([str(argument) for argument in arguments])
        self.out, self.err = self._capsys.readouterr()
        assert returned == status, self.err
        return self.out

    def json(self, *arguments, status=0):
        return json.loads(self(*arguments, "--json", status=status))

    def refuses(self, *arguments):
        assert self(*arguments, status=2) == ""
        (line,) = self.err.splitlines()
        return line


@pytest.fixture
def ssmpsp(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    return Command(capsys)


@pytest.fixture
def write(tmp_path):
    def write_file(text, encoding="utf-8"):
        path = tmp_path / "file.csv"
        path.write_text(text, encoding, newline="")
        return path

    return write_file


@pytest.fixture
def table(write):
    return lambda text: write(text.replace("|", "\n"))


def pytest_collection_finish():
    """The libraries and the tests themselves stay to the end, so spare the garbage collector their million objects."""
    gc.freeze()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    """Skip a test that fails for want of an optional library, however it comes to need it. Others still fail."""
    try:
        return (yield)
    except (ModuleNotFoundError, InputError, AssertionError) as error:
        for library in MISSING:
            if f"No module named '{library}'" in str(error) or f"learners need {library}" in str(error):
                pytest.skip(f"needs {library}")
        raise
