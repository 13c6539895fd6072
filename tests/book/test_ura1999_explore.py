"""The Ura explorer under papermill, with a kernel and on the built page."""

import numpy as np
import pytest
from matplotlib.path import Path

from book_files import defaults, turn
from patchdyn.book.explorers.ura1999 import explorer, view
from patchdyn.book.figures.ura1999 import basins
from patchdyn.ura1999 import Fragmentation, critical_gamma
from test_ura1999 import random_models

DEFAULTS = defaults("ura1999")


def test_papermill_reports_the_threshold_and_the_fate(rerun):
    results = rerun("ura1999", Gamma=100, B=5, X0=0.001, U0=0.001)
    assert results["critical_gamma"] == pytest.approx(10.41754288)
    assert [rest["stable"] for rest in results["equilibria"]] == [False, True]
    assert results["persists"] is False


def test_widgets_redraw_the_verdict():
    live = explorer(DEFAULTS)
    assert "This start persists" in live.first.verdict
    assert "Every start dies out. No Γ is enough" in turn(live, B=9.8)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"Gamma": 0}, "Every start"),
        ({"A": 0, "B": 0, "E": 0}, "exceed 4."),
        ({"Gamma": critical_gamma(5, 80, 1, 8)}, "exceed 5.4079"),
        ({"Gamma": 1e6, "R0": 0, "U0": 50}, "persists"),
    ],
)
def test_unusual_models_can_be_drawn(change, words):
    assert words in view(**DEFAULTS | change).verdict


def test_shaded_basin_holds_the_starts_that_persist():
    rng = np.random.default_rng(0)
    models = [m for m in random_models(40) if m.equilibria()]
    for model in [*models, Fragmentation(30, 5, 0, 6, 1)]:
        basin = Path(basins(model)[0])
        for start in rng.uniform(0.03, 1, (6, 2)) ** 2:
            assert basin.contains_point(start) == model.persists(start)


def test_page_shows_the_librarys_threshold(slide):
    shown = slide("ura1999/explore", Gamma=15, B=3, E=4)
    assert f"{critical_gamma(5, 80, 3, 4):.5g}" in shown
    assert f"{Fragmentation(15, 5, 80, 3, 4).equilibria()[1].state[0]:.4g}" in shown
