"""Leading eigenvalues of sparse matrices with no negative entry off the diagonal.

By the Perron-Frobenius theorem that eigenvalue, the Perron root, is real. A general
eigensolver can be far out on it, since along a biased chain the eigenvector spans
thousands of orders of magnitude. So the root is found by bisection: `elimination`
says whether a number lies above it, however the patches are scaled. Each
factorisation also gives a few steps of inverse iteration, whose Collatz-Wielandt
bounds narrow the bracket much faster than halving does.
"""

import numpy as np
from scipy import sparse

from patchdyn.checks import Array
from patchdyn.numerics.balancing import MOST_STEPS, WIDEST_RATIO, balance_rows
from patchdyn.numerics.elimination import MOST_FILL as MOST_FILL  # released here
from patchdyn.numerics.elimination import Solver, irreducible_blocks, shifted_solver
from patchdyn.numerics.errors import SolverError

# A bracket is closed at this share of the flows, which is about ten roundings.
_RATE_TOLERANCE = 2e-15
# The bracket of a root is closed at this share of the root itself.
_ROOT_TOLERANCE = 1e-13
# A growth rate below this share of the flows has no sign that can be trusted.
_ROUND_OFF = 1e-14
# So many solves cost about as much as one more factorisation.
_INVERSE_ITERATIONS = 12
# An iterate with an entry above this is about to overflow.
_LARGEST_ITERATE = 1e300
# Columns of an inverse are found so many at a time, to bound the memory.
_COLUMNS_AT_ONCE = 256


def growth_rate(matrix: sparse.csr_array) -> float:
    """The eigenvalue with the largest real part; 0.0 if within round-off of zero."""
    rate = matrix.diagonal().max()
    for members in irreducible_blocks(matrix):
        block = matrix[members][:, members]
        flow = (block.sum(axis=0) - block.diagonal()).max()
        found = _block_root(block, rate, _RATE_TOLERANCE, flow)
        if found > rate:
            rate = max(rate, 0) if abs(found) < _ROUND_OFF * flow else found
    return float(rate)


def root(matrix: sparse.csr_array) -> float:
    """The Perron root of a matrix with no negative entry."""
    found = matrix.diagonal().max()
    for members in irreducible_blocks(matrix):
        found = _block_root(matrix[members][:, members], found, _ROOT_TOLERANCE, 0)
    return float(found)


def inverse_diagonal(matrix: sparse.csr_array) -> Array:
    """The diagonal of (−M)⁻¹, for a matrix whose growth rate is negative."""
    diagonal = -1 / matrix.diagonal()
    for members in irreducible_blocks(matrix):
        # Balancing leaves the diagonal of the inverse as it is.
        solve = shifted_solver(balance_rows(matrix[members][:, members], 0), 0)
        if solve is None:
            raise SolverError("the growth rate is too near zero to invert the matrix")
        size = len(members)
        for start in range(0, size, _COLUMNS_AT_ONCE):
            count = min(_COLUMNS_AT_ONCE, size - start)
            columns = solve(np.eye(size, count, -start))
            diagonal[members[start : start + count]] = columns.diagonal(-start)
    return diagonal


def _block_root(
    block: sparse.csr_array, floor: float, tolerance: float, scale: float
) -> float:
    """The larger of ``floor`` and the Perron root of an irreducible block.

    The error is ``tolerance`` times the larger of ``scale`` and the root.
    """
    # The root lies between the least and the greatest row sum, and column sum.
    row_sums = block.sum(axis=1)
    column_sums = block.sum(axis=0)
    low = max(floor, row_sums.min(), column_sums.min())
    high = min(row_sums.max(), column_sums.max())
    vector = np.ones(block.shape[0])
    step = 0.5
    for _ in range(MOST_STEPS):
        if high - low <= tolerance * max(scale, abs(high)):
            return low
        z = high - step * (high - low)
        try:
            solve = shifted_solver(block, z)
        except OverflowError:
            # Balance the block, and try nearer to where that holds.
            block = balance_rows(block, high)
            vector = np.ones_like(vector)
            step /= 4
            continue
        step = 0.5
        if solve is None:
            low = z
        else:
            low, high, vector = _inverse_iteration(solve, z, low, vector)
    raise SolverError("the growth rate did not converge")


def _inverse_iteration(
    solve: Solver, z: float, low: float, vector: Array
) -> tuple[float, float, Array]:
    """Narrow the bracket from ``low`` to z, and improve the eigenvector."""
    high = z
    for _ in range(_INVERSE_ITERATIONS):
        image = solve(vector)
        if not image.max() < min(WIDEST_RATIO * float(image.min()), _LARGEST_ITERATE):
            break
        # z less the root lies between the least and the greatest of these.
        ratios = vector / image
        low = max(low, z - ratios.max())
        high = min(high, z - ratios.min())
        vector = image / image.max()
    return low, high, vector
