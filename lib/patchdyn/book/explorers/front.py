"""The front page's picture: one good patch in a row of poor ones."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.linalg import expm

from patchdyn.book.explorer import Explorer, Slider
from patchdyn.book.plot import Plot, View, fate
from patchdyn.book.style import DIES, MUTED, PERSISTS, THIRD
from patchdyn.seno1988 import Chain

N = 9  # patches
TIMES = np.linspace(0, 20, 9)

_PATCHES = range(1, N + 1)
_PATCH_AXIS = (0.3, N + 0.7)
# In points: the diameter of the disc for a population at its starting size.
_STARTING_DIAMETER = 7.5


def view(k: int, R_k: float) -> View:
    """Draw Seno's chain with its good patch in one place.

    Parameters
    ----------
    k
        The good patch's position, from 1 to `N`.
    R_k
        The growth rate there, per unit of time. Elsewhere it is 0.9.

    Returns
    -------
    View
        The patches' populations over time, and the growth rate for each position.
    """
    chain = Chain(N, k, R=0.9, P=2, S=0.5, R_k=R_k, P_k=2, S_k=0.5)
    rate = chain.growth_rate()
    plots = [_populations(chain, PERSISTS if rate > 0 else DIES), _positions(chain)]
    return View(plots, f"The population {fate(rate)}: its growth rate is {rate:+.3f}.")


def _populations(chain: Chain, color: str) -> Plot:
    """A row of discs for each time, going down. A disc's area is a population."""
    latest = 21.5
    plot = Plot("patch", "time", _PATCH_AXIS, (latest, -3.5), whole_x=True)
    plot.between([chain.k - 0.5, chain.k + 0.5], latest, -1.4, THIRD)
    plot.label(chain.k, -2.6, "good patch", THIRD)
    for time in TIMES:
        populations = expm(time * chain.matrix()) @ np.ones(N)
        for patch, population in zip(_PATCHES, populations, strict=True):
            diameter = round(_STARTING_DIAMETER * np.sqrt(population), 1)
            plot.dots(patch, time, color, size=diameter)
    return plot


def _positions(chain: Chain) -> Plot:
    """The chain's growth rate with the good patch in each position."""
    rates = [replace(chain, k=k).growth_rate() for k in _PATCHES]
    plot = Plot(
        "where the good patch is",
        "growth rate",
        _PATCH_AXIS,
        (-0.15, 0.1),
        whole_x=True,
    )
    plot.between(plot.xlim, 0, 1, PERSISTS)
    plot.between(plot.xlim, -1, 0, DIES)
    plot.line(_PATCHES, rates, MUTED)
    plot.dots(_PATCHES, rates, MUTED, size=5)
    plot.dots(chain.k, rates[chain.k - 1], THIRD, size=11)
    plot.note(0, 0.95, "persists", PERSISTS)
    plot.note(0.5, 0.05, "dies out", DIES)
    return plot


def explorer() -> Explorer:
    """The front page's live figure.

    Returns
    -------
    Explorer
        It has sliders for the good patch's position and its growth rate.
    """
    growth_rates = [1, 1.1, 1.2, 1.3, 1.4, 1.45]
    controls = (
        Slider("k", "where the good patch is", 1, N, 1, page=_PATCHES),
        Slider("R_k", "its growth rate", 1, 1.5, 0.05, page=growth_rates),
    )
    alt = (
        "Rows of discs show nine patches' populations swelling or fading over time. "
        "Beside them, the growth rate is highest when the good patch is in the middle."
    )
    return Explorer(view, controls, {"k": 5, "R_k": 1.5}, alt)
