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


def test_a_start_above_the_ceiling_goes_no_further():
    for rates in (lambda n: n, lambda n: -n):
        assert trajectory(rates, [1, 10], [0, 1, 2], ceiling=5).tolist() == [[1, 10]]


def test_a_start_on_the_ceiling_runs_on_only_if_it_falls():
    assert len(trajectory(lambda n: n, [5], [0, 1, 2], ceiling=5)) == 1
    assert len(trajectory(lambda n: -n, [5], [0, 1, 2], ceiling=5)) == 3


@pytest.mark.parametrize("listed", [False, True])
@pytest.mark.parametrize(("ceiling", "stop", "rows"), [(100, 2.5, 3), (5, 3.5, 2)])
def test_a_run_ends_at_the_ceiling_or_at_the_callers_event_whichever_is_first(
    listed, ceiling, stop, rows
):
    def deadline(time, state):
        return stop - time

    deadline.terminal = True
    events = [deadline] if listed else deadline
    course = trajectory(lambda n: n, [1], range(6), ceiling, events=events)
    assert course[:, 0] == pytest.approx(np.exp(range(rows)))
    assert not listed or events == [deadline]


@pytest.mark.parametrize("ceiling", [float("nan"), "5", [5, 5]])
def test_a_ceiling_that_is_no_number_is_named(ceiling):
    with pytest.raises(ValueError, match="^ceiling must be a number"):
        trajectory(lambda n: n, [1], [0, 1], ceiling)
