"""Read a network of identical patches, which needs no table of the patches."""

import math
import re
import unicodedata
import warnings

import numpy as np
from scipy import sparse

from patchdyn.tables import pairs
from patchdyn.tables.columns import (
    FilePath,
    Rows,
    Table,
    file_path,
    is_number,
    plain_rows,
)
from patchdyn.tables.names import Roll, whole

ROLES = {**pairs.ENDS, "strength": ["strength", "weight", "link", "rate"]}
_LIMITS = (0, math.inf)


def read_links(
    path: FilePath,
    *,
    source: str | None = None,
    target: str | None = None,
    strength: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> sparse.csr_array:
    """The symmetric ``links`` of a ``PatchModel``, from a text file or a workbook.

    It holds a square matrix, or lists pairs under from, to and perhaps strength, which
    is otherwise 1. A pair given once holds both ways. Patches keep the order in which
    they first appear. The keywords name columns with other headings.
    """
    path = file_path(path)
    named = {"source": source, "target": target, "strength": strength}
    readings = [] if any(named.values()) else plain_rows(path, encoding)
    sheet, rows = readings[0] if len(readings) == 1 else (None, [])
    if names := _names_of_matrix(rows):
        roll = Roll(names, f"the rows of {path.name}")
        table = pairs.open_pairs(path, roll, ROLES, {}, decimal, encoding)
        if table.used:
            raise ValueError(
                f"{path} could be a matrix or a list of pairs: give a matrix zeros on "
                "its diagonal, or a list the headings from, to and strength"
            )
        matrix = pairs.both_halves(pairs.matrix_of(table, roll, _LIMITS))
        links = sparse.csr_array(np.nan_to_num(matrix))
    else:
        if sheet and len(first := rows[0][1]) in (2, 3) and is_number(first[-1]):
            given = sheet, list(ROLES)[: len(first)], rows
            table = Table(path, {x: [x] for x in ROLES}, {}, decimal, given=given)
        else:
            table = Table(path, ROLES, named, decimal, encoding)
        roll, links = _listed(table)
    for i, j in zip(*(abs(links - links.T) > 1e-12 * links).nonzero(), strict=True):
        raise ValueError(
            f"{path} must be symmetric, but has {links[i, j]:g} from {roll.names[i]!r} "
            f"to {roll.names[j]!r} and {links[j, i]:g} back"
        )
    return links


def _names_of_matrix(rows: Rows) -> list[str]:
    """None, unless the rows are a square matrix, bare or with its patches' names."""
    cells = [[whole(str(cell)) for cell in row] for _, row in rows]
    if not cells:
        return []
    first, side = cells[0], [row[0] for row in cells[1:]]
    if len(cells) == max(map(len, cells)) and all(is_number(x, True) for x in first):
        # Three numbers a row may be a list of pairs, whose diagonal is not all zeros.
        diagonal = "".join(x for i, row in enumerate(cells) for x in row[i : i + 1])
        if len(cells) > 3 or re.fullmatch(r"([0.,]|e\+|NA)*", diagonal):
            return [str(i) for i in range(1, len(cells) + 1)]
    if len(first) - len(side) not in (0, 1) or not side:
        return []
    heads, roll = first[-len(side) :], Roll(side, "")
    numbered = all(re.fullmatch(r"V\d+", x) for x in heads)
    if {roll.find(x) for x in heads} == set(range(len(side))):
        return side
    if max(map(len, cells)) > len(side):
        return side * numbered
    return (
        heads
        * all(is_number(x, True) for row in cells[1:] for x in row)
        * (len(heads) > 3 or numbered)
    )


def _listed(table: Table) -> tuple[Roll, sparse.csr_array]:
    if not any(map(table.has, pairs.ENDS)):
        raise ValueError(
            f"{table.path} must list pairs under from and to, or be a square matrix of "
            "numbers whose rows and columns have the same names or none, but its first "
            f"row is {table.header}"
        )
    for role in pairs.ENDS:
        table.use(role)
    others = [x for i, x in enumerate(table.header) if i not in table.used.values()]
    if table.has("strength", usual=True):
        table.use("strength")
    elif any(others):
        raise ValueError(
            f"{table.path} must say which of {others} is a link's strength: head it "
            "strength, or keep only from and to. A distance is not a strength"
        )
    if not table.rows:
        raise ValueError(f"{table.path} must list some links, but has only a header")
    ends = list(zip(*(map(whole, table.texts(x)) for x in pairs.ENDS), strict=True))
    for index, pair in enumerate(ends):
        for role, name in zip(pairs.ENDS, pair, strict=True):
            if re.fullmatch(r"NA|(\d*[.,]\d+)?", name):
                raise table.error(index, role, "must be the name of a patch")
        if pair[0] == pair[1]:
            raise table.error(index, "target", "must not be the patch that it leaves")
    roll = Roll(list(dict.fromkeys(x for pair in ends for x in pair)), table.path.name)
    _warn_of_twins(roll)
    values = np.ones(len(ends))
    if "strength" in table.used:
        values = table.numbers({"strength": _LIMITS})[:, 0]
        for index in np.flatnonzero(np.isnan(values)).tolist():
            raise table.error(index, "strength", "must be a number")
    return roll, pairs.both_ways(table, roll, "strength", values)


def _warn_of_twins(roll: Roll) -> None:
    """With no table of patches to check against, a misspelt name is a new patch."""
    seen: dict[str, str] = {}
    for name in roll.names:
        plain = " ".join(unicodedata.normalize("NFKC", name).casefold().split())
        if (twin := seen.setdefault(plain.rstrip("."), name)) != name:
            warnings.warn(
                f"{roll.where}: {twin!a} and {name!a} are read as two patches. If they "
                "are one, spell them alike",
                stacklevel=4,
            )
