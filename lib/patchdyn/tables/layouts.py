"""Stage 2 for tables that their headings cannot identify: matrices, and bare lists.

A matrix has the names of patches for headings, or none, and Conefor's lists have no
header at all. They are known by their shape, and by where the patches' names appear.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from patchdyn.tables.cells import (
    Cell,
    Row,
    Sheet,
    is_number,
    is_number_or_missing,
    stripped,
)
from patchdyn.tables.header import (
    data_rows,
    find_table,
    make_table,
    notes_on_rivals,
    several_tables,
)
from patchdyn.tables.lookup import Lookup, without_decimals
from patchdyn.tables.roles import Roles
from patchdyn.tables.table import Column, Table

# The columns of a list of pairs: from, to, and a number. A matrix of two or three
# patches can be just as wide, so this width needs care wherever it appears.
_LIST_WIDTH = 3


class Grid(NamedTuple):
    """A sheet's rows, less titles, comments and the empty cells that end a row."""

    sheet: Sheet
    rows: tuple[Row, ...]

    @property
    def first(self) -> tuple[Cell, ...]:
        """The cells of the first row."""
        return self.rows[0].cells

    @property
    def width(self) -> int:
        """The length of the longest row."""
        return max(len(row.cells) for row in self.rows)


class PairList(NamedTuple):
    """A table with a row for each pair of patches."""

    table: Table
    source: Column
    target: Column
    value: Column


class Matrix(NamedTuple):
    """A table with the names of patches in its header and in its first column."""

    table: Table


def grids(sheets: Sequence[Sheet]) -> tuple[Grid, ...]:
    """The grid of each worksheet that has rows, or the one grid of a text file."""
    if sheets[0].separator is not None:
        sheets = [max(sheets, key=_width_of_numbers)]
    found = [Grid(sheet, _trimmed_rows(sheet)) for sheet in sheets]
    return tuple(grid for grid in found if grid.rows)


def bare_patches(sheets: Sequence[Sheet], roles: Roles, lone_role: str) -> Table | None:
    """A headless table of names and areas, or of ``lone_role`` alone; or else None."""
    if sheets[0].header is not None:
        return None
    found = grids(sheets)
    if not found or found[0].width > 2:
        return None
    grid = found[0]
    # The heading of a single column has been dropped as if it were a title.
    lost_heading = grid.width == 1 and grid.rows[0].number > 1
    if lost_heading or not is_number_or_missing(grid.first[-1]):
        return None
    header = ["name", "area"] if grid.width == 2 else [lone_role]
    table = make_table(grid.sheet, header, grid.rows, Roles(roles.usual))
    rivals = [x.sheet for x in found[1:] if is_number_or_missing(x.first[-1])]
    return replace(table, notes=notes_on_rivals(grid.sheet, rivals))


def find_pairs(
    sheets: Sequence[Sheet], roles: Roles, patches: Lookup
) -> PairList | Matrix:
    """The matrix or the list that gives a number for pairs of known patches.

    ``roles`` are those of a list: source, target, and the number.
    """
    # Whoever names a column has a list with a header.
    found = () if roles.named else grids(sheets)
    matrices = [_as_matrix(grid, roles, patches) for grid in found]
    tables = [table for table in matrices if table is not None]
    if len(tables) > 1:
        raise several_tables([table.sheet for table in tables])
    if tables:
        return Matrix(tables[0])
    if len(found) == 1 and _is_bare_list(found[0], patches):
        sheet, rows = found[0]
        return _pair_list(make_table(sheet, list(roles.usual), rows, roles))
    table = find_table(sheets, roles)
    if len(table.header) > _LIST_WIDTH and not any(map(table.has, roles.usual)):
        raise ValueError(
            f"{table.path} must be a matrix headed by the names in {patches.where}, or "
            f"a list with columns for {list(roles.usual)}, but its header is "
            f"{list(table.header)}. For a list, name them with those keywords"
        )
    return _pair_list(table)


