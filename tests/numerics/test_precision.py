"""Long numbers, against exact fractions and eigenvalues that are known."""

import decimal
import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from fractions import Fraction

import mpmath
import numpy as np
import pytest

from patchdyn import SolverError
from patchdyn.numerics import precision, roots
from patchdyn.numerics.precision import extra_digits, long, to_float


@dataclass(frozen=True)
class Leaky:
    patches: int
    flow: float
    deaths: float

    def loss(self):
        return (self.flow + self.deaths) * self.patches - self.flow * self.patches


@pytest.mark.parametrize("decades", [9, 100, 300])
def test_a_models_own_method_keeps_its_digits_however_the_rates_differ(decades):
    model = Leaky(3, 10.0**decades, 10.0**-decades)
    assert model.loss() == 0
    with extra_digits(model) as lengthened:
        assert to_float(lengthened.loss()) == float(3 * Fraction(model.deaths))
    assert lengthened.patches == 3 and isinstance(model.flow, float)


def test_a_float_cannot_slip_into_a_long_formula():
    with extra_digits(1.0) as one, pytest.raises(TypeError):
        one * 0.5


def test_a_tie_is_exactly_zero_and_one_float_off_it_is_not():
    with extra_digits((0.1, math.nextafter(0.1, 1))) as (x, next_up):
        rounded = (x / 3 + 1000 - 1000) * 3
        assert rounded != x
        assert precision.difference(rounded, x) == 0
        assert precision.difference(rounded, next_up) < 0


def test_rounding_refuses_what_no_float_can_hold():
    with extra_digits(1e200) as huge:
        with pytest.raises(SolverError, match="too large"):
            to_float(huge * huge)
        with pytest.raises(SolverError, match="too small"):
            to_float(1 / huge / huge, may_vanish=False)
        assert to_float(1 / huge / huge) == 0


def test_a_tiny_eigenvalue_keeps_its_sign_beside_huge_ones():
    # Every column sums to −1e-9, which is therefore the leading eigenvalue.
    exchange = np.ones((3, 3), dtype=object) - 3 * np.eye(3, dtype=object)
    with extra_digits((1e9, 1e-9)) as (flow, deaths):
        values = precision.eigenvalues(flow * exchange - np.diag([deaths] * 3))
    assert sorted(values) == [-3e9, -3e9, -1e-9]


def test_an_undamped_swing_has_a_real_part_of_exactly_zero():
    with extra_digits(np.array([[1.0, -5, 0], [1, -1, 0], [1, 1, -3]])) as matrix:
        assert set(precision.eigenvalues(matrix)) == {2j, -2j, -3}
        assert precision.eigenvalues(matrix[:2, :2]) == [2j, -2j]


def test_polishing_reaches_all_the_digits_of_a_long_root():
    with extra_digits(2.0) as two:
        root = roots.polish(lambda x: x * x - two, long(1.41), long(1.42))
        assert precision.difference(root, precision.sqrt(two)) == 0


def test_threads_keep_their_own_digits_and_leave_the_callers_alone():
    def identity_holds(size):
        with extra_digits((0.3, size)) as (x, _):
            square = precision.sin(x) ** 2 + precision.cos(x) ** 2
            return precision.difference(square, long(1)) == 0

    before = mpmath.mp.dps, decimal.getcontext().prec
    with ThreadPoolExecutor(4) as threads:
        assert all(threads.map(identity_holds, [1.0, 1e100] * 50))
    assert (mpmath.mp.dps, decimal.getcontext().prec) == before
