"""Turn an overflow, or a solver that would never return, into a ``SolverError``."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from patchdyn.checks import Array
from patchdyn.numerics.errors import SolverError

LARGEST_LOG = math.log(sys.float_info.max)


@contextmanager
def in_float_range() -> Iterator[None]:
    """Raise where NumPy would go on with an infinity or a NaN. Also a decorator."""
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            yield
    except ArithmeticError:
        raise SolverError(
            "these numbers span more than floating point can hold; try other units"
        ) from None


def exp(x: float) -> float:
    """eˣ, and inf where ``math.exp`` would raise.

    An ODE solver's trial step may land far outside the range of a float.
    """
    return math.exp(x) if x < LARGEST_LOG else math.inf


def expm1(x: float) -> float:
    """eˣ − 1, and inf where ``math.expm1`` would raise."""
    return math.expm1(x) if x < LARGEST_LOG else math.inf


def with_budget(
    rates: Callable[[Array], Sequence[float]], most_calls: int
) -> Callable[[Array], Sequence[float]]:
    """``rates``, made to raise once a solver has called it too often."""
    calls = 0

    def counted(state: Array) -> Sequence[float]:
        nonlocal calls
        calls += 1
        if calls > most_calls:
            raise SolverError(f"it took over {most_calls:,} evaluations")
        return rates(state)

    return counted
