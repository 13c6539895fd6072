"""The leading eigenvalue of the links, by the quickest method that is safe for them."""

from __future__ import annotations

import math
import warnings
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from patchdyn.checks import Array
from patchdyn.landscape.matrix import ColonisationMatrix
from patchdyn.landscape.tiles import ERROR, TiledMatrix, every_link, log_strips
from patchdyn.numerics import krylov, perron
from patchdyn.numerics.balancing import log_row_scaling
from patchdyn.numerics.elimination import band_order
from patchdyn.numerics.errors import SolverError
from patchdyn.numerics.logmatrix import LogMatrix

# Up to this many patches a dense eigensolver is the quickest.
_MOST_FOR_DENSE = 100
# The residual of Lanczos's method, as a share of the eigenvalue, bounds its error.
_RESIDUAL = 1e-11
# Its restarts on a first try, and when nothing else is left to try.
_FEW_RESTARTS = 20
_MANY_RESTARTS = 2000
# Up to this many patches, elimination is quick enough with every directed link.
_MOST_FOR_EVERY_LINK = 2000
# A link is called weak if it underflows beside the strongest: below exp of this.
_LOG_WEAK = -745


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
    return Eigenvalue(1, _log_root_by_elimination(links, log_floor))


def _log_root_by_elimination(links: TiledMatrix, log_floor: float) -> float:
    """The logarithm of the root of directed links, which may rest on weak ones.

    Along a river the other links form a narrow band, which is far cheaper to solve.
    Their root is a lower bound, and is accepted if the weak links cannot raise it.
    """
    matrix = links.matrix
    weights = matrix.log_weights
    if links.size <= _MOST_FOR_EVERY_LINK:
        return perron.log_root(every_link(matrix, weights, weights), log_floor)

    log_cutoff = links.log_scale + _LOG_WEAK
    strong = every_link(matrix, weights, weights, log_cutoff)
    log_root = perron.log_root(strong, log_floor)
    is_found = log_root > log_floor
    if is_found and _weak_links_are_negligible(matrix, strong, log_cutoff, log_root):
        return log_root
    try:
        return perron.log_root(every_link(matrix, weights, weights), log_floor)
    except ValueError:
        warnings.warn(
            "the capacity is only a lower bound: links below 1e-323 of the strongest "
            "may matter, but are too many to include",
            stacklevel=5,
        )
        return log_root


def _weak_links_are_negligible(
    matrix: ColonisationMatrix, strong: LogMatrix, log_cutoff: float, log_root: float
) -> bool:
    """Whether the links below the cutoff provably add at most 2 × ERROR to the root.

    No root exceeds the largest row sum, under any balancing (Collatz-Wielandt). So
    balance the ``strong`` links to sums within ERROR of their root, and see whether the
    weak ones then add less than ERROR to each row.
    """
    weights = matrix.log_weights
    log_x = None
    log_allowed = log_root + math.log(ERROR / strong.size)
    for rows, columns, logs in log_strips(matrix, weights, weights):
        logs[logs > log_cutoff] = -np.inf
        if logs.max() == -np.inf:
            continue
        if log_x is None:
            try:
                log_x = _log_balancing(strong, log_root)
            except (SolverError, ValueError):
                return False
        if (logs + log_x[columns] - log_x[rows, None]).max() > log_allowed:
            return False
    return True


def _log_balancing(links: LogMatrix, log_root: float) -> Array:
    """A log x under which no row sum exceeds the root by more than ERROR of it."""
    order = band_order(links.pattern())
    log_x = np.empty(links.size)
    log_x[order] = log_row_scaling(links.among(order).times_exp(-log_root), 1 + ERROR)
    return log_x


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
