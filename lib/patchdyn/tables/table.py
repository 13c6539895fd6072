"""What stage 2 returns: a table with a header, and the columns that it hands out."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from patchdyn.landscape import Source
from patchdyn.tables.cells import Cell, Row, Sheet
from patchdyn.tables.headings import parse
from patchdyn.tables.roles import Roles


@dataclass(frozen=True)
class Table:
    """Rows under a header, each with a cell for every heading.

    Attributes
    ----------
    sheet
        Where the rows come from.
    header
        The headings.
    units
        What a row of units gives under each heading, or "".
    rows
        The rows of data, without titles, comments or empty rows.
    roles
        The roles that the reader looks for.
    notes
        What the user should hear of how the table was found.
    """

    sheet: Sheet
    header: tuple[str, ...]
    units: tuple[str, ...]
    rows: tuple[Row, ...]
    roles: Roles
    notes: tuple[str, ...] = ()

    @property
    def path(self) -> str:
        """What error messages call the table."""
        return self.sheet.path

    def has(self, role: str) -> bool:
        """Whether a column was named for a role, or some column fits it."""
        return role in self.roles.named or bool(self.roles.matches(role, self.header))

    def has_usual(self, role: str) -> bool:
        """Whether a column was named for a role, or has one of its usual headings."""
        return role in self.roles.named or bool(self.roles.known(role, self.header))

    def candidates(self, role: str) -> list[Column]:
        """Every column that might play a role, the likeliest first."""
        return [Column(self, i) for i in self.roles.candidates(role, self.header)]

    def columns(self) -> list[Column]:
        """Every column, from left to right."""
        return [Column(self, place) for place in range(len(self.header))]

    def column(self, role: str, *, likeliest: bool = False) -> Column:
        """The column that plays a role. Several are an error, unless ``likeliest``."""
        places = self.roles.matches(role, self.header)
        if not places:
            raise self._no_column(role, f"has none among: {list(self.header)}")
        if len(places) > 1 and not likeliest:
            fitting = [self.header[place] for place in places]
            raise self._no_column(role, f"several fit: {fitting}")
        return self.column_at(places[0])

    def column_at(self, place: int) -> Column:
        """A column that is to be read. One of percentages is refused."""
        column = Column(self, place)
        if "%" in column.heading + self.units[column.place]:
            raise ValueError(
                f"{self.path}, column {column.heading!r}: must hold plain numbers or "
                "fractions, not percentages"
            )
        return column

    def source(self, used: Mapping[str, Column]) -> Source:
        """The record of what was read, given the column used for each role."""
        return Source(
            self.path,
            self.sheet.format,
            {role: column.heading for role, column in used.items()},
            {role: column.unit for role, column in used.items() if column.unit},
            len(self.rows),
        )

    def _no_column(self, role: str, problem: str) -> ValueError:
        """The error for a role that no one column plays."""
        wanted = repr(self.roles.named[role]) if role in self.roles.named else role
        return ValueError(
            f"{self.path} must have one column for {wanted}, but {problem}. "
            f"Name it with the keyword {role}=..."
        )


@dataclass(frozen=True, eq=False)
class Column:
    """One column of a table, at its ``place`` from 0. Its cells are not yet typed."""

    table: Table
    place: int

    @property
    def heading(self) -> str:
        """The heading, as the file has it."""
        return self.table.header[self.place]

    @property
    def unit(self) -> str:
        """The unit in the heading or under it; empty if there is none."""
        return parse(self.heading).unit or self.table.units[self.place]

    def cells(self) -> list[Cell]:
        """The cell in each row."""
        return [row.cells[self.place] for row in self.table.rows]

    def texts(self) -> list[str]:
        """The cell in each row, as text."""
        return [str(cell) for cell in self.cells()]

    def error(self, index: int, problem: str) -> ValueError:
        """An error about one cell, which names its row, its column and its value."""
        row = self.table.rows[index]
        return ValueError(
            f"{self.table.path}, row {row.number}, column {self.heading!r}: {problem}, "
            f"got {row.cells[self.place]!r}"
        )
