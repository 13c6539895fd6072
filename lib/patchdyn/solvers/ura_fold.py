"""The top of Ura's hump, X (1 − X)(1 − E/births), where the two equilibria meet.

The peak may lie closer to 1 than a float can tell. So it is sought in the odds
t = X/(1 − X), which keep the digits of both X and 1 − X. Floats are enough for the
search, since the hump is flat at its top: an error of 1e-16 in the place changes the
height by 1e-32.
"""

from __future__ import annotations

import math

from patchdyn.numerics import roots
from patchdyn.numerics.errors import SolverError
from patchdyn.numerics.precision import long

# Odds within this many powers of two of 1 leave a little room in a float.
_MOST_DOUBLINGS = 1020.0
# The cubic is nearly straight across so narrow a bracket, as the secant method needs.
_BRACKET_IN_DOUBLINGS = 1 / 8
_NO_ROOM = "these rates put X too close to 0 or 1 for a float"


def peak(R0: float, A: float, at_0: float, at_1: float) -> float:
    """The X at which the hump is highest. All are long numbers.

    ``at_0`` and ``at_1`` are the values at X = 0 and X = 1 of the straight line
    R0 + AX − E (1 + BX), which has the sign of the hump. One must be positive.
    """
    # Only ratios matter, and these cannot overflow.
    size = max(abs(at_0), abs(at_1))
    first, last = float(at_0 / size), float(at_1 / size)
    base = float(R0 / (R0 + A))

    # In odds, the hump goes as t (first + last t) / ((1 + t)² (base + t)). Its slope
    # has the sign of a cubic. There is one peak, since eq. 37 is a cubic in X with at
    # most two roots where the hump is positive: no level cuts the hump more often.
    c0 = base * first
    c1 = base * (2 * last - first)
    c2 = last - 2 * first

    def slope(t: float) -> float:
        return ((-last * t + c2) * t + c1) * t + c0

    # The hump is positive between these powers of two.
    low, high = -_MOST_DOUBLINGS, _MOST_DOUBLINGS
    if first < 0 < last:
        low = max(low, math.log2(-first / last))
    if last < 0 < first:
        high = min(high, math.log2(-first / last))
    if max(first, last) <= 0 or low >= high:  # The positive end has underflowed.
        raise SolverError(_NO_ROOM)

    low, high = roots.bisect(
        lambda power: slope(2**power) >= 0,
        low,
        high,
        close_enough=lambda low, high: high - low < _BRACKET_IN_DOUBLINGS,
    )
    if max(-low, high) >= _MOST_DOUBLINGS:
        raise SolverError(_NO_ROOM)
    odds = long(roots.polish(slope, 2**low, 2**high))
    return odds / (1 + odds)


def check_room(X: float) -> None:
    """Raise if a long number is too close to 0 or 1 for floats to work with."""
    if float(min(X, 1 - X)) < 2**-_MOST_DOUBLINGS:
        raise SolverError(_NO_ROOM)
