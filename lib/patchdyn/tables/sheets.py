"""Stage 1, from a file or a frame to cells. Every input comes in through `sheets`."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Protocol, TypeAlias

from patchdyn.tables import formats
from patchdyn.tables.cells import Cell, FilePath, Part, Sheet
from patchdyn.tables.text import text_sheets
from patchdyn.tables.workbooks import workbook_sheets

__all__ = ["MOST_BYTES", "Cell", "Sheet", "TableLike", "is_frame", "parts", "sheets"]


class DataFrame(Protocol):
    """A pandas or GeoPandas frame, named here so that files need not load pandas."""

    columns: object
    index: object


TableLike: TypeAlias = FilePath | DataFrame

# As Python objects, the cells of a table take some tens of times its size on disk.
MOST_BYTES = 50_000_000


def sheets(
    source: TableLike,
    encoding: str | None = None,
    part: Part | None = None,
    *,
    contents: str = "data",
    with_shapes: bool = False,
) -> tuple[Sheet, ...]:
    """Each way to see an input as rows of cells. Stage 2 picks one of them.

    ``contents`` tells frames apart in messages, since they have no file names. A GIS
    file gives the attributes of every layer, or ``with_shapes`` one layer in full.
    """
    if is_frame(source):
        from patchdyn.tables.frames import frame_sheet

        return (frame_sheet(source, contents),)
    path = _file(source)
    kind = formats.format_of(path)
    if kind not in ("text", "xlsx"):
        return _gis_sheets(path, kind, part or Part("layer"), encoding, with_shapes)
    size = path.stat().st_size
    if size > MOST_BYTES:
        raise ValueError(f"{path} must be at most {MOST_BYTES:,} bytes, got {size:,}")
    if kind == "xlsx":
        return workbook_sheets(path, part or Part("sheet"))
    return text_sheets(path, encoding)


def parts(
    sources: Sequence[TableLike],
    sheet: str | int | None,
    layer: str | None,
    pairs_from: str | int | None = None,
) -> list[Part | None]:
    """Share out a reader's keywords among its inputs: the patches, and then any pairs.

    ``sheet`` goes to the first workbook, ``layer`` to the first GIS file, and
    ``pairs_from`` to the pairs. A keyword that no input can use is refused.
    """
    unclaimed = {"sheet": sheet, "layer": layer, "pairs_from": pairs_from}
    chosen: list[Part | None] = []
    for source in sources:
        keyword = _keyword_for(source)
        if keyword is None:
            chosen.append(None)
            continue
        if chosen and (pairs_from is not None or keyword not in unclaimed):
            keyword = "pairs_from"
        name = unclaimed.pop(keyword)
        # papermill turns the sheet 2024 into a number.
        chosen.append(Part(keyword, None if name is None else str(name)))
    for keyword, name in unclaimed.items():
        if name is not None:
            raise ValueError(
                f"{keyword} must be None, since there is no file from which it could "
                f"pick, got {name!r}. A workbook has sheets, and a GIS file has layers"
            )
    return chosen


def is_frame(source: object) -> bool:
    """Whether an input is a DataFrame. Whoever has one has already loaded pandas."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(source, pandas.DataFrame)


def _keyword_for(source: TableLike) -> str | None:
    """What the parts of an input are called; None if it has only one."""
    if is_frame(source):
        return None
    kind = formats.format_of(_file(source))
    if kind == "text":
        return None
    return "sheet" if kind == "xlsx" else "layer"


def _file(source: object) -> Path:
    """The path that a user has given."""
    if not isinstance(source, str | PathLike):
        raise ValueError(
            f"the table must be the path of a file, or a DataFrame, got {source!r}"
        )
    return Path(source).expanduser()


def _gis_sheets(
    path: Path,
    kind: formats.Format,
    part: Part,
    encoding: str | None,
    with_shapes: bool,
) -> tuple[Sheet, ...]:
    """The sheets of a GIS file, if the packages that read one are installed."""
    try:
        from patchdyn.tables.gis import layer_sheets
    except ImportError as error:
        raise ValueError(
            f"{path} is a GIS file, which needs pyogrio, shapely and pyproj: in "
            f'patchdyn\'s folder, run pip install ".[gis]" ({error})'
        ) from None
    return layer_sheets(path, kind, part, encoding, with_shapes)
