"""Read a number for pairs of patches, from a list of pairs or from a matrix."""

import math
import re
from collections.abc import Mapping, Sequence

import numpy as np
from scipy import sparse

from patchdyn.checks import Array
from patchdyn.tables.columns import (
    FilePath,
    Rows,
    Table,
    file_path,
    is_number,
    plain_rows,
)
from patchdyn.tables.names import Roll
from patchdyn.tables.sheets import Cell

ENDS = {
    "source": ["from", "source", "origin", "frompatch", "fromid", "fromnode"],
    "target": ["to", "target", "destination", "topatch", "toid", "tonode"],
}
_FAR = (0, math.inf)


def open_pairs(
    path: FilePath,
    roll: Roll,
    roles: Mapping[str, Sequence[str]],
    named: Mapping[str, str | None],
    decimal: str | None,
    encoding: str | None,
) -> Table:
    """A list, with its three ``roles`` (from, to, value) in use; or a matrix, with
    none in use, and names in its header and its first column."""
    path = file_path(path)
    readings = [] if any(named.values()) else plain_rows(path, encoding)
    squares = [(s, *x) for s, rows in readings if (x := _labelled(rows, roll))]
    if len(squares) > 1:
        formats = [sheet.format for sheet, *_ in squares]
        raise ValueError(f"{path} must hold one such table, got {formats}")
    if squares:
        return Table(path, roles, {}, decimal, given=squares[0])

    sheet, rows = readings[0] if len(readings) == 1 else (None, [])
    first, width = rows[0][1] if rows else [], max((len(x) for _, x in rows), default=0)
    headless = bool(first) and all(is_number(x, True) for x in first[2:] or first)
    known = [roll.find(x) is not None for x in first]
    if sheet and width == 3 and (headless or known[:2] == [True, True]):
        table = Table(path, roles, {}, decimal, given=(sheet, list(roles), rows))
    elif width > 3 and (headless or sum(known) > width / 2):
        raise ValueError(
            f"{path} must be a matrix of the {len(roll.names):,} patches and nothing "
            f"else, or list pairs in 3 columns or under headings, got {len(rows):,} "
            f"rows of {width:,}"
        )
    else:
        table = Table(path, roles, named, decimal, encoding)
    for place, role in enumerate(roles):
        # Three columns under other headings are taken in their usual order.
        if len(table.header) == 3 and not table.has(role):
            table.used[role] = place
        else:
            table.use(role)
    if len(set(table.used.values())) < 3:
        raise ValueError(
            f"{path} must have a column for each of {list(roles)}, got {table.header}. "
            "Name them with those keywords"
        )
    return table


def _labelled(rows: Rows, roll: Roll) -> tuple[list[Cell], Rows] | None:
    """If the rows are a matrix: its header and its rows, with any lacking names."""
    cells, count = [x for _, x in rows], len(roll.names)
    first, height, width = cells[0], len(cells), max(map(len, cells))
    if width == 3 and _are_pairs(cells, roll):
        return None
    numbered = [bool(re.fullmatch(r"V\d+", str(x))) for x in first]
    known = [roll.find(x) is not None for x in first]
    heading = len(set(first[1:])) == len(first) - 1 and any(known[-2:] + numbered[-2:])
    # A labelled matrix that lacks a patch can be the size of a bare one.
    corner = heading and all(known[1:]) and not known[0] and not is_number(first[0])
    if height == count and all(is_number(x, True) for x in first[1:]) and not corner:
        side = width > count or not is_number(first[0], True)
        if width - side not in (count, count - 1):
            return None
        columns: Sequence[Cell] = [x[0] for x in cells] if side else roll.names
    elif heading and (height - width in (0, 1) or corner and width > 3):
        side = height == width or not (known[0] or numbered[0])
        rows, columns = rows[1:], first[side - width :]
        if all(numbered[side - width :]) and not any(known):
            columns = [x[0] for _, x in rows] if side else roll.names
    else:
        return None
    if not side:
        if len(rows) != len(columns):
            return None
        rows = [(n, [name, *x]) for (n, x), name in zip(rows, columns, strict=True)]
    return ["", *columns], [
        (n, x + [""] * (len(columns) + 1 - len(x))) for n, x in rows
    ]


