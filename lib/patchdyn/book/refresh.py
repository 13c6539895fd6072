"""Rerun notebooks and store the text that nbval compares.

Usage: ``python -m patchdyn.book.refresh NOTEBOOK...``
"""

import sys
from pathlib import Path

import nbformat
from joblib import Parallel, delayed
from nbclient import NotebookClient

from patchdyn.resources import write_whole

KEPT = ("text/plain", "text/latex")


def refresh(path: Path) -> None:
    """Execute one notebook, and save it without images, HTML or widget state."""
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(
        notebook, record_timing=False, store_widget_state=False, coalesce_streams=True
    ).execute()
    notebook.metadata.pop("widgets", None)
    notebook.metadata.language_info = {"name": "python", "pygments_lexer": "ipython3"}
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            if "data" in output:
                output.data = {k: v for k, v in output.data.items() if k in KEPT}
                output.metadata = {}
    write_whole(path, nbformat.writes(notebook) + "\n")


if __name__ == "__main__":
    Parallel(-1, prefer="threads")(
        delayed(refresh)(Path(name)) for name in sys.argv[1:]
    )
