"""Read a layer of polygons or points. It needs the ``gis`` extra."""

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyogrio
import pyproj
import shapely
from pyogrio.errors import DataLayerError, DataSourceError

from patchdyn.checks import Array
from patchdyn.landscape.distances import Distances, Points, on_globe
from patchdyn.landscape.outlines import Outlines
from patchdyn.tables.columns import Table
from patchdyn.tables.coordinates import look_like_degrees
from patchdyn.tables.sheets import Cell, Sheet

_NO_CRS = 'LOCAL_CS["none",UNIT["metre",1]]'
_SHORT = {"metre": "m", "kilometre": "km", "foot": "ft", "US survey foot": "ft"}


class Layer:
    """One layer: its fields as a ``table``, and each feature's ``xy`` and ``area``.

    Both are NaN for a feature with no geometry, and ``area`` is None for points.
    """

    def __init__(
        self,
        path: Path,
        sources: Sequence[str],
        roles: Mapping[str, Sequence[str]],
        named: Mapping[str, str | None],
        layer: str | None,
        crs: Any,
        decimal: str | None,
        encoding: str | None,
        keyed: bool,
    ) -> None:
        try:
            source, layer = _choose(path, sources, layer)
            with warnings.catch_warnings(action="ignore"):
                meta, ids, shapes, fields = pyogrio.raw.read(
                    source, layer, encoding, force_2d=True, return_fids=True
                )
            shapes = shapely.from_wkb(shapes, on_invalid="fix")
        except (DataSourceError, DataLayerError, LookupError, UnicodeError) as error:
            raise ValueError(
                f"{path} must be a whole GIS file (a shapefile needs its .shx and "
                f".dbf beside it), but cannot be read: {error}"
            ) from None
        columns = dict(zip(meta["fields"], map(_cells, fields), strict=True))
        if keyed or named["name"] or (np.diff(ids) != 1).any():
            columns["feature number"] = ids.tolist()
        self.table = _table(path, layer, len(ids), columns, roles, named, decimal)

        shapes[shapely.is_empty(shapes)] = None
        kinds = set(shapely.get_dimensions(shapes).tolist()) - {-1}
        if kinds not in ({0}, {2}) or shapely.get_num_coordinates(
            shapes
        ).max() > 1 > max(kinds):
            found = (
                sorted({x.geom_type for x in shapes if x is not None}) or "no shapes"
            )
            raise ValueError(
                f"{path} must hold either polygons or single points, got {found}"
            )
        self._locate(shapes, crs, meta["crs"])
        self.xy = _centres(self.shapes)
        self.area: Any = None
        if kinds == {2}:
            self._measure()

    def distances(self, kept: Any, between: str) -> Distances | None:
        """Among the features ``kept``; None where ``xy`` itself serves."""
        if self.area is None or (between == "centres" and not self.geographic):
            return None
        if between == "edges":
            flat = self.shapes[kept]
            flat = self._onto("stere", flat) if self.geographic else flat
            return Outlines(_mended(flat), self.geographic)
        to_space = pyproj.Transformer.from_pipeline("+proj=cart +ellps=WGS84")
        lon, lat = self.xy[kept].T
        return Points(np.column_stack(to_space.transform(lon, lat, 0 * lon)) / 1000)

    def _locate(self, shapes: np.ndarray, asked: Any, stated: Any) -> None:
        """Settle the unit, and put geographic shapes in degrees."""
        try:
            crs = pyproj.CRS.from_user_input(asked or stated or _NO_CRS)
        except pyproj.exceptions.CRSError:
            raise ValueError(
                f"crs must be a code like 'EPSG:4326', got {asked or stated!r}"
            ) from None
        corners, notes = shapely.get_coordinates(shapes), self.table.notes
        axis = crs.axis_info[0]
        self.geographic = crs.is_geographic and "undefined" not in crs.name.lower()
        self.shapes, self.unit = shapes, _SHORT.get(axis.unit_name, axis.unit_name)
        lack = None if self.geographic or crs.is_projected else "no CRS"
        if self.geographic:
            degrees = np.degrees(axis.unit_conversion_factor)
            if (degrees * np.abs(corners) <= [360.01, 90.01]).all():
                self.shapes = shapely.transform(shapes, lambda xy: degrees * xy)
                x, y, z = on_globe(degrees * corners).mean(axis=0)
                self._middle = np.degrees(np.arctan2([y, z], [x, np.hypot(x, y)]))
                self.unit = "km"
                return
            self.geographic = False
            lack = "a CRS in degrees, yet numbers too large for degrees"
        if lack and look_like_degrees(corners):
            raise ValueError(
                f"{self.table.path} has no CRS, and its coordinates look like degrees. "
                "Give crs='EPSG:4326' if they are, or else the code of their projection"
            )
        if lack:
            self.unit = ""
            notes.append(f"it has {lack}, so it is read as planar. Name one with crs=")
            return
        projection: Any = pyproj.Proj(crs)
        there = projection.get_factors(*projection(*corners.mean(axis=0), inverse=True))
        stretch = max(
            there.tissot_semimajor, there.tissot_semiminor, key=lambda x: abs(x - 1)
        )
        if 0.05 < abs(stretch - 1) < np.inf:
            notes.append(
                f"its CRS, {crs.name}, makes lengths here {stretch:.2f} times their "
                "true size. Export it in a local projection, or in degrees"
            )

    def _onto(self, projection: str, shapes: np.ndarray) -> np.ndarray:
        return shapely.transform(shapes, self._map(projection), interleaved=False)

    def _map(self, projection: str) -> Any:
        lon, lat = self._middle
        return pyproj.Proj(
            proj=projection, lon_0=lon, lat_0=lat, ellps="WGS84", units="km"
        )

    def _measure(self) -> None:
        """Find the polygons' areas and centres, on an equal-area map if in degrees."""
        flat = self._onto("laea", self.shapes) if self.geographic else self.shapes
        broken = np.flatnonzero(~shapely.is_valid(flat) & ~shapely.is_missing(flat))
        if len(broken):
            reason = shapely.is_valid_reason(flat[broken[0]]).split("[")[0].lower()
            self.table.notes.append(
                f"mended {len(broken):,} invalid polygons; the first is in row "
                f"{broken[0] + 1} ({reason})"
            )
        flat = _mended(flat)
        self.xy, self.area = _centres(flat), shapely.area(flat)
        if self.geographic:
            self.xy = np.column_stack(self._map("laea")(*self.xy.T, inverse=True))
            self.xy[~np.isfinite(self.xy)] = np.nan

        i, j = shapely.STRtree(flat).query(flat, "intersects")
        i, j = i[i < j], j[i < j]
        shared = shapely.area(shapely.intersection(flat[i], flat[j]))
        twice = np.flatnonzero(shared > 0.01 * np.minimum(self.area[i], self.area[j]))
        if len(twice):
            self.table.notes.append(
                f"{len(twice):,} pairs of polygons overlap, and what they share counts "
                f"twice; the first are rows {i[twice[0]] + 1} and {j[twice[0]] + 1}"
            )


