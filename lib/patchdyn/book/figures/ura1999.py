"""The figures of the Ura (1999) chapter: a population and the patches that it uses.

A state is (X, U): the share of patches in use, and the population. X is steady on
one nullcline (eq. 32) and U on the other (eq. 33). If they cross, the lower crossing
is a saddle, whose stable manifold, the separatrix, divides recovery from extinction.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from patchdyn.book import style
from patchdyn.book.style import DIES, FIRST, INK, MUTED, PERSISTS, SECOND, THIRD, label
from patchdyn.checks import Array
from patchdyn.ura1999 import Fragmentation, critical_gamma

# The names of the axes.
X_LABEL = "share of patches used, X"
U_LABEL = "population, U"

# The values of X for a curve. They stop short of 0 and 1, where formulas divide by 0.
SHARES = np.linspace(1e-6, 1 - 1e-6, 301)
# The times for a path. They crowd at the start, when U changes much faster than X.
TIMES = np.append(0, np.geomspace(1e-4, 60, 300))

# It stands for Γ = 0, and puts the nullcline of X far above the panel.
_LEAST_GAMMA = 1e-9
# The line U = X touches the nullcline of X at this 1/Γ (condition 13).
_DIAGONAL_BOUND = 0.25


# The phase plane


class Basins(NamedTuple):
    """The unit square of starts, divided by their fate.

    Parameters
    ----------
    recovers
        Rows of (X, U) around the starts that recover. There are none if none does.
    dies_out
        Rows of (X, U) around the rest.
    """

    recovers: Array
    dies_out: Array


def basins(model: Fragmentation) -> Basins:
    """The starts that recover and those that die out, as polygons to fill.

    Parameters
    ----------
    model
        The population and its habitat.

    Returns
    -------
    Basins
        It unpacks as ``(recovers, dies_out)``.
    """
    square = np.array([(0, 0), (0, 1), (1, 1), (1, 0), (0, 0)], float)
    edge = model.separatrix().clip(0, 1)
    if len(edge) == 0:
        return Basins(recovers=edge, dies_out=square)

    # The edge enters by the top, and leaves by the top again or to the right.
    first_X = edge[0, 0]
    last_U = edge[-1, 1]
    corners = [] if last_U == 1 else [(1, last_U), (1, 1)]
    recovers = np.array([*edge, *corners, (first_X, 1), edge[0]])
    # The two outlines turn opposite ways, so the inner one is a hole in the square.
    dies_out = np.vstack([square, recovers, square[0]])
    return Basins(recovers, dies_out)


def colonising(model: Fragmentation) -> Array:
    """The nullcline of X (eq. 32): the population that holds a share X steady.

    Parameters
    ----------
    model
        The population and its habitat.

    Returns
    -------
    Array
        U = 1/(Γ (1 − X)) for each X of ``SHARES``.
    """
    return 1 / (max(model.Gamma, _LEAST_GAMMA) * (1 - SHARES))


def asymptote(model: Fragmentation) -> tuple[float, float]:
    """The straight line that the nullcline of U approaches at large X (eq. 34).

    Parameters
    ----------
    model
        The population and its habitat, with A above 0.

    Returns
    -------
    slope : float
        The line is U = slope × X − offset.
    offset : float
        How far below zero it lies at X = 0.
    """
    R0, A, B, E = model.R0, model.A, model.B, model.E
    slope = 1 - B * E / A
    offset = E / A * (1 - R0 * B / A)
    return slope, offset


def phase_plane(model: Fragmentation, title: str = "", paths: bool = True) -> Axes:
    """Draw Fig. 1 or 2: the nullclines, the equilibria and their basins.

    The separatrix is dashed, and the line U = X is dotted.

    Parameters
    ----------
    model
        The population and its habitat, with Γ above 0.
    title
        The words above the panel.
    paths
        Whether to draw the paths from four starts.

    Returns
    -------
    Axes
        The plane of X and U.
    """
    equilibria = model.equilibria()
    ax = style.panel(X_LABEL, U_LABEL, 4, xlim=(0, 1), ylim=(0, 1), title=title)
    for polygon, color in zip(basins(model), (PERSISTS, DIES), strict=True):
        ax.fill(*polygon.T, color=color, alpha=style.TINT, lw=0)
    ax.plot(SHARES, SHARES, ":", color=INK, lw=1)
    ax.plot(SHARES, colonising(model).clip(0, 2), color=FIRST)
    ax.plot(SHARES, model.supported(SHARES), color=SECOND)
    ax.plot(*model.separatrix().T, "--", color=INK, lw=1.2)
    if paths:
        for start in [(0.15, 0.6), (0.45, 0.9), (0.6, 0.03), (0.95, 0.15)]:
            _path_in_ink(ax, model.time_course(start, TIMES))

    style.dots(ax, 0, 0, DIES)
    for equilibrium in equilibria:
        X, U = equilibrium.state
        style.dots(ax, X, U, PERSISTS, equilibrium.stable)

    left_of_nullcline = 0.97 - 1.1 / model.Gamma
    below_nullcline = float(model.supported(0.78)) - 0.08
    label(ax, left_of_nullcline, 0.96, "X steady", FIRST, ha="right", backed=True)
    label(ax, 0.99, below_nullcline, "U steady", SECOND, ha="right", backed=True)
    label(ax, 0.01, 0.8, "dies\nout", DIES, ha="left")
    if equilibria:
        label(ax, 0.75, 0.28, "recovers", PERSISTS, backed=True)
    return ax


def _path_in_ink(ax: Axes, path: Array) -> None:
    """As ``style.flow``, whose grey would be lost against the tinted basins."""
    ax.plot(*path.T, color=INK, lw=0.9)
    travelled = np.linalg.norm(np.diff(path, axis=0), axis=1).cumsum()
    a_third = np.searchsorted(travelled, travelled[-1] / 3)
    style.arrow(ax, path[a_third], path[a_third + 1])


def nullcline_bounds(first: Fragmentation, second: Fragmentation) -> list[Axes]:
    """Draw Fig. 5: a straight line between the nullclines proves extinction.

    Parameters
    ----------
    first
        A model whose nullcline of X lies above the line U = X (condition 13).
    second
        One whose nullcline of X lies above the other's ``asymptote`` (condition 14).

    Returns
    -------
    list of Axes
        The phase plane of each.
    """
    left = phase_plane(first, f"(a) Γ = {first.Gamma:g}: above U = X", paths=False)
    title = f"(b) Γ = {second.Gamma:g}: above the asymptote"
    right = phase_plane(second, title, paths=False)
    slope, offset = asymptote(second)
    right.plot(SHARES, slope * SHARES - offset, "-.", color=THIRD, lw=1.2)
    label(right, 0.8, 0.8 * slope - offset + 0.1, "asymptote", THIRD)
    return [left, right]


# When the population can persist


def persistence_region(letter: str, rates: Mapping[str, float], widest: float) -> Axes:
    """Draw a panel of Fig. 3: the B and Γ at which some starts persist.

    The solid curve is the exact edge. Conditions 13 and 14 prove extinction only
    above the dashed one. As a check, dots mark where eq. 37 has a stable root, and
    crosses where it has none.

    Parameters
    ----------
    letter
        The panel's letter, for its title.
    rates
        ``R0``, ``A`` and ``E`` of a ``Fragmentation``, with A above 0.
    widest
        The largest B to show.

    Returns
    -------
    Axes
        The plane of B and 1/Γ.
    """
    R0, A, E = rates["R0"], rates["A"], rates["E"]
    Bs = np.linspace(0, widest, 601)
    exact = [1 / critical_gamma(R0, A, B, E) for B in Bs]
    proved = [_proved_bound(Fragmentation(1, R0, A, B, E)) for B in Bs]

    ax = style.panel("saturation of births, B", "weakness of colonisation, 1/Γ", 3.6)
    ax.set(xlim=(0, widest), ylim=(0, 0.3))
    style.title(ax, f"({letter}) R₀ = {R0:g}, A = {A:g}, E = {E:g}")
    style.shade(ax, Bs, 0, exact, PERSISTS)
    style.shade(ax, Bs, exact, 1, DIES)
    style.shade(ax, Bs, proved, 1, DIES)
    ax.plot(Bs, exact, color=INK)
    ax.plot(Bs, proved, "--", color=DIES, lw=1)
    points = style.lattice(ax)
    models = [Fragmentation(1 / weakness, R0, A, B, E) for B, weakness in points]
    style.signs(ax, points, [_count_stable_roots(model) for model in models])

    label(ax, widest / 2, 0.278, "dies out, as 13 or 14 predicts", DIES, backed=True)
    missed = "dies out too,\nmissed by 13 and 14"
    label(ax, 0.7 * widest, 0.16, missed, DIES, backed=True)
    label(ax, 0.2 * widest, 0.04, "can persist", PERSISTS, backed=True)
    if E > R0:
        ax.plot([A / E, A / E], [0, 0.06], ":", color=INK, lw=1.5)
        label(ax, A / E, 0.07, "B = A/E", backed=True)
    return ax


def _proved_bound(model: Fragmentation) -> float:
    """The 1/Γ above which condition 13 or 14 proves extinction."""
    slope, offset = asymptote(model)
    below_asymptote = model.R0 * model.B >= model.A
    if not (below_asymptote and slope > 0):
        return _DIAGONAL_BOUND
    # At this 1/Γ the nullcline of X touches the asymptote.
    return min((slope - offset) ** 2 / (4 * slope), _DIAGONAL_BOUND)


def _count_stable_roots(model: Fragmentation) -> int:
    """How many roots of eq. 37 are stable states, found without the threshold."""
    Gamma, R0, A, B, E = model.Gamma, model.R0, model.A, model.B, model.E
    F = np.polymul([1, -1, 0], [A - B * E, R0 - E])
    G = [-A / Gamma, -R0 / Gamma]
    count = 0
    for root in np.roots(np.polysub(F, G)):
        X = root.real
        if root.imag == 0 and 0 < X < 1:
            U = 1 / (Gamma * (1 - X))
            if np.linalg.eigvals(model.jacobian((X, U))).real.max() < 0:
                count += 1
    return count


def birth_rates(
    letter: str, rates: Mapping[str, float], values: Sequence[float]
) -> Axes:
    """Draw a panel of Fig. 4: the birth rate against the share of patches used.

    The population can persist only if births rise above the dashed death rate.

    Parameters
    ----------
    letter
        The panel's letter, for its title.
    rates
        ``R0``, ``A`` and ``E`` of a ``Fragmentation``.
    values
        Up to four values of B, the saturation of births.

    Returns
    -------
    Axes
        A curve for each B, on a logarithmic scale.
    """
    deaths = rates["E"]
    ax = style.panel(X_LABEL, "birth rate, g (log scale)", yscale="log", xlim=(0, 1.3))
    relation = ">" if deaths > rates["R0"] else "<"
    style.title(ax, f"({letter}) E {relation} R₀")
    for B, color in zip(values, style.SERIES, strict=False):
        births = Fragmentation(Gamma=1, B=B, **rates).births(SHARES)
        ax.plot(SHARES, births, color=color)
        label(ax, 1.02, births[-1], f"B = {B:g}", color, ha="left")
    ax.plot([0, 1], [deaths, deaths], "--", color=DIES, lw=1.2)
    label(ax, 0.75, 1.15 * deaths, "deaths, E", DIES)

    _, top = ax.get_ylim()
    ticks = [tick for tick in (3, 10, 30, 100, 300) if tick < top]
    ax.set_xticks([0, 0.5, 1])
    ax.set_yticks(ticks, [str(tick) for tick in ticks])
    ax.minorticks_off()
    return ax


def cubic(letter: str, model: Fragmentation) -> Axes:
    """Draw a panel of Fig. 6 or 7: equilibria as the crossings of eq. 37's two sides.

    The sides are the cubic F = X (X − 1) ((A − BE) X − (E − R₀)) and the line
    G = −(A X + R₀)/Γ. If F dips only beyond X = 1, the axis goes on to show that.

    Parameters
    ----------
    letter
        The panel's letter, for its title.
    model
        The population and its habitat, with Γ above 0.

    Returns
    -------
    Axes
        F and G against X, with a dot at each equilibrium.
    """
    Gamma, R0, A, B, E = model.Gamma, model.R0, model.A, model.B, model.E

    def F(X: Array) -> Array:
        return X * (X - 1) * ((A - B * E) * X - (E - R0))

    def G(X: Array) -> Array:
        return -(A * X + R0) / Gamma

    # Such a dip lies between X = 1 and the third root of F.
    dips_beyond = 0 < A - B * E < E - R0
    end = 1.06 * (E - R0) / (A - B * E) if dips_beyond else 1
    shares = end * SHARES

    ax = style.panel(X_LABEL, "the two sides of eq. 37", 2.8, xlim=(0, 1.12 * end))
    style.title(ax, f"({letter}) B = {B:g}, Γ = {Gamma:g}")
    ax.axhline(0, color=MUTED, lw=0.8)
    for curve, name, color in ((F(shares), "F", FIRST), (G(shares), "G", SECOND)):
        ax.plot(shares, curve, color=color)
        label(ax, 1.06 * end, curve[-1], name, color, backed=True)
    if dips_beyond:
        ax.axvspan(1, 1.12 * end, color=MUTED, alpha=style.TINT, lw=0)
        label(ax, (1 + end) / 2, 0.8 * F(shares).max(), "X > 1:\nimpossible")
    for equilibrium in model.equilibria():
        X = equilibrium.state[0]
        style.dots(ax, X, G(X), PERSISTS, equilibrium.stable)
    return ax


# Collapse and recovery


class FoldCurve(NamedTuple):
    """The positive equilibria for every Γ, by rising X.

    Parameters
    ----------
    Gamma
        The Γ at which each X is an equilibrium.
    X
        The shares of patches used. There are none if no Γ is enough.
    fold
        The index of the least Γ. Saddles come before it, and stable states after.
    """

    Gamma: Array
    X: Array
    fold: int


def fold_curve(model: Fragmentation) -> FoldCurve:
    """The bifurcation diagram: the positive equilibria as Γ varies.

    Parameters
    ----------
    model
        The population and its habitat. Its own Γ is not used.

    Returns
    -------
    FoldCurve
        It unpacks as ``(Gamma, X, fold)``.
    """
    # The nullclines cross where this hump has the height 1/Γ.
    hump = (1 - SHARES) * model.supported(SHARES)
    positive = hump > 0
    fold = int(np.argmax(hump[positive])) if positive.any() else 0
    return FoldCurve(1 / hump[positive], SHARES[positive], fold)


def collapse(model: Fragmentation, Gammas: Array, shares: Array) -> Axes:
    """Draw a population that follows its equilibrium as Γ falls, and then collapses.

    Parameters
    ----------
    model
        The population and its habitat. Its own Γ is not used.
    Gammas
        The falling values of Γ in a simulation. The axis runs from 4 to 12.
    shares
        The share of patches that the simulated population uses at each.

    Returns
    -------
    Axes
        The bifurcation diagram, with the simulation and an arrow at its largest drop.
    """
    Gamma, X, fold = fold_curve(model)
    ax = style.panel("strength of colonisation, Γ", X_LABEL)
    ax.set(xlim=(4, 12), ylim=(-0.03, 1))
    ax.plot(Gamma[fold:], X[fold:], color=PERSISTS, lw=2.5)
    ax.plot(Gamma[: fold + 1], X[: fold + 1], "--", color=PERSISTS)
    ax.axhline(0, color=DIES, lw=2.5)
    ax.plot(Gammas, shares, "o-", color=INK, lw=1.2, ms=3.5)

    before_drop = np.argmin(np.diff(shares))
    last_Gamma = Gammas[before_drop]
    last_share = shares[before_drop]
    style.arrow(ax, (last_Gamma, 0.6 * last_share), (last_Gamma, 0.4 * last_share))
    label(ax, last_Gamma - 0.1, last_share / 2, "collapse", ha="right", rotation=90)
    label(ax, 10, 0.78, "stable", PERSISTS)
    label(ax, 10, 0.29, "saddle", PERSISTS)
    label(ax, 8.5, 0.05, "extinct, always stable", DIES)
    return ax


def recovery(model: Fragmentation, Gammas: Sequence[float]) -> Axes:
    """Draw the separatrix, the edge of the starts that recover, for several Γ.

    Parameters
    ----------
    model
        The population and its habitat. Its own Γ is not used.
    Gammas
        Up to four values of Γ, each above the critical one.

    Returns
    -------
    Axes
        The plane of X and log U, with a curve and its saddle for each Γ.
    """
    ax = style.panel(X_LABEL, f"{U_LABEL} (log scale)", 3.6)
    ax.set(xlim=(0, 1), ylim=(1e-12, 1), yscale="log")
    for i, (Gamma, color) in enumerate(zip(Gammas, style.SERIES, strict=False)):
        habitat = replace(model, Gamma=Gamma)
        X, U = habitat.separatrix().T
        ax.plot(X, U, color=color)
        saddle_X, saddle_U = habitat.equilibria()[0].state
        style.dots(ax, saddle_X, saddle_U, color, filled=False)
        height = 10.0 ** (-3 - 2.5 * i)  # The labels step downwards, to stay apart.
        at = np.argmax(height > U)
        label(ax, X[at], U[at], f"Γ = {Gamma:g}", color, backed=True)
    label(ax, 0.82, 0.03, "recovers", PERSISTS)
    label(ax, 0.12, 1e-10, "dies out", DIES)
    return ax


def fragmenting(model: Fragmentation, powers: Mapping[str, float]) -> Axes:
    """Draw whether species can still persist as their patches are cut up.

    Γ is proportional to the urge to move, β, times the yield of a patch, γ. Cutting
    each patch into n pieces divides γ by √n, and multiplies β by a power of n.

    Parameters
    ----------
    model
        The population in its intact habitat.
    powers
        That power, for each of up to four species by name. Γ falls if it is below ½.

    Returns
    -------
    Axes
        The plane of β and γ, with each species' path from 1 to 12 pieces.
    """
    beta = np.linspace(0.8, 4, 200)
    needed = critical_gamma(model.R0, model.A, model.B, model.E)
    least_yield = needed / (model.Gamma * beta)

    xlabel = "urge to move, β (times the original)"
    ax = style.panel(xlabel, "yield of a patch, γ (likewise)", 3.6)
    ax.set(xlim=(0.8, 4), ylim=(0, 1.1))
    style.shade(ax, beta, least_yield, 2, PERSISTS)
    style.shade(ax, beta, 0, least_yield, DIES)
    ax.plot(beta, least_yield, color=INK)

    pieces = np.linspace(1, 12, 200)
    yields = pieces**-0.5
    for (name, power), color in zip(powers.items(), style.SERIES, strict=False):
        urges = pieces**power
        ax.plot(urges, yields, color=color)
        at = min(int(np.searchsorted(urges, 2.6)), len(pieces) - 1)
        if power > 0.5:
            label(ax, urges[at], yields[at] + 0.07, name, color, ha="left")
        else:
            label(ax, urges[at], yields[at] - 0.06, name, color)
    style.dots(ax, 1, 1)
    label(ax, 1.1, 1.02, "intact", ha="left")
    label(ax, 3.2, 0.9, "can persist", PERSISTS)
    label(ax, 1.3, 0.07, "dies out", DIES)
    return ax
