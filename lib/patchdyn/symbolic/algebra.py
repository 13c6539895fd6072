"""Every state of a rational model, and every value at which one can change.

Gröbner bases split the states into branches. On a branch one unknown u obeys an
irreducible polynomial, and each density is a polynomial in u. Stability can change
only where a real root or a complex pair crosses, so a resultant that eliminates u
from those two conditions leaves polynomials in the parameter and κ alone.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import count, product
from math import prod
from typing import Any

import mpmath
import numpy as np
import sympy as sp
from sympy.polys.matrices import DomainMatrix

from patchdyn.symbolic.roots import real_roots, scaled
from patchdyn.symbolic.system import DIGITS, Rest, System
from patchdyn.symbolic.thresholds import Bracket

MOST_SPECIES = 3
# The unknown, the parameter, κ, and a marker that keeps a list in one polynomial.
RING, U, P, KAPPA, MARK = sp.ring(sp.symbols("u p k z", cls=sp.Dummy), sp.ZZ)


def suits(system: System) -> bool:
    names = *system.species, system.parameter
    return len(system.species) <= MOST_SPECIES and all(
        each.is_rational_function(*names) and not each.has(sp.Float)
        for each in (*system.growth, *system.migration)
    )


@dataclass(frozen=True)
class Branch:
    """The states ``tops`` / ``bottom`` at the roots u of ``minimal``."""

    minimal: Any
    tops: tuple[Any, ...]
    bottom: Any

    def on(self, polynomials: Sequence[Any]) -> Any:
        """Σ polynomialᵢ × MARKⁱ on this branch, but for a factor in the parameter."""
        degree = max(sum(x[:-1]) for each in polynomials for x in [*each, (0, 0)])
        bases, total = (*self.tops, P, self.bottom), RING.zero
        for i, each in enumerate(polynomials):
            for powers, factor in each.items():
                pairs = zip(bases, (*powers, degree - sum(powers[:-1])), strict=True)
                total += prod((x**k for x, k in pairs if k), start=factor * MARK**i)
        return total.prem(self.minimal)

    def eliminate(self, polynomial: Any) -> Any:
        """What vanishes where ``polynomial`` does on this branch, with no u left."""
        if polynomial.degree(U) < 1:
            return polynomial
        return self.minimal.resultant(polynomial).set_ring(RING)

    def densities(self, value: float) -> Iterator[list[Any]]:
        polynomials = self.minimal, self.bottom, *self.tops
        minimal, bottom, *tops = _at(polynomials, 1, value, 0)
        for u in real_roots(minimal, 230) if bottom[-1] else []:
            below, *above = (scaled(x, *u.as_integer_ratio()) for x in (bottom, *tops))
            if all(x * below >= 0 for x in above):
                with mpmath.workdps(DIGITS):
                    found = [mpmath.mpf(x) / below for x in above]
                yield found


def _at(polynomials: Sequence[Any], fixed: int, value: float, free: int) -> list[Any]:
    """Their coefficients in variable ``free`` with ``fixed`` at ``value``, all scaled
    alike to whole numbers."""
    top, bottom = float(value).as_integer_ratio()
    most, size = (max(x.degree(i) for x in polynomials) for i in (fixed, free))
    found = [[0] * (size + 1) for _ in polynomials]
    for terms, each in zip(found, polynomials, strict=True):
        for powers, factor in each.items():
            k = powers[fixed]
            terms[size - powers[free]] += int(factor) * top**k * bottom ** (most - k)
    return found


def _split(polynomial: Any) -> tuple[Any, Any]:
    """Its factor in the parameter alone, and the rest."""
    parts: dict[Any, Any] = {}
    for (u, p, *others), factor in polynomial.items():
        parts.setdefault((u, *others), {})[0, p, 0, 0] = factor
    content = reduce(lambda a, b: a.gcd(b), map(RING, parts.values()), RING.zero)
    return content, polynomial.exquo(content) if content else polynomial


class Algebra:
    """``continuum`` says whether some states are not isolated, and so left out."""

    def __init__(self, system: System) -> None:
        self._field = sp.field([*system.species, system.parameter], sp.ZZ)[0]
        self._growth, self._moving = (
            [self._field.from_expr(x) for x in each]
            for each in (system.growth, system.migration)
        )
        gens = self._field.gens[:-1]
        self._slopes = [f.diff(x) for f in self._growth for x in gens]
        # In lowest terms, x (1 − y/x) has a value at x = 0.
        growth, slopes = (
            tuple(x.as_expr() for x in each) for each in (self._growth, self._slopes)
        )
        self.system = replace(system, growth=growth, known_slopes=slopes)
        self._poles = {
            factor
            for each in (*self._growth, *self._moving)
            for factor, _ in each.denom.factor_list()[1]
        }
        varied = any(x.has(system.parameter) for x in system.growth)
        self._domain = sp.ZZ.frac_field(system.parameter) if varied else sp.QQ
        self._spreads: list[list[Any]] = []
        choices = [
            [x for x, _ in each.numer.factor_list()[1]] if each else [each.numer]
            for each in self._growth
        ]
        found = [x for choice in product(*choices) for x in self._solve(choice)]
        self.continuum = bool(self._spreads)
        self.branches = [
            branch
            for branch in dict.fromkeys(found)
            if all(branch.on([x]) for x in self._poles)
            and all(branch.on(spread) for spread in self._spreads)
        ]

    def _basis(self, equations: Sequence[Any], names: Sequence[Any]) -> Any:
        return sp.groebner(equations, *names, order="grevlex", domain=self._domain)

    def _solve(self, choice: Sequence[Any]) -> Iterator[Branch]:
        """The isolated states at which one factor of each species' growth is zero."""
        names, equations = [*self.system.species], [x.as_expr() for x in choice]
        basis = self._basis(equations, names)
        if _endless(basis):
            # An equation t × q = 1 rules out the states at which q is zero.
            t, poles = sp.Dummy(), prod(x.as_expr() for x in self._poles)
            basis = self._basis([*equations, t * poles - 1], [t, *names])
            if _endless(basis):
                singular = sp.Matrix(equations).jacobian(names).det("berkowitz")
                self._spreads.append([*choice, self._field.ring(singular)])
                basis = self._basis([*equations, t * poles * singular - 1], [t, *names])
        return self._separate(basis.exprs, basis.gens, 0)

    def _separate(self, equations: Any, names: Any, attempt: int) -> Iterator[Branch]:
        """Try each density as u, and then mixtures, until u tells the states apart."""
        if equations == [1]:
            return
        species, u = self.system.species, RING.symbols[0]
        mixture = sum(attempt**i * x for i, x in enumerate(species))
        form = species[attempt] if attempt < len(species) else mixture
        basis = self._basis([*equations, u - form], [*names, u])
        *others, last = basis.fglm("lex").exprs
        solved = [x - each for x, each in zip(names, others, strict=False)]
        for factor, _ in self._lifted([last])[0].factor_list()[1]:
            if factor.degree(U) < 1:
                continue
            minimal = factor.as_expr().subs(RING.symbols[1], self.system.parameter)
            if len(others) > len(names) or any(x.has(*names) for x in solved):
                more = [*equations, minimal.subs(u, form)]
                yield from self._separate(more, names, attempt + 1)
                continue
            tops = [sp.rem(x, minimal, u, domain=self._domain) for x in solved]
            bottom, *tops = self._lifted([sp.S.One, *tops[-len(species) :]])
            yield Branch(factor, tuple(tops), bottom)

    def _lifted(self, formulas: Sequence[Any]) -> list[Any]:
        """As polynomials in u and the parameter, over a common denominator."""
        swap = {self.system.parameter: RING.symbols[1]}
        return _cleared([RING.to_field().from_expr(x.xreplace(swap)) for x in formulas])

    def rests(self, value: float, among: Sequence[Branch] = ()) -> list[Rest]:
        found = {
            tuple(map(float, densities)): densities
            for branch in among or self.branches
            for densities in branch.densities(value)
        }
        return [
            Rest(self.system, found[x], value, 1e-45)
            for x in sorted(found)
            if self.system.precisely(self.system.growth, found[x], value)
        ]

    def brackets(self, low: float, high: float) -> Iterator[Bracket]:
        """The states on both sides of each value at which anything can happen."""
        values = sorted(x for b in self.branches for x in self._suspects(b, low, high))
        spans: list[list[float]] = []
        for value in values:
            step = 1e-12 * (abs(value) or 1e-12 * (high - low))
            if spans and value - step <= spans[-1][2]:
                spans[-1][2] = value + step
            elif low < value - step and value + step < high:
                spans.append([value - step, value, value + step])
        for before, value, after in spans:
            yield Bracket(before, value, after, self.rests(before), self.rests(after))

    def _suspects(self, branch: Branch, low: float, high: float) -> Iterator[float]:
        def zeros(polynomial: Any, kappa: float = 0) -> Iterator[float]:
            for terms in _at([polynomial], 2, kappa, 1) if polynomial else []:
                yield from map(float, real_roots(terms, 56, (low, high)))

        if not all(crossings := self._crossings(branch)):
            return  # It is neutral throughout, and so never stable.
        minimal = branch.minimal
        edges = [minimal.coeff_wrt(U, minimal.degree(U)), minimal.diff(U)]
        edges += [branch.bottom, *branch.tops, *(branch.on([x]) for x in self._poles)]
        for each in {*crossings, *map(branch.eliminate, edges)}:
            yield from zeros(each)
        for kappa, each in product(self.system.distinct[1:], crossings):
            for value in zeros(each, kappa) if each.degree(KAPPA) > 0 else []:
                if any(map(self._is_marginal, self.rests(value, [branch]))):
                    yield value

    def _is_marginal(self, rest: Rest) -> bool:
        """A mode's crossing matters only if no other mode is growing already."""
        modes = self.system.distinct
        return all(np.less_equal(*rest.margins(x)).all() for x in (modes[::32], modes))

    def _crossings(self, branch: Branch) -> list[Any]:
        """Polynomials in the parameter and κ that vanish where a root crosses."""
        size = len(self._growth)
        content, marked = _split(branch.on(_cleared([*self._slopes, *self._moving])))
        parts = (marked.coeff_wrt(MARK, i) for i in count())
        rows = [[next(parts) for _ in range(size)] for _ in range(size)]
        for i, row in enumerate(rows):
            row[i] -= KAPPA * next(parts)
        _, *a = DomainMatrix(rows, (size, size), RING.to_domain()).charpoly()
        found = [content]
        for each in [a[-1], a[0] * a[1] - a[2]] if size == 3 else a:
            factor, rest = _split(each.prem(branch.minimal))
            found += [factor, *_split(branch.eliminate(rest))]
        return found


def _endless(basis: Any) -> bool:
    return basis.exprs != [1] and not basis.is_zero_dimensional


def _cleared(fractions: Sequence[Any]) -> list[Any]:
    common = reduce(lambda a, b: a.lcm(b), (x.denom for x in fractions))
    return [x.numer * common.exquo(x.denom) for x in fractions]
