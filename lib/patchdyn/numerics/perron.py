"""Growth rates of sparse matrices that have no negative entry off the diagonal.

A general eigensolver can be far out on these: along a biased chain the
eigenvector spans thousands of orders of magnitude. But z exceeds the growth rate
exactly when eliminating zI − M without pivoting meets only positive pivots, and
those pivots do not depend on how the patches are scaled.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.linalg import lu_solve, solve_triangular
from scipy.sparse.csgraph import connected_components, reverse_cuthill_mckee
from scipy.sparse.linalg import splu

from patchdyn.checks import Array
from patchdyn.numerics.errors import SolverError

MOST_FILL = 20_000_000
_HUGE, _TRIES = 1e250, 2000


def growth_rate(matrix: sparse.csr_array) -> float:
    """The eigenvalue with the largest real part; 0.0 if within round-off of it."""
    rate = matrix.diagonal().max()
    for _, block in _blocks(matrix):
        if (found := _root(block, rate)) > rate:
            flow = (block.sum(axis=0) - block.diagonal()).max()
            rate = max(rate, 0) if abs(found) < 1e-14 * flow else found
    return float(rate)


def root(matrix: sparse.csr_array) -> float:
    """The Perron root of a non-negative matrix, however small beside its entries."""
    found = matrix.diagonal().max()
    for _, block in _blocks(matrix):
        found = _root(block, found, relative=True)
    return float(found)


def evened(matrix: sparse.csr_array, z: float) -> sparse.csr_array:
    """A non-negative matrix rescaled to a norm of at most z, which exceeds its root.

    The rescaling keeps the root of every part, and undoes a bias along a chain.
    """
    by_rows, by_columns = _balanced(matrix, z), _balanced(matrix.T.tocsr(), z).T
    return sparse.csr_array(by_rows.sqrt() * by_columns.sqrt())


def inverse_diagonal(matrix: sparse.csr_array) -> Array:
    """The diagonal of (−M)⁻¹, for a matrix whose growth rate is negative."""
    diagonal = -1 / matrix.diagonal()
    for members, block in _blocks(matrix):
        solve = solver(_balanced(block, 0), 0)
        assert solve is not None
        each = np.arange(len(members))
        for batch in np.split(each, each[256::256]):
            columns = solve(1.0 * (each[:, None] == batch))
            diagonal[members[batch]] = columns[batch, batch - batch[0]]
    return diagonal


def _blocks(
    matrix: sparse.csr_array,
) -> Iterator[tuple[NDArray[np.intp], sparse.csr_array]]:
    """Each set of two or more patches that can all reach each other, in band order."""
    _, labels = connected_components(matrix, connection="strong")
    for members in np.split(np.argsort(labels), np.bincount(labels).cumsum()[:-1]):
        if len(members) > 1:
            block = matrix[members][:, members]
            pattern = abs(block) + abs(block.T) + sparse.eye_array(len(members))
            order = reverse_cuthill_mckee(pattern.tocsr(), symmetric_mode=True)
            pattern = pattern.tocsr()[order][:, order]
            first = np.minimum.reduceat(pattern.indices, pattern.indptr[:-1])
            fill = int((np.arange(len(members)) - first).sum())
            # A tree is eliminated leaves first, which adds no entries at all.
            if fill > MOST_FILL and pattern.nnz > 3 * len(members) - 2:
                raise ValueError(
                    f"the links must fit within a band of {MOST_FILL:,} entries, "
                    f"but {len(members):,} interlinked patches need {fill:,}"
                )
            yield members[order], block[order][:, order]


def solver(block: sparse.csr_array, z: float) -> Callable[[Array], Array] | None:
    """Solves (zI − M) x = b if z exceeds the growth rate; None if it does not."""
    shifted = sparse.csc_array(z * sparse.eye_array(block.shape[0]) - block)
    if shifted.nnz > max(10_000, block.shape[0] ** 2 / 10):
        factors = shifted.toarray()
        with np.errstate(all="ignore"):
            if not _eliminate(factors):
                return None
        return partial(lu_solve, (factors, np.arange(len(factors))), check_finite=False)
    options = {"SymmetricMode": True, "Equil": False}
    try:
        lu = splu(shifted, "NATURAL", diag_pivot_thresh=0, options=options)
    except RuntimeError:
        # A pivot is exactly zero, or an overflow has made it look so.
        raise OverflowError from None
    pivots = lu.U.diagonal()
    if (pivots > 0).all() and (lu.perm_r == lu.perm_c).all():
        return lu.solve
    if not np.isfinite(pivots[np.argmin(pivots > 0)]):
        raise OverflowError
    return None


def _eliminate(a: Array) -> bool:
    """Factor in place, half by half and with no pivoting, while pivots are positive."""
    if len(a) == 1:
        if not np.isfinite(a[0, 0]):
            raise OverflowError
        return bool(a[0, 0] > 0)
    top, rest = slice(len(a) // 2), slice(len(a) // 2, None)
    if not _eliminate(a[top, top]):
        return False
    solve = partial(solve_triangular, a[top, top], check_finite=False)
    a[top, rest] = solve(a[top, rest], lower=True, unit_diagonal=True)
    a[rest, top] = solve(a[rest, top].T, trans="T").T
    a[rest, rest] -= a[rest, top] @ a[top, rest]
    return _eliminate(a[rest, rest])


def _balanced(block: sparse.csr_array, target: float) -> sparse.csr_array:
    """A similar matrix with row sums up to ``target``, so that no solve overflows."""
    z = target
    for _ in range(_TRIES):
        safe = block.sum(axis=1).max()
        if safe < target:
            return block
        try:
            solve = solver(block, z)
        except OverflowError:
            solve = None
        scale = solve(np.ones(block.shape[0])) if solve else None
        if scale is None or not scale.max() < _HUGE * scale.min():
            # Too far for one step: scale part of the way first.
            z = (z + safe) / 2 if z < safe else z + 1e-14 * abs(block).max()
            continue
        entries = block.tocoo()
        data = entries.data * (scale[entries.col] / scale[entries.row])
        block = sparse.csr_array((data, entries.coords), block.shape)
        if z == target:
            return block
        z = max(target, z - 2 * abs(safe - z))
    raise SolverError(
        "the network is too long and too biased to solve in floating point"
    )


def _root(block: sparse.csr_array, floor: float, relative: bool = False) -> float:
    """The larger of ``floor`` and the growth rate of a strongly connected block."""
    sums = [block.sum(axis=axis) for axis in (0, 1)]
    low, high = max(floor, *map(np.min, sums)), min(map(np.max, sums))
    flow = 0 if relative else (sums[0] - block.diagonal()).max()
    shape, step = np.ones(block.shape[0]), 0.5
    for _ in range(_TRIES):
        if high - low <= (1e-13 if relative else 2e-15) * max(flow, abs(high)):
            return low
        z = high - step * (high - low)
        try:
            solve = solver(block, z)
        except OverflowError:
            block, shape, step = _balanced(block, high), np.ones_like(shape), step / 4
            continue
        step = 0.5
        if solve is None:
            low = z
            continue
        high = z
        # Inverse iteration narrows the bracket for free, while it stays in range.
        for _ in range(12):
            after = solve(shape)
            if not after.max() < _HUGE * min(after.min(), 1e50):
                break
            ratios = shape / after
            low, high = max(low, z - ratios.max()), min(high, z - ratios.min())
            shape = after / after.max()
    raise SolverError("the growth rate did not converge")
