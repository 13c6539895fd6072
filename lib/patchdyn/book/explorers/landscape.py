"""The explorer of the landscape chapter, and its upload form."""

from __future__ import annotations

import os
import tempfile
from functools import partial
from html import escape
from pathlib import Path
from typing import Any

import ipywidgets
from IPython.display import display

from patchdyn import Landscape, SolverError
from patchdyn.book.explorer import Explorer, Slider
from patchdyn.book.explorers.landscape_maps import chart as chart
from patchdyn.book.explorers.landscape_maps import occupied as occupied
from patchdyn.book.explorers.landscape_maps import shortened
from patchdyn.book.output import building_book
from patchdyn.book.plot import Plot, View, round_up
from patchdyn.book.style import DIES, INK
from patchdyn.tables import Survey

# The most patches that the slider takes away. Each is a frame on the published page.
_MOST_LOST = 20
# The dispersal ranges on the published page, as multiples of the one given.
_RANGE_MULTIPLES = (0.25, 0.5, 0.75, 1, 1.5, 2, 3, 5)


def leaders(survey: Survey, alpha: float, lost: int) -> Plot:
    """Plot the ten patches that matter most.

    Parameters
    ----------
    survey
        A landscape or a network.
    alpha
        One over the dispersal range, per unit of distance. A network ignores it.
    lost
        How many of the first to draw hollow, as lost.

    Returns
    -------
    Plot
        A named bar for each patch, with the most important at the top.
    """
    rows = survey.rows(alpha)[:10]
    longest = round_up(max(value for _, _, value in rows))
    # A third of the width is left for the names.
    plot = Plot(_measure(survey, alpha), "rank", (0, 1.5 * longest), (10.7, 0.3))
    for rank, name, value in rows:
        remains = rank > lost
        color = INK if remains else DIES
        plot.line([0, value], rank, color, width=1)
        plot.dots(value, rank, color, filled=remains, size=7)
        plot.label(value + 0.05 * longest, rank, shortened(name), color, left=True)
    return plot


def _measure(survey: Survey, alpha: float) -> str:
    """What the patches are ranked by, in words."""
    if survey.ranking(alpha)["measure"] == "rescue_growth":
        return "extra growth that would save it"
    if isinstance(survey.model, Landscape):
        return "share of capacity lost"
    return "fall in growth rate"


def view(survey: Survey, threshold: float | None, reach: float, lost: int) -> View:
    """Draw a landscape or a network that has lost its most important patches.

    Parameters
    ----------
    survey
        A landscape or a network. A network ignores the next two arguments.
    threshold
        The species' extinction rate over its colonisation rate, e/c, or None.
    reach
        The dispersal range, 1/alpha, in the units of distance.
    lost
        How many of the most important patches are lost.

    Returns
    -------
    View
        The ten patches that matter most. With coordinates there is also a map of
        importance, and with a threshold too, one of occupancy.
    """
    alpha = 1 / reach
    plots = [leaders(survey, alpha, lost)]
    verdict = survey.verdict(alpha, lost, threshold)
    shares = survey.occupancy(alpha, lost, threshold)
    if shares is not None and shares.any():
        verdict += f" It occupies {shares.sum():,.1f} patches on average."
    if survey.model.xy is not None:
        plots.insert(0, chart(survey, alpha, lost))
        if shares is not None:
            gone = survey.ranking(alpha)["order"][:lost]
            plots.append(occupied(survey, shares, gone))
    return View(plots, verdict)


def usual_threshold(
    survey: Survey, alpha: float, threshold: float | None
) -> float | None:
    """The species' e/c, or if none is given, one at which it persists with ease.

    Parameters
    ----------
    survey
        A landscape or a network.
    alpha
        One over the dispersal range, per unit of distance.
    threshold
        The species' extinction rate over its colonisation rate, e/c, or None.

    Returns
    -------
    float or None
        ``threshold`` if it is given, or for a network. Otherwise a third of the
        landscape's capacity, to one significant figure.
    """
    if threshold is None and isinstance(survey.model, Landscape):
        capacity = survey.remaining(alpha, 0)
        return float(f"{capacity / 3:.1g}")
    return threshold


