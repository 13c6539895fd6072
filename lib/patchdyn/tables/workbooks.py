"""Stage 1 for xlsx: a sheet of cells for each worksheet.

It uses openpyxl and not python-calamine, which is faster but drops three things that a
reader must see. In calamine 0.11 an error such as #DIV/0! and a formula that was never
computed both become empty cells, which would pass for missing values, and there are no
number formats, so the patch shown as 007 becomes 7.0.
"""

import io
import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from zipfile import BadZipFile

import openpyxl
from openpyxl.worksheet._read_only import ReadOnlyWorksheet

from patchdyn.tables.cells import Cell, Row, Sheet


def workbook_sheets(path: Path) -> tuple[Sheet, ...]:
    """The worksheets of a workbook."""
    data = path.read_bytes()
    try:
        # openpyxl gives either the formulas or their results, so it opens both.
        results = openpyxl.load_workbook(io.BytesIO(data), True, data_only=True)
        formulas = openpyxl.load_workbook(io.BytesIO(data), True, data_only=False)
    except (BadZipFile, KeyError, OSError) as error:
        raise ValueError(
            f"{path} must be CSV or xlsx, but is neither ({error})"
        ) from None
    if not results.worksheets:
        raise ValueError(f"{path} must have a header and rows, but is empty")
    return tuple(
        Sheet(
            str(path),
            f"xlsx sheet {worksheet.title!r}",
            partial(_rows, worksheet, formulas[worksheet.title]),
        )
        for worksheet in results.worksheets
    )


def _rows(results: ReadOnlyWorksheet, formulas: ReadOnlyWorksheet) -> Iterator[Row]:
    """The rows of one worksheet."""
    # Some programs record the wrong size for a sheet.
    results.reset_dimensions()
    formulas.reset_dimensions()
    rows = zip(results.iter_rows(), formulas.values, strict=True)
    for number, (shown, typed) in enumerate(rows, 1):
        cells = [
            _cell(cell.value, cell.number_format or "", formula)
            for cell, formula in zip(shown, typed, strict=True)
        ]
        yield Row(number, tuple(cells))


def _cell(value: object, number_format: str, formula: object) -> Cell:
    """A cell as its owner sees it."""
    if value is None:
        # A formula that no spreadsheet has computed yet stays as it was typed.
        return "" if formula is None else str(formula)
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value).strip()
    if value % 1 == 0 and re.fullmatch("00+", number_format):
        return str(int(value)).zfill(len(number_format))
    return value
