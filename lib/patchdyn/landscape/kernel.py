"""The symmetric matrix wᵢ wⱼ exp(−α dᵢⱼ), less the links too weak to matter."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from patchdyn import checks
from patchdyn.checks import Array
from patchdyn.numerics import perron
from patchdyn.numerics.errors import SolverError

ERROR = 5e-12
MOST_LINKS = 350_000_000
_TILE = 256


class Kernel:
    """The matrix over ``exp(log_scale)``, with its patches in the order ``order``.

    Nearby patches form tiles, and a pair of tiles is left out only if all such
    pairs together cannot move any eigenvalue by more than ERROR of the largest.
    ``arc`` turns straight-line distances into the ones that count.
    """

    def __init__(
        self,
        points: Array,
        weights: Array,
        alpha: float,
        diagonal: bool,
        arc: Callable[[Array], Array],
    ) -> None:
        tree = KDTree(points, leafsize=32)
        self.size, self.order = len(points), tree.indices
        logs = np.log(weights)
        # One entry of the matrix, and so a lower bound for its largest eigenvalue.
        if diagonal:
            self.log_scale = 2 * logs.max()
        else:
            gaps, pairs = tree.query(points, 2)
            self.log_scale = (logs[pairs].sum(axis=1) - alpha * arc(gaps[:, 1])).max()
        points, logs = points[self.order], logs[self.order] - self.log_scale / 2

        starts = np.arange(0, self.size, _TILE)
        low, high = (f.reduceat(points, starts) for f in (np.minimum, np.maximum))
        apart = np.linalg.norm(
            np.maximum(0, np.maximum(low[:, None] - high, low - high[:, None])), axis=2
        )
        norms = np.logaddexp.reduceat(2 * logs, starts) / 2
        kept = np.triu(
            norms[:, None] + norms - alpha * arc(apart) > math.log(ERROR / len(starts))
        )
        if (links := int(kept.sum()) * _TILE**2) > MOST_LINKS:
            raise ValueError(
                f"the landscape must have at most {MOST_LINKS:,} links that matter; "
                f"{self.size:,} patches at alpha = {alpha:g} have {links:,}: "
                "use a larger alpha or fewer patches"
            )

        self._strips = []
        for tile, start in enumerate(starts):
            rows = slice(start, start + _TILE)
            kept[tile, tile] = True
            columns = np.flatnonzero(kept[tile].repeat(_TILE)[: self.size])
            strip = arc(cdist(points[rows], points[columns]))
            strip *= -alpha
            strip += logs[rows, None]
            strip += logs[columns]
            if not diagonal:
                np.fill_diagonal(strip, -np.inf)
            # The floor keeps out subnormal numbers, which make arithmetic crawl.
            np.exp(np.maximum(strip, -200, out=strip), out=strip)
            # The strip and its transpose both cover the tile on the diagonal.
            strip[:, : len(strip)] /= 2
            self._strips.append((rows, columns, strip))

    def times(self, vectors: Array) -> Array:
        """The product with a vector, or with the columns of an array."""
        product = np.zeros_like(vectors)
        for rows, columns, strip in self._strips:
            product[rows] += strip @ vectors[columns]
            product[columns] += strip.T @ vectors[rows]
        return product

    def dense(self) -> Array:
        matrix = np.zeros((self.size, self.size))
        for rows, columns, strip in self._strips:
            matrix[rows, columns] += strip
            matrix[columns, rows] += strip.T
        return matrix

    def moments(self) -> tuple[Array, Array]:
        """The diagonals of the matrix and of its square."""
        first, second = np.zeros(self.size), np.zeros(self.size)
        for rows, columns, strip in self._strips:
            own, beyond = 2 * strip[:, : len(strip)], strip[:, len(strip) :]
            first[rows] = own.diagonal()
            second[rows] += (own**2).sum(axis=1) + np.einsum("ij,ij->i", beyond, beyond)
            second[columns[len(strip) :]] += np.einsum("ij,ij->j", beyond, beyond)
        return first, second

    def leading(self) -> float:
        """The largest eigenvalue."""
        if self.size <= 100:
            return float(np.linalg.eigvalsh(self.dense())[-1])
        search = partial(lanczos, self.times, np.ones(self.size), 1, 1e-11)
        with suppress(SolverError):
            return float(search(restarts=20)[0][0])
        # Lanczos crawls along an even transect, where elimination is quick.
        with suppress(ValueError):
            return perron.growth_rate(self._thinned())
        return float(search(restarts=2000)[0][0])

    def _thinned(self) -> sparse.csr_array:
        """The entries that matter one by one; ``ValueError`` if they are too many."""
        least = ERROR / self.size
        count = sum(np.count_nonzero(strip > least) for *_, strip in self._strips)
        checks.whole("the number of links", count, 0, perron.MOST_FILL)
        pieces = []
        for _, columns, strip in self._strips:
            i, j = np.nonzero(strip > least)
            shape = len(strip), self.size
            pieces.append(sparse.csr_array((strip[i, j], (i, columns[j])), shape))
        half = sparse.vstack(pieces)
        return sparse.csr_array(half + half.T)


def lanczos(
    times: Callable[[Array], Array],
    start: Array,
    count: int,
    tolerance: float,
    restarts: int,
) -> tuple[Array, Array]:
    """The ``count`` largest eigenpairs of a symmetric operator, in rising order."""
    operator = LinearOperator((len(start),) * 2, times, dtype=float)
    try:
        return eigsh(
            operator, count, which="LA", v0=start, tol=tolerance, maxiter=restarts
        )
    except ArpackError as error:
        raise SolverError(f"the leading eigenvalue did not converge: {error}") from None
