"""The mechanisms that all chapters share."""

import json
import math
import re

import nbformat
import numpy as np
import pytest
import sympy as sp

from book_files import NOTEBOOKS
from patchdyn.book import Choice, Explorer, Run, Slider, agree, agree_as_sets, same
from patchdyn.book.plot import Plot, View
from patchdyn.resources import figure_parameters


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda p: f"{p.parent.name}/{p.stem}")
def test_notebook_stores_text_for_nbval_and_nothing_heavy(path):
    notebook = nbformat.read(path, 4)
    outputs = [out for cell in notebook.cells for out in cell.get("outputs", [])]
    kinds = {kind for out in outputs for kind in out.get("data", {})}
    assert {"text/plain"} <= kinds <= {"text/plain", "text/latex"}
    assert "widgets" not in notebook.metadata
    assert "pip install" in notebook.cells[1].source


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda p: f"{p.parent.name}/{p.stem}")
def test_nbval_compares_every_cell(path):
    for cell in nbformat.read(path, 4).cells:
        if cell.cell_type == "code":
            # nbval does not compare a cell that has never run, or that opts out.
            assert cell.execution_count is not None, f"{cell.id}: run make refresh"
            assert "nbval" not in f"{cell.source} {cell.metadata}".lower(), cell.id


def test_checks_in_notebooks_can_fail():
    x = sp.Symbol("x")
    for wrong in (
        lambda: same(sp.sin(2 * x), sp.sin(x) * sp.cos(x)),
        lambda: same(sp.eye(2), sp.diag(1, x)),
        lambda: agree([1, 2], [1, 2.001]),
        lambda: agree([math.nan], [math.nan]),
        lambda: agree([], 0),
        lambda: agree([[1], [1]], [1, 1]),
        lambda: agree_as_sets([1, 1, 2], [1, 2, 2]),
    ):
        with pytest.raises(AssertionError):
            wrong()


def test_results_file_is_strict_json_or_untouched(tmp_path):
    run = Run("model", tmp_path / "r.json", size=np.int64(3))
    run.save(values=np.array([1, np.inf]), fine=np.True_)
    with pytest.raises(ValueError, match="rate must be a number"):
        run.save(rate=math.nan)
    assert [path.name for path in tmp_path.iterdir()] == ["r.json"]
    assert json.loads(run.path.read_text()) == {
        "format": 1,
        "model": "model",
        "parameters": {"size": 3},
        "results": {"values": [1, None], "fine": True},
    }


@pytest.mark.parametrize("results", ["no/such/folder.json", ".", "", 7])
def test_an_unusable_results_path_is_refused_at_the_start(results):
    with pytest.raises(ValueError, match="^results must be"):
        Run("model", results)


def line_view(height):
    plot = Plot("x", "y", (0, 1), (0, 10))
    plot.line([0, 1], [0, height])
    plot.label(0.5, 5, "</script><b>")
    return View([plot], f"<b>{height}")


def test_sliders_widen_to_the_parameters_and_text_stays_text():
    slider = Slider("height", "height", 0, 1, 0.1, page=[0, 1])
    explorer = Explorer(line_view, [slider], {"height": 7.25}, "A line.")
    form, verdict, _ = explorer.widget.children
    assert (form.children[0].value, form.children[0].max) == (7.25, 7.25)
    assert "<b>" not in verdict.value
    markup, data = re.fullmatch(
        r"(.*)<script[^>]*>(.*?)</script></div>", explorer.page()
    ).groups()
    assert "<b>" not in markup
    assert json.loads(data)["stops"] == {"height": [0, 1, 7.25]}


def test_an_explorer_over_two_megabytes_stops_the_build():
    slider = Slider("n", "n", 0, 9, 1, page=range(10))
    explorer = Explorer(lambda n: View([], str(n) * 300_000), [slider], {"n": 0}, "")
    with pytest.raises(ValueError, match="must fit in 2,000,000 bytes"):
        explorer.page()


def test_a_slider_names_a_start_that_is_no_number():
    with pytest.raises(ValueError, match="^height must be a number, got 'tall'"):
        Slider("height", "height", 0, 1, 0.1).widget("tall")


def test_the_words_of_a_menu_stay_text():
    assert '<option value="0" selected>a&lt;b<' in Choice("x", "x", ["a<b"]).element(
        "a<b"
    )


def test_an_unknown_figure_is_named_with_those_that_exist():
    with pytest.raises(KeyError, match=r"one of \[.*'2'.*\], got 2"):
        figure_parameters("seno1988", 2)
