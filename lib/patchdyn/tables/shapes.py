"""Stage 3 for GIS shapes: their centres, areas and gaps. It needs the gis extra.

Shapes in degrees are measured on maps centred on the landscape: areas on Lambert's
equal-area map, and the gaps between edges on a stereographic one, which keeps angles.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
import pyproj
import shapely

from patchdyn.checks import Array, Indices
from patchdyn.landscape.distances import Distances, Points, on_globe
from patchdyn.landscape.outlines import Outlines
from patchdyn.tables.cells import Features, Shapes
from patchdyn.tables.coordinates import look_like_degrees

_NO_CRS = 'LOCAL_CS["none",UNIT["metre",1]]'
_SHORT_UNITS = {"metre": "m", "kilometre": "km", "foot": "ft", "US survey foot": "ft"}
# The greatest longitude and latitude, with room for an export's rounding.
_MOST_DEGREES = (360.01, 90.01)
# Local projections stretch lengths by well under this; web maps do by far more.
_MOST_STRETCH = 0.05
# An overlap below this part of the smaller patch is a sliver left by digitising.
_LEAST_OVERLAP = 0.01


class _Located(NamedTuple):
    """Shapes in a known unit. ``middle`` is their (lon, lat) if they are in degrees."""

    shapes: Shapes
    unit: str
    middle: Array | None = None
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Geometry:
    """What the shapes of a layer say about its patches.

    Attributes
    ----------
    shapes
        The shapes, in degrees if the layer is geographic.
    xy
        Each shape's centre; NaN where there is no shape.
    area
        Each polygon's area, NaN likewise; None for a layer of points.
    unit
        The unit of distances; empty if it is unknown.
    middle
        The longitude and latitude of the whole, if the layer is geographic.
    notes
        What the user should hear of.
    """

    shapes: Shapes
    xy: Array
    area: Array | None
    unit: str
    middle: Array | None
    notes: tuple[str, ...]


def measure(path: str, features: Features, crs: object) -> Geometry:
    """Measure a layer of polygons or of points. ``crs`` replaces the layer's own."""
    shapes = _without_empties(features.shapes)
    are_polygons = _are_polygons(path, shapes)
    shapes, unit, middle, notes = _locate(path, shapes, crs or features.crs)
    if not are_polygons:
        return Geometry(shapes, _centres(shapes), None, unit, middle, notes)

    flat = shapes if middle is None else _project(shapes, _map("laea", middle))
    valid = _mended(flat)
    xy = _centres(valid)
    if middle is not None:
        x, y = xy.T
        xy = np.column_stack(_map("laea", middle)(x, y, inverse=True))
        xy[~np.isfinite(xy)] = np.nan
    notes = (*notes, *_notes_on_invalid(flat), *_notes_on_overlaps(valid))
    return Geometry(shapes, xy, shapely.area(valid), unit, middle, notes)


def gaps(geometry: Geometry, kept: Indices, between: str) -> Distances | None:
    """The distances among the polygons kept; None if their planar centres serve."""
    middle = geometry.middle
    if between == "edges":
        shapes = geometry.shapes[kept]
        if middle is not None:
            shapes = _project(shapes, _map("stere", middle))
        return Outlines(_mended(shapes), middle is not None)
    if middle is None:
        return None
    to_space = pyproj.Transformer.from_pipeline("+proj=cart +ellps=WGS84")
    lon, lat = geometry.xy[kept].T
    metres = np.column_stack(to_space.transform(lon, lat, np.zeros_like(lon)))
    return Points(metres / 1000)


def _are_polygons(path: str, shapes: Shapes) -> bool:
    """True for polygons, and False for single points. Anything else is refused."""
    present = shapes[~shapely.is_missing(shapes)]
    dimensions = set(shapely.get_dimensions(present).tolist())
    if dimensions == {2}:
        return True
    if dimensions == {0} and shapely.get_num_coordinates(present).max() == 1:
        return False
    found = sorted({shape.geom_type for shape in present}) or "no shapes"
    raise ValueError(f"{path} must hold either polygons or single points, got {found}")


