"""Levins' model on patches with real areas and distances (Hanski & Ovaskainen 2000)."""

import math
import warnings
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from patchdyn import checks
from patchdyn.checks import Array
from patchdyn.landscape import dispersal, occupancy, removal
from patchdyn.landscape.dispersal import Shape
from patchdyn.landscape.distances import Distances, Listed, Points, on_globe
from patchdyn.landscape.kernel import Kernel
from patchdyn.landscape.source import Source

MOST_PATCHES, MOST_FOR_LOSSES = 200_000, 50_000
MOST_UNEVEN_FOR_LOSSES, MOST_UNEVEN_FOR_OCCUPANCY = 2_000, 6_000


@dataclass(frozen=True, eq=False)
class Landscape:
    """Patches at ``xy``, one row each, with their ``area`` and ``names``.

    With ``geographic=True`` a row is (longitude, latitude) in degrees, and distances
    are great-circle km. If ``distances`` are given, ``xy`` serves only for maps and may
    be None. ``read_patches`` fills in ``source``, and ``shapes`` for polygons.

    The methods concern the matrix Mᵢⱼ = Aᵢ^p Aⱼ^q f(α dⱼᵢ), where 1/``alpha`` is the
    dispersal range, p is ``extinction_exponent`` and q is ``emigration_exponent``.
    Its diagonal is zero unless ``self_colonisation`` is true. ``kernel`` is f:
    ``"exponential"`` exp(−x), ``"gaussian"`` exp(−x²), ``"step"`` 1 up to x = 1,
    ``"cauchy"`` 1/(1 + x²), or any function of x that is never negative.

    >>> pair = Landscape(xy=[[0, 0], [0, 1]], area=[2, 3])
    >>> round(pair.capacity(alpha=1), 4)  # 2 × 3 × exp(−1)
    2.2073
    """

    xy: Any
    area: Any
    names: Any = None
    geographic: bool = field(default=False, kw_only=True)
    source: Source | None = field(default=None, kw_only=True)
    distances: Any = field(default=None, kw_only=True, repr=False)
    shapes: Any = field(default=None, kw_only=True, repr=False)

    def __post_init__(self) -> None:
        if not isinstance(self.distances, Distances | None):
            object.__setattr__(self, "distances", Listed(self.distances))
        count = len(self.distances.order) if self.distances else None
        if self.xy is not None or not count:
            checks.field(self, "xy", checks.array, (count, 2))
        count = count or checks.whole("the number of patches", len(self.xy), 1)
        checks.field(self, "area", checks.one_or_each, count, 0)
        checks.field(self, "names", checks.names, count)
        if self.geographic and self.xy is not None:
            checks.array("longitude", self.xy[:, 0], None, -180, 360)
            checks.array("latitude", self.xy[:, 1], None, -90, 90)

    @classmethod
    def from_distances(
        cls, distances: Any, area: Any, names: Any = None
    ) -> "Landscape":
        """Patches with ``distances[i, j]`` from i to j, which need not be symmetric.

        ``inf``, or absence from a sparse matrix, means unreachable; a stored zero means
        touching. A patch is at 0 from itself unless the matrix gives a finite number.

        >>> pair = Landscape.from_distances([[0, 1], [3, 0]], area=[2, 3])
        >>> round(pair.capacity(alpha=1), 4)  # 2 × 3 × exp(−2)
        0.812
        """
        return cls(None, area, names, distances=Listed(distances))

    def capacity(
        self,
        alpha: float,
        kernel: Shape = "exponential",
        *,
        extinction_exponent: float = 1,
        emigration_exponent: float = 1,
        self_colonisation: bool = False,
        without: Any = (),
    ) -> float:
        """The leading eigenvalue: the species persists if it exceeds e/c.

        ``without`` lists the positions of patches to leave out. Weak links are left
        out too, which lowers the result by at most 1e-11 of itself.
        """
        options = extinction_exponent, emigration_exponent, self_colonisation, without
        self._at_most(MOST_PATCHES, MOST_PATCHES)
        links = self._links(alpha, kernel, *options)
        self._check_units(alpha)
        return _leading(links)

    def loss_if_removed(
        self,
        alpha: float,
        kernel: Shape = "exponential",
        *,
        extinction_exponent: float = 1,
        emigration_exponent: float = 1,
        self_colonisation: bool = False,
    ) -> Array:
        """For every patch, the share of the capacity lost without it, to 1e-8.

        It takes up to 50,000 patches, or 2,000 with uneven distances. The capacity
        must be above zero.
        """
        options = extinction_exponent, emigration_exponent, self_colonisation, ()
        self._at_most(MOST_FOR_LOSSES, MOST_UNEVEN_FOR_LOSSES)
        links = self._links(alpha, kernel, *options)
        self._check_units(alpha)
        if links.is_empty() if links.even else not links.leading():
            raise ValueError(
                "area must be above 0 for at least two patches that can reach each "
                f"other at alpha = {alpha:g}, or there is no capacity to lose"
            )
        losses = np.empty(links.size)
        losses[links.order] = removal.losses(links) if links.size > 1 else 1
        return losses * (self.area ** (extinction_exponent + emigration_exponent) > 0)

    def occupancy(
        self,
        alpha: float,
        threshold: float,
        kernel: Shape = "exponential",
        *,
        extinction_exponent: float = 1,
        emigration_exponent: float = 1,
        self_colonisation: bool = False,
        without: Any = (),
    ) -> Array:
        """Each patch's chance of being occupied, if e/c is ``threshold``.

        It solves p = S / (S + threshold) with S = M p, and is all zeros when the
        capacity is at or below the threshold. With uneven distances it takes up to
        6,000 patches.

        >>> Landscape([[0, 0], [0, 1]], 2).occupancy(1, 1, "step").round(4).tolist()
        [0.75, 0.75]
        """
        threshold = checks.number("threshold", threshold, 0)
        options = extinction_exponent, emigration_exponent, self_colonisation, without
        self._at_most(MOST_PATCHES, MOST_UNEVEN_FOR_OCCUPANCY)
        capacity = _leading(self._links(alpha, kernel, *options))
        self._check_units(alpha)
        shares = np.zeros(len(self.area))
        if capacity > threshold:
            # Near the edge a small error in the links is a large one in the result.
            beside = threshold * (1 - threshold / capacity)
            links = self._links(alpha, kernel, *options, beside)
            area = np.where(self.area > 0, self.area, 1)[links.order]
            tilt = area ** ((extinction_exponent - emigration_exponent) / 2)
            delta = threshold and math.exp(math.log(threshold) - links.log_scale)
            shares[links.order] = occupancy.equilibrium(links, tilt, delta)
        return shares

    @cached_property
    def _apart(self) -> Distances:
        if self.distances:
            return self.distances
        return Points(on_globe(self.xy) if self.geographic else self.xy)

    def _at_most(self, even: int, uneven: int) -> None:
        what = "the number of patches"
        checks.whole(what, len(self.area), 1, even)
        if not self._apart.even:
            checks.whole(f"{what} with uneven distances", len(self.area), 1, uneven)

    def _links(
        self,
        alpha: float,
        kernel: Shape,
        extinction: float,
        emigration: float,
        own: bool,
        without: Any,
        beside: float = math.inf,
    ) -> Kernel:
        """M with the areas shared evenly between rows and columns, transposed."""
        alpha = checks.number("alpha", alpha, 0)
        power = checks.number("extinction_exponent", extinction, 0)
        power += checks.number("emigration_exponent", emigration, 0)
        own = checks.flag("self_colonisation", own)
        weights = self.area ** (power / 2)
        for place in np.ravel(np.asarray(without, dtype=object)):
            weights[checks.whole("without", place, 0, len(weights) - 1)] = 0
        shape = dispersal.checked(kernel)
        return Kernel(self._apart, weights, alpha, shape, own, beside)

    def _check_units(self, alpha: float) -> None:
        spacing, extent = self._apart.scales
        if extent < 1e-200:
            return
        if alpha * spacing > 15:
            problem = (
                f"isolates the patches, whose neighbours are about {spacing:.3g} away"
            )
        elif alpha * extent < 0.2:
            problem = f"merges the patches, which span only {extent:.3g}"
        else:
            return
        given = isinstance(self._apart, Listed)
        units = "distances" if given else "coordinates" + " (km)" * self.geographic
        warnings.warn(
            f"alpha = {alpha:g} {problem}. Is the dispersal range, 1/alpha, in the "
            f"same units as the {units}?",
            stacklevel=3,
        )


def _leading(links: Kernel) -> float:
    return links.leading() * float(np.exp(links.log_scale))
