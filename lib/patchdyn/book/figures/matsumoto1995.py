"""The figures of the Matsumoto & Seno (1995) chapter."""

from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np
from matplotlib.axes import Axes

from patchdyn.book import style
from patchdyn.book.style import DIES, FIRST, INK, MUTED, PERSISTS, SECOND, THIRD, label
from patchdyn.matsumoto1995 import Group, PredatorPrey

Pairs = Sequence[Sequence[float]]
# The corners of the (v, w) triangle, and its middle.
STRUCTURES = ((2, 1), (10**4, 1), (10**4, 10**4 - 1), (4, 2))


def _rate(n: int, k: int, a: float, b: float) -> float:
    return PredatorPrey.from_shortfalls(n, k, a, b).invasion_rate()


def _mark(ax: Axes, x: float, y: float, name: str, va: str = "bottom") -> None:
    """Name the point where a boundary meets an edge, if it does."""
    if np.isfinite(x + y):
        ax.plot(x, y, "o", color=INK, ms=4, clip_on=False)
        label(ax, x, y, f"  {name}", ha="left", va=va)


def schemes(n: int, k: int) -> list[Axes]:
    """Figs. 1 and 2: the two groups, and the flows in one patch."""
    web = style.sketch((-2.3, 2.3), (-1.4, 1.4), "Fig. 1: every patch to every other")
    angles = 2 * np.pi * (np.arange(n) - (k - 1) / 2) / n
    centres = 1.05 * np.column_stack([-np.cos(angles), np.sin(angles)])
    for start, end in combinations(centres, 2):
        step = 0.22 * (end - start) / np.linalg.norm(end - start)
        web.plot(*np.transpose([start + step, end - step]), color=MUTED, lw=0.7)
    for i, centre in enumerate(centres):
        style.disc(web, centre, 0.22, FIRST if i < k else SECOND)
    label(web, -1.8, 0, "group 1\nk patches", FIRST)
    label(web, 1.75, 0, "group 2\nn − k", SECOND)

    one = style.sketch((-2.3, 2.3), (-1.4, 1.4), "Fig. 2: within a patch")
    style.disc(one, (-1.6, 0), 0.55, MUTED, "prey\nX")
    style.disc(one, (0.4, 0), 0.55, MUTED, "predator\nY")
    for start, end, text, place in (
        ((-1.6, 1.1), (-1.6, 0.6), "growth r, K", (-1.6, 1.25)),
        ((-1.0, 0), (-0.2, 0), "b, c", (-0.6, 0.2)),
        ((0.4, -0.6), (0.4, -1.1), "death δ", (0.4, -1.25)),
        ((1.0, 0.2), (2.1, 0.2), "leave, P", (1.6, 0.42)),
        ((2.1, -0.2), (1.0, -0.2), "arrive,\nSP/(n − 1)", (1.65, -0.58)),
    ):
        style.arrow(one, start, end)
        label(one, place[0], place[1], text)
    return [web, one]


