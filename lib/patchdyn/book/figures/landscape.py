"""The figures of the landscape chapter."""

import numpy as np
from matplotlib.axes import Axes
from scipy import sparse

from patchdyn import Landscape, Network
from patchdyn.book import style
from patchdyn.book.style import DIES, INK, MUTED, PERSISTS, SECOND, THIRD, label
from patchdyn.checks import Array

# A patch takes the colour of the first share that its loss reaches.
CLASSES = ((0.02, SECOND), (0.002, THIRD), (0, MUTED))


def colours(losses: Array) -> list[str]:
    return [next(c for least, c in CLASSES if x >= least) for x in losses]


def loss_map(land: Landscape, shares: Array, title: str) -> Axes:
    """The patches, sized and coloured by their share."""
    ax = style.panel("east (km)", "north (km)", aspect="equal", title=title)
    ax.scatter(land.xy[:, 0], land.xy[:, 1], 8 + 900 * shares, colours(shares), lw=0)
    top = int(np.argmax(shares))
    x, y = land.xy[top]
    label(
        ax,
        x + 3.5,
        y - 3.2,
        f"{land.names[top]}: {shares[top]:.0%}",
        SECOND,
        backed=True,
    )
    for across, (least, color) in zip((0.02, 0.33, 0.7), CLASSES, strict=True):
        text = f"● ≥ {100 * least:g}%" if least else "● less"
        style.note(ax, across, 0.97, text, color, "left")
    ax.set_ylim(top=land.xy[:, 1].max() + 2.5)
    return ax


def stand_in(estimates: Array, losses: Array, cap: float) -> Axes:
    """The exact losses against the squared eigenvector."""
    ax = style.panel("squared eigenvector entry", "share of capacity lost")
    top = 1.1 * estimates.max()
    ax.plot([0, top], [0, top], ":", color=MUTED)
    ax.axhline(cap, color=THIRD, lw=1)
    style.dots(ax, estimates, losses, SECOND, size=5)
    label(ax, 0.6 * top, cap + 0.05 * top, "the other cluster takes over", THIRD)
    label(ax, 0.42 * top, 0.66 * top, "if it were exact", MUTED)
    return ax


def occupancy(ratios: Array, shares: Array) -> Axes:
    """Where the simulated occupancy ends, against the species' e/c."""
    ax = style.panel("extinction over colonisation, e/c, ÷ capacity", "mean occupancy")
    ax.axvline(1, color=MUTED, lw=0.8)
    ax.plot(ratios, shares, "o-", color=INK, ms=4)
    label(ax, 0.7, 0.7 * shares.max(), "persists", PERSISTS)
    label(ax, 1.2, 0.7 * shares.max(), "dies out", DIES)
    return ax


def river(network: Network, values: Array) -> Axes:
    """The reaches and their links, each labelled with a value."""
    ax = style.sketch((-1.5, 15.5), (-1, 10.5))
    links = sparse.coo_array(network.shares)
    for to, start in zip(
        *(each[links.data > 0.5] for each in links.coords), strict=True
    ):
        step = network.xy[to] - network.xy[start]
        step *= 0.35 / np.hypot(*step)
        style.arrow(ax, network.xy[start] + step, network.xy[to] - step, MUTED)
    for (x, y), name, value in zip(network.xy, network.names, values, strict=True):
        color = PERSISTS if value == values.min() else INK
        style.dots(ax, x, y, color)
        above = y > 5.2 or x > 10
        text = f"{name}\n{value:.2f}"
        label(
            ax,
            x + (0.9 if above else 0.3),
            y + (1.05 if above else -1.1),
            text,
            color,
            size=9.5,
        )
    return ax
