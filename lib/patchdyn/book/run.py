"""The papermill side of a notebook: its parameters and its results file."""

import ast
import difflib
import json
import math
from pathlib import Path
from typing import Any

import numpy as np
from IPython.core.getipython import get_ipython

from patchdyn.resources import write_whole

FORMAT = 1


class Run:
    """One run of a notebook. It refuses any papermill parameter not given here."""

    def __init__(self, model: str, results: Any, /, **parameters: Any) -> None:
        known = [*parameters, "results"]
        for name in _injected_names():
            if name not in known:
                near = [k for k in known if k.lower() == name.lower()]
                near += difflib.get_close_matches(name, known)
                hint = f" (did you mean {near[0]!r}?)" if near else ""
                raise ValueError(
                    f"unknown parameter {name!r}{hint}; "
                    f"this notebook takes {', '.join(known)}"
                )
        self.model = model
        self.parameters = parameters
        self.path = output_path("results", results)

    def save(self, **results: Any) -> None:
        """Write the results file, if one was asked for."""
        record = {
            "format": FORMAT,
            "model": self.model,
            "parameters": _plain("parameters", self.parameters),
            "results": _plain("results", results),
        }
        if self.path is not None:
            write_whole(self.path, json.dumps(record, indent=2, allow_nan=False) + "\n")
            print(f"Wrote {self.path}")


def output_path(name: str, value: Any) -> Path | None:
    """Where to write, checked before any work is done; None for nowhere."""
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


def _injected_names() -> list[str]:
    """The names set by the cell that papermill adds, which opens with this comment."""
    shell = get_ipython()
    cells = shell.user_ns["In"] if shell else []
    injected = [cell for cell in cells if cell.startswith("# Parameters\n")]
    return [
        node.id
        for cell in injected[-1:]
        for node in ast.walk(ast.parse(cell))
        if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)
    ]


def _plain(name: str, value: Any) -> Any:
    """``value`` in JSON's own types, with infinity as None."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(key, item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(name, item) for item in value]
    if isinstance(value, float) and math.isnan(value):
        raise ValueError(f"{name} must be a number, got nan; nothing was written")
    if isinstance(value, float) and math.isinf(value):
        return None
    return str(value) if isinstance(value, Path) else value
