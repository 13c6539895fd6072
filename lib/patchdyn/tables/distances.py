"""Stage 4: the distances among a landscape's patches, from a second file."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from patchdyn.checks import Array
from patchdyn.tables import pairs
from patchdyn.tables.cells import Sheet
from patchdyn.tables.columns import NOT_NEGATIVE, Quantity, complete_numbers
from patchdyn.tables.layouts import Matrix, PairList, find_pairs
from patchdyn.tables.lookup import Lookup
from patchdyn.tables.names import Names, lookups
from patchdyn.tables.roles import Roles
from patchdyn.tables.table import Column, Table


@dataclass(frozen=True)
class GivenDistances:
    """The distances that a file gives among all the rows of a table of patches.

    Attributes
    ----------
    matrix
        From rows to columns, as `Landscape.from_distances` takes it.
    unit
        The unit of distance; empty if the file states none.
    description
        How the file was read, for the report.
    notes
        What the user should hear of.
    """

    matrix: Array | sparse.csr_array
    unit: str
    description: str
    notes: tuple[str, ...]


def given_distances(
    sheets: Sequence[Sheet],
    roles: Roles,
    patches: Table,
    names: Names,
    decimal: str | None,
) -> GivenDistances:
    """Read distances, matched to the first of the patches' columns of ids that fits."""
    errors = []
    for lookup in lookups(patches, names, _uses_feature_ids(sheets)):
        try:
            layout = find_pairs(sheets, roles, lookup)
            if isinstance(layout, Matrix):
                return _from_matrix(layout, lookup, decimal)
            found = _from_list(layout, lookup, decimal)
        except ValueError as error:
            errors.append(error)
            continue
        if names.column is not None:
            return found
        note = f"its patches are taken to be {lookup.where}"
        return replace(found, notes=(note, *found.notes))
    raise errors[0]


def _uses_feature_ids(sheets: Sequence[Sheet]) -> bool:
    """Whether a file has headings like IN_FID, as ArcGIS's near table does."""
    rows = (row for sheet in sheets for row in sheet.top)
    return any("_fid" in str(row.cells).lower() for row in rows)


def _from_matrix(
    matrix: Matrix, patches: Lookup, decimal: str | None
) -> GivenDistances:
    """The distances in a matrix. An empty cell is unreachable."""
    sheet = matrix.table.sheet
    values = pairs.matrix_values(matrix, patches, NOT_NEGATIVE, decimal)
    values = pairs.mirror_triangle(values)
    count = len(values)
    lower, upper = pairs.triangles(count)
    if count > 2 and values[lower].any() != values[upper].any():
        raise ValueError(
            f"{sheet.path} must leave the unused half of a matrix empty, not zero"
        )
    notes = []
    empty = np.isnan(values[lower | upper]).sum()
    if empty:
        notes.append(f"{empty:,} empty cells are read as unreachable")
    shape = "a matrix, from rows to columns"
    return GivenDistances(
        np.where(np.isnan(values), np.inf, values),
        "",
        f"from {sheet.name}: {shape}, matched to {patches.where}",
        tuple(notes),
    )


def _from_list(
    listing: PairList, patches: Lookup, decimal: str | None
) -> GivenDistances:
    """The distances in a list. An absent pair is unreachable."""
    sheet = listing.table.sheet
    if not listing.table.rows:
        raise ValueError(f"{sheet.path} must list some pairs, but has only a header")
    listing = _without_lone_patches(listing, patches)
    quantity = Quantity(listing.value, NOT_NEGATIVE, finite=False)
    problem = "must be a number, or Inf if unreachable"
    values = complete_numbers([quantity], decimal, problem)[:, 0]
    given = pairs.mirror_pairs(pairs.listed_pairs(listing, patches, values))
    columns = (listing.source, listing.target, listing.value)
    headings = ", ".join(repr(column.heading) for column in columns)
    return GivenDistances(
        pairs.as_sparse(given, len(patches.names)),
        listing.value.unit,
        f"from {sheet.name}: pairs under {headings}, matched to {patches.where}",
        (),
    )


def _without_lone_patches(listing: PairList, patches: Lookup) -> PairList:
    """Drop the rows in which ArcGIS says "no neighbour in range", by the target -1."""
    if patches.knows("-1"):
        return listing
    place = listing.target.place
    rows = tuple(row for row in listing.table.rows if str(row.cells[place]) != "-1")
    table = replace(listing.table, rows=rows)
    columns = (listing.source, listing.target, listing.value)
    return PairList(table, *(Column(table, column.place) for column in columns))