def names_in_matrix(grid: Grid) -> list[str]:
    """The patches of a square matrix, by its own labels or by number; or else none."""
    rows = [[without_decimals(str(x)) for x in row.cells] for row in grid.rows]
    first, *body = rows
    is_square = len(rows) == grid.width
    if is_square and all(map(is_number_or_missing, first)):
        # So few numbers may be a list of pairs, whose diagonal is not all zeros.
        diagonal = "".join(row[i] for i, row in enumerate(rows) if i < len(row))
        if len(rows) > _LIST_WIDTH or re.fullmatch(r"([0.,]|e\+|NA)*", diagonal):
            return [str(i) for i in range(1, len(rows) + 1)]

    count = len(body)
    if count == 0 or len(first) not in (count, count + 1):
        return []
    down = [row[0] for row in body]
    across = first[-count:]
    row_names = Lookup(down, "")
    if {row_names.find(x) for x in across} == set(range(count)):
        return down
    is_numbered = all(map(_is_r_default, across))
    if grid.width > count:
        return down if is_numbered else []
    only_numbers = all(is_number_or_missing(x) for row in body for x in row)
    return across if only_numbers and (count > _LIST_WIDTH or is_numbered) else []


def _width_of_numbers(sheet: Sheet) -> int:
    """How well a separator splits rows that hold numbers: their width, up to three.

    More is no better, since a wrong split at decimal commas can give more cells.
    """
    rows = data_rows(sheet, sheet.top)
    widths = [len(row.cells) for row in rows if any(map(is_number, row.cells))]
    return min(max(widths, default=0), _LIST_WIDTH)


def _trimmed_rows(sheet: Sheet) -> tuple[Row, ...]:
    """The rows of a sheet's grid."""
    header = [] if sheet.header is None else [Row(0, sheet.header)]
    rows: list[Row] = []
    for row in data_rows(sheet, [*header, *sheet.rows]):
        cells = list(stripped(row.cells))
        while cells and cells[-1] == "":
            cells.pop()
        is_title = not rows and len(cells) == 1 and not is_number_or_missing(cells[0])
        if not is_title:
            rows.append(Row(row.number, tuple(cells)))
    return tuple(rows if sheet.separator else _without_margin(rows))


def _without_margin(rows: list[Row]) -> list[Row]:
    """A worksheet's rows without the empty columns to the left of a labelled table."""
    # A bare upper triangle has an empty first column too, but it has no text.
    if not rows or all(map(is_number_or_missing, rows[0].cells)):
        return rows
    margin = 0
    while all(row.cells[margin] == "" for row in rows):
        margin += 1
    return [Row(row.number, row.cells[margin:]) for row in rows]


def _as_matrix(grid: Grid, roles: Roles, patches: Lookup) -> Table | None:
    """A grid as a matrix with names on both sides; None if it is not a matrix."""
    if grid.width == _LIST_WIDTH and _lists_pairs(grid, patches):
        return None
    first = grid.first
    height = len(grid.rows)
    has_header = _could_head_a_matrix(first, patches)
    # A labelled matrix that lacks a patch can be the size of a bare one. It differs in
    # its corner: a cell that is neither a patch nor a number, before a row of names.
    has_corner = (
        has_header
        and all(map(patches.knows, first[1:]))
        and not patches.knows(first[0])
        and not is_number(first[0])
    )
    starts_with_numbers = all(map(is_number_or_missing, first[1:]))
    if height == len(patches.names) and starts_with_numbers and not has_corner:
        return _matrix_without_header(grid, roles, patches)
    is_square = height - grid.width in (0, 1)
    if has_header and (is_square or (has_corner and grid.width > _LIST_WIDTH)):
        return _matrix_with_header(grid, roles, patches)
    return None


def _could_head_a_matrix(cells: Sequence[Cell], patches: Lookup) -> bool:
    """Whether a row's cells all differ, and end in the names of patches."""
    all_differ = len(set(cells[1:])) == len(cells) - 1
    return all_differ and any(patches.knows(x) or _is_r_default(x) for x in cells[-2:])


def _matrix_without_header(grid: Grid, roles: Roles, patches: Lookup) -> Table | None:
    """A matrix whose columns follow its rows, which may or may not be named."""
    count = len(patches.names)
    rows_are_named = grid.width > count or not is_number_or_missing(grid.first[0])
    numbers_in_a_row = grid.width - 1 if rows_are_named else grid.width
    # A triangle with an empty diagonal is one cell narrower.
    if numbers_in_a_row not in (count, count - 1):
        return None
    names = [row.cells[0] for row in grid.rows] if rows_are_named else patches.names
    return _labelled(grid.sheet, names, grid.rows, rows_are_named, roles)


