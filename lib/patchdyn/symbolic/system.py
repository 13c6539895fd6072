"""A model with numbers for all names but one, and the stability of its states."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Any

import mpmath
import numpy as np
import sympy as sp
from numpy.typing import NDArray
from sympy.polys.matrices import DomainMatrix

from patchdyn.checks import Array
from patchdyn.numerics.equilibrium import Equilibrium

DIGITS = 70
# Stand in for an absent species where a slope, like that of √x, has no value at 0.
_TRACES, _STEEP = (1e-40, 1e-80, 1e-120), 1e50


@lru_cache(maxsize=32)
def _compiled(names: tuple[Any, ...], formulas: tuple[Any, ...], module: str) -> Any:
    # The code that sympy writes holds none of the reader's text.
    plain = dict(zip(names, sp.symbols(f"x:{len(names)}"), strict=True))
    found = [f.xreplace(plain) for f in formulas]
    return sp.lambdify([*plain.values()], found, module, docstring_limit=0)


def _round_off(formula: Any) -> Any:
    """A bound on its error in floats, in units of their precision."""
    size, parts = sp.Function("abs"), formula.args  # sympy's own Abs is slow to build
    if formula.is_Add:
        return sp.Add(*(size(x) + _round_off(x) for x in parts))
    names = [sp.Dummy() for _ in parts]
    total = size(formula) if parts else sp.S.Zero
    for name, part in zip(names, parts, strict=True):
        if error := _round_off(part):
            slope = formula.func(*names).diff(name)
            total += size(slope.xreplace(dict(zip(names, parts, strict=True)))) * error
    return total


@dataclass(frozen=True)
class System:
    """``growth`` and ``migration`` in the ``species`` and one ``parameter``.

    ``kappas`` are the eigenvalues of the links' Laplacian.
    """

    species: tuple[Any, ...]
    parameter: Any
    growth: tuple[Any, ...]
    migration: tuple[Any, ...]
    kappas: tuple[float, ...]
    known_slopes: tuple[Any, ...] = ()

    @cached_property
    def slopes(self) -> tuple[Any, ...]:
        """The Jacobian, flattened."""
        found = (f.diff(x) for f in self.growth for x in self.species)
        return self.known_slopes or tuple(found)

    @cached_property
    def distinct(self) -> Array:
        """The κ that differ by more than round-off."""
        kappas = np.array(self.kappas)
        return kappas[np.diff(kappas, prepend=-np.inf) > 1e-11 * kappas]

    @cached_property
    def round_off(self) -> tuple[Any, ...]:
        """How far floats can miss each growth, as they do 1 − exp(−x) at a tiny x."""
        return tuple(2e-16 * _round_off(f) for f in self.growth)

    def rates(self, states: Array, values: Any, formulas: Any = None) -> Array:
        """The growth, or other ``formulas``, for each row of ``states``."""
        names = *self.species, self.parameter
        function = _compiled(names, formulas or self.growth, "numpy")
        with np.errstate(all="ignore"):
            found = function(*states.T, values)
        return np.array(np.broadcast_arrays(states[:, 0], *found)[1:], float).T

    def precisely(self, formulas: Any, state: Sequence[Any], value: float) -> Any:
        """``formulas`` to many digits; None if one has no value."""
        function = _compiled((*self.species, self.parameter), formulas, "mpmath")
        try:
            with mpmath.workdps(DIGITS):
                found = function(*map(mpmath.mpf, [*state, value]))
                found = [mpmath.mpf(x) for x in found]
        except (ZeroDivisionError, TypeError):
            return None
        return found if all(map(mpmath.isfinite, found)) else None

    def moving(self, value: float) -> Array:
        """Each species' rate of migration."""
        rates = self.precisely(self.migration, [0] * len(self.species), value)
        for x, rate in zip(
            self.species, rates or [None] * len(self.species), strict=True
        ):
            if rate is None or rate < 0:
                shown = "no value" if rate is None else f"{float(rate):g}"
                varied = any(each.has(self.parameter) for each in self.migration)
                raise ValueError(
                    f"migration[{x.name!r}] must be at least 0, got {shown}"
                    + f" at {self.parameter} = {value:g}" * varied
                )
        return np.array(rates, float)


