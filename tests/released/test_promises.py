"""A program written against a release keeps working. Each folder here is a release."""

import importlib
import json
import subprocess
import sys
from pathlib import Path

import pytest

from book_files import ROOT
from released.record import arguments, find, parameter_names, run_cells

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/runs.json"))


def recorded(release, kind):
    return json.loads((release / f"{kind}.json").read_text(encoding="utf-8"))


def each(kind):
    cases = [
        pytest.param(release, key, value, id=f"{release.name}-{key}")
        for release in RELEASES
        for key, value in recorded(release, kind).items()
    ]
    return pytest.mark.parametrize(("release", "key", "promised"), cases)


def accepts(old, new):
    """Whether every call that fitted ``old`` arguments means the same to ``new``."""
    by_place = [each for each in old if "POSITIONAL" in each.split()[0]]
    added = [each for each in new if each not in old]
    return (
        new[: len(by_place)] == by_place
        and [each for each in new if each in old] == old
        and all("=" in each or "*" in each for each in added)
    )


def differences(old, new, place=""):
    """Where ``new`` lacks a key of ``old``, or holds another value."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key, value in old.items():
            yield from differences(value, new.get(key, ...), f"{place}/{key}")
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from differences(*pair, f"{place}/{index}")
    elif isinstance(old, float):
        if new != pytest.approx(old, rel=1e-8, abs=1e-12):
            yield place
    elif place.endswith("/path"):
        if Path(str(new)).name != old:
            yield place
    elif old != new:
        yield place


def test_every_release_is_on_record():
    assert {"b5b9f68", "def3afa"} <= {release.name for release in RELEASES}


@each("modules")
def test_a_module_imports_with_its_names(release, key, promised):
    module = importlib.import_module(key)
    assert [name for name in promised if not hasattr(module, name)] == []


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_signatures_take_the_same_arguments_in_the_same_order(release):
    for path, old in recorded(release, "signatures").items():
        thing = find(path)
        assert old is None or accepts(old, arguments(thing)), path


@each("notebooks")
def test_a_notebook_is_in_its_place_with_its_parameters(release, key, promised):
    assert set(promised) <= set(parameter_names(ROOT / key))


@each("runs")
def test_a_saved_explorer_writes_the_same_results(release, key, promised, tmp_path):
    cells = recorded(release, "cells")[key.split()[1]]
    written = run_cells(cells, promised["given"], tmp_path)
    assert list(differences(promised["written"], written)) == []


def test_a_bare_import_still_reaches_the_modules_that_it_used_to_load():
    names = "checks equilibrium integrate kernel landscape network perron readers "
    names += "removal sheets sweeps tables"
    code = "import patchdyn;" + ";".join(f"patchdyn.{x}" for x in names.split())
    subprocess.run([sys.executable, "-c", code], check=True)


def test_the_guard_notices_a_break():
    old = arguments(lambda a, b=1, *, c=2: None)
    assert accepts(old, arguments(lambda a, b=1, d=0, *, e=0, c=2: None))
    for broken in (
        lambda a, d=0, b=1, *, c=2: None,
        lambda a, b=2, *, c=2: None,
        lambda a, *, b=1, c=2: None,
        lambda a, b=1, *, c=2, d: None,
        lambda a, b=1: None,
    ):
        assert not accepts(old, arguments(broken))
    saved = {"a": 1.0, "b": [True, None], "c": None}
    assert list(differences(saved, saved | {"new": 0})) == []
    assert list(differences(saved, {"a": 1.001, "b": [True]})) == ["/a", "/b", "/c"]
