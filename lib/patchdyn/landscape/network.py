"""Seno's model on any directed links."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from patchdyn import checks
from patchdyn.checks import Array
from patchdyn.landscape.source import Source
from patchdyn.numerics import perron

MOST_PATCHES, MOST_FOR_RESCUE, MOST_FOR_LOSSES = 200_000, 20_000, 1_000
# Shares that were meant to sum to 1 may exceed it by this much round-off.
SLACK = 1e-9


@dataclass(frozen=True, eq=False)
class Network:
    """dn/dt = M n, with M = diag(R − P) + shares · diag(P S).

    ``shares[i, j]`` is the part of patch j's emigrants that head for patch i; it is
    dense or sparse, and no column sums to more than 1. Growth ``R``, emigration
    ``P`` and survival ``S`` are one number, or one a patch. ``xy`` is only for maps.

    >>> river = Network(R=[0.5, 0.2], P=1, S=0.8, shares=[[0, 0], [1, 0]])
    >>> river.growth_rate(), river.rescue_growth().tolist()
    (-0.5, [0.5, 0.8])
    """

    R: Any
    P: Any
    S: Any
    shares: Any
    names: Any = field(default=None, kw_only=True)
    xy: Any = field(default=None, kw_only=True)
    source: Source | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        shares = checks.square("shares", self.shares, 0)
        kept = shares if sparse.issparse(self.shares) else shares.toarray()
        object.__setattr__(self, "shares", kept)
        count = shares.shape[0]
        checks.field(self, "R", checks.one_or_each, count)
        checks.field(self, "P", checks.one_or_each, count, 0)
        checks.field(self, "S", checks.one_or_each, count, 0, 1)
        checks.field(self, "names", checks.names, count)
        if self.xy is not None:
            checks.field(self, "xy", checks.array, (count, 2))
        sums = shares.sum(axis=0)
        if sums.max() > 1 + SLACK:
            raise ValueError(
                "shares must sum to at most 1 in each column, got "
                f"{sums.max():.10g} in column {sums.argmax()}"
            )

    def matrix(self) -> sparse.csr_array:
        """M, as a sparse array."""
        moves = sparse.csr_array(self.shares) @ sparse.diags_array(self.P * self.S)
        matrix = sparse.csr_array(moves + sparse.diags_array(self.R - self.P))
        matrix.eliminate_zeros()
        return matrix

    def growth_rate(self) -> float:
        """The leading eigenvalue of M: the population persists when it is positive.

        It takes up to 200,000 patches in rivers and chains, and any links at all
        among up to 6,000.
        """
        self._at_most(MOST_PATCHES)
        return perron.growth_rate(self.matrix())

    def rescue_growth(self) -> Array:
        """The extra R that each patch alone would need to save the population.

        All zeros if it is not declining. It takes up to 20,000 patches.
        """
        self._at_most(MOST_FOR_RESCUE)
        if self.growth_rate() >= 0:
            return np.zeros(len(self.R))
        return 1 / perron.inverse_diagonal(self.matrix())

    def loss_if_removed(self) -> Array:
        """The fall in growth rate without each patch, whose immigrants are then lost.

        It takes from 2 to 1,000 patches, and solves the network once for each.
        """
        checks.whole("the number of patches", len(self.R), 2, MOST_FOR_LOSSES)
        matrix, each = self.matrix(), np.arange(len(self.R))
        rates = [perron.growth_rate(matrix[each != i][:, each != i]) for i in each]
        return np.maximum(self.growth_rate() - np.array(rates), 0)

    def _at_most(self, most: int) -> None:
        checks.whole("the number of patches", len(self.R), 1, most)
