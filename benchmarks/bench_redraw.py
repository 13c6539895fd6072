"""Each notebook's slowest redraw of a live figure, against one matplotlib panel."""

import gc
import io
import time
from argparse import Namespace
from collections.abc import Iterator
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any
from unittest.mock import patch

import nbformat
import numpy as np

from patchdyn.book import Explorer, Slider, style
from timing import timed

CHAPTERS = Path(__file__).parent.parent / "chapters"


def explorers(path: Path) -> list[Explorer]:
    """Run a notebook's code, and gather the live figures that it makes."""
    cells = [c.source for c in nbformat.read(path, 4).cells if c.cell_type == "code"]
    spy = patch.object(
        Explorer, "__init__", autospec=True, side_effect=Explorer.__init__
    )
    with spy as made, redirect_stdout(io.StringIO()):
        exec("\n".join(cells), {"__name__": "__main__"})
    return [call.args[0] for call in made.call_args_list]


def redraws(explorer: Explorer) -> Iterator[float]:
    """The seconds that each move takes, with each widget set to nine places in turn."""
    boxes = explorer.widget.children[0].children
    for control, box in zip(explorer.controls, boxes, strict=True):
        start = box.value
        places: Any = control.page
        if isinstance(control, Slider):
            steps = np.linspace(0, (control.high - control.low) / control.step, 9)
            places = [control.low + control.step * round(step) for step in steps]
        for place in (*places, start):
            begun = time.perf_counter()
            box.value = place
            yield time.perf_counter() - begun


def one_panel() -> None:
    ax = style.panel("x", "y")
    ax.plot(np.arange(100))
    style.figure_of(ax).savefig(io.BytesIO(), format="png", dpi=170)


def report(options: Namespace) -> Iterator[str]:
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
