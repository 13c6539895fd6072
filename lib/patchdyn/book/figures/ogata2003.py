"""The figures of the Ogata (2003) chapter."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from patchdyn.book import style
from patchdyn.book.style import DIES, FIRST, INK, MUTED, PERSISTS, SECOND, THIRD, label
from patchdyn.checks import Array
from patchdyn.ogata2003 import Migration

TOTAL, SHARE = "total population", "preference for patch 1, ρ₁"
SIGMA = "share of migrants that die, σ"


def total(model: Migration, rho: ArrayLike) -> float:
    """The total population at rest."""
    return float(model.equilibrium(rho).state.sum())


def scheme() -> Axes:
    """Fig. 1: migrants pool, some die, and the rest choose."""
    ax = style.sketch((-2.5, 2.5), (-1.5, 1.5))
    style.disc(ax, (0, 0.8), 0.55, MUTED, "migrants")
    for x, name, color in zip((-1.7, 0, 1.7), "12m", style.SERIES, strict=False):
        style.disc(ax, (x, -0.95), 0.45, color, f"patch {name}")
        low, high = (
            np.array([0.83 * x, -0.48]),
            np.array([0.27 * x, 0.22 + 0.1 * abs(x)]),
        )
        style.arrow(ax, low - [0.1, 0], high - [0.1, 0], MUTED)
        style.arrow(ax, high + [0.1, 0], low + [0.1, 0], color)
    style.arrow(ax, (0.6, 1), (1.3, 1), DIES)
    label(ax, 1.35, 1, "σ die", DIES, ha="left")
    label(ax, -1.75, 0.2, "leave at\na + bN", MUTED)
    label(ax, 1.8, 0.2, "settle by\nρ/N", THIRD)
    return ax


def survival_plane() -> Axes:
    """Fig. 2: which state is stable, over the growth rate of a rare population."""
    ax = style.panel("growth over emigration, r/a", SIGMA, xlim=(0, 1.5), ylim=(0, 1))
    x = np.array([0, 1, 1.5])
    style.shade(ax, x, 0, x.clip(0, 1), PERSISTS)
    style.shade(ax, x, x.clip(0, 1), 1, DIES)
    ax.plot([0, 1], [0, 1], color=INK)
    points = style.lattice(ax)
    rates = (Migration(r, 1, 1, 0, s).rare_growth_rate([1, 1, 1]) for r, s in points)
    style.signs(ax, points, rates)
    label(ax, 1.05, 0.3, "persists", PERSISTS, backed=True)
    label(ax, 0.3, 0.78, "dies out", DIES, backed=True)
    return ax


def errors(steps: Array, curves: Mapping[str, Array]) -> Axes:
    """How each expansion's error shrinks with ε."""
    ax = style.panel(
        "small parameter, ε", "error of the expansion", xscale="log", yscale="log"
    )
    for row, (name, curve) in enumerate(curves.items()):
        color = MUTED if "printed" in name else style.SERIES[row]
        ax.plot(steps, curve, "o--" if "printed" in name else "o-", color=color, ms=4)
        label(
            ax,
            1.25 * steps[-1],
            curve[-1],
            name.replace(" as", "\nas"),
            color,
            ha="left",
        )
    ax.set_xlim(right=9 * steps[-1])
    return ax


def two_patches(model: Migration, title: str = "") -> Axes:
    """Fig. 3, or a panel of Fig. 5: the total against the preference for patch 1."""
    ax = style.panel(SHARE, TOTAL, 2.9, title=title)
    shares = np.linspace(0, 1, 101)
    ax.plot(shares, [total(model, [x, 1 - x]) for x in shares], color=INK)
    best = model.best_preference(2)
    style.dots(ax, best[0], total(model, best), PERSISTS)
    ax.margins(y=0.2)
    label(
        ax,
        max(best[0], 0.03),
        0.95,
        "best",
        PERSISTS,
        transform=ax.get_xaxis_transform(),
    )
    ax.ticklabel_format(useOffset=False)
    return ax


def against_variance(preferences: Array, totals: Array, best: float) -> Axes:
    """Fig. 4: random preferences among identical patches."""
    ax = style.panel("variance of the preferences", TOTAL, 2.9)
    style.title(ax, "Fig. 4: four patches")
    ax.plot(preferences.var(axis=1), totals, ".", color=MUTED, ms=2.5, rasterized=True)
    ax.axhline(best, color=PERSISTS)
    style.note(ax, 0.98, 0.89, "best possible", PERSISTS, "right")
    ax.ticklabel_format(useOffset=False)
    return ax


def histogram(model: Migration, totals: Array) -> Axes:
    """A panel of Fig. 6: the totals under random preferences."""
    ax = style.panel(TOTAL, "number of draws", title=f"σ = {model.sigma:g}")
    counts, *_ = ax.hist(totals, 40, color=MUTED, alpha=0.6)
    top, each = np.max(counts), np.eye(4)
    for name, rho, color in (
        ("richest", each[0], FIRST),
        ("even", [1] * 4, SECOND),
        ("poorest", each[3], INK),
    ):
        x = total(model, rho)
        style.arrow(ax, (x, 1.15 * top), (x, 0), color)
        side = "right" if name == "even" else "center"
        label(ax, x, 1.22 * top, name, color, ha=side, backed=True)
    best = total(model, model.best_preference())
    ax.axvline(best, color=PERSISTS)
    label(ax, best, 1.38 * top, "best possible ", PERSISTS, ha="right")
    low = total(model, each[0])
    ax.set(
        ylim=(0, 1.45 * top),
        xlim=(low - 0.13 * (best - low), best + 0.13 * (best - low)),
    )
    return ax


def against_mortality(rates: Mapping[str, Any], sigmas: Array, totals: Array) -> Axes:
    """Fig. 7: random preferences at each σ, between the two extreme ones."""
    ax = style.panel(SIGMA, TOTAL, 3.8, xlim=(0, 1))
    ax.plot(sigmas, totals, ".", color=MUTED, ms=2, rasterized=True)
    steps = np.linspace(0, 0.999, 100)
    models = [Migration(**rates, sigma=sigma) for sigma in steps]
    for name, choose, color, lift in (
        ("all to the richest", lambda _: np.eye(4)[0], FIRST, -0.3),
        ("all to the poorest", lambda _: np.eye(4)[3], INK, -0.42),
        ("best possible", Migration.best_preference, PERSISTS, 0.3),
    ):
        curve = [total(model, choose(model)) for model in models]
        ax.plot(steps, curve, color=color)
        label(
            ax,
            0.2 if lift < 0 else 0.35,
            curve[22 if lift < 0 else 28] + lift,
            name,
            color,
            backed=True,
        )
    return ax


def best_shares(sigmas: Array, preferences: Array, names: Sequence[str]) -> Axes:
    """The best preference for each patch, as dispersal gets deadlier."""
    ax = style.panel(SIGMA, "best preference, ρ", 3.8, xlim=(0, 1), ylim=(-0.03, 1.03))
    for row, (curve, name) in enumerate(zip(preferences.T, names, strict=True)):
        ax.plot(sigmas, curve, color=style.SERIES[row])
        label(ax, 0.03, 0.95 - 0.085 * row, name, style.SERIES[row], ha="left")
    return ax
