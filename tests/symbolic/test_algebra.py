"""The steps of the exact route, each against a route of its own."""

from fractions import Fraction

import numpy as np
import pytest
import sympy as sp

from patchdyn.symbolic import characteristic, polynomials
from patchdyn.symbolic.branches import find_branches
from patchdyn.symbolic.polynomials import P, U
from patchdyn.symbolic.roots import real_roots


def test_close_repeated_and_whole_roots_are_each_found_once():
    x = sp.Symbol("x")
    expected = [Fraction(-3), 0, 1, 1 + Fraction(1, 10**30), Fraction(7, 3)]
    product = sp.prod(x - root for root in expected) * (x - 1) * (x**2 + 1)
    _, whole = sp.Poly(product, x).clear_denoms(convert=True)
    coefficients = [int(each) for each in whole.all_coeffs()]
    found = real_roots(coefficients, bits=200)
    for root, true in zip(found, expected, strict=True):
        assert abs(root - true) <= abs(true) * Fraction(1, 2**200)
    assert len(real_roots(coefficients, 200, between=(0.0, 2.0))) == 2


def test_rouths_test_agrees_with_the_eigenvalues():
    rng = np.random.default_rng(0)
    verdicts = []
    for size in [1, 2, 3, 4, 5, 6] * 20:
        matrix = rng.normal(size=(size, size)) - np.eye(size)
        exact = [[Fraction(entry) for entry in row] for row in matrix]
        verdicts.append(characteristic.is_stable(exact))
        assert verdicts[-1] == (np.linalg.eigvals(matrix).real.max() < 0)
    assert 30 < sum(verdicts) < 90


def test_remainders_of_unequal_degree_keep_their_ratios():
    given = [U**5 + P, U**2, U + 1, polynomials.RING.one]
    reduced = polynomials.remainders(given, divisor=P * U**2 - 12)
    assert all(each.degree(U) < 2 for each in reduced)
    # The divisor is zero at u = 2 and p = 3.
    values = [int(each(2, 3, 0)) for each in reduced]
    assert values == [values[-1] * each(2, 3, 0) for each in given]
    assert values[-1] != 0


def test_the_branches_give_the_states_of_the_worked_example():
    _, x, y, p = sp.field("x y p", sp.ZZ)
    solutions = find_branches([x * (p - x - y), y * (x**2 - y)], poles=[])
    assert U**2 + U - P in [branch.minimal for branch in solutions.branches]
    states = {
        tuple(map(float, state))
        for branch in solutions.branches
        for state in branch.states_at(6)
    }
    assert states == {(0, 0), (6, 0), (2, 4)}
    assert not solutions.has_continuum


@pytest.mark.parametrize("degree", [1, 2, 3, 4])
def test_hurwitzs_conditions_agree_with_the_roots(degree):
    rng = np.random.default_rng(degree)
    a = sp.symbols(f"c:{degree}")
    conditions = sp.lambdify(a, characteristic.hurwitz_conditions([1, *a]))
    for coefficients in rng.uniform(-1, 5, (100, degree)):
        stable = np.roots([1, *coefficients]).real.max() < 0
        assert all(conditions(*coefficients)) == stable
