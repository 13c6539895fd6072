"""One look for every still figure: the colours, the panel, and marks to put on it.

A figure is a list of panels. Make each with `panel` or `sketch`, draw on it with
matplotlib or with the functions here, and pass them to `patchdyn.book.show`. The last
part of this file turns a panel into SVG that follows the page's light or dark theme.
"""

from __future__ import annotations

import io
import re
from collections.abc import Iterable
from contextlib import AbstractContextManager
from typing import TypeAlias, cast

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from numpy.typing import ArrayLike

# The two ends of an axis: left and right, or bottom and top.
Limits: TypeAlias = tuple[float, float]

# Colours after Okabe and Ito, which colour-blind readers can tell apart.
PERSISTS = "#0072b2"  # the population persists, invades or coexists
DIES = "#c85200"  # it dies out, or fails to invade
FIRST = "#008a64"  # the first species, group or patch
SECOND = "#b8558c"  # the second
THIRD = "#a87400"  # the third, or an outcome that depends on something else
MUTED = "#777778"  # guides, and a formula as it was printed
# These two are just off black and white, so that `themed` changes no other colour.
INK = "#1b1b1c"  # text and axes
PAPER = "#fffffe"  # the background
SERIES = (FIRST, SECOND, THIRD, INK)
TINT = 0.18  # the opacity of a shaded region: text on it can still be read

WIDTH = 4.2  # inches: at this width the text is still legible on a phone
FONT_SIZE = 10.5  # points
POINTS_PER_INCH = 72
# Pixels an inch, where a figure is not drawn as SVG: sharp on a dense screen.
DPI = 170
# The CSS of a row of panels, which wraps on a narrow screen.
ROW = "display:flex;flex-wrap:wrap;gap:8px;justify-content:center;align-items:start"

_TITLE_HEIGHT = 0.3  # inches
# Labels lie over dots, and dots over matplotlib's curves, which are at 2.
_DOT_LAYER = 5
_LABEL_LAYER = 6
# A smaller imaginary part is rounding error, which is large at a repeated eigenvalue.
_ROUNDING_IN_EIGENVALUES = 1e-6
# The decimals past the second, as in 57.45|6789, of a number of 10 or more. A smaller
# number may be a scale factor, such as the 0.015625 of a glyph, and needs them all.
_SPARE_DECIMALS = re.compile(r'(?<=\d\d\.\d\d)\d+(?=[ "])')

_MATPLOTLIB_SETTINGS = mpl.RcParams(
    {
        "font.size": FONT_SIZE,
        "text.color": INK,
        "axes.titlesize": FONT_SIZE,
        "axes.titlelocation": "left",
        "axes.labelcolor": INK,
        "axes.edgecolor": INK,
        "axes.facecolor": "none",
        "axes.spines.top": False,
        "axes.spines.right": False,
        "lines.linewidth": 1.8,
        "svg.hashsalt": "patchdyn",  # The same figure gives the same SVG each time.
    }
)
# static/patchdyn.css gives these variables other values in the dark theme.
_CSS_COLOURS = {
    PERSISTS: f"var(--pd-persists,{PERSISTS})",
    DIES: f"var(--pd-dies,{DIES})",
    FIRST: f"var(--pd-first,{FIRST})",
    SECOND: f"var(--pd-second,{SECOND})",
    THIRD: f"var(--pd-third,{THIRD})",
    MUTED: f"var(--pd-muted,{MUTED})",
    INK: "currentColor",
    PAPER: "var(--pd-paper,var(--jp-layout-color0,#fff))",
}


# Panels


def theme() -> AbstractContextManager[None]:
    """The book's matplotlib settings, for use in a ``with`` block.

    Returns
    -------
    contextlib.AbstractContextManager
        It puts the reader's own settings back at the end of the block.
    """
    return mpl.rc_context(_MATPLOTLIB_SETTINGS)


