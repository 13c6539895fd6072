"""What stage 1 returns: sheets, which are rows of cells that have no meaning yet."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from os import PathLike
from pathlib import PurePath
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

FilePath: TypeAlias = str | PathLike[str]
# Text, or a number where the format stores one. An empty cell is "".
Cell: TypeAlias = str | float
# shapely's geometries, with None for a feature that has none.
Shapes: TypeAlias = NDArray[np.object_]

# How people and programs write "no value", in lower case.
MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "<null>", "<na>", "none", "-", "."}
INFINITY = re.compile(r"(?i:\+?inf(inity)?|∞)")
_NUMBER = re.compile(rf"[-+−]?[.,]?\d+([.,]\d*)?([eE][-+]?\d+)?|{INFINITY.pattern}")
# The header is sought in this many rows: more than any title, and quick to read.
TOP_ROWS = 100


class Row(NamedTuple):
    """A row's cells, and its number as an editor would show it."""

    number: int
    cells: tuple[Cell, ...]


class Features(NamedTuple):
    """What a GIS layer holds beside its attributes, with an entry for each row."""

    shapes: Shapes
    crs: str | None
    ids: tuple[int, ...] | None


class Part(NamedTuple):
    """A worksheet or a layer: the reader's keyword that picks it, and its name."""

    keyword: str
    name: str | None = None


@dataclass(frozen=True)
class Sheet:
    """One way to see an input as rows: a worksheet, a GIS layer, or text once split.

    An input gives several sheets, of which one will be used. So a sheet's rows are
    produced when first asked for, and choosing a sheet needs only its ``top``.

    Attributes
    ----------
    path
        What error messages call the input.
    format
        How it was read, such as "utf-8 text with commas".
    produce
        Gives the rows, from the first, each time that it is called.
    separator
        What a text file was split by; None for other formats.
    header
        The headings, if the format keeps them apart from the rows.
    features
        The shapes of a GIS layer.
    part
        How the user could ask for this worksheet or layer.
    """

    path: str
    format: str
    produce: Callable[[], Iterable[Row]]
    separator: str | None = None
    header: tuple[str, ...] | None = None
    features: Features | None = None
    part: Part | None = None

    @property
    def name(self) -> str:
        """The file's name without its folder, for warnings and reports."""
        return PurePath(self.path).name

    @cached_property
    def top(self) -> tuple[Row, ...]:
        """The first rows."""
        return tuple(islice(self.produce(), TOP_ROWS))

    @cached_property
    def rows(self) -> tuple[Row, ...]:
        """All the rows."""
        return self.top if len(self.top) < TOP_ROWS else tuple(self.produce())


def is_number(cell: Cell) -> bool:
    """Whether a cell looks like a number, with either decimal mark."""
    return bool(_NUMBER.fullmatch(str(cell).strip()))


def is_number_or_missing(cell: Cell) -> bool:
    """Whether a cell could stand in a column of numbers."""
    return is_number(cell) or str(cell).strip().lower() in MISSING


def stripped(cells: Iterable[Cell]) -> tuple[Cell, ...]:
    """The cells, without spaces around their text."""
    return tuple([cell.strip() if isinstance(cell, str) else cell for cell in cells])


def typed_cell(value: object) -> Cell:
    """The cell for a value of a typed field. 7.0 may be a name, so it becomes 7."""
    if isinstance(value, np.generic):
        value = value.item()
    if value is None:
        return ""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    if isinstance(value, int):
        return value
    if math.isnan(value):
        return ""
    return int(value) if value.is_integer() else value
