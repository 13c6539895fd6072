"""Stage 3 for coordinates: which columns hold them, and whether they mislead."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import pdist

from patchdyn.checks import Array
from patchdyn.landscape.distances import arc, on_globe
from patchdyn.tables.columns import ANY, Limits, Quantity, numbers
from patchdyn.tables.headings import short_length
from patchdyn.tables.table import Column, Table

# Longitudes run from −180 to 180 in some files, and from 0 to 360 in others.
LONGITUDE = Limits(-180, 360)
LATITUDE = Limits(-90, 90)

_PLANAR = ("x", "y")
_SPHERICAL = ("lon", "lat")
_KM_IN = {"km": 1, "m": 1e-3, "ft": 3.048e-4, "mi": 1.609}
# A map projection and rounded degrees may each be off by a few percent.
_SCALE_TOLERANCE = 1.1
# So many patches give the scale well enough, and their pairs are quick to measure.
_SAMPLE_SIZE = 300
# Points on a local grid may be taken for degrees this often, by chance.
_FALSE_ALARM = 0.005
# Points huddle if the gap from the origin to them is over this part of their span.
_LEAST_GAP = 0.75


class Axes(NamedTuple):
    """A table's two columns of coordinates, their roles, and whether in degrees."""

    roles: tuple[str, str]
    x: Column
    y: Column
    geographic: bool

    def quantities(self) -> dict[str, Quantity]:
        """The two columns by role, with the limits of their numbers."""
        across, up = (LONGITUDE, LATITUDE) if self.geographic else (ANY, ANY)
        return {
            self.roles[0]: Quantity(self.x, across),
            self.roles[1]: Quantity(self.y, up),
        }


class _Scale(NamedTuple):
    """Quartiles of the km in one unit of x, and the headings of the degrees used."""

    low: float
    median: float
    high: float
    lon: str
    lat: str


def find_axes(table: Table) -> Axes | None:
    """The coordinates of a table of patches; None if it has none."""
    roles = _roles_of_axes(table)
    if roles is None:
        return None
    x = table.column(roles[0])
    y = table.column(roles[1])
    lengths = {short_length(x.unit), short_length(y.unit)} - {""}
    if len(lengths) > 1:
        raise ValueError(
            f"{table.path} must give x and y in one unit, got {[x.unit, y.unit]}"
        )
    geographic = roles == _SPHERICAL or bool(re.search("deg|°|^dd$", x.unit))
    return Axes(roles, x, y, geographic)


def doubts(axes: Axes, xy: Array, decimal: str | None) -> list[str]:
    """A note if planar coordinates seem to be in another unit than is supposed."""
    if axes.geographic:
        return []
    unit = short_length(axes.x.unit)
    scale = _scale_by_degrees(axes.x.table, xy, decimal)
    if scale is not None:
        return _doubts_of_scale(axes, unit, scale)
    xy = _complete_rows(xy)
    if unit or len(xy) == 0 or not look_like_degrees(xy):
        return []
    x = axes.x.heading
    y = axes.y.heading
    lon, lat = (x, y) if np.abs(xy[:, 1]).max() <= LATITUDE.high else (y, x)
    return [
        f"{x!r} and {y!r} are read as planar, but look like degrees. If they are, give "
        f"lon={lon!r}, lat={lat!r}; if not, put their unit in the headings, as 'x (km)'"
    ]


def look_like_degrees(xy: Array) -> bool:
    """Whether finely written numbers, in the range of degrees, huddle far from 0.

    A local grid starts near its origin, so its points would seldom huddle by chance.
    """
    low = xy.min(axis=0)
    high = xy.max(axis=0)
    one_could_be_latitude = np.abs(xy).max(axis=0).min() <= LATITUDE.high
    in_range = low.min() >= LONGITUDE.low and high.max() <= LONGITUDE.high
    # A tenth of a degree is 11 km, so patches in degrees need finer figures than that.
    finer_than_tenths = not np.allclose(10 * xy, np.round(10 * xy), rtol=0, atol=1e-6)
    if not (one_could_be_latitude and in_range and finer_than_tenths):
        return False
    span = (high - low).max()
    gap = np.hypot(*np.clip(0, low, high))
    if not 0 < _LEAST_GAP * span < gap:
        return False
    # Were the points spread evenly from the origin to the farthest one, each of the
    # others would fall within the span with the chance span / (span + gap).
    chance_of_huddling = (span / (span + gap)) ** (len(xy) - 1)
    return bool(chance_of_huddling < _FALSE_ALARM)


def _roles_of_axes(table: Table) -> tuple[str, str] | None:
    """The pair that is named; else one with usual headings; else one that fits."""
    pairs = (_PLANAR, _SPHERICAL)
    named = [pair for pair in pairs if table.roles.named.keys() & pair]
    usual = [pair for pair in pairs if all(map(table.has_usual, pair))]
    fitting = [pair for pair in pairs if all(map(table.has, pair))]
    return next(iter(named + usual + fitting), None)


def _doubts_of_scale(axes: Axes, unit: str, scale: _Scale) -> list[str]:
    """A note if the degrees show x to be neither in its stated unit, nor m or km."""
    supposed = [_KM_IN[unit]] if unit else [_KM_IN["km"], _KM_IN["m"]]
    low = scale.low / _SCALE_TOLERANCE
    high = scale.high * _SCALE_TOLERANCE
    if "x" in axes.x.table.roles.named or any(low < km < high for km in supposed):
        return []
    km = scale.median
    size = f"{km:.3g} km" if km >= 1 else f"{1000 * km:.3g} m"
    x = axes.x.heading
    y = axes.y.heading
    return [
        f"distances come from {x!r} and {y!r}, but by {scale.lon!r} and {scale.lat!r} "
        f"one unit of {x!r} is about {size}. Give lon={scale.lon!r}, lat={scale.lat!r} "
        f"for distances in km, or x={x!r}, y={y!r} to keep that unit"
    ]


def _scale_by_degrees(table: Table, xy: Array, decimal: str | None) -> _Scale | None:
    """The scale of ``xy``, if the table also has usable longitudes and latitudes."""
    try:
        lon = table.column("lon", likeliest=True)
        lat = table.column("lat", likeliest=True)
        degrees = numbers([Quantity(lon, LONGITUDE), Quantity(lat, LATITUDE)], decimal)
    except ValueError:
        return None
    both = _complete_rows(np.hstack([xy, degrees]))
    sample = both[:: 1 + len(both) // _SAMPLE_SIZE]
    planar = pdist(sample[:, :2])
    if not planar.any():
        return None
    km = arc(pdist(on_globe(sample[:, 2:])))
    # Rounding of the degrees matters least between patches that are far apart.
    far = planar >= np.median(planar[planar > 0])
    low, median, high = np.quantile(km[far] / planar[far], [0.25, 0.5, 0.75])
    return _Scale(low, median, high, lon.heading, lat.heading) if median else None


def _complete_rows(values: Array) -> Array:
    """The rows that have no NaN."""
    return values[~np.isnan(values).any(axis=1)]
