"""The panels of a live figure, drawn fast enough to follow a slider.

Most of matplotlib's time goes on the axes, so it draws each set of axes once, and the
SVG is kept. A `Plot` then writes its curves, dots and words as SVG by itself. Each of
these SVG elements, called a mark, is a separate string, so the frames of a published
figure can share them.

A position passes through three kinds of coordinates:

1. data, in the units of the axes;
2. fractions of the axes, from 0 at the left or the bottom to 1 at the right or the top;
3. SVG coordinates, in points (1/72 inch), right and down from the panel's top left.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from html import escape
from typing import NamedTuple

import matplotlib as mpl
import numpy as np
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Transform
from numpy.typing import ArrayLike

from patchdyn.book import style
from patchdyn.book.style import Limits as Limits
from patchdyn.checks import Array, Mask
from patchdyn.landscape.report import fate as fate  # Notebooks import it from here.

HEIGHT = 3.3  # inches

# Where the axes lie, as fractions of the panel. They never move, whatever their labels.
_AXES_LEFT = 0.19
_AXES_BOTTOM = 0.15
_AXES_WIDTH = 0.77
_AXES_HEIGHT = 0.8
# The same in SVG coordinates.
_PANEL_SIZE = style.POINTS_PER_INCH * np.array([style.WIDTH, HEIGHT])
_TOP_LEFT = _PANEL_SIZE * [_AXES_LEFT, 1 - _AXES_BOTTOM - _AXES_HEIGHT]
_BOTTOM_RIGHT = _PANEL_SIZE * [_AXES_LEFT + _AXES_WIDTH, 1 - _AXES_BOTTOM]
_AXES_SIZE = _BOTTOM_RIGHT - _TOP_LEFT

# The width of the axes over their height, for a map with equal scales.
ASPECT = float(_AXES_SIZE[0] / _AXES_SIZE[1])
# Hides what lies over a point outside the axes. A curve on an edge keeps its width.
CLIP = (
    '<clipPath id="pd-inside"><path d="'
    f"M{_TOP_LEFT[0] - 1:g} {_TOP_LEFT[1] - 1:g}"
    f"H{_BOTTOM_RIGHT[0] + 1:g}V{_BOTTOM_RIGHT[1] + 1:g}H{_TOP_LEFT[0] - 1:g}z"
    '"/></clipPath>'
)

# Stands for infinity, and can be scaled without overflow.
_HUGE = 1e150
# A curve is cut this far outside the axes, which keeps the SVG's numbers short.
_CURVE_MARGIN = 20 * _AXES_SIZE
# In points. With this allowance for rounding, a point on an edge is inside the axes.
_EDGE_ALLOWANCE = 0.01
# The eye misses a tenth of a point, so places are rounded and curves thinned to that.
_DECIMALS = 1
_RESOLUTION = 10.0**-_DECIMALS
# A tick's label has the first of these numbers of digits that gives its value.
_TICK_DIGITS = range(4, 13)
# A hollow dot is a dot with a smaller one on it, in the colour of the paper.
_HOLE_IS_SMALLER_BY = 3
# The browser sets the text, so these sizes of an 11-point letter are estimates.
_HALF_LETTER_WIDTH = 3.1
_HALF_LINE_HEIGHT = 7
_CENTRE_TO_BASELINE = 4
_TEXT_PADDING = 2


def round_up(value: float) -> float:
    """A round limit for an axis, so that nearby frames share their axes.

    Parameters
    ----------
    value
        The greatest value that the axis must show. It must be finite.

    Returns
    -------
    float
        The least of 1, 2, 3 or 5 times a power of ten that is at least ``value``, or 1
        if ``value`` is not positive.

    Examples
    --------
    >>> round_up(37)
    50.0
    """
    if value <= 0:
        return 1.0
    decade = 10.0 ** math.floor(math.log10(value))
    limits = [step * decade for step in (1, 2, 3, 5, 10, 20)]
    return min(limit for limit in limits if limit >= value)


@dataclass
class Plot:
    """One panel of a live figure.

    Marks are drawn in the order of the calls, and what falls outside the axes is cut.
    All text is plain, not LaTeX. New axes cost most of a redraw, so keep the labels
    and the limits fixed while a slider moves.

    Parameters
    ----------
    xlabel, ylabel
        What each axis shows.
    xlim, ylim
        The two ends of each axis, as a tuple. Put the higher first to reverse it.
    xscale, yscale
        "linear", "log", or another of matplotlib's scales.
    whole_x
        Whether the horizontal axis has ticks at whole numbers only.

    Attributes
    ----------
    marks
        The SVG of the axes, and then of each thing drawn so far.

    Examples
    --------
    >>> plot = Plot("time", "density", (0, 5), (0, 1))
    >>> times = np.linspace(0, 5, 50)
    >>> plot.line(times, np.exp(-times), style.DIES)
    >>> plot.label(2, 0.3, "dies out", style.DIES)
    >>> len(plot.marks)
    3
    """

    xlabel: str
    ylabel: str
    xlim: Limits
    ylim: Limits
    xscale: str = "linear"
    yscale: str = "linear"
    whole_x: bool = False
    marks: list[str] = field(init=False)

    def __post_init__(self) -> None:
        axes = _drawn_axes(
            _Axis(self.xlabel, self.xlim, self.xscale, self.whole_x),
            _Axis(self.ylabel, self.ylim, self.yscale, whole=False),
        )
        self._data_to_fractions = axes.data_to_fractions
        self.marks = [axes.svg]

    def line(
        self,
        x: ArrayLike,
        y: ArrayLike,
        color: str = style.INK,
        dashed: bool = False,
        width: float = 1.8,
    ) -> None:
        """Draw a curve, with a gap wherever it leaves the axes or is NaN.

        Parameters
        ----------
        x, y
            The curve's points, in order. Either may be one number, for a straight
            line. A line that crosses the axes with no point inside them is left out.
        color
            The curve's colour.
        dashed
            True for what is unstable, or for a guide.
        width
            In points.
        """
        path = ""
        for stretch in _visible_stretches(self._svg_points(x, y)):
            path += _path_through(_cut_to_axes(stretch, margin=_CURVE_MARGIN))
        css = f"fill:none;stroke:{color};stroke-width:{width}"
        if dashed:
            css += ";stroke-dasharray:5 3"
        self._add_path(path, css, clipped=True)

    def region(self, x: ArrayLike, y: ArrayLike, color: str) -> None:
        """Tint a polygon.

        Parameters
        ----------
        x, y
            Its corners, in order, with no NaN. They may lie beyond the axes.
        color
            The colour of which the polygon gets a tint.
        """
        corners = self._svg_points(x, y)
        # The side from the last corner back to the first may need cutting too.
        corners = _cut_to_axes(np.vstack([corners, corners[:1]]))[:-1]
        css = f"fill:{color};fill-opacity:{style.TINT}"
        self._add_path(_path_through(corners) + "z", css)

    def between(
        self, x: ArrayLike, low: ArrayLike, high: ArrayLike, color: str
    ) -> None:
        """Tint the region between two curves.

        Parameters
        ----------
        x
            Places along the horizontal axis, in order.
        low, high
            The height of each curve at those places, or one number for a level line.
            An infinity reaches the edge of the axes.
        color
            The colour of which the region gets a tint.
        """
        x, low, high = np.broadcast_arrays(x, low, high)
        # Out along the lower curve, and back along the upper.
        self.region(np.r_[x, x[::-1]], np.r_[low, high[::-1]], color)

    def shapes(self, rings: Sequence[Array], color: str, filled: bool = True) -> None:
        """Draw polygons on a map, outlined so that the smallest still shows.

        Parameters
        ----------
        rings
            Closed outlines, each with a row (x, y) for each corner and its first
            corner repeated at the end. A ring inside another is a hole.
        color
            The polygons' colour.
        filled
            False for outlines alone.
        """
        if not rings:
            return
        corners = self._svg_points(*np.concatenate(rings).T)
        path = _path_of_rings(corners, [len(ring) for ring in rings])
        css = (
            f"fill:{color if filled else 'none'};fill-rule:evenodd;stroke:{color};"
            "stroke-width:.8;stroke-linejoin:round;stroke-linecap:round"
        )
        self._add_path(path, css, clipped=True)

    def dots(
        self,
        x: ArrayLike,
        y: ArrayLike,
        color: str = style.INK,
        filled: bool = True,
        size: float = 8,
    ) -> None:
        """Mark points: filled for a stable state, hollow for an unstable one.

        Parameters
        ----------
        x, y
            The coordinates of one point, or of several. Those outside the axes are
            left out.
        color
            The dots' colour.
        filled
            False for rings.
        size
            The diameter, in points.
        """
        points = self._svg_points(x, y)
        centres = np.unique(points[_inside_axes(points)].round(_DECIMALS), axis=0)
        # A stroke of no length with round ends is the shortest way to write a dot.
        path = "".join(f"M{across:g} {down:g}h0" for across, down in centres)
        self._add_path(path, _round_pen(color, size))
        if not filled:
            self._add_path(path, _round_pen(style.PAPER, size - _HOLE_IS_SMALLER_BY))

    def label(
        self, x: float, y: float, text: str, color: str = style.INK, left: bool = False
    ) -> None:
        """Name a curve or a region where it is.

        Parameters
        ----------
        x, y
            The centre of the text, in the units of the axes. Text that would cross an
            edge is moved inside.
        text
            The name.
        color
            Usually that of the thing named.
        left
            Whether the text starts at ``x``. It may then run past the right edge.
        """
        self._add_text(self._svg_points(x, y)[0], text, color, left)

    def note(self, across: float, up: float, text: str, color: str = style.INK) -> None:
        """Put text at a fixed place, whatever the limits of the axes.

        Parameters
        ----------
        across, up
            The centre of the text, from 0 at the left or the bottom to 1 at the right
            or the top. Text that would cross an edge is moved inside.
        text
            The words.
        color
            Their colour.
        """
        place = _TOP_LEFT + _AXES_SIZE * [across, 1 - up]
        self._add_text(place, text, color, left=False)

    def _svg_points(self, x: ArrayLike, y: ArrayLike) -> Array:
        """The SVG coordinates of data points, one point in each row."""
        data = np.column_stack(np.broadcast_arrays(np.atleast_1d(x), y)).astype(float)
        fractions = self._data_to_fractions.transform(data.clip(-_HUGE, _HUGE))
        fractions = fractions.clip(-_HUGE, _HUGE)
        fractions[:, 1] = 1 - fractions[:, 1]  # SVG measures downwards.
        return _TOP_LEFT + _AXES_SIZE * fractions

    def _add_path(self, path: str, css: str, clipped: bool = False) -> None:
        """Add a mark from its SVG path data and its CSS, unless it is empty."""
        if not path:
            return
        clip = ' clip-path="url(#pd-inside)"' if clipped else ""
        self.marks.append(f'<path d="{path}" style="{style.themed(css)}"{clip}/>')

    def _add_text(self, place: Array, text: str, color: str, left: bool) -> None:
        """Add words inside the axes, with a halo that lifts them off the curves."""
        css = f"fill:{color};font-size:11px;"
        half_width = 0.0
        if not left:
            css += "text-anchor:middle;"
            half_width = _HALF_LETTER_WIDTH * len(text) + _TEXT_PADDING
        css += (
            f"paint-order:stroke;stroke:{style.PAPER};stroke-opacity:.6;stroke-width:3"
        )
        margin = np.array([half_width, _HALF_LINE_HEIGHT])
        x, y = place.clip(_TOP_LEFT + margin, _BOTTOM_RIGHT - margin).round()
        self.marks.append(
            f'<text x="{x:g}" y="{y + _CENTRE_TO_BASELINE:g}" '
            f'style="{style.themed(css)}">{escape(text)}</text>'
        )


@dataclass(frozen=True)
class View:
    """What an explorer shows for one set of parameters.

    Parameters
    ----------
    plots
        The panels, from left to right. Give the same number for all parameters, or
        none where there is nothing to draw.
    verdict
        A sentence of plain text above them, which says what happens.
    """

    plots: list[Plot]
    verdict: str


class _Axis(NamedTuple):
    """All that decides how one axis is drawn."""

    label: str
    limits: Limits
    scale: str
    whole: bool


class _DrawnAxes(NamedTuple):
    """Empty axes, and the map from data to fractions of their width and height."""

    svg: str
    data_to_fractions: Transform


@lru_cache(maxsize=512)
def _drawn_axes(x: _Axis, y: _Axis) -> _DrawnAxes:
    """Have matplotlib draw a pair of axes, with their ticks and labels."""
    ax = style.panel(x.label, y.label, HEIGHT, xscale=x.scale, yscale=y.scale)
    ax.set(xlim=x.limits, ylim=y.limits)
    ax.set_position((_AXES_LEFT, _AXES_BOTTOM, _AXES_WIDTH, _AXES_HEIGHT))
    ax.minorticks_off()
    for axis, wanted in ((ax.xaxis, x), (ax.yaxis, y)):
        axis.label.set_parse_math(False)  # A reader's own name may hold a $.
        axis.set_major_formatter(_tick_label)
        if wanted.scale == "linear":
            axis.set_major_locator(
                MaxNLocator(6, steps=[1, 2, 5, 10], integer=wanted.whole, min_n_ticks=1)
            )
    # matplotlib's + chains two transforms: the scale (a logarithm, say), then limits.
    data_to_fractions = ax.transScale + ax.transLimits
    # Text left as text is much shorter than the outlines of its letters.
    with mpl.rc_context({"svg.fonttype": "none"}):
        return _DrawnAxes(style.to_svg(ax), data_to_fractions)


def _tick_label(value: float, position: float) -> str:
    """A tick's number, with a true minus sign. Adding 0 turns −0 into 0."""
    for digits in _TICK_DIGITS:
        text = f"{value + 0:.{digits}g}"
        if math.isclose(float(text), value):
            break
    return text.replace("-", "−")


