"""The papermill side of a notebook: its parameters and its results file."""

from __future__ import annotations

import ast
import difflib
import json
import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from IPython.core.getipython import get_ipython

from patchdyn.resources import write_whole

# The version of the results file. A new key may join it, but none may leave or change.
FORMAT = 1
# The first line of the cell that papermill adds to a notebook.
_PAPERMILL_HEADING = "# Parameters\n"


class Run:
    """One run of a notebook: the parameters that it takes, and where its results go.

    papermill sets any name that it is given, so a misspelt parameter would be ignored
    in silence. Make a `Run` before the work begins, and it refuses such a name.

    Parameters
    ----------
    model
        The model's name in the results file.
    results
        The path of the results file, or None to write none.
    **parameters
        Every parameter of the notebook but ``results``, with its value.

    Attributes
    ----------
    path
        Where `save` writes, or None.

    Raises
    ------
    ValueError
        If papermill has set another name, or ``results`` is in no existing folder.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     run = Run("levins", Path(folder, "run.json"), e=1, m=4)
    ...     run.save(occupied=0.75)  # doctest: +ELLIPSIS
    ...     record = json.loads(run.path.read_text())
    Wrote ...run.json
    >>> record["parameters"], record["results"]
    ({'e': 1, 'm': 4}, {'occupied': 0.75})
    """

    def __init__(
        self, model: str, results: str | Path | None, /, **parameters: object
    ) -> None:
        known = [*parameters, "results"]
        for name in _names_set_by_papermill():
            if name not in known:
                raise ValueError(
                    f"unknown parameter {name!r}{_suggestion(name, known)}; "
                    f"this notebook takes {', '.join(known)}"
                )
        self.model = model
        self.parameters = parameters
        self.path = output_path("results", results)

    def save(self, **results: object) -> None:
        """Write the results file as strict JSON, if one was asked for.

        Its keys are ``format``, ``model``, ``parameters`` and ``results``.

        Parameters
        ----------
        **results
            Numbers, text, None, paths, NumPy arrays, and lists or dicts of these. An
            infinity is written as ``null``.

        Raises
        ------
        ValueError
            If a result or a parameter is NaN, even when no file was asked for. An
            earlier file is then left as it was.
        """
        record = {
            "format": FORMAT,
            "model": self.model,
            "parameters": _for_json("parameters", self.parameters),
            "results": _for_json("results", results),
        }
        if self.path is not None:
            write_whole(self.path, json.dumps(record, indent=2, allow_nan=False) + "\n")
            print(f"Wrote {self.path}")


def output_path(name: str, value: str | Path | None) -> Path | None:
    """Check where a file is to be written, before any work is done.

    Parameters
    ----------
    name
        What the error message calls the value.
    value
        The path of a file, which may start with ``~``, or None for no file.

    Returns
    -------
    pathlib.Path or None
        The path, or None.

    Raises
    ------
    ValueError
        If the value is no path, names a folder, or lies in no existing folder.
    """
    if value is None:
        return None
    if isinstance(value, str | Path):
        path = Path(value).expanduser()
        if path.parent.is_dir() and not path.is_dir():
            return path
    raise ValueError(
        f"{name} must be None or the path of a file in a folder that exists, "
        f"got {value!r}"
    )


def _names_set_by_papermill() -> list[str]:
    """The names in the last cell that papermill added. Elsewhere there are none."""
    shell = get_ipython()
    if shell is None:
        return []
    added = [
        cell for cell in shell.user_ns["In"] if cell.startswith(_PAPERMILL_HEADING)
    ]
    if not added:
        return []
    return [
        node.id
        for node in ast.walk(ast.parse(added[-1]))
        if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)
    ]


def _suggestion(name: str, known: Sequence[str]) -> str:
    """A guess at the name that was meant, to add to an error, or nothing."""
    # difflib sees no likeness between n and N.
    guesses = [other for other in known if other.lower() == name.lower()]
    guesses += difflib.get_close_matches(name, known)
    return f" (did you mean {guesses[0]!r}?)" if guesses else ""


def _for_json(name: str, value: object) -> object:
    """A value in JSON's own types, with None for an infinity."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _for_json(key, item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_for_json(name, item) for item in value]
    if isinstance(value, Path):
        return str(value)
    if isinstance(value, float) and math.isnan(value):
        raise ValueError(f"{name} must be a number, got nan; nothing was written")
    if isinstance(value, float) and math.isinf(value):
        return None
    return value
