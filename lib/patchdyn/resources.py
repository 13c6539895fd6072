"""The files of ``data/``, wherever the package is installed."""

import tomllib
from importlib.resources import files
from pathlib import Path
from typing import Any


def data_path(name: str) -> Path:
    """The path of a file or folder that ships with patchdyn."""
    return Path(str(files("patchdyn.data"))) / name


def figure_parameters(paper: str, figure: str) -> dict[str, Any]:
    """The parameters with which the book redraws one of a paper's figures.

    >>> figure_parameters("seno1988", "2")
    {'N': 7, 'k': 2}
    """
    text = data_path(f"figures/{paper}.toml").read_text(encoding="utf-8")
    return tomllib.loads(text)[figure]
