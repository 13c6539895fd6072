"""Integrate a large, sparse system of densities until it comes to rest."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.integrate import BDF, LSODA, OdeSolver
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import splu

from patchdyn.checks import Array
from patchdyn.numerics.errors import Diverged, SolverError

RTOL, ATOL = 1e-8, 1e-12
# Up to this half-width, a banded LU in compiled code beats a general sparse one.
_WIDEST_BAND = 250


@dataclass(frozen=True)
class System:
    """d(x)/dt = rates(x), for densities that are all positive at every t > 0.

    ``jacobian`` has the same pattern of stored entries at every state. ``growth``
    is the matrix G(x) in rates(x) = G(x) x, and ``turnover`` the sum of the sizes
    of each row's terms. The arrays give each density its usual size, a size at
    which it is running away, its usual rate, and the least size to resolve.
    """

    rates: Callable[[Array], Array]
    jacobian: Callable[[Array], sparse.coo_array]
    growth: Callable[[Array], sparse.sparray]
    turnover: Callable[[Array], Array]
    scale: Array
    ceiling: Array
    pace: Array
    floor: Array


def settle(system: System, start: Array, max_steps: int) -> Array:
    """The state at which a run from ``start`` stops changing."""
    pattern = system.jacobian(start)
    links = sparse.csr_array((np.ones(pattern.nnz), pattern.coords), pattern.shape)
    order = reverse_cuthill_mckee(links + links.T, symmetric_mode=True)
    rank = np.argsort(order)
    rows, columns = rank[pattern.row], rank[pattern.col]
    band = int(np.abs(rows - columns).max())
    size, floor = len(start), system.floor

    def rates(time: float, y: Array) -> Array:
        return system.rates(y[rank])[order]

    def jacobian(time: float, y: Array) -> Array | sparse.csc_array:
        entries = system.jacobian(y[rank]).data
        if band > _WIDEST_BAND:
            return sparse.csc_array((entries, (rows, columns)), (size, size))
        places = (band + rows - columns) * size + columns
        return np.bincount(places, entries, (2 * band + 1) * size).reshape(-1, size)

    def begin(x: Array) -> OdeSolver:
        options = {"jac": jacobian, "rtol": RTOL, "atol": floor[order]}
        if band > _WIDEST_BAND:
            return BDF(rates, 0, x[order], 1e30, **options)
        first = 1e-6 / (system.pace + system.turnover(x)).max()
        return LSODA(rates, 0, x[order], 1e30, first, lband=band, uband=band, **options)

    solver = begin(start)
    for step in range(max_steps):
        x = solver.y[rank]
        if not (x < system.ceiling).all():
            raise Diverged("the run diverges: a population grows without bound")
        if (x < -100 * floor).any():
            # Error has carried a rare population below zero, where it would run away.
            solver = begin(np.abs(x))
        elif step % 10 == 0 and _is_still(system, x):
            invading = _can_grow(system, x)
            if not invading.any():
                return _polished(system, x)
            # It only looks still: an invader is too rare for the solver to follow.
            if (unseen := invading & (x < 10 * floor)).any():
                solver = begin(np.where(unseen, 1e4 * floor, x))
        if message := solver.step():
            raise SolverError(f"the solver failed before the run settled: {message}")
    raise SolverError(
        f"the run has not settled after max_steps = {max_steps} steps: it cycles, "
        "or it is so slow that it needs more"
    )


def _is_still(system: System, x: Array) -> bool:
    allowed = 1e-11 * system.pace + 1e-14 * system.turnover(x)
    return bool((np.abs(system.rates(x)) <= allowed * (system.scale + x)).all())


def _can_grow(system: System, x: Array) -> Array:
    """Where a population would multiply, however rare it is now."""
    # (εI − G)⁻¹ is positive exactly when G's growth rate is below ε.
    margin = 1e-6 * system.pace + 1e-12 * system.turnover(x)
    shifted = sparse.diags_array(margin) - system.growth(x)
    return splu(sparse.csc_array(shifted)).solve(np.ones(len(x))) < 0


def _polished(system: System, x: Array) -> Array:
    """One Newton step, unless the equilibrium is degenerate and the step is long."""
    with suppress(RuntimeError):
        step = splu(system.jacobian(x).tocsc()).solve(system.rates(x))
        if (np.abs(step) < 1e-6 * system.scale).all():
            x = x - step
    return x.clip(0)
