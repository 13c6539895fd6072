"""Notice coordinates that are not what their headings make them seem."""

from contextlib import suppress
from copy import copy

import numpy as np
from scipy.spatial.distance import pdist

from patchdyn.checks import Array
from patchdyn.landscape.distances import arc, on_globe
from patchdyn.tables.columns import Table

DEGREES = {"lon": (-180, 360), "lat": (-90, 90)}
_KM = {"km": 1, "m": 1e-3, "ft": 3.048e-4, "mi": 1.609}


def look_like_degrees(xy: Array) -> bool:
    """Whether finely written numbers, in the range of degrees, huddle far from 0.

    A local grid starts near its origin, so its points would seldom huddle by chance.
    """
    low, high = xy.min(axis=0), xy.max(axis=0)
    reach = np.abs(xy).max(axis=0)
    span, gap = (high - low).max(), np.hypot(*np.clip(0, low, high))
    fine = np.abs(10 * xy - np.round(10 * xy)).max() > 1e-6
    in_range = reach.min() <= 90 and low.min() >= -180 and high.max() <= 360
    return bool(
        fine
        and in_range
        and 0 < 0.75 * span < gap
        and (span / (span + gap)) ** (len(xy) - 1) < 0.005
    )


def doubt(table: Table, xy: Array, unit: str) -> str | None:
    """What may be amiss with planar ``xy``, one row of ``table`` each, if anything."""
    x, y = (table.header[table.used[role]] for role in "xy")
    compared = _km_in_a_unit(table, xy)
    if compared:
        (low, km, high), lon, lat = compared
        meant = [_KM[unit]] if unit in _KM else [1, 1e-3]
        if "x" in table.named or any(low / 1.1 < each < high * 1.1 for each in meant):
            return None
        size = f"{km:.3g} km" if km >= 1 else f"{1000 * km:.3g} m"
        return (
            f"distances come from {x!r} and {y!r}, but by {lon!r} and {lat!r} one unit "
            f"of {x!r} is about {size}. Give lon={lon!r}, lat={lat!r} for distances in "
            f"km, or x={x!r}, y={y!r} to keep that unit"
        )
    xy = xy[~np.isnan(xy).any(axis=1)]
    if unit in _KM or not len(xy) or not look_like_degrees(xy):
        return None
    lon, lat = (x, y) if np.abs(xy[:, 1]).max() <= 90 else (y, x)
    return (
        f"{x!r} and {y!r} are read as planar, but look like degrees. If they are, give "
        f"lon={lon!r}, lat={lat!r}; if not, put their unit in the headings, as 'x (km)'"
    )


def _km_in_a_unit(table: Table, xy: Array) -> tuple[Array, str, str] | None:
    """Its quartiles over distant pairs, by the table's degrees, and their headings."""
    table = copy(table)
    table.used = {}
    with suppress(ValueError):
        for role in DEGREES:
            table.use(role, first=True)
        both = np.c_[xy, table.numbers(DEGREES)]
        both = both[~np.isnan(both).any(axis=1)]
        both = both[:: 1 + len(both) // 300]
        flat, real = pdist(both[:, :2]), arc(pdist(on_globe(both[:, 2:])))
        if flat.any():
            far = flat >= np.median(flat[flat > 0])
            quartiles = np.quantile(real[far] / flat[far], [0.25, 0.5, 0.75])
            lon, lat = (table.header[i] for i in table.used.values())
            return (quartiles, lon, lat) if quartiles[1] else None
    return None
