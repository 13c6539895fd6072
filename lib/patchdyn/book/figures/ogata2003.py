"""The figures of the Ogata (2003) chapter: which patches migrants should prefer.

The figures of four patches take them in order of falling growth rate r, and call
the first the richest and the last the poorest.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from patchdyn.book import style
from patchdyn.book.style import DIES, FIRST, INK, MUTED, PERSISTS, SECOND, THIRD, label
from patchdyn.checks import Array
from patchdyn.ogata2003 import Migration

# The names of the axes.
TOTAL = "total population"
SHARE = "preference for patch 1, ρ₁"
SIGMA = "share of migrants that die, σ"

# Preferences among four patches.
_ALL_TO_RICHEST = (1, 0, 0, 0)
_ALL_TO_POOREST = (0, 0, 0, 1)
_EVEN = (1, 1, 1, 1)


def total(model: Migration, rho: ArrayLike) -> float:
    """The total population at equilibrium, under given preferences.

    Parameters
    ----------
    model
        The habitat.
    rho
        The migrants' preference for each patch, 0 or more. Only the ratios matter.

    Returns
    -------
    float
        The sum over the patches; 0 if the population dies out.
    """
    return float(model.equilibrium(rho).state.sum())


def scheme() -> Axes:
    """Draw Fig. 1: emigrants join one pool, some die, and the rest choose a patch.

    Returns
    -------
    Axes
        The diagram.
    """
    ax = style.sketch((-2.5, 2.5), (-1.5, 1.5))
    style.disc(ax, (0, 0.8), 0.55, MUTED, "migrants")
    sideways = np.array([0.1, 0])
    for x, name, color in ((-1.7, "1", FIRST), (0, "2", SECOND), (1.7, "m", THIRD)):
        style.disc(ax, (x, -0.95), 0.45, color, f"patch {name}")
        at_patch = np.array([0.83 * x, -0.48])
        at_pool = np.array([0.27 * x, 0.22 + 0.1 * abs(x)])
        style.arrow(ax, at_patch - sideways, at_pool - sideways, MUTED)
        style.arrow(ax, at_pool + sideways, at_patch + sideways, color)
    style.arrow(ax, (0.6, 1), (1.3, 1), DIES)
    label(ax, 1.35, 1, "σ die", DIES, ha="left")
    label(ax, -1.75, 0.2, "leave at\na + bN", MUTED)
    label(ax, 1.8, 0.2, "settle by\nρ/N", THIRD)
    return ax


def survival_plane() -> Axes:
    """Draw Fig. 2: a population on like patches persists if r exceeds σa.

    Dots and crosses are the signs of the numeric growth rate of a rare population.

    Returns
    -------
    Axes
        The plane of r/a and σ.
    """

    def growth_rate(r: float, sigma: float) -> float:
        return Migration(r, beta=1, a=1, b=0, sigma=sigma).rare_growth_rate([1, 1, 1])

    ratios = np.array([0, 1, 1.5])
    critical_sigma = np.minimum(ratios, 1)

    ax = style.panel("growth over emigration, r/a", SIGMA, xlim=(0, 1.5), ylim=(0, 1))
    style.shade(ax, ratios, 0, critical_sigma, PERSISTS)
    style.shade(ax, ratios, critical_sigma, 1, DIES)
    ax.plot([0, 1], [0, 1], color=INK)
    points = style.lattice(ax)
    style.signs(ax, points, [growth_rate(r, sigma) for r, sigma in points])
    label(ax, 1.05, 0.3, "persists", PERSISTS, backed=True)
    label(ax, 0.3, 0.78, "dies out", DIES, backed=True)
    return ax


def errors(steps: Array, curves: Mapping[str, Array]) -> Axes:
    """Draw how the error of each expansion shrinks with its small parameter.

    The axes are logarithmic, so the slope of a curve is the order of its error.

    Parameters
    ----------
    steps
        The values of the small parameter ε, rising and above 0.
    curves
        For each of up to four expansions, by name, its error at each ε. One with
        "printed" in its name is grey and dashed.

    Returns
    -------
    Axes
        A curve for each expansion.
    """
    ax = style.panel("small parameter, ε", "error of the expansion")
    ax.set(xscale="log", yscale="log")
    for i, (name, curve) in enumerate(curves.items()):
        if "printed" in name:
            color, line = MUTED, "o--"
        else:
            color, line = style.SERIES[i], "o-"
        ax.plot(steps, curve, line, color=color, ms=4)
        wrapped = name.replace(" as", "\nas")
        label(ax, 1.25 * steps[-1], curve[-1], wrapped, color, ha="left")
    ax.set_xlim(right=9 * steps[-1])  # Leave room for the names.
    return ax


def two_patches(model: Migration, title: str = "") -> Axes:
    """Draw Fig. 3 or a panel of Fig. 5: the total against the preference.

    Parameters
    ----------
    model
        A habitat of two patches, or one whose rates are all single numbers.
    title
        The words above the panel.

    Returns
    -------
    Axes
        The curve, with a dot at the best preference.
    """
    shares = np.linspace(0, 1, 101)
    totals = [total(model, [share, 1 - share]) for share in shares]
    best = model.best_preference(2)

    ax = style.panel(SHARE, TOTAL, 2.9, title=title)
    ax.plot(shares, totals, color=INK)
    style.dots(ax, best[0], total(model, best), PERSISTS)
    ax.margins(y=0.2)
    share_and_height = ax.get_xaxis_transform()
    label(ax, max(best[0], 0.03), 0.95, "best", PERSISTS, transform=share_and_height)
    ax.ticklabel_format(useOffset=False)
    return ax


def against_variance(preferences: Array, totals: Array, best: float) -> Axes:
    """Draw Fig. 4: the totals on four like patches, against how uneven the choice is.

    Parameters
    ----------
    preferences
        A row of preferences, summing to 1, for each random draw.
    totals
        The total population for each draw.
    best
        The largest total that any preference gives.

    Returns
    -------
    Axes
        A dot for each draw, below a level line at ``best``.
    """
    ax = style.panel("variance of the preferences", TOTAL, 2.9)
    style.title(ax, "Fig. 4: four patches")
    ax.plot(preferences.var(axis=1), totals, ".", color=MUTED, ms=2.5, rasterized=True)
    ax.axhline(best, color=PERSISTS)
    style.note(ax, 0.98, 0.89, "best possible", PERSISTS, "right")
    ax.ticklabel_format(useOffset=False)
    return ax


def histogram(model: Migration, totals: Array) -> Axes:
    """Draw a panel of Fig. 6: the totals under random preferences.

    Arrows mark an even preference, and all migrants choosing the richest patch or
    the poorest. An upright line marks the best preference.

    Parameters
    ----------
    model
        A habitat of four patches, the richest first and the poorest last.
    totals
        The total population for each random draw.

    Returns
    -------
    Axes
        The histogram.
    """
    richest = total(model, _ALL_TO_RICHEST)
    best = total(model, model.best_preference())

    ax = style.panel(TOTAL, "number of draws", title=f"σ = {model.sigma:g}")
    counts, _, _ = ax.hist(totals, 40, color=MUTED, alpha=0.6)
    tallest = np.max(counts)
    for name, value, color, side in (
        ("richest", richest, FIRST, "center"),
        ("even", total(model, _EVEN), SECOND, "right"),
        ("poorest", total(model, _ALL_TO_POOREST), INK, "center"),
    ):
        style.arrow(ax, (value, 1.15 * tallest), (value, 0), color)
        label(ax, value, 1.22 * tallest, name, color, ha=side, backed=True)
    ax.axvline(best, color=PERSISTS)
    label(ax, best, 1.38 * tallest, "best possible ", PERSISTS, ha="right")
    margin = 0.13 * (best - richest)
    ax.set(xlim=(richest - margin, best + margin), ylim=(0, 1.45 * tallest))
    return ax


def against_mortality(
    rates: Mapping[str, ArrayLike], sigmas: Array, totals: Array
) -> Axes:
    """Draw Fig. 7: the totals under random preferences, as dispersal gets deadlier.

    Curves show the best preference, and all migrants choosing the richest patch or
    the poorest.

    Parameters
    ----------
    rates
        ``r``, ``beta``, ``a`` and ``b`` of a ``Migration`` with four patches, the
        richest first and the poorest last.
    sigmas
        The share of migrants that die, σ, in each random draw.
    totals
        The total population for each draw.

    Returns
    -------
    Axes
        A dot for each draw, and the three curves.
    """
    grid = np.linspace(0, 0.999, 100)
    models = [Migration(**rates, sigma=sigma) for sigma in grid]
    richest = [total(model, _ALL_TO_RICHEST) for model in models]
    poorest = [total(model, _ALL_TO_POOREST) for model in models]
    best = [total(model, model.best_preference()) for model in models]

    ax = style.panel(SIGMA, TOTAL, 3.8, xlim=(0, 1))
    ax.plot(sigmas, totals, ".", color=MUTED, ms=2, rasterized=True)
    ax.plot(grid, richest, color=FIRST)
    ax.plot(grid, poorest, color=INK)
    ax.plot(grid, best, color=PERSISTS)
    label(ax, 0.2, richest[22] - 0.3, "all to the richest", FIRST, backed=True)
    label(ax, 0.2, poorest[22] - 0.42, "all to the poorest", INK, backed=True)
    label(ax, 0.35, best[28] + 0.3, "best possible", PERSISTS, backed=True)
    return ax


def best_shares(sigmas: Array, preferences: Array, names: Sequence[str]) -> Axes:
    """Draw the best preference for each patch, as dispersal gets deadlier.

    Parameters
    ----------
    sigmas
        The shares of migrants that die, σ, rising.
    preferences
        The best preferences, as ``preferences[σ, patch]``, for up to four patches.
    names
        A label for each patch.

    Returns
    -------
    Axes
        A curve for each patch.
    """
    ax = style.panel(SIGMA, "best preference, ρ", 3.8, xlim=(0, 1), ylim=(-0.03, 1.03))
    for i, (curve, name) in enumerate(zip(preferences.T, names, strict=True)):
        color = style.SERIES[i]
        ax.plot(sigmas, curve, color=color)
        label(ax, 0.03, 0.95 - 0.085 * i, name, color, ha="left")
    return ax
