"""Find the header, the columns and their numbers in a table as people save it."""

import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from itertools import islice
from os import PathLike
from pathlib import Path

import numpy as np

from patchdyn import checks
from patchdyn.checks import Array
from patchdyn.landscape import Source
from patchdyn.tables.sheets import Cell, Sheet, sheets

FilePath = str | PathLike[str]
MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "<null>", "<na>", "none", "-", "."}
_UNITS = r"k?m2?|sqk?m|ha|hectares?|acres?|ft|mi|metres|meters|deg|degrees|dd"
_HEADER_WITHIN = 100


def _parse(heading: Cell) -> tuple[str, str]:
    """A heading's bare name and its unit: "Area (m²)" gives ("area", "m2")."""
    text = unicodedata.normalize("NFKC", str(heading)).lower()
    name, *bracket = re.split(r"[(\[]", text, maxsplit=1)
    words = re.findall(r"[^\W_]+", name.replace("^", ""))
    unit = re.sub(r"[)\]^]", "", "".join(bracket)).strip()
    if not unit and len(words) > 1 and re.fullmatch(_UNITS, words[-1]):
        unit = words.pop()
    return "".join(words), unit


class Table:
    """The columns of a file that play the given roles.

    ``roles`` lists each role's usual headings, and ``named`` the headings that the
    user has given outright.
    """

    def __init__(
        self,
        path: FilePath,
        roles: Mapping[str, Sequence[str]],
        named: Mapping[str, str | None],
        decimal: str | None = None,
        encoding: str | None = None,
    ) -> None:
        if not isinstance(path, str | PathLike):
            raise ValueError(f"the table must be the path of a file, got {path!r}")
        self.path, self.roles = Path(path).expanduser(), roles
        self.named = {role: str(x) for role, x in named.items() if x is not None}
        self.decimal = decimal and checks.one_of("decimal", decimal, (".", ","))
        self.used: dict[str, int] = {}

        readings = [(s, self._top(s)) for s in sheets(self.path, encoding)]
        options = [
            (self._score(cells), sheet, top, at)
            for sheet, top in readings
            for at, (_, cells) in enumerate(top)
        ]
        if not options:
            raise ValueError(f"{self.path} must have a header and rows, but is empty")
        (best, _), self.sheet, top, at = max(options, key=lambda option: option[0])
        rivals = [sheet.format for (roles, _), sheet, *_ in options if roles == best]
        if self.sheet.separator is None and best > 2 and len(set(rivals)) > 1:
            raise ValueError(f"{self.path} must hold one such table, got {rivals}")
        self.header = [str(cell).strip() for cell in top[at][1]]
        if self.sheet.separator == " ":
            # A unit in brackets belongs to the word before it.
            self.header = re.split(r"\0(?![(\[])", "\0".join(self.header))
            self.header = [heading.replace("\0", " ") for heading in self.header]
        body = [*top[at + 1 :], *self.sheet.rows]
        self.rows = [(n, cells) for n, cells in body if not self._is_blank(cells)]
        self._align()

    def has(self, role: str) -> bool:
        return role in self.named or bool(self._matches(role, self.header))

    def use(self, role: str, first: bool = False) -> None:
        """Settle which column plays ``role``; with ``first``, the likeliest one."""
        found = self._matches(role, self.header)
        if not found or (len(found) > 1 and not first):
            asked = repr(self.named[role]) if role in self.named else role
            columns = [self.header[i] for i in found] or self.header
            raise ValueError(
                f"{self.path} must have one column for {asked}, but "
                f"{'several fit' if found else 'has none among'}: {columns}. "
                f"Name it with the keyword {role}=..."
            )
        self.used[role] = found[0]
        if "%" in self.header[found[0]]:
            raise ValueError(
                f"{self.path}, column {self.header[found[0]]!r}: must hold plain "
                "numbers or fractions, not percentages"
            )

    def unit(self, role: str) -> str:
        return _parse(self.header[self.used[role]])[1]

    def texts(self, role: str) -> list[str]:
        return [str(cells[self.used[role]]) for _, cells in self.rows]

    def numbers(self, limits: Mapping[str, tuple[float, float]]) -> Array:
        """A column of floats for each role, within its limits; NaN where missing."""
        places = [(i, role) for i in range(len(self.rows)) for role in limits]
        cells = {(i, role): self.rows[i][1][self.used[role]] for i, role in places}
        point = self.decimal or self._decimal_mark(cells)
        group = re.escape("," if point == "." else ".") + " \u00a0\u202f'’"
        digits = rf"[1-9]\d{{0,2}}(?:[{group}]\d{{3}})+|\d*"
        pattern = re.compile(rf"([+-]?)({digits})(?:[{point}](\d*))?([eE][+-]?\d+)?")

        values = []
        for (index, role), cell in cells.items():
            if isinstance(cell, str):
                if cell.lower() in MISSING:
                    values.append(math.nan)
                    continue
                parts = pattern.fullmatch(cell.replace("−", "-"))
                if not parts or not (parts[2] or parts[3]):
                    raise self.error(
                        index, role, f"must be a number like 2{point}5, or NA"
                    )
                whole = re.sub(r"\D", "", parts[2])
                cell = float(f"{parts[1]}{whole}.{parts[3] or 0}{parts[4] or ''}")
            try:
                values.append(checks.number("", cell, *limits[role]))
            except ValueError as error:
                raise self.error(
                    index, role, str(error).split(", got")[0].strip()
                ) from None
        return np.reshape(values, (len(self.rows), len(limits)))

    def error(self, index: int, role: str, problem: str) -> ValueError:
        """An error that names the row, the column and the value."""
        number, cells = self.rows[index]
        column = self.used[role]
        return ValueError(
            f"{self.path}, row {number}, column {self.header[column]!r}: {problem}, "
            f"got {cells[column]!r}"
        )

    def source(self, left_out: Sequence[str] = ()) -> Source:
        columns = {role: self.header[i] for role, i in self.used.items()}
        units = {role: self.unit(role) for role in self.used if self.unit(role)}
        return Source(
            str(self.path),
            self.sheet.format,
            columns,
            units,
            len(self.rows),
            list(left_out),
        )

    @staticmethod
    def _top(sheet: Sheet) -> list[tuple[int, list[Cell]]]:
        return [(n, cells) for n, cells in islice(sheet.rows, _HEADER_WITHIN) if cells]

    def _is_blank(self, cells: list[Cell]) -> bool:
        filled = [str(cell).strip() for cell in cells if str(cell).strip()]
        # A patch may be named #1, but then its row goes on with numbers.
        numbers = any(re.fullmatch(r"[-+\d.,]+", cell) for cell in filled[1:])
        in_words = not numbers or (self.sheet.separator == " " and filled[0] == "#")
        return not filled or (filled[0].startswith("#") and in_words)

    def _score(self, cells: Sequence[Cell]) -> tuple[int, float]:
        """How much a row looks like the header: the roles it fills, for its length."""
        count = sum(bool(self._matches(role, cells)) for role in self.roles)
        return count, count / len(cells) if count else len(cells)

    def _matches(self, role: str, header: Sequence[Cell]) -> list[int]:
        if role in self.named:
            given = self.named[role]
            exact = [
                i for i, heading in enumerate(header) if str(heading).strip() == given
            ]
            folded = [
                i
                for i, h in enumerate(header)
                if str(h).strip().lower() == given.lower()
            ]
            bare = [
                i
                for i, h in enumerate(header)
                if _parse(h)[0] == _parse(given)[0] != ""
            ]
            return exact or folded or ([] if _parse(given)[1] else bare)
        names = [_parse(h)[0] if h not in self.named.values() else "" for h in header]
        return [
            i
            for usual in self.roles[role]
            for i, name in enumerate(names)
            if name == usual
        ]

    def _align(self) -> None:
        """Give every row one cell for each heading."""
        separator, width = self.sheet.separator, len(self.header)
        for number, cells in self.rows:
            # An open quote swallows the rows after it, separators and all.
            swallowed = (line for cell in cells for line in str(cell).split("\n")[1:])
            if separator and any(x.count(separator) >= width - 1 for x in swallowed):
                raise ValueError(f"{self.path}, row {number}: a quote is not closed")
            cells[:] = [
                cell.strip() if isinstance(cell, str) else cell for cell in cells
            ]

        lengths = {len(cells) for _, cells in self.rows}
        trailing = all(cells[-1] == "" for _, cells in self.rows)
        # R's write.table gives its row names no heading. In a comma-separated file
        # an extra cell is more likely a decimal comma.
        if lengths == {width + 1} and separator not in (",", None) and not trailing:
            self.header.insert(0, "")
        elif lengths == {width - 1} and separator == " " and self.header[0] == "#":
            del self.header[0]

        width = len(self.header)
        for number, cells in self.rows:
            extra = separator is not None and any(cell != "" for cell in cells[width:])
            if extra or (separator == " " and len(cells) < width):
                raise ValueError(
                    f"{self.path}, row {number}: must have {width} cells, as its "
                    f"header does, got {len(cells)}: {cells}"
                )
            cells += [""] * (width - len(cells))

    def _decimal_mark(self, cells: Mapping[tuple[int, str], Cell]) -> str:
        """The mark that the numbers show to be decimal; 1,234 alone shows nothing."""
        shown: dict[str, str] = {}
        doubtful = []
        for (index, role), cell in cells.items():
            marks = re.findall(r"[.,](?=\d)", cell) if isinstance(cell, str) else []
            if marks and re.fullmatch(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", str(cell)):
                doubtful.append((index, role, marks[0]))
            elif marks:
                grouping = marks.count(marks[-1]) > 1
                shown.setdefault(
                    role, {".": ",", ",": "."}[marks[-1]] if grouping else marks[-1]
                )
        point = next(iter(shown.values()), "," if self.sheet.separator == ";" else ".")
        for index, role, mark in doubtful:
            # Whole numbers in thousands are usual for an area, and for nothing else.
            if mark != point and not (role in shown or (shown and role == "area")):
                raise self.error(
                    index, role, "is ambiguous without decimal='.' or decimal=','"
                )
        return point
