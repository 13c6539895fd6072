"""The figures of the Levin (1974) chapter."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from patchdyn.book import style
from patchdyn.book.style import DIES, FIRST, INK, MUTED, PERSISTS, SECOND, THIRD, label
from patchdyn.checks import Array
from patchdyn.levin1974 import Community, Competition, Occupancy, Predation
from patchdyn.numerics.integrate import trajectory

X, Y = "species 1, x", "species 2, y"
MIGRATION, FIRST_IN_FIRST = "migration rate, D", "species 1 in patch 1, x₁"
MU, NU = "prey migration, μ", "predator migration, ν"
NUDGE = np.array([[1, 1.05], [1, 1]])


def invasion_plane(between: float) -> Axes:
    """Condition 5, when losses are 1 and m₁₂ = m₂₁ = ``between``."""
    ax = style.panel("colonisation within type 1, m₁₁", "within type 2, m₂₂")
    ax.set(xlim=(0, 1.3), ylim=(0, 1.3))
    m11 = np.linspace(0, 0.999, 300)
    edge = (1 - between**2 / (1 - m11)).clip(-1)
    ax.plot(m11, edge, color=INK)
    ax.plot([0, 1, 1], [1, 1, 0], ":", color=INK, lw=1)
    style.shade(ax, m11, -1, edge, DIES)
    style.shade(ax, np.r_[m11, 1.3], np.r_[edge, -1], 2, PERSISTS)
    points = style.lattice(ax)
    models = (Occupancy([[x, between], [between, y]], 1, 0, 0) for x, y in points)
    style.signs(ax, points, (model.empty().eigenvalues[0] for model in models))
    label(ax, 1.1, 1.13, "invades", PERSISTS, backed=True)
    label(ax, 0.28, 0.28, "fails", DIES, backed=True)
    return ax


def continuation(migration: Array, states: Array, leading: Array) -> list[Axes]:
    """Patch 1's densities, and the leading eigenvalue, as migration rises."""
    left = style.panel(MIGRATION, "density in patch 1")
    for i, color in enumerate(style.SERIES[: states.shape[2]]):
        left.plot(migration, states[:, 0, i], color=color)
        at = len(migration) - 1 - 9 * i
        label(
            left,
            migration[at],
            states[at, 0, i] + 0.07,
            f"species {i + 1}",
            color,
            ha="right",
        )
    right = style.panel(MIGRATION, "leading eigenvalue")
    right.plot(migration, leading, color=INK)
    right.axhline(0, color=MUTED, lw=0.8)
    label(right, migration[0], -0.05, "stable below this line", MUTED, ha="left")
    return [left, right]


def basins(
    R: float, S: float, a: float, b: float, c: float, d: float, names: Sequence[str]
) -> Axes:
    """Fig. 1 or 2: one patch, its four equilibria and the two basins."""
    patch = Community([R, S], [[a, b], [c, d]], 0, [[0]])
    top = 1.2 * max(R / a, S / d)
    ax = style.panel(X, Y, 3.9, xlim=(0, top), ylim=(0, top))
    saddle = np.linalg.solve(patch.interactions, patch.growth)
    values, vectors = np.linalg.eig(patch.jacobian([saddle]))
    inwards = 1e-6 * np.abs(vectors[:, values.argmin()])
    # Backwards in time, the saddle's stable direction traces the divide.
    down, up = (
        trajectory(
            lambda x: -patch.rates(x),
            [saddle + s * inwards],
            np.linspace(0, 40, 2000),
            3 * top,
        )[:, 0]
        for s in (-1, 1)
    )
    x, y = np.r_[down[::-1], up, [[9 * top, 9 * top]]].T
    style.shade(ax, x, 0, y, FIRST)
    style.shade(ax, x, y, 9 * top, SECOND)
    ax.plot(x, y, "--", color=INK, lw=1.2)
    for start in [(1, 0.5), (0.5, 1), (1, 0.93), (0.78, 1), (0.1, 0.03), (0.02, 0.08)]:
        path = patch.time_course([top * np.array(start)], np.linspace(0, 30, 600))[:, 0]
        style.flow(ax, path)
    rests = np.array([(0, 0), (0, S / d), (R / a, 0), saddle])
    for (x0, y0), name in zip(rests, names, strict=True):
        stable = np.linalg.eigvals(patch.jacobian([[x0, y0]])).real.max() < 0
        style.dots(ax, x0, y0, filled=stable)
        label(ax, x0 + 0.03 * top, y0 + 0.05 * top, name, ha="left", backed=True)
    label(ax, 0.86 * top, 0.22 * top, "species 1\nwins", FIRST, backed=True)
    label(ax, 0.14 * top, 0.55 * top, "species 2\nwins", SECOND, backed=True)
    return ax


