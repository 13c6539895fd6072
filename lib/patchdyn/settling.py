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
from patchdyn.integrate import Diverged, SolverError

RTOL, ATOL = 1e-8, 1e-12
# Up to this half-width, a banded LU in compiled code beats a general sparse one.
_WIDEST_BAND = 250


@dataclass(frozen=True)
class System:
    """d(x)/dt = rates(x), for densities that are all positive at every t > 0.

    ``jacobian`` has the same pattern of stored entries at every state. ``growth``
    is the matrix G(x) in rates(x) = G(x) x. ``scale`` is each density's natural
    size, ``pace`` a typical rate and ``mixing`` the fastest rate of migration.
    """

    rates: Callable[[Array], Array]
    jacobian: Callable[[Array], sparse.coo_array]
    growth: Callable[[Array], sparse.sparray]
    scale: Array
    pace: float
    mixing: float


def settle(system: System, start: Array, max_steps: int) -> Array:
    """The state at which a run from ``start`` stops changing."""
    pattern = system.jacobian(start)
    links = sparse.csr_array((np.ones(pattern.nnz), pattern.coords), pattern.shape)
    order = reverse_cuthill_mckee(links + links.T, symmetric_mode=True)
    rank = np.argsort(order)
    rows, columns = rank[pattern.row], rank[pattern.col]
    band = int(np.abs(rows - columns).max())
    size, scale = len(start), system.scale

    def rates(time: float, y: Array) -> Array:
        return system.rates(y[rank])[order]

    def jacobian(time: float, y: Array) -> Array | sparse.csc_array:
        entries = system.jacobian(y[rank]).data
        if band > _WIDEST_BAND:
            return sparse.csc_array((entries, (rows, columns)), (size, size))
        places = (band + rows - columns) * size + columns
        return np.bincount(places, entries, (2 * band + 1) * size).reshape(-1, size)

    def begin(x: Array) -> OdeSolver:
        options = {"jac": jacobian, "rtol": RTOL, "atol": ATOL * scale[order]}
        if band > _WIDEST_BAND:
            return BDF(rates, 0, x[order], 1e30, **options)
        first = 1e-6 / (system.pace * max(1, (x / scale).max()) + system.mixing)
        return LSODA(rates, 0, x[order], 1e30, first, lband=band, uband=band, **options)

    solver, ceiling = begin(start), 1e9 * max(1, (start / scale).max())
    for step in range(max_steps):
        x = solver.y[rank]
        relative = x / scale
        if not relative.max() < ceiling:
            raise Diverged("the run diverges: a population grows without bound")
        if relative.min() < -100 * ATOL:
            # Error has carried a rare population below zero, where it would run away.
            solver = begin(np.abs(x))
        elif step % 10 == 0 and _is_still(system, x):
            invading = _can_grow(system, x)
            if not invading.any():
                return _polished(system, x)
            # It only looks still: an invader is too rare for the solver to follow.
            if (unseen := invading & (relative < 10 * ATOL)).any():
                solver = begin(np.where(unseen, 1e4 * ATOL * scale, x))
        if message := solver.step():
            raise SolverError(f"the solver failed before the run settled: {message}")
    raise SolverError(
        f"the run has not settled after max_steps = {max_steps} steps: it cycles, "
        "or it is so slow that it needs more"
    )


def _is_still(system: System, x: Array) -> bool:
    allowed = 1e-11 * system.pace + 1e-14 * system.mixing
    return bool((np.abs(system.rates(x)) <= allowed * (system.scale + x)).all())


def _can_grow(system: System, x: Array) -> Array:
    """Where a population would multiply, however rare it is now."""
    # (εI − G)⁻¹ is positive exactly when G's growth rate is below ε.
    margin = 1e-6 * system.pace + 1e-12 * system.mixing
    shifted = margin * sparse.eye_array(len(x)) - system.growth(x)
    return splu(sparse.csc_array(shifted)).solve(np.ones(len(x))) < 0


def _polished(system: System, x: Array) -> Array:
    """One Newton step, unless the equilibrium is degenerate and the step is long."""
    with suppress(RuntimeError):
        step = splu(system.jacobian(x).tocsc()).solve(system.rates(x))
        if (np.abs(step) < 1e-6 * system.scale).all():
            x = x - step
    return x.clip(0)