def invasion_regions(n: int, k: int, sigmas: Pairs) -> list[Axes]:
    """Figs. 3 to 5: the (D₁, D₂) plane for each (σ₁, σ₂), over numeric signs."""
    v, w = 1 / (n - 1), k / (n - 1)
    panels = []
    for letter, (sigma1, sigma2) in zip("abcd", sigmas, strict=False):
        high = 3.5 if max(sigma1, sigma2) > 0.5 else 2.5
        ax = style.panel("cost of living in group 1, D₁", "cost in group 2, D₂")
        ax.set(xlim=(1, high), ylim=(1, high))
        style.title(ax, f"({letter}) σ₁ = {sigma1:g}, σ₂ = {sigma2:g}")
        a = w - v + np.geomspace(1e-3, 5, 300)
        D1, D2 = a + sigma1, 1 - w + w * (1 - w + v) / (a - w + v) + sigma2
        ax.plot(D1, D2, color=INK)
        D1, D2 = np.r_[0, D1], np.r_[9, D2].clip(0, 9)
        style.shade(ax, D1, 0, D2, PERSISTS)
        style.shade(ax, D1, D2, 9, DIES)
        points = style.lattice(ax)
        style.signs(
            ax, points, (_rate(n, k, x - sigma1, y - sigma2) for x, y in points)
        )
        if sigma1 + w - v > 1:
            ax.axvline(sigma1 + w - v, color=INK, ls=":", lw=1)
            label(ax, sigma1 + w - v, 3.3, r"$D_1^\infty$", ha="right", backed=True)
        if sigma2 + 1 - w > 1:
            ax.axhline(sigma2 + 1 - w, color=INK, ls=":", lw=1)
            label(ax, 3.3, sigma2 + 1 - w, r"$D_2^\infty$", va="top", backed=True)
        if not (sigma1 and sigma2):
            first, second = ("1", "2") if sigma1 else ("4", "3")
            _mark(ax, np.interp(-1, -D2, D1, right=np.nan), 1, f"$D_{first}^c$")
            _mark(ax, 1, np.interp(1, D1[1:], D2[1:], left=np.nan), f"$D_{second}^c$")
        label(ax, 1.02, 1.02, "invades", PERSISTS, ha="left", va="bottom", backed=True)
        label(ax, 0.85 * high, 0.9 * high, "fails", DIES, backed=True)
        panels.append(ax)
    return panels


def structure_map(title: str, low: Sequence[float], marked: Pairs) -> Axes:
    """The main panel of Fig. 6 or 7, for shortfalls a and b from ``low`` up."""
    ax = style.panel("shortfall of group 1, a", "shortfall of group 2, b", 3.8)
    ax.set(xlim=(low[0], 3), ylim=(low[1], 3))
    style.title(ax, title)
    steps = [-1, 0, 0, 1, 1, 3]
    invades, fails = np.array([3, 3, 1, 1, 0, 0]), np.array([3, 3, 3, 3, 1, 1])
    style.shade(ax, steps, -1, invades, PERSISTS)
    style.shade(ax, steps, invades, fails, THIRD)
    style.shade(ax, steps, fails, 3, DIES)
    a = np.geomspace(0.3, 3, 100)
    ax.plot(a, 1 / a, color=INK, lw=1.2)

    points = np.array(style.lattice(ax))
    rates = np.array([[_rate(*s, x, y) for s in STRUCTURES] for x, y in points])
    settled = (rates > 0).all(axis=1) | (rates < 0).all(axis=1)
    style.signs(ax, points[settled], rates[settled, 0])
    ax.plot(*points[~settled].T, "o", color=THIRD, mfc="none", ms=3, mew=0.7)
    for number, (x, y) in enumerate(marked, 1):
        label(ax, x, y, str(number), weight="bold", backed=True)
    label(ax, 2, 2.5, "always fails", DIES, backed=True)
    upright = low[1] == 1
    for x, y, text, color in (
        (1.9, -0.3, "always invades", PERSISTS),
        (1.9, 0.12, "structure decides", THIRD),
    ):
        place = (y, x) if upright else (x, y)
        label(ax, *place, text, color, backed=True, rotation=90 * upright)
    label(ax, *((0.5, 2.6) if low[0] < 1 else (2.6, 0.5)), "Γ", backed=True)
    return ax


