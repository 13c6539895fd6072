"""Files: those of ``data/``, wherever it is installed, and those that we write."""

import os
import tomllib
import uuid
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


def write_whole(path: Path, text: str) -> None:
    """Replace a file in one step, so that a failed run leaves the old one intact."""
    draft = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        draft.write_text(text, encoding="utf-8", newline="")
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)
