"""Integrate the densities of several species in many patches through time."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from patchdyn.checks import Array
from patchdyn.numerics.errors import SolverError
from patchdyn.numerics.integrate import trajectory
from patchdyn.symbolic import limits

# The solver's absolute tolerance, as a share of the largest density at the start.
TOLERANCE = 1e-12
# With more equations than this, a method that uses a sparse Jacobian is quicker.
MOST_DENSE_EQUATIONS = 200
# The solver's error can take a density below zero by this share of the largest one.
# Any lower, and it is the model that does so.
LARGEST_UNDERSHOOT = 1e-7


def simulate(
    rates: Callable[[Array], Array],
    start: Array,
    times: ArrayLike,
    coupling: sparse.sparray,
    species: Sequence[str],
) -> Array:
    """The densities at each of ``times``, as [time, patch, species]; none is negative.

    ``rates`` maps densities, as [patch, species], to their rates of change.
    ``coupling[i, j]`` must be other than zero if patch j affects another patch i.
    ``species`` has their names, for an error's message.
    """
    tolerance = TOLERANCE * _typical_size(start)

    def run() -> Array:
        if start.size <= MOST_DENSE_EQUATIONS:
            return trajectory(rates, start, times, atol=tolerance)
        patches = abs(coupling) + sparse.eye_array(len(start))
        pattern = sparse.kron(patches, np.ones((len(species), len(species))))
        return trajectory(
            rates, start, times, atol=tolerance, method="BDF", jac_sparsity=pattern
        )

    course = limits.in_time("the run", limits.NUMERICAL_SECONDS, run)
    negative = np.argwhere(course < -LARGEST_UNDERSHOOT * _typical_size(course))
    if len(negative) > 0:
        _time, _patch, culprit = negative[0]
        raise SolverError(
            f"the run took {species[culprit]} below zero, since its growth is "
            "negative even where none is left"
        )
    return course.clip(0)


def _typical_size(densities: Array) -> float:
    """The largest density, or 1 if that is 0."""
    largest = densities.max()
    return largest if largest != 0 else 1.0
