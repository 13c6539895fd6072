"""The figures of the Seno (1988) chapter."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from patchdyn.book import style
from patchdyn.book.style import DIES, INK, MUTED, PERSISTS, SERIES, THIRD, label
from patchdyn.checks import Array
from patchdyn.seno1988 import BOUNDARIES, Chain, critical_beta

BETA = "poorness of ordinary patches, β"
BETA_K = "poorness of the odd patch, β′"


def threshold(betas: Array, N: int, k: int, boundary: str = "absorbing") -> Array:
    """The critical curve, with a large number for inf so that it can be drawn."""
    return np.minimum([critical_beta(beta, N, k, boundary) for beta in betas], 1e12)


def scheme(N: int, k: int) -> Axes:
    """Fig. 1: the chain and its flows."""
    ax = style.sketch((-0.1, N + 1.1), (-1.35, 1.25))
    for i in range(1, N + 1):
        color = THIRD if i == k else MUTED
        style.disc(ax, (i, 0), 0.3, color, {1: "1", k: "k", N: "N"}.get(i, ""))
        for side in (-1, 1):
            paint = color if 1 <= i + side <= N else DIES
            ends = [(i + side * reach, side * 0.25) for reach in (0.22, 0.78)]
            style.arrow(ax, ends[0], ends[1], paint, bend=-0.45)
        style.arrow(ax, (i, -0.33), (i, -0.85), DIES)
    label(ax, k, 0.85, "odd patch", THIRD)
    label(ax, (k + N) / 2 + 0.8, 0.85, "SP/2 each way", MUTED)
    label(ax, (N + 1) / 2, -1.1, "lost on the way, and off both ends", DIES)
    return ax


def regions(N: int, k: int) -> Axes:
    """Fig. 2: the critical curves and regions A to D, over numeric signs."""
    ax = style.panel(BETA, BETA_K, 3.9, xlim=(0.6, 1.3), ylim=(0, 2.4))
    betas = np.linspace(0.6, 1.3, 701)
    edge, middle, centre = (threshold(betas, N, j) for j in (1, k, (N + 1) // 2))
    low, high = np.minimum(edge, centre).clip(0, 3), np.maximum(edge, centre).clip(0, 3)
    style.shade(ax, betas, 0, low, PERSISTS)
    style.shade(ax, betas, low, high, THIRD)
    style.shade(ax, betas, high, 3, DIES)
    for curve, color in zip((edge, middle, centre), SERIES[:2] + (INK,), strict=True):
        ax.plot(betas, curve, color=color)
    ax.axvline(math.cos(math.pi / (N - k + 1)), color=SERIES[1], lw=0.8, ls=":")
    label(ax, 0.73, 0.5, "A: persists", PERSISTS)
    label(ax, 1.12, 1.6, "B: dies out", DIES)
    label(ax, 0.83, 1.9, "C", THIRD, weight="bold")
    label(ax, 1.05, 0.49, "D", THIRD, weight="bold")
    label(ax, 0.96, 2.2, "edge", SERIES[0])
    where = betas[np.argmax(middle < 1.75)]
    label(ax, where + 0.11, 1.75, f"k = {k}", SERIES[1])
    style.arrow(ax, (where + 0.07, 1.75), (where, 1.75), SERIES[1])
    label(ax, 0.74, 1.45, "centre", INK)
    return ax


def printed_against_numeric(N: int, k: int) -> Axes:
    """The threshold as printed and as derived, over the sign of the eigenvalue."""
    ax = style.panel(BETA, BETA_K, 3.9, xlim=(0.6, 1.3), ylim=(0, 2.4))
    points = style.lattice(ax, 18)
    chains = (Chain(N, k, 1 - b, 1, 1, 1 - b_k, 1, 1) for b, b_k in points)
    style.signs(ax, points, (chain.growth_rate() for chain in chains))
    betas = np.linspace(0.6, 1.3, 701)
    curve = threshold(betas, N, k)
    ax.plot(betas, curve, color=SERIES[1])
    ax.plot(betas, 2 * curve, color=MUTED, ls="--")
    label(ax, 1.15, 1.45, "as printed", MUTED, backed=True)
    label(ax, 1.15, 0.25, "derived", SERIES[1], backed=True)
    return ax


def lengths(k: int, sizes: Sequence[int]) -> list[Axes]:
    """Fig. 3: the critical curve as the chain grows."""
    betas = np.linspace(0.3, 1.4, 1101)
    panels = []
    for title, central in (
        (f"(a) odd patch at k = {k}", False),
        ("(b) at the centre", True),
    ):
        ax = style.panel(BETA, BETA_K, title=title, xlim=(0.3, 1.4), ylim=(0, 2.2))
        for N, color in zip([*sizes, 10**9], SERIES, strict=True):
            curve = threshold(betas, N, (N + 1) // 2 if central else k)
            ax.plot(betas, curve, color=color)
            height = 1.1 + 0.3 * SERIES.index(color)
            name = f"N = {N}" if N in sizes else "N → ∞"
            where = betas[np.argmax(curve < height)]
            label(ax, where, height, name, color, backed=True, size=9.5)
        style.dots(ax, 1, threshold(np.ones(1), N, N // 2 if central else k), size=5)
        label(ax, 0.55, 0.3, "persists", PERSISTS)
        label(ax, 1.22, 1.7, "dies out", DIES)
        panels.append(ax)
    return panels


def patch_numbers(k: int, betas: Sequence[float], longest: int) -> list[Axes]:
    """Fig. 4: the critical β′ against the number of patches."""
    panels = []
    for title, central in (
        (f"(a) odd patch at k = {k}", False),
        ("(b) at k = N/2", True),
    ):
        ax = style.panel("number of patches, N", BETA_K, title=title)
        ax.set(xlim=(0, longest + 9), ylim=(0, 2))
        sizes = range(2, longest + 1, 2 if central else 1)
        for beta, color in zip(betas, SERIES, strict=True):
            curve = np.array(
                [critical_beta(beta, N, N // 2 if central else k) for N in sizes]
            )
            ax.plot(sizes, curve, ".", color=color, ms=4)
            # Between whole N, the formula itself leads the curve to its asymptote.
            between = np.linspace(2, longest, 2000)
            left = between / 2 - 1 if central else np.full_like(between, k - 1)
            sides = np.array([left, between - 1 - left])
            phi = np.arccosh(beta + 0j) or 1e-9
            smooth = (np.sinh(sides * phi) / np.sinh((sides + 1) * phi)).real.mean(0)
            exists = (sides.max(axis=0) + 1) * phi.imag < math.pi
            ax.plot(between[exists], smooth[exists], color=color, lw=1)
            if beta < 1:
                pole = math.pi / math.acos(beta)
                pole = 2 * (pole - 1) if central else pole + k - 1
                ax.axvline(pole, color=color, lw=0.7, ls="--")
                label(
                    ax,
                    pole + 0.6,
                    1.9 - 0.25 * betas.index(beta),
                    f"β = {beta}",
                    color,
                    backed=True,
                    ha="left",
                )
            else:
                label(
                    ax,
                    longest + 1,
                    curve[-1] - 0.03 * beta**8,
                    f"β = {beta:g}",
                    color,
                    ha="left",
                )
        ax.plot(sizes, [math.cos(math.pi / (N + 1)) for N in sizes], ":", color=MUTED)
        label(ax, longest, 1.1, "all alike", MUTED, ha="left")
        label(ax, 20, 0.12, "persists below its curve", PERSISTS)
        label(ax, longest + 9, 1.35, "dies out above", DIES, ha="right")
        panels.append(ax)
    return panels


def positions(N: int, betas: Sequence[float]) -> list[Axes]:
    """The critical β′ at each position, under the three boundaries."""
    panels = []
    for beta in betas:
        ax = style.panel("position of the odd patch, k", "critical poorness, β′")
        style.title(ax, f"{'poor' if beta > 1 else 'good'} chain, β = {beta}")
        places = range(1, N + 1)
        for boundary, color in zip(BOUNDARIES, SERIES, strict=False):
            curve = [critical_beta(beta, N, k, boundary) for k in places]
            ax.plot(places, curve, "o-", color=color, ms=4)
            label(ax, N + 0.3, curve[-1], boundary, color, ha="left")
        ax.set(xlim=(0.5, N + 2.8), xticks=places)
        panels.append(ax)
    return panels


def profiles(chains: Sequence[Chain]) -> Axes:
    """Where the animals end up, for chains that differ in their boundary."""
    ax = style.panel("patch", "share of the population")
    for row, (chain, color) in enumerate(zip(chains, SERIES, strict=False)):
        ax.plot(1 + np.arange(chain.N), chain.shape(), "o-", color=color, ms=4)
        text = f"{chain.boundary}: λ = {chain.growth_rate():+.3f}"
        style.note(ax, 0.98, 0.95 - 0.09 * row, text, color, "right")
    ax.set_ylim(bottom=0)
    return ax