def panel(
    xlabel: str = "", ylabel: str = "", height: float = 3.3, **settings: object
) -> Axes:
    """Axes in a figure of their own, so that a row of panels can stack on a phone.

    Parameters
    ----------
    xlabel, ylabel
        What each axis shows, in words as well as symbols.
    height
        In inches. Every panel is `WIDTH` wide.
    **settings
        Passed to matplotlib's ``Axes.set``, such as ``xlim`` or ``yscale``.

    Returns
    -------
    matplotlib.axes.Axes
        Empty axes. pyplot does not know of them, so only `patchdyn.book.show` shows
        them.
    """
    with theme():
        ax = Figure((WIDTH, height), layout="constrained").add_subplot()
        ax.set(xlabel=xlabel, ylabel=ylabel, **settings)
        ax.tick_params(which="both", colors=INK, labelsize=10)
    return ax


def sketch(xlim: Limits, ylim: Limits, title: str = "") -> Axes:
    """A panel with no axes and equal scales, for a diagram.

    Parameters
    ----------
    xlim, ylim
        The range of each coordinate, low end first. Their ratio sets the height.
    title
        Words above the diagram.

    Returns
    -------
    matplotlib.axes.Axes
        An empty panel.
    """
    height = WIDTH * (ylim[1] - ylim[0]) / (xlim[1] - xlim[0])
    if title:
        height += _TITLE_HEIGHT
    ax = panel(height=height, xlim=xlim, ylim=ylim, aspect="equal", title=title)
    ax.set_axis_off()
    return ax


def figure_of(ax: Axes) -> Figure:
    """The matplotlib figure that holds a panel, for saving it to a file.

    Parameters
    ----------
    ax
        A panel from `panel` or `sketch`.

    Returns
    -------
    matplotlib.figure.Figure
        It holds no other panel.
    """
    return cast(Figure, ax.figure)


# Words


def title(ax: Axes, text: str) -> None:
    """Say above a panel which case it shows.

    Parameters
    ----------
    ax
        The panel.
    text
        A few words, which are set at the left.
    """
    with theme():
        ax.set_title(text)


def label(
    ax: Axes,
    x: float,
    y: float,
    text: str,
    color: str = INK,
    *,
    backed: bool = False,
    **options: object,
) -> None:
    """Name a curve or a region where it is.

    Parameters
    ----------
    ax
        The panel.
    x, y
        The centre of the text, in the units of the axes.
    text
        The name.
    color
        Usually that of the thing named.
    backed
        Whether to clear what lies behind the text.
    **options
        Passed to matplotlib's ``Axes.text``, such as ``ha="left"`` or ``rotation``.
    """
    usual = {"ha": "center", "va": "center", "size": FONT_SIZE, "zorder": _LABEL_LAYER}
    options = usual | options
    if backed:
        options["bbox"] = {"fc": PAPER, "ec": "none", "alpha": 0.9, "pad": 1}
    ax.text(x, y, text, fontdict=None, color=color, **options)


def note(ax: Axes, across: float, up: float, text: str, color: str, ha: str) -> None:
    """Put text at a fixed place in a panel, whatever the limits of its axes.

    Parameters
    ----------
    ax
        The panel.
    across, up
        The place, from 0 at the left or the bottom to 1 at the right or the top.
    text
        The words.
    color
        Their colour.
    ha
        Which part of the text is at that place: "left", "center" or "right".
    """
    label(ax, across, up, text, color, ha=ha, transform=ax.transAxes)


# Marks


def arrow(
    ax: Axes, start: ArrayLike, end: ArrayLike, color: str = INK, bend: float = 0
) -> None:
    """Draw an arrow between two points.

    Parameters
    ----------
    ax
        The panel.
    start, end
        The tail and the head, each as (x, y).
    color
        The arrow's colour.
    bend
        How far it bows to its right: 0 is straight, and 0.3 a gentle curve.
    """
    look = {
        "color": color,
        "arrowstyle": "-|>",
        "connectionstyle": f"arc3,rad={bend}",
        "shrinkA": 0,
        "shrinkB": 0,
    }
    ax.annotate("", _point(end), _point(start), arrowprops=look)


