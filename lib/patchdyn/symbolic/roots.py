"""Every real root of a polynomial with whole coefficients, however close they lie."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from sympy import QQ, ZZ
from sympy.polys.densebasic import dup_strip
from sympy.polys.rootisolation import dup_isolate_real_roots_sqf
from sympy.polys.sqfreetools import dup_sqf_part


def scaled(terms: Sequence[Any], top: int, bottom: int) -> int:
    """The value at top/bottom, times bottom to the degree. Highest power first."""
    total, power = 0, 1
    for term in terms:
        total, power = total * top + int(term) * power, power * bottom
    return total


def real_roots(
    terms: Sequence[Any], bits: int, between: Sequence[float] = ()
) -> list[Fraction]:
    """The distinct roots, to a relative 2^-bits; none for a constant."""
    terms = dup_strip([ZZ(x) for x in terms])
    if len(terms) > 2:
        terms = dup_sqf_part(terms, ZZ)
    if len(terms) <= 2:
        found = [Fraction(-int(x), int(terms[0])) for x in terms[1:]]
    else:
        low, high = [QQ(*x.as_integer_ratio()) for x in between] or (None, None)
        spans = dup_isolate_real_roots_sqf(terms, ZZ, inf=low, sup=high, fast=True)
        found = [_narrowed(terms, left, right, bits) for left, right in spans]
    return [x for x in found if not between or between[0] < x < between[1]]


def _narrowed(terms: Sequence[Any], left: Any, right: Any, bits: int) -> Fraction:
    """Bisection in whole numbers, which is many times quicker than sympy's own."""
    bottom = int(left.denominator * right.denominator)
    low, high = int(left * bottom), int(right * bottom)
    # The end of this span may be another root. The slope then has the sign beyond it.
    slope = [x * (len(terms) - i) for i, x in enumerate(terms[:-1], 1)]
    above = (scaled(terms, low, bottom) or scaled(slope, low, bottom)) > 0
    while (high - low) << bits > abs(high + low):
        middle, bottom = low + high, 2 * bottom
        if (scaled(terms, middle, bottom) > 0) == above:
            low, high = middle, 2 * high
        else:
            low, high = 2 * low, middle
    return Fraction(low + high, 2 * bottom)
