"""The explorer of the landscape chapter, and its upload form."""

import tempfile
from collections.abc import Mapping
from functools import lru_cache, partial
from html import escape
from pathlib import Path
from typing import Any

import ipywidgets
import numpy as np
from IPython.display import display

from patchdyn import Landscape, Network, SolverError
from patchdyn.book.explorer import Explorer, Slider
from patchdyn.book.figures.landscape import CLASSES, colours
from patchdyn.book.output import building_book
from patchdyn.book.plot import ASPECT, Plot, View, round_up
from patchdyn.book.style import DIES, FIRST, INK, MUTED, PERSISTS, SECOND, THIRD
from patchdyn.checks import Array
from patchdyn.landscape import EARTH_RADIUS_KM
from patchdyn.tables import Survey


@lru_cache(maxsize=2)
def _layout(model: Landscape | Network) -> tuple[Array, list[list[Array]], float]:
    """The patches' centres and rings, east and north of a corner; the map's height."""
    xy, owners = np.asarray(model.xy), np.empty(0, int)
    if isinstance(model, Landscape) and model.shapes is not None:
        import shapely

        left, low, right, high = shapely.total_bounds(model.shapes)
        shapes = shapely.simplify(model.shapes, min(right - left, high - low) / 2000)
        parts, patch = shapely.get_parts(shapes, return_index=True)
        outlines, part = shapely.get_rings(parts, return_index=True)
        corners, ring = shapely.get_coordinates(outlines, return_index=True)
        xy, owners = np.r_[xy, corners], patch[part]
    if isinstance(model, Landscape) and model.geographic:
        east = (xy[:, 0] - xy[0, 0] + 180) % 360 - 180
        flat = np.column_stack([east * np.cos(np.radians(xy[:, 1].mean())), xy[:, 1]])
        xy = EARTH_RADIUS_KM * np.radians(flat)
    xy, count = xy - xy.min(axis=0), len(model.names)
    rings: list[list[Array]] = [[] for _ in range(count)]
    if len(owners):
        pieces = np.split(xy[count:], np.bincount(ring).cumsum()[:-1])
        for owner, piece in zip(owners, pieces, strict=False):
            rings[owner].append(piece)
    height = max(1.2 * xy[:, 1].max(), 1.1 * xy[:, 0].max() / ASPECT) or 1
    return xy[:count], rings, height


def _map(survey: Survey, paint: Any, words: Mapping[str, str], gone: Any) -> Plot:
    """The patches in their ``paint``. ``words`` names the colours, faintest first."""
    model = survey.model
    xy, rings, high = _layout(model)
    unit = model.source.units.get("x", "file's units") if model.source else ""
    unit = "km" if isinstance(model, Landscape) and model.geographic else unit
    xlim, ylim = (np.array([-0.05, 0.95]) * span for span in (high * ASPECT, high))
    plot = Plot(f"east ({unit})", f"north ({unit})", tuple(xlim), tuple(ylim))
    paint = np.array(paint)
    paint[gone] = ""
    scale = 1 if len(xy) < 500 else 0.6
    for color, size in zip([*words, ""], (3.5, 5.5, 8, 7), strict=True):
        chosen = np.flatnonzero(paint == color)
        if any(rings):
            outlines = [ring for i in chosen for ring in rings[i]]
            plot.shapes(outlines, color or DIES, bool(color))
        else:
            size *= scale if color else 1
            plot.dots(xy[chosen, 0], xy[chosen, 1], color or DIES, bool(color), size)
    for across, (color, word) in zip((0.9, 0.58, 0.06), words.items(), strict=True):
        plot.note(across, 0.98, word, color)
    return plot


def chart(survey: Survey, alpha: float, lost: int, named: int = 1) -> Plot:
    """The map, coloured by each patch's importance in the whole landscape."""
    model, ranking = survey.model, survey.ranking(alpha)
    order = ranking["order"]
    if isinstance(model, Landscape):
        paint = np.array(colours(ranking["values"]))
        words = {
            color: f"loss ≥ {100 * least:g}%" if least else "less"
            for least, color in CLASSES[::-1]
        }
    else:
        rank = np.argsort(order)
        paint = np.where(rank < 1, SECOND, np.where(rank < 4, THIRD, MUTED))
        words = {MUTED: "the rest", THIRD: "next three", SECOND: "first"}
    plot = _map(survey, paint, words, order[:lost])
    xy, _, high = _layout(model)
    for i in order[lost : lost + named]:
        plot.label(xy[i, 0], xy[i, 1] + 0.06 * high, _short(model.names[i]))
    return plot


