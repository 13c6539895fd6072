"""The natural sizes and rates of a Lotka-Volterra community, in any units.

A solver must be told how small a density or a rate is negligible. Fixed tolerances
would make the answer depend on the units, so they are taken from the model itself.
"""

import numpy as np

from patchdyn.checks import Array
from patchdyn.numerics import settling
from patchdyn.numerics.equilibrium import Eigenvalues
from patchdyn.numerics.errors import SolverError

# Past this ratio of migration to growth, growth is below the solver's round-off. The
# last digit lets a ratio of 1e9 itself pass, however it rounds.
_FASTEST_MIGRATION = 1.001e9
# A density this many times the largest that matters to anyone is running away.
_RUNAWAY = 1e12
# However rare the founders, no less than this share of the usual density is resolved.
_RAREST = 1e-100
# LAPACK's error is about 1e-16 of the largest eigenvalue, so a leading one that is
# 1e12 times smaller has few digits left. That is a fault only if some rate is that
# small too: otherwise the state is simply neutral.
_SWAMPS_LEADING = 1e12
_SWAMPS_PACE = 1e8


class Scales:
    """For each species, its usual rate ``pace`` and its ``usual`` density."""

    def __init__(self, growth: Array, interactions: Array, migration: Array) -> None:
        own_pace = np.abs(growth)
        stand_in = own_pace.max() or migration.max() or 1.0
        self.pace = np.where(own_pace > 0, own_pace, stand_in)

        # Species j matters to species i from the density at which its effect equals
        # i's pace. It is NaN where there is no effect, which fmin and fmax pass over.
        effects = np.where(interactions == 0, np.nan, np.abs(interactions))
        matters_from = self.pace[:, None] / effects
        self.usual = np.nan_to_num(np.fmin.reduce(matters_from), nan=1)
        self._largest = np.nan_to_num(np.fmax.reduce(matters_from), nan=1)

    def floor(self, start: Array) -> Array:
        """The least density of each species to resolve, from ``start[μ, i]``."""
        founders = settling.RTOL * start.max(axis=0)
        return np.clip(founders, _RAREST * self.usual, settling.ATOL * self.usual)

    def ceiling(self, start: Array) -> Array:
        """A density at which each species is running away, from ``start[μ, i]``."""
        return _RUNAWAY * np.maximum(self._largest, start.max(axis=0))

    def check_migration(self, exchange: Array) -> None:
        """Raise if the rates ``exchange[μ, i]`` would hide growth in round-off."""
        ratio = (exchange / self.pace).max()
        if ratio > _FASTEST_MIGRATION:
            raise SolverError(
                f"migration is {ratio:.3g} times as fast as growth, which is lost to "
                "round-off beyond 1e9: treat patches so well mixed as one"
            )

    def check_eigenvalues(self, values: Eigenvalues) -> None:
        """Raise if the leading eigenvalue is lost in the round-off of the largest."""
        largest = np.abs(values).max()
        leading = abs(values.real.max())
        if largest > max(_SWAMPS_LEADING * leading, _SWAMPS_PACE * self.pace.min()):
            raise SolverError(
                f"the leading eigenvalue is lost to round-off beside one of size "
                f"{largest:.3g}: the rates differ too widely to judge stability"
            )
