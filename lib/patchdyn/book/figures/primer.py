"""The primer's figure."""

from __future__ import annotations

from collections.abc import Mapping

from matplotlib.axes import Axes

from patchdyn.book import style
from patchdyn.book.style import DIES, PERSISTS, label
from patchdyn.checks import Array


def releases(times: Array, totals: Mapping[float, Array]) -> Axes:
    """Draw the total population over time, for several rates of emigration.

    A curve is labelled "persists" if it ends above its start, and "dies out" if not.

    Parameters
    ----------
    times
        The times since the release, rising.
    totals
        For each emigration rate P, the total population at each of ``times``. The
        totals must be above 0, since the axis is logarithmic.

    Returns
    -------
    Axes
        The panel.
    """
    ax = style.panel("time", "total population", yscale="log")
    for emigration, total in totals.items():
        if total[-1] > total[0]:
            fate, color = "persists", PERSISTS
            height = total[-1] / 6
        else:
            fate, color = "dies out", DIES
            height = total[len(total) // 2]
        ax.plot(times, total, color=color)
        label(ax, times[-1], height, f"P = {emigration:g}: {fate}", color, ha="right")
    return ax
