"""Tells where an object or a source file comes from: from the user, from a library or from this package."""

import sys
import sysconfig
from functools import cache
from pathlib import Path

SB3 = "stable_baselines3.common"


def is_instance(value: object, *classes: str) -> bool:
    """`isinstance` for classes given by their full names. It imports nothing, as their objects could not exist."""
    places = (name.rpartition(".") for name in classes)
    return any(isinstance(value, getattr(sys.modules.get(module), name, ())) for module, _, name in places)


@cache
def is_users_file(file: str) -> bool:
    """Whether a source file is none of Python's, an installed library's or this package's."""
    path, package = Path(file).resolve(), Path(__file__).resolve().parents[2]
    # In a checkout, `agents` and `baselines` lie beside the package.
    others = [Path(sysconfig.get_path("stdlib")).resolve(), package, *map(package.with_name, ["agents", "baselines"])]
    is_installed = {"site-packages", "dist-packages"}.intersection(path.parts)
    return not (is_installed or file.startswith("<frozen") or any(map(path.is_relative_to, others)))


def is_users_class(kind: type) -> bool:
    """Whether a class was written by the user, in a file or in a notebook."""
    return is_users_file(getattr(sys.modules.get(kind.__module__), "__file__", None) or "<notebook>")


def is_sb3_model(value: object) -> bool:
    """Whether this is a Stable-Baselines3 algorithm, or the policy of one."""
    return is_instance(value, f"{SB3}.base_class.BaseAlgorithm", f"{SB3}.policies.BasePolicy")
