"""The figures of the Levin (1974) chapter: invaders, rivals, and a predator."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from patchdyn.book import style
from patchdyn.book.style import DIES, FIRST, INK, MUTED, PERSISTS, SECOND, THIRD, label
from patchdyn.checks import Array
from patchdyn.levin1974 import Community, Competition, Occupancy, Predation
from patchdyn.numerics.equilibrium import Equilibrium
from patchdyn.numerics.integrate import trajectory

# The names of the axes.
X = "species 1, x"
Y = "species 2, y"
MIGRATION = "migration rate, D"
FIRST_IN_FIRST = "species 1 in patch 1, x₁"
MU = "prey migration, μ"
NU = "predator migration, ν"

# A factor for a state[patch, species], which adds 5% to the predators of patch 1.
NUDGE = np.array([[1, 1.05], [1, 1]])

# A sunflower turns by this angle from seed to seed, which fills a disc evenly.
_GOLDEN_ANGLE = 2.39996
# So many animals are drawn in a patch that is at its capacity, R/a.
_FULL_PATCH = 20
# A stable manifold is traced from this near its saddle, where it is still straight.
_FIRST_STEP = 1e-6


# An invader in two types of patch


def invasion_plane(between: float) -> Axes:
    """Draw condition 5: the rates of colonisation at which an invader spreads.

    The invader is lost from either type of patch at rate 1, so inside the dotted
    square neither type could keep it alone. Dots and crosses are the signs of the
    numeric eigenvalue.

    Parameters
    ----------
    between
        The rate of colonisation from one type to the other, m₁₂ = m₂₁; 0 or more.

    Returns
    -------
    Axes
        The plane of m₁₁ and m₂₂, the rates of colonisation within each type.
    """

    def growth_rate(m11: float, m22: float) -> float:
        model = Occupancy([[m11, between], [between, m22]], e=1, c=0, p=0)
        return float(model.empty().eigenvalues[0])

    # On the edge, (1 − m₁₁)(1 − m₂₂) = m₁₂ m₂₁.
    m11 = np.linspace(0, 0.999, 300)
    edge = np.maximum(1 - between**2 / (1 - m11), -1)

    ax = style.panel("colonisation within type 1, m₁₁", "within type 2, m₂₂")
    ax.set(xlim=(0, 1.3), ylim=(0, 1.3))
    ax.plot(m11, edge, color=INK)
    ax.plot([0, 1, 1], [1, 1, 0], ":", color=INK, lw=1)
    style.shade(ax, m11, -1, edge, DIES)
    style.shade(ax, np.append(m11, 1.3), np.append(edge, -1), 2, PERSISTS)
    points = style.lattice(ax)
    style.signs(ax, points, [growth_rate(x, y) for x, y in points])
    label(ax, 1.1, 1.13, "invades", PERSISTS, backed=True)
    label(ax, 0.28, 0.28, "fails", DIES, backed=True)
    return ax


def continuation(migration: Array, states: Array, leading: Array) -> list[Axes]:
    """Draw how an equilibrium and its stability change as migration rises.

    Parameters
    ----------
    migration
        The migration rates D, rising.
    states
        The equilibrium at each rate, as ``states[rate, patch, species]``. The first
        four species of the first patch are drawn.
    leading
        The real part of the leading eigenvalue at each rate.

    Returns
    -------
    list of Axes
        The densities in patch 1, and the eigenvalue.
    """
    densities = style.panel(MIGRATION, "density in patch 1")
    curves = states[:, 0].T
    for i, (curve, color) in enumerate(zip(curves, style.SERIES, strict=False)):
        densities.plot(migration, curve, color=color)
        at = len(migration) - 1 - 9 * i  # The labels step leftwards, to stay apart.
        name = f"species {i + 1}"
        label(densities, migration[at], curve[at] + 0.07, name, color, ha="right")

    stability = style.panel(MIGRATION, "leading eigenvalue")
    stability.plot(migration, leading, color=INK)
    stability.axhline(0, color=MUTED, lw=0.8)
    label(stability, migration[0], -0.05, "stable below this line", MUTED, ha="left")
    return [densities, stability]


# Two rivals


def basins(
    R: float, S: float, a: float, b: float, c: float, d: float, names: Sequence[str]
) -> Axes:
    """Draw Fig. 1 or 2: which of two rivals wins a lone patch, from each start.

    The patch follows dx/dt = x (R − a x − b y) and dy/dt = y (S − c x − d y). Each
    species must be able to keep the other out: cR > aS and bS > dR.

    Parameters
    ----------
    R, S
        The growth rates of species 1 and 2.
    a, b
        How much species 1 is checked by its own kind, and by species 2.
    c, d
        How much species 2 is checked by species 1, and by its own kind.
    names
        Labels for the four equilibria: the empty patch, species 2 alone, species 1
        alone, and the mixture.

    Returns
    -------
    Axes
        The phase plane, with its two basins, the divide between them and six paths.
    """
    patch = Community([R, S], [[a, b], [c, d]], migration=0, links=[[0]])
    saddle = np.linalg.solve(patch.interactions, patch.growth).astype(float)
    equilibria = np.array([(0, 0), (0, S / d), (R / a, 0), saddle])
    top = 1.2 * max(R / a, S / d)
    far = 9 * top
    divide = np.vstack([_stable_manifold(patch, saddle, 3 * top), (far, far)])

    ax = style.panel(X, Y, 3.9, xlim=(0, top), ylim=(0, top))
    x, y = divide.T
    style.shade(ax, x, 0, y, FIRST)
    style.shade(ax, x, y, far, SECOND)
    ax.plot(x, y, "--", color=INK, lw=1.2)

    starts = [(1, 0.5), (0.5, 1), (1, 0.93), (0.78, 1), (0.1, 0.03), (0.02, 0.08)]
    times = np.linspace(0, 30, 600) / min(R, S)
    for start in top * np.array(starts):
        style.flow(ax, patch.time_course([start], times)[:, 0])

    for (x, y), name in zip(equilibria, names, strict=True):
        stable = np.linalg.eigvals(patch.jacobian([[x, y]])).real.max() < 0
        style.dots(ax, x, y, filled=stable)
        label(ax, x + 0.03 * top, y + 0.05 * top, name, ha="left", backed=True)
    label(ax, 0.86 * top, 0.22 * top, "species 1\nwins", FIRST, backed=True)
    # The second basin can be narrow, and is widest along the top of the panel.
    widest = min(np.interp(top, divide[:, 1], divide[:, 0]), top)
    label(ax, widest / 2, 0.92 * top, "species 2\nwins", SECOND, backed=True)
    return ax


def _stable_manifold(patch: Community, saddle: Array, ceiling: float) -> Array:
    """Rows of (x, y) on the curve that leads into the saddle, from the origin up."""
    eigenvalues, eigenvectors = np.linalg.eig(patch.jacobian([saddle]))
    step = _FIRST_STEP * np.abs(eigenvectors[:, eigenvalues.argmin()])
    # This is time enough for the curve to reach the origin, and to leave the panel.
    times = np.linspace(0, 40, 2000) / patch.growth.min()

    def trace(start: Array) -> Array:
        # With time reversed, a point beside the saddle runs out along the curve.
        return trajectory(lambda x: -patch.rates(x), [start], times, ceiling)[:, 0]

    return np.vstack([trace(saddle - step)[::-1], trace(saddle + step)])


def hyperbola(R: float, a: float, b: float) -> Array:
    """The curve along which two segregated patches slide as migration rises.

    It is the branch of a x² + 2b xy + a y² = R (x + y) from (0, R/a) to (R/a, 0).

    Parameters
    ----------
    R
        The growth rate of either species.
    a, b
        The competition within a species, and between the two.

    Returns
    -------
    Array
        Two rows, x and y, of 101 points.
    """
    # Each ray from the origin, of direction (u, v), meets the curve once.
    u = np.linspace(0, 1, 101)
    v = 1 - u
    return np.array([u, v]) * R / (a * u * u + 2 * b * u * v + a * v * v)


def segregation(model: Competition) -> list[Axes]:
    """Draw Fig. 3 or 4: the equilibrium in which each rival holds one patch.

    Parameters
    ----------
    model
        The two rivals, with b > a. Each starts alone in one patch, and the dots are
        hollow if the state that they reach is unstable.

    Returns
    -------
    list of Axes
        The two patches as points of the (x, y) plane, and as crowds of animals.
    """
    capacity = model.R / model.a
    rest = model.community().settle([[0, capacity], [capacity, 0]])
    return [_patches_as_points(model, rest), _patches_as_crowds(model, rest.state)]


def _patches_as_points(model: Competition, rest: Equilibrium) -> Axes:
    """Panel (a) of Fig. 3 or 4, with the hyperbola if there is migration."""
    R, a, b, D = model.R, model.a, model.b, model.D
    top = 1.15 * R / a
    ax = style.panel(X, Y, xlim=(0, top), ylim=(0, top), title=f"(a) D = {D:g}")
    if D > 0:
        x, y = hyperbola(R, a, b)
        stable = np.minimum(x, y) <= _most_visitors(model)
        mixture = R / (a + b)
        ax.plot(x, y, "--", color=MUTED, lw=1.2)
        ax.plot(x, np.where(stable, y, np.nan), color=PERSISTS)
        style.dots(ax, mixture, mixture, MUTED, filled=False)
        label(ax, 0.37 * top, 0.37 * top, "unstable", MUTED, ha="left")
    for i, side in enumerate(("left", "center")):
        x, y = rest.state[i]
        style.dots(ax, x, y, PERSISTS, filled=rest.stable)
        label(ax, x + 0.02, y + 0.07 * top, f"patch {i + 1}", ha=side)
    return ax


def _most_visitors(model: Competition) -> float:
    """The density of a patch's rarer species when segregation turns unstable."""
    unstable_above, _ = model.thresholds()
    # The four equilibria with equal patches come first, and then a segregated one.
    segregated = replace(model, D=unstable_above).equilibria()[4]
    return float(segregated.state.min())