def disc(
    ax: Axes, centre: ArrayLike, radius: float, color: str, text: str = ""
) -> None:
    """Draw a patch of habitat in a diagram.

    Parameters
    ----------
    ax
        A panel from `sketch`, whose equal scales keep the disc round.
    centre
        As (x, y).
    radius
        In the units of the axes.
    color
        The colour of the rim. The inside is a tint of it.
    text
        Words in the middle.
    """
    x, y = _point(centre)
    ax.add_patch(Circle((x, y), radius, fc=to_rgba(color, TINT), ec=color, lw=1.5))
    label(ax, x, y, text)


def shade(ax: Axes, x: ArrayLike, low: ArrayLike, high: ArrayLike, color: str) -> None:
    """Tint the region between two curves.

    Parameters
    ----------
    ax
        The panel.
    x
        Places along the horizontal axis, in order.
    low, high
        The height of each curve at those places, or one number for a level line.
    color
        The colour of which the region gets a tint.
    """
    ax.fill_between(x, low, high, color=color, alpha=TINT, lw=0)


def dots(
    ax: Axes,
    x: ArrayLike,
    y: ArrayLike,
    color: str = INK,
    filled: bool = True,
    size: float = 7,
) -> None:
    """Mark points: filled for a stable state, hollow for an unstable one.

    Parameters
    ----------
    ax
        The panel.
    x, y
        The coordinates of one point, or of several. A dot on an axis is drawn whole.
    color
        The dots' colour.
    filled
        False for rings.
    size
        The diameter, in points.
    """
    face = color if filled else PAPER
    ax.plot(x, y, "o", color=color, mfc=face, ms=size, zorder=_DOT_LAYER, clip_on=False)


def flow(ax: Axes, path: ArrayLike) -> None:
    """Draw a trajectory in a phase plane, with an arrowhead a third of the way along.

    Parameters
    ----------
    ax
        The panel.
    path
        A row (x, y) for each of two or more times, in order.
    """
    points = np.asarray(path)
    ax.plot(*points.T, color=MUTED, lw=0.9)
    travelled = np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum()
    step = np.searchsorted(travelled, travelled[-1] / 3)
    arrow(ax, points[step], points[step + 1], MUTED)


def _point(pair: ArrayLike) -> tuple[float, float]:
    """Any pair of numbers, as the tuple that matplotlib takes."""
    x, y = np.asarray(pair, float)
    return x, y


# Pictures that check a derivation against the library


def lattice(ax: Axes, count: int = 14) -> list[tuple[float, float]]:
    """Points spread evenly over a panel, at which to test a region with `signs`.

    Parameters
    ----------
    ax
        A panel with linear axes whose limits are already set.
    count
        The number of rows, and of columns.

    Returns
    -------
    list of tuple
        The centre (x, y) of each cell of the grid, column by column.
    """
    shares = (np.arange(count) + 0.5) / count
    left, right = ax.get_xlim()
    bottom, top = ax.get_ylim()
    columns = left + (right - left) * shares
    rows = bottom + (top - bottom) * shares
    return [(x, y) for x in columns for y in rows]


def signs(
    ax: Axes, points: ArrayLike, rates: Iterable[float], cross: str = DIES
) -> None:
    """Mark the signs of growth rates: a dot where positive, and a cross where not.

    Parameters
    ----------
    ax
        The panel.
    points
        A row (x, y) for each point, as from `lattice`.
    rates
        The growth rate at each point.
    cross
        The colour of the crosses.
    """
    points = np.asarray(points)
    grows = np.fromiter(rates, float) > 0
    ax.plot(*points[grows].T, ".", color=PERSISTS, ms=3, alpha=0.8)
    ax.plot(*points[~grows].T, "x", color=cross, ms=3, mew=0.7, alpha=0.8)


