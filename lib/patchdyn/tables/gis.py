"""Stage 1 for GIS files: a layer's attributes and shapes. It needs the gis extra."""

import re
import warnings
from pathlib import Path
from typing import NamedTuple

import pyogrio
import shapely
from pyogrio.errors import DataLayerError, DataSourceError

from patchdyn.tables import formats
from patchdyn.tables.cells import Features, Row, Sheet, typed_cell


class _Layer(NamedTuple):
    """A layer's name, and the address at which GDAL finds its file."""

    address: str
    name: str


def layer_sheets(
    path: Path, kind: formats.Format, layer: str | None, encoding: str | None
) -> tuple[Sheet, ...]:
    """The sheet of the file's one layer of shapes, or of the layer that is named."""
    try:
        chosen = _choose(path, _addresses(path, kind), layer)
        return (_read(path, chosen, encoding),)
    except (DataSourceError, DataLayerError, LookupError, UnicodeError) as error:
        raise ValueError(
            f"{path} must be a whole GIS file (a shapefile needs its .shx and "
            f".dbf beside it), but cannot be read: {error}"
        ) from None


def _addresses(path: Path, kind: formats.Format) -> list[str]:
    """What GDAL should open: the file, or each file of layers in a zip archive."""
    whole = path.absolute()
    if kind == "zipped layers":
        return [f"/vsizip/{{{whole}}}/{x}" for x in formats.zipped_layers(path)]
    if kind == "GeoJSON":
        _refuse_linked_crs(path)
        return [f"GeoJSON:{whole}"]
    return [str(whole)]


def _refuse_linked_crs(path: Path) -> None:
    """Refuse GeoJSON whose CRS is a link, which GDAL would fetch from the network."""
    with path.open("rb") as file:
        start = file.read(2000)
    if re.search(rb'(?i)"type"\s*:\s*"(link|url)"', start):
        raise ValueError(f"{path} must name its CRS, not link to it: export it anew")


def _choose(path: Path, addresses: list[str], wanted: str | None) -> _Layer:
    """The one layer of shapes, or the one that is named."""
    layers = [
        _Layer(address, str(name))
        for address in addresses
        for name, geometry_type in pyogrio.list_layers(address)
        if geometry_type is not None
    ]
    chosen = [layer for layer in layers if wanted in (None, layer.name)]
    if len(chosen) == 1:
        return chosen[0]
    named = "" if wanted is None else f" named {wanted!r}"
    advice = "" if layers else " A raster must first be turned into polygons."
    raise ValueError(
        f"{path} must have one layer of shapes{named}, got "
        f"{[layer.name for layer in layers]}. Name it with the keyword layer=..."
        + advice
    )


def _read(path: Path, layer: _Layer, encoding: str | None) -> Sheet:
    """A layer's sheet, with a row for each feature."""
    # GDAL remarks on shapes that stage 3 mends, and reports in its own words.
    with warnings.catch_warnings(action="ignore"):
        about, ids, outlines, fields = pyogrio.raw.read(
            layer.address, layer.name, encoding, force_2d=True, return_fids=True
        )
    columns = [list(map(typed_cell, field.tolist())) for field in fields]
    rows = tuple(
        Row(i + 1, tuple(column[i] for column in columns)) for i in range(len(ids))
    )
    shapes = shapely.from_wkb(outlines, on_invalid="fix")
    return Sheet(
        str(path),
        f"GIS layer {layer.name!r}",
        lambda: rows,
        header=tuple(about["fields"]),
        features=Features(shapes, about["crs"], tuple(ids.tolist())),
    )
