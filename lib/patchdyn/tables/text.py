"""Stage 1 for text: decode a file, and split it by each separator that it might use."""

from __future__ import annotations

import codecs
import csv
import io
import re
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path

from patchdyn.tables import formats
from patchdyn.tables.cells import Row, Sheet

# Where two separators serve equally well, the earlier is taken.
_SEPARATORS = {
    "\t": "tabs",
    ";": "semicolons",
    ",": "commas",
    "|": "bars",
    " ": "spaces",
}
# UTF-32 comes first, since one of its marks starts with one of UTF-16's.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
# Old programs end a file with Ctrl-Z, or pad it with zeros.
_PADDING = "\x1a\x00"
# Random bytes are about 9% control characters, and text has a stray one at most.
_MOST_CONTROL_CHARACTERS = 0.01


def text_sheets(path: Path, encoding: str | None) -> tuple[Sheet, ...]:
    """A sheet for each separator. Only the header can tell which is meant."""
    data = path.read_bytes()
    encoding = encoding or _guess_encoding(data)
    text = _decode(path, data, encoding)
    return tuple(
        Sheet(
            str(path),
            f"{encoding} text with {word}",
            partial(_split, path, text, separator),
            separator,
        )
        for separator, word in _SEPARATORS.items()
    )


def _guess_encoding(data: bytes) -> str:
    """The encoding that a file's mark names, or else the likeliest one."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    for encoding in ("utf-16-le", "utf-16-be"):
        # Most of a table's characters are ASCII, whatever its language.
        sample = data[:200].decode(encoding, "replace")
        if len(re.findall(r"[\t\n -~]", sample)) > len(sample) / 2:
            return encoding
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def _decode(path: Path, data: bytes, encoding: str) -> str:
    """A file's text, with one kind of line ending."""
    try:
        sample = data[:4000].decode(encoding, "replace").rstrip(_PADDING)
        controls = re.findall(r"[\0-\x08\x0e-\x1a]", sample)
        if len(controls) > _MOST_CONTROL_CHARACTERS * len(sample):
            raise formats.refusal(path, "a binary file of some other format")
        text = data.decode(encoding)
    except (UnicodeError, LookupError) as error:
        raise ValueError(
            f"{path} is not {encoding} text; give encoding ({error})"
        ) from None
    text = text.lstrip("\ufeff").rstrip(_PADDING)
    return re.sub(r"\r+\n|\r", "\n", text)


def _split(path: Path, text: str, separator: str) -> Iterator[Row]:
    """The rows of a text, each numbered by the line on which it starts."""
    lines: Iterable[str] = io.StringIO(text)
    if separator == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    # A GIS export can hold a whole outline in one cell.
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            yield Row(number, tuple(cells))
            number = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(
            f"{path}, row {number}: a quote is not closed ({error})"
        ) from None
