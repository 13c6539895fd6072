"""The leading eigenvalue of the links, by the quickest method that is safe for them."""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from patchdyn.landscape.tiles import TiledMatrix, every_link
from patchdyn.numerics import krylov, perron
from patchdyn.numerics.errors import SolverError

# Up to this many patches a dense eigensolver is the quickest.
_MOST_FOR_DENSE = 100
# The residual of Lanczos's method, as a share of the eigenvalue, bounds its error.
_RESIDUAL = 1e-11
# Its restarts on a first try, and when nothing else is left to try.
_FEW_RESTARTS = 20
_MANY_RESTARTS = 2000


class Eigenvalue(NamedTuple):
    """The number ``factor × exp(log_scale)``, which a float may be unable to hold."""

    factor: float
    log_scale: float

    def log(self) -> float:
        """Its logarithm; −∞ if it is zero."""
        return math.log(self.factor) + self.log_scale if self.factor else -math.inf


def leading_eigenvalue(links: TiledMatrix, log_floor: float = -math.inf) -> Eigenvalue:
    """The Perron root of W. One below exp(log_floor) may be given as that floor."""
    if links.is_empty():
        return Eigenvalue(0, 0)
    if links.symmetric:
        return Eigenvalue(_symmetric_root(links), links.log_scale)
    with suppress(SolverError):
        found = krylov.arnoldi(links.times, links.transpose_times, links.size)
        return Eigenvalue(found.root, links.log_scale)
    # The root may be far below the strongest link, and rest on links that underflow.
    weights = links.matrix.log_weights
    logs = every_link(links.matrix, weights, weights)
    return Eigenvalue(1, perron.log_root(logs, log_floor))


def _symmetric_root(links: TiledMatrix) -> float:
    """The largest eigenvalue of the scaled links, which is at least 1."""
    if links.size <= _MOST_FOR_DENSE:
        return float(np.linalg.eigvalsh(links.dense())[-1])
    with suppress(SolverError):
        return krylov.symmetric_root(links.times, links.size, _RESIDUAL, _FEW_RESTARTS)
    # Lanczos's method crawls along a regular transect, whose eigenvalues crowd
    # together. Elimination is quick there, and refuses links that are not in a band.
    with suppress(ValueError):
        return perron.growth_rate(links.sparse())
    return krylov.symmetric_root(links.times, links.size, _RESIDUAL, _MANY_RESTARTS)
