"""Stage 4: the links among identical patches, which need no table of their own."""

from __future__ import annotations

import re
import unicodedata
import warnings
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from patchdyn.tables import pairs
from patchdyn.tables.cells import Sheet, is_number
from patchdyn.tables.columns import (
    NOT_NEGATIVE,
    Quantity,
    checked_decimal,
    complete_numbers,
)
from patchdyn.tables.header import find_table, make_table, several_tables
from patchdyn.tables.headings import STRENGTHS
from patchdyn.tables.layouts import (
    Grid,
    Matrix,
    PairList,
    find_pairs,
    grids,
    names_in_matrix,
)
from patchdyn.tables.lookup import Lookup, without_decimals
from patchdyn.tables.roles import Roles
from patchdyn.tables.sheets import TableLike, parts, sheets
from patchdyn.tables.table import Column, Table

# The two ways of a link may differ by this part of it, which is round-off.
_SYMMETRY_TOLERANCE = 1e-12


def read_links(
    path: TableLike,
    *,
    source: str | None = None,
    target: str | None = None,
    strength: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    layer: str | None = None,
) -> sparse.csr_array:
    r"""Read the symmetric ``links`` of a `PatchModel`.

    Parameters
    ----------
    path
        A text file, an xlsx workbook, a DataFrame or a GIS layer's attributes. It holds
        a square matrix, with or without the patches' names, or lists pairs under from,
        to and perhaps strength. A pair given once holds both ways.
    source, target
        The headings of the two patches of a pair.
    strength
        The heading of the link's strength, at least 0, which multiplies the migration
        rates. With no such column every strength is 1.
    decimal
        The decimal mark, ``"."`` or ``","``. By default the numbers show it.
    encoding
        The encoding of text, if it is not UTF-8, UTF-16 or cp1252.
    sheet, layer
        The name of the sheet in a workbook, or of the layer in a GIS file.

    Returns
    -------
    scipy.sparse.csr_array
        The strengths, with the patches in the order in which they first appear.

    Raises
    ------
    ValueError
        If the file cannot be read, could mean two things, or is not symmetric.

    Warns
    -----
    UserWarning
        If two names differ only in case, spaces or the way an accent is stored, or if
        another sheet could have been meant.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "links.csv")
    ...     _ = path.write_text("from,to\npond,marsh\nmarsh,ditch")
    ...     read_links(path).toarray().tolist()
    [[0.0, 1.0, 0.0], [1.0, 0.0, 1.0], [0.0, 1.0, 0.0]]
    """
    decimal = checked_decimal(decimal)
    roles = Roles(STRENGTHS, source=source, target=target, strength=strength)
    (part,) = parts([path], sheet, layer)
    found = sheets(path, encoding, part, contents="links")
    candidates = () if roles.named else grids(found)
    grid = candidates[0] if len(candidates) == 1 else None
    squares = [each for each in candidates if names_in_matrix(each)]
    if len(squares) > 1:
        raise several_tables([each.sheet for each in squares])
    if squares:
        patches = Lookup(names_in_matrix(squares[0]), f"the rows of {found[0].name}")
        matrix = _matrix(found, roles, patches)
        notes = list(matrix.table.notes)
        links = _links_in_matrix(matrix, patches, decimal)
    else:
        table = _list_table(found, grid, roles)
        listing = _columns_of_list(table)
        patches = Lookup(_names_in_list(listing), table.sheet.name)
        notes = [*table.notes, *_notes_on_spelling(patches)]
        links = _links_in_list(listing, patches, decimal)
    for note in notes:
        warnings.warn(f"{found[0].name}: {note}", stacklevel=2)
    _refuse_asymmetry(found[0].path, links, patches)
    return links


def _matrix(found: Sequence[Sheet], roles: Roles, patches: Lookup) -> Matrix:
    """The matrix of these patches, unless it could as well be a list."""
    matrix = find_pairs(found, roles, patches)
    if not isinstance(matrix, Matrix):
        raise ValueError(
            f"{matrix.table.path} could be a matrix or a list of pairs: give a matrix "
            "zeros on its diagonal, or a list the headings from, to and strength"
        )
    return matrix