def _inside_axes(points: Array) -> Mask:
    """Which points, in SVG coordinates, lie within the axes."""
    past_start = points > _TOP_LEFT - _EDGE_ALLOWANCE
    before_end = points < _BOTTOM_RIGHT + _EDGE_ALLOWANCE
    return np.all(past_start & before_end, axis=1)


def _visible_stretches(points: Array) -> list[Array]:
    """The unbroken stretches of a curve that show within the axes."""
    inside = _inside_axes(points)
    # Keep the first point beyond an edge, so that the curve reaches that edge.
    before_inside = np.r_[inside[1:], False]
    after_inside = np.r_[False, inside[:-1]]
    known = ~np.isnan(points).any(axis=1)
    kept = np.flatnonzero((inside | before_inside | after_inside) & known)
    gaps = np.flatnonzero(np.diff(kept) > 1) + 1
    return [points[rows] for rows in np.split(kept, gaps) if len(rows) > 1]


def _cut_to_axes(points: Array, margin: Array | float = 0) -> Array:
    """A line through points, with all that is past the axes laid along their edges.

    Moving an outside point straight to the edge would tilt the segments that meet it.
    So a point is first added wherever a segment crosses the line of an edge, as in
    Sutherland–Hodgman clipping. ``margin`` moves the edges outwards.
    """
    low = _TOP_LEFT - margin
    high = _BOTTOM_RIGHT + margin
    for axis in (0, 1):
        for edge in (low[axis], high[axis]):
            points = _with_crossings(points, axis, edge)
    return points.clip(low, high)


