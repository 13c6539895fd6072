"""The explorer of the Seno (1988) chapter: can one odd patch save a chain?"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NotRequired, TypedDict, Unpack

import numpy as np

from patchdyn.book.explorer import Choice, Explorer, Slider
from patchdyn.book.figures.seno1988 import BETA, BETA_K, threshold
from patchdyn.book.plot import Plot, View, fate, round_up
from patchdyn.book.style import DIES, MUTED, PERSISTS, THIRD
from patchdyn.seno1988 import BOUNDARIES, Chain, critical_beta

# The values of R′ that the published page offers.
_R_K_STOPS = [0.5, 1, 1.25, 1.5, 1.75]

CONTROLS = (
    Slider("N", "number of patches, N", 1, 60, 1, page=range(3, 16)),
    Slider("k", "odd patch's position, k", 1, 60, 1, page=range(1, 9)),
    Choice("boundary", "ends of the chain", BOUNDARIES),
    Slider("R", "ordinary growth, R", -1, 3, 0.01),
    Slider("P", "ordinary emigration, P", 0, 4, 0.01),
    Slider("S", "ordinary survival, S", 0, 1, 0.01),
    Slider("R_k", "odd patch's growth, R′", -1, 3, 0.01, page=_R_K_STOPS),
    Slider("P_k", "odd patch's emigration, P′", 0, 4, 0.01),
    Slider("S_k", "odd patch's survival, S′", 0, 1, 0.01),
)

# An eigenvalue costs time in proportion to N, so a longer chain shows only three.
_LONG_CHAIN = 10_000
# The dots of more patches than this would overlap.
_MOST_DOTS = 60


class Parameters(TypedDict):
    """The arguments of a ``Chain``."""

    N: int
    k: int
    R: float
    P: float
    S: float
    R_k: float
    P_k: float
    S_k: float
    boundary: NotRequired[str]


def verdict(chain: Chain) -> str:
    """Say whether a chain persists, and how poor its odd patch may be.

    Parameters
    ----------
    chain
        The chain.

    Returns
    -------
    str
        Two sentences.
    """
    rate = chain.growth_rate()
    critical = critical_beta(chain.beta, chain.N, chain.k, chain.boundary)
    if critical == math.inf:
        reason = "No odd patch, however poor, can end it."
    elif chain.S_k * chain.P_k == 0:  # β′ is then infinite, or 0/0.
        reason = (
            "No animal leaves the odd patch alive, so its own growth decides: "
            f"R′ − P′ = {chain.R_k - chain.P_k:.4g}."
        )
    else:
        reason = (
            f"The odd patch has β′ = {chain.beta_k:.4g}; the limit is {critical:.4g}."
        )
    return f"The population {fate(rate)}: its growth rate is {rate:+.4g}. {reason}"


def _widened(low: float, high: float, value: float) -> tuple[float, float]:
    """The limits of an axis, moved out to a round number if a finite value needs it."""
    if not math.isfinite(value) or low <= value <= high:
        return low, high
    reach = round_up(1.1 * abs(value))
    if value > high:
        return low, reach
    return (-reach if value < 0 else 0), high


def _counting_axis(count: int) -> tuple[float, float]:
    """The limits of an axis that counts patches or modes from 1."""
    # New axes cost ten times the rest of a redraw, so many lengths share each.
    for shared in (15, 30, 60):
        if count <= shared:
            return 0.5, shared + 0.5
    return 0.5, count + 0.5


def plane(chain: Chain) -> Plot:
    """Draw the critical curve in the plane of the two poornesses, β and β′.

    Parameters
    ----------
    chain
        The chain. It persists if its dot lies below the curve.

    Returns
    -------
    Plot
        The plane, widened to include the dot unless β or β′ is infinite.
    """
    left, right = _widened(0.4, 1.6, chain.beta)
    bottom, top = _widened(0, 2, chain.beta_k)
    betas = np.linspace(left, right, 241)
    critical = threshold(betas, chain.N, chain.k, chain.boundary)

    plot = Plot(BETA, BETA_K, (left, right), (bottom, top))
    plot.between(betas, bottom, critical, PERSISTS)
    plot.between(betas, critical, np.inf, DIES)
    plot.line(betas, critical)
    # In a very short chain, or under a very poor odd patch, that corner dies out too.
    if critical[len(betas) // 8] > bottom + 0.05 * (top - bottom):
        plot.note(0, 0.05, "persists", PERSISTS)
    plot.note(1, 0.95, "dies out", DIES)
    plot.dots(chain.beta, chain.beta_k, THIRD)
    return plot


def spectrum(chain: Chain) -> Plot:
    """Draw the growth rates of a chain's fastest modes: its leading eigenvalues.

    Parameters
    ----------
    chain
        The chain.

    Returns
    -------
    Plot
        A dot for each of up to 30 modes, coloured by whether it grows.
    """
    most = 30 if chain.N <= _LONG_CHAIN else 3
    rates = chain.eigenvalues(min(chain.N, most))
    ranks = np.arange(1, len(rates) + 1)
    grows = rates > 0

    reach = round_up(np.abs(rates).max())
    top = reach if rates[0] > reach / 3 else reach / 3
    xlim = _counting_axis(len(rates))
    xlabel = "modes, fastest first"
    plot = Plot(xlabel, "growth rate, λ", xlim, (-reach, top), whole_x=True)
    plot.line(xlim, 0, MUTED)
    plot.dots(ranks[grows], rates[grows], PERSISTS, size=6)
    plot.dots(ranks[~grows], rates[~grows], DIES, size=6)
    return plot


def profile(chain: Chain) -> Plot:
    """Draw each patch's share of the population in the long run.

    Parameters
    ----------
    chain
        The chain.

    Returns
    -------
    Plot
        The shares along the chain, with the odd patch marked.
    """
    shares = chain.shape()
    patches = np.arange(1, chain.N + 1)
    odd_share = shares[chain.k - 1]

    top = round_up(shares.max())
    xlim = _counting_axis(chain.N)
    plot = Plot("patch", "share of the population", xlim, (0, top), whole_x=True)
    plot.line(patches, shares, MUTED)
    if chain.N <= _MOST_DOTS:
        plot.dots(patches, shares, MUTED, size=5)
    plot.dots(chain.k, odd_share, THIRD)
    plot.label(chain.k, odd_share + 0.07 * top, "odd patch", THIRD)
    return plot


def view(**parameters: Unpack[Parameters]) -> View:
    """Draw one setting of the sliders.

    Parameters
    ----------
    **parameters
        The arguments of a ``Chain``.

    Returns
    -------
    View
        The plots of ``plane``, ``profile`` and ``spectrum``, with the ``verdict``.
    """
    chain = Chain(**parameters)
    return View([plane(chain), profile(chain), spectrum(chain)], verdict(chain))


def explorer(parameters: Mapping[str, float | str]) -> Explorer:
    """Put sliders over ``view``.

    Parameters
    ----------
    parameters
        The starting value of each argument of a ``Chain``, ``boundary`` included.

    Returns
    -------
    Explorer
        It shows itself as a cell's last value.
    """
    alt = (
        "Three plots: the chain as a dot on one side of the critical curve, "
        "each patch's share of the population, and the eigenvalues."
    )
    return Explorer(view, CONTROLS, parameters, alt)
