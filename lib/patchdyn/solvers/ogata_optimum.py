"""The sizes that make Ogata's total population largest, by water-filling.

The spare migrants, Σ N (g − hN), are a budget that must be spent exactly. One more
animal in a patch costs 2hN − g of it. At the optimum, all patches that get migrants
share one such cost μ, the Lagrange multiplier, and so have N = (g + μ)/2h. A patch
whose floor is higher than that stays on its floor. As μ rises like a water level,
patches begin to fill one by one, and between two such entries the budget left is a
quadratic in μ. So a search finds the last entry, and a formula does the rest.
"""

from __future__ import annotations

from bisect import bisect_left

import numpy as np

from patchdyn.checks import Array
from patchdyn.solvers.ogata_patches import Patches


def best_sizes_above_floor(patches: Patches) -> Array | None:
    """How far above its floor each patch should be; None if there is no budget."""
    h = patches.h
    # The cost of each patch's first animal above its floor.
    entry = h * patches.floor - patches.spare_at_floor

    def budget_left(mu: float) -> float:
        # Filling a patch up to the cost μ spends (μ² − entry²)/4h.
        spent = np.maximum(mu - entry, 0) @ ((mu + entry) / h) / 4
        return float(patches.floor @ patches.spare_at_floor - spent)

    if budget_left(0) <= 0:
        return None
    levels = np.sort(np.append(entry[entry > 0], 0))
    affordable = bisect_left(levels, True, key=lambda mu: budget_left(mu) <= 0)
    last = levels[affordable - 1]
    is_filled = entry <= last

    # What is left raises μ² above last² by this much. μ is kept as its rise from the
    # last entry, which may be too small to show in a float beside that entry.
    rise_of_square = 4 * budget_left(last) / (1 / h[is_filled]).sum()
    rise = rise_of_square / (np.sqrt(last**2 + rise_of_square) + last)
    return np.where(is_filled, (last - entry + rise) / (2 * h), 0)
