"""The ranking of a model that came from no file."""

import json

import pytest

from landscape.test_capacity import brute_losses, matrix, scattered
from patchdyn import Network
from patchdyn.landscape import Report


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