def hyperbola(R: float, a: float, b: float) -> Array:
    """The branch of a x² + 2b xy + a y² = R (x + y) from (0, R/a) to (R/a, 0)."""
    share = np.linspace(0, 1, 101)
    x, y = share, 1 - share
    return np.array([x, y]) * R / (a * x * x + 2 * b * x * y + a * y * y)


def segregation(model: Competition) -> list[Axes]:
    """Fig. 3 or 4: the two patches as points, and as crowds."""
    R, a, b = model.R, model.a, model.b
    state = model.community().settle([[0, R / a], [R / a, 0]]).state
    top = 1.15 * R / a
    plane = style.panel(
        X, Y, xlim=(0, top), ylim=(0, top), title=f"(a) D = {model.D:g}"
    )
    if model.D > 0:
        x, y = hyperbola(R, a, b)
        limit = replace(model, D=model.thresholds()[0]).equilibria()[4].state[0]
        stable = np.minimum(x, y) <= limit
        plane.plot(x, y, "--", color=MUTED, lw=1.2)
        plane.plot(x, np.where(stable, y, np.nan), color=PERSISTS)
        style.dots(plane, R / (a + b), R / (a + b), MUTED, filled=False)
        label(plane, 0.37 * top, 0.37 * top, "unstable", MUTED, ha="left")
    crowds = style.sketch((-2.3, 2.3), (-1.5, 1.2), "(b) ◆ species 1, ● species 2")
    turn = np.arange(20)
    spots = 0.2 * np.sqrt(turn + 0.5) * np.exp(2.39996j * turn)
    for i, (x0, y0) in enumerate(state):
        style.dots(plane, x0, y0, PERSISTS)
        label(
            plane,
            x0 + 0.02,
            y0 + 0.07 * top,
            f"patch {i + 1}",
            ha="left" if i == 0 else "center",
        )
        centre = 2.3 * i - 1.15
        style.disc(crowds, (centre, 0), 1.05, MUTED)
        label(crowds, centre, -1.3, f"patch {i + 1}")
        first, second = (round(20 * a * n / R) for n in (x0, y0))
        for part, mark, color in (
            (spots[:first], "D", FIRST),
            (spots[first : first + second], "o", SECOND),
        ):
            crowds.plot(centre + part.real, part.imag, mark, color=color, ms=7)
    return [plane, crowds]


@lru_cache(maxsize=64)
def branches(
    R: float, a: float, b: float, top: float
) -> list[tuple[Array, Array, bool]]:
    """The bifurcation diagram up to D = ``top``, as (D, x₁, stable) pieces."""
    closer = 1 - np.linspace(0.999, 1e-4, 14) ** 2
    marks = Competition(R, a, b, 0).thresholds()
    steps = np.unique(
        [1e-6 * top, top, *np.outer(marks, closer).ravel(), marks[0] * 1.0001]
    )
    pieces: dict[tuple[int, bool], list[tuple[float, float]]] = {}
    for D in steps[steps > 0]:
        for index, rest in enumerate(Competition(R, a, b, D).equilibria()):
            pieces.setdefault((index, rest.stable), []).append((D, rest.state[0]))
    return [
        (np.array(points)[:, 0], np.array(points)[:, 1], stable)
        for (_, stable), points in pieces.items()
    ]


