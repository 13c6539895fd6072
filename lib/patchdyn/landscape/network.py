"""Seno's model on any directed links."""

import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from patchdyn import checks
from patchdyn.checks import Array
from patchdyn.landscape.source import Source
from patchdyn.numerics import perron, stiff

MOST_PATCHES, MOST_FOR_RESCUE, MOST_FOR_LOSSES = 200_000, 20_000, 1_000
# Shares that were meant to sum to 1 may exceed it by this much round-off.
SLACK = 1e-9
_MOST_STIFF = 100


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
        among up to 6,000. Up to 100 patches it keeps eight digits however much the
        rates differ. Beyond, its error is about 1e-14 of the largest P·S, and it
        warns if that hides the sign.
        """
        self._at_most(MOST_PATCHES)
        return self._rate_among(np.arange(len(self.R)), self.matrix())

    def rescue_growth(self) -> Array:
        """The extra R that each patch alone would need to save the population.

        All zeros if it is not declining. It takes up to 20,000 patches.
        """
        self._at_most(MOST_FOR_RESCUE)
        if (rate := self.growth_rate()) >= 0:
            return np.zeros(len(self.R))
        if self._is_stiff(rate, len(self.R)):
            flows, sums, _ = self._budget(np.arange(len(self.R)))
            return 1 / stiff.inverse_diagonal(flows, sums)
        return 1 / perron.inverse_diagonal(self.matrix())

    def loss_if_removed(self) -> Array:
        """The fall in growth rate without each patch, whose immigrants are then lost.

        It takes from 2 to 1,000 patches, and solves the network once for each.
        """
        checks.whole("the number of patches", len(self.R), 2, MOST_FOR_LOSSES)
        matrix, each = self.matrix(), np.arange(len(self.R))
        rates = [self._rate_among(each[each != i], matrix) for i in each]
        return np.maximum(self.growth_rate() - np.array(rates), 0)

    def _rate_among(self, kept: NDArray[np.intp], matrix: sparse.csr_array) -> float:
        """The growth rate if all who leave the ``kept`` patches are lost."""
        rate = perron.growth_rate(matrix[kept][:, kept])
        if self._is_stiff(rate, len(kept)):
            return stiff.growth_rate(*self._budget(kept))
        flow = (self.P * self.S).max()
        if rate == 0 and (np.abs(self.R[self.R != 0]) < 1e-6 * flow).any():
            warnings.warn(
                f"the growth rate cannot be told from zero beside P·S = {flow:g}, "
                f"with more than {_MOST_STIFF} patches. Merge those that mix fastest.",
                stacklevel=3,
            )
        return rate

    def _is_stiff(self, rate: float, count: int) -> bool:
        return count <= _MOST_STIFF and abs(rate) < 1e-5 * (self.P * self.S).max()

    def _budget(self, kept: NDArray[np.intp]) -> tuple[Array, Array, Array]:
        """The flows, each patch's net gain to the whole, and its round-off."""
        shares = sparse.csr_array(self.shares)[kept][:, kept].toarray()
        R, P, S = self.R[kept], self.P[kept], self.S[kept]
        astray = 1 - shares.sum(axis=0)
        # Shares such as 0.1 + 0.2 + 0.7 lose nobody.
        astray[np.abs(astray) < 1e-15] = 0
        lost = P * (1 - S + S * astray)
        return shares * (P * S), R - lost, 1e-14 * (np.abs(R) + np.abs(lost))

    def _at_most(self, most: int) -> None:
        checks.whole("the number of patches", len(self.R), 1, most)