def triangle(number: int, a: float, b: float) -> Axes:
    """An inset of Fig. 6 or 7: the structures (v, w) in which the predator invades."""
    ax = style.panel("v = 1/(n − 1): fewer patches →", "w = k/(n − 1)", 2.9)
    ax.set(xlim=(0, 1.03), ylim=(0, 1.03))
    style.title(ax, f"inset {number}: a = {a:g}, b = {b:g}")
    v = np.linspace(0, 1, 401)
    line = (a + v) * (b - 1) / (b - a)
    below, above = (DIES, PERSISTS) if a < b else (PERSISTS, DIES)
    style.shade(ax, v, v, line.clip(v, 1), below)
    style.shade(ax, v, line.clip(v, 1), 1, above)
    ax.plot(v, np.where((v <= line) & (line <= 1), line, np.nan), color=INK)
    last = np.flatnonzero((v <= line) & (line <= 1))[-1:]
    for i in last:
        _mark(ax, 0, line[0], "$w^c$", "top" if a > b else "bottom")
        on_top = 1 - line[i] < line[i] - v[i]
        _mark(ax, v[i], line[i], "$v^c$" if on_top else "$e^c$", "top")
    pairs = [(n, k) for n in (2, 3, 4, 5, 6, 8, 11, 21) for k in range(1, n)]
    points = [(1 / (n - 1), k / (n - 1)) for n, k in pairs]
    style.signs(ax, points, (_rate(n, k, a, b) for n, k in pairs))
    label(ax, 0.72, 0.27, "● invades", PERSISTS)
    label(ax, 0.72, 0.13, "× fails", DIES)
    return ax


def structure(title: str, low: Sequence[float], marked: Pairs) -> list[Axes]:
    """Fig. 6a, 6b or 7, followed by its insets."""
    insets = [triangle(number, a, b) for number, (a, b) in enumerate(marked, 1)]
    return [structure_map(title, low, marked), *insets]


def densities(
    n: int, sizes: Sequence[int], c2: Sequence[float], rates: Mapping[str, float]
) -> list[Axes]:
    """Fig. 8: the predator's resting density against the food in group 1."""

    def predators(k: int, first: float, second: float) -> np.ndarray:
        groups = Group(k, c=first, **rates), Group(n - k, c=second, **rates)
        return PredatorPrey(*groups).equilibrium().state[[n, -1]]

    qualities = np.linspace(1, 4, 181)
    panels = []
    for letter, second in zip("ab", c2, strict=True):
        for number, k in enumerate(sizes, 1):
            ax = style.panel("food in group 1, c₁K₁", "predators a patch", 2.9)
            ax.set_ylim(-0.02, 0.56)
            style.title(ax, f"({letter}-{number}) k = {k}, c₂K₂ = {second:g}")
            Y = np.array([predators(k, first, second) for first in qualities])
            alike = [predators(k, first, first)[0] for first in qualities[::10]]
            style.dots(ax, qualities[::10], alike, MUTED, size=3.5)
            for curve, color, name in zip(
                Y.T, (FIRST, SECOND), ("Y₁", "Y₁₀"), strict=True
            ):
                ax.plot(qualities, curve, color=color)
                label(
                    ax,
                    3.8,
                    curve[-12] + (0.04 if color == SECOND else -0.06),
                    name,
                    color,
                )
            label(ax, 2.6, 0.47, "all patches alike", MUTED)
            panels.append(ax)
    return panels


def decay_rates(leading: Sequence[float], invasion: Sequence[float]) -> Axes:
    """The leading eigenvalue at coexistence, for a random sample of models."""
    ax = style.panel("invasion rate of the predator", "rate of return, −Re λ")
    ax.set(xscale="log", yscale="log")
    ax.plot(invasion, -np.array(leading), ".", color=PERSISTS, ms=3, alpha=0.6)
    return ax


def layouts(sizes: Sequence[int], curves: Mapping[str, Sequence[float]]) -> Axes:
    """The largest shortfall that the good patches can bear, in each layout."""
    ax = style.panel(
        "number of good patches, k", "critical shortfall, a", ylim=(0, 1.05)
    )
    for (name, curve), color in zip(curves.items(), style.SERIES, strict=False):
        ax.plot(sizes, curve, "o-", color=color, ms=3)
        at = len(sizes) // 2 - 1
        lift, side = (0.05, "right") if color == SECOND else (-0.07, "left")
        label(ax, sizes[at], curve[at] + lift, name, color, ha=side)
    label(ax, 0.75 * sizes[-1], 0.1, "invades below the curve", PERSISTS)
    return ax
