"""Ura (1999): a population whose size and number of patches feed each other."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from patchdyn import checks
from patchdyn.checks import Array
from patchdyn.numerics.equilibrium import Equilibrium
from patchdyn.numerics.integrate import trajectory


@dataclass(frozen=True)
class Fragmentation:
    """Eqs. 10 and 11. A state is (X, U): share of patches used, and population.

    ``Gamma`` is the strength of colonisation, (R0 + A X)/(1 + B X) the birth rate
    and ``E`` the death rate, all in units of the rate at which patches are left.

    >>> model = Fragmentation(Gamma=8, R0=5, A=80, B=1, E=8)
    >>> [rest.state.round(4).tolist() for rest in model.equilibria()]
    [[0.2771, 0.1729], [0.8035, 0.6362]]
    """

    Gamma: float
    R0: float
    A: float
    B: float
    E: float

    def __post_init__(self) -> None:
        for name in ("Gamma", "R0", "A", "B", "E"):
            checks.field(self, name, checks.number, 0)
        if self.R0 == self.A == 0:
            raise ValueError(
                "R0 or A must be above 0, or nothing is born; got 0 for both"
            )

    def births(self, X: ArrayLike) -> Array:
        """The birth rate of a sparse population that uses a share X (eq. 9)."""
        X = np.asarray(X, float)
        return (self.R0 + self.A * X) / (1 + self.B * X)

    def supported(self, X: ArrayLike) -> Array:
        """The population that rests on a share X > 0 of the patches (eq. 33)."""
        return np.asarray(X, float) * (1 - self.E / self.births(X))

    def jacobian(self, state: ArrayLike) -> Array:
        """The Jacobian at a state with X > 0. At the origin there is none."""
        X, U = self._checked("state", state)
        births, crowding = self.births(X), U / X
        slope = (self.A - self.B * self.R0) / (1 + self.B * X) ** 2
        return np.array(
            [
                [self.Gamma * U * (1 - 2 * X) - 1, self.Gamma * X * (1 - X)],
                [
                    slope * (1 - crowding) * U + births * crowding**2,
                    births * (1 - 2 * crowding) - self.E,
                ],
            ]
        )

    def equilibria(self) -> list[Equilibrium]:
        """The positive equilibria by rising X: a saddle and a stable one, or none.

        At the fold, Γ = Γc, they are one, which is not stable.
        """
        peak = self._peak()
        surplus = self._surplus(peak)
        if surplus < -1e-13:
            return []
        if surplus < 1e-13:
            fold = np.array([peak, self.supported(peak)])
            return [Equilibrium(fold, partial(list, [0, self.jacobian(fold).trace()]))]
        low, high = (
            brentq(self._surplus, *ends, xtol=1e-300, maxiter=2000)
            for ends in ((0, peak), (peak, 1))
        )
        states = [(X, self._resting_U(X)) for X in (low, high)]
        return [
            Equilibrium(
                np.array(state), partial(np.linalg.eigvals, self.jacobian(state))
            )
            for state in states
        ]

    def time_course(self, start: ArrayLike, times: ArrayLike) -> Array:
        """Rows of (X, U). A run that dies out approaches the origin smoothly."""
        logs = np.log(self._checked("start", start))
        return np.exp(trajectory(self._log_rates, logs, times))

    def persists(self, start: ArrayLike) -> bool:
        """Whether a population that starts at (X, U) escapes extinction."""
        logs = np.log(self._checked("start", start))

        def safety(time: float, logs: Array) -> float:
            # With X and U both below 1/Γ, the larger of them can only fall.
            return logs.max() + math.log(self.Gamma)

        safety.terminal = True  # type: ignore[attr-defined]
        # Nothing cycles, so a run that is still safe this late is at an equilibrium.
        if not self.equilibria() or safety(0, logs) <= 0:
            return False
        return len(trajectory(self._log_rates, logs, [0, 1e6], events=safety)) == 2

    def separatrix(self) -> Array:
        """Rows of (X, U) along the saddle's stable manifold, from upper left.

        It is the edge of the starts that recover, traced just past the unit square;
        it has no rows if there is no saddle.
        """
        if not (rests := self.equilibria()):
            return np.empty((0, 2))
        saddle = rests[0].state
        values, vectors = np.linalg.eig(self.jacobian(saddle))
        step = np.abs(vectors[:, values.argmin()]) / saddle * [-1, 1]

        def backwards(logs: Array) -> Array:
            rates = self._log_rates(logs)
            return -rates / np.hypot(*rates)

        lengths = np.linspace(0, 1, 700) ** 1.5 * 40
        upper, lower = (
            trajectory(
                backwards,
                np.log(saddle) + sign * step / np.hypot(*step),
                lengths,
                0.15,
                rtol=1e-7,
            )
            for sign in (1e-6, -1e-6)
        )
        return np.exp(np.r_[upper[::-1], lower])

    def _checked(self, name: str, state: ArrayLike) -> Array:
        state = checks.array(name, state, (2,), 0, above=True)
        checks.number(f"{name}[0], which is X,", state[0], 0, 1, above=True)
        return state

    def _log_rates(self, logs: Array) -> Array:
        # U/X is 0/0 at the origin, but a difference of logarithms stays exact.
        X, U, crowding = np.exp([logs[0], logs[1], logs[1] - logs[0]])
        return np.array(
            [self.Gamma * U * (1 - X) - 1, self.births(X) * (1 - crowding) - self.E]
        )

    def _resting_U(self, X: float) -> float:
        """U from whichever nullcline round-off in X disturbs less."""
        steep = self.supported(X) < 1 - X
        return 1 / (self.Gamma * (1 - X)) if steep else float(self.supported(X))

    def _height(self, X: float) -> float:
        """X (1 − X)(1 − E/births), which equals 1/Γ at an equilibrium (eq. 37)."""
        if X == 0:
            return 0.0
        margin = (self.R0 - self.E) * (1 - X) + self._margin_when_full() * X
        return X * (1 - X) * margin / (self.R0 + self.A * X)

    def _margin_when_full(self) -> float:
        return self.R0 + self.A - self.E * (1 + self.B)

    def _surplus(self, X: float) -> float:
        return self.Gamma * self._height(X) - 1

    def _peak(self) -> float:
        """The X at which the height is greatest; 0 if it is nowhere positive."""
        R0, A = self.R0, self.A
        at_0, rise = R0 - self.E, A - self.E * self.B
        if max(at_0, self._margin_when_full()) <= 0:
            return 0.0
        # The numerator of the height's derivative.
        cubic = np.array(
            [
                -2 * A * rise,
                A * (rise - at_0) - 3 * R0 * rise,
                2 * R0 * (rise - at_0),
                R0 * at_0,
            ]
        )
        # A negligible leading term would add a huge root that blurs the others.
        leading = np.argmax(np.abs(cubic) > 1e-15 * np.abs(cubic).max())
        roots = np.roots(cubic[leading:]).real.tolist()
        return max((X for X in roots if 0 < X < 1), key=self._height, default=0.0)


def critical_gamma(R0: float, A: float, B: float, E: float) -> float:
    """The Γ above which a large enough population persists; inf if none is enough.

    >>> round(critical_gamma(5, 80, 1, 8), 6), critical_gamma(5, 80, 9.8, 8)
    (5.407901, inf)
    """
    model = Fragmentation(0, R0, A, B, E)
    height = model._height(model._peak())
    return 1 / height if height > 0 else math.inf
