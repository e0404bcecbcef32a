"""Scenarios from names, files and mappings, and back to files."""

import dataclasses
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ssmpsp_gym.errors import InputError, refuse_misplaced, unknown_name
from ssmpsp_gym.files import PathLike, check_free, read_mapping, user_path, write_atomically, write_json
from ssmpsp_gym.model.scenario import Scenario, scenario_from_mapping
from ssmpsp_gym.readers.risks.lists import read_risk_table
from ssmpsp_gym.scenarios.catalog import BUILT_IN, built_in, is_built_in_name
from ssmpsp_gym.storage.formats import SCENARIO

ScenarioLike = Scenario | PathLike | Mapping[str, Any]


def load_scenario(source: ScenarioLike) -> Scenario:
    """Load and validate a scenario. No code in a file is run.

    Args:
        source: A built-in name, a TOML or JSON path, a mapping with a file's keys, or a `Scenario`.

    Returns:
        The scenario.

    Example:
        >>> load_scenario("paper-6").capacities
        {'D2': 360, 'D3': 120, 'D5': 300}
    """
    if isinstance(source, Scenario):
        return source
    if isinstance(source, Mapping):
        return _from_content(source, Path())
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a scenario is a name, a path, a mapping or a Scenario, not {source!r}")
    if isinstance(source, str) and is_built_in_name(source):
        return built_in(source)
    path = user_path(source)
    if isinstance(source, str) and not path.is_file() and not path.suffix and len(path.parts) <= 1:
        raise unknown_name("scenario", source, [*BUILT_IN, "generated-1"])
    content = {"name": path.stem} | read_mapping(path)
    try:
        return _from_content(content, path.parent)
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None


def _check_placement(keys: Mapping[str, Any]) -> None:
    classes = (
        [each for each in keys.get("classes", ()) if isinstance(each, Mapping)]
        if isinstance(keys.get("classes"), list | tuple)
        else []
    )
    top_level = {"version", *(field.name for field in dataclasses.fields(Scenario))}
    used = {
        str(device) for each in classes if isinstance(each.get("devices"), list | tuple) for device in each["devices"]
    }
    refuse_misplaced(keys.get("risk"), "[risk]", top_level)
    refuse_misplaced(keys.get("capacities"), "[capacities]", top_level - used)
    for each in classes:
        refuse_misplaced(each, "[[classes]]", top_level - {"name"})


def _from_content(content: Mapping[str, Any], folder: Path) -> Scenario:
    keys = SCENARIO.upgraded(content, "the scenario")
    _check_placement(keys)
    risk = keys.get("risk")
    if isinstance(risk, Mapping) and risk.get("distribution") == "empirical" and "file" in risk:
        if "values" in risk:
            raise InputError("risk: give either 'file' or 'values', not both")
        table = dict(risk)
        weights_column = table.pop("weights") if isinstance(table.get("weights"), str) else None
        column = None if (name := table.pop("column", None)) is None else str(name)
        values, weights = read_risk_table(
            folder / user_path(str(table.pop("file"))), column, weights_column, allow_zero=False
        )
        keys["risk"] = table | {"values": values.tolist()} | ({} if weights is None else {"weights": weights.tolist()})
    return scenario_from_mapping(keys)


def save_scenario(scenario: ScenarioLike, path: PathLike, *, overwrite: bool = False) -> None:
    """Write a scenario file, whole or not at all.

    Args:
        scenario: Anything that `load_scenario` takes.
        path: The file: JSON if its name ends in .json, else TOML.
        overwrite: Whether to replace a file that exists.
    """
    import tomli_w

    target, content = user_path(path), load_scenario(scenario).to_dict()
    check_free(target, overwrite)
    if target.suffix.lower() == ".json":
        write_json(target, content)
    else:
        write_atomically(target, tomli_w.dumps(content))
