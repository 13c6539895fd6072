"""Diagonal rescalings that keep a matrix's eigenvalues and tame its eigenvectors.

Counting each patch's animals in a unit of its own turns M into X⁻¹MX, with X diagonal.
This is called balancing. If z exceeds the leading eigenvalue, the solution of
(zI − M) x = 1 is positive, and with X = diag(x) every row sums to less than z. Nothing
can then pile up along a chain, so no solve overflows.

The entries are kept as logarithms throughout, since one that is negligible under the
scaling for one z may decide the matter under the scaling for the next.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from patchdyn.checks import Array
from patchdyn.numerics.elimination import factor_shifted
from patchdyn.numerics.errors import SolverError
from patchdyn.numerics.logmatrix import LogMatrix

# The widest ratio allowed within a vector. What underflows, below 1e-308, then adds
# less than 1e-58 of the matrix's unit to any row.
_WIDEST_RATIO = 1e250
# The least z to try on a matrix whose row sums are about 1: it is still far above that
# 1e-58. To go lower, balance for this z, divide the matrix by its new size, and repeat.
LEAST_SHIFT = 1e-30
# Each step can undo a bias of up to _WIDEST_RATIO.
MOST_STEPS = 2000
# A shift by this share of the largest entry is clear of round-off.
_NUDGE = 1e-14

OUT_OF_RANGE = "the links are too long and too one-sided to solve in floating point"


class Metzler(NamedTuple):
    """The sum of ``flows``, which are never negative, and a diagonal of any sign.

    ``log_scaling`` is the log x by which it has been balanced so far.
    """

    flows: LogMatrix
    diagonal: Array
    log_scaling: Array | float = 0.0

    @classmethod
    def of_flows(cls, flows: LogMatrix) -> Metzler:
        """The flows, with nothing added."""
        return cls(flows, np.zeros(flows.size))

    def floats(self) -> sparse.csr_array:
        """The matrix itself, in which the smallest flows may have become zero."""
        return sparse.csr_array(self.flows.floats() + sparse.diags_array(self.diagonal))


def is_in_range(x: Array) -> bool:
    """Whether a solution is positive, and so narrow that no underflow has hurt it."""
    return bool(x.min() > 0 and x.max() / _WIDEST_RATIO < x.min())


def midway(low: float, high: float) -> float:
    """The geometric mean of two positive numbers, or the plain mean of any others."""
    return math.sqrt(low) * math.sqrt(high) if low > 0 else (low + high) / 2


def balance_rows(matrix: Metzler, target: float) -> Metzler | None:
    """A similar matrix with row sums up to ``target``; None unless its root is lower.

    The nearer z is to the root, the wider the range of x. If the x for the target is
    too wide for floats, the scaling is built up in stages. A failed stage is halved,
    by moving z back towards the largest row sum, where x is narrow. One that works
    brings every row sum below its z, and the next starts from there and goes twice as
    far. No bound on the number of stages is proved: `MOST_STEPS` ends the search.
    """
    z = target
    entries = matrix.floats()
    for _ in range(MOST_STEPS):
        largest_sum = float(entries.sum(axis=1).max())
        if largest_sum < target:
            return matrix
        try:
            x = _scaling(entries, z)
        except OverflowError:
            if z < largest_sum:
                z = midway(z, largest_sum)
            else:
                z += _NUDGE * abs(entries).max()
            continue
        if x is None:
            return None
        log_x = np.log(x)
        flows = matrix.flows.rescaled(log_x)
        matrix = Metzler(flows, matrix.diagonal, matrix.log_scaling + log_x)
        if z == target:
            return matrix
        entries = matrix.floats()
        # Twice as far: as a ratio if the target is positive, else as a difference.
        stage = abs(largest_sum - z)
        z = max(target, z / (1 + stage / z) ** 2 if target > 0 else z - 2 * stage)
    raise SolverError(OUT_OF_RANGE)


def balance_norm(matrix: LogMatrix, target: float) -> LogMatrix:
    """A similar matrix with a 2-norm of at most ``target``, which exceeds its root.

    Each entry is the geometric mean of that with balanced rows and that with balanced
    columns, which makes a biased chain symmetric. By the Cauchy-Schwarz inequality,
    the norm is at most √(the one's largest row sum × the other's largest column sum).
    """
    by_rows = log_row_scaling(matrix, target)
    by_columns = log_row_scaling(matrix.transposed(), target)
    return matrix.rescaled((by_rows - by_columns) / 2)


def log_row_scaling(matrix: LogMatrix, target: float) -> Array:
    """A log x that balances the row sums to ``target``, from any size at all.

    Each round divides the matrix by its largest row sum, and brings the sums down by a
    factor of up to 1 / `LEAST_SHIFT`. The last round reaches the target.
    """
    log_x = np.zeros(matrix.size)
    for _ in range(MOST_STEPS):
        log_unit = max(matrix.log_row_sums().max(), math.log(target))
        z = max(target * math.exp(-log_unit), LEAST_SHIFT)
        balanced = balance_rows(Metzler.of_flows(matrix.times_exp(-log_unit)), z)
        if balanced is None:
            break
        log_x += balanced.log_scaling
        if z > LEAST_SHIFT:
            return log_x
        matrix = balanced.flows.times_exp(log_unit)
    raise SolverError(OUT_OF_RANGE)


def _scaling(matrix: sparse.csr_array, z: float) -> Array | None:
    """The solution of (zI − M) x = 1; None unless z exceeds the root.

    Raises ``OverflowError`` if floats cannot hold it.
    """
    factors = factor_shifted(matrix, z)
    if factors is None:
        return None
    x = factors.solve(np.ones(matrix.shape[0]))
    if not is_in_range(x):
        raise OverflowError
    return x / x.min()
