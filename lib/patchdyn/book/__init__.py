"""All that draws or talks to Jupyter and Sphinx. It needs the ``book`` extra.

A still figure is drawn by matplotlib. A live one, an explorer, has controls.

- In a cell: ``output`` shows equations, tables and still figures, ``textbook`` orders
  the terms of a formula, and ``verify`` checks a derivation. ``run`` checks a
  notebook's parameters and writes its results file.
- Drawing: ``style`` has the colours and the still panels, and ``plot`` the live ones.
  ``explorer`` joins those to the sliders and menus of ``controls``.
- For each chapter: a module in ``figures``, and one in ``explorers``.
- In the build: ``extension`` plugs into Sphinx. It takes the tables of verdicts from
  ``claims``, the name of the cache from ``fingerprint``, and the source and Binder
  buttons from ``repository``. ``static`` has the pages' CSS and script.
- ``refresh`` is the command that stores the notebooks' outputs.
"""

from __future__ import annotations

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
