"""What the patches of a table are called, and how a second file refers to them."""

import re
from collections.abc import Sequence

from patchdyn.tables.columns import Table
from patchdyn.tables.sheets import Cell


def names_in(table: Table) -> list[str]:
    """Each row's name: from a usual column for it, an unused first column of labels,
    or a column like ``reef_key``; or else 1, 2, ..."""
    taken, fit = table.used.values(), table.fitting("name")
    others = [i for i in fit if i not in taken and _tells_apart(table, i)]
    if table.has("name", usual=True):
        table.use("name", first=True)
    elif 0 not in taken and _tells_apart(table, 0):
        table.used["name"] = 0
    elif others:
        table.used["name"] = others[0]
    else:
        return [str(count) for count in range(1, len(table.rows) + 1)]
    rows: dict[str, int] = {}
    for index, text in enumerate(table.texts("name")):
        number = table.rows[index][0]
        if (first := rows.setdefault(text or f"row {number}", number)) != number:
            error = table.error(
                index, "name", f"must not repeat the name in row {first}"
            )
            rest = [i for i in range(len(table.header)) if i not in taken]
            better = others + [i for i in rest if _tells_apart(table, i)]
            advice = [f". Try name={table.header[i]!r}" for i in better[:1]]
            raise ValueError("".join([str(error), *advice]))
    return list(rows)


def _tells_apart(table: Table, column: int) -> bool:
    texts = {str(cells[column]) for _, cells in table.rows}
    labels = [text for text in texts if not re.fullmatch(r"(-?\d*[.,]\d+)?", text)]
    return len(labels) == len(table.rows)


def whole(text: str) -> str:
    """Some programs write the name 7 as 7.0 or 7.000e+00."""
    number = re.fullmatch(r"\d+\.(0*|\d+e\+\d\d?)", text)
    return f"{float(text):.15g}" if number else text


class Roll:
    """The patches that a second file may name. ``where`` says where they are listed."""

    def __init__(self, names: Sequence[str], where: str) -> None:
        self.names, self.where = names, where
        # In a heading, R writes 7 as X7 and "a b" as a.b.
        r_names = [re.sub(r"^(?=[\d_])", "X", re.sub(r"\W", ".", x)) for x in names]
        self._place: dict[str, int] = {}
        for spelling in (r_names, [whole(x) for x in names], names):
            if len(set(spelling)) == len(names):
                self._place |= {text: i for i, text in enumerate(spelling)}

    def find(self, cell: Cell) -> int | None:
        """The position of the patch of that name."""
        return self._place.get(str(cell), self._place.get(whole(str(cell))))

    def column(self, table: Table, role: str) -> list[int]:
        """The patch that each row of ``table`` names under ``role``."""
        found = []
        for index, text in enumerate(table.texts(role)):
            if (place := self.find(text)) is None:
                raise table.error(index, role, f"must be a name in {self.where}")
            found.append(place)
        return found


def rolls(table: Table, names: list[str], by_fid: bool = False) -> list[Roll]:
    """Each way that a second file might refer to the rows, the likeliest first."""
    columns = [table.used["name"]] if "name" in table.used else []
    if "name" not in table.named:
        columns += [i for i in table.fitting("name") if _tells_apart(table, i)]
    if by_fid:
        own = re.compile(r"(?i)(fid|oid|object_?id)_?|feature number")
        columns.sort(key=lambda i: not own.fullmatch(table.header[i]))
    found = [
        Roll(
            names
            if i == table.used.get("name")
            else [str(x[i]) for _, x in table.rows],
            f"column {table.header[i]!r} of {table.path.name}",
        )
        for i in dict.fromkeys(columns)
    ]
    return found or [Roll(names, f"the row numbers of {table.path.name}")]