def _patches_as_crowds(model: Competition, state: Array) -> Axes:
    """Panel (b) of Fig. 3 or 4: a disc for each patch, and a mark for each animal."""
    animal = np.arange(_FULL_PATCH)
    radius = 0.2 * np.sqrt(animal + 0.5)
    angle = _GOLDEN_ANGLE * animal

    ax = style.sketch((-2.3, 2.3), (-1.5, 1.2), "(b) ◆ species 1, ● species 2")
    for i, centre in enumerate((-1.15, 1.15)):
        style.disc(ax, (centre, 0), 1.05, MUTED)
        label(ax, centre, -1.3, f"patch {i + 1}")
        x = centre + radius * np.cos(angle)
        y = radius * np.sin(angle)
        counts = [round(_FULL_PATCH * model.a * n / model.R) for n in state[i]]
        first = slice(0, counts[0])
        second = slice(counts[0], sum(counts))
        ax.plot(x[first], y[first], "D", color=FIRST, ms=7)
        ax.plot(x[second], y[second], "o", color=SECOND, ms=7)
    return ax


class Branch(NamedTuple):
    """A piece of the rivals' bifurcation diagram, all stable or all unstable.

    Parameters
    ----------
    D
        Migration rates, rising.
    x1
        The density of species 1 in patch 1 at each.
    stable
        Whether these equilibria are stable.
    """

    D: Array
    x1: Array
    stable: bool


