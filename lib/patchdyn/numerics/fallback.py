"""Integrate very stiff equations, with a second solver for where the first stalls.

LSODA is fast, but may stall when rates differ by many powers of ten. Radau is slower
and stalls in other places. Each gets a budget of calls, so neither can hang.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import LSODA, OdeSolver, Radau

from patchdyn.checks import Array
from patchdyn.numerics.errors import SolverError
from patchdyn.numerics.guards import with_budget
from patchdyn.numerics.integrate import trajectory

Rates: TypeAlias = Callable[[Array], Sequence[float]]

TOO_STIFF = "the rates differ too much for this run to be followed"
# Each budget lasts a few seconds at most.
_CALLS_FOR_A_WHOLE_RUN = 200_000
_CALLS_FOR_A_FALLBACK = 30_000
# Radau's steps are costly, and tighter tolerances would spend its budget.
_RADAU_RTOL = 1e-8
_ENDLESS_RTOL = 1e-9
_FOR_EVER = 1e100


def stiff_trajectory(
    rates: Rates, start: ArrayLike, times: ArrayLike, **options: object
) -> Array:
    """As `trajectory`, by LSODA, or by Radau if that fails."""
    with _lsoda_silenced(), suppress(SolverError):
        budgeted = with_budget(rates, _CALLS_FOR_A_WHOLE_RUN)
        return trajectory(budgeted, start, times, None, **options)

    options |= {"method": "Radau", "rtol": _RADAU_RTOL}
    try:
        budgeted = with_budget(rates, _CALLS_FOR_A_FALLBACK)
        return trajectory(budgeted, start, times, None, **options)
    except SolverError as error:
        raise SolverError(TOO_STIFF) from error


def endless_run(rates: Rates, start: ArrayLike, atol: Array) -> Iterator[Array]:
    """The start, and the state after each step, until all solvers have stalled."""
    state = np.array(start, dtype=float)
    yield state
    for method in (LSODA, Radau, LSODA, Radau):
        with suppress(SolverError):
            solver = _start_solver(method, rates, state, atol)
            while solver.status == "running":
                with _lsoda_silenced():
                    solver.step()
                state = solver.y.copy()
                yield state


def _start_solver(
    method: type[OdeSolver], rates: Rates, start: Array, atol: Array
) -> OdeSolver:
    """A solver whose steps raise if the rates overflow or its budget is spent."""
    budgeted = with_budget(rates, _CALLS_FOR_A_FALLBACK)

    def finite_rates(time: float, state: Array) -> Sequence[float]:
        change = budgeted(state)
        if not math.isfinite(sum(change)):
            raise SolverError(TOO_STIFF)
        return change

    return method(finite_rates, 0, start, _FOR_EVER, rtol=_ENDLESS_RTOL, atol=atol)


@contextmanager
def _lsoda_silenced() -> Iterator[None]:
    """Hide LSODA's warning that it has failed, since Radau then takes over."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "lsoda")
        yield
