"""Stage 1 for a pandas DataFrame, or a GeoDataFrame with its shapes."""

from __future__ import annotations

import pandas as pd

from patchdyn.tables.cells import Cell, Features, Row, Sheet, typed_cell


def frame_sheet(frame: pd.DataFrame, contents: str) -> Sheet:
    """The sheet of a frame. Messages call it "the frame of ``contents``"."""
    path = f"the frame of {contents}"
    kind = "a pandas DataFrame"
    features = None
    # This recognises a GeoDataFrame without importing GeoPandas.
    geometry_column = getattr(frame, "active_geometry_name", None)
    if isinstance(geometry_column, str) and geometry_column in frame.columns:
        kind = "a GeoDataFrame"
        crs = None if frame.crs is None else frame.crs.to_wkt()
        features = Features(frame.geometry.to_numpy(), crs, None)
        frame = frame.drop(columns=geometry_column)

    header = [_heading(label) for label in frame.columns]
    columns = [_cells(frame.iloc[:, place]) for place in range(len(header))]
    # pandas numbers the columns from 0 when they have no headings.
    has_header = header != [str(place) for place in range(len(header))]
    if _index_holds_labels(frame, has_header):
        levels = [frame.index.get_level_values(i) for i in range(frame.index.nlevels)]
        levels = [x for x in levels if x.name is None or _heading(x.name) not in header]
        header = [_heading(level.name) for level in levels] + header
        columns = [_cells(level) for level in levels] + columns
        has_header = has_header or _are_same_labels(frame)

    rows = tuple(
        Row(i + 1, tuple(column[i] for column in columns)) for i in range(len(frame))
    )
    known = tuple(header) if has_header or features is not None else None
    return Sheet(path, kind, lambda: rows, header=known, features=features)


def _index_holds_labels(frame: pd.DataFrame, has_header: bool) -> bool:
    """Whether the index names the rows, and is not just pandas' count of them."""
    index = frame.index
    if index.name is not None or not pd.api.types.is_integer_dtype(index):
        return True
    # Whole numbers are names in a matrix, whose columns have them too.
    is_plain_array = not has_header and index.equals(frame.columns)
    return _are_same_labels(frame) and not is_plain_array


def _are_same_labels(frame: pd.DataFrame) -> bool:
    """Whether the rows and the columns have the same labels, in any order."""
    return set(map(_heading, frame.index)) == set(map(_heading, frame.columns))


def _heading(label: object) -> str:
    """A label as text. One of two levels, such as ("area", "ha"), is joined."""
    if isinstance(label, tuple):
        return " ".join(map(_heading, label)).strip()
    return str(typed_cell(label))


def _cells(values: pd.Series | pd.Index) -> list[Cell]:
    """A column's cells, with each of pandas' marks for a missing value left empty."""
    pairs = zip(values.tolist(), values.isna(), strict=True)
    return ["" if is_missing else typed_cell(value) for value, is_missing in pairs]
