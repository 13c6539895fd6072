"""An explorer's picture. matplotlib draws the axes once; a frame adds only paths."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from html import escape
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.transforms import Transform

from patchdyn.book import style
from patchdyn.checks import Array
from patchdyn.landscape.report import fate as fate

HEIGHT = 3.3
_LEFT, _BOTTOM, _ACROSS, _UP = 0.19, 0.15, 0.77, 0.8
_SIZE = 72 * np.array([style.WIDTH, HEIGHT])
_LOW = _SIZE * [_LEFT, 1 - _BOTTOM - _UP]
_HIGH = _SIZE * [_LEFT + _ACROSS, 1 - _BOTTOM]
ASPECT = float((_HIGH - _LOW)[0] / (_HIGH - _LOW)[1])
Limits = tuple[float, float]


def round_up(value: float) -> float:
    """A round axis limit at or above ``value``, so that nearby frames share axes."""
    if value <= 0:
        return 1.0
    decade = 10.0 ** math.floor(math.log10(value))
    return next(
        step * decade for step in (1, 2, 3, 5, 10, 20) if step * decade >= value
    )


@lru_cache(maxsize=512)
def _axes(*spec: Any) -> tuple[str, Transform]:
    xlabel, ylabel, xlim, ylim, xscale, yscale, whole_x = spec
    ax = style.panel(xlabel, ylabel, HEIGHT, xscale=xscale, yscale=yscale)
    ax.set(xlim=xlim, ylim=ylim)
    for text in (ax.xaxis.label, ax.yaxis.label):
        text.set_parse_math(False)
    ax.set_position((_LEFT, _BOTTOM, _ACROSS, _UP))
    ax.minorticks_off()
    for axis, scale, whole in ((ax.xaxis, xscale, whole_x), (ax.yaxis, yscale, False)):
        if scale == "linear":
            steps = [1, 2, 5, 10]
            axis.set_major_locator(
                mpl.ticker.MaxNLocator(6, steps=steps, integer=whole, min_n_ticks=1)
            )
        axis.set_major_formatter(lambda value, _: f"{value + 0:.4g}".replace("-", "−"))
    with mpl.rc_context({"svg.fonttype": "none"}):
        return style.to_svg(ax), ax.transScale + ax.transLimits


@dataclass
class Plot:
    """One panel. Labels are plain text, and what falls outside the axes is cut."""

    xlabel: str
    ylabel: str
    xlim: Limits
    ylim: Limits
    xscale: str = "linear"
    yscale: str = "linear"
    whole_x: bool = False
    marks: list[str] = field(init=False)

    def __post_init__(self) -> None:
        axes, self._to_unit = _axes(*vars(self).values())
        self.marks = [axes]

    def line(
        self,
        x: Any,
        y: Any,
        color: str = style.INK,
        dashed: bool = False,
        width: float = 1.8,
    ) -> None:
        """A curve, broken wherever it leaves the axes or is not a number."""
        points = self._points(x, y)
        inside = self._inside(points)
        # Keep the first point beyond an edge, so that the curve reaches that edge.
        near = inside | np.r_[inside[1:], False] | np.r_[False, inside[:-1]]
        kept = np.flatnonzero(near & ~np.isnan(points).any(axis=1))
        runs = np.split(kept, np.flatnonzero(np.diff(kept) > 1) + 1)
        dash = ";stroke-dasharray:5 3" if dashed else ""
        path = "".join(_path(points[run]) for run in runs if len(run) > 1)
        self._add(path, f"fill:none;stroke:{color};stroke-width:{width}{dash}")

    def region(self, x: Any, y: Any, color: str) -> None:
        """Tint a polygon."""
        path = _path(self._points(x, y).clip(_LOW, _HIGH)) + "z"
        self._add(path, f"fill:{color};fill-opacity:{style.TINT}")

    def shapes(self, rings: Sequence[Array], color: str, filled: bool = True) -> None:
        """Polygons from their rings, outlined so that the smallest still shows."""
        if not rings:
            return
        points = self._points(*np.concatenate(rings).T).round(1)
        steps = np.full(len(points), " ")
        steps[np.cumsum([0, *map(len, rings[:-1])])] = "M"
        moved = np.r_[True, np.diff(points, axis=0).any(axis=1)]
        moved |= (steps == "M") | np.roll(steps == "M", 1)
        pairs = zip(steps[moved].tolist(), points[moved].tolist(), strict=True)
        look = f"fill:{color if filled else 'none'};fill-rule:evenodd;stroke:{color}"
        self._add(
            "".join(f"{step}{x:g} {y:g}" for step, (x, y) in pairs),
            f"{look};stroke-width:.8;stroke-linejoin:round;stroke-linecap:round",
        )

    def between(self, x: Any, low: Any, high: Any, color: str) -> None:
        """Tint the region between two curves."""
        x, low, high = np.broadcast_arrays(x, low, high)
        self.region(np.r_[x, x[::-1]], np.r_[low, high[::-1]], color)

    def dots(
        self,
        x: Any,
        y: Any,
        color: str = style.INK,
        filled: bool = True,
        size: float = 8,
    ) -> None:
        """Markers: filled for a stable state, hollow for an unstable one."""
        points = self._points(x, y)
        spots = np.unique(points[self._inside(points)].round(1), axis=0)
        path = "".join(f"M{px:g} {py:g}h0" for px, py in spots)
        layers = [(color, size)] + ([] if filled else [(style.PAPER, size - 3)])
        for paint, width in layers:
            self._add(path, f"stroke:{paint};stroke-width:{width};stroke-linecap:round")

    def label(
        self, x: float, y: float, text: str, color: str = style.INK, left: bool = False
    ) -> None:
        """Text centred on a point, or with ``left`` starting there."""
        self._text(self._points(x, y)[0], text, color, left)

    def note(self, across: float, up: float, text: str, color: str = style.INK) -> None:
        """Text at a fixed place, given in shares of the panel's width and height."""
        self._text(_LOW + (_HIGH - _LOW) * [across, 1 - up], text, color, False)

    def _text(self, point: Array, text: str, color: str, left: bool) -> None:
        # The page sets the text, so its width is a guess; it keeps it in the axes.
        margin = np.array([0 if left else 3.1 * len(text) + 2, 7])
        x, y = point.clip(_LOW + margin, _HIGH - margin).round()
        look = f"fill:{color};font-size:11px" + ";text-anchor:middle" * (not left)
        look += (
            f";paint-order:stroke;stroke:{style.PAPER};stroke-opacity:.6;stroke-width:3"
        )
        place = f'x="{x:g}" y="{y + 4:g}"'
        self.marks.append(
            f'<text {place} style="{style.themed(look)}">{escape(text)}</text>'
        )

    def _points(self, x: Any, y: Any) -> Array:
        data = np.column_stack(np.broadcast_arrays(np.atleast_1d(x), y)).astype(float)
        unit = self._to_unit.transform(data.clip(-1e150, 1e150)).clip(-20, 20)
        unit[:, 1] = 1 - unit[:, 1]
        return _LOW + (_HIGH - _LOW) * unit

    @staticmethod
    def _inside(points: Array) -> Any:
        return ((points > _LOW - 0.01) & (points < _HIGH + 0.01)).all(axis=1)

    def _add(self, path: str, look: str) -> None:
        if path:
            cut = ' clip-path="url(#pd-inside)"' if "fill:none" in look else ""
            self.marks.append(f'<path d="{path}" style="{style.themed(look)}"{cut}/>')


def _path(points: Array) -> str:
    """SVG path data, less the points that the eye could not miss."""
    line = mpl.path.Path(points)
    line.should_simplify, line.simplify_threshold = True, 0.1
    kept = np.asarray(line.cleaned(simplify=True).vertices)[:-1]
    return "M" + " ".join(f"{value:g}" for value in np.round(kept, 1).ravel())


CLIP = (
    '<clipPath id="pd-inside"><path d="M{:g} {:g}H{:g}V{:g}H{:g}z"/></clipPath>'.format(
        *(_LOW - 1), *(_HIGH + 1), _LOW[0] - 1
    )
)


@dataclass(frozen=True)
class View:
    """What an explorer shows for one set of parameters."""

    plots: list[Plot]
    verdict: str
