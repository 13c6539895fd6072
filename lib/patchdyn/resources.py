"""Find the files that ship with patchdyn, and write a file safely."""

from __future__ import annotations

import os
import tomllib
import uuid
from importlib.resources import files
from pathlib import Path


def data_path(name: str) -> Path:
    """The path of a file or folder that ships with patchdyn.

    Parameters
    ----------
    name
        Its path within the project's ``data`` folder. It need not exist.

    Returns
    -------
    pathlib.Path
        Where it is in this installation.

    Examples
    --------
    >>> data_path("examples/meadows.csv").is_file()
    True
    """
    return Path(str(files("patchdyn.data"))) / name


def figure_parameters(paper: str, figure: str) -> dict[str, object]:
    """The parameters with which the book redraws one of a paper's figures.

    Parameters
    ----------
    paper
        The name of the paper's module, such as "seno1988".
    figure
        The figure's number in the paper, as text.

    Returns
    -------
    dict
        The parameters by name. ``data/figures`` says which are the paper's own.

    Raises
    ------
    FileNotFoundError
        If there is no such paper.
    KeyError
        If the book keeps no parameters for that figure.

    Examples
    --------
    >>> figure_parameters("seno1988", "2")
    {'N': 7, 'k': 2}
    """
    text = data_path(f"figures/{paper}.toml").read_text(encoding="utf-8")
    figures = tomllib.loads(text)
    if figure not in figures:
        raise KeyError(f"figure must be one of {list(figures)}, got {figure!r}")
    return figures[figure]


def write_whole(path: Path, text: str) -> None:
    """Replace a file in one step, so that a failed run leaves the old one intact.

    Parameters
    ----------
    path
        A file in a folder that exists.
    text
        What to write, as UTF-8 and with its line endings unchanged.
    """
    # A file is replaced in one step only from the same disk, so the draft is beside it.
    draft = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        draft.write_text(text, encoding="utf-8", newline="")
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)
