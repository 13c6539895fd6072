"""Stage 4: a landscape whose links are given as chances of dispersal.

A chance p is the value of the kernel at alpha = 1. The exponential kernel has that
value at the distance −ln p, so that distance is stored, and any alpha gives p^alpha.
Another kernel would turn the same distance into some other chance, so it is refused.
"""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from patchdyn.checks import Array, Mask
from patchdyn.landscape import Landscape

# A Landscape reads an infinite distance from a patch to itself as 0. So a patch that
# keeps none of its emigrants gets this one, at which the kernel is exactly 0.
_OUT_OF_REACH = 1e100


def as_distances(chances: Array, to_itself: Mask) -> Array:
    """The distances at which the exponential kernel has these values."""
    with np.errstate(divide="ignore"):
        distances = np.abs(np.log(chances))
    return np.where(np.isinf(distances) & to_itself, _OUT_OF_REACH, distances)


class ProbabilityLandscape(Landscape):
    """A `Landscape` read with ``probabilities=``. Its kernel must be exponential."""

    def capacity(
        self, alpha: float, kernel: object = "exponential", **options: Any
    ) -> float:
        """As `Landscape.capacity`, with each chance raised to the power alpha."""
        with _exponential_only(kernel):
            return super().capacity(alpha, **options)

    def loss_if_removed(
        self, alpha: float, kernel: object = "exponential", **options: Any
    ) -> Array:
        """As `Landscape.loss_if_removed`, with the chances raised likewise."""
        with _exponential_only(kernel):
            return super().loss_if_removed(alpha, **options)

    def occupancy(
        self,
        alpha: float,
        threshold: float,
        kernel: object = "exponential",
        **options: Any,
    ) -> Array:
        """As `Landscape.occupancy`, with the chances raised likewise."""
        with _exponential_only(kernel):
            return super().occupancy(alpha, threshold, **options)


@contextmanager
def _exponential_only(kernel: object) -> Iterator[None]:
    """Refuse another kernel, and keep quiet about units, since chances have none."""
    if kernel != "exponential":
        raise ValueError(
            "kernel must be left as 'exponential', since the probabilities that were "
            f"read are already the kernel's values, got {kernel!r}"
        )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "alpha = .* in the same units as")
        yield
