"""Ura (1999): a population whose size and number of patches feed each other."""

import cmath
import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import LSODA, Radau

from patchdyn import checks
from patchdyn.checks import Array
from patchdyn.numerics.equilibrium import Equilibrium
from patchdyn.numerics.errors import SolverError
from patchdyn.numerics.integrate import trajectory

_LEAST, _MOST = 2.0**-1020, 2.0**1020
_TOO_STIFF = "the rates differ too much for this run to be followed"
_Rates = Callable[[Array], list[float]]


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
        """The population that rests on a share X of the patches (eq. 33).

        It is negative where deaths exceed births.
        """
        X = np.asarray(X, float)
        empty, full = (float(margin) for margin in _margins(self))
        rise = float(_rise(self))
        margin = np.where(X < 0.5, empty + rise * X, full - rise * (1 - X))
        return margin / self.A if self.R0 == 0 else X * margin / (self.R0 + self.A * X)

    def jacobian(self, state: ArrayLike) -> Array:
        """The Jacobian at a state with X > 0. At the origin there is none."""
        X, U = map(Fraction, self._checked("state", state))
        Gamma, R0, A, B, E = map(
            Fraction, (self.Gamma, self.R0, self.A, self.B, self.E)
        )
        births, crowding = (R0 + A * X) / (1 + B * X), U / X
        slope = (A - B * R0) / (1 + B * X) ** 2
        rows = [
            [Gamma * U * (1 - 2 * X) - 1, Gamma * X * (1 - X)],
            [
                slope * (1 - crowding) * U + births * crowding**2,
                births * (1 - 2 * crowding) - E,
            ],
        ]
        return np.array([[_rounded(entry) for entry in row] for row in rows])

    def equilibria(self) -> list[Equilibrium]:
        """The positive equilibria by rising X: a saddle and a stable one, or none.

        At the fold, where ``Gamma`` equals ``critical_gamma``, they are one, which is
        not stable. Their number and stability are decided in exact arithmetic.
        """
        rests = self._rests()
        return [
            Equilibrium(
                np.array([_rounded(rest.X), _rounded(rest.U)]),
                partial(_Rest.eigenvalues, rest),
                known_stable=rest is not rests[0],
            )
            for rest in rests
        ]

    def time_course(
        self, start: ArrayLike, times: ArrayLike, *, rtol: float = 1e-9
    ) -> Array:
        """Rows of (X, U). A run that dies out approaches the origin smoothly.

        ``rtol`` is the solver's tolerance; a picture can do with a looser one.
        """
        rtol = checks.number("rtol", rtol, 1e-13, 1e-2)
        x, u = np.log(self._checked("start", start))
        empty, full = (float(margin) for margin in _margins(self))

        def rates(logs: Array) -> list[float]:
            # U/X is 0/0 at the origin, so its logarithm is a variable of its own.
            x, v = logs.tolist()
            X, U, vacant = _exp(x), _exp(x + v), -_expm1(x)
            net = empty * vacant + full * X - self.R0 * _exp(v) - self.A * U
            spread = self.Gamma * U * vacant - 1
            return [spread, net / (1 + self.B * X) - spread]

        def slopes(time: float, logs: Array) -> Array:
            x, v = logs.tolist()
            X, U, damping = _exp(x), _exp(x + v), 1 + self.B * _exp(x)
            spread = [self.Gamma * U * (1 - 2 * X), -self.Gamma * U * _expm1(x)]
            gain = (self.A - self.B * self.R0) / damping * (X - U)
            net = -(self.R0 * _exp(v) + self.A * U) / damping
            return np.array([spread, [gain / damping - spread[0], net - spread[1]]])

        logs = _follow(rates, [x, u - x], times, rtol=rtol, atol=rtol / 1e3, jac=slopes)
        return np.exp(logs.cumsum(axis=1))

    def persists(self, start: ArrayLike) -> bool:
        """Whether a population that starts at (X, U) escapes extinction.

        The run goes on until it enters a region whose fate is proved, however long
        that takes. A start within round-off of the separatrix may go either way.
        """
        X, U = map(Fraction, self._checked("start", start))
        if not (rests := self._rests()):
            return False
        saddle, upper = rests[0], rests[-1]
        goal = np.array([_log(upper.X / saddle.X), _log(upper.U / saddle.U)])
        rates, turn = saddle.flow(), saddle.turn()
        first = [_log(X / saddle.X), _log(U / saddle.U)]
        for logs in _steps(rates, first, 1e-14 * saddle.scale()):
            x, u = logs
            if x <= 0 and u <= 0:
                return False
            # Past the saddle in both, X is safe, and so is U unless X passes the turn.
            if x >= 0 and u >= 0:
                retreating = x < turn and rates(logs)[0] <= 0
                arrived = (abs(logs - goal) < 1e-4 * goal).all()
                if turn == math.inf or retreating or arrived:
                    return True
        raise SolverError(_TOO_STIFF)

    def separatrix(self) -> Array:
        """Rows of (X, U) along the saddle's stable manifold, from upper left.

        It is the edge of the starts that recover, traced just past the unit square,
        or for 40 or more units of log X and log U if it stays inside. It has no rows
        if there is no saddle.
        """
        if not (rests := self._rests()):
            return np.empty((0, 2))
        saddle = rests[0]
        rates = saddle.flow()
        centre = np.array([_log(saddle.X), _log(saddle.U)])
        scale = saddle.scale()
        step = np.array([-1, -saddle.slope()])
        step /= np.hypot(step[0] / scale[0], step[1])

        def backwards(logs: Array) -> list[float]:
            across, up = rates(logs)
            speed = math.hypot(across, up)
            return [-across / speed, -up / speed]

        def inside(length: float, logs: Array) -> float:
            return 0.15 - max(logs[0] + centre[0], logs[1] + centre[1])

        inside.terminal = True  # type: ignore[attr-defined]
        lengths = np.linspace(0, 1, 700) ** 1.5 * max(40, -2 * centre.sum())
        accuracy = {"rtol": 1e-8, "atol": 1e-12 * scale, "events": inside}
        upper, lower = (
            _follow(backwards, sign * step, lengths, **accuracy)
            for sign in (1e-6, -1e-6)
        )
        return np.exp(centre + np.r_[upper[::-1], lower])

    def _checked(self, name: str, state: ArrayLike) -> Array:
        state = checks.array(name, state, (2,), 0, above=True)
        checks.number(f"{name}[0], which is X,", state[0], 0, 1, above=True)
        return state

    def _rests(self) -> list["_Rest"]:
        peak, limit = _fold(self)
        if self.Gamma < limit:
            return []
        if self.Gamma == limit:
            return [_Rest(self, peak, Fraction(0))]
        # Eq. 37 in the odds t = X/(1 − X), which keep both X and 1 − X to full
        # precision: Γt(empty + full·t) − (1 + t)²(R0 + (R0 + A)t) = 0.
        Gamma, R0 = Fraction(self.Gamma), Fraction(self.R0)
        most = R0 + Fraction(self.A)
        empty, full = _margins(self)
        cubic = [
            -R0,
            Gamma * empty - 2 * R0 - most,
            Gamma * full - R0 - 2 * most,
            -most,
        ]
        unit = max(term.denominator for term in cubic)
        c0, c1, c2, c3 = (int(term * unit) for term in cubic)

        def above(odds: float) -> bool:
            n, d = odds.as_integer_ratio()
            return ((c3 * n + c2 * d) * n + c1 * d * d) * n + c0 * d**3 > 0

        def rest(odds: float) -> _Rest:
            t = Fraction(odds)
            slope = ((3 * c3 * t + 2 * c2) * t + c1) / unit
            return _Rest(self, odds, t * slope / ((1 + t) * (R0 + most * t)))

        low = _switch(lambda odds: not above(odds), _LEAST, peak)
        return [rest(low), rest(_switch(above, peak, _MOST))]