def explorer(
    survey: Survey, alpha: float, lost: int, threshold: float | None
) -> Explorer:
    """The live figure of a landscape or a network.

    Parameters
    ----------
    survey
        A landscape or a network.
    alpha
        One over the dispersal range at the start: above 0, per unit of distance.
    lost
        How many of the most important patches are lost at the start.
    threshold
        The species' e/c at the start, or None for `usual_threshold`.

    Returns
    -------
    Explorer
        It has a slider for the patches lost. A landscape's also has the dispersal range
        and e/c.
    """
    reach = 1 / alpha
    threshold = usual_threshold(survey, alpha, threshold)
    most = min(len(survey.model.names) - 1, _MOST_LOST)
    controls = [Slider("lost", "top patches lost", 0, most, 1, page=range(most + 1))]
    if isinstance(survey.model, Landscape):
        label = f"dispersal range, 1/α ({survey.units})"
        stops = [reach * multiple for multiple in _RANGE_MULTIPLES]
        highest = round_up(survey.remaining(alpha, 0))
        controls = [
            Slider("reach", label, stops[0], stops[-1], reach / 4, page=stops),
            *controls,
            Slider("threshold", "the species' e/c", 0, highest, highest / 100),
        ]
    alt = (
        "The ten patches that matter most, and maps of the patches coloured by "
        "importance and by occupancy."
    )
    parameters = {"reach": reach, "lost": int(lost), "threshold": threshold}
    return Explorer(partial(view, survey), controls, parameters, alt)


class Upload:
    """Buttons that read a reader's own tables into a new explorer.

    End a cell with it to show it. It needs a kernel, so the published page has a line
    of text in its place. A file that cannot be read gives a message under the buttons.

    Parameters
    ----------
    alpha
        One over the dispersal range at the start: above 0, per unit of distance.
    threshold
        The species' e/c at the start, or None for `usual_threshold`.
    **settings
        Passed to `patchdyn.tables.Survey`, such as ``kernel`` or ``options``.

    Attributes
    ----------
    patches, distances, links
        The button for each file. Only the first file is needed.
    alpha
        The box in which the reader can give another alpha.
    report
        The widget that says what was read, or what is wrong.
    below
        The box that holds the explorer.
    """

    def __init__(
        self, alpha: float, threshold: float | None, **settings: object
    ) -> None:
        self.threshold = threshold
        self.settings = settings
        self.patches = ipywidgets.FileUpload(description="Patches")
        self.distances = ipywidgets.FileUpload(description="Distances, if any")
        self.links = ipywidgets.FileUpload(description="Links, if any")
        self.alpha = ipywidgets.FloatText(alpha, description="alpha")
        self.report = ipywidgets.HTML()
        self.below = ipywidgets.VBox()
        self._inputs = [self.patches, self.distances, self.links, self.alpha]
        for box in self._inputs:
            box.observe(self._update, "value")

    def _update(self, change: object) -> None:
        """Read the files again, and show a new explorer or what went wrong."""
        if not self.patches.value:
            return
        with tempfile.TemporaryDirectory() as folder:
            try:
                text = self._explore(self._saved_files(Path(folder)))
            except (ValueError, SolverError) as error:
                self.below.children = []
                # The reader knows the file's name, but not where it was put.
                text = str(error).replace(folder + os.sep, "")
        self.report.value = f'<pre style="white-space:pre-wrap">{escape(text)}</pre>'

    def _saved_files(self, folder: Path) -> dict[str, Path]:
        """Save the uploads, and give their paths by `Survey`'s name for each."""
        buttons = {
            "patches": self.patches,
            "distances": self.distances,
            "links": self.links,
        }
        paths = {}
        for role, button in buttons.items():
            if button.value:
                file = button.value[-1]
                paths[role] = folder / f"{role} {Path(file['name']).name}"
                paths[role].write_bytes(file["content"])
        return paths

    def _explore(self, paths: dict[str, Path]) -> str:
        """Show the explorer of these files, and say what was read."""
        # The reader's settings may be anything. Survey checks them.
        arguments: dict[str, Any] = {**self.settings, **paths}
        survey = Survey(**arguments)
        alpha = self.alpha.value
        survey.results(alpha, 0, self.threshold)  # This checks alpha and the threshold.
        self.below.children = [explorer(survey, alpha, 0, self.threshold).widget]
        return survey.describe()

    def _ipython_display_(self) -> None:
        """Show the form. IPython calls this for the last value of a cell."""
        forms = {"text/plain": "The upload buttons appear here in Jupyter."}
        if not building_book():
            row = ipywidgets.HBox(self._inputs, layout={"flex_flow": "row wrap"})
            box = ipywidgets.VBox([row, self.report, self.below])
            forms = box._repr_mimebundle_() | forms
        display(forms, raw=True)