def _are_pairs(cells: list[list[Cell]], roll: Roll) -> bool:
    """Whether three columns list pairs. A matrix that narrow has a zero diagonal."""
    ends = ({roll.find(x) for x in row[:2]} - {None} for row in cells[1:] or cells)
    diagonal = ([*row, "", ""][2 - k] for k, row in enumerate(cells[::-1][:2]))
    return any(len(pair) == 2 for pair in ends) and not all(
        re.fullmatch(r"0*[.,]?0*|NA", str(x)) for x in diagonal
    )


def matrix_of(table: Table, roll: Roll, limits: tuple[float, float]) -> Array:
    """A matrix in the order of ``roll``, with NaN where a cell is empty."""
    labels = {"row": [str(x[0]) for _, x in table.rows], "column": table.header[1:]}
    places = []
    for kind, texts in labels.items():
        seen: dict[int, None] = {}
        for text in texts:
            if (place := roll.find(text)) is None or place in seen:
                wanted = f"be a name in {roll.where}" if place is None else "not repeat"
                raise ValueError(f"{table.path}: a {kind} must {wanted}, got {text!r}")
            seen[place] = None
        places.append(list(seen))
    matrix = np.full((len(roll.names),) * 2, np.nan)
    matrix[np.ix_(*places)] = table.block(*limits)
    for kind, found in zip(labels, places, strict=True):
        for i in sorted(set(range(len(matrix))) - set(found)):
            raise ValueError(f"{table.path} must have a {kind} for {roll.names[i]!r}")
    return matrix


def distances_of(table: Table, roll: Roll) -> Array | sparse.csr_array:
    """What ``Landscape.from_distances`` takes. A pair given once holds both ways."""
    return _listed(table, roll) if table.used else _square(table, roll)


def both_halves(matrix: Array) -> Array:
    """Fill a half that is wholly empty from the other."""
    lower = np.tril(np.ones(matrix.shape, bool), -1)
    for half in (lower, lower.T):
        if np.isnan(matrix[half]).all():
            matrix[half] = matrix.T[half]
    return matrix


def _square(table: Table, roll: Roll) -> Array:
    matrix = both_halves(matrix_of(table, roll, _FAR))
    halves = np.tril(np.ones(matrix.shape, bool), -1)
    for half in (halves, halves.T):
        if len(matrix) > 2 and not matrix[half].any() and matrix.T[half].any():
            raise ValueError(
                f"{table.path} must leave the unused half of a matrix empty, not zero"
            )
    if gaps := int(np.isnan(matrix[halves | halves.T]).sum()):
        table.notes.append(f"{gaps:,} empty cells are read as unreachable")
    return np.where(np.isnan(matrix), np.inf, matrix)


def _listed(table: Table, roll: Roll) -> sparse.csr_array:
    if not table.rows:
        raise ValueError(f"{table.path} must list some pairs, but has only a header")
    # ArcGIS gives a patch with no neighbour in range the neighbour -1.
    if roll.find("-1") is None:
        at = table.used["target"]
        table.rows = [row for row in table.rows if str(row[1][at]) != "-1"]
    values = table.numbers({"distance": _FAR}, finite=False)[:, 0]
    for index in np.flatnonzero(np.isnan(values)).tolist():
        raise table.error(index, "distance", "must be a number, or Inf if unreachable")
    return both_ways(table, roll, "distance", values)


def both_ways(table: Table, roll: Roll, role: str, values: Array) -> sparse.csr_array:
    """The matrix of a list's ``values``, in which a pair given once holds both ways."""
    given: dict[tuple[int, int], float] = {}
    ends = zip(roll.column(table, "source"), roll.column(table, "target"), strict=True)
    for index, (pair, value) in enumerate(zip(ends, values.tolist(), strict=True)):
        if given.setdefault(pair, value) != value:
            names = " to ".join(repr(roll.names[i]) for i in pair)
            raise table.error(
                index, role, f"must agree with {given[pair]:g}, given for {names} above"
            )
    given = {(j, i): value for (i, j), value in given.items()} | given
    pairs = np.reshape(list(given), (-1, 2)).astype(int).T
    return sparse.csr_array((list(given.values()), pairs), (len(roll.names),) * 2)