class _Rest:
    """An equilibrium in exact fractions. ``steepness`` is X f′/f, for the hump f.

    In the logarithms of X and U its Jacobian is [[−odds, 1], [feedback, −net]].
    """

    def __init__(self, model: Fragmentation, odds: float, steepness: Fraction) -> None:
        self.model, self.odds = model, Fraction(odds)
        self.X = X = self.odds / (1 + self.odds)
        self.U = (1 + self.odds) / Fraction(model.Gamma)
        R0, A, B = map(Fraction, (model.R0, model.A, model.B))
        # Births less deaths, as the crowding that balances them: nothing cancels.
        self.net = (R0 + A * X) / (1 + B * X) * self.U / X
        self.determinant = -self.net * steepness

    def eigenvalues(self) -> list[complex]:
        """The large one from the trace, and the small one from the determinant."""
        half = -(self.odds + self.net) / 2
        size = max(-half, Fraction(math.sqrt(_rounded(abs(self.determinant)))))
        root = cmath.sqrt((half**2 - self.determinant) / size**2)
        large = _rounded(half) - _rounded(size) * root
        small = _rounded(self.determinant / size) / (large / float(size))
        return [large, large.conjugate() if root.imag else small]

    def scale(self) -> Array:
        """The changes in log X and log U over which the flow here alters."""
        return np.array([1 - self.X, self.X], float)

    def slope(self) -> float:
        """d log U/d log X along a saddle's stable manifold."""
        feedback = _rounded(self.odds * self.net - self.determinant)
        half = _rounded(self.odds - self.net) / 2
        root = math.hypot(half, math.sqrt(feedback))
        return half - root if half < 0 else -feedback / (half + root)

    def turn(self) -> float:
        """How far log X can rise before the patches support less than they do here."""
        gain, rise = self.U / self.X * Fraction(self.model.R0), _rise(self.model)
        return math.inf if gain + rise >= 0 else _log(-gain / rise / self.X)

    def flow(self) -> _Rates:
        """The rates of log X and log U, as functions of their distances from here."""
        R0, A, B = self.model.R0, self.model.A, self.model.B
        odds, share, rise = map(_rounded, (self.odds, self.X, _rise(self.model)))
        crowding = _rounded(self.U / self.X)

        def rates(logs: Array) -> list[float]:
            x, u = logs.tolist()
            X, wider, more = share * _exp(x), _expm1(x), _expm1(u)
            net = wider * (crowding * R0 + rise * X) - more * crowding * (R0 + A * X)
            return [more - odds * wider * _exp(u), net * _exp(-x) / (1 + B * X)]

        return rates


