"""The explorer of the landscape chapter, and its upload form."""

import tempfile
from functools import partial
from html import escape
from pathlib import Path
from typing import Any

import ipywidgets
import numpy as np
from IPython.display import display

from patchdyn import Landscape, SolverError
from patchdyn.book.explorer import Explorer, Slider
from patchdyn.book.figures.landscape import CLASSES, colours
from patchdyn.book.output import building_book
from patchdyn.book.plot import ASPECT, Plot, View, round_up
from patchdyn.book.style import DIES, INK, MUTED, SECOND, THIRD
from patchdyn.landscape import EARTH_RADIUS_KM
from patchdyn.tables import Survey


def chart(survey: Survey, alpha: float, lost: int) -> Plot:
    """The map, coloured by each patch's importance in the whole landscape."""
    model, ranking = survey.model, survey.ranking(alpha)
    xy, order = model.xy, ranking["order"]
    if isinstance(model, Landscape) and model.geographic:
        east = (xy[:, 0] - xy[0, 0] + 180) % 360 - 180
        flat = np.column_stack([east * np.cos(np.radians(xy[:, 1].mean())), xy[:, 1]])
        xy = EARTH_RADIUS_KM * np.radians(flat)
    xy = xy - xy.min(axis=0)
    high = max(1.2 * xy[:, 1].max(), 1.1 * xy[:, 0].max() / ASPECT) or 1
    xlim, ylim = (np.array([-0.05, 0.95]) * span for span in (high * ASPECT, high))
    plot = Plot(
        f"east ({survey.units})", f"north ({survey.units})", tuple(xlim), tuple(ylim)
    )

    if isinstance(model, Landscape):
        paint = np.array(colours(ranking["values"]))
        words = [
            f"loss ≥ {100 * least:g}%" if least else "less" for least, _ in CLASSES
        ]
    else:
        rank = np.argsort(order)
        paint = np.where(rank < 1, SECOND, np.where(rank < 4, THIRD, MUTED))
        words = ["first", "next three", "the rest"]
    kept = order[lost:]
    for step, (color, size) in enumerate(((MUTED, 3.5), (THIRD, 5.5), (SECOND, 8))):
        chosen = kept[paint[kept] == color]
        plot.dots(
            xy[chosen, 0],
            xy[chosen, 1],
            color,
            size=size * (1 if len(xy) < 500 else 0.6),
        )
        plot.note(1 - 0.42 * step - 0.1, 0.98, words[2 - step], color)
    plot.dots(xy[order[:lost], 0], xy[order[:lost], 1], DIES, filled=False, size=7)
    x, y = xy[kept[0]]
    plot.label(x, y + 0.06 * high, _short(model.names[kept[0]]))
    return plot


def leaders(survey: Survey, alpha: float, lost: int) -> Plot:
    """The ten patches that matter most."""
    rows = survey.rows(alpha)[:10]
    what = {
        "loss": "share of capacity lost"
        if isinstance(survey.model, Landscape)
        else "fall in growth rate",
        "rescue_growth": "extra growth that would save it",
    }[survey.ranking(alpha)["measure"]]
    reach = round_up(max(value for *_, value in rows))
    plot = Plot(what, "rank", (0, 1.5 * reach), (10.7, 0.3))
    for rank, name, value in rows:
        color = DIES if rank <= lost else INK
        plot.line([0, value], rank, color, width=1)
        plot.dots(value, rank, color, filled=rank > lost, size=7)
        plot.label(value + 0.05 * reach, rank, _short(name), color, left=True)
    return plot


def _short(name: str) -> str:
    return name if len(name) <= 12 else name[:11] + "…"


def view(survey: Survey, threshold: float | None, reach: float, lost: int) -> View:
    alpha = 1 / reach
    plots = [] if survey.model.xy is None else [chart(survey, alpha, lost)]
    return View(
        [*plots, leaders(survey, alpha, lost)], survey.verdict(alpha, lost, threshold)
    )


def explorer(
    survey: Survey, alpha: float, lost: int, threshold: float | None
) -> Explorer:
    most, reach = min(len(survey.model.names) - 1, 20), 1 / alpha
    controls = [Slider("lost", "top patches lost", 0, most, 1, page=range(most + 1))]
    if isinstance(survey.model, Landscape):
        stops = [reach * times for times in (0.25, 0.5, 0.75, 1, 1.5, 2, 3, 5)]
        label = f"dispersal range, 1/α ({survey.units})"
        controls.insert(
            0, Slider("reach", label, reach / 4, 5 * reach, reach / 4, stops)
        )
    alt = "A map of the patches coloured by importance, and the ten that matter most."
    parameters = {"reach": reach, "lost": int(lost)}
    return Explorer(partial(view, survey, threshold), controls, parameters, alt)


class Upload:
    """Buttons that read a reader's own tables into a new explorer."""

    def __init__(self, alpha: float, threshold: float | None) -> None:
        self.threshold = threshold
        self.patches = ipywidgets.FileUpload(description="Patches")
        self.links = ipywidgets.FileUpload(description="Links, if any")
        self.alpha = ipywidgets.FloatText(alpha, description="alpha")
        self.report, self.below = ipywidgets.HTML(), ipywidgets.VBox()
        for box in (self.patches, self.links, self.alpha):
            box.observe(self._read, "value")

    def _read(self, _: Any) -> None:
        if not self.patches.value:
            return
        with tempfile.TemporaryDirectory() as folder:
            paths = []
            for role, box in (("patches", self.patches), ("links", self.links)):
                for file in box.value:
                    paths.append(Path(folder, f"{role} {Path(file['name']).name}"))
                    paths[-1].write_bytes(file["content"])
            try:
                survey = Survey(paths[0], paths[1] if self.links.value else None)
                survey.results(self.alpha.value, 0, self.threshold)
                self.below.children = [
                    explorer(survey, self.alpha.value, 0, self.threshold).widget
                ]
                text = survey.describe()
            except (ValueError, SolverError) as error:
                self.below.children = []
                text = str(error).replace(str(Path(folder, "_"))[:-1], "")
        self.report.value = f'<pre style="white-space:pre-wrap">{escape(text)}</pre>'

    def _ipython_display_(self) -> None:
        bundle = {"text/plain": "The upload buttons appear here in Jupyter."}
        if not building_book():
            form = ipywidgets.HBox([self.patches, self.links, self.alpha])
            box = ipywidgets.VBox([form, self.report, self.below])
            bundle = box._repr_mimebundle_() | bundle
        display(bundle, raw=True)
