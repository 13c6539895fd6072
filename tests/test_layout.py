"""Imports run one way, and a model loads nothing heavy."""

import ast
import subprocess
import sys

import nbformat
import pytest

import patchdyn
from book_files import NOTEBOOKS, ROOT
from patchdyn.book import claims

LIB = ROOT / "lib" / "patchdyn"
PAPERS = claims.papers()
# A part may import itself and the layers before its own.
LAYERS = [
    ["checks", "resources"],
    ["numerics", "sweeps"],
    ["solvers"],
    [*PAPERS, "landscape", "symbolic"],
    ["tables"],
    ["book"],
]
DEPTH = {part: depth for depth, layer in enumerate(LAYERS) for part in layer}
HEAVY = {"pandas", "openpyxl", "joblib", "sympy", "matplotlib", "ipywidgets"}


def imports(source):
    """Each dotted name that is imported from patchdyn, less the package's own."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), "imports are absolute"
            base = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            for name in (base + each.name for each in node.names):
                if name.startswith("patchdyn."):
                    name = name.removeprefix("patchdyn.")
                    yield patchdyn._HOMES.get(name, name)


def loaded_by(code):
    command = [sys.executable, "-c", f"{code}; import sys; print(*sys.modules)"]
    return set(subprocess.check_output(command, text=True).split())


def test_every_part_has_a_layer():
    parts = {path.relative_to(LIB).parts[0] for path in LIB.rglob("*.py")}
    assert {part.removesuffix(".py") for part in parts} == {*DEPTH, "__init__"}


@pytest.mark.parametrize("part", DEPTH)
def test_a_part_imports_only_the_layers_below_it(part):
    for path in [*LIB.glob(f"{part}.py"), *LIB.glob(f"{part}/**/*.py")]:
        used = {name.split(".")[0] for name in imports(path.read_text("utf-8"))}
        assert all(DEPTH[other] < DEPTH[part] for other in used - {part}), path


@pytest.mark.parametrize("model", [*PAPERS, "landscape"])
def test_a_model_loads_nothing_heavy(model):
    loaded = loaded_by(f"import patchdyn.{model}")
    assert f"patchdyn.{model}" in loaded and not HEAVY & loaded


def test_the_bare_package_loads_none_of_its_parts():
    loaded = loaded_by("import patchdyn")
    assert not {name for name in loaded if name.startswith(("patchdyn.", "numpy"))}


def test_an_old_path_is_the_new_module_itself():
    for old, new in patchdyn._ALIASES.items():
        __import__(f"patchdyn.{old}")
        module = sys.modules[f"patchdyn.{old}"]
        assert module is sys.modules[f"patchdyn.{new}"]
        assert module.__spec__.name == f"patchdyn.{new}"


def test_nothing_in_the_project_uses_an_old_path():
    folders = ("lib", "tests", "benchmarks", "data")
    sources = {
        path: path.read_text("utf-8")
        for folder in folders
        for path in (ROOT / folder).rglob("*.py")
    }
    for path in NOTEBOOKS:
        cells = nbformat.read(path, 4).cells
        sources[path] = "\n".join(c.source for c in cells if c.cell_type == "code")
    old = tuple(f"{name}." for name in patchdyn._ALIASES)
    for path, source in sources.items():
        assert not [x for x in imports(source) if f"{x}.".startswith(old)], path
