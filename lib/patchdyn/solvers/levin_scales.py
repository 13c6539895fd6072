"""The natural sizes and rates of a Lotka-Volterra community, in any units.

A solver must be told how small a density or a rate is negligible. Fixed tolerances
would make the answer depend on the units, so they are taken from the model itself.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from patchdyn.checks import Array
from patchdyn.numerics import settling
from patchdyn.numerics.equilibrium import Eigenvalues
from patchdyn.numerics.errors import SolverError
from patchdyn.numerics.integrate import trajectory
from patchdyn.solvers.levin_moves import Moves

# Past this ratio of migration to growth, growth is below the solver's round-off. The
# last digit lets a ratio of 1e9 itself pass, however it rounds.
_FASTEST_MIGRATION = 1.001e9
# A density this many times the largest that matters to anyone is running away.
_RUNAWAY = 1e12
# Densities below this share of the usual one are never resolved. The solver squares
# its inverse, so it cannot be much smaller.
_RAREST = 1e-100
# A density this many times further below zero than that is growing from an error.
_BEYOND_NOISE = 1e6
# LAPACK's error is about 1e-16 of the largest eigenvalue, so a leading one that is
# 1e12 times smaller has few digits left. That is a fault only if some rate is that
# small too: otherwise the state is simply neutral.
_SWAMPS_LEADING = 1e12
_SWAMPS_PACE = 1e8


class Scales:
    """The scales of one community. A start is given as ``start[μ, i]``."""

    def __init__(
        self, growth: Array, interactions: Array, migration: Array, moves: Moves
    ) -> None:
        self._growth = growth
        self._effects = np.abs(interactions)
        self._moves = moves

        # Each species' usual rate of change. One that neither grows nor dies alone
        # takes the fastest rate that there is.
        own_pace = np.abs(growth)
        stand_in = own_pace.max() or migration.max() or 1.0
        self._pace = np.where(own_pace > 0, own_pace, stand_in)

        # Species j matters to species i from the density at which its effect equals
        # i's pace. It is NaN where there is no effect, which fmin and fmax pass over.
        effects = np.where(self._effects > 0, self._effects, np.nan)
        matters_from = self._pace[:, None] / effects
        self._usual = np.nan_to_num(np.fmin.reduce(matters_from), nan=1)
        self._largest = np.nan_to_num(np.fmax.reduce(matters_from), nan=1)

    def time_course(
        self,
        rates: Callable[[Array], Array],
        start: Array,
        times: ArrayLike,
        ceiling: float | None,
    ) -> Array:
        """The densities by time, patch and species.

        The time at which a population recovers depends on the depth of its trough. So
        the absolute tolerance is tiny, and even a deep trough keeps its digits.
        """
        noise = np.tile(_RAREST * self._usual, len(start))
        course = trajectory(rates, start.ravel(), times, ceiling, atol=noise)
        if (course < -_BEYOND_NOISE * noise).any():
            raise SolverError(
                f"a density fell below {_RAREST:g} of its usual size, too low to follow"
            )
        return course.clip(0).reshape(-1, *start.shape)

    def system(
        self,
        rates: Callable[[Array], Array],
        jacobian: Callable[[Array], sparse.coo_array],
        per_head: Callable[[Array], Array],
        start: Array,
    ) -> settling.System:
        """The community's equations with these scales, ready to be settled."""

        def growth(x: Array) -> sparse.csr_array:
            return self._moves.matrix + sparse.diags_array(per_head(x))

        def turnover(x: Array) -> Array:
            meetings = np.abs(x).reshape(start.shape) @ self._effects.T
            return self._moves.total + (np.abs(self._growth) + meetings).ravel()

        patches = len(start)
        founders = start.max(axis=0)
        ceiling = _RUNAWAY * np.maximum(self._largest, founders)
        floor = np.clip(
            settling.RTOL * founders, _RAREST * self._usual, settling.ATOL * self._usual
        )
        return settling.System(
            rates,
            jacobian,
            growth,
            turnover,
            scale=np.tile(self._usual, patches),
            ceiling=np.tile(ceiling, patches),
            pace=np.tile(self._pace, patches),
            floor=np.tile(floor, patches),
        )

    def check_migration(self) -> None:
        """Raise if migration is so fast that it would hide growth in round-off."""
        exchange = self._moves.total.reshape(-1, len(self._growth))
        ratio = (exchange / self._pace).max()
        if ratio > _FASTEST_MIGRATION:
            raise SolverError(
                f"migration is {ratio:.3g} times as fast as growth, which is lost to "
                "round-off beyond 1e9: treat patches so well mixed as one"
            )

    def check_eigenvalues(self, values: Eigenvalues) -> None:
        """Raise if the leading eigenvalue is lost in the round-off of the largest."""
        largest = np.abs(values).max()
        leading = abs(values.real.max())
        if largest > max(_SWAMPS_LEADING * leading, _SWAMPS_PACE * self._pace.min()):
            raise SolverError(
                f"the leading eigenvalue is lost to round-off beside one of size "
                f"{largest:.3g}: the rates differ too widely to judge stability"
            )
