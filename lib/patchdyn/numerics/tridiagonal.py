"""Leading eigenvalues of symmetric matrices that link each row to the next."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal

from patchdyn.checks import Array
from patchdyn.numerics import precision, roots

# LAPACK squares the entries, so after scaling none may pass 1e140.
_LEAST_SCALE = 1e-140
_FLOAT_ROUND_OFF = 1e-16
# LAPACK takes a tolerance of 0 as a request for its default.
_LEAST_TOLERANCE = 1e-300
# A bracket that is this many times narrower than its ends rounds to one float.
_BEYOND_FLOAT = 10**17


def largest_eigenvalues(diagonal: Array, links: Array, count: int) -> Array:
    """The ``count`` largest eigenvalues of a symmetric tridiagonal matrix, falling.

    ``links[i]`` is the entry between rows i and i + 1, and is not negative.
    """
    if not links.any():
        return np.sort(diagonal)[::-1][:count]
    scale = max(links.max(), _LEAST_SCALE * np.abs(diagonal).max())
    # LAPACK's default tolerance grows with the largest entry, so one huge entry would
    # spoil every eigenvalue. This one follows the smallest.
    entries = np.abs(np.concatenate([diagonal, links]))
    smallest = entries.min(where=entries > 0, initial=np.inf)
    size = len(diagonal)
    values = eigvalsh_tridiagonal(
        diagonal / scale,
        links / scale,
        select="i",
        select_range=(size - count, size - 1),
        tol=max(_FLOAT_ROUND_OFF * smallest / scale, _LEAST_TOLERANCE),
    )
    return scale * values[::-1]


def leading_eigenvalue_of_ring(
    diagonal: Sequence[float], links: Sequence[float], bound: float
) -> float:
    """The largest eigenvalue of a symmetric matrix M whose rows form a ring.

    It is for long numbers, and takes linear time. ``links[i]`` joins row i to the
    next, and the last link joins the last row to the first. The eigenvalue must lie
    within ``bound`` of zero. It comes out as 0 if round-off could change its sign.

    A number z exceeds every eigenvalue exactly when zI − M is positive definite,
    which Gaussian elimination shows by meeting only positive pivots (Sylvester's
    criterion). Bisection on that test closes in on the largest.
    """
    noise = bound * precision.round_off()

    def is_below(z: float) -> bool:
        return not _is_positive_definite([z - entry for entry in diagonal], links)

    def close_enough(low: float, high: float) -> bool:
        return (high - low) * _BEYOND_FLOAT < abs(high)

    if is_below(noise):
        return roots.bisect(is_below, noise, bound, close_enough)[1]
    if not is_below(-noise):
        return roots.bisect(is_below, -bound, -noise, close_enough)[1]
    return precision.long(0)


def _is_positive_definite(diagonal: Sequence[float], links: Sequence[float]) -> bool:
    """Sylvester's test of the ring with this diagonal, and −links beside it.

    Eliminating a row changes just three numbers: the next pivot, the last diagonal
    entry, and the link that the ring leaves between those two rows.
    """
    last = len(diagonal) - 1
    pivot = diagonal[0]
    last_entry = diagonal[last]
    link_to_last = links[last]
    for row in range(last):
        if pivot <= 0:
            return False
        if row + 1 == last:
            link_to_last += links[row]
        last_entry -= link_to_last**2 / pivot
        link_to_last *= links[row] / pivot
        pivot = diagonal[row + 1] - links[row] ** 2 / pivot
    return last_entry > 0
