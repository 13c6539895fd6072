"""The primer's figure."""

from collections.abc import Mapping

from matplotlib.axes import Axes

from patchdyn.book import style
from patchdyn.checks import Array


def releases(times: Array, totals: Mapping[float, Array]) -> Axes:
    """The total population over time, for each rate of emigration."""
    ax = style.panel("time", "total population", yscale="log")
    for leaving, total in totals.items():
        grows = total[-1] > total[0]
        color = style.PERSISTS if grows else style.DIES
        ax.plot(times, total, color=color)
        text = f"P = {leaving:g}: {'persists' if grows else 'dies out'}"
        height = total[-1] / 6 if grows else total[len(total) // 2]
        style.label(ax, times[-1], height, text, color, ha="right")
    return ax