def occupied(survey: Survey, shares: Array, gone: Any = ()) -> Plot:
    """The map, coloured by how often each patch is occupied."""
    paint = np.where(shares >= 0.5, PERSISTS, np.where(shares >= 0.1, FIRST, MUTED))
    words = {MUTED: "less", FIRST: "≥ 10%", PERSISTS: "occupied ≥ 50%"}
    return _map(survey, paint, words, list(gone))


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
    plots, verdict = (
        [leaders(survey, alpha, lost)],
        survey.verdict(alpha, lost, threshold),
    )
    if survey.model.xy is not None:
        plots.insert(0, chart(survey, alpha, lost))
    if (shares := survey.occupancy(alpha, lost, threshold)) is not None:
        if shares.any():
            verdict += f" It occupies {shares.sum():,.1f} patches on average."
        if survey.model.xy is not None:
            gone = survey.ranking(alpha)["order"][:lost]
            plots.append(occupied(survey, shares, gone))
    return View(plots, verdict)


def usual_threshold(survey: Survey, alpha: float, threshold: float | None) -> Any:
    """``threshold``, or failing that about a third of a landscape's capacity."""
    if threshold is None and isinstance(survey.model, Landscape):
        return float(f"{survey.remaining(alpha, 0) / 3:.1g}")
    return threshold


def explorer(
    survey: Survey, alpha: float, lost: int, threshold: float | None
) -> Explorer:
    most, reach = min(len(survey.model.names) - 1, 20), 1 / alpha
    controls = [Slider("lost", "top patches lost", 0, most, 1, page=range(most + 1))]
    threshold = usual_threshold(survey, alpha, threshold)
    if isinstance(survey.model, Landscape):
        stops = [reach * times for times in (0.25, 0.5, 0.75, 1, 1.5, 2, 3, 5)]
        label = f"dispersal range, 1/α ({survey.units})"
        controls.insert(
            0, Slider("reach", label, reach / 4, 5 * reach, reach / 4, stops)
        )
        top = round_up(survey.remaining(alpha, 0))
        controls.append(Slider("threshold", "the species' e/c", 0, top, top / 100))
    alt = (
        "The ten patches that matter most, and maps of the patches coloured by "
        "importance and by occupancy."
    )
    parameters = {"reach": reach, "lost": int(lost), "threshold": threshold}
    return Explorer(partial(view, survey), controls, parameters, alt)


class Upload:
    """Buttons that read a reader's own tables into a new explorer."""

    def __init__(self, alpha: float, threshold: float | None, **settings: Any) -> None:
        self.threshold, self.settings = threshold, settings
        self.patches = ipywidgets.FileUpload(description="Patches")
        self.distances = ipywidgets.FileUpload(description="Distances, if any")
        self.links = ipywidgets.FileUpload(description="Links, if any")
        self.alpha = ipywidgets.FloatText(alpha, description="alpha")
        self.report, self.below = ipywidgets.HTML(), ipywidgets.VBox()
        self._boxes = [self.patches, self.distances, self.links, self.alpha]
        for box in self._boxes:
            box.observe(self._read, "value")

    def _read(self, _: Any) -> None:
        if not self.patches.value:
            return
        with tempfile.TemporaryDirectory() as folder:
            paths: dict[str, Any] = {}
            for role in ("patches", "distances", "links"):
                for file in getattr(self, role).value:
                    paths[role] = Path(folder, f"{role} {Path(file['name']).name}")
                    paths[role].write_bytes(file["content"])
            try:
                survey = Survey(**paths, **self.settings)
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
            form = ipywidgets.HBox(self._boxes, layout={"flex_flow": "row wrap"})
            box = ipywidgets.VBox([form, self.report, self.below])
            bundle = box._repr_mimebundle_() | bundle
        display(bundle, raw=True)
