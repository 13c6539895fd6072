"""Leading eigenvalues of sparse matrices with no negative entry off the diagonal.

By the Perron-Frobenius theorem that eigenvalue, the Perron root, is real. A general
eigensolver can be far out on it, since along a biased chain the eigenvector spans
thousands of orders of magnitude. So the root is found by bisection: `elimination`
says whether a number lies above it, however the patches are scaled. Each
factorisation also gives a few steps of inverse iteration, whose Collatz-Wielandt
bounds narrow the bracket much faster than halving does.

Underflow only weakens links, so it can make a number seem to lie above the root but
never below. A verdict of "above" is therefore accepted only if underflow cannot have
caused it. Otherwise the matrix is rescaled, by `balancing`, and asked again.
"""

from __future__ import annotations

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy import sparse

from patchdyn.checks import Array
from patchdyn.numerics.balancing import (
    LEAST_SHIFT,
    MOST_STEPS,
    OUT_OF_RANGE,
    Metzler,
    balance_rows,
    is_in_range,
    midway,
)
from patchdyn.numerics.elimination import MOST_FILL as MOST_FILL  # kept for old imports
from patchdyn.numerics.elimination import factor_shifted, irreducible_blocks
from patchdyn.numerics.errors import SolverError
from patchdyn.numerics.logmatrix import LogMatrix

# The bracket of a growth rate is closed at this share of the flows. It is about ten
# times the spacing of floats near 1, so round-off cannot keep the bracket open.
_RATE_TOLERANCE = 2e-15
# In the unit of `_in_units_of_flow`, the largest outflow lies between this and 1.
_LEAST_OUTFLOW = 0.5
# The bracket of a root is closed at this share of the root itself.
_ROOT_TOLERANCE = 1e-13
# A growth rate below this share of the flows has no sign that can be trusted.
_ROUND_OFF = 1e-14
# So many solves cost about as much as one more factorisation.
_INVERSE_ITERATIONS = 12
# A bound is z less a ratio, and the two nearly cancel if z is far above the root. The
# ratio is widened by this share, which covers its round-off.
_RATIO_MARGIN = 1e-11
# The product of two numbers above this cannot underflow.
_SAFE_FACTOR = 1e-140
# Columns of an inverse are found so many at a time, to bound the memory.
_COLUMNS_AT_ONCE = 256


class _Bracket(NamedTuple):
    """Bounds on a root, and the latest guess at its eigenvector."""

    low: float
    high: float
    vector: Array


def growth_rate(matrix: sparse.csr_array) -> float:
    """The eigenvalue with the largest real part; 0.0 if within round-off of zero."""
    rate = matrix.diagonal().max()
    for members in irreducible_blocks(matrix):
        block, unit = _in_units_of_flow(matrix[members][:, members])
        found = _block_root(block, rate / unit, _RATE_TOLERANCE, _LEAST_OUTFLOW)
        if found > rate / unit:
            flow = block.flows.floats().sum(axis=0).max()
            rate = max(rate, 0) if abs(found) < _ROUND_OFF * flow else found * unit
    return float(rate)


def log_root(matrix: LogMatrix, log_floor: float = -math.inf) -> float:
    """The logarithm of the Perron root, however small the root is beside the entries.

    It is −∞ if the links form no loop. A root below the floor is not pursued, and
    ``log_floor`` is given in its place.
    """
    pattern = matrix.pattern()
    own_logs = matrix.logs.diagonal()[pattern.diagonal() > 0]
    found = float(own_logs.max(initial=log_floor))
    for members in irreducible_blocks(pattern):
        found = _log_block_root(matrix.among(members), found)
    return found


def inverse_diagonal(matrix: sparse.csr_array) -> Array:
    """The diagonal of (−M)⁻¹, for a matrix whose growth rate is negative."""
    diagonal = -1 / matrix.diagonal()
    for members in irreducible_blocks(matrix):
        block, unit = _in_units_of_flow(matrix[members][:, members])
        # Balancing leaves the diagonal of the inverse as it is.
        balanced = balance_rows(block, 0)
        factors = None if balanced is None else factor_shifted(balanced.floats(), 0)
        if factors is None:
            raise SolverError("the growth rate is too near zero to invert the matrix")
        size = len(members)
        for start in range(0, size, _COLUMNS_AT_ONCE):
            count = min(_COLUMNS_AT_ONCE, size - start)
            columns = factors.solve(np.eye(size, count, -start))
            diagonal[members[start : start + count]] = columns.diagonal(-start) / unit
    return diagonal