def _choose(path: Path, sources: Sequence[str], layer: str | None) -> tuple[str, str]:
    found = [
        (source, str(name))
        for source in sources
        for name, kind in pyogrio.list_layers(source)
        if kind is not None
    ]
    chosen = [pair for pair in found if layer in (None, pair[1])]
    if len(chosen) != 1:
        names = [name for _, name in found]
        asked = "" if layer is None else f" named {layer!r}"
        raise ValueError(
            f"{path} must have one layer of shapes{asked}, got {names}. Name it with "
            "the keyword layer=..."
            + " A raster must first be turned into polygons."
            * (not names)
        )
    return chosen[0]


def _cells(values: np.ndarray) -> list[Cell]:
    """A field's values. Whole numbers may be ids, so they lose their ".0"."""
    return [
        ""
        if x is None or x != x
        else (int(x) if float(x).is_integer() else x)
        if values.dtype.kind in "iuf"
        else str(x)
        for x in values.tolist()
    ]


def _table(
    path: Path,
    layer: str,
    count: int,
    columns: dict[str, list[Cell]],
    roles: Mapping[str, Sequence[str]],
    named: Mapping[str, str | None],
    decimal: str | None,
) -> Table:
    """The fields. The first column may serve for names, so only text stands there."""
    blank: list[Cell] = [""] * count
    texts = [x for x, cells in columns.items() if {*map(type, cells)} == {str}]
    lead = next((x for x in texts if len(set(columns[x])) == count), "")
    columns = {lead: columns.get(lead, blank)} | columns
    rows = [(n, list(x)) for n, x in enumerate(zip(*columns.values(), strict=True), 1)]
    given = Sheet(f"GIS layer {layer!r}", None, iter([])), list(columns), rows
    table = Table(path, roles, named, decimal, given=given)
    # A GIS fills a new id field with zeros.
    for i in table.fitting("name") * (count > 1 and not named["name"]):
        if len({cells[i] for _, cells in rows}) == 1:
            table.header[i] = ""
    return table


def _mended(shapes: np.ndarray) -> np.ndarray:
    """Valid multipolygons or polygons; None where nothing with an area is left."""
    shapes = shapes.copy()
    odd = ~shapely.is_valid(shapes) | (shapely.get_type_id(shapes) == 7)
    fixed = shapely.make_valid(shapes[odd], method="structure", keep_collapsed=False)
    shapes[odd] = shapely.buffer(fixed, 0)
    shapes[shapely.is_empty(shapes)] = None
    return shapes


def _centres(shapes: np.ndarray) -> Array:
    centres = shapely.centroid(shapes)
    return np.column_stack([shapely.get_x(centres), shapely.get_y(centres)])
