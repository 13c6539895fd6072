"""The rules that every named kernel must keep, and what it takes to add one."""

import numpy as np
import pytest

from landscape.test_capacity import scattered
from patchdyn.landscape import Report
from patchdyn.landscape.dispersal import LOG_KERNELS


@pytest.mark.parametrize("name", LOG_KERNELS)
def test_a_named_kernel_never_rises_and_vanishes_at_infinity(name):
    logs = LOG_KERNELS[name](np.r_[0, np.geomspace(1e-6, 1e6, 500), np.inf])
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
