"""The Seno explorer under papermill, with a kernel and on the built page."""

import numpy as np
import pytest
from papermill import PapermillExecutionError

from book_files import defaults, turn
from patchdyn.book.explorers.seno1988 import explorer, view
from patchdyn.book.figures.seno1988 import patch_numbers
from patchdyn.seno1988 import Chain, critical_patch_number
from test_seno1988 import dense_rate

DEFAULTS = defaults("seno1988")


def test_papermill_moves_the_patch_to_the_edge(rerun):
    assert rerun("seno1988", k=1, P=2) == {
        "growth_rate": pytest.approx(-0.0894766461, abs=1e-10),
        "persists": False,
        "critical_beta": pytest.approx(0.3199485722, abs=1e-10),
    }


def test_papermill_goes_beyond_the_sliders_and_writes_infinity_as_null(rerun):
    results = rerun("seno1988", N=20_000, k=900, R=7, boundary="cyclic")
    assert results["growth_rate"] == pytest.approx(6, abs=1e-6)
    assert results["critical_beta"] is None


@pytest.mark.parametrize(
    ("mistake", "message"),
    [({"Rk": 1}, "unknown parameter 'Rk'.*'R_k'"), ({"S": 1.5}, "S must be .*1.5")],
)
def test_a_mistake_stops_the_run_and_keeps_old_results(
    rerun, tmp_path, mistake, message
):
    (tmp_path / "r.json").write_text("earlier")
    with pytest.raises(PapermillExecutionError, match=f"ValueError.*{message}"):
        rerun("seno1988", **mistake)
    assert (tmp_path / "r.json").read_text() == "earlier"


def test_widgets_redraw_the_verdict():
    live = explorer(DEFAULTS)
    assert "dies out: its growth rate is -0.08948" in turn(live, k=1)
    assert "persists" in turn(live, boundary="reflecting")
    assert "k must be a whole number" in turn(live, k=9)


@pytest.mark.parametrize("beta", [0.9, 0.97])
def test_reading_across_figure_four_gives_the_critical_patch_number(beta):
    edge, _ = patch_numbers(1, [beta, 0.99, 1, 1.1], 30)
    curve = next(line for line in edge.lines if line.get_linestyle() == "-")
    sizes, limits = curve.get_data()
    for beta_k in (0.6, 1.1, 1.5, 1.9):
        read = np.ceil(np.interp(beta_k, limits, sizes))
        assert read == critical_patch_number(beta, beta_k, 1)


def test_dragging_the_length_seldom_needs_new_axes():
    views = [view(**DEFAULTS | {"N": N}) for N in range(4, 61)]
    assert len({plot.marks[0] for each in views for plot in each.plots}) <= 12


@pytest.mark.parametrize(
    "change", [{"S": 0}, {"P": 0, "P_k": 0}, {"N": 1, "k": 1}, {"R": -1e9}, {"R_k": 50}]
)
def test_degenerate_chains_can_be_drawn(change):
    shown = view(**DEFAULTS | change)
    assert f"{dense_rate(Chain(**DEFAULTS | change)):+.4g}" in shown.verdict
    assert not any("nan" in mark for plot in shown.plots for mark in plot.marks)


@pytest.mark.parametrize(
    "change", [{"k": 1}, {"N": 12, "k": 2, "R_k": 1.25, "boundary": "reflecting"}]
)
def test_page_shows_the_librarys_growth_rate(slide, change):
    rate = dense_rate(Chain(**DEFAULTS | change))
    assert f"growth rate is {rate:+.4g}" in slide("seno1988/explore", **change)
