"""The distances between the edges of polygons. It needs the ``gis`` extra.

Measuring every side of one outline against every side of another is slow. So each
outline is first cut down to the stretches that face the other patches, and a distance
is measured only when it is asked for.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.spatial import KDTree

from patchdyn.checks import Array, Indices, Mask
from patchdyn.landscape.distances import (
    EARTH_RADIUS_KM,
    LEAF_SIZE,
    Distances,
    Scales,
    arc,
)

# An array of shapely's geometries.
Geometries: TypeAlias = NDArray[np.object_]

# The typical spacing is taken from a sample of about this many patches.
_SPACING_SAMPLE = 200
# So many neighbouring patches fit in a small box, which few sides of an outline face.
_PATCHES_AT_ONCE = 128


class _Box(NamedTuple):
    """A rectangle, by its lower left and its upper right corner."""

    low: Array
    high: Array


class _Measured(NamedTuple):
    """The distances from some patches to the ``columns`` asked for so far."""

    columns: Indices
    gaps: Array


class Outlines(Distances):
    """The shortest gaps between valid ``shapes``; 0 where they touch or overlap.

    With ``curved=True`` they are drawn in km on a stereographic map, and the gaps are
    those on the Earth. Each gap is measured when first asked for, and then kept.
    """

    def __init__(self, shapes: Geometries, curved: bool = False) -> None:
        self._shapes = shapes
        self._curved = curved
        self._index = shapely.STRtree(shapes)
        self._sides = _Sides(shapes)
        self._measured: dict[bytes, _Measured] = {}

        bounds = shapely.bounds(shapes)
        self._lows = bounds[:, :2]
        self._highs = bounds[:, 2:]
        centres = (self._lows + self._highs) / 2
        self.order = KDTree(centres, leafsize=LEAF_SIZE).indices
        # Such a map stretches a chord by the geometric mean of its scale at the ends.
        map_scale = 1 + (centres**2).sum(axis=1) / (2 * EARTH_RADIUS_KM) ** 2
        self._shrinkage = map_scale**-0.5

    def between(self, rows: Indices, columns: Indices) -> Array:
        key = rows.tobytes()
        nothing_yet = _Measured(columns[:0], np.empty((len(rows), 0)))
        known, gaps = self._measured.get(key, nothing_yet)
        new = columns[~np.isin(columns, known)]
        if len(new):
            known = np.concatenate([known, new])
            gaps = np.hstack([gaps, self._measure(rows, new)])
            self._measured[key] = _Measured(known, gaps)
        rising = np.argsort(known)
        positions = rising[np.searchsorted(known, columns, sorter=rising)]
        return gaps[:, positions]

    def lower_bounds(self, rows: Indices, columns: Indices) -> Array:
        box = self._box(rows)
        beyond = self._lows[columns] - box.high
        before = box.low - self._highs[columns]
        across, up = np.maximum(0, np.maximum(beyond, before)).T
        most_shrunk = rows[[self._shrinkage[rows].argmin()]]
        return self._over_ground(np.hypot(across, up), most_shrunk, columns)

    @cached_property
    def scales(self) -> Scales:
        stride = 1 + len(self._shapes) // _SPACING_SAMPLE
        _, gaps = self._index.query_nearest(
            self._shapes[::stride], exclusive=True, return_distance=True
        )
        spacing = float(np.median(gaps)) if len(gaps) else 0
        box = self._box(self.order)
        width, height = box.high - box.low
        return Scales(spacing, float(np.hypot(width, height)))

    def _box(self, patches: Indices) -> _Box:
        """The smallest box that holds these patches."""
        return _Box(self._lows[patches].min(axis=0), self._highs[patches].max(axis=0))

    def _over_ground(self, gaps: Array, rows: Indices, columns: Indices) -> Array:
        """The distances along the ground, from those on the map."""
        if not self._curved:
            return gaps
        return arc(gaps * self._shrinkage[rows] * self._shrinkage[columns])

    def _measure(self, rows: Indices, columns: Indices) -> Array:
        """The distance from each of ``rows`` to each of ``columns``, afresh."""
        column_edges = self._sides.facing(columns, self._box(rows))
        chunks = 1 + len(columns) // _PATCHES_AT_ONCE
        pieces = []
        for chunk in np.array_split(np.arange(len(columns)), chunks):
            row_edges = self._sides.facing(rows, self._box(columns[chunk]))
            pieces.append(shapely.distance(row_edges[:, None], column_edges[chunk]))
        gaps = np.hstack(pieces)
        # One shape inside another is at no distance, though their edges are apart.
        for row, other in self._index.query(self._shapes[rows], "intersects").T:
            gaps[row, columns == other] = 0
        return self._over_ground(gaps, rows[:, None], columns)


class _Sides:
    """The straight sides of all the outlines. Side k joins corners k and k + 1."""

    def __init__(self, shapes: Geometries) -> None:
        parts, patch_of_part = shapely.get_parts(shapes, return_index=True)
        rings, part_of_ring = shapely.get_rings(parts, return_index=True)
        corners, ring_of_corner = shapely.get_coordinates(rings, return_index=True)
        self._corners = corners
        # A ring ends by repeating its first corner, and no side starts from there.
        self._sides = np.flatnonzero(ring_of_corner[1:] == ring_of_corner[:-1])
        patch_of_side = patch_of_part[part_of_ring[ring_of_corner[self._sides]]]
        self._counts = np.bincount(patch_of_side, minlength=len(shapes))
        self._firsts = self._counts.cumsum() - self._counts

    def facing(self, patches: Indices, box: _Box) -> Geometries:
        """For each patch, the stretches of its outline that can be nearest to a box."""
        counts = self._counts[patches]
        firsts = counts.cumsum() - counts
        # For each side of these patches: which of them owns it, and its place there.
        owners = np.repeat(np.arange(len(patches)), counts)
        places = np.arange(len(owners)) - firsts[owners]
        sides = self._sides[self._firsts[patches][owners] + places]
        kept = self._may_be_nearest(sides, owners, firsts, box)
        return self._joined(sides[kept], owners[kept])

    def _may_be_nearest(
        self, sides: Indices, owners: Indices, firsts: Indices, box: _Box
    ) -> Mask:
        """Whether each side may hold its outline's nearest point to part of the box.

        Call the outline's nearest corner to the centre of the box its tip. A side is
        ruled out if, from every corner of the box, all of it is further than the tip.
        The difference of two squared distances is linear in the viewpoint, so the
        same then holds throughout the box.
        """
        centre = (box.low + box.high) / 2
        ends = self._corners[np.array([sides, sides + 1])] - centre  # [end, side, axis]
        squares = (ends**2).sum(axis=2)

        tip_squares = np.minimum.reduceat(squares[0], firsts)[owners]
        is_tip = squares[0] == tip_squares
        tips = np.empty((len(firsts), 2))
        tips[owners[is_tip]] = ends[0, is_tip]

        # How much further each end is than the tip, from the box's best corner for it.
        # Seen from v, |end − v|² − |tip − v|² = |end|² − |tip|² − 2 v·(end − tip). The
        # corners lie half a width from the centre, so 2 v is the box's whole width.
        best_corner_gain = np.abs(ends - tips[owners]) @ (box.high - box.low)
        excess = squares - tip_squares - best_corner_gain
        # Along a side, a squared distance sags by at most (length / 2)².
        sag = ((ends[0] - ends[1]) ** 2).sum(axis=1) / 4
        return excess.min(axis=0) <= sag

    def _joined(self, sides: Indices, owners: Indices) -> Geometries:
        """One geometry for each owner, with its successive sides joined into lines."""
        opens_line = np.concatenate([[True], np.diff(sides) != 1])
        closes_line = np.concatenate([opens_line[1:], [True]])
        # Each side gives its first corner, and the last of a line its second as well.
        given = np.column_stack([np.ones_like(closes_line), closes_line])
        corners = np.column_stack([sides, sides + 1])[given]
        line_of_corner = np.repeat(opens_line.cumsum() - 1, given.sum(axis=1))
        lines = shapely.linestrings(self._corners[corners], indices=line_of_corner)
        return shapely.multilinestrings(lines, indices=owners[opens_line])