def _in_units_of_flow(block: sparse.csr_array) -> tuple[Metzler, float]:
    """A block over a unit, and that unit: the power of 2 above its largest outflow."""
    diagonal = block.diagonal()
    flows = sparse.csr_array(block - sparse.diags_array(diagonal))
    flows.eliminate_zeros()
    _, exponent = math.frexp(flows.sum(axis=0).max())
    unit = 2.0**exponent
    return Metzler(LogMatrix.of(flows / unit), diagonal / unit), unit


def _log_block_root(block: LogMatrix, log_floor: float) -> float:
    """The larger of ``log_floor`` and the log of an irreducible block's root.

    The largest row sum serves as the unit. While the root is too far below that for
    floats, balancing brings the row sums down.
    """
    log_unit = 0.0
    for _ in range(MOST_STEPS):
        log_sums = block.log_row_sums()
        log_largest = float(log_sums.max())
        block = block.times_exp(-log_largest)
        log_unit += log_largest
        if log_unit <= log_floor:
            return log_floor

        matrix = Metzler.of_flows(block)
        floor = math.exp(max(log_floor - log_unit, log_sums.min() - log_largest))
        if floor < LEAST_SHIFT:
            balanced = balance_rows(matrix, LEAST_SHIFT)
            if balanced is not None:
                # The root is below LEAST_SHIFT, and so are the new row sums.
                block = balanced.flows
                continue
            # Balancing fails only for a root that is at least the target.
            floor = LEAST_SHIFT
        root = _block_root(matrix, floor, _ROOT_TOLERANCE, absolute_below=0)
        return max(log_floor, log_unit + math.log(root))
    raise SolverError(OUT_OF_RANGE)


def _block_root(
    block: Metzler, floor: float, tolerance: float, absolute_below: float
) -> float:
    """The larger of ``floor`` and the Perron root of an irreducible block.

    The error is ``tolerance`` times the larger of ``absolute_below`` and the root.

    A trial far below the top of the bracket may overflow, and one nearer is safer once
    the block is balanced for the top. So ``reach`` shortens the step after a failure
    and restores it after a success. The factors 4 and 2 are a heuristic: they let it
    shrink when the two alternate. They affect the number of trials, not the bounds.
    """
    entries = block.floats()
    bracket = _first_bracket(entries, floor)
    # How far to go from the top of the bracket towards its middle.
    reach = 1.0
    for _ in range(MOST_STEPS):
        low, high, _ = bracket
        if high - low <= tolerance * max(absolute_below, abs(high)):
            return low
        # Where the error is relative, halve the bracket on a logarithmic scale.
        middle = midway(low, high) if low > absolute_below else (low + high) / 2
        z = middle + (1 - reach) * (high - middle)
        with suppress(OverflowError):
            bracket = _narrowed(bracket, block, entries, z)
            reach = min(2 * reach, 1)
            continue
        # Floats cannot tell at z. Balance for just above the bracket, and try nearer.
        reach /= 4
        balanced = balance_rows(block, high + reach * (high - middle))
        if balanced is not None:
            block = balanced
            entries = block.floats()
            bracket = bracket._replace(vector=np.ones(block.flows.size))
    raise SolverError(OUT_OF_RANGE)


def _first_bracket(entries: sparse.csr_array, floor: float) -> _Bracket:
    """The root lies between the least and the greatest row sum, and column sum."""
    row_sums = entries.sum(axis=1)
    column_sums = entries.sum(axis=0)
    low = max(floor, row_sums.min(), column_sums.min())
    high = min(row_sums.max(), column_sums.max())
    return _Bracket(low, high, np.ones(entries.shape[0]))


def _narrowed(
    bracket: _Bracket, block: Metzler, entries: sparse.csr_array, z: float
) -> _Bracket:
    """The bracket after a trial at z; ``OverflowError`` if floats cannot tell."""
    factors = factor_shifted(entries, z)
    if factors is None:
        return bracket._replace(low=z)

    low, high, vector = bracket
    for _ in range(_INVERSE_ITERATIONS):
        image = factors.solve(vector)
        if not is_in_range(image):
            break
        # z less the root lies between the least and the greatest of these.
        ratios = vector / image
        low = max(low, z - ratios.max() * (1 + _RATIO_MARGIN))
        high = min(high, z - ratios.min() * (1 - _RATIO_MARGIN))
        vector = image / image.max()

    if high > z:
        # No iterate was in range, so the pivots are the only evidence. Elimination
        # multiplies entries of the two factors, and off the diagonal it adds terms of
        # one sign. So the first product to underflow would have left a tiny entry, not
        # yet zero, in a factor. (This assumes no pivot above 1e40, whose quotient could
        # drop straight to zero.)
        weakest_flow = math.exp(block.flows.logs.data.min())
        if min(weakest_flow, factors.smallest_entry()) < _SAFE_FACTOR:
            raise OverflowError
        high = z
    return _Bracket(low, high, vector)
