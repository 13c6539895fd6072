"""The explorer of the Seno (1988) chapter."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from patchdyn.book.explorer import Choice, Explorer, Slider
from patchdyn.book.figures.seno1988 import BETA, BETA_K, threshold
from patchdyn.book.plot import Plot, View, fate, round_up
from patchdyn.book.style import DIES, MUTED, PERSISTS, THIRD
from patchdyn.seno1988 import BOUNDARIES, Chain, critical_beta

CONTROLS = (
    Slider("N", "number of patches, N", 1, 60, 1, page=range(3, 16)),
    Slider("k", "odd patch's position, k", 1, 60, 1, page=range(1, 9)),
    Choice("boundary", "ends of the chain", BOUNDARIES),
    Slider("R", "ordinary growth, R", -1, 3, 0.01),
    Slider("P", "ordinary emigration, P", 0, 4, 0.01),
    Slider("S", "ordinary survival, S", 0, 1, 0.01),
    Slider(
        "R_k", "odd patch's growth, R′", -1, 3, 0.01, page=[0.5, 1, 1.25, 1.5, 1.75]
    ),
    Slider("P_k", "odd patch's emigration, P′", 0, 4, 0.01),
    Slider("S_k", "odd patch's survival, S′", 0, 1, 0.01),
)


def verdict(chain: Chain) -> str:
    """The chain's fate, and how poor its odd patch may be."""
    rate = chain.growth_rate()
    critical = critical_beta(chain.beta, chain.N, chain.k, chain.boundary)
    reason = (
        "No odd patch, however poor, can end it."
        if critical == math.inf
        else f"The odd patch has β′ = {chain.beta_k:.4g}; the limit is {critical:.4g}."
    )
    return f"The population {fate(rate)}: its growth rate is {rate:+.4g}. {reason}"


def _patch_axis(count: int) -> tuple[float, float]:
    # New axes cost ten times the rest of a redraw, so many lengths share each.
    return 0.5, next((n for n in (15, 30, 60) if n >= count), count) + 0.5


def plane(chain: Chain) -> Plot:
    """The β-β′ plane, with the chain as a dot."""

    def limits(value: float, low: float, high: float) -> tuple[float, float]:
        if not math.isfinite(value) or low <= value <= high:
            return low, high
        reach = round_up(1.1 * abs(value))
        return (low, reach) if value > high else (-reach if value < 0 else 0, high)

    plot = Plot(BETA, BETA_K, limits(chain.beta, 0.4, 1.6), limits(chain.beta_k, 0, 2))
    betas = np.linspace(*plot.xlim, 241)
    curve = threshold(betas, chain.N, chain.k, chain.boundary)
    plot.between(betas, plot.ylim[0], curve, PERSISTS)
    plot.between(betas, curve, np.inf, DIES)
    plot.line(betas, curve)
    plot.note(0, 0.05, "persists", PERSISTS)
    plot.note(1, 0.95, "dies out", DIES)
    plot.dots(chain.beta, chain.beta_k, THIRD)
    return plot


def spectrum(chain: Chain) -> Plot:
    """The leading eigenvalues."""
    # Each costs time in proportion to N, so a very long chain shows only three.
    values = chain.eigenvalues(min(chain.N, 30 if chain.N <= 10_000 else 3))
    reach = round_up(np.abs(values).max())
    ylim = (-reach, reach if values[0] > reach / 3 else reach / 3)
    xlim = _patch_axis(len(values))
    plot = Plot("modes, fastest first", "growth rate, λ", xlim, ylim, whole_x=True)
    plot.line(xlim, 0, MUTED)
    ranks = 1 + np.arange(len(values))
    for chosen, color in ((values > 0, PERSISTS), (values <= 0, DIES)):
        plot.dots(ranks[chosen], values[chosen], color, size=6)
    return plot


def profile(chain: Chain) -> Plot:
    """The population's shape along the chain."""
    shares = chain.shape()
    xlim, ylim = _patch_axis(chain.N), (0, round_up(shares.max()))
    plot = Plot("patch", "share of the population", xlim, ylim, whole_x=True)
    patches = 1 + np.arange(chain.N)
    plot.line(patches, shares, MUTED)
    if chain.N <= 60:
        plot.dots(patches, shares, MUTED, size=5)
    plot.dots(chain.k, shares[chain.k - 1], THIRD)
    plot.label(chain.k, shares[chain.k - 1] + 0.07 * ylim[1], "odd patch", THIRD)
    return plot


def view(**parameters: Any) -> View:
    chain = Chain(**parameters)
    return View([plane(chain), profile(chain), spectrum(chain)], verdict(chain))


def explorer(parameters: Mapping[str, Any]) -> Explorer:
    alt = (
        "Three plots: the chain as a dot on one side of the critical curve, "
        "each patch's share of the population, and the eigenvalues."
    )
    return Explorer(view, CONTROLS, parameters, alt)
