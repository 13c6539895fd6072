"""Ura (1999): a population whose size and number of patches feed each other."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from patchdyn import checks
from patchdyn.checks import Array
from patchdyn.numerics import precision, roots
from patchdyn.numerics.equilibrium import Equilibrium
from patchdyn.numerics.precision import extra_digits, long, to_float
from patchdyn.solvers import ura_fold, ura_paths

_Shares = TypeVar("_Shares", float, Array)

# `supported` is redone in long numbers where it is below this share of X.
_NEARLY_UNSUPPORTED = 1e-3
# An equilibrium is bracketed this many times more finely than its distance from 0 and
# from 1, and then polished. One float past the fold, the two are about 1e-8 apart.
_BRACKET_FINENESS = 10**11


@dataclass(frozen=True)
class Fragmentation:
    """A population U that lives on a share X of the patches (eqs. 10 and 11).

    More animals colonise more patches, and more patches feed more animals::

        dX/dt = Γ U (1 − X) X − X
        dU/dt = births(X) (1 − U/X) U − E U,    births(X) = (R0 + A X)/(1 + B X)

    A state is (X, U). U is in units of what all the patches could hold, and time in
    units of the mean time for which a patch stays in use.

    Parameters
    ----------
    Gamma
        The strength of colonisation, Γ; at least 0.
    R0
        The birth rate of a sparse population on very few patches; at least 0.
    A, B
        How that rate changes with the patches in use; at least 0. It rises if
        A > R0 B, and falls if A < R0 B.
    E
        The death rate, at least 0.

    Raises
    ------
    ValueError
        If an argument is outside its range, or R0 and A are both 0.

    Examples
    --------
    >>> model = Fragmentation(Gamma=8, R0=5, A=80, B=1, E=8)
    >>> [rest.state.round(4).tolist() for rest in model.equilibria()]
    [[0.2771, 0.1729], [0.8035, 0.6362]]
    >>> model.persists([0.5, 0.5]), model.persists([0.1, 0.1])
    (True, False)
    """

    Gamma: float
    R0: float
    A: float
    B: float
    E: float

    def __post_init__(self) -> None:
        for name in ("Gamma", "R0", "A", "B", "E"):
            checks.field(self, name, checks.number, low=0)
        if self.R0 == self.A == 0:
            raise ValueError(
                "R0 or A must be above 0, or nothing is born; got 0 for both"
            )

    def births(self, X: ArrayLike) -> Array:
        """The birth rate of a sparse population (eq. 9).

        Parameters
        ----------
        X
            The share of the patches in use: one number or an array. Values outside
            0 to 1 mean nothing, but are allowed, for drawing the curve.

        Returns
        -------
        ndarray
            (R0 + A X)/(1 + B X), in the shape of ``X``.
        """
        return self._births(np.asarray(X, float))

    def supported(self, X: ArrayLike) -> Array:
        """The population at which births balance deaths: U's nullcline (eq. 33).

        Parameters
        ----------
        X
            The share of the patches in use: one number or an array. Values outside
            0 to 1 mean nothing, but are allowed, for drawing the curve.

        Returns
        -------
        ndarray
            X (1 − E/births), in the shape of ``X``. It is negative where even a
            sparse population dies faster than it breeds.
        """
        shares = np.asarray(X, float)
        U = np.array(self._supported(shares))
        cancelled = np.abs(U) < _NEARLY_UNSUPPORTED * np.abs(shares)
        if cancelled.any():
            with extra_digits(self) as model:
                U[cancelled] = [model._supported(long(x)) for x in shares[cancelled]]
        return U[()]

    def jacobian(self, state: ArrayLike) -> Array:
        """The Jacobian of eqs. 10 and 11. At the origin there is none.

        Parameters
        ----------
        state
            (X, U), with 0 < X ≤ 1 and U > 0.

        Returns
        -------
        ndarray
            A 2 × 2 matrix, in the order X, U.

        Raises
        ------
        SolverError
            If an entry is too large for a float.
        """
        with extra_digits((self, _checked("state", state))) as (model, (X, U)):
            rows = model._jacobian(X, U)
        return np.array([[to_float(entry) for entry in row] for row in rows])

    def equilibria(self) -> list[Equilibrium]:
        """The equilibria other than extinction, which is always stable.

        Returns
        -------
        list of Equilibrium
            By rising X: a saddle and a stable state, or none if ``Gamma`` is below
            `critical_gamma`. Exactly at that fold there is one, which is not stable.

        Raises
        ------
        SolverError
            If a state is too close to X = 0 or X = 1 for a float.
        """
        with extra_digits(self) as model:
            states = model._rest_states()
        at_fold = len(states) == 1
        found = []
        for index, (X, U) in enumerate(states):
            state = np.array([to_float(X), to_float(U)])
            spectrum = partial(self._spectrum, X, U, at_fold)
            found.append(Equilibrium(state, spectrum, known_stable=index == 1))
        return found

    def time_course(
        self, start: ArrayLike, times: ArrayLike, *, rtol: float = 1e-9
    ) -> Array:
        """Follow a population through time. One that dies out fades smoothly.

        Parameters
        ----------
        start
            (X, U) at the first time, with 0 < X ≤ 1 and U > 0.
        times
            Two or more rising times.
        rtol
            The solver's relative tolerance, from 1e-13 to 1e-2. A picture can do
            with a looser one than the default. A run so stiff that it needs a second
            solver is held to 1e-8.

        Returns
        -------
        ndarray
            A row of (X, U) for each time.

        Raises
        ------
        SolverError
            If the rates differ too much for the run to be followed.
        """
        rtol = checks.number("rtol", rtol, 1e-13, 1e-2)
        start = _checked("start", start)
        with extra_digits(self) as model:
            rates = model._rates_for_paths()
        return ura_paths.time_course(rates, start, times, rtol)

    def persists(self, start: ArrayLike) -> bool:
        """Whether a population escapes extinction.

        The run goes on until it enters a region whose fate is proved, however long
        that takes.

        Parameters
        ----------
        start
            (X, U), with 0 < X ≤ 1 and U > 0.

        Returns
        -------
        bool
            True if it ends at the stable state. A start within round-off of the
            `separatrix` may go either way.

        Raises
        ------
        SolverError
            If the rates differ too much for the run to be followed.
        """
        with extra_digits((self, _checked("start", start))) as (model, (X, U)):
            states = model._rest_states()
            if not states:
                return False
            saddle = ura_paths.Saddle.at(model._rates_for_paths(), *states[0])
            return saddle.escapes(saddle.offset(X, U), upper=saddle.offset(*states[-1]))

    def separatrix(self) -> Array:
        """The edge between starts that recover and starts that die out.

        It is the saddle's stable manifold, traced to just past the unit square, or
        for 40 or more units of log X and log U if it stays inside.

        Returns
        -------
        ndarray
            Rows of (X, U), from the upper left. There are none if there is no saddle.

        Raises
        ------
        SolverError
            If the rates differ too much for the curve to be traced.
        """
        with extra_digits(self) as model:
            states = model._rest_states()
            if not states:
                return np.empty((0, 2))
            saddle = ura_paths.Saddle.at(model._rates_for_paths(), *states[0])
            return saddle.separatrix(model._jacobian(*states[0]))

    # The formulas below take floats, or the long numbers of `extra_digits`.

    def _births(self, X: _Shares) -> _Shares:
        """Eq. 9."""
        return (self.R0 + self.A * X) / (1 + self.B * X)

    def _supported(self, X: _Shares) -> _Shares:
        """Eq. 33."""
        if self.R0 == 0:
            return X - self.E * (1 + self.B * X) / self.A  # The same, but not 0/0.
        return X * (1 - self.E / self._births(X))

    def _hump(self, X: float) -> float:
        """Eq. 37: X rests when Γ U (1 − X) = 1, so both rest when this is 1/Γ."""
        return (1 - X) * self._supported(X)

    def _margins(self) -> tuple[float, float]:
        """The straight line (births − E)(1 + BX), at X = 0 and at X = 1."""
        at_1 = precision.difference(self.R0 + self.A, self.E * (1 + self.B))
        return self.R0 - self.E, at_1

    def _jacobian(self, X: float, U: float) -> list[list[float]]:
        """The derivatives of eqs. 10 and 11."""
        births = self._births(X)
        slope_of_births = (self.A - self.B * self.R0) / (1 + self.B * X) ** 2
        crowding = U / X
        of_X = [self.Gamma * U * (1 - 2 * X) - 1, self.Gamma * X * (1 - X)]
        of_U = [
            slope_of_births * (1 - crowding) * U + births * crowding**2,
            births * (1 - 2 * crowding) - self.E,
        ]
        return [of_X, of_U]

    def _fold(self) -> tuple[float, float]:
        """The X at the top of the hump, and the critical Γ: one over its height."""
        at_0, at_1 = self._margins()
        if at_0 <= 0 and at_1 <= 0:
            return long(0), math.inf
        peak = ura_fold.peak(self.R0, self.A, at_0, at_1)
        return peak, to_float(1 / self._hump(peak))

    def _rest_states(self) -> list[tuple[float, float]]:
        """Each (X, U) at which the hump's height is 1/Γ, by rising X."""
        peak, critical = self._fold()
        if self.Gamma < critical:
            return []
        if self.Gamma == critical:
            shares = [peak]
        else:
            shares = [self._crossing(long(0), peak), self._crossing(peak, long(1))]
        return [(X, 1 / (self.Gamma * (1 - X))) for X in shares]

    def _crossing(self, low: float, high: float) -> float:
        """The X at which the hump passes 1/Γ, between its peak and X = 0 or 1."""
        hump_rises = low == 0

        def excess(X: float) -> float:
            return self.Gamma * self._hump(X) - 1

        def is_below(X: float) -> bool:
            return excess(X) < 0 if hump_rises else excess(X) > 0

        def close_enough(low: float, high: float) -> bool:
            return (high - low) * _BRACKET_FINENESS < min(low, 1 - high)

        X = roots.polish(excess, *roots.bisect(is_below, low, high, close_enough))
        ura_fold.check_room(X)
        return X

    def _spectrum(self, X: float, U: float, at_fold: bool) -> list[complex]:
        """The eigenvalues at an equilibrium, which is given in long numbers."""
        with extra_digits(self) as model:
            jacobian = model._jacobian(X, U)
            if at_fold:
                return [0.0, to_float(jacobian[0][0] + jacobian[1][1])]
            return precision.eigenvalues(jacobian)

    def _rates_for_paths(self) -> ura_paths.Rates:
        """The rates rounded to floats, once what may cancel has been worked out."""
        at_0, at_1 = self._margins()
        rates = (self.Gamma, self.R0, self.A, self.B, at_0, at_1, at_1 - at_0)
        return ura_paths.Rates(*map(to_float, rates))


def critical_gamma(R0: float, A: float, B: float, E: float) -> float:
    """The strength of colonisation above which some starts persist.

    The paper gives bounds on it. This is its exact value.

    Parameters
    ----------
    R0, A, B
        The birth rate is (R0 + A X)/(1 + B X). Each is at least 0: see
        `Fragmentation`.
    E
        The death rate, at least 0.

    Returns
    -------
    float
        The critical Γ, which is at least 4. It is inf if deaths match or exceed
        births on every share of the patches, so that no Γ is enough.

    Raises
    ------
    ValueError
        If an argument is outside its range, or R0 and A are both 0.
    SolverError
        If the answer is finite, but too large for a float.

    Examples
    --------
    >>> round(critical_gamma(5, 80, 1, 8), 6), critical_gamma(5, 80, 9.8, 8)
    (5.407901, inf)
    """
    with extra_digits(Fragmentation(0, R0, A, B, E)) as model:
        _, critical = model._fold()
    return critical


def _checked(name: str, state: ArrayLike) -> Array:
    """A state (X, U), with 0 < X ≤ 1 and U > 0."""
    state = checks.array(name, state, (2,), 0, above=True)
    checks.number(f"{name}[0], which is X,", state[0], 0, 1, above=True)
    return state
