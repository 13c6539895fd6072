"""The largest eigenvalue of a kernel without each of its patches in turn.

Without patch i it lies between λ₂ and λ₁, where the resolvent's i-th diagonal
entry, Σₖ vᵢₖ² / (z − λₖ), is zero. A few leading eigenpairs give the terms that
matter. Gauss and Gauss-Radau quadrature bound the rest from both sides, and
Lanczos steps tighten the bounds for those patches where they are still apart.

An uneven kernel has no such formula, so each patch is removed in fact. One whose left
and right eigenvector entries multiply to πᵢ costs at most πᵢ / max π, so few need be.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import eigh

from patchdyn.checks import Array
from patchdyn.landscape.kernel import Kernel
from patchdyn.numerics import perron
from patchdyn.numerics.errors import SolverError
from patchdyn.numerics.krylov import arnoldi, lanczos

TOLERANCE = 5e-9
_SMALL, _LARGE, _BATCH = 500, 10_000, 1000
_MOST_ONE_BY_ONE = 2000


def losses(kernel: Kernel) -> Array:
    """The share of the largest eigenvalue that goes with each patch."""
    if not kernel.even:
        return _uneven(kernel)
    # With long dispersal few eigenvalues stand clear of zero, so ask for fewer.
    tries = [(16, 15), (3, 15)] if kernel.size > _SMALL else []
    for pairs, restarts in tries + [(16, 100)] * (kernel.size > _LARGE):
        with suppress(SolverError):
            if (found := _by_bounds(kernel, pairs, restarts)) is not None:
                return found
            break
    if kernel.size > _LARGE:
        return _too_regular(kernel)
    values, vectors = eigh(kernel.dense(), overwrite_a=True, driver="evd")
    batches = np.split(vectors, range(_BATCH, kernel.size, _BATCH))
    return np.concatenate([_roots(values, rows**2, np.zeros_like) for rows in batches])


def _uneven(kernel: Kernel) -> Array:
    top, found = kernel.leading(), np.zeros(kernel.size)
    matrix = perron.evened(kernel.sparse() / top, 1 + 1e-6)
    quick = matrix.toarray() if matrix.nnz > kernel.size**2 / 5 else matrix

    def solved(kept: NDArray[np.bool_]) -> tuple[float, Array]:
        def times(x: Array, transposed: bool) -> Array:
            return kept * ((quick.T if transposed else quick) @ (kept * x))

        with suppress(SolverError):
            return arnoldi(times, kernel.size)
        return perron.root(matrix[kept][:, kept]), np.ones(kernel.size)

    each = np.arange(kernel.size)
    shares = solved(each >= 0)[1]
    for i in kernel.progress("Removing patches", each[shares > 1e-9 * shares.max()]):
        found[i] = 1 - solved(each != i)[0]
    return found.clip(0, 1)


def _too_regular(kernel: Kernel) -> Array:
    """The last resort for a large, even kernel: each patch that matters, in turn."""
    each, found = np.arange(kernel.size), np.zeros(kernel.size)

    def solved(kept: NDArray[np.bool_]) -> tuple[Array, Array]:
        return lanczos(
            lambda x: kept * kernel.times(kept * x), kept.astype(float), 1, 1e-10, 100
        )

    (top,), vector = solved(each >= 0)
    matter = np.flatnonzero(vector**2 > TOLERANCE * (vector**2).max())
    if len(matter) > _MOST_ONE_BY_ONE:
        raise SolverError(
            f"the losses of {kernel.size:,} patches are too alike to find in good "
            f"time; a landscape this regular must have at most {_LARGE:,}"
        )
    for i in kernel.progress("Removing patches", matter):
        found[i] = 1 - solved(each != i)[0][0] / top
    return found.clip(0, 1)


def _roots(values: Array, weights: Array, rest: Callable[[Array], Array]) -> Array:
    """Each row's loss, by bisection; ``rest(z)`` is the sum over other eigenvalues."""
    top = values[-1]
    low, high = (np.full(len(weights), value) for value in values[-2:])
    while high[0] - low[0] > 1e-11 * top:
        z = (low + high) / 2
        above = (weights / (z[:, None] - values)).sum(axis=1) + rest(z) > 0
        low, high = np.where(above, z, low), np.where(above, high, z)
    return (1 - high / top).clip(0, 1)


def _by_bounds(kernel: Kernel, pairs: int, restarts: int) -> Array | None:
    """The losses, or None if the bounds would take too long to meet."""
    rng = np.random.default_rng(0)
    start = rng.normal(size=kernel.size)
    with kernel.progress("Finding the leading modes") as bar:

        def times(vector: Array) -> Array:
            bar.update()
            return kernel.times(vector)

        values, vectors = lanczos(times, start, pairs, 1e-12, restarts)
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
        lambda x: remainder(x) + values[-1] * x, start, 1, 1e-5, 4 * restarts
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
    batch = min(_BATCH, 4_000_000 // kernel.size)
    batches = np.split(unsure, range(batch, len(unsure), batch))
    for patches in kernel.progress("Removing patches", batches):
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
