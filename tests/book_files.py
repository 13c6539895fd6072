"""Where the book's sources and pages are, and how to drive a widget."""

from pathlib import Path

import nbformat

ROOT = Path(__file__).parent.parent
CHAPTERS = ROOT / "chapters"
SITE = ROOT / "_build" / "html"
SOURCES = sorted(
    path
    for pattern in ("*.ipynb", "*.md")
    for path in CHAPTERS.rglob(pattern)
    if ".ipynb_checkpoints" not in path.parts
)
NOTEBOOKS = [path for path in SOURCES if path.suffix == ".ipynb"]
PAGES = [path.relative_to(ROOT).with_suffix(".html").as_posix() for path in SOURCES]


def defaults(chapter, notebook="explore"):
    """The values in the parameters cell of a notebook."""
    cells = nbformat.read(CHAPTERS / chapter / f"{notebook}.ipynb", 4).cells
    first = next(cell for cell in cells if cell.cell_type == "code")
    assert "parameters" in first.metadata.tags
    values = {}
    exec(first.source, {}, values)
    assert values.pop("results") is None
    return values


def turn(explorer, **values):
    """Set an explorer's ipywidgets, and return the verdict that they then show."""
    form, verdict, picture = explorer.widget.children
    before = picture.value
    boxes = dict(zip((c.name for c in explorer.controls), form.children, strict=True))
    for name, value in values.items():
        boxes[name].value = value
    assert picture.value != before
    return verdict.value
