"""The distances between the edges of polygons. It needs the ``gis`` extra."""

from functools import cached_property

import numpy as np
import shapely
from scipy.spatial import KDTree

from patchdyn.checks import Array
from patchdyn.landscape.distances import EARTH_RADIUS_KM, Distances, Places, arc


class Outlines(Distances):
    """The shortest gaps between valid ``shapes``; 0 where they touch or overlap.

    With ``curved=True`` they are drawn in km on a stereographic map, and the gaps are
    those on the Earth. Each gap is measured when first asked for, and then kept.
    """

    def __init__(self, shapes: np.ndarray, curved: bool = False) -> None:
        self._shapes, self._index = shapes, shapely.STRtree(shapes)
        self._boxes = shapely.bounds(shapes)
        centres = (self._boxes[:, :2] + self._boxes[:, 2:]) / 2
        self.order = KDTree(centres, leafsize=16).indices
        # Such a map stretches a chord by the geometric mean of its scale at the ends.
        self._shrink = (
            1 + (centres**2).sum(axis=1) / (2 * EARTH_RADIUS_KM) ** 2
        ) ** -0.5
        self._curved = curved

        parts, patch = shapely.get_parts(shapes, return_index=True)
        rings, part = shapely.get_rings(parts, return_index=True)
        self._corners, ring = shapely.get_coordinates(rings, return_index=True)
        # A side runs from a corner to the next, and a ring ends on its first corner.
        self._sides = np.flatnonzero(ring[1:] == ring[:-1])
        self._first = np.searchsorted(
            patch[part[ring[self._sides]]], np.arange(len(shapes) + 1)
        )
        self._known: dict[bytes, tuple[Places, Array]] = {}

    def between(self, rows: Places, columns: Places) -> Array:
        key, empty = rows.tobytes(), (columns[:0], np.empty((len(rows), 0)))
        known, gaps = self._known.get(key, empty)
        if len(new := columns[~np.isin(columns, known)]):
            known = np.r_[known, new]
            gaps = np.hstack([gaps, self._measure(rows, new)])
            self._known[key] = known, gaps
        rising = np.argsort(known)
        return gaps[:, rising[np.searchsorted(known, columns, sorter=rising)]]

    def at_least(self, rows: Places, columns: Places) -> Array:
        low, high = self._box(rows)
        others = self._boxes[columns]
        apart = np.maximum(0, np.maximum(others[:, :2] - high, low - others[:, 2:]))
        least = rows[[self._shrink[rows].argmin()]]
        return self._real(np.hypot(*apart.T), least, columns)

    @cached_property
    def scales(self) -> tuple[float, float]:
        shapes = self._shapes[:: 1 + len(self._shapes) // 200]
        _, gaps = self._index.query_nearest(
            shapes, exclusive=True, return_distance=True
        )
        low, high = self._box(self.order)
        return float(np.median(gaps)) if len(gaps) else 0, float(np.hypot(*high - low))

    def _box(self, patches: Places) -> tuple[Array, Array]:
        boxes = self._boxes[patches]
        return boxes[:, :2].min(axis=0), boxes[:, 2:].max(axis=0)

    def _real(self, gaps: Array, rows: Places, columns: Places) -> Array:
        if not self._curved:
            return gaps
        return arc(gaps * self._shrink[rows] * self._shrink[columns])

    def _measure(self, rows: Places, columns: Places) -> Array:
        theirs = self._facing(columns, rows)
        pieces = []
        for chunk in np.array_split(np.arange(len(columns)), 1 + len(columns) // 128):
            ours = self._facing(rows, columns[chunk])
            pieces.append(shapely.distance(ours[:, None], theirs[chunk]))
        gaps = np.hstack(pieces)
        # One shape inside another is at no distance, though their edges are apart.
        for row, other in self._index.query(self._shapes[rows], "intersects").T:
            gaps[row, columns == other] = 0
        return self._real(gaps, rows[:, None], columns)

    def _facing(self, patches: Places, others: Places) -> np.ndarray:
        """Of each outline, the stretches that can be nearest to any of ``others``.

        A side is passed over if, from every corner of the box around ``others``, all
        of it is further than some one point of the outline. The difference of two
        squared distances is linear, so the same then holds throughout the box.
        """
        counts = np.diff(self._first)[patches]
        starts = counts.cumsum() - counts
        owner = np.repeat(np.arange(len(patches)), counts)
        sides = self._sides[
            self._first[patches][owner] + np.arange(len(owner)) - starts[owner]
        ]
        low, high = self._box(others)
        ends = self._corners[np.array([sides, sides + 1])] - (low + high) / 2
        squares = (ends**2).sum(axis=2)
        least = np.minimum.reduceat(squares[0], starts)[owner]
        nearest = np.empty((len(patches), 2))
        nearest[owner[squares[0] == least]] = ends[0, squares[0] == least]
        further = squares - least - np.abs(ends - nearest[owner]) @ (high - low)
        bulge = ((ends[0] - ends[1]) ** 2).sum(axis=1) / 4
        kept = further.min(axis=0) <= bulge
        sides, owner = sides[kept], owner[kept]

        opens = np.r_[True, np.diff(sides) != 1]
        closes = np.c_[np.ones_like(opens), np.r_[opens[1:], True]]
        corners = np.c_[sides, sides + 1][closes]
        stretch = np.repeat(opens.cumsum() - 1, closes.sum(axis=1))
        lines = shapely.linestrings(self._corners[corners], indices=stretch)
        return shapely.multilinestrings(lines, indices=owner[opens])