def critical_gamma(R0: float, A: float, B: float, E: float) -> float:
    """The Γ above which some starts persist; inf if no Γ is enough.

    >>> round(critical_gamma(5, 80, 1, 8), 6), critical_gamma(5, 80, 9.8, 8)
    (5.407901, inf)
    """
    return _fold(Fragmentation(0, R0, A, B, E))[1]


def _whole(model: Fragmentation) -> tuple[int, int, int, int, int]:
    """R0 + AX and its excess over E(1 + BX), at X = 0 and 1, over one denominator."""
    ratios = [rate.as_integer_ratio() for rate in (model.R0, model.A, model.B, model.E)]
    unit = max(d for _, d in ratios)
    R0, A, B, E = (n * (unit // d) for n, d in ratios)
    least, most = R0 * unit, (R0 + A) * unit
    return least, most, least - E * unit, most - E * (unit + B), unit**2


def _margins(model: Fragmentation) -> tuple[Fraction, Fraction]:
    """(Births − deaths)(1 + BX), which is linear in X, at X = 0 and at X = 1."""
    _, _, empty, full, unit = _whole(model)
    return Fraction(empty, unit), Fraction(full, unit)


def _rise(model: Fragmentation) -> Fraction:
    empty, full = _margins(model)
    return full - empty


def _fold(model: Fragmentation) -> tuple[float, float]:
    """The odds X/(1 − X) at the peak of the hump X(1 − X)(1 − E/births), and Γc."""
    least, most, empty, full, _ = _whole(model)
    if max(empty, full) <= 0:
        return 0.0, math.inf
    # The hump is positive between these odds, where this cubic has its slope's sign.
    size = max(abs(empty), abs(full))
    low = max(_LEAST, _rounded(Fraction(-empty, full))) if empty < 0 else _LEAST
    high = _rounded(Fraction(empty, -full)) if full < 0 else _MOST
    c0, c1 = (least * term / (most * size) for term in (empty, 2 * full - empty))
    c2, c3 = (full - 2 * empty) / size, -full / size
    peak = _switch(lambda t: ((c3 * t + c2) * t + c1) * t + c0 >= 0, low, high)
    n, d = peak.as_integer_ratio()
    top, bottom = (n + d) ** 2 * (least * d + most * n), n * d * (empty * d + full * n)
    if not 0 < top < bottom << 1023:
        raise SolverError("the critical Γ of these rates is too large for a float")
    return peak, top / bottom


def _switch(holds: Callable[[float], bool], low: float, high: float) -> float:
    """The positive float at which ``holds`` turns from true to false."""
    while high > 2 * low:
        middle = math.sqrt(low) * math.sqrt(high)
        low, high = (middle, high) if holds(middle) else (low, middle)
    while low < (middle := (low + high) / 2) < high:
        low, high = (middle, high) if holds(middle) else (low, middle)
    if low == _LEAST or high == _MOST:
        raise SolverError("these rates put X too close to 0 or 1 for a float")
    return low


def _rounded(value: Fraction) -> float:
    try:
        return float(value)
    except OverflowError:
        raise SolverError("these rates give a number too large for a float") from None


def _log(ratio: Fraction) -> float:
    if 0.5 < ratio < 2:
        return math.log1p(ratio - 1)
    return math.log(ratio.numerator) - math.log(ratio.denominator)


def _exp(x: float) -> float:
    # A solver's trial step may land far outside the range of a float.
    return math.exp(x) if x < 709 else math.inf


def _expm1(x: float) -> float:
    return math.expm1(x) if x < 709 else math.inf


def _rationed(rates: _Rates, most: int = 30_000) -> Callable[..., list[float]]:
    """``rates``, made to raise where a solver would otherwise never return."""
    calls = iter(range(most))

    def counted(*time_and_logs: Array) -> list[float]:
        change = rates(time_and_logs[-1])
        if next(calls, None) is None or not math.isfinite(sum(change)):
            raise SolverError(_TOO_STIFF)
        return change

    return counted


def _follow(rates: _Rates, start: ArrayLike, times: ArrayLike, **options: Any) -> Array:
    """A trajectory by LSODA, or by the slower Radau where that stalls."""
    with warnings.catch_warnings(), suppress(SolverError):
        warnings.filterwarnings("ignore", "lsoda")
        return trajectory(_rationed(rates, 200_000), start, times, **options)
    options |= {"method": "Radau", "rtol": 1e-8}
    return trajectory(_rationed(rates), start, times, **options)


def _steps(rates: _Rates, start: list[float], atol: Array) -> Iterator[Array]:
    """The states of an endless run. Where one solver stalls, the next takes over."""
    logs = np.array(start)
    yield logs
    for solver in (LSODA, Radau, LSODA, Radau):
        with suppress(SolverError):
            run = solver(_rationed(rates), 0, logs, 1e100, rtol=1e-9, atol=atol)
            while run.status == "running":
                with warnings.catch_warnings():
                    warnings.filterwarnings("ignore", "lsoda")
                    run.step()
                yield (logs := run.y.copy())
