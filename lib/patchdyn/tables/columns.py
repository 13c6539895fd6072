"""Find the header, the columns and their numbers in a table as people save it."""

import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import islice
from os import PathLike
from pathlib import Path

import numpy as np

from patchdyn import checks
from patchdyn.checks import Array
from patchdyn.landscape import Source
from patchdyn.tables import headings
from patchdyn.tables.headings import parse
from patchdyn.tables.sheets import Cell, Sheet, sheets

FilePath = str | PathLike[str]
MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "<null>", "<na>", "none", "-", "."}
Rows = list[tuple[int, list[Cell]]]
_HEADER_WITHIN = 100
_ENDLESS = r"(?i:\+?inf(inity)?|∞)"
_NUMBER = re.compile(rf"[-+−]?[.,]?\d+([.,]\d*)?([eE][-+]?\d+)?|{_ENDLESS}")


def is_number(cell: Cell, or_missing: bool = False) -> bool:
    text = str(cell).strip()
    return bool(_NUMBER.fullmatch(text)) or (or_missing and text.lower() in MISSING)


def file_path(path: FilePath) -> Path:
    if not isinstance(path, str | PathLike):
        raise ValueError(f"the table must be the path of a file, got {path!r}")
    return Path(path).expanduser()


def plain_rows(path: Path, encoding: str | None) -> list[tuple[Sheet, Rows]]:
    """The rows of each sheet, or of a text file, found with no help from a header."""
    options = []
    for sheet in sheets(path, encoding):
        top = [row for row in Table._top(sheet) if not _is_blank(row[1], sheet)]
        widths = [len(cells) for _, cells in top if any(map(is_number, cells))]
        options.append((min(max(widths, default=0), 3), sheet, top))
    if options and options[0][1].separator:
        options = [max(options, key=lambda option: option[0])]
    found = []
    for _, sheet, top in options:
        rows = [*top, *(row for row in sheet.rows if not _is_blank(row[1], sheet))]
        for _, cells in rows:
            cells[:] = [x.strip() if isinstance(x, str) else x for x in cells]
            while cells[-1] == "":
                cells.pop()
        while rows and len(rows[0][1]) == 1 and not is_number(rows[0][1][0], True):
            del rows[0]  # a title
        found += [(sheet, rows)] * bool(rows)
    return found


def _is_blank(cells: list[Cell], sheet: Sheet) -> bool:
    first = next((text for cell in cells if (text := str(cell).strip())), "")
    if not first.startswith("#"):
        return not first
    # A patch may be named #1, but then its row goes on, if only with empty cells.
    if sheet.separator == " " and first == "#":
        return True
    rest = [text for cell in cells if (text := str(cell).strip())][1:]
    named = len(cells) > 1 and not rest and re.fullmatch(r"#\S*\d\S*", first)
    return not named and not any(re.fullmatch(r"[-+\d.,]+|NA", x) for x in rest)


