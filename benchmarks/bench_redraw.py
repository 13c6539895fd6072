"""Each notebook's slowest redraw of a live figure, against one matplotlib panel."""

import gc
import io
import time
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import redirect_stdout
from pathlib import Path
from unittest.mock import patch

import nbformat
import numpy as np

from patchdyn.book import Explorer, Slider, style
from patchdyn.book.controls import Control
from timing import timed

CHAPTERS = Path(__file__).parent.parent / "chapters"
# Each slider is tried at this many evenly spaced places, with both ends among them.
PLACES = 9


def explorers(path: Path) -> list[Explorer]:
    """Run a notebook's code, and gather the live figures that it makes."""
    cells = nbformat.read(path, 4).cells
    code = "\n".join(cell.source for cell in cells if cell.cell_type == "code")
    # A notebook need not name its figures, so they are caught as they are made.
    spy = patch.object(
        Explorer, "__init__", autospec=True, side_effect=Explorer.__init__
    )
    with spy as constructor, redirect_stdout(io.StringIO()):
        exec(code, {"__name__": "__main__"})
    return [call.args[0] for call in constructor.call_args_list]


def places(control: Control) -> Sequence[float | str]:
    """The values to try: steps spread along a slider, or every word of a menu."""
    if not isinstance(control, Slider):
        return control.page
    steps = np.linspace(0, (control.high - control.low) / control.step, PLACES)
    return [control.low + control.step * round(step) for step in steps]


def redraws(explorer: Explorer) -> Iterator[float]:
    """The seconds that each move takes, as each control goes round its places."""
    form = explorer.widget.children[0]
    for control, box in zip(explorer.controls, form.children, strict=True):
        start = box.value
        for place in (*places(control), start):
            begun = time.perf_counter()
            box.value = place  # The figure is redrawn before this returns.
            yield time.perf_counter() - begun


def one_panel() -> None:
    """The baseline: one curve, drawn by matplotlib as a still figure is in Jupyter."""
    ax = style.panel("x", "y")
    ax.plot(np.arange(100))
    style.figure_of(ax).savefig(io.BytesIO(), format="png", dpi=style.DPI)


def report(options: Namespace) -> Iterator[str]:
    """A line for the baseline, and then one for each notebook."""
    baseline = timed(one_panel).seconds
    yield f"one matplotlib panel: {baseline:.3f} s"
    for path in sorted([*CHAPTERS.glob("*.ipynb"), *CHAPTERS.glob("*/*.ipynb")]):
        # A reader's kernel does not hold the other notebooks' objects to sweep.
        gc.collect()
        gc.freeze()
        times = [seconds for live in explorers(path) for seconds in redraws(live)]
        yield (
            f"{path.parent.name}/{path.stem}: slowest {max(times) / baseline:.2f} of "
            f"that ({max(times):.3f} s), median {np.median(times):.3f} s"
        )
