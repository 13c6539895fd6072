"""One look for every figure: the colours, what they mean, and the panel."""

import io
import re
from collections.abc import Iterable
from typing import Any, cast

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

# The Okabe-Ito palette, which colour-blind readers can tell apart.
PERSISTS = "#0072b2"  # the population persists, invades or coexists
DIES = "#c85200"  # it dies out, or fails to invade
FIRST = "#008a64"  # the first species, group or patch
SECOND = "#b8558c"  # the second
THIRD = "#a87400"  # the third, or an outcome that depends on something else
MUTED = "#777778"  # guides, and a formula as it was printed
INK = "#1b1b1c"
PAPER = "#fffffe"
SERIES = (FIRST, SECOND, THIRD, INK)
TINT = 0.18

# The page's stylesheet gives these variables other values in the dark theme.
_THEMED = {
    PERSISTS: f"var(--pd-persists,{PERSISTS})",
    DIES: f"var(--pd-dies,{DIES})",
    FIRST: f"var(--pd-first,{FIRST})",
    SECOND: f"var(--pd-second,{SECOND})",
    THIRD: f"var(--pd-third,{THIRD})",
    MUTED: f"var(--pd-muted,{MUTED})",
    INK: "currentColor",
    PAPER: "var(--pd-paper,var(--jp-layout-color0,#fff))",
}
_RC: dict[Any, Any] = {
    "font.size": 10.5,
    "axes.titlesize": 10.5,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.facecolor": "none",
    "lines.linewidth": 1.8,
    "svg.hashsalt": "patchdyn",
    **dict.fromkeys(["text.color", "axes.labelcolor", "axes.edgecolor"], INK),
}
WIDTH = 4.2  # inches: at this width the text is still legible on a phone


def theme() -> Any:
    """A context with the book's settings, which leaves the reader's own alone."""
    return mpl.rc_context(_RC)


def panel(
    xlabel: str = "", ylabel: str = "", height: float = 3.3, **settings: Any
) -> Axes:
    """Axes in a figure of their own, so that a row of panels can stack on a phone."""
    with theme():
        ax = Figure((WIDTH, height), layout="constrained").add_subplot()
        ax.set(xlabel=xlabel, ylabel=ylabel, **settings)
        ax.tick_params(which="both", colors=INK, labelsize=10)
    return ax


def sketch(
    xlim: tuple[float, float], ylim: tuple[float, float], title: str = ""
) -> Axes:
    """A panel with no axes and equal scales, for a diagram."""
    height = WIDTH * (ylim[1] - ylim[0]) / (xlim[1] - xlim[0]) + 0.3 * bool(title)
    ax = panel(height=height, xlim=xlim, ylim=ylim, aspect="equal", title=title)
    ax.set_axis_off()
    return ax


def title(ax: Axes, text: str) -> None:
    """Say above a panel which case it shows."""
    with theme():
        ax.set_title(text)


def label(
    ax: Axes, x: float, y: float, text: str, color: str = INK, **options: Any
) -> None:
    """Name a curve or a region where it is; ``backed=True`` clears what is behind."""
    options = {"ha": "center", "va": "center", "size": 10.5, "zorder": 6, **options}
    if options.pop("backed", False):
        options["bbox"] = {"fc": PAPER, "ec": "none", "alpha": 0.9, "pad": 1}
    ax.text(x, y, text, color=color, **options)


def note(ax: Axes, across: float, up: float, text: str, color: str, ha: str) -> None:
    """Text at a fixed place, given in shares of the panel's width and height."""
    label(ax, across, up, text, color, ha=ha, transform=ax.transAxes)


def arrow(ax: Axes, start: Any, end: Any, color: str = INK, bend: float = 0) -> None:
    """An arrow between two points, curved to its right by ``bend``."""
    shape = {"arrowstyle": "-|>", "connectionstyle": f"arc3,rad={bend}"}
    ends = {"shrinkA": 0, "shrinkB": 0}
    ax.annotate("", end, start, arrowprops={"color": color, **shape, **ends})


def disc(ax: Axes, centre: Any, radius: float, color: str, text: str = "") -> None:
    """A patch of habitat in a diagram."""
    fill = to_rgba(color, TINT)
    ax.add_patch(mpl.patches.Circle(centre, radius, fc=fill, ec=color, lw=1.5))
    label(ax, centre[0], centre[1], text)


def shade(ax: Axes, x: Any, low: Any, high: Any, color: str) -> None:
    """Tint the region between two curves."""
    ax.fill_between(x, low, high, color=color, alpha=TINT, lw=0)