class Table:
    """The columns of a file that play the given roles.

    ``roles`` lists each role's usual headings, and ``named`` the headings that the
    user has given outright. ``given`` is a sheet, its header and its rows, where these
    are already known. What the user should hear of gathers in ``notes``.
    """

    def __init__(
        self,
        path: FilePath,
        roles: Mapping[str, Sequence[str]],
        named: Mapping[str, str | None],
        decimal: str | None = None,
        encoding: str | None = None,
        given: tuple[Sheet, Sequence[Cell], Rows] | None = None,
    ) -> None:
        self.path, self.roles = file_path(path), roles
        self.named = {role: str(x) for role, x in named.items() if x is not None}
        self.decimal = decimal and checks.one_of("decimal", decimal, (".", ","))
        self.used: dict[str, int] = {}
        self.notes: list[str] = []
        self.sheet, header, self.rows = given or self._find_header(encoding)
        self.header = [str(cell).strip() for cell in header]
        units = [] if given else self._take_units()
        self._align()
        self._units = [""] * (len(self.header) - len(units)) + units

    def has(self, role: str, usual: bool = False) -> bool:
        """Whether some column fits ``role``; with ``usual``, by a usual heading."""
        return role in self.named or bool(self._matches(role, self.header, usual))

    def fitting(self, role: str) -> list[int]:
        """Every column that might play ``role``, the likeliest first."""
        found = self._matches(role, self.header) + headings.by_rule(role, self.header)
        return list(dict.fromkeys(found))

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
        if "%" in self.header[found[0]] + self._units[found[0]]:
            raise ValueError(
                f"{self.path}, column {self.header[found[0]]!r}: must hold plain "
                "numbers or fractions, not percentages"
            )

    def unit(self, role: str) -> str:
        column = self.used[role]
        return parse(self.header[column])[1] or self._units[column]

    def texts(self, role: str) -> list[str]:
        return [str(cells[self.used[role]]) for _, cells in self.rows]

    def numbers(
        self, limits: Mapping[str, tuple[float, float]], finite: bool = True
    ) -> Array:
        """A column of floats for each role, within its limits; NaN where missing."""
        places = [(i, role) for i in range(len(self.rows)) for role in limits]
        cells = {(i, role): self.rows[i][1][self.used[role]] for i, role in places}
        point = self.decimal or self._decimal_mark(cells)
        group = re.escape("," if point == "." else ".") + " \u00a0\u202f'’"
        digits = rf"[1-9]\d{{0,2}}(?:[{group}]\d{{3}})+|\d*"
        pattern = re.compile(rf"([+-]?)({digits})(?:[{point}](\d*))?([eE][+-]?\d+)?")

        values = []
        for (index, role), cell in cells.items():
            if not finite and re.fullmatch(_ENDLESS, str(cell)):
                cell = math.inf
            elif isinstance(cell, str):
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
                values.append(checks.number("", cell, *limits[role], finite=finite))
            except ValueError as error:
                raise self.error(
                    index, role, str(error).split(", got")[0].strip()
                ) from None
        return np.reshape(values, (len(self.rows), len(limits)))

    def block(self, low: float, high: float) -> Array:
        """The numbers in every column but the first, as ``numbers`` would give them."""
        if self.decimal != "," and self.sheet.separator != ";":
            with suppress(ValueError):
                gaps = {"": math.nan, "NA": math.nan}
                rows = [[gaps.get(str(x), x) for x in row[1:]] for _, row in self.rows]
                found = np.array(rows, dtype=float)
                if not ((found < low) | (found > high)).any():
                    return found
        self.used = {str(i): i for i in range(1, len(self.header))}
        found = self.numbers(dict.fromkeys(self.used, (low, high)), finite=False)
        self.used = {}
        return found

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
    def _top(sheet: Sheet) -> Rows:
        return [(n, cells) for n, cells in islice(sheet.rows, _HEADER_WITHIN) if cells]

    def _find_header(self, encoding: str | None) -> tuple[Sheet, list[Cell], Rows]:
        readings = [(s, self._top(s)) for s in sheets(self.path, encoding)]
        options = [
            (self._score(cells), sheet, top, at)
            for sheet, top in readings
            for at, (_, cells) in enumerate(top)
        ]
        if not options:
            raise ValueError(f"{self.path} must have a header and rows, but is empty")
        (best, *_), sheet, top, at = max(options, key=lambda option: option[0])
        rivals = [other.format for score, other, *_ in options if score[0] == best]
        if sheet.separator is None and best > 2 and len(set(rivals)) > 1:
            raise ValueError(f"{self.path} must hold one such table, got {rivals}")
        header = top[at][1]
        if sheet.separator == " ":
            # A unit in brackets belongs to the word before it.
            pieces = re.split(r"\0(?![(\[])", "\0".join(map(str, header)))
            header = [heading.replace("\0", " ") for heading in pieces]
        body = [*top[at + 1 :], *sheet.rows]
        return sheet, header, [row for row in body if not _is_blank(row[1], sheet)]

    def _take_units(self) -> list[str]:
        """Remove a row of units from under the header, and return it."""
        cells = [str(cell) for _, row in self.rows[:1] for cell in row]
        units = [re.sub(r"[][()^]", "", cell).strip().lower() for cell in cells]
        units = ["" if unit in MISSING else unit for unit in units]
        gap = [""] * (len(self.header) - len(units))
        units = gap + units if self.sheet.separator == " " else units + gap
        measured = [i for x in self.roles if x != "name" for i in self.fitting(x)]
        if any(map(is_number, cells)) or not any(
            headings.is_unit(units[i]) for i in measured
        ):
            return []
        del self.rows[0]
        return [unit * headings.is_unit(unit) for unit in units[: len(self.header)]]

    def _score(self, cells: Sequence[Cell]) -> tuple[int, float]:
        """How much a row looks like the header: the roles it fills, for its length."""
        given = self.named.values()
        words = [x for x in cells if x in given or re.search(r"[^\W\d]", str(x))]
        count = sum(bool(self._matches(role, words)) for role in self.roles)
        return count, count / len(cells) if count else len(cells)

    def _matches(
        self, role: str, header: Sequence[Cell], usual: bool = False
    ) -> list[int]:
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
                i for i, h in enumerate(header) if parse(h)[0] == parse(given)[0] != ""
            ]
            return exact or folded or ([] if parse(given)[1] else bare)
        free = [h if h not in self.named.values() else "" for h in header]
        names = [parse(h)[0] for h in free]
        found = [i for x in self.roles[role] for i, y in enumerate(names) if x == y]
        return found if found or usual else headings.by_rule(role, free)

    def _align(self) -> None:
        """Give every row one cell for each heading."""
        separator, width = self.sheet.separator, len(self.header)
        for number, cells in self.rows:
            # An open quote swallows the rows after it, separators and all.
            broken = (str(cell) for cell in cells if "\n" in str(cell))
            swallowed = (line for cell in broken for line in cell.split("\n")[1:])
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
