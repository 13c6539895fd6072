"""The leading eigenvalue of the links, by the quickest method that is safe for them."""

from contextlib import suppress

import numpy as np

from patchdyn.landscape.tiles import TiledMatrix
from patchdyn.numerics import krylov, perron
from patchdyn.numerics.errors import SolverError

# Up to this many patches a dense eigensolver is the quickest.
_MOST_FOR_DENSE = 100
# The residual of Lanczos's method, as a share of the eigenvalue, bounds its error.
_RESIDUAL = 1e-11
# Its restarts on a first try, and when nothing else is left to try.
_FEW_RESTARTS = 20
_MANY_RESTARTS = 2000


def leading_eigenvalue(links: TiledMatrix) -> float:
    """The Perron root of the scaled links."""
    if links.is_empty():
        return 0.0
    return _symmetric_root(links) if links.symmetric else _directed_root(links)


def _symmetric_root(links: TiledMatrix) -> float:
    """The largest eigenvalue of symmetric links."""
    if links.size <= _MOST_FOR_DENSE:
        return float(np.linalg.eigvalsh(links.dense())[-1])
    with suppress(SolverError):
        return krylov.symmetric_root(links.times, links.size, _RESIDUAL, _FEW_RESTARTS)
    # Lanczos's method crawls along a regular transect, whose eigenvalues crowd
    # together. Elimination is quick there, and refuses links that are not in a band.
    with suppress(ValueError):
        return perron.growth_rate(links.sparse())
    return krylov.symmetric_root(links.times, links.size, _RESIDUAL, _MANY_RESTARTS)


def _directed_root(links: TiledMatrix) -> float:
    """The Perron root by Arnoldi's method, or by elimination if that is unsure."""
    with suppress(SolverError):
        return krylov.arnoldi(links.times, links.transpose_times, links.size).root
    return perron.root(links.sparse())
