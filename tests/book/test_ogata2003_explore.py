"""The Ogata explorer under papermill, with a kernel and on the built page."""

import pytest

from book_files import turn
from patchdyn.book.explorers.ogata2003 import explorer, preference
from patchdyn.ogata2003 import Migration
from test_ogata2003 import BASE, integrate


def test_papermill_takes_lists(rerun):
    r, rho = [5, 2.5, 1.25, 0.625], [1, 0, 2, 1]
    results = rerun("ogata2003", r=r, sigma=0.9, rho=rho)
    assert results["best_preference"] == pytest.approx([0, 0, 0.42911293, 0.57088707])
    assert results["best_total"] == pytest.approx(7.98012908)
    state = integrate(Migration(r, 1, 0.5, 0, 0.9), rho)
    assert results["equilibrium"] == pytest.approx(state)
    assert results["total"] == pytest.approx(state.sum())


def test_widgets_redraw_the_verdict():
    live = explorer(BASE, preference(BASE, None))
    assert "ρ₁ = 0, gives 2.6171" in turn(live, sigma=0.9)


@pytest.mark.parametrize(
    ("model", "rho", "words"),
    [
        (Migration([0.1, 0.2], 1, 0.5, 0, 0.9), None, "whatever it prefers"),
        (Migration([0.4, -1], 1, 0.5, 0, 0.1), [0, 1], "It dies out"),
        (Migration(2, 1, 0, 0, 0), [1, 0, 0], "The total is 6."),
        (Migration([2] * 2000, 1, 0.5, 0, 0), None, "The total is 4000."),
    ],
)
def test_unusual_habitats_can_be_drawn(model, rho, words):
    assert words in explorer(model, preference(model, rho)).first.verdict


def test_page_shows_the_librarys_totals(slide):
    model = Migration([3, 1.5], 1, 0.5, 0, 0.1)
    shown = slide("ogata2003/explore", sigma=0.1, r=3, share=0.75)
    assert f"The total is {integrate(model, [3, 1]).sum():.5g}" in shown
    assert f"ρ₁ = {model.best_preference()[0]:.3g}" in shown
