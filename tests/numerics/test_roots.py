"""The shared root finders, against roots that are known."""

import math

import pytest

from patchdyn.numerics import roots


def test_bisection_ends_on_the_floats_either_side_of_the_root():
    low, high = roots.bisect(lambda x: x * x < 2, 0.0, 2.0)
    assert high == math.nextafter(low, 2) and math.sqrt(2) in (low, high)


def test_bisection_stops_as_soon_as_the_bracket_is_narrow_enough():
    bracket = roots.bisect(lambda x: x < 0.3, 0, 1, lambda low, high: high - low < 0.2)
    assert bracket == (0.25, 0.375)


def test_a_tiny_root_keeps_its_digits():
    found = roots.root(lambda x: math.sqrt(x) - 1e-100, 0, 1)
    assert found == pytest.approx(1e-200, rel=1e-14, abs=0)


def test_a_rising_function_may_have_poles_at_both_ends_or_no_root():
    assert roots.rising_root(lambda x: 1 / (2 - x) - 3 / (x - 1), 1, 2) == 1.75
    assert roots.rising_root(lambda x: x, 1, 2) == 1
    assert roots.rising_root(lambda x: x, -2, -1) == -1
