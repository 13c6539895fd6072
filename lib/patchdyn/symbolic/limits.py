"""How long each kind of work may take. A short formula can be very slow in sympy."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

from patchdyn.numerics.deadline import within

# Seconds. Each is many times what the book's models need, and short enough to wait for.
FORMULA_SECONDS = 15  # reading formulas, or building a polynomial from them
ALGEBRA_SECONDS = 15  # the exact route, before the numerical one takes over
NUMERICAL_SECONDS = 60  # a numerical search, or a time course

Result = TypeVar("Result")


def in_time(what: str, seconds: float, work: Callable[[], Result]) -> Result:
    """The value of ``work()``, or a ValueError that names ``what`` took too long."""
    try:
        return within(seconds, work)
    except TimeoutError:
        raise ValueError(
            f"{what} must take under {seconds} seconds, and did not: try fewer species "
            "or patches, simpler formulas or a shorter range"
        ) from None
