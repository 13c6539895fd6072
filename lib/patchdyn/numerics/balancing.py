"""Diagonal rescalings that keep a matrix's eigenvalues and tame its eigenvectors.

Counting each patch's animals in a unit of its own turns M into X⁻¹MX, with X diagonal.
This is called balancing. If z exceeds the leading eigenvalue, the solution of
(zI − M) x = 1 is positive, and with X = diag(x) every row sums to less than z. Nothing
can then pile up along a chain, so no solve overflows.
"""

import numpy as np
from scipy import sparse

from patchdyn.checks import Array
from patchdyn.numerics.elimination import shifted_solver
from patchdyn.numerics.errors import SolverError

# The widest ratio allowed within a vector. It leaves room below the largest float.
WIDEST_RATIO = 1e250
# Each step can undo a bias of up to WIDEST_RATIO.
MOST_STEPS = 2000
# A shift by this share of the largest entry is clear of round-off.
_NUDGE = 1e-14


def balance_rows(matrix: sparse.csr_array, target: float) -> sparse.csr_array:
    """A similar matrix whose rows sum to at most ``target``, which exceeds its root.

    If x is too wide for floats, the scaling is done in stages, with z falling from
    the largest row sum to the target.
    """
    z = target
    for _ in range(MOST_STEPS):
        largest_sum = matrix.sum(axis=1).max()
        if largest_sum < target:
            return matrix
        scaling = _scaling(matrix, z)
        if scaling is not None:
            matrix = _rescaled(matrix, scaling)
            if z == target:
                return matrix
            z = max(target, z - 2 * abs(largest_sum - z))
        elif z < largest_sum:
            z = (z + largest_sum) / 2
        else:
            z += _NUDGE * abs(matrix).max()
    raise SolverError(
        "the network is too long and too biased to solve in floating point"
    )


def balance_norm(matrix: sparse.csr_array, target: float) -> sparse.csr_array:
    """A similar matrix with a norm of at most ``target``, which exceeds its root.

    The matrix has no negative entry. The result is the geometric mean of its balanced
    rows and its balanced columns, which makes a biased chain symmetric.
    """
    by_rows = balance_rows(matrix, target)
    by_columns = balance_rows(matrix.T.tocsr(), target).T
    return sparse.csr_array(by_rows.sqrt() * by_columns.sqrt())


def _scaling(matrix: sparse.csr_array, z: float) -> Array | None:
    """The solution of (zI − M) x = 1, if it is positive and floats can hold it."""
    try:
        solve = shifted_solver(matrix, z)
    except OverflowError:
        return None
    if solve is None:
        return None
    x = solve(np.ones(matrix.shape[0]))
    return x if x.max() < WIDEST_RATIO * x.min() else None


def _rescaled(matrix: sparse.csr_array, x: Array) -> sparse.csr_array:
    """X⁻¹MX, where X = diag(x)."""
    entries = matrix.tocoo()
    data = entries.data * (x[entries.col] / x[entries.row])
    return sparse.csr_array((data, entries.coords), matrix.shape)
