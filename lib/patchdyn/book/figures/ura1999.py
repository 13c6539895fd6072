"""The figures of the Ura (1999) chapter."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes

from patchdyn.book import style
from patchdyn.book.style import DIES, FIRST, INK, MUTED, PERSISTS, SECOND, THIRD, label
from patchdyn.checks import Array
from patchdyn.ura1999 import Fragmentation, critical_gamma

X_LABEL, U_LABEL = "share of patches used, X", "population, U"
SHARES = np.linspace(1e-6, 1 - 1e-6, 301)
TIMES = np.r_[0, np.geomspace(1e-4, 60, 300)]


def basins(model: Fragmentation) -> tuple[Array, Array]:
    """Polygons in the unit square: the starts that recover, and those that do not."""
    square = np.array([(0, 0), (0, 1), (1, 1), (1, 0), (0, 0)], float)
    edge = model.separatrix().clip(0, 1)
    if not len(edge):
        return edge, square
    # The edge enters by the top, and leaves by the top again or to the right.
    corners = [] if edge[-1, 1] == 1 else [(1, edge[-1, 1]), (1, 1)]
    safe = np.array([*edge, *corners, (edge[0, 0], 1), edge[0]])
    return safe, np.r_[square, safe, square[:1]]


def colonising(model: Fragmentation) -> Array:
    """The population that holds each of SHARES steady (eq. 32)."""
    return 1 / (max(model.Gamma, 1e-9) * (1 - SHARES))


def _path(ax: Axes, path: Array) -> None:
    """A trajectory in ink, since grey is lost against the tinted basins."""
    ax.plot(*path.T, color=INK, lw=0.9)
    along = np.linalg.norm(np.diff(path, axis=0), axis=1).cumsum()
    step = np.searchsorted(along, along[-1] / 3)
    style.arrow(ax, path[step], path[step + 1])


def phase_plane(model: Fragmentation, title: str = "", paths: bool = True) -> Axes:
    """Nullclines, basins, equilibria and a few trajectories."""
    ax = style.panel(X_LABEL, U_LABEL, 4, xlim=(0, 1), ylim=(0, 1), title=title)
    for polygon, color in zip(basins(model), (PERSISTS, DIES), strict=True):
        ax.fill(*polygon.T, color=color, alpha=style.TINT, lw=0)
    ax.plot(SHARES, SHARES, ":", color=INK, lw=1)
    ax.plot(SHARES, colonising(model).clip(0, 2), color=FIRST)
    ax.plot(SHARES, model.supported(SHARES), color=SECOND)
    ax.plot(*model.separatrix().T, "--", color=INK, lw=1.2)
    for start in [(0.15, 0.6), (0.45, 0.9), (0.6, 0.03), (0.95, 0.15)] if paths else []:
        _path(ax, model.time_course(start, TIMES))
    style.dots(ax, 0, 0, DIES)
    for rest in model.equilibria():
        style.dots(ax, rest.state[0], rest.state[1], PERSISTS, rest.stable)
    label(
        ax, 0.97 - 1.1 / model.Gamma, 0.96, "X steady", FIRST, ha="right", backed=True
    )
    label(
        ax,
        0.99,
        float(model.supported(0.78)) - 0.08,
        "U steady",
        SECOND,
        ha="right",
        backed=True,
    )
    label(ax, 0.01, 0.8, "dies\nout", DIES, ha="left")
    if model.equilibria():
        label(ax, 0.75, 0.28, "recovers", PERSISTS, backed=True)
    return ax


def nullcline_bounds(first: Fragmentation, second: Fragmentation) -> list[Axes]:
    """Fig. 5: the two straight lines that prove extinction."""
    left = phase_plane(first, f"(a) Γ = {first.Gamma:g}: above U = X", paths=False)
    right = phase_plane(second, f"(b) Γ = {second.Gamma:g}: above the asymptote", False)
    slope, offset = asymptote(second)
    right.plot(SHARES, slope * SHARES - offset, "-.", color=THIRD, lw=1.2)
    label(right, 0.8, 0.8 * slope - offset + 0.1, "asymptote", THIRD)
    return [left, right]


def asymptote(model: Fragmentation) -> tuple[float, float]:
    """Eq. 34 as U = slope · X − offset."""
    R0, A, B, E = model.R0, model.A, model.B, model.E
    return 1 - B * E / A, E / A * (1 - R0 * B / A)


def _stable_roots(model: Fragmentation) -> int:
    """How many roots of eq. 37 are stable states, found without the threshold."""
    R0, A, B, E, Gamma = model.R0, model.A, model.B, model.E, model.Gamma
    F = np.polymul([1, -1, 0], [A - B * E, R0 - E])
    roots = np.roots(np.polyadd(F, [A / Gamma, R0 / Gamma]))
    states = [
        (X, 1 / (Gamma * (1 - X))) for X in roots[roots.imag == 0].real if 0 < X < 1
    ]
    return sum(np.linalg.eigvals(model.jacobian(s)).real.max() < 0 for s in states)


def persistence_region(letter: str, rates: Mapping[str, float], widest: float) -> Axes:
    """Fig. 3: the exact edge, and what conditions 13 and 14 prove."""
    R0, A, E = rates["R0"], rates["A"], rates["E"]
    ax = style.panel("saturation of births, B", "weakness of colonisation, 1/Γ", 3.6)
    ax.set(xlim=(0, widest), ylim=(0, 0.3))
    style.title(ax, f"({letter}) R₀ = {R0:g}, A = {A:g}, E = {E:g}")
    B = np.linspace(0, widest, 601)
    edge = np.array([1 / critical_gamma(B=each, **rates) for each in B])
    slope, offset = np.array(
        [asymptote(Fragmentation(1, B=each, **rates)) for each in B]
    ).T
    applies = (R0 * B >= A) & (slope > 0)
    proved = np.full(len(B), 0.25)
    proved[applies] = ((slope - offset)[applies] ** 2 / (4 * slope[applies])).clip(
        0, 0.25
    )
    style.shade(ax, B, 0, edge, PERSISTS)
    style.shade(ax, B, edge, 1, DIES)
    style.shade(ax, B, proved, 1, DIES)
    ax.plot(B, edge, color=INK)
    ax.plot(B, proved, "--", color=DIES, lw=1)
    points = style.lattice(ax)
    models = (Fragmentation(1 / y, B=x, **rates) for x, y in points)
    style.signs(ax, points, map(_stable_roots, models))
    label(ax, widest / 2, 0.278, "dies out, as 13 or 14 predicts", DIES, backed=True)
    label(
        ax, 0.7 * widest, 0.16, "dies out too,\nmissed by 13 and 14", DIES, backed=True
    )
    label(ax, 0.2 * widest, 0.04, "can persist", PERSISTS, backed=True)
    if E > R0:
        ax.plot([A / E] * 2, [0, 0.06], ":", color=INK, lw=1.5)
        label(ax, A / E, 0.07, "B = A/E", backed=True)
    return ax


def birth_rates(
    letter: str, rates: Mapping[str, float], values: Sequence[float]
) -> Axes:
    """Fig. 4: the birth rate against occupancy, for several B."""
    ax = style.panel(X_LABEL, "birth rate, g (log scale)", yscale="log", xlim=(0, 1.3))
    style.title(ax, f"({letter}) E {'>' if rates['E'] > rates['R0'] else '<'} R₀")
    for B, color in zip(values, style.SERIES, strict=False):
        births = Fragmentation(1, B=B, **rates).births(SHARES)
        ax.plot(SHARES, births, color=color)
        label(ax, 1.02, births[-1], f"B = {B:g}", color, ha="left")
    ax.plot([0, 1], [rates["E"]] * 2, "--", color=DIES, lw=1.2)
    label(ax, 0.75, 1.15 * rates["E"], "deaths, E", DIES)
    ax.set_xticks([0, 0.5, 1])
    ticks = [t for t in (3, 10, 30, 100, 300) if t < ax.get_ylim()[1]]
    ax.set_yticks(ticks, map(str, ticks))
    ax.minorticks_off()
    return ax


def cubic(letter: str, model: Fragmentation) -> Axes:
    """A panel of Fig. 6 or 7: the two sides of eq. 37."""
    R0, A, B, E = model.R0, model.A, model.B, model.E
    # A dip of F that lies wholly beyond X = 1 ends at its third root.
    beyond = 0 < A - B * E < E - R0
    end = 1.06 * (E - R0) / (A - B * E) if beyond else 1
    shares = end * SHARES
    ax = style.panel(X_LABEL, "the two sides of eq. 37", 2.8, xlim=(0, 1.12 * end))
    style.title(ax, f"({letter}) B = {B:g}, Γ = {model.Gamma:g}")
    F = shares * (shares - 1) * ((A - B * E) * shares - (E - R0))
    G = -(A * shares + R0) / model.Gamma
    ax.axhline(0, color=MUTED, lw=0.8)
    for curve, name, color in ((F, "F", FIRST), (G, "G", SECOND)):
        ax.plot(shares, curve, color=color)
        label(ax, 1.06 * end, curve[-1], name, color, backed=True)
    if beyond:
        ax.axvspan(1, 1.12 * end, color=MUTED, alpha=style.TINT, lw=0)
        label(ax, (1 + end) / 2, 0.8 * F.max(), "X > 1:\nimpossible")
    for rest in model.equilibria():
        X = rest.state[0]
        style.dots(ax, X, -(A * X + R0) / model.Gamma, PERSISTS, rest.stable)
    return ax


def fold_curve(model: Fragmentation) -> tuple[Array, Array, int]:
    """Γ and X along the positive equilibria, and the index of the fold."""
    height = (1 - SHARES) * model.supported(SHARES)
    return (
        1 / height[height > 0],
        SHARES[height > 0],
        int(np.argmax(np.r_[height[height > 0], 0])),
    )


def collapse(model: Fragmentation, Gammas: Array, shares: Array) -> Axes:
    """The equilibria against Γ, with a population's path as Γ slowly falls."""
    ax = style.panel(
        "strength of colonisation, Γ", X_LABEL, xlim=(4, 12), ylim=(-0.03, 1)
    )
    Gamma, X, fold = fold_curve(model)
    ax.plot(Gamma[fold:], X[fold:], color=PERSISTS, lw=2.5)
    ax.plot(Gamma[: fold + 1], X[: fold + 1], "--", color=PERSISTS)
    ax.axhline(0, color=DIES, lw=2.5)
    ax.plot(Gammas, shares, "o-", color=INK, lw=1.2, ms=3.5)
    drop = int(np.argmin(np.diff(shares)))
    at, height = Gammas[drop], shares[drop]
    style.arrow(ax, (at, 0.6 * height), (at, 0.4 * height))
    label(ax, at - 0.1, height / 2, "collapse", ha="right", rotation=90)
    label(ax, 10, 0.78, "stable", PERSISTS)
    label(ax, 10, 0.29, "saddle", PERSISTS)
    label(ax, 8.5, 0.05, "extinct, always stable", DIES)
    return ax


