"""Stage 1 for xlsx: a sheet of cells for each worksheet.

It uses openpyxl and not python-calamine, which is faster but drops three things that a
reader must see. In calamine 0.11 an error such as #DIV/0! and a formula that was never
computed both become empty cells, which would pass for missing values, and there are no
number formats, so the patch shown as 007 becomes 7.0. The valid workbooks that openpyxl
cannot open are instead simplified first, by `_simplified`.
"""

from __future__ import annotations

import io
import re
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from xml.etree import ElementTree
from zipfile import BadZipFile, ZipFile

import openpyxl
from openpyxl.worksheet._read_only import ReadOnlyWorksheet

from patchdyn.tables.cells import Cell, Part, Row, Sheet

# "Strict Open XML" differs from the usual form in these namespaces.
_STRICT = b"http://purl.oclc.org/ooxml/"
_USUAL = b"http://schemas.openxmlformats.org/"
_USUAL_NAMESPACES = {
    _STRICT + b"spreadsheetml/main": _USUAL + b"spreadsheetml/2006/main",
    _STRICT + b"officeDocument/": _USUAL + b"officeDocument/2006/",
}
# openpyxl has no error of its own for a bad file. A fault in the XML is a SyntaxError.
_FAULTS = (
    BadZipFile,
    EOFError,
    LookupError,
    OSError,
    RuntimeError,
    SyntaxError,
    TypeError,
    ValueError,
    zlib.error,
)


def workbook_sheets(path: Path, part: Part) -> tuple[Sheet, ...]:
    """The worksheet that is named, or else all that are not hidden."""
    data = path.read_bytes()
    with _refusing_damage(path), warnings.catch_warnings(action="ignore"):
        # openpyxl gives either the formulas or their results, so it opens both.
        try:
            results = _open(data, results=True)
        except _FAULTS:
            data = _simplified(data)
            results = _open(data, results=True)
        formulas = _open(data, results=False)

    if part.name is None:
        chosen = [x for x in results.worksheets if x.sheet_state == "visible"]
    else:
        chosen = [x for x in results.worksheets if x.title.strip() == part.name.strip()]
    if not chosen:
        titles = [worksheet.title for worksheet in results.worksheets]
        raise ValueError(
            f"{part.keyword} must name a sheet of {path}, one of {titles}, got "
            f"{part.name!r}"
        )
    return tuple(
        Sheet(
            str(path),
            f"xlsx sheet {worksheet.title!r}",
            partial(_rows, path, worksheet, formulas[worksheet.title]),
            part=Part(part.keyword, worksheet.title),
        )
        for worksheet in chosen
    )


@contextmanager
def _refusing_damage(path: Path) -> Iterator[None]:
    """Turn whatever openpyxl raises for a broken file into one clear error."""
    try:
        yield
    except _FAULTS as error:
        raise ValueError(
            f"{path} must be CSV or xlsx, but is a damaged workbook: save or export "
            f"it anew ({error})"
        ) from None


def _open(data: bytes, *, results: bool) -> openpyxl.Workbook:
    """A workbook, with its formulas' results or with the formulas as typed."""
    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=results)
    if not book.worksheets:
        # This is how openpyxl fails on a strict workbook.
        raise ValueError("it has no worksheet")
    return book


def _simplified(data: bytes) -> bytes:
    """A workbook in the usual namespaces, with no style but its number formats."""
    simple = io.BytesIO()
    with ZipFile(io.BytesIO(data)) as given, ZipFile(simple, "w") as archive:
        for name in given.namelist():
            # Authors and dates are not needed, and some programs write them wrongly.
            if name.startswith("docProps/"):
                continue
            content = given.read(name)
            for strict, usual in _USUAL_NAMESPACES.items():
                content = content.replace(strict, usual)
            if name == "xl/workbook.xml":
                content = content.replace(b' conformance="strict"', b"")
            if name == "xl/styles.xml":
                content = _number_formats_only(content)
            archive.writestr(name, content)
    return simple.getvalue()


def _number_formats_only(styles: bytes) -> bytes:
    """A style sheet without fonts, fills or borders, whose oddities stop openpyxl."""
    given = ElementTree.fromstring(styles)
    simple = ElementTree.Element("styleSheet")
    simple.extend(given.findall("{*}numFmts"))
    cell_styles = ElementTree.SubElement(simple, "cellXfs")
    for style in given.findall("{*}cellXfs/{*}xf"):
        ElementTree.SubElement(cell_styles, "xf", numFmtId=style.get("numFmtId", "0"))
    return bytes(ElementTree.tostring(simple))


def _rows(
    path: Path, results: ReadOnlyWorksheet, formulas: ReadOnlyWorksheet
) -> Iterator[Row]:
    """The rows of one worksheet."""
    # Some programs record the wrong size for a sheet.
    results.reset_dimensions()
    formulas.reset_dimensions()
    with _refusing_damage(path):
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
