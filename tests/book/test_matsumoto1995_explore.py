"""The Matsumoto & Seno explorer under papermill, with a kernel and on the page."""

import numpy as np
import pytest

from book.sliders import place_of, settings, shows
from book_files import defaults, turn
from patchdyn.book.explorers.matsumoto1995 import (
    CONTROLS,
    build,
    explorer,
    outcome,
    region,
    view,
)
from patchdyn.book.figures import matsumoto1995 as draw
from patchdyn.matsumoto1995 import PredatorPrey
from patchdyn.resources import figure_parameters
from test_matsumoto1995 import dense_invasion

DEFAULTS = defaults("matsumoto1995")


def test_papermill_reproduces_fig_8(rerun):
    moves = dict(delta1=1, delta2=1, P1=1, P2=1, S1=0.1, S2=0.1)
    results = rerun("matsumoto1995", k=8, c1=3, c2=1.999, **moves)
    assert results["invades"] and results["invasion_rate"] > 1
    Y = [results["equilibrium"][group]["Y"] for group in ("group1", "group2")]
    assert pytest.approx([0.36190802, 0.12941184], abs=1e-8) == Y


@pytest.mark.parametrize(("name", "value"), [("S2", 1.5), ("K1", 0), ("k", 10)])
def test_an_impossible_value_is_named_with_its_suffix(name, value):
    with pytest.raises(ValueError, match=f"^{name} must"):
        build(**DEFAULTS | {name: value})


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"n": 10**6, "k": 10**5}, "fails"),
        ({"r1": -1, "r2": -1}, "fails"),
        ({"P1": 0, "S2": 0}, "settles"),
        ({"b1": 0, "c1": 500}, "without bound"),
    ],
)
def test_unusual_models_can_be_drawn(change, words):
    assert words in view(**DEFAULTS | change).verdict


def test_widgets_redraw_the_verdict():
    live = explorer(DEFAULTS)
    assert "invades" in live.first.verdict
    assert "fails to invade" in turn(live, k=1)


def test_page_shows_the_librarys_invasion_rate(slide):
    change = {"n": 20, "k": 2, "c1": 1.3}
    rate = dense_invasion(build(**DEFAULTS | change))
    assert f"is {rate:+.4g}" in slide("matsumoto1995/explore", **change)


def test_the_verdict_agrees_with_the_full_matrix_and_settles_on_a_stable_state():
    settled = 0
    for values in settings(CONTROLS, 100):
        n = 2 + values["n"] % 7
        model = build(**values | {"n": n, "k": 1 + values["k"] % (n - 1)})
        verdict = outcome(model)["verdict"]
        assert ("predator invades" in verdict) == (dense_invasion(model) > 1e-12)
        if "settles" in verdict:
            settled += 1
            jacobian = model.jacobian(model.equilibrium().state)
            assert np.linalg.eigvals(jacobian).real.max() < 1e-12
    assert settled > 20


def test_no_corner_is_named_a_failure_if_the_predator_invades_there():
    assert shows(region(build(**DEFAULTS)), "fails")
    hardy = DEFAULTS | {"delta1": 0.02, "delta2": 0.02, "S1": 1, "S2": 1}
    assert dense_invasion(build(**hardy | {"c1": 0.1, "c2": 0.1})) > 0
    assert not shows(region(build(**hardy)), "fails")


def test_the_always_of_the_structure_map_holds_in_every_habitat():
    rng = np.random.default_rng(0)
    for a, b in rng.uniform(-0.6, 3, (300, 2)):
        n = int(rng.integers(2, 200))
        habitats = [(n, int(rng.integers(1, n))), *draw.STRUCTURES]
        models = [PredatorPrey.from_shortfalls(n, k, a, b) for n, k in habitats]
        fates = {model.invasion_rate() > 0 for model in models}
        if min(a, b) < 0 or max(a, b) < 1:
            assert fates == {True}
        else:
            assert fates == ({False} if min(a, b) > 1 else {True, False})


@pytest.mark.parametrize("figure", ["3", "4", "5"])
def test_the_planes_of_costs_name_each_region_inside_it(figure):
    given = figure_parameters("matsumoto1995", figure)
    panels = draw.invasion_regions(**given)
    for ax, sigmas in zip(panels, given["sigmas"], strict=True):
        for words in ("invades", "fails"):
            a, b = np.subtract(place_of(ax, words), sigmas)
            model = PredatorPrey.from_shortfalls(given["n"], given["k"], a, b)
            assert (dense_invasion(model) > 0) == (words == "invades")
