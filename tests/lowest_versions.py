"""Print a constraints file that pins each dependency to the lowest version that pyproject allows."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
for requirement in project["dependencies"] + extras["agents"] + extras["ray"]:
    name, lowest = re.match(r"([\w-]+)>=([\d.]+)", requirement).groups()
    if name != "torch":  # constraints.txt pins it, as other builds are gigabytes
        print(f"{name}=={lowest}")
