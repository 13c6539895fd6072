"""A resting state of any model, with its stability."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from patchdyn.checks import Array


def leading_first(eigenvalues: ArrayLike) -> NDArray[Any]:
    """Eigenvalues by falling real part; a real array if none is complex."""
    values = np.sort(np.asarray(eigenvalues))[::-1]
    return values if values.imag.any() else values.real


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """A state at which nothing changes. ``spectrum`` computes its eigenvalues.

    A model that can decide stability exactly passes ``known_stable``, since a small
    eigenvalue beside a huge one has no sign that can be trusted.

    >>> rest = Equilibrium(np.array([1.0, 2.0]), lambda: [-3.0, -0.5])
    >>> rest.eigenvalues, rest.stable
    (array([-0.5, -3. ]), True)
    """

    state: Array
    spectrum: Callable[[], ArrayLike] = field(repr=False)
    known_stable: bool | None = field(default=None, repr=False)

    @cached_property
    def eigenvalues(self) -> NDArray[Any]:
        """The Jacobian's eigenvalues, the one with the largest real part first."""
        return leading_first(self.spectrum())

    @cached_property
    def stable(self) -> bool:
        """Whether every eigenvalue has a real part below zero, beyond round-off."""
        if self.known_stable is not None:
            return bool(self.known_stable)
        values = self.eigenvalues
        return bool(values[0].real < -1e-14 * np.abs(values).max())
