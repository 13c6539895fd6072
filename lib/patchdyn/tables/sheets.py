"""Turn a text file or a workbook into rows of cells, in each way it might be meant."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from zipfile import BadZipFile

import openpyxl

from patchdyn.tables import formats

MOST_BYTES = 50_000_000
Cell = str | float
_SEPARATORS = {
    "\t": "tabs",
    ";": "semicolons",
    ",": "commas",
    "|": "bars",
    " ": "spaces",
}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


@dataclass(frozen=True)
class Sheet:
    """One reading of a file. ``rows`` gives each row's number, and its cells."""

    format: str
    separator: str | None
    rows: Iterator[tuple[int, list[Cell]]]


def sheets(path: Path, encoding: str | None) -> list[Sheet]:
    """A workbook's sheets, or a text file split by each possible separator."""
    formats.refuse_foreign(path)
    if (size := path.stat().st_size) > MOST_BYTES:
        raise ValueError(f"{path} must be at most {MOST_BYTES:,} bytes, got {size:,}")
    data = path.read_bytes()
    if data.startswith(b"PK\x03\x04"):
        return _workbook(path, data)
    encoding = encoding or _guess_encoding(data)
    try:
        shown = data[:4000].decode(encoding, "replace").rstrip("\x1a\x00")
        if len(re.findall(r"[\0-\x08\x0e-\x1a]", shown)) > len(shown) / 100:
            raise formats.refusal(path, "a binary file of some other format")
        text = data.decode(encoding).lstrip("\ufeff").rstrip("\x1a\x00")
    except (UnicodeError, LookupError) as error:
        raise ValueError(
            f"{path} is not {encoding} text; give encoding ({error})"
        ) from None
    text = re.sub(r"\r+\n|\r", "\n", text)
    return [
        Sheet(f"{encoding} text with {word}", mark, _split(path, text, mark))
        for mark, word in _SEPARATORS.items()
    ]


def _guess_encoding(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    for encoding in ("utf-16-le", "utf-16-be"):
        # Most of a table's characters are ASCII, whatever its language.
        shown = data[:200].decode(encoding, "replace")
        if len(re.findall(r"[\t\n -~]", shown)) > len(shown) / 2:
            return encoding
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def _split(path: Path, text: str, separator: str) -> Iterator[tuple[int, list[Cell]]]:
    lines: Iterator[str] = io.StringIO(text)
    if separator == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    # A GIS export can hold a whole outline in one cell.
    csv.field_size_limit(max(csv.field_size_limit(), MOST_BYTES))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            yield number, list(cells)
            number = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(
            f"{path}, row {number}: a quote is not closed ({error})"
        ) from None


def _workbook(path: Path, data: bytes) -> list[Sheet]:
    try:
        values, formulas = (
            openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=computed)
            for computed in (True, False)
        )
    except (BadZipFile, KeyError, OSError) as error:
        raise ValueError(
            f"{path} must be CSV or xlsx, but is neither ({error})"
        ) from None

    def cell(value: object, pattern: str | None, formula: object) -> Cell:
        if value is None:
            # A formula that no spreadsheet has worked out yet stays as it was typed.
            return "" if formula is None else str(formula)
        if isinstance(value, bool) or not isinstance(value, int | float):
            return str(value).strip()
        if value % 1 == 0 and re.fullmatch("00+", pattern or ""):
            return f"{int(value):0{len(pattern or '')}d}"
        return value

    def rows(name: str) -> Iterator[tuple[int, list[Cell]]]:
        for book in (values, formulas):
            book[name].reset_dimensions()
        both = zip(values[name].iter_rows(), formulas[name].values, strict=True)
        for number, (shown, typed) in enumerate(both, 1):
            pairs = zip(shown, typed, strict=True)
            yield number, [cell(c.value, c.number_format, f) for c, f in pairs]

    return [
        Sheet(f"xlsx sheet {s.title!r}", None, rows(s.title)) for s in values.worksheets
    ]
