"""The ranking of a model that came from no file."""

import json

import numpy as np
import pytest
from scipy import sparse

from landscape.test_capacity import brute_losses, matrix, scattered
from patchdyn import Landscape, Network
from patchdyn.landscape import Report
from patchdyn.landscape.report import fate


def test_a_landscape_built_in_code_is_ranked_by_its_losses(tmp_path):
    land = scattered(12, 4)
    report, losses = Report(land), brute_losses(matrix(land, 1), range(12))
    assert [x for *_, x in report.rows(1)] == pytest.approx(sorted(losses)[::-1])
    assert report.describe() == "12 patches."
    assert json.loads(json.dumps(report.results(1, 0, None)))["read"] is None
    report.write_ranking(1, str(tmp_path / "ranks.csv"))
    assert len((tmp_path / "ranks.csv").read_text("utf-8").splitlines()) == 13


def test_a_declining_network_is_ranked_by_the_cheapest_rescue():
    river = Network(R=[0.2, 0.5], P=1, S=0.8, shares=[[0, 0], [1, 0]])
    assert Report(river).rows(1) == [(1, "2", 0.5), (2, "1", 0.8)]


def test_only_a_model_can_be_ranked():
    with pytest.raises(ValueError, match="^model must be a Landscape or a Network"):
        Report("patches.csv")


def ring(count, R, P):
    shares = sparse.eye_array(count, k=-1) + sparse.eye_array(count, k=count - 1)
    return Network(R, P, 1, shares)


def test_a_network_too_large_to_rank_still_has_a_verdict():
    verdict = Report(ring(1001, 0.25, 1)).verdict(1, 0, None)
    assert verdict == "The population persists: its growth rate is +0.25."


@pytest.mark.filterwarnings("error")
def test_a_warning_from_ranking_a_network_is_noted_and_not_shown():
    report = Report(ring(101, 1e-9, 1e9))
    report.ranking(1)
    assert ["cannot be told from zero" in note for note in report.notes] == [True]


def test_a_lone_declining_patch_is_given_the_growth_that_would_save_it():
    table = Report(Network(R=0.25, P=1, S=1, shares=[[0]])).table(1)
    assert table == (["rank", "name", "rescue_growth"], [(1, "1", 0.75)])


def test_patches_are_ranked_even_if_the_capacity_underflows():
    report = Report(Landscape([[0, 0], [1, 0], [2, 0]], 1))
    assert report.remaining(800, 0) == 0
    end = 1 - 0.5**0.5
    assert report.ranking(800)["values"] == pytest.approx([end, 1, end])
    assert "no patch ranks" not in report.describe()


@pytest.mark.parametrize("count", [3, 2001])
def test_a_one_way_river_of_any_length_has_no_ranking(count):
    report = Report(Landscape.from_distances(sparse.eye_array(count, k=1), 1))
    assert not report.ranking(1)["values"].any()
    assert "no patch ranks above another" in report.describe()


def test_a_one_way_link_is_said_to_lack_a_loop():
    with pytest.raises(ValueError, match="the links must form a loop"):
        Landscape.from_distances([[0, 1], [np.inf, 0]], 1).loss_if_removed(1)


@pytest.mark.parametrize("bad", [-1, np.nan, True, "1", [1]])
@pytest.mark.parametrize(
    ("method", "names"),
    [
        ("ranking", ["alpha"]),
        ("rows", ["alpha"]),
        ("remaining", ["alpha", "lost"]),
        ("table", ["alpha", "threshold"]),
        ("occupancy", ["alpha", "lost", "threshold"]),
        ("verdict", ["alpha", "lost", "threshold"]),
        ("results", ["alpha", "lost", "threshold"]),
    ],
)
def test_each_argument_is_checked_even_after_a_result_is_kept(method, names, bad):
    call = getattr(Report(scattered(5, 2)), method)
    good = dict.fromkeys(names, 1)
    call(**good)
    for name in names:
        with pytest.raises(ValueError, match=f"^{name} must"):
            call(**{**good, name: bad})


@pytest.mark.parametrize(
    ("call", "name"),
    [
        (lambda land: Report(land).occupancy(1, 99, 1), "lost"),
        (lambda land: Report(land).occupancy(1, 1.5, None), "lost"),
        (lambda land: Report(land).write_ranking(1, None), "path"),
        (lambda land: Report(land, extinction_exponent=-1), "extinction_exponent"),
        (lambda land: Report(land, emigration_exponent="1"), "emigration_exponent"),
        (lambda land: Report(land, self_colonisation="no"), "self_colonisation"),
        (lambda land: fate(np.nan), "margin"),
    ],
)
def test_an_impossible_argument_is_named(call, name):
    with pytest.raises(ValueError, match=f"^{name} must"):
        call(scattered(5, 2))
