"""The build's cache is emptied by any change that a notebook's output could show."""

import os
import re
import shutil
from types import SimpleNamespace

import nbformat
import pytest

from book_files import NOTEBOOKS, ROOT
from patchdyn.book import extension
from patchdyn.book import fingerprint as module
from patchdyn.book.fingerprint import fingerprint


@pytest.fixture
def book(tmp_path, monkeypatch):
    """An empty book, with one package installed."""
    install(monkeypatch, "1.0")
    return tmp_path / "book"


def install(monkeypatch, version):
    package = SimpleNamespace(name="numpy", version=version)
    monkeypatch.setattr(module, "distributions", lambda: [package])


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)


def digest(book):
    return fingerprint(book / "lib", book / "data", book / "chapters")


def test_an_edit_to_any_shipped_data_file_but_a_claim_is_noticed(book):
    skipped = shutil.ignore_patterns("__pycache__", ".*", "claims")
    shutil.copytree(ROOT / "data", book / "data", ignore=skipped)
    files = [path for path in (book / "data").rglob("*") if path.is_file()]
    assert book / "data/examples/woods.geojson" in files
    for path in files:
        before = digest(book)
        path.write_bytes(path.read_bytes() + b" ")
        assert digest(book) != before, path


@pytest.mark.parametrize(
    "name",
    ["lib/a/model.py", "lib/table.json", "data/a/b/map.gpkg", "chapters/a/mine.csv"],
)
def test_a_file_is_noticed_as_it_is_added_edited_renamed_moved_and_removed(book, name):
    path = book / name
    seen = [digest(book)]
    for text in ("1", "2"):
        write(path, text)
        seen.append(digest(book))
    path = path.rename(path.with_stem("renamed"))
    seen.append(digest(book))
    (path.parent / "deeper").mkdir()
    path = path.rename(path.parent / "deeper" / path.name)
    seen.append(digest(book))
    assert len(set(seen)) == 5
    path.unlink()
    assert digest(book) == seen[0]


def test_a_new_version_of_a_package_or_of_python_is_noticed(book, monkeypatch):
    seen = {digest(book)}
    install(monkeypatch, "1.1")
    seen.add(digest(book))
    monkeypatch.setattr(module, "sys", SimpleNamespace(version="another"))
    assert len(seen | {digest(book)}) == 3


def test_the_cache_outlives_pages_by_products_and_a_move_of_the_checkout(book):
    write(book / "lib/model.py", "1")
    before = digest(book)
    for name in (
        "lib/__pycache__/model.pyc",
        "lib/.model.py.swp",
        "lib/book/static/patchdyn.css",
        "data/claims/seno1988.toml",
        "chapters/primer.ipynb",
        "chapters/index.md",
        "chapters/.ipynb_checkpoints/mine.csv",
    ):
        write(book / name, "1")
    assert digest(book.rename(book.with_name("elsewhere"))) == before


def test_only_sphinx_reads_the_folders_that_are_left_out():
    reads = re.compile(
        r"""["'/](claims|static)["'/]|import .*\bclaims\b|book\.claims"""
    )
    sources = {
        path: path.read_text("utf-8") for path in (ROOT / "lib/patchdyn").rglob("*.py")
    }
    for path in NOTEBOOKS:
        cells = nbformat.read(path, 4).cells
        sources[path] = "\n".join(c.source for c in cells if c.cell_type == "code")
    readers = {path.name for path, source in sources.items() if reads.search(source)}
    assert readers == {"claims.py", "extension.py", "fingerprint.py"}


def test_the_build_drops_its_cache_when_an_example_is_edited(book, monkeypatch):
    monkeypatch.setattr(os, "environ", {})
    monkeypatch.setattr(extension, "data_path", lambda name: book / "data" / name)
    monkeypatch.setattr(extension.repository, "buttons", lambda folder: {})

    def cache():
        config = SimpleNamespace(html_static_path=[], html_theme_options={})
        app = SimpleNamespace(srcdir=book, outdir=book / "_build/html")
        extension.configure(app, config)
        return book / config.nb_execution_cache_path

    write(book / "data/examples/woods.geojson", "1")
    first = cache()
    write(first / "outputs", "")
    assert cache() == first and first.exists()
    write(book / "data/examples/woods.geojson", "2")
    assert cache() != first and not first.exists()
