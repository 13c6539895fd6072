"""The Ogata explorer under papermill, with a kernel and on the built page."""

import numpy as np
import pytest

from book.sliders import settings
from book_files import turn
from patchdyn.book.explorers.ogata2003 import CONTROLS, explorer, outcome, preference
from patchdyn.ogata2003 import Migration
from test_ogata2003 import BASE, DOOMED, integrate


def test_papermill_takes_lists(rerun):
    r, rho = [5, 2.5, 1.25, 0.625], [1, 0, 2, 1]
    results = rerun("ogata2003", r=r, sigma=0.9, rho=rho)
    assert results["best_preference"] == pytest.approx([0, 0, 0.42911293, 0.57088707])
    assert results["best_total"] == pytest.approx(7.98012908)
    state = integrate(Migration(r, 1, 0.5, 0, 0.9), rho)
    assert results["equilibrium"] == pytest.approx(state)
    assert results["total"] == pytest.approx(state.sum())


def test_a_best_preference_that_dooms_a_rare_population_is_reported(rerun):
    rates = dict(r=[1, -0.1], beta=[1, 0.01], a=[2, 0], b=[0, 1], sigma=0)
    results = rerun("ogata2003", **rates)
    assert results["best_dooms_rare"] is True
    assert results["best_rare_growth_rate"] == pytest.approx(-0.0363, abs=1e-4)
    assert results["rare_growth_rate"] == pytest.approx(0.2903, abs=1e-4)
    assert results["verdict"] == (
        "The total is 1.9393. The best preference, with ρ₁ = 0.0541, gives 2.6063, "
        "but a rare population dies out (growth rate -0.036)."
    )


def test_the_warning_goes_with_the_preference_that_earns_it():
    assert outcome(DOOMED, [0.03, 0.97])["verdict"].count("rare population") == 2
    for model in (BASE, Migration([0.1, 0.2], 1, 0.5, 0, 0.9)):
        found = outcome(model, [0.5, 0.5])
        assert not found["best_dooms_rare"] and "rare" not in found["verdict"]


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


def test_no_preference_is_called_best_if_no_animal_migrates():
    model = Migration([2, -0.3], 1, [0, 0.5], 0, 0.5)
    for rho in ([1, 0], [0.5, 0.5], [0.1, 0.9]):
        assert integrate(model, rho, end=100).sum() == pytest.approx(2)
        verdict = outcome(model, rho)["verdict"]
        assert "makes no difference" in verdict and "best" not in verdict


def test_no_preference_beats_the_best_or_saves_a_doomed_population():
    doomed = 0
    for at in settings(CONTROLS, 60):
        rates = [at["r"], -0.1], [at["beta"], 0.01], [at["a"], 0], [at["b"], 1]
        model = Migration(*rates, at["sigma"])
        found = outcome(model, [at["share"], 1 - at["share"]])
        shares = np.linspace(0, 1, 7)
        most = max(model.equilibrium([x, 1 - x]).state.sum() for x in shares)
        assert max(most, found["total"]) <= found["best_total"] * (1 + 1e-9)
        if "whatever it prefers" in found["verdict"]:
            doomed += 1
            assert most == 0
    assert doomed > 0
