"""Stage 1 for GIS files: a layer's attributes and shapes. It needs the gis extra."""

from __future__ import annotations

import json
import re
import warnings
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import pyogrio
import shapely
from pyogrio.errors import DataLayerError, DataSourceError

from patchdyn.tables import formats
from patchdyn.tables.cells import Features, Part, Row, Sheet, typed_cell


class _Layer(NamedTuple):
    """A layer's name, and the address at which GDAL finds its file."""

    address: str
    name: str


def layer_sheets(
    path: Path,
    kind: formats.Format,
    part: Part,
    encoding: str | None,
    with_shapes: bool,
) -> tuple[Sheet, ...]:
    """A sheet for each layer that may be meant. ``with_shapes`` allows only one."""
    try:
        # GDAL remarks on shapes that stage 3 mends, and reports in its own words.
        with warnings.catch_warnings(action="ignore"):
            layers = _choose(path, _addresses(path, kind), part, with_shapes)
            return tuple(_sheet(path, x, part, encoding, with_shapes) for x in layers)
    except (DataSourceError, DataLayerError, LookupError, UnicodeError) as error:
        hint = " (a shapefile needs its .shx and .dbf beside it)"
        if kind in ("GeoJSON", "GeoPackage"):
            hint = ""
        raise ValueError(
            f"{path} must be a whole GIS file{hint}, but cannot be read: {error}"
        ) from None


def _addresses(path: Path, kind: formats.Format) -> list[str]:
    """What GDAL should open: the file, or each file of layers in a zip archive."""
    whole = path.absolute()
    if kind == "zipped layers":
        # Braces mark off the archive's path, unless it has some of its own.
        archive = str(whole) if re.search("[{}]", str(whole)) else f"{{{whole}}}"
        return [f"/vsizip/{archive}/{x}" for x in formats.zipped_layers(path)]
    if kind == "GeoJSON":
        _refuse_linked_crs(path)
        return [f"GeoJSON:{whole}"]
    if re.search("[!;?]", str(whole)):
        # pyogrio would split such a path as if it were a URL. It leaves alone GDAL's
        # own form for "this file, from byte 0".
        return [f"/vsisubfile/0,{whole}"]
    return [str(whole)]


def _refuse_linked_crs(path: Path) -> None:
    """Refuse GeoJSON whose CRS is a link, which GDAL would fetch from the network."""
    data = path.read_bytes()
    # Most files can be cleared without parsing: the word is absent, even as escapes.
    if not re.search(rb'(?i)"(link|url)|\\u00[4-7]', data):
        return
    try:
        text = data.decode("utf-8-sig", "replace")
        json.loads(text, object_pairs_hook=lambda pairs: _checked_object(path, pairs))
    except (json.JSONDecodeError, RecursionError) as error:
        raise ValueError(
            f"{path} must be a whole GIS file, but cannot be read: {error}"
        ) from None


def _checked_object(path: Path, members: list[tuple[str, object]]) -> bool:
    """Whether a JSON object has the type of a link. One that is a CRS is refused.

    The parser works from the inside out, so True stands for such an inner object.
    """
    is_link = False
    for key, value in members:
        if key.lower() == "crs" and value is True:
            raise ValueError(
                f"{path} must name its CRS, not link to it: export it anew"
            )
        if key.lower() == "type" and str(value).lower().startswith(("link", "url")):
            is_link = True
    return is_link


def _choose(
    path: Path, addresses: list[str], part: Part, with_shapes: bool
) -> list[_Layer]:
    """The layer that is named; failing a name, all that could serve."""
    layers = [
        _Layer(address, str(name))
        for address in addresses
        for name, geometry_type in pyogrio.list_layers(address)
        if geometry_type is not None or not with_shapes
    ]
    chosen = [layer for layer in layers if part.name in (None, layer.name)]
    if len(chosen) == 1 or (chosen and not with_shapes):
        return chosen
    wanted = "one layer of shapes" if with_shapes else "a layer"
    named = "" if part.name is None else f" named {part.name!r}"
    advice = "" if layers else " A raster must first be turned into polygons."
    raise ValueError(
        f"{path} must have {wanted}{named}, got {[layer.name for layer in layers]}. "
        f"Name it with the keyword {part.keyword}=...{advice}"
    )


def _sheet(
    path: Path, layer: _Layer, part: Part, encoding: str | None, with_shapes: bool
) -> Sheet:
    """A layer's sheet, in the encoding that is given or else the likeliest."""
    if not layer.address.lower().endswith(".shp"):
        # GeoJSON and GeoPackages are UTF-8, so ``encoding`` is meant for another file.
        with suppress(UnicodeError):
            return _read(path, layer, part, None, with_shapes)
    elif encoding is None and _lacks_code_page(path, layer):
        # GDAL would take it for Latin-1, which is hardly ever valid UTF-8 too.
        with suppress(UnicodeError):
            return _read(path, layer, part, "UTF-8", with_shapes)
    return _read(path, layer, part, encoding, with_shapes)


def _lacks_code_page(path: Path, layer: _Layer) -> bool:
    """Whether a shapefile is without the .cpg that names its encoding."""
    if layer.address.startswith("/vsizip/"):
        beside = [Path(member).name.lower() for member in formats.members(path)]
        return f"{layer.name}.cpg".lower() not in beside
    return not any(path.with_suffix(suffix).exists() for suffix in (".cpg", ".CPG"))


def _read(
    path: Path, layer: _Layer, part: Part, encoding: str | None, with_shapes: bool
) -> Sheet:
    """A layer's sheet, with a row for each feature."""
    options = {}
    if layer.address.startswith("GeoJSON:"):
        # A cell can hold a list only as text, and a name like 12:30 is not a time.
        options = {"ARRAY_AS_STRING": "YES", "DATE_AS_STRING": "YES"}
    about, ids, outlines, fields = pyogrio.raw.read(
        layer.address,
        layer.name,
        encoding,
        read_geometry=with_shapes,
        force_2d=True,
        return_fids=True,
        **options,
    )
    columns = [list(map(typed_cell, field.tolist())) for field in fields]
    rows = tuple(
        Row(i + 1, tuple(column[i] for column in columns)) for i in range(len(ids))
    )
    features = None
    if with_shapes:
        shapes = shapely.from_wkb(outlines, on_invalid="fix")
        features = Features(shapes, about["crs"], tuple(ids.tolist()))
    return Sheet(
        str(path),
        f"GIS layer {layer.name!r}",
        lambda: rows,
        header=tuple(about["fields"]),
        features=features,
        part=Part(part.keyword, layer.name),
    )