def _with_crossings(points: Array, axis: int, edge: float) -> Array:
    """A line through points, with one more wherever a coordinate passes ``edge``."""
    offsets = points[:, axis] - edge
    sides = np.sign(offsets)
    before = np.flatnonzero(sides[:-1] * sides[1:] < 0)
    if len(before) == 0:
        return points
    after = before + 1
    # Each end has its own weight, since 1 − weight would round to 0 for a huge end.
    span = offsets[after] - offsets[before]
    crossings = (offsets[after] / span)[:, None] * points[before]
    crossings -= (offsets[before] / span)[:, None] * points[after]
    return np.insert(points, after, crossings, axis=0)


def _path_through(points: Array) -> str:
    """SVG path data for a line through the points, less those that add nothing."""
    line = Path(points)
    line.should_simplify = True
    line.simplify_threshold = _RESOLUTION
    # The last vertex is matplotlib's sign for the end of a path.
    kept = np.asarray(line.cleaned(simplify=True).vertices)[:-1]
    return "M" + " ".join(f"{value:g}" for value in kept.round(_DECIMALS).ravel())


def _path_of_rings(corners: Array, lengths: Sequence[int]) -> str:
    """SVG path data for rings whose corners follow one another in one array."""
    corners = corners.round(_DECIMALS)
    first = np.zeros(len(corners), bool)
    first[np.cumsum([0, *lengths[:-1]])] = True
    # A corner that rounds to the one before it is dropped.
    # But a ring keeps two corners even if it rounds to a point, to show as a dot.
    second = np.roll(first, 1)
    moved = np.r_[True, np.diff(corners, axis=0).any(axis=1)]
    kept = first | second | moved
    commands = np.where(first[kept], "M", " ").tolist()
    steps = zip(commands, corners[kept].tolist(), strict=True)
    return "".join(f"{command}{x:g} {y:g}" for command, (x, y) in steps)


def _round_pen(color: str, width: float) -> str:
    """The CSS of a stroke with round ends."""
    return f"stroke:{color};stroke-width:{width};stroke-linecap:round"
