"""The matrix wᵢ wⱼ f(α dᵢⱼ), less the links too weak to matter."""

import math
import os
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from tqdm import tqdm

from patchdyn import checks
from patchdyn.checks import Array
from patchdyn.landscape.dispersal import Shape, log_links
from patchdyn.landscape.distances import Distances, Places
from patchdyn.numerics import perron
from patchdyn.numerics.errors import SolverError
from patchdyn.numerics.krylov import arnoldi, largest
from patchdyn.numerics.krylov import lanczos as lanczos  # released under this module

ERROR = 5e-12
MOST_LINKS = 350_000_000
_TILE = 128
# Entries below exp(_FLOOR) become zero: subnormal numbers make arithmetic crawl.
_FLOOR = -300.0


class Kernel:
    """The matrix over ``exp(log_scale)``, with its patches in the order ``order``.

    Each tile of nearby patches has a strip of the matrix. With even distances only
    half is stored, and a strip's column is left out if all such columns together
    cannot move any eigenvalue by more than ERROR of the largest, nor of ``beside``.
    With uneven ones a weak link may close a strong loop, so every link is kept.
    """

    def __init__(
        self,
        distances: Distances,
        weights: Array,
        alpha: float,
        shape: Shape,
        diagonal: bool,
        beside: float = math.inf,
    ) -> None:
        self.order = order = distances.order
        self.size, self.even = len(order), distances.even
        tiles = np.split(np.arange(self.size), range(_TILE, self.size, _TILE))
        with np.errstate(divide="ignore"):
            logs, log_beside = np.log(weights[order]), np.log(beside)

        def log_strip(rows: Places, others: Places) -> Array:
            gaps = distances.between(order[rows], order[np.r_[rows, others]])
            if not diagonal:
                np.fill_diagonal(gaps, np.inf)
            strip = log_links(shape, alpha, gaps)
            strip += logs[rows, None]
            strip += logs[np.r_[rows, others]]
            return strip

        # A symmetric matrix has an eigenvalue as large as any of its entries. What is
        # dropped has a norm below √(2 × the number of columns) times their largest.
        top = max(log_strip(rows, rows[:0]).max() for rows in tiles)
        least = min(top, log_beside) if self.even else -math.inf
        least += math.log(ERROR / math.sqrt(2 * len(tiles) * self.size))

        def within_reach(rows: Places) -> Places:
            others = np.r_[: 0 if self.even else rows[0], rows[-1] + 1 : self.size]
            gaps = distances.at_least(order[rows], order[others])
            if not isinstance(shape, str):
                return others[np.isfinite(gaps)]
            norm = np.logaddexp.reduce(2 * logs[rows]) / 2
            return others[log_links(shape, alpha, gaps) + norm + logs[others] > least]

        def build(rows: Places) -> tuple[Places, Array, float]:
            others = within_reach(rows)
            strip, columns = log_strip(rows, others), np.r_[rows, others]
            peaks = strip.max(axis=0)
            kept = peaks + math.log(len(rows)) / 2 > least
            kept[: len(rows)] = True
            if kept.mean() < 0.8:
                strip, columns = strip.compress(kept, axis=1), columns[kept]
            scale = max(top, peaks.max(), -1e300)
            strip -= scale
            if self.even:
                np.exp(np.maximum(strip, _FLOOR, out=strip), out=strip)
                strip -= np.exp([_FLOOR])
                # The strip and its transpose both cover the tile on the diagonal.
                strip[:, : len(rows)] /= 2
            else:
                np.exp(strip, out=strip)
            return columns, strip, scale

        def counted(links: int) -> int:
            if links > MOST_LINKS:
                raise ValueError(
                    f"the landscape must have at most {MOST_LINKS:,} links that "
                    f"matter, but {self.size:,} patches at alpha = {alpha:g} have "
                    "more: use a larger alpha, a shorter-tailed kernel or fewer patches"
                )
            return links

        links = 0
        if isinstance(shape, str) and self.size**2 > MOST_LINKS:
            for rows in tiles:
                links = counted(
                    links + len(rows) * (len(rows) + len(within_reach(rows)))
                )
        self._strips, scales, links = [], [], 0
        with ThreadPoolExecutor(min(os.cpu_count() or 1, 8)) as pool:
            # A reader's own function may not be safe in threads.
            each: Any = pool.map if isinstance(shape, str) and len(tiles) > 2 else map
            built = self.progress("Linking patches", each(build, tiles), len(tiles))
            for (columns, strip, scale), rows in zip(built, tiles, strict=True):
                links = counted(links + strip.size)
                self._strips.append((slice(rows[0], rows[-1] + 1), columns, strip))
                scales.append(scale)
        self.log_scale, self.links = max(scales), links
        for (*_, strip), scale in zip(self._strips, scales, strict=True):
            if scale < self.log_scale:
                strip *= math.exp(scale - self.log_scale)

    def progress(
        self, what: str, steps: Iterable | None = None, total: Any = None
    ) -> Any:
        """A bar that appears once the work on a large landscape has taken a while."""
        return tqdm(steps, what, total, leave=False, delay=2, disable=self.size < 200)

    def times(self, vectors: Array, transposed: bool = False) -> Array:
        """The product with a vector, or with the columns of an array."""

        def part(strips: list[tuple[slice, Places, Array]]) -> Array:
            product = np.zeros_like(vectors)
            for rows, columns, strip in strips:
                if self.even or not transposed:
                    product[rows] += np.dot(strip, vectors[columns])
                if self.even or transposed:
                    product[columns] += np.dot(strip.T, vectors[rows])
            return product

        # BLAS shares out a product with several vectors by itself.
        if vectors.ndim > 1 or self.links < 2_000_000:
            return part(self._strips)
        with ThreadPoolExecutor(1) as pool:
            half = pool.submit(part, self._strips[1::2])
            return part(self._strips[::2]) + half.result()

    def dense(self) -> Array:
        matrix = np.zeros((self.size, self.size))
        for rows, columns, strip in self._strips:
            matrix[rows, columns] += strip
            if self.even:
                matrix[columns, rows] += strip.T
        return matrix

    def sparse(self) -> sparse.csr_array:
        """The entries that matter one by one; ``ValueError`` if they are too many."""
        least = ERROR / self.size * self.even
        count = sum(np.count_nonzero(strip > least) for *_, strip in self._strips)
        checks.whole("the number of links", count, 0, 2 * perron.MOST_FILL)
        pieces = []
        for _, columns, strip in self._strips:
            i, j = np.nonzero(strip > least)
            shape = len(strip), self.size
            pieces.append(sparse.csr_array((strip[i, j], (i, columns[j])), shape))
        whole = sparse.csr_array(sparse.vstack(pieces))
        return sparse.csr_array(whole + whole.T) if self.even else whole

    def moments(self) -> tuple[Array, Array]:
        """The diagonals of an even matrix and of its square."""
        first, second = np.zeros(self.size), np.zeros(self.size)
        for rows, columns, strip in self._strips:
            own, beyond = 2 * strip[:, : len(strip)], strip[:, len(strip) :]
            first[rows] = own.diagonal()
            second[rows] += (own**2).sum(axis=1) + np.einsum("ij,ij->i", beyond, beyond)
            second[columns[len(strip) :]] += np.einsum("ij,ij->j", beyond, beyond)
        return first, second

    def is_empty(self) -> bool:
        return self.log_scale == -1e300

    def leading(self) -> float:
        """The largest eigenvalue."""
        if self.is_empty():
            return 0.0
        if not self.even:
            with suppress(SolverError):
                return arnoldi(self.times, self.size)[0]
            return perron.root(self.sparse())
        if self.size <= 100:
            return float(np.linalg.eigvalsh(self.dense())[-1])
        search = partial(largest, self.times, self.size, 1e-11)
        with suppress(SolverError):
            return search(restarts=20)
        # Lanczos crawls along an even transect, where elimination is quick.
        with suppress(ValueError):
            return perron.growth_rate(self.sparse())
        return search(restarts=2000)
