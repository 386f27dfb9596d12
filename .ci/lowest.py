"""Print the lowest versions that pyproject.toml allows, as pins for pip."""

import tomllib
from pathlib import Path

from packaging.requirements import Requirement

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
for need in map(Requirement, [*project["dependencies"], *project["optional-dependencies"]["slurm"]]):
    bounds = [each.version for each in need.specifier if each.operator == ">="]
    if len(bounds) != 1:
        raise SystemExit(f"pyproject.toml: {need} needs one lower bound, written with >=.")
    print(f"{need.name}=={bounds[0]}" + (f"; {need.marker}" if need.marker else ""))
