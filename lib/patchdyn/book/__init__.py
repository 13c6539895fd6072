"""All that draws or talks to Jupyter and Sphinx. It needs the ``book`` extra."""

from patchdyn.book.explorer import Choice, Explorer, Slider
from patchdyn.book.output import equation, show, table
from patchdyn.book.plot import Plot, View
from patchdyn.book.run import Run
from patchdyn.book.verify import agree, agree_as_sets, same

__all__ = [
    "Choice",
    "Explorer",
    "Plot",
    "Run",
    "Slider",
    "View",
    "agree",
    "agree_as_sets",
    "equation",
    "same",
    "show",
    "table",
]