def _matrix_with_header(grid: Grid, roles: Roles, patches: Lookup) -> Table | None:
    """A matrix whose first row names its columns."""
    first = grid.first
    rows = grid.rows[1:]
    starts_with_a_name = patches.knows(first[0]) or _is_r_default(first[0])
    rows_are_named = len(grid.rows) == grid.width or not starts_with_a_name
    count = grid.width - 1 if rows_are_named else grid.width
    names: Sequence[Cell] = first[-count:]
    if all(map(_is_r_default, names)) and not any(map(patches.knows, first)):
        names = [row.cells[0] for row in rows] if rows_are_named else patches.names
    return _labelled(grid.sheet, names, rows, rows_are_named, roles)


def _labelled(
    sheet: Sheet,
    names: Sequence[Cell],
    rows: Sequence[Row],
    rows_are_named: bool,
    roles: Roles,
) -> Table | None:
    """The table of a matrix. Rows that have no names take those of the columns."""
    if not rows_are_named:
        if len(rows) != len(names):
            return None
        rows = [
            Row(row.number, (name, *row.cells))
            for row, name in zip(rows, names, strict=True)
        ]
    header = ["", *map(str, names)]
    # A triangle's rows are short even between spaces, where that is otherwise a fault.
    padded = [Row(n, cells + ("",) * (len(header) - len(cells))) for n, cells in rows]
    return make_table(sheet, header, padded, roles)


def _lists_pairs(grid: Grid, patches: Lookup) -> bool:
    """Whether three columns list pairs, and are not a matrix of two or three patches.

    Such a matrix is known by a header of two names, or else by its zero diagonal.
    """
    first = grid.first
    could_be_a_pair = len(first) == _LIST_WIDTH and patches.knows(first[0])
    names_both = {patches.find(x) for x in first[-2:]} == {0, 1}
    if len(patches.names) == 2 and names_both and not could_be_a_pair:
        return False
    body = grid.rows[1:] or grid.rows
    ends = ({patches.find(x) for x in row.cells[:2]} - {None} for row in body)
    if not any(len(pair) == 2 for pair in ends):
        return False
    # With or without labels, a diagonal would end in the bottom right corner.
    for row, place in zip(reversed(grid.rows), (2, 1), strict=False):
        cell = row.cells[place] if place < len(row.cells) else ""
        if not re.fullmatch(r"0*[.,]?0*|NA", str(cell)):
            return True
    return False


def _is_bare_list(grid: Grid, patches: Lookup) -> bool:
    """Whether a grid lists pairs with no header. A misshapen matrix is refused."""
    first = grid.first
    width = grid.width
    starts_with_data = all(map(is_number_or_missing, first[2:] or first))
    is_patch = [patches.knows(cell) for cell in first]
    if width > _LIST_WIDTH and (starts_with_data or sum(is_patch) > width / 2):
        raise ValueError(
            f"{grid.sheet.path} must be a matrix of the {len(patches.names):,} patches "
            "and nothing else, or list pairs in 3 columns or under headings, got "
            f"{len(grid.rows):,} rows of {width:,}"
        )
    return width == _LIST_WIDTH and (starts_with_data or is_patch[:2] == [True, True])


def _pair_list(table: Table) -> PairList:
    """The three columns of a list. Under unknown headings they are taken in order."""
    roles = list(table.roles.usual)
    columns = []
    for place, role in enumerate(roles):
        if len(table.header) == _LIST_WIDTH and not table.has(role):
            columns.append(table.column_at(place))
        else:
            columns.append(table.column(role))
    if len({column.place for column in columns}) < len(roles):
        raise ValueError(
            f"{table.path} must have a column for each of {roles}, got "
            f"{list(table.header)}. Name them with those keywords"
        )
    return PairList(table, *columns)


def _is_r_default(cell: Cell) -> bool:
    """Whether a cell is one of V1, V2, ..., which R gives to unnamed columns."""
    return bool(re.fullmatch(r"V\d+", str(cell)))
