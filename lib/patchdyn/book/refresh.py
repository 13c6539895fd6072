"""Rerun notebooks and store the text that nbval compares.

Usage: ``python -m patchdyn.book.refresh NOTEBOOK...``
"""

from __future__ import annotations

import sys
from pathlib import Path

import nbformat
from joblib import Parallel, delayed
from nbclient import NotebookClient

from patchdyn.resources import write_whole

# The forms of output that nbval compares. Pictures and HTML would bloat the repository.
KEPT = ("text/plain", "text/latex")


def refresh(path: Path) -> None:
    """Run a notebook, and save it without images, HTML or widget state.

    Parameters
    ----------
    path
        The notebook. It is left as it was if a cell fails.
    """
    notebook = nbformat.read(path, as_version=4)
    client = NotebookClient(
        notebook, record_timing=False, store_widget_state=False, coalesce_streams=True
    )
    client.execute()
    notebook.metadata.pop("widgets", None)
    # Without Python's version, the file is the same whoever refreshes it.
    notebook.metadata.language_info = {"name": "python", "pygments_lexer": "ipython3"}
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            _keep_text(output)
    write_whole(path, nbformat.writes(notebook) + "\n")


def _keep_text(output: nbformat.NotebookNode) -> None:
    """Drop every form of a displayed output but those in `KEPT`."""
    if "data" in output:
        output.data = {kind: form for kind, form in output.data.items() if kind in KEPT}
        output.metadata = {}


if __name__ == "__main__":
    # Threads are enough, since each notebook's kernel is a process of its own.
    jobs = [delayed(refresh)(Path(name)) for name in sys.argv[1:]]
    Parallel(n_jobs=-1, prefer="threads")(jobs)
