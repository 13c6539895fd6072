"""The figures of the landscape chapter: which patches matter most."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from scipy import sparse

from patchdyn import Landscape, Network
from patchdyn.book import style
from patchdyn.book.style import DIES, INK, MUTED, PERSISTS, SECOND, THIRD, label
from patchdyn.checks import Array

# Classes of patch, most important first: the least share of the capacity that a
# patch of the class accounts for, and its colour.
CLASSES = ((0.02, SECOND), (0.002, THIRD), (0, MUTED))


def colours(losses: Array) -> list[str]:
    """The colour of each patch's class of importance, from ``CLASSES``.

    Parameters
    ----------
    losses
        The share of the capacity that is lost with each patch, from 0 to 1.

    Returns
    -------
    list of str
        A colour for each patch.
    """
    return [_colour(loss) for loss in losses]


def _colour(loss: float) -> str:
    """The colour of the first class whose least share this loss reaches."""
    for least, colour in CLASSES:
        if loss >= least:
            return colour
    raise ValueError(f"a loss must be a share of 0 or more, got {loss}")


def loss_map(land: Landscape, shares: Array, title: str) -> Axes:
    """Draw a map of the patches, each sized and coloured by its importance.

    Parameters
    ----------
    land
        The patches, with coordinates in kilometres.
    shares
        Each patch's share of the capacity, from 0 to 1. The largest is labelled.
    title
        The words above the panel.

    Returns
    -------
    Axes
        The map, with a key to ``CLASSES`` along its top.
    """
    east, north = np.asarray(land.xy).T
    ax = style.panel("east (km)", "north (km)", aspect="equal", title=title)
    ax.scatter(east, north, s=8 + 900 * shares, c=colours(shares), lw=0)

    top = int(np.argmax(shares))
    name = f"{land.names[top]}: {shares[top]:.0%}"
    label(ax, east[top] + 3.5, north[top] - 3.2, name, SECOND, backed=True)
    for across, (least, color) in zip((0.02, 0.33, 0.7), CLASSES, strict=True):
        words = f"● ≥ {100 * least:g}%" if least > 0 else "● less"
        style.note(ax, across, 0.97, words, color, "left")
    ax.set_ylim(top=north.max() + 2.5)  # Leave room for the key.
    return ax


def stand_in(estimates: Array, losses: Array, cap: float) -> Axes:
    """Draw each patch's exact loss against the usual estimate of it.

    Parameters
    ----------
    estimates
        The square of each patch's entry in the leading eigenvector, of length 1.
    losses
        The share of the capacity that is lost with each patch.
    cap
        The share that no loss can exceed, because another cluster then takes over.

    Returns
    -------
    Axes
        A dot for each patch, with the diagonal on which an exact estimate would lie.
    """
    top = 1.1 * estimates.max()
    ax = style.panel("squared eigenvector entry", "share of capacity lost")
    ax.plot([0, top], [0, top], ":", color=MUTED)
    ax.axhline(cap, color=THIRD, lw=1)
    style.dots(ax, estimates, losses, SECOND, size=5)
    label(ax, 0.6 * top, cap + 0.05 * top, "the other cluster takes over", THIRD)
    label(ax, 0.42 * top, 0.66 * top, "if it were exact", MUTED)
    return ax


def occupancy(ratios: Array, shares: Array) -> Axes:
    """Draw the occupancy at which a species rests, against how demanding it is.

    Parameters
    ----------
    ratios
        Each species' extinction rate over its colonisation rate, e/c, divided by the
        landscape's capacity. A species persists if this is below 1.
    shares
        The mean occupancy at which each species' simulation ends.

    Returns
    -------
    Axes
        The curve, with an upright line at the threshold.
    """
    ax = style.panel("extinction over colonisation, e/c, ÷ capacity", "mean occupancy")
    ax.axvline(1, color=MUTED, lw=0.8)
    ax.plot(ratios, shares, "o-", color=INK, ms=4)
    height = 0.7 * shares.max()
    label(ax, 0.7, height, "persists", PERSISTS)
    label(ax, 1.2, height, "dies out", DIES)
    return ax


def river(network: Network, values: Array) -> Axes:
    """Draw the book's river, with a number beside each reach.

    An arrow shows where more than half of a reach's emigrants go: downstream.

    Parameters
    ----------
    network
        The reaches. The frame fits the coordinates of the book's river.
    values
        A number for each reach. The least is picked out in colour.

    Returns
    -------
    Axes
        The map.
    """
    ax = style.sketch((-1.5, 15.5), (-1, 10.5))
    links = sparse.coo_array(network.shares)
    downstream = links.data > 0.5
    xy = np.asarray(network.xy)
    sources = xy[links.col[downstream]]
    targets = xy[links.row[downstream]]
    for source, target in zip(sources, targets, strict=True):
        gap = 0.35 * (target - source) / np.linalg.norm(target - source)
        style.arrow(ax, source + gap, target - gap, MUTED)

    for (x, y), name, value in zip(xy, network.names, values, strict=True):
        color = PERSISTS if value == values.min() else INK
        style.dots(ax, x, y, color)
        text = f"{name}\n{value:.2f}"
        if y > 5.2 or x > 10:  # Here the river runs below its labels.
            label(ax, x + 0.9, y + 1.05, text, color, size=9.5)
        else:
            label(ax, x + 0.3, y - 1.1, text, color, size=9.5)
    return ax