def roots_on_eigenvalues(roots: ArrayLike, eigenvalues: ArrayLike) -> Axes:
    """Plot a polynomial's roots as rings, and a matrix's eigenvalues as dots.

    If the derivation is right, each ring holds a dot. Real eigenvalues are shown in
    rising order, and complex ones in the complex plane.

    Parameters
    ----------
    roots
        The roots of the derived polynomial, in any order.
    eigenvalues
        The library's numeric eigenvalues, in any order.

    Returns
    -------
    matplotlib.axes.Axes
        A new panel.
    """
    roots = np.asarray(roots, complex)
    eigenvalues = np.asarray(eigenvalues, complex)
    if np.abs(eigenvalues.imag).max() < _ROUNDING_IN_EIGENVALUES:
        ax = panel("eigenvalues, in rising order", "growth rate of the mode, λ")
        ax.locator_params(axis="x", integer=True)
        ax.axhline(0, color=MUTED, lw=0.8)
        rings = (1 + np.arange(len(roots)), np.sort(roots.real))
        centres = (1 + np.arange(len(eigenvalues)), np.sort(eigenvalues.real))
    else:
        ax = panel("growth rate of the mode, Re λ", "angular frequency, Im λ")
        ax.axvline(0, color=MUTED, lw=0.8)
        rings = (roots.real, roots.imag)
        centres = (eigenvalues.real, eigenvalues.imag)
    ax.plot(*rings, "o", color=SECOND, mfc="none", ms=11, mew=1.5)
    ax.plot(*centres, "o", color=INK, ms=4)
    ax.margins(0.1)
    title(ax, "○ derived roots     ● numeric eigenvalues")
    return ax


# SVG for the published page


def themed(markup: str) -> str:
    """Make the book's colours follow the page's light or dark theme.

    Parameters
    ----------
    markup
        SVG or CSS.

    Returns
    -------
    str
        The same, with a CSS variable for each of the book's colours. Other colours
        stay as they are.
    """
    return re.sub(
        "#[0-9a-f]{6}", lambda colour: _CSS_COLOURS.get(colour[0], colour[0]), markup
    )


def to_svg(ax: Axes) -> str:
    """Draw a panel as compact SVG that follows the page's theme.

    Parameters
    ----------
    ax
        The panel.

    Returns
    -------
    str
        What goes inside an ``<svg>`` element, in points. `svg_element` wraps it.
    """
    file = io.StringIO()
    with theme():
        # The dpi matters only to what is drawn with rasterized=True.
        figure_of(ax).savefig(file, format="svg", transparent=True, dpi=DPI)
    # The drawing starts after <defs><style>...</style></defs>. That stylesheet would
    # apply to the whole page, so `svg_element` sets its round joins instead.
    after_stylesheet = file.getvalue().split("</style>", 1)[1]
    body = after_stylesheet.split("</defs>", 1)[1].removesuffix("</svg>\n")
    # Groups have ids such as "axes_1", which would repeat on a page of many figures.
    # Other ids stay, since the drawing refers to them. They name a glyph or hash a
    # shape, so two that are equal stand for the same thing.
    body = re.sub(r'<g id="[\w.]+"', "<g", body)
    return themed(_shortened(body))


def _shortened(svg: str) -> str:
    """SVG without comments, spare spaces, or digits that no screen could show."""
    svg = re.sub(r"<!--.*?-->", "", svg, flags=re.DOTALL)
    # Only within tags, since a number between tags is text that the reader sees.
    svg = re.sub("<[^>]*>", lambda tag: _SPARE_DECIMALS.sub("", tag[0]), svg)
    return re.sub(r"\s+", " ", svg)


def svg_element(body: str, height: float, attributes: str) -> str:
    """Wrap a panel's drawing so that it shares a row, or fills a narrow screen.

    Parameters
    ----------
    body
        The drawing, as from `to_svg`.
    height
        The panel's height, in inches.
    attributes
        More attributes for the element, as HTML.

    Returns
    -------
    str
        An ``<svg>`` element, for a parent whose style is `ROW`.
    """
    box = f"0 0 {POINTS_PER_INCH * WIDTH:g} {POINTS_PER_INCH * height:g}"
    return (
        f'<svg viewBox="{box}" {attributes} stroke-linejoin="round" '
        f'style="flex:1 1 300px;min-width:0;max-width:460px">{body}</svg>'
    )
