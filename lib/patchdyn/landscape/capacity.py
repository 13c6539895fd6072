"""Levins' model on patches with real areas and distances (Hanski & Ovaskainen 2000)."""

import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from patchdyn import checks
from patchdyn.checks import Array
from patchdyn.landscape import removal
from patchdyn.landscape.kernel import Kernel
from patchdyn.landscape.source import Source

EARTH_RADIUS_KM = 6371.0088
MOST_PATCHES, MOST_FOR_LOSSES = 200_000, 10_000


@dataclass(frozen=True, eq=False)
class Landscape:
    """Patches at ``xy``, one row each, with their ``area`` and ``names``.

    With ``geographic=True`` a row is (longitude, latitude) in degrees, and distances
    are great-circle km. ``source`` says what ``read_patches`` read.

    The methods concern the matrix Aᵢ^p Aⱼ^q exp(−α dᵢⱼ), where 1/``alpha`` is the
    dispersal range, p is ``extinction_exponent`` and q is ``emigration_exponent``.
    Its diagonal is zero unless ``self_colonisation`` is true.

    >>> pair = Landscape(xy=[[0, 0], [0, 1]], area=[2, 3])
    >>> round(pair.capacity(alpha=1), 4)  # 2 × 3 × exp(−1)
    2.2073
    """

    xy: Any
    area: Any
    names: Any = None
    geographic: bool = field(default=False, kw_only=True)
    source: Source | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        checks.field(self, "xy", checks.array, (None, 2))
        count = checks.whole("the number of patches", len(self.xy), 1)
        checks.field(self, "area", checks.one_or_each, count, 0)
        checks.field(self, "names", checks.names, count)
        if self.geographic:
            checks.array("longitude", self.xy[:, 0], None, -180, 360)
            checks.array("latitude", self.xy[:, 1], None, -90, 90)

    def capacity(
        self,
        alpha: float,
        *,
        extinction_exponent: float = 1,
        emigration_exponent: float = 1,
        self_colonisation: bool = False,
    ) -> float:
        """The leading eigenvalue: the species persists if it exceeds e/c.

        Weak links are left out, which lowers it by at most 1e-11 of itself. It takes
        up to 200,000 patches and 350 million links that matter (about 3 GB).
        """
        options = extinction_exponent, emigration_exponent, self_colonisation
        kernel, _ = self._kernel(alpha, MOST_PATCHES, *options)
        if kernel is None:
            return 0.0
        return kernel.leading() * float(np.exp(kernel.log_scale))

    def loss_if_removed(
        self,
        alpha: float,
        *,
        extinction_exponent: float = 1,
        emigration_exponent: float = 1,
        self_colonisation: bool = False,
    ) -> Array:
        """For every patch, the share of the capacity lost without it, to 1e-8.

        It takes up to 10,000 patches, and the capacity must be above zero.
        """
        options = extinction_exponent, emigration_exponent, self_colonisation
        kernel, places = self._kernel(alpha, MOST_FOR_LOSSES, *options)
        if kernel is None:
            raise ValueError(
                "area must be above 0 for at least two patches, or there is no "
                f"capacity to lose; got {len(places)}"
            )
        losses = np.zeros(len(self.xy))
        losses[places] = removal.losses(kernel) if len(places) > 1 else 1
        return losses

    def _points(self) -> Array:
        if not self.geographic:
            return self.xy
        lon, lat = np.radians(self.xy).T
        around = np.cos(lat) * [np.cos(lon), np.sin(lon)]
        return EARTH_RADIUS_KM * np.column_stack([*around, np.sin(lat)])

    def _arc(self, chord: Array) -> Array:
        if not self.geographic:
            return chord
        diameter = 2 * EARTH_RADIUS_KM
        return diameter * np.arcsin(np.minimum(chord / diameter, 1))

    def _kernel(
        self, alpha: float, most: int, extinction: float, emigration: float, own: bool
    ) -> tuple[Kernel | None, NDArray[np.intp]]:
        """The symmetric form of the matrix, and the patch of each of its rows."""
        alpha = checks.number("alpha", alpha, 0)
        power = checks.number("extinction_exponent", extinction, 0)
        power += checks.number("emigration_exponent", emigration, 0)
        own = checks.flag("self_colonisation", own)
        checks.whole("the number of patches", len(self.xy), 1, most)

        weights = self.area ** (power / 2)
        places = np.flatnonzero(weights)
        if len(places) < (1 if own else 2):
            return None, places
        points = self._points()[places]
        self._check_units(alpha, points)
        kernel = Kernel(points, weights[places], alpha, own, self._arc)
        return kernel, places[kernel.order]

    def _check_units(self, alpha: float, points: Array) -> None:
        extent = float(np.linalg.norm(np.ptp(points, axis=0)))
        if extent == 0:
            return
        spacing = np.median(self._arc(KDTree(points).query(points, 2)[0][:, 1]))
        if alpha * spacing > 15:
            problem = (
                f"isolates the patches, whose neighbours are about {spacing:.3g} away"
            )
        elif alpha * extent < 0.2:
            problem = f"merges the patches, which span only {extent:.3g}"
        else:
            return
        warnings.warn(
            f"alpha = {alpha:g} {problem}. Is the dispersal range, 1/alpha, in the "
            f"same units as the coordinates{' (km)' * self.geographic}?",
            stacklevel=4,
        )
