"""The figures of the Matsumoto & Seno (1995) chapter: when a predator invades.

There are n patches, of which k are in group 1. Measured in units of SP, the rate at
which a predator leaves a patch and arrives alive, a group has a cost of living D
(deaths and departures) and food σ (births). Its shortfall is a = D₁ − σ₁ or
b = D₂ − σ₂. The structure of the habitat enters as v = 1/(n − 1) and w = k/(n − 1).
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Literal

import numpy as np
from matplotlib.axes import Axes

from patchdyn.book import style
from patchdyn.book.style import DIES, FIRST, INK, MUTED, PERSISTS, SECOND, THIRD, label
from patchdyn.checks import Array
from patchdyn.matsumoto1995 import Group, PredatorPrey

Pairs = Sequence[Sequence[float]]
# Habitats (n, k) at the three corners of the triangle of (v, w), and in its middle.
STRUCTURES = ((2, 1), (10**4, 1), (10**4, 10**4 - 1), (4, 2))


def _invasion_rate(n: int, k: int, a: float, b: float) -> float:
    """The growth rate of a rare predator whose shortfalls are a and b."""
    return PredatorPrey.from_shortfalls(n, k, a, b).invasion_rate()


def _name_crossing(
    ax: Axes, x: float, y: float, name: str, va: Literal["top", "bottom"] = "bottom"
) -> None:
    """Mark where a boundary meets an edge. A NaN means that it does not."""
    if np.isfinite(x) and np.isfinite(y):
        ax.plot(x, y, "o", color=INK, ms=4, clip_on=False)
        label(ax, x, y, f"  {name}", ha="left", va=va)


# The model


def schemes(n: int, k: int) -> list[Axes]:
    """Draw Figs. 1 and 2: how the patches are linked, and what happens in one.

    Parameters
    ----------
    n
        The number of patches; about twelve fit.
    k
        How many of them are in group 1.

    Returns
    -------
    list of Axes
        The two diagrams.
    """
    return [_web_of_patches(n, k), _flows_in_a_patch()]


def _web_of_patches(n: int, k: int) -> Axes:
    """Fig. 1: a circle of patches, all linked, with group 1 on the left."""
    radius = 0.22
    angles = 2 * np.pi * (np.arange(n) - (k - 1) / 2) / n
    centres = 1.05 * np.column_stack([-np.cos(angles), np.sin(angles)])

    ax = style.sketch((-2.3, 2.3), (-1.4, 1.4), "Fig. 1: every patch to every other")
    for start, end in combinations(centres, 2):
        to_rim = radius * (end - start) / np.linalg.norm(end - start)
        x, y = np.transpose([start + to_rim, end - to_rim])
        ax.plot(x, y, color=MUTED, lw=0.7)
    for i, centre in enumerate(centres):
        style.disc(ax, centre, radius, FIRST if i < k else SECOND)
    label(ax, -1.8, 0, "group 1\nk patches", FIRST)
    label(ax, 1.75, 0, "group 2\nn − k", SECOND)
    return ax


def _flows_in_a_patch() -> Axes:
    """Fig. 2: an arrow for each term of eqs. 1 and 2."""
    ax = style.sketch((-2.3, 2.3), (-1.4, 1.4), "Fig. 2: within a patch")
    style.disc(ax, (-1.6, 0), 0.55, MUTED, "prey\nX")
    style.disc(ax, (0.4, 0), 0.55, MUTED, "predator\nY")
    style.arrow(ax, (-1.6, 1.1), (-1.6, 0.6))
    label(ax, -1.6, 1.25, "growth r, K")
    style.arrow(ax, (-1.0, 0), (-0.2, 0))
    label(ax, -0.6, 0.2, "b, c")
    style.arrow(ax, (0.4, -0.6), (0.4, -1.1))
    label(ax, 0.4, -1.25, "death δ")
    style.arrow(ax, (1.0, 0.2), (2.1, 0.2))
    label(ax, 1.6, 0.42, "leave, P")
    style.arrow(ax, (2.1, -0.2), (1.0, -0.2))
    label(ax, 1.65, -0.58, "arrive,\nSP/(n − 1)")
    return ax


# Invasion against the costs of living


def invasion_regions(n: int, k: int, sigmas: Pairs) -> list[Axes]:
    """Draw Fig. 3, 4 or 5: the costs of living at which the predator invades.

    The edge is a hyperbola. Its asymptotes are dotted, where they are in view. Dots
    and crosses are the signs of the numeric invasion rate.

    Parameters
    ----------
    n
        The number of patches, 2 or more.
    k
        How many of them are in group 1, from 1 to n − 1.
    sigmas
        Up to four pairs (σ₁, σ₂): the food in each group, or 0 if it has no prey.

    Returns
    -------
    list of Axes
        The plane of D₁ and D₂ for each pair.
    """
    return [
        _invasion_region(letter, n, k, sigma1, sigma2)
        for letter, (sigma1, sigma2) in zip("abcd", sigmas, strict=False)
    ]


def _critical_shortfalls(v: float, w: float) -> tuple[Array, Array]:
    """Points (a, b) on the edge of invasion, (a − w + v)(b − 1 + w) = w (1 − w + v)."""
    a = w - v + np.geomspace(1e-3, 5, 300)
    b = 1 - w + w * (1 - w + v) / (a - w + v)
    return a, b


def _invasion_region(letter: str, n: int, k: int, sigma1: float, sigma2: float) -> Axes:
    """One panel of Figs. 3 to 5."""
    v = 1 / (n - 1)
    w = k / (n - 1)
    a, b = _critical_shortfalls(v, w)
    D1 = a + sigma1
    D2 = b + sigma2
    high = 3.5 if max(sigma1, sigma2) > 0.5 else 2.5

    ax = style.panel("cost of living in group 1, D₁", "cost in group 2, D₂")
    ax.set(xlim=(1, high), ylim=(1, high))
    style.title(ax, f"({letter}) σ₁ = {sigma1:g}, σ₂ = {sigma2:g}")
    ax.plot(D1, D2, color=INK)

    # For the tints, carry the edge on to the left of its asymptote, far above the top.
    far = 9
    edge_x = np.append(0, D1)
    edge_y = np.append(far, D2).clip(0, far)
    style.shade(ax, edge_x, 0, edge_y, PERSISTS)
    style.shade(ax, edge_x, edge_y, far, DIES)
    points = style.lattice(ax)
    rates = [_invasion_rate(n, k, x - sigma1, y - sigma2) for x, y in points]
    style.signs(ax, points, rates)

    # Below its asymptote, a group keeps the predator whatever the other is like.
    asymptote1 = sigma1 + w - v
    asymptote2 = sigma2 + 1 - w
    if asymptote1 > 1:
        ax.axvline(asymptote1, color=INK, ls=":", lw=1)
        label(ax, asymptote1, 3.3, r"$D_1^\infty$", ha="right", backed=True)
    if asymptote2 > 1:
        ax.axhline(asymptote2, color=INK, ls=":", lw=1)
        label(ax, 3.3, asymptote2, r"$D_2^\infty$", va="top", backed=True)

    # When only one group has prey, the paper names where the edge meets the axes.
    if sigma1 == 0 or sigma2 == 0:
        on_bottom = np.interp(1, D2[::-1], D1[::-1], left=np.nan)
        on_left = np.interp(1, D1, edge_y[1:], left=np.nan)
        _name_crossing(ax, on_bottom, 1, "$D_4^c$" if sigma1 == 0 else "$D_1^c$")
        _name_crossing(ax, 1, on_left, "$D_3^c$" if sigma1 == 0 else "$D_2^c$")
    label(ax, 1.02, 1.02, "invades", PERSISTS, ha="left", va="bottom", backed=True)
    label(ax, 0.85 * high, 0.9 * high, "fails", DIES, backed=True)
    return ax


# Invasion against the structure of the habitat


def structure_map(title: str, low: Sequence[float], marked: Pairs) -> Axes:
    """Draw the main panel of Fig. 6 or 7: where the habitat's structure matters.

    The predator invades in every structure if one shortfall is below 0 or both are
    below 1, and in none if both are above 1. Between those regions n and k decide.
    On the curve Γ, where ab = 1, a habitat of two patches is on the brink.

    As a check, the invasion rate is computed on a lattice for each of
    ``STRUCTURES``: a dot if all invade, a cross if all fail, and a ring if they differ.

    Parameters
    ----------
    title
        The words above the panel.
    low
        The least shortfalls (a, b) to show; both axes end at 3. A group without prey
        has a shortfall of 1 or more.
    marked
        Points (a, b), to be numbered from 1.

    Returns
    -------
    Axes
        The plane of the shortfalls.
    """
    least_a, least_b = low
    ax = style.panel("shortfall of group 1, a", "shortfall of group 2, b", 3.8)
    ax.set(xlim=(least_a, 3), ylim=(least_b, 3))
    style.title(ax, title)

    # The regions are divided by two staircases, which step down at a = 0 and a = 1.
    stairs = [-1, 0, 0, 1, 1, 3]
    invades_below = np.array([3, 3, 1, 1, 0, 0])
    fails_above = np.array([3, 3, 3, 3, 1, 1])
    style.shade(ax, stairs, -1, invades_below, PERSISTS)
    style.shade(ax, stairs, invades_below, fails_above, THIRD)
    style.shade(ax, stairs, fails_above, 3, DIES)
    a = np.geomspace(0.3, 3, 100)
    ax.plot(a, 1 / a, color=INK, lw=1.2)
    _signs_in_all_structures(ax)

    for number, (x, y) in enumerate(marked, 1):
        label(ax, x, y, str(number), weight="bold", backed=True)
    label(ax, 2, 2.5, "always fails", DIES, backed=True)
    if least_b == 1:  # Group 2 has no prey, so the bands are upright.
        label(ax, -0.3, 1.9, "always invades", PERSISTS, backed=True, rotation=90)
        label(ax, 0.12, 1.9, "structure decides", THIRD, backed=True, rotation=90)
    else:
        label(ax, 1.9, -0.3, "always invades", PERSISTS, backed=True)
        label(ax, 1.9, 0.12, "structure decides", THIRD, backed=True)
    if least_a < 1:
        label(ax, 0.5, 2.6, "Γ", backed=True)
    else:
        label(ax, 2.6, 0.5, "Γ", backed=True)
    return ax


def _signs_in_all_structures(ax: Axes) -> None:
    """Mark a lattice of (a, b) with the fate on which ``STRUCTURES`` agree, if any."""
    points = np.array(style.lattice(ax))
    rates = np.empty((len(points), len(STRUCTURES)))
    for row, (a, b) in enumerate(points):
        rates[row] = [_invasion_rate(n, k, a, b) for n, k in STRUCTURES]
    agreed = (rates > 0).all(axis=1) | (rates < 0).all(axis=1)
    style.signs(ax, points[agreed], rates[agreed, 0])
    x, y = points[~agreed].T
    ax.plot(x, y, "o", color=THIRD, mfc="none", ms=3, mew=0.7)


def triangle(number: int, a: float, b: float) -> Axes:
    """Draw an inset of Fig. 6 or 7: the structures in which the predator invades.

    Habitats fill the triangle 0 < v ≤ w ≤ 1, and a straight line divides invasion
    from failure. Dots and crosses are the numeric signs for whole n and k.

    Parameters
    ----------
    number
        The inset's number, for its title.
    a, b
        The shortfalls of groups 1 and 2. They must differ.

    Returns
    -------
    Axes
        The plane of v and w.
    """
    v = np.linspace(0, 1, 401)
    critical_w = (a + v) * (b - 1) / (b - a)
    in_triangle = (v <= critical_w) & (critical_w <= 1)
    # A larger w means more patches in group 1, which helps if they are the better.
    below, above = (DIES, PERSISTS) if a < b else (PERSISTS, DIES)

    ax = style.panel("v = 1/(n − 1): fewer patches →", "w = k/(n − 1)", 2.9)
    ax.set(xlim=(0, 1.03), ylim=(0, 1.03))
    style.title(ax, f"inset {number}: a = {a:g}, b = {b:g}")
    style.shade(ax, v, v, critical_w.clip(v, 1), below)
    style.shade(ax, v, critical_w.clip(v, 1), 1, above)
    ax.plot(v, np.where(in_triangle, critical_w, np.nan), color=INK)
    if in_triangle.any():
        # The line enters on the left, and leaves by the top or by the diagonal.
        last_v = v[in_triangle][-1]
        last_w = critical_w[in_triangle][-1]
        leaves_by_top = 1 - last_w < last_w - last_v
        _name_crossing(ax, 0, critical_w[0], "$w^c$", "top" if a > b else "bottom")
        _name_crossing(ax, last_v, last_w, "$v^c$" if leaves_by_top else "$e^c$", "top")

    habitats = [(n, k) for n in (2, 3, 4, 5, 6, 8, 11, 21) for k in range(1, n)]
    points = [(1 / (n - 1), k / (n - 1)) for n, k in habitats]
    style.signs(ax, points, [_invasion_rate(n, k, a, b) for n, k in habitats])
    label(ax, 0.72, 0.27, "● invades", PERSISTS)
    label(ax, 0.72, 0.13, "× fails", DIES)
    return ax


def structure(title: str, low: Sequence[float], marked: Pairs) -> list[Axes]:
    """Draw Fig. 6a, 6b or 7 whole: a ``structure_map`` and its insets.

    Parameters
    ----------
    title
        The words above the main panel.
    low
        The least shortfalls (a, b) that the main panel shows.
    marked
        The points (a, b) that get an inset.

    Returns
    -------
    list of Axes
        The main panel, and then a ``triangle`` for each marked point.
    """
    insets = [triangle(number, a, b) for number, (a, b) in enumerate(marked, 1)]
    return [structure_map(title, low, marked), *insets]


# After the invasion, and beyond the paper


def densities(
    n: int, sizes: Sequence[int], c2: Sequence[float], rates: Mapping[str, float]
) -> list[Axes]:
    """Draw Fig. 8: the predators at equilibrium, against the food in group 1.

    For comparison, grey dots make every patch as good as those of group 1.

    Parameters
    ----------
    n
        The number of patches. The curve of group 2 bears the paper's name, Y₁₀.
    sizes
        The values of k, the number of patches in group 1.
    c2
        Two values of c₂, the predators born for each prey in group 2.
    rates
        ``r``, ``K``, ``b``, ``delta``, ``P`` and ``S``, which both groups share. The
        labels take K to be 1, so that the food cK is c.

    Returns
    -------
    list of Axes
        A panel for each k at the first c₂, and then for each at the second.
    """
    panels = []
    for letter, food2 in zip("ab", c2, strict=True):
        for number, k in enumerate(sizes, 1):
            ax = _density_panel(n, k, food2, rates)
            style.title(ax, f"({letter}-{number}) k = {k}, c₂K₂ = {food2:g}")
            panels.append(ax)
    return panels


def _resting_predators(
    n: int, k: int, c1: float, c2: float, rates: Mapping[str, float]
) -> Array:
    """The predators at equilibrium in a patch of group 1, and in one of group 2."""
    model = PredatorPrey(Group(k, c=c1, **rates), Group(n - k, c=c2, **rates))
    predators = model.equilibrium().state[n:]
    return predators[[0, -1]]


def _density_panel(n: int, k: int, c2: float, rates: Mapping[str, float]) -> Axes:
    """One panel of Fig. 8."""
    foods = np.linspace(1, 4, 181)
    Y1, Y2 = np.transpose([_resting_predators(n, k, c1, c2, rates) for c1 in foods])
    dotted = foods[::10]
    alike = [_resting_predators(n, k, c, c, rates)[0] for c in dotted]

    ax = style.panel("food in group 1, c₁K₁", "predators a patch", 2.9)
    ax.set_ylim(-0.02, 0.56)
    style.dots(ax, dotted, alike, MUTED, size=3.5)
    ax.plot(foods, Y1, color=FIRST)
    ax.plot(foods, Y2, color=SECOND)
    label(ax, 3.8, Y1[-12] - 0.06, "Y₁", FIRST)
    label(ax, 3.8, Y2[-12] + 0.04, "Y₁₀", SECOND)
    label(ax, 2.6, 0.47, "all patches alike", MUTED)
    return ax


def decay_rates(leading: Sequence[float], invasion: Sequence[float]) -> Axes:
    """Draw how fast a sample of models return to coexistence after a disturbance.

    Parameters
    ----------
    leading
        The real part of each model's leading eigenvalue at coexistence; below 0.
    invasion
        Each model's invasion rate; above 0.

    Returns
    -------
    Axes
        A dot for each model, on logarithmic axes.
    """
    ax = style.panel("invasion rate of the predator", "rate of return, −Re λ")
    ax.set(xscale="log", yscale="log")
    ax.plot(invasion, np.negative(leading), ".", color=PERSISTS, ms=3, alpha=0.6)
    return ax


def layouts(sizes: Sequence[int], curves: Mapping[str, Sequence[float]]) -> Axes:
    """Draw the largest shortfall that the good patches can bear, in each layout.

    Parameters
    ----------
    sizes
        The numbers of good patches, k, rising.
    curves
        For each of up to four layouts, by name, the critical shortfall at each k.

    Returns
    -------
    Axes
        A curve for each layout. The predator invades below it.
    """
    ax = style.panel("number of good patches, k", "critical shortfall, a")
    ax.set_ylim(0, 1.05)
    middle = len(sizes) // 2 - 1
    for (name, curve), color in zip(curves.items(), style.SERIES, strict=False):
        ax.plot(sizes, curve, "o-", color=color, ms=3)
        if color == SECOND:  # In the book the second curve is the highest.
            label(ax, sizes[middle], curve[middle] + 0.05, name, color, ha="right")
        else:
            label(ax, sizes[middle], curve[middle] - 0.07, name, color, ha="left")
    label(ax, 0.75 * sizes[-1], 0.1, "invades below the curve", PERSISTS)
    return ax
