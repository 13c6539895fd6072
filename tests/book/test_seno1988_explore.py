"""The Seno explorer under papermill, with a kernel and on the built page."""

import re

import numpy as np
import pytest
from papermill import PapermillExecutionError

from book.sliders import settings, shows
from book_files import defaults, turn
from patchdyn.book.explorers.seno1988 import CONTROLS, explorer, plane, verdict, view
from patchdyn.book.figures.seno1988 import patch_numbers, threshold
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


def test_the_reason_in_a_verdict_implies_the_fate_that_the_full_matrix_gives():
    reasons = set()
    for values in settings(CONTROLS, 400):
        values["N"] = 1 + values["N"] % 8
        values["k"] = 1 + values["k"] % values["N"]
        chain = Chain(**values)
        said, rate = verdict(chain), dense_rate(chain)
        if "No odd patch" in said:
            reasons.add("none")
            assert dense_rate(Chain(**values | {"R_k": -1e3})) > -1e-9
        elif "own growth decides" in said:
            reasons.add("own growth")
            assert np.sign(chain.R_k - chain.P_k) == np.sign(round(rate, 9))
        else:
            reasons.add("limit")
            beta_k, limit = map(float, re.findall(r"(?:=|is) (\S+)[;.]", said)[-2:])
            assert np.isfinite(beta_k) and np.sign(limit - beta_k) * rate > -1e-9
    assert len(reasons) == 3


def test_no_corner_is_named_persistent_if_the_chain_dies_out_there():
    assert shows(plane(Chain(**DEFAULTS)), "persists")
    lone = DEFAULTS | {"N": 1, "k": 1}
    corner = Chain(**lone | {"R": 1.45, "R_k": 1.9})
    assert (corner.beta, corner.beta_k) == pytest.approx((0.55, 0.1))
    assert dense_rate(corner) < 0 and not shows(plane(Chain(**lone)), "persists")


def test_regions_a_and_b_of_figure_two_hold_for_every_position():
    betas = np.linspace(0.6, 1.3, 141)
    curves = np.array([threshold(betas, 7, k) for k in range(1, 8)])
    edge_and_centre = curves[[0, 3]]
    assert curves.min(axis=0) == pytest.approx(edge_and_centre.min(axis=0))
    assert curves.max(axis=0) == pytest.approx(edge_and_centre.max(axis=0))