def recovery(model: Fragmentation, Gammas: Sequence[float]) -> Axes:
    """The edge of recovery for several Γ."""
    ax = style.panel(
        X_LABEL,
        f"{U_LABEL} (log scale)",
        3.6,
        xlim=(0, 1),
        ylim=(1e-12, 1),
        yscale="log",
    )
    for Gamma, color in zip(Gammas, style.SERIES, strict=False):
        each = replace(model, Gamma=Gamma)
        X, U = each.separatrix().T
        ax.plot(X, U, color=color)
        saddle = each.equilibria()[0].state
        style.dots(ax, saddle[0], saddle[1], color, filled=False)
        at = np.argmax(10.0 ** (-3 - 2.5 * Gammas.index(Gamma)) > U)
        label(ax, X[at], U[at], f"Γ = {Gamma:g}", color, backed=True)
    label(ax, 0.82, 0.03, "recovers", PERSISTS)
    label(ax, 0.12, 1e-10, "dies out", DIES)
    return ax


def fragmenting(model: Fragmentation, powers: Mapping[str, float]) -> Axes:
    """Paths of (β, γ) as a habitat is cut up, relative to where they began."""
    ax = style.panel(
        "urge to move, β (times the original)", "yield of a patch, γ (likewise)", 3.6
    )
    ax.set(xlim=(0.8, 4), ylim=(0, 1.1))
    beta = np.linspace(0.8, 4, 200)
    edge = critical_gamma(model.R0, model.A, model.B, model.E) / (model.Gamma * beta)
    style.shade(ax, beta, edge, 2, PERSISTS)
    style.shade(ax, beta, 0, edge, DIES)
    ax.plot(beta, edge, color=INK)
    cuts = np.linspace(1, 12, 200)
    for (name, power), color in zip(powers.items(), style.SERIES, strict=False):
        ax.plot(cuts**power, cuts**-0.5, color=color)
        at = min(len(cuts) - 1, int(np.searchsorted(cuts**power, 2.6)))
        label(
            ax,
            cuts[at] ** power,
            cuts[at] ** -0.5 + (0.07 if power > 0.5 else -0.06),
            name,
            color,
            ha="left" if power > 0.5 else "center",
        )
    style.dots(ax, 1, 1)
    label(ax, 1.1, 1.02, "intact", ha="left")
    label(ax, 3.2, 0.9, "can persist", PERSISTS)
    label(ax, 1.3, 0.07, "dies out", DIES)
    return ax
