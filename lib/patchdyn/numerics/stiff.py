"""Growth rates of small matrices whose flows dwarf what is gained or lost.

The diagonal of such a matrix has already rounded the answer away. So it is given
by its ``flows``, the entries off the diagonal, and by its column ``sums``, and the
elimination never subtracts a flow (Grassmann, Taksar and Heyman's rule).
"""

import numpy as np

from patchdyn.checks import Array


def last_pivot(flows: Array, sums: Array) -> float:
    """Of eliminating −M: positive exactly when M's growth rate is negative."""
    flows, sums = flows.copy(), sums.copy()
    for k in range(len(sums) - 1):
        later = slice(k + 1, None)
        pivot = flows[later, k].sum() - sums[k]
        if pivot <= 0:
            return -np.inf
        onward = flows[k, later] / pivot
        flows[later, later] += np.outer(flows[later, k], onward)
        sums[later] += sums[k] * onward
    return float(-sums[-1])


def growth_rate(flows: Array, sums: Array, doubt: Array) -> float:
    """The leading eigenvalue; 0.0 if the ``doubt`` in ``sums`` hides its sign."""
    if last_pivot(flows, sums + doubt) <= 0 <= last_pivot(flows, sums - doubt):
        return 0.0
    low, high = sums.min(), sums.max()
    while high - low > 1e-13 * abs(high) and low < (z := (low + high) / 2) < high:
        low, high = (low, z) if last_pivot(flows, sums - z) > 0 else (z, high)
    return float(high)


def inverse_diagonal(flows: Array, sums: Array) -> Array:
    """The diagonal of (−M)⁻¹, for a matrix whose growth rate is negative."""
    orders = (np.roll(np.arange(len(sums)), -k - 1) for k in range(len(sums)))
    return 1 / np.array([last_pivot(flows[np.ix_(x, x)], sums[x]) for x in orders])
