"""Paths of Ura's model: time courses, the fate of a start, and the separatrix.

Eqs. 10 and 11 hold the ratio U/X, which is 0/0 at the origin, where every doomed path
ends. So they are solved here for logarithms, in which the origin lies infinitely far
off and the ratio is a difference. For each X and each U they read

    d(log X)/dt = Γ U (1 − X) − 1
    d(log U)/dt = (margin(X) − (R0 + AX) U/X) / (1 + BX)

where margin(X) = R0 + AX − E (1 + BX) is a straight line.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from patchdyn.checks import Array
from patchdyn.numerics import precision
from patchdyn.numerics.errors import SolverError
from patchdyn.numerics.fallback import TOO_STIFF, endless_run, stiff_trajectory
from patchdyn.numerics.guards import exp, expm1
from patchdyn.numerics.integrate import StopAtZero
from patchdyn.numerics.precision import to_float

# An absolute error in a logarithm is a relative one in a density, so it is set well
# below the solver's relative tolerance.
_RTOL_OVER_ATOL = 1e3
# A fate is followed to near round-off, since a start may be very close to the saddle.
_FATE_ATOL = 1e-14
# A path has arrived when this share of the way from the saddle is left to go.
_ARRIVED = 1e-4

# The separatrix: its tolerances, and how far from the saddle each half starts.
_SEPARATRIX_RTOL = 1e-8
_SEPARATRIX_ATOL = 1e-12
_FIRST_STEP = 1e-6
# Each half has this many points, crowded towards the saddle, along at least this
# length in logarithms. It stops once log X or log U has passed 0 by the overshoot.
_POINTS = np.linspace(0, 1, 700) ** 1.5
_LEAST_LENGTH = 40
_OVERSHOOT = 0.15


class Rates(NamedTuple):
    """The model's rates as floats. E enters only through the margin.

    The margin's values at X = 0 and 1, and its slope, were found in long numbers.
    """

    Gamma: float
    R0: float
    A: float
    B: float
    margin_at_0: float
    margin_at_1: float
    margin_slope: float


def time_course(rates: Rates, start: Array, times: ArrayLike, rtol: float) -> Array:
    """Rows of (X, U). The variables are log X and the log of the crowding U/X."""
    Gamma, R0, A, B, margin_at_0, margin_at_1, _ = rates

    def log_rates(logs: Array) -> list[float]:
        log_X, log_crowding = logs.tolist()
        X = exp(log_X)
        U = exp(log_X + log_crowding)
        vacant = -expm1(log_X)
        margin = margin_at_0 * vacant + margin_at_1 * X
        growth_of_X = Gamma * U * vacant - 1
        growth_of_U = (margin - R0 * exp(log_crowding) - A * U) / (1 + B * X)
        return [growth_of_X, growth_of_U - growth_of_X]

    def jacobian(time: float, logs: Array) -> Array:
        log_X, log_crowding = logs.tolist()
        X = exp(log_X)
        U = exp(log_X + log_crowding)
        slopes_for_X = np.array([Gamma * U * (1 - 2 * X), -Gamma * U * expm1(log_X)])
        along_X = (A - B * R0) / (1 + B * X) * (X - U) / (1 + B * X)
        along_crowding = -(R0 * exp(log_crowding) + A * U) / (1 + B * X)
        slopes_for_U = np.array([along_X, along_crowding])
        return np.array([slopes_for_X, slopes_for_U - slopes_for_X])

    log_X, log_U = np.log(start)
    logs = stiff_trajectory(
        log_rates,
        [log_X, log_U - log_X],
        times,
        rtol=rtol,
        atol=rtol / _RTOL_OVER_ATOL,
        jac=jacobian,
    )
    return np.exp(logs.cumsum(axis=1))


@dataclass(frozen=True)
class Saddle:
    """The flow as seen from the saddle, for use within ``extra_digits``.

    A point is given by its *offset*: (log X, log U) less their values at the saddle.
    Near the saddle, where paths linger and fates part, an offset keeps all its digits.
    """

    rates: Rates
    state: tuple[float, float]  # In long numbers; the other fields are floats.
    X: float
    vacant: float  # 1 − X
    crowding: float  # U/X

    @classmethod
    def at(cls, rates: Rates, X: float, U: float) -> Self:
        """The saddle at a state that is given in long numbers."""
        return cls(rates, (X, U), to_float(X), to_float(1 - X), to_float(U / X))

    def offset(self, X: float, U: float) -> Array:
        """The offset of a state that is given in long numbers."""
        saddle_X, saddle_U = self.state
        logs = precision.log(X / saddle_X), precision.log(U / saddle_U)
        return np.array(logs, dtype=float)

    def flow(self, offset: Array) -> list[float]:
        """The rates of log X and log U, less their value of zero at the saddle."""
        _, R0, A, B, _, _, margin_slope = self.rates
        x, u = offset.tolist()
        X = self.X * exp(x)
        rise_in_X = expm1(x)
        rise_in_U = expm1(u)
        growth_of_X = rise_in_U - self.X / self.vacant * rise_in_X * exp(u)
        from_patches = rise_in_X * (self.crowding * R0 + margin_slope * X)
        from_animals = rise_in_U * self.crowding * (R0 + A * X)
        return [growth_of_X, (from_patches - from_animals) * exp(-x) / (1 + B * X)]

    def escapes(self, start: Array, upper: Array) -> bool:
        """Whether a path avoids extinction; ``upper`` is the stable state's offset.

        The path is followed until it enters a region whose fate is known.

        Below the saddle in both X and U, it is doomed. Above it in both, it can get out
        only by U falling, and only where X is past the `_turn`. With no turn it is
        therefore safe. It is safe too if X is falling, short of the turn: to get there
        the separatrix would have to wind in towards the stable state, which Dulac's
        criterion forbids, as it forbids cycles. A path that does neither is followed
        until it has all but reached that state.
        """
        turn = self._turn()
        for offset in endless_run(self.flow, start, _FATE_ATOL * self._scale()):
            x, u = offset
            if x <= 0 and u <= 0:
                return False
            if x >= 0 and u >= 0:
                retreats_from_turn = x < turn and self.flow(offset)[0] <= 0
                has_arrived = (abs(offset - upper) < _ARRIVED * upper).all()
                if turn == math.inf or retreats_from_turn or has_arrived:
                    return True
        raise SolverError(TOO_STIFF)

    def separatrix(self, jacobian: list[list[float]]) -> Array:
        """Rows of (X, U) along the paths that end at the saddle, from upper left.

        Each is traced backwards in time, from a tiny step along the stable eigenvector
        of ``jacobian``. It moves at unit speed, so that its points are well spread.
        """
        saddle_logs = np.array([precision.log(each) for each in self.state], float)
        scale = self._scale()
        direction = np.array([-1, -self._stable_slope(jacobian)])
        # The first step must be small beside 1 − X, which may itself be tiny.
        direction /= np.hypot(direction[0] / scale[0], direction[1])

        def backwards(offset: Array) -> list[float]:
            across, up = self.flow(offset)
            speed = math.hypot(across, up)
            return [-across / speed, -up / speed]

        def trace(first_step: float) -> Array:
            return stiff_trajectory(
                backwards,
                first_step * direction,
                _POINTS * max(_LEAST_LENGTH, -2 * saddle_logs.sum()),
                rtol=_SEPARATRIX_RTOL,
                atol=_SEPARATRIX_ATOL * scale,
                events=StopAtZero(
                    lambda offset: _OVERSHOOT - max(saddle_logs + offset)
                ),
            )

        offsets = np.concatenate([trace(_FIRST_STEP)[::-1], trace(-_FIRST_STEP)])
        return np.exp(saddle_logs + offsets)

    def _scale(self) -> Array:
        """The changes in log X and in log U over which the flow here alters.

        For log X it is the way left to X = 1. Along X's nullcline, whose slope is
        X/(1 − X), that changes log U by X.
        """
        return np.array([self.vacant, self.X])

    def _stable_slope(self, jacobian: list[list[float]]) -> float:
        """d log U / d log X along the eigenvector of the negative eigenvalue."""
        (a, b), (c, d) = jacobian
        eigenvalue = (a + d) / 2 - precision.sqrt(((a - d) / 2) ** 2 + b * c)
        X, U = self.state
        return to_float((eigenvalue - a) / b * X / U)

    def _turn(self) -> float:
        """The offset in X past which patches support fewer animals than at the saddle.

        That is where ``from_patches`` in `flow` turns negative; inf if not by X = 1.
        """
        at_0 = self.crowding * self.rates.R0
        slope = self.rates.margin_slope
        if at_0 + slope >= 0:
            return math.inf
        return math.log(at_0 / -slope / self.X)