@lru_cache(maxsize=64)
def branches(R: float, a: float, b: float, top: float) -> list[Branch]:
    """The curves of the rivals' bifurcation diagram.

    Parameters
    ----------
    R
        The growth rate of either species.
    a, b
        The competition within a species, and between the two. They must differ.
    top
        The migration rate D up to which the curves must reach; above 0.

    Returns
    -------
    list of Branch
        Each unpacks as ``(D, x1, stable)``. The list is cached: do not change it.
    """
    # ``equilibria`` keeps one order as D changes, so a place in it names a curve.
    pieces: dict[tuple[int, bool], list[tuple[float, float]]] = defaultdict(list)
    for D in _migration_rates(Competition(R, a, b, 0), top):
        for place, equilibrium in enumerate(Competition(R, a, b, D).equilibria()):
            pieces[place, equilibrium.stable].append((D, equilibrium.state[0]))

    curves = []
    for (_, stable), points in pieces.items():
        rates, x1 = np.transpose(points)
        curves.append(Branch(rates, x1, stable))
    return curves


def _migration_rates(model: Competition, top: float) -> Array:
    """The few values of D above 0 that suffice to draw smooth branches."""
    unstable_above, vanishes_above = model.thresholds()
    # Branches meet at a threshold like a square root, so the points crowd below it.
    approach = 1 - np.linspace(0.999, 1e-4, 14) ** 2
    rates = np.concatenate(
        [
            [1e-6 * top, top, 1.0001 * unstable_above],
            unstable_above * approach,
            vanishes_above * approach,
        ]
    )
    return np.unique(rates[rates > 0])


