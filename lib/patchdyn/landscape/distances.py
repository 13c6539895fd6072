"""How far apart patches are. Every source answers the same few questions."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from patchdyn import checks
from patchdyn.checks import Array

EARTH_RADIUS_KM = 6371.0088
Places = NDArray[np.intp]


class Distances:
    """``order`` lists the patches, near ones together; ``even`` means symmetric."""

    order: Places
    even = True

    def between(self, rows: Places, columns: Places) -> Array:
        """A new array of the distances from each of ``rows`` to each of ``columns``."""
        raise NotImplementedError

    def at_least(self, rows: Places, columns: Places) -> Array:
        """For each of ``columns``, a quick floor on its distance from ``rows``."""
        raise NotImplementedError

    @property
    def scales(self) -> tuple[float, float]:
        """The usual gap to the nearest neighbour, and the span of the whole."""
        raise NotImplementedError


def arc(chord: Array) -> Array:
    """The km over the Earth's surface, from the km straight through it."""
    diameter = 2 * EARTH_RADIUS_KM
    return diameter * np.arcsin(np.minimum(chord / diameter, 1))


def on_globe(degrees: Array) -> Array:
    """Rows of (longitude, latitude) as points in space, in km."""
    lon, lat = np.radians(degrees).T
    around = np.cos(lat) * [np.cos(lon), np.sin(lon)]
    return EARTH_RADIUS_KM * np.column_stack([*around, np.sin(lat)])


class Points(Distances):
    """Between points on a plane, or points in space that lie on the Earth."""

    def __init__(self, points: Array) -> None:
        self.points, self._tree = points, KDTree(points, leafsize=16)
        self.order = self._tree.indices
        self._arc = arc if points.shape[1] == 3 else np.asarray

    def between(self, rows: Places, columns: Places) -> Array:
        return self._arc(cdist(self.points[rows], self.points[columns]))

    def at_least(self, rows: Places, columns: Places) -> Array:
        inside, others = self.points[rows], self.points[columns]
        gaps = others - others.clip(inside.min(axis=0), inside.max(axis=0))
        return self._arc(np.sqrt(np.einsum("ij,ij->i", gaps, gaps)))

    @cached_property
    def scales(self) -> tuple[float, float]:
        gaps = self._tree.query(self.points, 2)[0][:, 1]
        span = np.linalg.norm(np.ptp(self.points, axis=0))
        return float(np.median(self._arc(gaps))), float(span)


class Listed(Distances):
    """As a dense or sparse matrix gives them; see ``Landscape.from_distances``."""

    def __init__(self, matrix: Any) -> None:
        if not sparse.issparse(matrix):
            matrix = checks.array("distances", matrix, (None, None), 0, finite=False)
        if matrix.ndim != 2 or not matrix.shape[0] == matrix.shape[1] > 0:
            raise ValueError(
                f"distances must be a square matrix, got shape {matrix.shape}"
            )
        if sparse.issparse(matrix):
            given = sparse.coo_array(matrix, dtype=float)
            (start, end), values = given.coords, given.data
            checks.array("the stored distances", values, None, 0, finite=False)
        else:
            start, end = np.nonzero(np.isfinite(matrix))
            values = matrix[start, end]
        count = matrix.shape[0]
        start, end, values = (x[np.isfinite(values)] for x in (start, end, values))
        own = np.setdiff1d(np.arange(count), start[start == end])
        # SciPy cannot tell a stored zero from none, so touching is almost touching.
        values = np.maximum(np.r_[values, 0 * own], 1e-300)
        pairs = np.r_[start, own], np.r_[end, own]
        self._matrix = there = sparse.csr_array((values, pairs), (count, count))
        if there.nnz < len(values):
            found, times = np.unique(np.array(pairs), axis=1, return_counts=True)
            raise ValueError(
                "distances must hold each pair once, got "
                f"{found[:, times.argmax()].tolist()} {times.max()} times"
            )
        back = there.T.tocsr()
        self.even = (
            np.array_equal(there.indptr, back.indptr)
            and np.array_equal(there.indices, back.indices)
            and np.allclose(there.data, back.data, rtol=1e-13, atol=0)
        )
        self.order = reverse_cuthill_mckee(there, self.even).astype(np.intp)

    def between(self, rows: Places, columns: Places) -> Array:
        block = self._matrix[rows][:, columns].toarray()
        block[block == 0] = np.inf
        block[block == 1e-300] = 0
        return block

    def at_least(self, rows: Places, columns: Places) -> Array:
        entries, least = self._matrix[rows], np.full(len(self.order), np.inf)
        np.minimum.at(least, entries.indices, entries.data)
        return least[columns]

    @cached_property
    def scales(self) -> tuple[float, float]:
        entries = self._matrix.tocoo()
        gaps = np.where(entries.row == entries.col, np.inf, entries.data)
        gaps = np.minimum.reduceat(gaps, self._matrix.indptr[:-1])
        if np.isinf(gaps).all():
            return 0, 0
        return float(np.median(gaps[np.isfinite(gaps)])), float(entries.data.max())