def dots(
    ax: Axes, x: Any, y: Any, color: str = INK, filled: bool = True, size: float = 7
) -> None:
    """Markers: filled for a stable state, hollow for an unstable one."""
    face = color if filled else PAPER
    ax.plot(x, y, "o", color=color, mfc=face, ms=size, zorder=5, clip_on=False)


def flow(ax: Axes, path: ArrayLike) -> None:
    """A trajectory in a phase plane, with an arrowhead a third of the way along."""
    path = np.asarray(path)
    ax.plot(*path.T, color=MUTED, lw=0.9)
    along = np.linalg.norm(np.diff(path, axis=0), axis=1).cumsum()
    step = np.searchsorted(along, along[-1] / 3)
    arrow(ax, path[step], path[step + 1], MUTED)


def signs(
    ax: Axes, points: ArrayLike, rates: Iterable[float], cross: str = DIES
) -> None:
    """Overlay numeric eigenvalues: a dot where positive, a cross where not."""
    points, up = np.asarray(points), np.fromiter(rates, float) > 0
    ax.plot(*points[up].T, ".", color=PERSISTS, ms=3, alpha=0.8)
    ax.plot(*points[~up].T, "x", color=cross, ms=3, mew=0.7, alpha=0.8)


def lattice(ax: Axes, count: int = 14) -> list[tuple[float, float]]:
    """The centres of a count × count grid over the panel."""
    steps = (np.arange(count) + 0.5) / count
    xs, ys = (
        low + (high - low) * steps for low, high in (ax.get_xlim(), ax.get_ylim())
    )
    return [(x, y) for x in xs for y in ys]


def roots_on_eigenvalues(roots: ArrayLike, eigenvalues: ArrayLike) -> Axes:
    """A polynomial's roots as rings, with the library's eigenvalues as dots."""
    roots, eigenvalues = np.asarray(roots, complex), np.asarray(eigenvalues, complex)
    if np.abs(eigenvalues.imag).max() < 1e-6:
        ax = panel("eigenvalues, in rising order", "growth rate of the mode, λ")
        ax.locator_params(axis="x", integer=True)
        ax.axhline(0, color=MUTED, lw=0.8)
        ours, theirs = (
            (1 + np.arange(len(z)), np.sort(z.real)) for z in (roots, eigenvalues)
        )
    else:
        ax = panel("growth rate of the mode, Re λ", "angular frequency, Im λ")
        ax.axvline(0, color=MUTED, lw=0.8)
        ours, theirs = ((z.real, z.imag) for z in (roots, eigenvalues))
    ax.plot(*ours, "o", color=SECOND, mfc="none", ms=11, mew=1.5)
    ax.plot(*theirs, "o", color=INK, ms=4)
    ax.margins(0.1)
    title(ax, "○ derived roots     ● numeric eigenvalues")
    return ax


def themed(markup: str) -> str:
    """SVG whose colours follow the page's light or dark theme."""
    return re.sub("#[0-9a-f]{6}", lambda hit: _THEMED.get(hit[0], hit[0]), markup)


def figure_of(ax: Axes) -> Figure:
    """The figure that ``panel`` made for these axes."""
    return cast(Figure, ax.figure)


def to_svg(ax: Axes) -> str:
    """The drawing inside a panel's ``<svg>`` element, in points."""
    text = io.StringIO()
    with theme():
        figure_of(ax).savefig(text, format="svg", transparent=True, dpi=170)
    body = text.getvalue().split("</style>", 1)[1].split("</defs>", 1)[1]
    # matplotlib numbers its groups from 1 in every figure; a page holds many.
    body = re.sub(r'<g id="[\w.]+"', "<g", body.removesuffix("</svg>\n"))
    body = re.sub(r"<!--.*?-->", "", body, flags=re.DOTALL)
    body = re.sub(r"(?<=\d\d\.\d\d)\d+(?=[ \"])", "", body)
    return themed(re.sub(r"\s+", " ", body))


def svg_element(body: str, height: float, attributes: str) -> str:
    """Wrap a panel's drawing so that it shares a row, or fills a narrow screen."""
    return (
        f'<svg viewBox="0 0 {72 * WIDTH:g} {72 * height:g}" {attributes} '
        'stroke-linejoin="round" style="flex:1 1 300px;min-width:0;max-width:460px">'
        f"{body}</svg>"
    )


ROW = "display:flex;flex-wrap:wrap;gap:8px;justify-content:center;align-items:start"