def bifurcation(R: float, a: float, b: float) -> Axes:
    """Draw every non-negative equilibrium of the rivals against migration.

    Stable equilibria are solid, and the others dashed. Upright lines mark where
    coexistence turns unstable (eq. 18) and where it vanishes (eq. 16).

    Parameters
    ----------
    R
        The growth rate of either species.
    a, b
        The competition within a species, and between the two, with b > a.

    Returns
    -------
    Axes
        The bifurcation diagram.
    """
    unstable_above, vanishes_above = Competition(R, a, b, 0).thresholds()
    right = 1.3 * vanishes_above
    capacity = R / a

    ax = style.panel(MIGRATION, FIRST_IN_FIRST, 3.9)
    ax.set(xlim=(0, right), ylim=(-0.03, 1.15 * capacity))
    for D, x1, stable in branches(R, a, b, right):
        if np.ptp(x1) == 0:  # The patches are equal, so migration changes nothing.
            color = MUTED
        elif stable:
            color = PERSISTS
        else:
            color = THIRD
        ax.plot(D, x1, "-" if stable else "--", color=color, lw=2 if stable else 1.3)
    for threshold, name in ((unstable_above, "eq. 18"), (vanishes_above, "eq. 16")):
        ax.axvline(threshold, color=MUTED, lw=0.7, ls=":")
        label(ax, threshold, 1.1 * capacity, name, backed=True)
    label(ax, 0.02 * right, 0.72 * capacity, "coexistence", PERSISTS, ha="left")
    label(ax, 0.03 * right, 0.52 * capacity, "saddles", THIRD, ha="left")
    label(ax, right, 0.95 * capacity, "species 1 alone", MUTED, ha="right", backed=True)
    label(ax, right, 0.04 * capacity, "species 2 alone", MUTED, ha="right", backed=True)
    return ax


def richness(summary: pd.DataFrame, across: str, xlabel: str) -> Axes:
    """Draw how many rival species a landscape keeps, for each layout of patches.

    Parameters
    ----------
    summary
        A row for each case. Its columns are ``layout``, the one that ``across``
        names, the ``mean`` number of species left, and the ends ``low`` and
        ``high`` of an interval for that mean. There may be up to four layouts.
    across
        The column for the horizontal axis, which is logarithmic: ``"D"`` for the
        migration rate, or another such as ``"patches"``.
    xlabel
        The name of that axis.

    Returns
    -------
    Axes
        A curve and a band for each layout.
    """
    ticks = np.unique(summary[across])
    if across == "D":  # The curves fall, and their ticks have long labels.
        key_x, key_side = 0.98, "right"
        ticks = ticks[::2]
    else:
        key_x, key_side = 0.03, "left"

    ax = style.panel(xlabel, "species left", xscale="log")
    for i, (layout, cases) in enumerate(summary.groupby("layout", sort=False)):
        color = style.SERIES[i]
        cases = cases.sort_values(across)
        ax.plot(cases[across], cases["mean"], "o-", color=color, ms=4)
        style.shade(ax, cases[across], cases["low"], cases["high"], color)
        style.note(ax, key_x, 0.95 - 0.09 * i, str(layout), color, key_side)
    ax.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    ax.minorticks_off()
    ax.set_ylim(0.8, summary["high"].max() + 0.5)
    return ax


