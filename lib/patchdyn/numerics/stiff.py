"""Growth rates of small matrices whose flows dwarf what is gained or lost.

A patch that gains 1e-9 and sends out 1e9 has the diagonal entry −1e9: the gain has
been rounded away before any solver sees it. So such a matrix M is given by its
``flows``, the entries off the diagonal, and by its column ``sums``, the net gains.

The elimination is that of Grassmann, Taksar and Heyman (GTH). It never forms the
diagonal. It carries the column sums along, and finds each pivot as the flows out of
a patch less its net gain, so that one flow is never subtracted from another.
"""

import numpy as np

from patchdyn.checks import Array
from patchdyn.numerics.roots import bisect

# The bracket is closed at this share of the growth rate, near the pivots' round-off.
_TOLERANCE = 1e-13


def last_pivot(flows: Array, sums: Array) -> float:
    """The last pivot of −M, which is positive exactly when M's growth rate is negative.

    It is −∞ if an earlier pivot is not positive. The diagonal of ``flows`` is ignored.
    """
    flows = flows.copy()
    sums = sums.copy()
    for k in range(len(sums) - 1):
        later = slice(k + 1, None)
        pivot = flows[later, k].sum() - sums[k]
        if pivot <= 0:
            return -np.inf
        # Take patch k out. Whoever would have entered it stays for a time 1/pivot,
        # so its flows and its gain are credited to the patches that they came from.
        time_in_k = flows[k, later] / pivot
        flows[later, later] += np.outer(flows[later, k], time_in_k)
        sums[later] += sums[k] * time_in_k
    return float(-sums[-1])


def growth_rate(flows: Array, sums: Array, round_off: Array) -> float:
    """The leading eigenvalue; 0.0 if the ``round_off`` in ``sums`` hides its sign."""
    may_grow = last_pivot(flows, sums + round_off) <= 0
    may_decline = last_pivot(flows, sums - round_off) >= 0
    if may_grow and may_decline:
        return 0.0

    def is_below_rate(z: float) -> bool:
        return not last_pivot(flows, sums - z) > 0

    def close_enough(low: float, high: float) -> bool:
        return high - low <= _TOLERANCE * abs(high)

    _, high = bisect(is_below_rate, sums.min(), sums.max(), close_enough)
    return float(high)


def inverse_diagonal(flows: Array, sums: Array) -> Array:
    """The diagonal of (−M)⁻¹, for a matrix whose growth rate is negative.

    Each entry is one over the last pivot, when its patch is eliminated last.
    """
    size = len(sums)
    pivots = np.empty(size)
    for patch in range(size):
        order = np.roll(np.arange(size), -patch - 1)
        pivots[patch] = last_pivot(flows[np.ix_(order, order)], sums[order])
    return 1 / pivots
