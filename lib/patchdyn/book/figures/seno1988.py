"""The figures of the Seno (1988) chapter: one odd patch in a chain.

A patch's poorness is β = (P − R)/SP: its net loss, over the rate at which its
emigrants arrive alive. The odd patch, at position k of N, has poorness β′. The
population persists if β′ lies below a critical curve in the plane of β and β′.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from patchdyn.book import style
from patchdyn.book.style import DIES, FIRST, INK, MUTED, PERSISTS, SECOND, THIRD, label
from patchdyn.checks import Array
from patchdyn.seno1988 import BOUNDARIES, Chain, critical_beta

# The names of the axes.
BETA = "poorness of ordinary patches, β"
BETA_K = "poorness of the odd patch, β′"

# It stands for an infinite threshold, at which a drawn curve would break off.
_OFF_THE_PANEL = 1e12
# A chain so long that no drawing can tell it from an endless one.
_ENDLESS_CHAIN = 10**9


def threshold(betas: Array, N: int, k: int, boundary: str = "absorbing") -> Array:
    """The critical curve, ready to draw: the population persists below it.

    Parameters
    ----------
    betas
        Values of β, the poorness of the ordinary patches.
    N
        The number of patches, 1 or more.
    k
        The position of the odd patch, from 1 to N.
    boundary
        The ends of the chain: ``"absorbing"``, ``"reflecting"`` or ``"cyclic"``.

    Returns
    -------
    Array
        The critical β′ for each β, with 1e12 in place of infinity.
    """
    critical = [critical_beta(beta, N, k, boundary) for beta in betas]
    return np.minimum(critical, _OFF_THE_PANEL)


def _centre(N: int) -> int:
    """The middle position, or the first of the middle two."""
    return (N + 1) // 2


def _falls_below(betas: Array, curve: Array, height: float) -> float:
    """The first β at which a falling curve is below a height."""
    return float(betas[np.argmax(curve < height)])


def scheme(N: int, k: int) -> Axes:
    """Draw Fig. 1: the chain, and where its emigrants go.

    Parameters
    ----------
    N
        The number of patches; about ten fit.
    k
        The position of the odd patch, from 1 to N.

    Returns
    -------
    Axes
        The diagram.
    """
    names = {1: "1", k: "k", N: "N"}
    ax = style.sketch((-0.1, N + 1.1), (-1.35, 1.25))
    for patch in range(1, N + 1):
        color = THIRD if patch == k else MUTED
        style.disc(ax, (patch, 0), 0.3, color, names.get(patch, ""))
        for direction in (-1, 1):
            has_neighbour = 1 <= patch + direction <= N
            height = 0.25 * direction  # Leftwards below, and rightwards above.
            start = (patch + 0.22 * direction, height)
            end = (patch + 0.78 * direction, height)
            style.arrow(ax, start, end, color if has_neighbour else DIES, bend=-0.45)
        style.arrow(ax, (patch, -0.33), (patch, -0.85), DIES)
    label(ax, k, 0.85, "odd patch", THIRD)
    label(ax, (k + N) / 2 + 0.8, 0.85, "SP/2 each way", MUTED)
    label(ax, (N + 1) / 2, -1.1, "lost on the way, and off both ends", DIES)
    return ax


def regions(N: int, k: int) -> Axes:
    """Draw Fig. 2: the critical curves for an odd patch at three positions.

    The population persists in region A and dies out in B, wherever the odd patch
    is. In the wedges C and D its position decides.

    Parameters
    ----------
    N
        The number of patches. The labels are placed for 7.
    k
        A position between the edge and the centre. Its asymptote is dotted.

    Returns
    -------
    Axes
        The plane of β and β′, with the curves for the edge, for k and for the centre.
    """
    betas = np.linspace(0.6, 1.3, 701)
    at_edge = threshold(betas, N, 1)
    at_k = threshold(betas, N, k)
    at_centre = threshold(betas, N, _centre(N))
    lowest = np.minimum(at_edge, at_centre).clip(0, 3)
    highest = np.maximum(at_edge, at_centre).clip(0, 3)
    # Below this β, the N − k patches beyond the odd one persist by themselves.
    asymptote = math.cos(math.pi / (N - k + 1))

    ax = style.panel(BETA, BETA_K, 3.9, xlim=(0.6, 1.3), ylim=(0, 2.4))
    style.shade(ax, betas, 0, lowest, PERSISTS)
    style.shade(ax, betas, lowest, highest, THIRD)
    style.shade(ax, betas, highest, 3, DIES)
    ax.plot(betas, at_edge, color=FIRST)
    ax.plot(betas, at_k, color=SECOND)
    ax.plot(betas, at_centre, color=INK)
    ax.axvline(asymptote, color=SECOND, lw=0.8, ls=":")

    label(ax, 0.73, 0.5, "A: persists", PERSISTS)
    label(ax, 1.12, 1.6, "B: dies out", DIES)
    label(ax, 0.83, 1.9, "C", THIRD, weight="bold")
    label(ax, 1.05, 0.49, "D", THIRD, weight="bold")
    label(ax, 0.96, 2.2, "edge", FIRST)
    on_curve = _falls_below(betas, at_k, 1.75)
    label(ax, on_curve + 0.11, 1.75, f"k = {k}", SECOND)
    style.arrow(ax, (on_curve + 0.07, 1.75), (on_curve, 1.75), SECOND)
    label(ax, 0.74, 1.45, "centre", INK)
    return ax


def printed_against_numeric(N: int, k: int) -> Axes:
    """Draw the threshold as derived and as printed, which is twice as high.

    Dots and crosses, the signs of the numeric growth rate, decide between the two.

    Parameters
    ----------
    N
        The number of patches, 1 or more.
    k
        The position of the odd patch, from 1 to N.

    Returns
    -------
    Axes
        The plane of β and β′.
    """

    def growth_rate(beta: float, beta_k: float) -> float:
        chain = Chain(N, k, R=1 - beta, P=1, S=1, R_k=1 - beta_k, P_k=1, S_k=1)
        return chain.growth_rate()

    betas = np.linspace(0.6, 1.3, 701)
    derived = threshold(betas, N, k)

    ax = style.panel(BETA, BETA_K, 3.9, xlim=(0.6, 1.3), ylim=(0, 2.4))
    points = style.lattice(ax, 18)
    style.signs(ax, points, [growth_rate(beta, beta_k) for beta, beta_k in points])
    ax.plot(betas, derived, color=SECOND)
    ax.plot(betas, 2 * derived, color=MUTED, ls="--")
    label(ax, 1.15, 1.45, "as printed", MUTED, backed=True)
    label(ax, 1.15, 0.25, "derived", SECOND, backed=True)
    return ax


def lengths(k: int, sizes: Sequence[int]) -> list[Axes]:
    """Draw Fig. 3: how the critical curve moves as the chain grows.

    A last curve is that of an endless chain. A dot marks where it meets β = 1.

    Parameters
    ----------
    k
        The position of the odd patch in the first panel.
    sizes
        Three numbers of patches, each k or more.

    Returns
    -------
    list of Axes
        The plane of β and β′ for an odd patch at k, and for one at the centre.
    """
    all_sizes = [*sizes, _ENDLESS_CHAIN]
    return [
        _lengths_panel(f"(a) odd patch at k = {k}", [(N, k) for N in all_sizes]),
        _lengths_panel("(b) at the centre", [(N, _centre(N)) for N in all_sizes]),
    ]


def _lengths_panel(title: str, chains: Sequence[tuple[int, int]]) -> Axes:
    """One panel of Fig. 3, for four pairs (N, k) of which the last is endless."""
    betas = np.linspace(0.3, 1.4, 1101)
    ax = style.panel(BETA, BETA_K, title=title, xlim=(0.3, 1.4), ylim=(0, 2.2))
    for i, ((N, k), color) in enumerate(zip(chains, style.SERIES, strict=True)):
        curve = threshold(betas, N, k)
        ax.plot(betas, curve, color=color)
        name = "N → ∞" if N == _ENDLESS_CHAIN else f"N = {N}"
        height = 1.1 + 0.3 * i
        on_curve = _falls_below(betas, curve, height)
        label(ax, on_curve, height, name, color, backed=True, size=9.5)
    style.dots(ax, 1, critical_beta(1, *chains[-1]), size=5)
    label(ax, 0.55, 0.3, "persists", PERSISTS)
    label(ax, 1.22, 1.7, "dies out", DIES)
    return ax


def patch_numbers(k: int, betas: Sequence[float], longest: int) -> list[Axes]:
    """Draw Fig. 4: the critical β′ against the number of patches.

    If β is below 1, enough ordinary patches outweigh any odd one, so the curve has
    an upright asymptote. The dotted curve is the brink of a uniform chain.

    Parameters
    ----------
    k
        The position of the odd patch in the first panel: 1 or 2, since the shortest
        chain drawn has two patches.
    betas
        Four values of β, above 0.
    longest
        The largest number of patches. The labels are placed for 30.

    Returns
    -------
    list of Axes
        The curves for an odd patch at k, and for one at N/2 in a chain of even N.
    """
    return [
        _patch_numbers_panel(f"(a) odd patch at k = {k}", k, betas, longest),
        _patch_numbers_panel("(b) at k = N/2", None, betas, longest),
    ]


def _patch_numbers_panel(
    title: str, k: int | None, betas: Sequence[float], longest: int
) -> Axes:
    """One panel of Fig. 4. If ``k`` is None, the odd patch is at N/2."""
    ax = style.panel("number of patches, N", BETA_K, title=title)
    ax.set(xlim=(0, longest + 9), ylim=(0, 2))
    sizes = range(2, longest + 1, 2 if k is None else 1)
    for i, (beta, color) in enumerate(zip(betas, style.SERIES, strict=True)):
        critical = [critical_beta(beta, N, N // 2 if k is None else k) for N in sizes]
        ax.plot(sizes, critical, ".", color=color, ms=4)
        ax.plot(*_smooth_threshold(beta, k, longest), color=color, lw=1)
        name = f"β = {beta:g}"
        if beta < 1:
            # So many ordinary patches in a row persist by themselves.
            enough = math.pi / math.acos(beta) - 1
            asymptote = 2 * enough if k is None else k + enough
            ax.axvline(asymptote, color=color, lw=0.7, ls="--")
            height = 1.9 - 0.25 * i
            label(ax, asymptote + 0.6, height, name, color, backed=True, ha="left")
        else:
            height = critical[-1] - 0.03 * beta**8  # The poorer, the further below.
            label(ax, longest + 1, height, name, color, ha="left")

    uniform = [math.cos(math.pi / (N + 1)) for N in sizes]
    ax.plot(sizes, uniform, ":", color=MUTED)
    label(ax, longest, 1.1, "all alike", MUTED, ha="left")
    label(ax, 20, 0.12, "persists below its curve", PERSISTS)
    label(ax, longest + 9, 1.35, "dies out above", DIES, ha="right")
    return ax


def _smooth_threshold(beta: float, k: int | None, longest: int) -> tuple[Array, Array]:
    """N and the critical β′, by the closed form, between whole numbers of patches."""
    N = np.linspace(2, longest, 2000)
    position = N / 2 if k is None else np.full_like(N, k)
    left = _returned(beta, position - 1)
    right = _returned(beta, N - position)
    critical = (left + right) / 2
    finite = np.isfinite(critical)
    return N[finite], critical[finite]


def _returned(beta: float, length: Array) -> Array:
    """The animals that a side of ``length`` patches returns for each that it gets."""
    if beta == 1:
        return length / (length + 1)
    if beta > 1:
        phi = math.acosh(beta)
        return np.sinh(length * phi) / np.sinh((length + 1) * phi)
    theta = math.acos(beta)
    ratio = np.sin(length * theta) / np.sin((length + 1) * theta)
    persists_alone = (length + 1) * theta >= math.pi
    return np.where(persists_alone, np.inf, ratio)


def positions(N: int, betas: Sequence[float]) -> list[Axes]:
    """Draw the critical β′ at each position, for each kind of end to the chain.

    Parameters
    ----------
    N
        The number of patches, 1 or more.
    betas
        Values of β, the poorness of the ordinary patches.

    Returns
    -------
    list of Axes
        A panel for each β, with a curve for each boundary.
    """
    places = range(1, N + 1)
    panels = []
    for beta in betas:
        ax = style.panel("position of the odd patch, k", "critical poorness, β′")
        quality = "poor" if beta > 1 else "good"
        style.title(ax, f"{quality} chain, β = {beta}")
        for boundary, color in zip(BOUNDARIES, style.SERIES, strict=False):
            critical = [critical_beta(beta, N, k, boundary) for k in places]
            ax.plot(places, critical, "o-", color=color, ms=4)
            label(ax, N + 0.3, critical[-1], boundary, color, ha="left")
        ax.set(xlim=(0.5, N + 2.8), xticks=places)
        panels.append(ax)
    return panels


def profiles(chains: Sequence[Chain]) -> Axes:
    """Draw each patch's share of the population in the long run.

    Parameters
    ----------
    chains
        Up to four chains. Each is labelled with its boundary and its growth rate.

    Returns
    -------
    Axes
        A curve for each chain.
    """
    ax = style.panel("patch", "share of the population")
    for i, (chain, color) in enumerate(zip(chains, style.SERIES, strict=False)):
        ax.plot(range(1, chain.N + 1), chain.shape(), "o-", color=color, ms=4)
        name = f"{chain.boundary}: λ = {chain.growth_rate():+.3f}"
        style.note(ax, 0.98, 0.95 - 0.09 * i, name, color, "right")
    ax.set_ylim(bottom=0)
    return ax
