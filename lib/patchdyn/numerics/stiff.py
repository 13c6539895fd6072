"""Growth rates of small matrices whose flows dwarf what is gained or lost.

A patch that gains 1e-9 and sends out 1e9 has the diagonal entry −1e9: the gain has
been rounded away before any solver sees it. So such a matrix M is given by its
``flows``, the entries off the diagonal, and by its column sums, the net ``gains``.

The elimination is that of Grassmann, Taksar and Heyman (GTH). It never forms the
diagonal. It carries the column sums along, and finds each pivot as the flows out of
a patch plus its net loss, so that one flow is never subtracted from another.

That rule was made for matrices in which nothing grows. Where a patch sends out more
than it takes in, the surplus would swell both flows and gains, which would then cancel.
So the surplus is carried apart, and is subtracted only when it returns to its source.
"""

from __future__ import annotations

import sys
from contextlib import suppress

import numpy as np

from patchdyn.checks import Array
from patchdyn.numerics.errors import SolverError
from patchdyn.numerics.roots import bisect

# The bracket is closed at this share of the growth rate, near the pivots' round-off.
_TOLERANCE = 1e-13


def last_pivot(flows: Array, gains: Array) -> float:
    """The last pivot of −M, which is positive exactly when M's growth rate is negative.

    It is −∞ if an earlier pivot is not positive. The diagonal of ``flows`` is ignored.
    """
    with suppress(FloatingPointError), np.errstate(all="raise"):
        return _eliminate(flows, gains, np.float64)
    # Products along a chain have left the range of floats. Long doubles are slower.
    with suppress(FloatingPointError), np.errstate(over="raise", invalid="raise"):
        return _eliminate(flows, gains, np.longdouble)
    raise SolverError("the rates differ too much for floating point")


def _eliminate(given_flows: Array, gains: Array, kind: type[np.floating]) -> float:
    """Take out each patch in turn but the last, and give that one's pivot.

    Taking out patch k adds Mᵢₖ Mₖⱼ / pivot to each remaining Mᵢⱼ, where the pivot is
    −Mₖₖ. Before each step, the matrix among the remaining patches is held as

        Mᵢⱼ = flows[i, j] + surplus[i, j]   for i ≠ j,
        Mⱼⱼ = surplus[j, j] − losses[j] − Σ flows[i, j]   over the remaining i ≠ j.

    So ``flows[i, j]`` counts animals that leave j and reach i, directly or through
    patches already taken out, and j is charged for them. ``surplus[i, j]`` counts the
    extra descendants that they gain on the way, for which j is not charged.
    """
    flows = given_flows.astype(kind)
    losses = -gains.astype(kind)
    surplus = np.zeros_like(flows)
    for k in range(len(gains) - 1):
        later = slice(k + 1, None)
        outflow = flows[later, k].sum()
        loss = losses[k] - surplus[k, k]
        pivot = outflow + loss
        if pivot <= 0:
            return -np.inf

        # Split Mᵢₖ / pivot, the yield at i of one animal that enters k, into the animal
        # itself (onward) and the rest (extra). What onward lacks of a sum of 1 is lost.
        if loss >= 0:
            onward = flows[later, k] / pivot
            extra = surplus[later, k] / pivot
            losses[later] += flows[k, later] * (loss / pivot)
        else:
            # Patch k multiplies its entrants: each goes on, and the increase is extra.
            onward = flows[later, k] / outflow
            extra = (surplus[later, k] - loss * onward) / pivot

        # Add (onward + extra) × (flows + surplus) of row k. Only the first of the four
        # products is a flow. What returns to flows[j, j] has not left j, and is unused.
        flows[later, later] += onward[:, None] * flows[k, later]
        surplus[later, later] += extra[:, None] * flows[k, later]
        surplus[later, later] += (onward + extra)[:, None] * surplus[k, later]
    last = losses[-1] - surplus[-1, -1]
    return float(max(last, -sys.float_info.max))


def growth_rate(
    flows: Array, gains: Array, round_off: Array, estimate: float, error: float
) -> float:
    """The leading eigenvalue; 0.0 if the ``round_off`` in ``gains`` hides its sign.

    It refines an ``estimate``, and raises ``SolverError`` if that proves to be further
    out than its ``error``.
    """
    may_grow = last_pivot(flows, gains + round_off) <= 0
    may_decline = last_pivot(flows, gains - round_off) >= 0
    if may_grow and may_decline:
        return 0.0

    def is_below_rate(z: float) -> bool:
        return not last_pivot(flows, gains - z) > 0

    def close_enough(low: float, high: float) -> bool:
        return high - low <= _TOLERANCE * abs(high)

    low = estimate - error
    high = estimate + error
    if not is_below_rate(low) or is_below_rate(high):
        raise SolverError("two methods disagree on the growth rate")
    # The rate also lies between the least and the greatest column sum.
    low = max(low, gains.min())
    high = min(high, gains.max())
    _, high = bisect(is_below_rate, low, high, close_enough)
    return float(high)


def inverse_diagonal(flows: Array, gains: Array) -> Array:
    """The diagonal of (−M)⁻¹, for a matrix whose growth rate is negative.

    Each entry is one over the last pivot, when its patch is eliminated last.
    """
    size = len(gains)
    pivots = np.empty(size)
    for patch in range(size):
        order = np.roll(np.arange(size), -patch - 1)
        pivots[patch] = last_pivot(flows[np.ix_(order, order)], gains[order])
    return 1 / pivots
