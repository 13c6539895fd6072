"""The Matsumoto & Seno explorer under papermill, with a kernel and on the page."""

import pytest

from book_files import defaults, turn
from patchdyn.book.explorers.matsumoto1995 import build, explorer, view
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
