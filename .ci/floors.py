"""Print pip constraints that hold each dependency at the oldest version allowed.

A package with no floor in pyproject.toml keeps its pin from requirements.txt, so that
the run does not change when something new is published.
"""

import tomllib
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parent.parent


def floors() -> dict[str, str]:
    """The version after ">=", for each dependency that has one."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    found = {}
    for group in (project["dependencies"], *project["optional-dependencies"].values()):
        for requirement in map(Requirement, group):
            for clause in requirement.specifier:
                if clause.operator == ">=":
                    found[canonicalize_name(requirement.name)] = clause.version
    # Dask takes only the distributed of its own version.
    found["distributed"] = found["dask"]
    return found


def pins() -> dict[str, str]:
    """The versions in requirements.txt."""
    lines = (ROOT / "requirements.txt").read_text("utf-8").splitlines()
    pairs = (line.split("==") for line in lines if not line.startswith("#"))
    return {canonicalize_name(name): version for name, version in pairs}


if __name__ == "__main__":
    for name, version in (pins() | floors()).items():
        print(f"{name}=={version}")
