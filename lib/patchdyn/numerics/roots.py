"""Roots of a function of one variable, within a bracket."""

from __future__ import annotations

import math
from collections.abc import Callable

from scipy.optimize import brentq

# brentq insists on an absolute tolerance. This one leaves its relative one in charge.
_NO_ABSOLUTE_TOLERANCE = 1e-300
# Halving crosses the whole range of floats in about 2,100 steps, and Brent's method
# halves at least every other step or so.
_MOST_BRENT_STEPS = 5000


def bisect(
    is_below: Callable[[float], bool],
    low: float,
    high: float,
    close_enough: Callable[[float, float], bool] | None = None,
) -> tuple[float, float]:
    """Narrow a bracket round the point at which ``is_below`` turns false.

    Bisection needs only a yes or a no, and works on the long numbers of `precision`
    as well as on floats.

    Parameters
    ----------
    is_below
        Whether a number lies below the point sought. It is not asked of the ends.
    low, high
        A number below that point, and one above it.
    close_enough
        Whether a bracket is narrow enough. Without it, the halving goes on until no
        number lies between the ends.

    Returns
    -------
    tuple of float
        The last ``low`` and ``high``.
    """
    while close_enough is None or not close_enough(low, high):
        middle = (low + high) / 2
        if not low < middle < high:
            break
        if is_below(middle):
            low = middle
        else:
            high = middle
    return low, high


def root(function: Callable[[float], float], low: float, high: float) -> float:
    """Where a function changes sign, to all the digits of a float (Brent's method)."""
    return brentq(
        function, low, high, xtol=_NO_ABSOLUTE_TOLERANCE, maxiter=_MOST_BRENT_STEPS
    )


def rising_root(function: Callable[[float], float], low: float, high: float) -> float:
    """Where a rising function passes through zero, or else the end nearest to that.

    The function may have poles at ``low`` and ``high``, where it is not evaluated.
    """
    above_low = math.nextafter(low, math.inf)
    below_high = math.nextafter(high, -math.inf)
    if above_low > below_high or function(below_high) <= 0:
        return high
    if function(above_low) >= 0:
        return low
    return root(function, above_low, below_high)


def polish(function: Callable[[float], float], first: float, second: float) -> float:
    """A simple root to all its digits, from two numbers that are already close to it.

    This is the secant method. Each step gains about 60% more digits, where a step of
    bisection gains a third of one, so it suits long numbers.
    """
    worse, at_worse = first, function(first)
    better, at_better = second, function(second)
    if abs(at_worse) < abs(at_better):
        worse, better = better, worse
        at_worse, at_better = at_better, at_worse
    while at_better != at_worse:
        trial = better - at_better * (better - worse) / (at_better - at_worse)
        at_trial = function(trial)
        if not abs(at_trial) < abs(at_better):
            break
        worse, at_worse = better, at_better
        better, at_better = trial, at_trial
    return better
