"""The colonisation matrix of a landscape, as the model defines it.

    Mᵢⱼ = Aᵢ^p Aⱼ^q f(α dⱼᵢ)

The solvers work with the matrix of links W, whose entry for the way from i to j is

    Wᵢⱼ = wᵢ wⱼ f(α dᵢⱼ),   with the weights wᵢ = Aᵢ^((p + q)/2).

M = T Wᵀ T⁻¹, where T is diagonal with Tᵢ = Aᵢ^((p − q)/2). So W has the eigenvalues
of M, and it is symmetric whenever the distances are.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import xlogy

from patchdyn.checks import Array, Indices, Mask
from patchdyn.landscape.dispersal import KernelShape, log_kernel
from patchdyn.landscape.distances import Distances


@dataclass(frozen=True, eq=False)
class ColonisationMatrix:
    """All that defines M, already checked. The fields are named as in `Landscape`.

    ``removed`` marks the patches that are left out. No entry is stored here.
    """

    distances: Distances
    area: Array
    alpha: float
    kernel: KernelShape
    extinction_exponent: float
    emigration_exponent: float
    self_colonisation: bool
    removed: Mask

    @cached_property
    def log_weights(self) -> Array:
        """log w for each patch."""
        exponent = (self.extinction_exponent + self.emigration_exponent) / 2
        return self._log_area_power(exponent)

    @cached_property
    def log_receiving(self) -> Array:
        """log A^p for each patch: its factor in its own row of M."""
        return self._log_area_power(self.extinction_exponent)

    @cached_property
    def log_sending(self) -> Array:
        """log A^q for each patch: its factor in its own column of M."""
        return self._log_area_power(self.emigration_exponent)

    def _log_area_power(self, exponent: float) -> Array:
        """log(A^exponent) for each patch, with 0⁰ = 1; −∞ for a removed patch."""
        return np.where(self.removed, -np.inf, xlogy(exponent, self.area))

    def log_dispersal(self, sources: Indices, others: Indices) -> Array:
        """log f(αd) from each source: first to the sources, and then to the others."""
        gaps = self.distances.between(sources, np.concatenate([sources, others]))
        if not self.self_colonisation:
            np.fill_diagonal(gaps, np.inf)
        return log_kernel(self.kernel, self.alpha, gaps)

    def log_links(self, sources: Indices, others: Indices) -> Array:
        """log W from each source: first to the sources, and then to the others."""
        logs = self.log_dispersal(sources, others)
        logs += self.log_weights[sources, None]
        logs += self.log_weights[np.concatenate([sources, others])]
        return logs
