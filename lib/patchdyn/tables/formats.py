"""Stage 1: tell a file's format from its first bytes, and refuse what is no table."""

from __future__ import annotations

import bz2
import lzma
import re
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Literal, NamedTuple, TypeAlias
from zipfile import BadZipFile, ZipFile

Format: TypeAlias = Literal[
    "text", "xlsx", "GeoJSON", "GeoPackage", "shapefile", "zipped layers"
]

# GeoJSON may have long metadata before the first word that marks it.
_START_BYTES = 1_000_000
_ZIP = b"PK\x03\x04"
_SQLITE = b"SQLite format 3"
_SHAPEFILE = b"\0\0\x27\x0a"
_GEOJSON = rb'(?s)(\xef\xbb\xbf)?\s*\{.*"type"\s*:\s*"(Feature|.*Polygon)'
_R_DATA = rb"RD[ABX][23]\n|[ABX]\n(\0\0\0[\x02\x03]|[23]\n\d{6}\n)"

_FROM_RASTER = "turn its patches into polygons, and export those as a GeoPackage"
_FROM_R = "export the table with write.csv, or the polygons with sf::st_write"
_AS_CSV = "export its table as CSV"


class _Refused(NamedTuple):
    """A format that is not read: how its files start, and what to do with one."""

    start: bytes
    name: str
    advice: str = _AS_CSV


_REFUSED = [
    _Refused(rb"II[*+]\0|MM\0[*+]", "a TIFF raster", _FROM_RASTER),
    _Refused(rb"(?i)\s*ncols\s+\d+\s+nrows", "an ESRI ASCII raster", _FROM_RASTER),
    _Refused(rb"north:\s*\S+\s+south:", "a GRASS ASCII raster", _FROM_RASTER),
    _Refused(rb"\[general\]\s+creator=R", "an R raster", _FROM_RASTER),
    _Refused(rb"EHFA_HEADER", "an Erdas Imagine raster", _FROM_RASTER),
    _Refused(rb"\x89PNG", "a PNG image", _FROM_RASTER),
    _Refused(rb"\xff\xd8\xff|\0\0\0\x0cjP", "a JPEG image", _FROM_RASTER),
    _Refused(rb"GIF8[79]a", "a GIF image", _FROM_RASTER),
    _Refused(rb"CDF[\x01\x02\x05]", "a NetCDF file"),
    _Refused(rb"\x89HDF", "an HDF5 or NetCDF file"),
    _Refused(_R_DATA, "an R data file", _FROM_R),
    _Refused(
        rb"\xd0\xcf\x11\xe0", "an old or locked workbook", "save it as xlsx or CSV"
    ),
    _Refused(rb"%PDF", "a PDF document"),
    _Refused(rb"PAR1\x15", "a Parquet file"),
    _Refused(rb"ARROW1|FEA1", "a Feather file"),
    _Refused(rb"\x93NUMPY", "a NumPy array"),
    _Refused(rb"\x80[\x02-\x05]", "a Python pickle"),
    _Refused(rb"MATLAB \d", "a MATLAB file"),
    _Refused(rb"\$FL[23]@", "an SPSS file"),
    _Refused(rb"<stata_dta>", "a Stata file"),
    _Refused(rb"\0\x01\0\0Standard ", "an Access database"),
    _Refused(_SQLITE, "an SQLite database"),
    _Refused(_SHAPEFILE, "part of a shapefile", "give the .shp, or export it as CSV"),
    _Refused(
        rb"(?s)[\x03\x30\x83].[\x01-\x0c][\x01-\x1f]",
        "a dBase table",
        f"give the .shp beside it, or {_AS_CSV}",
    ),
    _Refused(rb"(?s)\s*<.{0,300}<kml", "a KML file", "export it as a GeoPackage"),
    _Refused(rb"7z\xbc\xaf|Rar!\x1a", "a 7z or RAR archive", "unpack it"),
]


def format_of(path: Path) -> Format:
    """What a file is, whatever its name. A format that is not read is refused."""
    start = _start_of(path)
    if start.startswith(_ZIP):
        return _format_of_zip(path)
    if re.match(_GEOJSON, start):
        return "GeoJSON"
    # Bytes 68 to 71 of an SQLite file name the application that owns it.
    if start.startswith(_SQLITE) and start[68:70] == b"GP":
        return "GeoPackage"
    if start.startswith(_SHAPEFILE) and path.suffix.lower() == ".shp":
        return "shapefile"
    _refuse_compressed(path, start)
    for refused in _REFUSED:
        if re.match(refused.start, start):
            raise refusal(path, refused.name, refused.advice)
    return "text"


def refusal(path: Path, what: str, advice: str = _AS_CSV) -> ValueError:
    """The error for a file in a format that is not read."""
    return ValueError(f"{path} must be CSV or xlsx, but is {what}: {advice}")


def members(path: Path) -> list[str]:
    """The files in a zip archive, less those that macOS adds; none if it is damaged."""
    with suppress(BadZipFile), ZipFile(path) as archive:
        return [x for x in archive.namelist() if not re.search(r"(^|/)\._|/$", x)]
    return []


def zipped_layers(path: Path) -> list[str]:
    """The shapefiles and GeoPackages in a zip archive."""
    return [x for x in members(path) if x.lower().endswith((".shp", ".gpkg"))]


def _start_of(path: Path) -> bytes:
    """Enough of a file to tell what it is."""
    if not path.is_file():
        problem = "it is a folder" if path.is_dir() else "there is no such file"
        raise ValueError(f"{path} must be a table, but {problem}")
    with path.open("rb") as file:
        return file.read(_START_BYTES)


def _format_of_zip(path: Path) -> Format:
    """What a zip archive is, by the files inside. A workbook is such an archive."""
    if zipped_layers(path):
        return "zipped layers"
    inside = members(path)
    if "content.xml" in inside:
        raise refusal(path, "an OpenDocument file", "save it as xlsx or CSV")
    if inside and "xl/workbook.xml" not in inside:
        what = f"a zip archive of {inside[:4]}"
        raise refusal(path, what, f"unpack it, and {_AS_CSV}")
    return "xlsx"


def _refuse_compressed(path: Path, start: bytes) -> None:
    """Refuse a compressed file, and look inside, since R compresses its data files."""
    enough = 20  # bytes, to hold R's mark
    try:
        if start.startswith(b"\x1f\x8b"):
            name = "gzip"
            inside = zlib.decompressobj(wbits=31).decompress(start, enough)
        elif start.startswith(b"BZh"):
            name = "bzip2"
            inside = bz2.BZ2Decompressor().decompress(start, enough)
        elif start.startswith(b"\xfd7zXZ"):
            name = "xz"
            inside = lzma.LZMADecompressor().decompress(start, enough)
        else:
            return
    except (OSError, zlib.error, lzma.LZMAError):
        return  # It only starts like a compressed file.
    if re.match(_R_DATA, inside):
        raise refusal(path, "an R data file", _FROM_R)
    raise refusal(path, f"a {name} archive", "unpack it")
