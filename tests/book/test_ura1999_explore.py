"""The Ura explorer under papermill, with a kernel and on the built page."""

import numpy as np
import pytest
from matplotlib.path import Path

from book.sliders import place_of, settings
from book_files import defaults, turn
from patchdyn.book.explorers.ura1999 import CONTROLS, explorer, outcome, view
from patchdyn.book.figures.ura1999 import basins, persistence_region, phase_plane
from patchdyn.ura1999 import Fragmentation, critical_gamma
from test_ura1999 import integrate, random_models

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
        ({"Gamma": critical_gamma(5, 80, 1, 8)}, "least that will do, 5.4079"),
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


def test_a_start_that_persists_at_the_threshold_is_not_told_to_exceed_it():
    rates = {"Gamma": 4, "R0": 5, "A": 0, "B": 0, "E": 0}
    end = Fragmentation(**rates).time_course((0.9, 0.9), [0, 1e4])[-1]
    assert end == pytest.approx(0.5, abs=1e-3)
    verdict = outcome(0.9, 0.9, **rates)["verdict"]
    assert "persists" in verdict and "exceed" not in verdict


def test_a_start_ends_where_the_verdict_says():
    fates = set()
    for values in settings(CONTROLS, 40):
        if values["R0"] == values["A"] == 0:
            continue
        found = outcome(**values)
        start = values.pop("X0"), values.pop("U0")
        X, _ = integrate(Fragmentation(**values), start)
        fates.add(found["persists"])
        assert found["persists"] == (X > 1e-3)
        assert not found["persists"] or f"X = {X:.4g}." in found["verdict"]
    assert fates == {True, False}


def test_the_phase_plane_names_each_basin_inside_it():
    model = Fragmentation(8, 5, 80, 1, 8)
    ax = phase_plane(model, paths=False)
    assert model.persists(place_of(ax, "recovers"))
    assert not model.persists(place_of(ax, "dies"))


@pytest.mark.parametrize(("R0", "A", "widest"), [(5, 80, 12), (200, 800, 300)])
def test_conditions_13_and_14_doom_only_what_the_exact_edge_dooms(R0, A, widest):
    ax = persistence_region("a", {"R0": R0, "A": A, "E": 8}, widest)
    (Bs, exact), (_, proved) = (line.get_data() for line in ax.lines[:2])
    assert (np.array(proved) >= exact).all()
    for words, low, high in (
        ("can persist", 0 * Bs, exact),
        ("dies out too", exact, proved),
        ("dies out, as", proved, 1 + 0 * Bs),
    ):
        B, weakness = place_of(ax, words)
        assert np.interp(B, Bs, low) < weakness < np.interp(B, Bs, high)
