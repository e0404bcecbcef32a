"""Install the package as users do, outside the checkout. Slow: `make package-test` runs these."""

import json
import os
import shutil
import subprocess
import sys
import zipfile

import pytest
from support import ROOT

pytestmark = pytest.mark.packaging

USE = """
import gymnasium as gym, ssmpsp_gym
assert "site-packages" in ssmpsp_gym.__file__
gym.make("SSMPSP-v0", scenario="laguardia").reset(seed=0)
gym.make_vec("SSMPSP-v0", 2).reset(seed=0)
"""


def run(*command, check=True, **options):
    done = subprocess.run([str(word) for word in command], capture_output=True, text=True, check=False, **options)
    assert not check or done.returncode == 0, done.stderr[-3000:]
    return done


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    """A wheel, an sdist and a git repository of the tracked files."""
    folder = tmp_path_factory.mktemp("sources")
    repository = folder / "repository"
    for name in run("git", "ls-files", cwd=ROOT).stdout.splitlines():
        (repository / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, repository / name, follow_symlinks=False)
    for arguments in (
        ["init"],
        ["add", "."],
        ["-c", "user.name=test", "-c", "user.email=", "commit", "-m", "copy"],
    ):
        run("git", *arguments, cwd=repository)
    run(sys.executable, "-m", "build", "--outdir", folder, repository)
    return {
        "wheel": next(folder.glob("*.whl")),
        "sdist": next(folder.glob("*.tar.gz")),
        "git": f"git+{repository.as_uri()}",
    }


def test_the_wheel_installs_one_typed_package(sources):
    names = zipfile.ZipFile(sources["wheel"]).namelist()
    assert {name.split("/")[0] for name in names if ".dist-info" not in name} == {"ssmpsp_gym"}
    assert "ssmpsp_gym/py.typed" in names


@pytest.mark.parametrize("kind", ["wheel", "sdist", "git"])
def test_a_new_venv_runs_it(kind, sources, tmp_path):
    source, tools = sources[kind], tmp_path / "venv" / "bin"
    run(sys.executable, "-m", "venv", tools.parent)
    install = [tools / "pip", "install", "--no-compile", "--constraint", ROOT / "constraints.txt"]
    benchmark = [tools / "ssmpsp", "benchmark", "small", "--episodes", 50, "--json"]

    run(*install, source)
    run(tools / "python", "-c", USE, cwd=tmp_path)
    assert len(json.loads(run(*benchmark, cwd=tmp_path).stdout)["rows"]) == 7
    refusal = run(tools / "ssmpsp", "train", "small", check=False, cwd=tmp_path)
    assert refusal.returncode == 2 and "[agents]" in refusal.stderr

    run(*install, "ssmpsp-gym[agents]")  # the copy just installed satisfies the name
    # Root ignores permissions, so files take the place of the cache folders, and HOME leads nowhere.
    (package,) = tools.parent.glob("lib/*/site-packages/ssmpsp_gym")
    for folder in {path.parent for path in package.rglob("*.py")}:
        shutil.rmtree(folder / "__pycache__", ignore_errors=True)
        (folder / "__pycache__").touch()
    bare = {"PATH": os.defpath, "HOME": os.devnull}
    result = json.loads(run(*benchmark, "-p", "maskable-ppo", "--output", "out", cwd=tmp_path, env=bare).stdout)
    assert result["rows"][0]["share_of_optimal"]["value"] > 0.98
    shutil.rmtree(tools.parent)
