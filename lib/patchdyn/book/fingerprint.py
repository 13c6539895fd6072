"""Tell when the stored outputs of the notebooks are out of date.

The build reruns a notebook when its own code changes. All else that an output can
depend on goes into one digest, which names the cache, so a change starts a new cache.
Every file counts unless it is listed here, so that a new kind cannot be overlooked.
"""

from __future__ import annotations

import hashlib
import sys
from importlib.metadata import distributions
from pathlib import Path

# Sphinx reads these afresh for each build, and no notebook does.
LIBRARY_FOR_SPHINX = "book/static"
DATA_FOR_SPHINX = "claims"
PAGE_SUFFIXES = (".ipynb", ".md", ".bib")
# 64 bits: too many for two states to collide, and short enough for a folder's name.
_DIGITS = 16


def fingerprint(library: Path, data: Path, chapters: Path | None = None) -> str:
    """A digest of all that a notebook's output can depend on, except its own code.

    Parameters
    ----------
    library
        The folder of the ``patchdyn`` package.
    data
        The folder of ``patchdyn.data``.
    chapters
        The folder of the notebooks, which can read a file that lies beside them.

    Returns
    -------
    str
        It changes when a file is edited, added, removed, renamed or moved, and with the
        version of Python or of any package. It is the same wherever the folders are.
    """
    inputs = [
        _digests(library, without=library / LIBRARY_FOR_SPHINX),
        _digests(data, without=data / DATA_FOR_SPHINX),
    ]
    if chapters is not None:
        inputs.append(_digests(chapters, without_suffixes=PAGE_SUFFIXES))
    packages = sorted({f"{each.name} {each.version}" for each in distributions()})
    state = repr((inputs, packages, sys.version))
    return hashlib.sha256(state.encode()).hexdigest()[:_DIGITS]


def _digests(
    folder: Path, without: Path | None = None, without_suffixes: tuple[str, ...] = ()
) -> dict[str, str]:
    """The digest of each file under a folder, by its path within that folder."""
    digests = {}
    for path in sorted(folder.rglob("*")):
        name = path.relative_to(folder)
        left_out = without in path.parents or path.suffix in without_suffixes
        if path.is_file() and not left_out and not _is_by_product(name):
            digests[name.as_posix()] = hashlib.sha256(path.read_bytes()).hexdigest()
    return digests


def _is_by_product(name: Path) -> bool:
    """Whether Python, Jupyter or an editor makes this file without being asked."""
    return any(part == "__pycache__" or part.startswith(".") for part in name.parts)