def _locate(path: str, shapes: Shapes, code: object) -> _Located:
    """Settle the shapes' unit by their coordinate reference system (CRS)."""
    try:
        crs = pyproj.CRS.from_user_input(code or _NO_CRS)
    except pyproj.exceptions.CRSError:
        raise ValueError(f"crs must be a code like 'EPSG:4326', got {code!r}") from None
    corners = shapely.get_coordinates(shapes)
    axis = crs.axis_info[0]
    if crs.is_projected:
        unit = _SHORT_UNITS.get(axis.unit_name, axis.unit_name)
        return _Located(shapes, unit, notes=_notes_on_stretch(crs, corners))

    problem = "no CRS"
    # A GeoPackage with no CRS states an "undefined" geographic one.
    if crs.is_geographic and "undefined" not in crs.name.lower():
        to_degrees = np.degrees(axis.unit_conversion_factor)
        if (to_degrees * np.abs(corners) <= _MOST_DEGREES).all():
            in_degrees = shapely.transform(shapes, lambda xy: to_degrees * xy)
            return _Located(in_degrees, "km", _middle(to_degrees * corners))
        problem = "a CRS in degrees, yet numbers too large for degrees"
    if look_like_degrees(corners):
        raise ValueError(
            f"{path} has no CRS, and its coordinates look like degrees. "
            "Give crs='EPSG:4326' if they are, or else the code of their projection"
        )
    note = f"it has {problem}, so it is read as planar. Name one with crs="
    return _Located(shapes, "", notes=(note,))


def _middle(degrees: Array) -> Array:
    """The mean of points on the globe, which is right across the date line too."""
    x, y, z = on_globe(degrees).mean(axis=0)
    return np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])


def _map(projection: Literal["laea", "stere"], middle: Array) -> pyproj.Proj:
    """A map in km, centred on a longitude and latitude."""
    lon, lat = middle
    return pyproj.Proj(proj=projection, lon_0=lon, lat_0=lat, ellps="WGS84", units="km")


def _project(shapes: Shapes, onto: pyproj.Proj) -> Shapes:
    """Shapes in degrees, drawn on a map."""
    return shapely.transform(shapes, onto, interleaved=False)


def _centres(shapes: Shapes) -> Array:
    """Each shape's centroid."""
    centres = shapely.centroid(shapes)
    return np.column_stack([shapely.get_x(centres), shapely.get_y(centres)])


def _without_empties(shapes: Shapes) -> Shapes:
    """A copy with None in place of each empty shape."""
    shapes = shapes.copy()
    shapes[shapely.is_empty(shapes)] = None
    return shapes


def _mended(shapes: Shapes) -> Shapes:
    """Valid polygons or multipolygons; None where nothing with an area is left."""
    mixed = shapely.get_type_id(shapes) == shapely.GeometryType.GEOMETRYCOLLECTION
    faulty = mixed | ~shapely.is_valid(shapes)
    valid = shapely.make_valid(shapes[faulty], method="structure", keep_collapsed=False)
    shapes = shapes.copy()
    # A buffer of zero drops the points and lines of a collection.
    shapes[faulty] = shapely.buffer(valid, 0)
    return _without_empties(shapes)


def _notes_on_stretch(crs: pyproj.CRS, corners: Array) -> tuple[str, ...]:
    """A note if a projection distorts lengths where the patches lie."""
    projection = pyproj.Proj(crs)
    x, y = corners.mean(axis=0)
    factors = projection.get_factors(*projection(x, y, inverse=True))
    extremes = (factors.tissot_semimajor, factors.tissot_semiminor)
    stretch = max(extremes, key=lambda factor: abs(factor - 1))
    if not _MOST_STRETCH < abs(stretch - 1) < np.inf:
        return ()
    return (
        f"its CRS, {crs.name}, makes lengths here {stretch:.2f} times their true size. "
        "Export it in a local projection, or in degrees",
    )


def _notes_on_invalid(shapes: Shapes) -> tuple[str, ...]:
    """A note if some polygons are invalid, as when an outline crosses itself."""
    invalid = np.flatnonzero(~shapely.is_valid(shapes) & ~shapely.is_missing(shapes))
    if len(invalid) == 0:
        return ()
    reason = shapely.is_valid_reason(shapes[invalid[0]]).partition("[")[0].lower()
    return (
        f"mended {len(invalid):,} invalid polygons; the first is in row "
        f"{invalid[0] + 1} ({reason})",
    )


def _notes_on_overlaps(shapes: Shapes) -> tuple[str, ...]:
    """A note if some polygons overlap."""
    touching = shapely.STRtree(shapes).query(shapes, "intersects")
    first, second = touching[:, touching[0] < touching[1]]
    shared = shapely.area(shapely.intersection(shapes[first], shapes[second]))
    smaller = np.minimum(shapely.area(shapes[first]), shapely.area(shapes[second]))
    overlaps = np.flatnonzero(shared > _LEAST_OVERLAP * smaller)
    if len(overlaps) == 0:
        return ()
    pair = overlaps[0]
    return (
        f"{len(overlaps):,} pairs of polygons overlap, and what they share counts "
        f"twice; the first are rows {first[pair] + 1} and {second[pair] + 1}",
    )
