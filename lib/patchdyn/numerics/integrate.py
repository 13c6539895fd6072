"""Time courses that either reach their end or raise."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import solve_ivp

from patchdyn import checks
from patchdyn.checks import Array
from patchdyn.numerics.errors import Diverged, SolverError


def trajectory(
    rates: Callable[[Array], ArrayLike],
    start: ArrayLike,
    times: ArrayLike,
    ceiling: float | None = None,
    **options: Any,
) -> Array:
    """Solve d(state)/dt = rates(state), with one row for each of ``times``.

    ``start`` is the state at ``times[0]``. With a ``ceiling``, the rows stop early if
    any variable passes it. ``options`` go to ``solve_ivp``.

    >>> trajectory(lambda n: -n, [1.0], [0, 1]).round(6).tolist()
    [[1.0], [0.367879]]
    """
    start = checks.array("start", start)
    times = checks.array("times", times, (None,))
    if len(times) < 2 or (np.diff(times) <= 0).any():
        raise ValueError(f"times must be two or more rising numbers, got {times}")

    def flat_rates(time: float, state: Array) -> Array:
        change = np.ravel(rates(state.reshape(start.shape)))
        # LSODA never returns once it has been handed an infinity.
        if not np.isfinite(change).all():
            raise Diverged(f"the run diverged near time {time:.6g}")
        return change

    def headroom(time: float, state: Array) -> float:
        return (ceiling or 0) - state.max()

    if ceiling is not None:
        headroom.terminal = True  # type: ignore[attr-defined]
        options["events"] = headroom
    with np.errstate(over="ignore", invalid="ignore"):
        run = solve_ivp(
            flat_rates,
            (times[0], times[-1]),
            start.flatten(),
            t_eval=times,
            **{"method": "LSODA", "rtol": 1e-9, "atol": 1e-12, **options},
        )
    if not run.success:
        raise SolverError(f"the run stopped before time {times[-1]:g}: {run.message}")
    return run.y.T.reshape(-1, *start.shape)