def _limit(a: Any, b: Any, c: Any) -> Any:
    """Where a slope is heading, by Aitken's rule, which is exact for a power."""
    if abs(c - b) <= 1e-30 * abs(c):
        return c
    if abs(c - b) >= abs(b - a):
        return mpmath.sign(c - b) * _STEEP
    return c - (c - b) ** 2 / (c - 2 * b + a)


class Rest:
    """A uniform state, whose densities are right to a relative ``error``."""

    def __init__(
        self, system: System, densities: Sequence[Any], value: float, error: float
    ) -> None:
        self.system, self.value = system, value
        self.densities, self._error = densities, error
        self.state = np.array(densities, float)

    def _slopes(self, densities: Sequence[Any]) -> Any:
        system = self.system
        if found := system.precisely(system.slopes, densities, self.value):
            return found
        near = [
            system.precisely(system.slopes, [x or t for x in densities], self.value)
            for t in _TRACES
        ]
        if not all(near):
            raise ValueError(f"growth must have a slope at the state {self.state}")
        with mpmath.workdps(DIGITS):
            return list(map(_limit, *near))

    @cached_property
    def _entries(self) -> Any:
        return self._slopes(self.densities)

    @cached_property
    def jacobian(self) -> Array:
        entries = np.array(self._entries, float)
        if not np.isfinite([*entries, *self.state]).all():
            raise ValueError(
                f"growth must have states and slopes below 1e308, got {self.state} "
                f"with the slopes {entries}: choose larger units"
            )
        return entries.reshape(len(self.state), -1)

    @cached_property
    def _moving(self) -> Array:
        return self.system.moving(self.value)

    def roots(self, kappas: Any) -> NDArray[Any]:
        """The eigenvalues of J − κD, a row for each κ."""
        drain = np.multiply.outer(kappas, np.diag(self._moving))
        return np.linalg.eigvals(self.jacobian - drain)

    def margins(self, kappas: Array) -> tuple[Array, Array]:
        """Each mode's rate of growth, and how far round-off might have moved it."""
        size = np.abs(self.jacobian).max() + kappas * self._moving.max()
        return self.roots(kappas).real.max(axis=1), 1e-7 * size + self._noise

    @cached_property
    def growth(self) -> float:
        """That of the fastest mode."""
        return float(self.roots(self.system.distinct).real.max())

    @cached_property
    def _noise(self) -> float:
        """A rate that is zero for all that the densities can tell."""
        with mpmath.workdps(DIGITS):
            error = mpmath.mpf(self._error)
            nudged = [x * (1 + error * i) for i, x in enumerate(self.densities, 1)]
            pairs = zip(self._slopes(nudged), self._entries, strict=True)
            return float(max(abs(a - b) for a, b in pairs))

    @cached_property
    def unsettled(self) -> float | None:
        """The least κ whose disturbances do not fade; None if the state is stable."""
        for kappas in np.split(self.system.distinct, [1]):
            growth, doubt = self.margins(kappas)
            for i in np.flatnonzero(growth >= -doubt):
                if growth[i] > doubt[i] or not self._fades(kappas[i]):
                    return float(kappas[i])
        return None

    def _fades(self, kappa: float) -> bool:
        """Routh's test in fractions, where floats cannot tell the sign."""
        size = len(self.state)
        entries = [Fraction(*mpmath.libmp.to_rational(x._mpf_)) for x in self._entries]
        for i, rate in enumerate(self._moving):
            entries[i * (size + 1)] += Fraction(self._noise) - Fraction(
                kappa
            ) * Fraction(rate)
        rows = np.reshape(
            [sp.QQ(x.numerator, x.denominator) for x in entries], (size, -1)
        )
        terms = DomainMatrix(rows.tolist(), (size, size), sp.QQ).charpoly()
        upper, lower = terms[::2], terms[1::2]
        while lower and lower[0] > 0:
            pairs = zip(upper[1:], [*lower[1:], 0], strict=False)
            upper, lower = lower, [a - upper[0] * b / lower[0] for a, b in pairs]
        return not lower

    def equilibrium(self) -> Equilibrium:
        return Equilibrium(self.state, self._spectrum, self.unsettled is None)

    def _spectrum(self) -> NDArray[Any]:
        return self.roots(np.array(self.system.kappas)).ravel()
