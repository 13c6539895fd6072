"""The rules that every named kernel must keep, and what it takes to add one."""

import numpy as np
import pytest

from landscape.test_capacity import scattered
from patchdyn.landscape import Landscape, Report
from patchdyn.landscape.dispersal import LOG_KERNELS, log_kernel


@pytest.mark.parametrize("name", LOG_KERNELS)
def test_a_named_kernel_never_rises_and_vanishes_at_infinity(name):
    logs = log_kernel(name, 1, np.r_[0, np.geomspace(1e-6, 1e6, 500), np.inf])
    assert np.isfinite(logs[0])
    assert (logs[1:] <= logs[:-1]).all()
    assert logs[-1] == -np.inf


def test_one_new_line_gives_a_kernel_to_every_method(monkeypatch):
    monkeypatch.setitem(LOG_KERNELS, "stretched", lambda x: -np.sqrt(x))
    land = scattered(20, 5)
    by_name = Report(land, kernel="stretched")
    by_function = Report(land, kernel=lambda x: np.exp(-np.sqrt(x)))
    assert by_name.remaining(1, 2) == pytest.approx(by_function.remaining(1, 2))
    assert by_name.occupancy(1, 2, 1) == pytest.approx(by_function.occupancy(1, 2, 1))
    with pytest.raises(ValueError, match="'cauchy', 'stretched' or a function"):
        land.capacity(1, "streched")


@pytest.mark.parametrize(
    "formula", [lambda x: np.log1p(x) - x, lambda x: np.logaddexp(-x, -3)]
)
def test_a_new_kernel_need_not_be_right_at_infinity(monkeypatch, formula):
    monkeypatch.setitem(LOG_KERNELS, "new", formula)
    row = Landscape.from_distances([[0, 2, np.inf], [2, 0, 2], [np.inf, 2, 0]], 1)
    assert row.capacity(1, "new") == pytest.approx(2**0.5 * np.exp(formula(2)))


@pytest.mark.parametrize("count", [11, 300])
@pytest.mark.parametrize(("unit", "origin"), [(1, 0), (0.1, 0), (0.3, 0), (0.1, 6700)])
def test_the_step_kernel_links_pairs_at_its_range_in_any_unit(count, unit, origin):
    row = Landscape([[origin + i * unit, 0] for i in range(count)], 1)
    chain = 2 * np.cos(np.pi / (count + 1))
    assert row.capacity(1 / unit, "step") == pytest.approx(chain, rel=1e-10)
    assert row.capacity(1.000001 / unit, "step") == 0