# A predator and its prey


def instability_edge(model: Predation, mu: Array) -> Array:
    """The predator's migration rate ν below which two equal patches drift apart.

    Parameters
    ----------
    model
        The predator and its prey. Its own ``mu`` and ``nu`` are not used.
    mu
        The prey's migration rates, 0 or more. Infinity gives the asymptote.

    Returns
    -------
    Array
        The critical ν for each μ. It is negative where no ν is slow enough.

    Raises
    ------
    ValueError
        If the model has no even state.
    """
    x, y = _even_state(model).state[0]
    return model.d * y / 2 - model.b * model.c * x * y / (4 * mu + 2 * model.a * x)


def _even_state(model: Predation) -> Equilibrium:
    """The equilibrium with both species and equal patches, which must exist."""
    even = model.even()
    if even is None:
        raise ValueError(f"predator and prey must have an even state, but not {model}")
    return even


def stability_plane(
    rates: Mapping[str, float], marked: Sequence[Sequence[float]]
) -> Axes:
    """Draw Fig. 5: the migration rates at which the even state is stable.

    Dots (stable) and crosses (unstable) come from the numeric eigenvalues.

    Parameters
    ----------
    rates
        ``K``, ``L``, ``a``, ``b``, ``c`` and ``d`` of a ``Predation`` whose two
        species rest stably in a lone patch.
    marked
        Three points (μ, ν), lettered P, C and R: a pattern, a cycle and a runaway.

    Returns
    -------
    Axes
        The plane of the prey's and the predator's migration rates.
    """
    model = Predation(**rates, mu=0, nu=0)

    def rate_of_return(mu: float, nu: float) -> float:
        return -float(_even_state(replace(model, mu=mu, nu=nu)).eigenvalues[0].real)

    mu = np.linspace(0, 16, 300)
    edge = np.maximum(instability_edge(model, mu), -1)
    (asymptote,) = instability_edge(model, np.array([np.inf]))

    ax = style.panel(MU, NU, 3.6, xlim=(0, 16), ylim=(0, 0.35))
    ax.plot(mu, edge, color=INK)
    ax.axhline(asymptote, color=MUTED, lw=1, ls=":")
    style.shade(ax, mu, edge, 1, PERSISTS)
    style.shade(ax, mu, -1, edge, THIRD)
    points = style.lattice(ax)
    style.signs(ax, points, [rate_of_return(x, y) for x, y in points], THIRD)
    for letter, (x, y) in zip("PCR", marked, strict=True):
        label(ax, x, y, letter, weight="bold", backed=True)
    label(ax, 4, 0.3, "stays even", PERSISTS, backed=True)
    label(ax, 8, 0.04, "unstable", THIRD, backed=True)
    return ax


def aftermath(title: str, times: Array, course: Array) -> Axes:
    """Draw the predators of both patches over time.

    Parameters
    ----------
    title
        The words above the panel.
    times
        The times of the run.
    course
        The densities, as ``course[time, patch, species]`` with the predator second.
        It may stop before ``times`` does, as a runaway's will.

    Returns
    -------
    Axes
        A curve for each patch.
    """
    predators = course[:, :, 1]
    ax = style.panel("time", "predators", 2.8, title=title)
    for i, color in enumerate((FIRST, SECOND)):
        ax.plot(times[: len(course)], predators[:, i], color=color, lw=1.2)
        style.note(ax, 0.03, 0.93 - 0.11 * i, f"patch {i + 1}", color, "left")
    ax.set_ylim(0, 1.35 * predators.max())
    return ax
