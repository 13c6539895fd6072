"""Equilibria and time courses, apart from any model."""

import numpy as np
import pytest

from patchdyn import Equilibrium, SolverError
from patchdyn.numerics.integrate import trajectory


def test_eigenvalues_are_worked_out_once_and_only_on_use():
    calls = []
    rest = Equilibrium(np.zeros(3), lambda: calls.append(1) or [-1, 2j, -2j])
    assert calls == []
    assert not rest.stable
    assert rest.eigenvalues.tolist() == [2j, -2j, -1]
    assert calls == [1]


def test_a_run_that_blows_up_is_an_error():
    with pytest.raises(SolverError):
        trajectory(lambda x: x**2, [1.0], [0, 2])


def test_a_known_stability_outranks_an_eigenvalue_lost_in_round_off():
    assert not Equilibrium(np.zeros(2), lambda: [-1, -1e20]).stable
    assert Equilibrium(np.zeros(2), lambda: [-1, -1e20], known_stable=True).stable
