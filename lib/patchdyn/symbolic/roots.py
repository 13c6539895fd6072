"""Every real root of a polynomial with whole coefficients, however close they lie.

Floats cannot tell two nearly equal roots from none at all, and that is just what
happens beside a fold. So this works in whole numbers, in three steps:

1. Take the square-free part, which has the same roots, each once. It changes sign at
   every one of them.
2. Isolate the roots: find, for each, an interval that holds it and no other. sympy does
   that by the continued-fraction method of Vincent, Akritas and Strzeboński, which
   counts roots by Descartes' rule of signs.
3. Bisect each interval until it is narrow enough.

For (x² − 2)², step 1 gives x² − 2, and step 2 the intervals (−2, −1) and (1, 2). Step 3
narrows the second to (1, 3/2), then (5/4, 3/2), and so on towards √2.

A polynomial is the list of its coefficients, highest power first.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

from sympy import QQ, ZZ
from sympy.polys.densebasic import dup_strip
from sympy.polys.rootisolation import dup_isolate_real_roots_sqf
from sympy.polys.sqfreetools import dup_sqf_part


def real_roots(
    coefficients: Sequence[int], bits: int, between: tuple[float, float] | None = None
) -> list[Fraction]:
    """The distinct real roots, rising, to a relative error of 2 to the power −bits.

    With ``between``, only those strictly between its two ends. A constant has no roots,
    even if it is 0.

    >>> [round(float(root), 9) for root in real_roots([1, 0, -4, 0, 4], bits=50)]
    [-1.414213562, 1.414213562]
    """
    polynomial = _square_free_part(coefficients)
    degree = len(polynomial) - 1
    if degree < 1:
        return []
    if degree == 1:
        slope, intercept = polynomial
        roots = [Fraction(-intercept, slope)]
    else:
        intervals = _isolating_intervals(polynomial, between)
        roots = [_bisect(polynomial, left, right, bits) for left, right in intervals]
    if between is None:
        return roots
    low, high = between
    return [root for root in roots if low < root < high]


def scaled_value(coefficients: Sequence[int], numerator: int, denominator: int) -> int:
    """The value at a fraction, times denominator to the degree: a whole number.

    This is Horner's rule. With a positive denominator, the sign is that of the value.

    >>> scaled_value([1, 0, -2], 3, 2)  # 2² × ((3/2)² − 2)
    1
    """
    total = 0
    power = 1
    for coefficient in coefficients:
        total = total * numerator + coefficient * power
        power *= denominator
    return total


def _square_free_part(coefficients: Sequence[int]) -> list[int]:
    """The polynomial without leading zeros, and with each of its factors once."""
    polynomial = dup_strip([ZZ(each) for each in coefficients])
    degree = len(polynomial) - 1
    if degree > 1:
        polynomial = dup_sqf_part(polynomial, ZZ)
    return [int(each) for each in polynomial]


def _isolating_intervals(
    polynomial: Sequence[int], between: tuple[float, float] | None
) -> list[tuple[Fraction, Fraction]]:
    """The two ends of an interval around each root. They are equal if both are it."""
    low = high = None
    if between is not None:
        low, high = (QQ(*end.as_integer_ratio()) for end in between)
    intervals = dup_isolate_real_roots_sqf(
        [ZZ(each) for each in polynomial], ZZ, inf=low, sup=high, fast=True
    )
    return [(_as_fraction(left), _as_fraction(right)) for left, right in intervals]


def _as_fraction(number: QQ.dtype) -> Fraction:
    """One of sympy's fractions as one of Python's."""
    return Fraction(int(number.numerator), int(number.denominator))


def _bisect(
    polynomial: Sequence[int], left: Fraction, right: Fraction, bits: int
) -> Fraction:
    """The one root between ``left`` and ``right``.

    The ends are kept as whole numbers over one denominator, which doubles at each step.
    That is many times quicker than fractions, which are reduced after each operation.
    """
    denominator = left.denominator * right.denominator
    low = int(left * denominator)
    high = int(right * denominator)
    starts_positive = _is_positive_just_after(polynomial, low, denominator)
    while (high - low) << bits > abs(high + low):
        middle = low + high
        low *= 2
        high *= 2
        denominator *= 2
        is_positive = scaled_value(polynomial, middle, denominator) > 0
        if is_positive == starts_positive:
            low = middle
        else:
            high = middle
    return Fraction(low + high, 2 * denominator)


def _is_positive_just_after(
    polynomial: Sequence[int], numerator: int, denominator: int
) -> bool:
    """The sign just to the right of a point, which may itself be a simple root."""
    value = scaled_value(polynomial, numerator, denominator)
    if value != 0:
        return value > 0
    degree = len(polynomial) - 1
    derivative = [(degree - i) * polynomial[i] for i in range(degree)]
    return scaled_value(derivative, numerator, denominator) > 0
