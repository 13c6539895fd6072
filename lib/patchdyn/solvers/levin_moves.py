"""The migration of Levin's eq. 7, as sparse arrays.

All densities stand in one vector, patch by patch: species i in patch μ is at the
index μ × (number of species) + i.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from patchdyn.checks import Array, Mask
from patchdyn.numerics.settling import refilled


class Moves:
    """Each species on each link, as the arrays ``source``, ``target`` and ``rate``.

    A move pulls the density at its target towards that at its source, at its rate.
    """

    def __init__(self, links: sparse.csr_array, migration: Array) -> None:
        self.species = len(migration)
        self.size = links.shape[0] * self.species
        link = links.tocoo()
        # NumPy would convert narrower indices again at each use.
        start, end = link.row.astype(np.intp), link.col.astype(np.intp)
        each_species = np.arange(self.species)
        source = np.add.outer(start * self.species, each_species)
        target = np.add.outer(end * self.species, each_species)
        rate = np.outer(link.data, migration)
        has_effect = (rate > 0) & (source != target)
        self.source = source[has_effect]
        self.target = target[has_effect]
        self.rate = rate[has_effect]
        # The rate at which each density is exchanged, over all its links.
        self.total = np.bincount(self.target, self.rate, self.size).astype(float)

    @cached_property
    def matrix(self) -> sparse.csr_array:
        """The matrix whose product with the densities is their net immigration."""
        shape = (self.size, self.size)
        arrivals = sparse.csr_array((self.rate, (self.target, self.source)), shape)
        return arrivals - sparse.diags_array(self.total)

    def reachable_from(self, present: Mask) -> Mask:
        """The densities that migrants from the present ones can reach, or are."""
        starts = np.flatnonzero(present)
        return np.isfinite(dijkstra(abs(self.matrix.T), indices=starts, min_only=True))

    def jacobian(self, within_patches: Array) -> sparse.coo_array:
        """`matrix`, plus each patch's own Jacobian ``within_patches[μ, i, j]``.

        Entries that share a place are left to be summed, so the pattern is the same
        at every state.
        """
        entries = [within_patches.ravel(), self.rate, -self.total]
        return refilled(self._pattern, np.concatenate(entries))

    @cached_property
    def _pattern(self) -> sparse.coo_array:
        """A matrix with the places of the entries that `jacobian` lists."""
        diagonal = np.arange(self.size)
        by_patch = diagonal.reshape(-1, self.species)
        block_rows, block_columns = np.broadcast_arrays(
            by_patch[:, :, None], by_patch[:, None, :]
        )
        rows = np.concatenate([block_rows.ravel(), self.target, diagonal])
        columns = np.concatenate([block_columns.ravel(), self.source, diagonal])
        shape = (self.size, self.size)
        return sparse.coo_array((np.ones(len(rows)), (rows, columns)), shape)