def bifurcation(R: float, a: float, b: float) -> Axes:
    """Every non-negative equilibrium against D."""
    unstable, gone = Competition(R, a, b, 0).thresholds()
    top = 1.3 * gone
    ax = style.panel(
        MIGRATION, FIRST_IN_FIRST, 3.9, xlim=(0, top), ylim=(-0.03, 1.15 * R / a)
    )
    for D, x, stable in branches(R, a, b, top):
        color = MUTED if np.ptp(x) == 0 else PERSISTS if stable else THIRD
        ax.plot(D, x, "-" if stable else "--", color=color, lw=2 if stable else 1.3)
    for limit, name in ((unstable, "eq. 18"), (gone, "eq. 16")):
        ax.axvline(limit, color=MUTED, lw=0.7, ls=":")
        label(ax, limit, 1.1 * R / a, name, backed=True)
    label(ax, 0.02 * top, 0.72 * R / a, "coexistence", PERSISTS, ha="left")
    label(ax, 0.03 * top, 0.52 * R / a, "saddles", THIRD, ha="left")
    label(ax, top, 0.95 * R / a, "species 1 alone", MUTED, ha="right", backed=True)
    label(ax, top, 0.04 * R / a, "species 2 alone", MUTED, ha="right", backed=True)
    return ax


def instability_edge(model: Predation, mu: Array) -> Array:
    """The ν below which the even state is unstable, for each μ."""
    even = model.even()
    assert even is not None
    x, y = even.state[0]
    return model.d * y / 2 - model.b * model.c * x * y / (4 * mu + 2 * model.a * x)


def stability_plane(
    rates: Mapping[str, float], marked: Sequence[Sequence[float]]
) -> Axes:
    """Fig. 5, over the sign of the numeric eigenvalue."""
    model = Predation(**rates, mu=0, nu=0)
    ax = style.panel(MU, NU, 3.6, xlim=(0, 16), ylim=(0, 0.35))
    mu = np.linspace(0, 16, 300)
    edge = instability_edge(model, mu).clip(-1)
    ax.plot(mu, edge, color=INK)
    ax.axhline(
        instability_edge(model, np.array([np.inf]))[0], color=MUTED, lw=1, ls=":"
    )
    style.shade(ax, mu, edge, 1, PERSISTS)
    style.shade(ax, mu, -1, edge, THIRD)
    points = style.lattice(ax)
    evens = filter(None, (replace(model, mu=x, nu=y).even() for x, y in points))
    style.signs(ax, points, (-even.eigenvalues[0].real for even in evens), THIRD)
    for letter, (x, y) in zip("PCR", marked, strict=True):
        label(ax, x, y, letter, weight="bold", backed=True)
    label(ax, 4, 0.3, "stays even", PERSISTS, backed=True)
    label(ax, 8, 0.04, "unstable", THIRD, backed=True)
    return ax


def aftermath(title: str, times: Array, course: Array) -> Axes:
    """The predators of both patches over time."""
    ax = style.panel("time", "predators", 2.8, title=title)
    for i, color in enumerate((FIRST, SECOND)):
        ax.plot(times[: len(course)], course[:, i, 1], color=color, lw=1.2)
        style.note(ax, 0.03, 0.93 - 0.11 * i, f"patch {i + 1}", color, "left")
    ax.set_ylim(0, 1.35 * course[..., 1].max())
    return ax


def richness(summary: pd.DataFrame, across: str, xlabel: str) -> Axes:
    """Mean species left, with its interval, for each layout."""
    ax = style.panel(xlabel, "species left", xscale="log")
    for row, (layout, rows) in enumerate(summary.groupby("layout", sort=False)):
        color, rows = style.SERIES[row], rows.sort_values(across)
        ax.plot(rows[across], rows["mean"], "o-", color=color, ms=4)
        style.shade(ax, rows[across], rows["low"], rows["high"], color)
        x, side = (0.98, "right") if across == "D" else (0.03, "left")
        style.note(ax, x, 0.95 - 0.09 * row, str(layout), color, side)
    ticks = np.unique(summary[across])[:: 2 if across == "D" else 1]
    ax.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    ax.minorticks_off()
    ax.set_ylim(0.8, summary["high"].max() + 0.5)
    return ax