def _links_in_matrix(
    matrix: Matrix, patches: Lookup, decimal: str | None
) -> sparse.csr_array:
    """The strengths in a matrix. An empty cell is no link."""
    values = pairs.matrix_values(matrix, patches, NOT_NEGATIVE, decimal)
    if np.isinf(values).any():
        source, target = (patches.names[i] for i in np.argwhere(np.isinf(values))[0])
        raise ValueError(
            f"{matrix.table.path} must have finite strengths, with 0 for no link, but "
            f"has Inf from {source!r} to {target!r}"
        )
    return sparse.csr_array(np.nan_to_num(pairs.mirror_triangle(values)))


def _list_table(found: Sequence[Sheet], grid: Grid | None, roles: Roles) -> Table:
    """The table of a list. It has no header if its first row ends in a number."""
    if grid and len(grid.first) in (2, 3) and is_number(grid.first[-1]):
        header = list(roles.usual)[: len(grid.first)]
        return make_table(grid.sheet, header, grid.rows, roles)
    return find_table(found, roles)


def _columns_of_list(table: Table) -> PairList:
    """The columns of a list. One that has no strengths is given a column of ones."""
    if not table.has("source") and not table.has("target"):
        raise ValueError(
            f"{table.path} must list pairs under from and to, or be a square matrix of "
            "numbers whose rows and columns have the same names or none, but its first "
            f"row is {list(table.header)}"
        )
    ends = (table.column("source").place, table.column("target").place)
    if not table.has_usual("strength"):
        others = [x for place, x in enumerate(table.header) if place not in ends]
        if any(others):
            raise ValueError(
                f"{table.path} must say which of {others} is a link's strength: head "
                "it strength, or keep only from and to. A distance is not a strength"
            )
        table = _with_unit_strengths(table)
    if not table.rows:
        raise ValueError(f"{table.path} must list some links, but has only a header")
    source, target = (Column(table, place) for place in ends)
    return PairList(table, source, target, table.column("strength"))


def _with_unit_strengths(table: Table) -> Table:
    """The table with one more column, which gives every link the strength 1."""
    width = len(table.header)
    rows = [row._replace(cells=(*row.cells[:width], 1)) for row in table.rows]
    return make_table(table.sheet, [*table.header, "strength"], rows, table.roles)


def _names_in_list(listing: PairList) -> list[str]:
    """The patches of a list, in the order in which they first appear."""
    names = []
    for index, row in enumerate(listing.table.rows):
        for column in (listing.source, listing.target):
            name = without_decimals(str(row.cells[column.place]))
            # An empty cell or a fraction suggests that the columns have slipped.
            if re.fullmatch(r"NA|(\d*[.,]\d+)?", name):
                raise column.error(index, "must be the name of a patch")
            names.append(name)
        if names[-1] == names[-2]:
            raise listing.target.error(index, "must not be the patch that it leaves")
    return list(dict.fromkeys(names))


def _notes_on_spelling(patches: Lookup) -> list[str]:
    """With no table of patches to check against, a misspelt name is a new patch."""
    notes = []
    first_spellings: dict[str, str] = {}
    for name in patches.names:
        words = unicodedata.normalize("NFKC", name).casefold().split()
        first = first_spellings.setdefault(" ".join(words).rstrip("."), name)
        if first != name:
            notes.append(
                f"{first!a} and {name!a} are read as two patches. If they are one, "
                "spell them alike"
            )
    return notes


def _links_in_list(
    listing: PairList, patches: Lookup, decimal: str | None
) -> sparse.csr_array:
    """The strengths in a list. A pair given once holds both ways."""
    values = complete_numbers([Quantity(listing.value, NOT_NEGATIVE)], decimal)[:, 0]
    given = pairs.mirror_pairs(pairs.listed_pairs(listing, patches, values))
    return pairs.as_sparse(given, len(patches.names))


def _refuse_asymmetry(path: str, links: sparse.csr_array, patches: Lookup) -> None:
    """Refuse a link that is stronger one way than the other."""
    rows, columns = (abs(links - links.T) > _SYMMETRY_TOLERANCE * links).nonzero()
    if len(rows):
        i = rows[0]
        j = columns[0]
        raise ValueError(
            f"{path} must be symmetric, but has {links[i, j]:g} from "
            f"{patches.names[i]!r} to {patches.names[j]!r} and {links[j, i]:g} back"
        )
