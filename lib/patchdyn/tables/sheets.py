"""Stage 1, from a file to cells. Every input comes in through `sheets`."""

from os import PathLike
from pathlib import Path

from patchdyn.tables import formats
from patchdyn.tables.cells import Cell, FilePath, Sheet
from patchdyn.tables.text import text_sheets
from patchdyn.tables.workbooks import workbook_sheets

__all__ = ["MOST_BYTES", "Cell", "Sheet", "sheets"]

# As Python objects, the cells of a table take some tens of times its size on disk.
MOST_BYTES = 50_000_000


def sheets(
    source: FilePath, encoding: str | None = None, layer: str | None = None
) -> tuple[Sheet, ...]:
    """Each way to see a file as rows of cells. Stage 2 picks one of them."""
    if not isinstance(source, str | PathLike):
        raise ValueError(f"the table must be the path of a file, got {source!r}")
    path = Path(source).expanduser()
    kind = formats.format_of(path)
    if kind not in ("text", "xlsx"):
        return _gis_sheets(path, kind, layer, encoding)
    size = path.stat().st_size
    if size > MOST_BYTES:
        raise ValueError(f"{path} must be at most {MOST_BYTES:,} bytes, got {size:,}")
    if kind == "xlsx":
        return workbook_sheets(path)
    return text_sheets(path, encoding)


def _gis_sheets(
    path: Path, kind: formats.Format, layer: str | None, encoding: str | None
) -> tuple[Sheet, ...]:
    """The sheets of a GIS file, if the packages that read one are installed."""
    try:
        from patchdyn.tables.gis import layer_sheets
    except ImportError as error:
        raise ValueError(
            f"{path} is a GIS file, which needs pyogrio, shapely and pyproj: in "
            f'patchdyn\'s folder, run pip install ".[gis]" ({error})'
        ) from None
    return layer_sheets(path, kind, layer, encoding)
