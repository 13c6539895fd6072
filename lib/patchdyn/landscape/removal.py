"""The largest eigenvalue of a kernel without each of its patches in turn.

Without patch i it lies between λ₂ and λ₁, where the resolvent's i-th diagonal
entry, Σₖ vᵢₖ² / (z − λₖ), is zero. A few leading eigenpairs give the terms that
matter. Gauss and Gauss-Radau quadrature bound the rest from both sides, and
Lanczos steps tighten the bounds for those patches where they are still apart.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import eigh

from patchdyn.checks import Array
from patchdyn.landscape.kernel import Kernel, lanczos
from patchdyn.numerics.errors import SolverError

TOLERANCE = 5e-9
_RESTARTS, _SMALL, _BATCH = 15, 500, 1000


def losses(kernel: Kernel) -> Array:
    """The share of the largest eigenvalue that goes with each patch."""
    # With long dispersal few eigenvalues stand clear of zero, so ask for fewer.
    for pairs in (16, 3) if kernel.size > _SMALL else ():
        with suppress(SolverError):
            if (found := _by_bounds(kernel, pairs)) is not None:
                return found
            break
    values, vectors = eigh(kernel.dense(), overwrite_a=True, driver="evd")
    batches = np.split(vectors, range(_BATCH, kernel.size, _BATCH))
    return np.concatenate([_roots(values, rows**2, np.zeros_like) for rows in batches])


def _roots(values: Array, weights: Array, rest: Callable[[Array], Array]) -> Array:
    """Each row's loss, by bisection; ``rest(z)`` is the sum over other eigenvalues."""
    top = values[-1]
    low, high = (np.full(len(weights), value) for value in values[-2:])
    while high[0] - low[0] > 1e-11 * top:
        z = (low + high) / 2
        above = (weights / (z[:, None] - values)).sum(axis=1) + rest(z) > 0
        low, high = np.where(above, z, low), np.where(above, high, z)
    return (1 - high / top).clip(0, 1)


def _by_bounds(kernel: Kernel, pairs: int) -> Array | None:
    """The losses, or None if finding all the eigenvectors would be quicker."""
    rng = np.random.default_rng(0)
    values, vectors = lanczos(
        kernel.times, rng.normal(size=kernel.size), pairs, 1e-12, _RESTARTS
    )
    if values[-1] - values[-2] < TOLERANCE * values[-1]:
        return np.zeros(kernel.size)

    def deflate(block: Array) -> Array:
        return block - vectors @ (vectors.T @ block)

    def remainder(block: Array) -> Array:
        return deflate(kernel.times(deflate(block)))

    # Lanczos can miss a copy of a tied eigenvalue, so measure what it left. The
    # shift keeps the tolerance meaningful when that is almost nothing.
    start = rng.normal(size=kernel.size)
    (shifted,), _ = lanczos(
        lambda x: remainder(x) + values[-1] * x, start, 1, 1e-5, 4 * _RESTARTS
    )
    ceiling = shifted - values[-1] + 1e-4 * values[-1]
    if ceiling >= values[-2]:
        return None

    weights = vectors**2

    def bracket(
        patches: NDArray[np.intp], alphas: list[Array], betas: list[Array]
    ) -> Array:
        """Upper and lower bounds on the loss, from Lanczos coefficients α and β²."""
        pivot = ceiling - alphas[0]
        for alpha, beta in zip(alphas[1:], betas[:-1], strict=True):
            pivot = np.maximum(ceiling - alpha - beta / pivot, 1e-9 * values[-1])

        def fraction(z: Array, tail: Array | float) -> Array:
            for alpha, beta in zip(alphas[::-1], betas[::-1], strict=True):
                tail = 1 / (z - alpha - beta * tail)
            return mass[patches] * tail

        last = ceiling - betas[-1] / pivot
        gauss = _roots(values, weights[patches], lambda z: fraction(z, 0.0))
        radau = _roots(values, weights[patches], lambda z: fraction(z, 1 / (z - last)))
        return np.array([gauss, radau])

    # The first Lanczos step needs only the diagonals of the matrix and its square.
    first, second = kernel.moments()
    mass = np.maximum(1 - weights.sum(axis=1), 1e-14)
    mean = np.minimum((first - weights @ values) / mass, ceiling - 1e-9 * values[-1])
    variance = np.maximum((second - weights @ values**2) / mass - mean**2, 0)
    bounds = bracket(np.arange(kernel.size), [mean], [variance])
    found = bounds.mean(axis=0)

    unsure = np.flatnonzero(np.ptp(bounds, axis=0) > TOLERANCE)
    budget = 2 * kernel.size
    for patches in np.split(unsure, range(_BATCH, len(unsure), _BATCH)):
        current = deflate(1.0 * (np.arange(kernel.size)[:, None] == patches))
        current /= np.sqrt(mass[patches])
        behind = np.zeros_like(current)
        alphas: list[Array] = []
        betas: list[Array] = []
        while len(patches):
            if (budget := budget - len(patches)) < 0:
                return None
            ahead = remainder(current) - behind
            alphas.append((ahead * current).sum(axis=0))
            ahead -= alphas[-1] * current
            betas.append((ahead**2).sum(axis=0))
            bounds = bracket(patches, alphas, betas)
            found[patches] = bounds.mean(axis=0)
            keep = np.ptp(bounds, axis=0) > TOLERANCE
            patches, norm = patches[keep], np.sqrt(betas[-1][keep])
            current, behind = ahead[:, keep] / norm, current[:, keep] * norm
            alphas, betas = [a[keep] for a in alphas], [b[keep] for b in betas]
    return found
