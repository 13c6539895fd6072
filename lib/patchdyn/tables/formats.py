"""Tell a file's format from its first bytes, and refuse by name what is no table."""

import bz2
import lzma
import re
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any
from zipfile import BadZipFile, ZipFile

_RASTER = "turn its patches into polygons, and export those as a GeoPackage"
_CSV = "export its table as CSV"
_R = "export the table with write.csv, or the polygons with sf::st_write"
_R_DATA = rb"RD[ABX][23]\n|[ABX]\n(\0\0\0[\x02\x03]|[23]\n\d{6}\n)"
_FOREIGN = [
    (rb"II[*+]\0|MM\0[*+]", "a TIFF raster", _RASTER),
    (rb"(?i)\s*ncols\s+\d+\s+nrows", "an ESRI ASCII raster", _RASTER),
    (rb"north:\s*\S+\s+south:", "a GRASS ASCII raster", _RASTER),
    (rb"\[general\]\s+creator=R", "an R raster", _RASTER),
    (rb"EHFA_HEADER", "an Erdas Imagine raster", _RASTER),
    (rb"\x89PNG", "a PNG image", _RASTER),
    (rb"\xff\xd8\xff|\0\0\0\x0cjP", "a JPEG image", _RASTER),
    (rb"GIF8[79]a", "a GIF image", _RASTER),
    (rb"CDF[\x01\x02\x05]", "a NetCDF file", _CSV),
    (rb"\x89HDF", "an HDF5 or NetCDF file", _CSV),
    (_R_DATA, "an R data file", _R),
    (rb"\xd0\xcf\x11\xe0", "an old or locked workbook", "save it as xlsx or CSV"),
    (rb"%PDF", "a PDF document", _CSV),
    (rb"PAR1\x15", "a Parquet file", _CSV),
    (rb"ARROW1|FEA1", "a Feather file", _CSV),
    (rb"\x93NUMPY", "a NumPy array", _CSV),
    (rb"\x80[\x02-\x05]", "a Python pickle", _CSV),
    (rb"MATLAB \d", "a MATLAB file", _CSV),
    (rb"\$FL[23]@", "an SPSS file", _CSV),
    (rb"<stata_dta>", "a Stata file", _CSV),
    (rb"\0\x01\0\0Standard ", "an Access database", _CSV),
    (rb"SQLite format 3", "an SQLite database or a GeoPackage", _CSV),
    (rb"\0\0\x27\x0a", "part of a shapefile", "give the .shp, or export it as CSV"),
    (
        rb"(?s)[\x03\x30\x83].[\x01-\x0c][\x01-\x1f]",
        "a dBase table",
        f"give the .shp beside it, or {_CSV}",
    ),
    (rb"(?s)\s*<.{0,300}<kml", "a KML file", "export it as a GeoPackage"),
    (rb"7z\xbc\xaf|Rar!\x1a", "a 7z or RAR archive", "unpack it"),
]
_PACKED: list[tuple[bytes, str, Any]] = [
    (b"\x1f\x8b", "gzip", lambda: zlib.decompressobj(31)),
    (b"BZh", "bzip2", bz2.BZ2Decompressor),
    (b"\xfd7zXZ", "xz", lzma.LZMADecompressor),
]


def start_of(path: Path) -> bytes:
    """Enough of a file to tell what it is."""
    if not path.is_file():
        there = "it is a folder" if path.is_dir() else "there is no such file"
        raise ValueError(f"{path} must be a table, but {there}")
    with path.open("rb") as file:
        return file.read(1_000_000)


def members(path: Path) -> list[str]:
    """The files in a zip archive, less those that macOS adds; none if it is not one."""
    with suppress(BadZipFile), ZipFile(path) as archive:
        return [x for x in archive.namelist() if not re.search(r"(^|/)\._|/$", x)]
    return []


def layers_in(path: Path) -> list[str]:
    """What GDAL should open, if this file holds GIS layers."""
    start, whole = start_of(path), path.absolute()
    if start.startswith(b"PK\x03\x04"):
        found = [x for x in members(path) if x.lower().endswith((".shp", ".gpkg"))]
        return [f"/vsizip/{{{whole}}}/{member}" for member in found]
    if re.match(rb'(?s)(\xef\xbb\xbf)?\s*\{.*"type"\s*:\s*"(Feature|.*Polygon)', start):
        if re.search(rb'(?i)"type"\s*:\s*"(link|url)"', start[:2000]):
            raise ValueError(
                f"{path} must name its CRS, not link to it: export it anew"
            )
        return [f"GeoJSON:{whole}"]
    packaged = start.startswith(b"SQLite format 3") and start[68:70] == b"GP"
    shaped = start.startswith(b"\0\0\x27\x0a") and path.suffix.lower() == ".shp"
    return [str(whole)] * (packaged or shaped)


def refuse_foreign(path: Path) -> None:
    """Raise a ``ValueError`` if the file is of a known format that is not read."""
    start = start_of(path)
    for mark, name, unpacker in _PACKED:
        with suppress(OSError, zlib.error, lzma.LZMAError):
            if start.startswith(mark):
                if re.match(_R_DATA, unpacker().decompress(start, 20)):
                    raise refusal(path, "an R data file", _R)
                raise refusal(path, f"a {name} archive", "unpack it")
    for pattern, name, advice in _FOREIGN:
        if re.match(pattern, start):
            raise refusal(path, name, advice)
    inside = members(path) if start.startswith(b"PK\x03\x04") else []
    if "content.xml" in inside:
        raise refusal(path, "an OpenDocument file", "save it as xlsx or CSV")
    if inside and "xl/workbook.xml" not in inside:
        raise refusal(path, f"a zip archive of {inside[:4]}", f"unpack it, and {_CSV}")


def refusal(path: Path, what: str, advice: str = _CSV) -> ValueError:
    return ValueError(f"{path} must be CSV or xlsx, but is {what}: {advice}")
