"""Solve exactly for the states of a rational model, as functions of the parameter p.

At a state every species' growth is zero, so one factor of each numerator is. For
x(p − x − y) and y(x² − y), there are four choices of factors, and the last is

    p − x − y = 0,    x² − y = 0.

A Gröbner basis does for such equations what Gaussian elimination does for linear ones:
it gives an equivalent set that is triangular. With a new unknown u = x, it is

    u² + u − p = 0,    x = u,    y = p − u.

So one polynomial in u is left to solve, and each of its roots gives one state. That is
a `Branch`, and is known as a rational univariate representation. The shape lemma says
that the basis takes this form if no solution is repeated and u differs between any two.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from math import prod
from typing import NamedTuple

import mpmath
import sympy as sp
from mpmath import mpf

from patchdyn.symbolic import polynomials
from patchdyn.symbolic.evaluation import DIGITS, Symbols
from patchdyn.symbolic.polynomials import (
    P_SYMBOL,
    RING,
    U_SYMBOL,
    P,
    Polynomial,
    RationalFunction,
    U,
)
from patchdyn.symbolic.roots import real_roots, scaled_value

# u is found to this many bits, which is about the DIGITS that the densities carry.
ROOT_BITS = 230


@dataclass(frozen=True)
class Branch:
    """A family of states: one for each root u of a polynomial, at each value of p.

    Attributes
    ----------
    minimal
        That polynomial in u and p, called the minimal polynomial. It is irreducible,
        so a polynomial that is zero along one of its roots u(p) is zero along all.
    numerators
        For each species, a polynomial in u and p.
    denominator
        A polynomial in p. A species' density is its numerator over this.
    """

    minimal: Polynomial
    numerators: tuple[Polynomial, ...]
    denominator: Polynomial

    def states_at(self, value: float) -> Iterator[list[mpf]]:
        """The densities of each real state with none negative, at one value of p."""
        minimal, denominator, *numerators = polynomials.coefficients_at(
            [self.minimal, self.denominator, *self.numerators], P, value, free=U
        )
        if not any(denominator):
            return
        for root in real_roots(minimal, ROOT_BITS):
            u = root.as_integer_ratio()
            # These are all scaled alike, so their ratios are the densities.
            divisor = scaled_value(denominator, *u)
            dividends = [scaled_value(numerator, *u) for numerator in numerators]
            if all(dividend * divisor >= 0 for dividend in dividends):
                with mpmath.workdps(DIGITS):
                    densities = [mpf(dividend) / divisor for dividend in dividends]
                yield densities

    def substitute(self, in_densities: Sequence[Polynomial]) -> list[Polynomial]:
        """Rewrite polynomials in the densities and p as polynomials in u and p.

        The results are all multiplied by one factor in p, which clears their fractions.
        """
        degree = max(map(_degree_in_densities, in_densities))
        in_u = [self._substitute_one(each, degree) for each in in_densities]
        return polynomials.remainders(in_u, self.minimal)

    def _substitute_one(self, in_densities: Polynomial, degree: int) -> Polynomial:
        """One polynomial on this branch, times the denominator to the ``degree``."""
        total = RING.zero
        for (*density_powers, p_power), coefficient in in_densities.items():
            term = coefficient * P**p_power
            for numerator, power in zip(self.numerators, density_powers, strict=True):
                if power > 0:  # sympy refuses 0⁰, which an absent species would give.
                    term *= numerator**power
            total += term * self.denominator ** (degree - sum(density_powers))
        return total

    def satisfies(self, equations: Sequence[Polynomial]) -> bool:
        """Whether these polynomials in the densities and p are 0 all along it."""
        return not any(self.substitute(equations))


def _degree_in_densities(polynomial: Polynomial) -> int:
    """The total degree in all the variables but the last, which is the parameter."""
    return max((sum(powers[:-1]) for powers in polynomial), default=0)


class Solutions(NamedTuple):
    """The branches of isolated states, and whether there are other states too."""

    branches: list[Branch]
    has_continuum: bool


def find_branches(
    growth: Sequence[RationalFunction], poles: Sequence[Polynomial]
) -> Solutions:
    """Every isolated state at which all growth is zero, and none of the poles is.

    The variables of the arguments are the densities, and last the parameter.
    """
    ring = growth[0].field.ring
    *species, parameter = ring.symbols
    is_varied = any(rate.as_expr().has(parameter) for rate in growth)
    # The parameter counts as a coefficient, and not as an unknown.
    domain = sp.ZZ.frac_field(parameter) if is_varied else sp.QQ
    elimination = _Elimination(tuple(species), parameter, domain)

    branches: list[Branch] = []
    continua: list[list[Polynomial]] = []  # the equations of each
    for factors in product(*map(_ways_to_vanish, growth)):
        basis, determinant = elimination.isolated_solutions(factors, poles)
        branches += elimination.branches(basis.exprs, basis.gens)
        if determinant is not None:
            continua.append([*factors, ring(determinant)])

    # What one choice of factors finds may lie in the continuum of another choice.
    ruled_out = [[pole] for pole in poles] + continua
    isolated = [
        branch
        for branch in dict.fromkeys(branches)
        if not any(branch.satisfies(equations) for equations in ruled_out)
    ]
    return Solutions(isolated, has_continuum=bool(continua))


def _ways_to_vanish(rate: RationalFunction) -> list[Polynomial]:
    """Polynomials of which one must be zero if the rate is: its numerator's factors."""
    if not rate:
        return [rate.numer]  # It is always zero, and so its equation is 0 = 0.
    return polynomials.irreducible_factors(rate.numer)


@dataclass(frozen=True)
class _Elimination:
    """The steps that use Gröbner bases, whose coefficients lie in ``domain``."""

    species: Symbols
    parameter: sp.Symbol
    domain: sp.Domain

    def isolated_solutions(
        self, factors: Sequence[Polynomial], poles: Sequence[Polynomial]
    ) -> tuple[sp.GroebnerBasis, sp.Expr | None]:
        """A basis for finitely many solutions, and what rules out the rest, if any.

        With a new unknown t, the equation t q = 1 removes the solutions at which q is
        zero: this is Rabinowitsch's trick. Solutions at a pole go first, since they are
        no states. If infinitely many remain, they are a continuum. The equations do not
        change along its tangent, so their Jacobian is singular there. Removing the
        zeros of that determinant thus removes the continuum, and it is returned.

        This has two costs. A repeated isolated solution of the same factors goes with
        the continuum; being singular, it was not stable. And the basis counts complex
        and negative solutions, so the continuum need not hold any state.
        """
        equations = [factor.as_expr() for factor in factors]
        basis = self._basis(equations, self.species)
        if _has_finitely_many_solutions(basis):
            return basis, None

        t = sp.Dummy()
        unknowns = (t, *self.species)
        denominators = prod(pole.as_expr() for pole in poles)
        basis = self._basis([*equations, t * denominators - 1], unknowns)
        if _has_finitely_many_solutions(basis):
            return basis, None

        determinant = sp.Matrix(equations).jacobian(self.species).det("berkowitz")
        basis = self._basis([*equations, t * denominators * determinant - 1], unknowns)
        return basis, determinant

    def branches(
        self, equations: list[sp.Expr], unknowns: Symbols, attempt: int = 0
    ) -> Iterator[Branch]:
        """Split finitely many solutions into branches.

        If this attempt's u does not give every unknown, each factor of its polynomial
        joins the equations in turn, and the next attempt goes on from there.

        The attempts end. Once each density has had its turn as u, each obeys a
        polynomial with no repeated root, so no solution is repeated (Seidenberg's
        lemma). Then u = x + ky + k²z, with k rising. Two solutions have the same u
        for at most two k, so some k tells them all apart, and the shape lemma holds.
        """
        if equations == [1]:  # The equation 1 = 0 has no solution.
            return
        meaning_of_u = self._candidate_for_u(attempt)
        basis = self._basis(
            [*equations, U_SYMBOL - meaning_of_u], (*unknowns, U_SYMBOL)
        )
        # A basis is triangular in lexicographic order. It is quicker to convert one to
        # that order, by the FGLM algorithm, than to compute it there.
        *others, in_u_alone = basis.fglm("lex").exprs
        unknowns_in_u = _solved_for(unknowns, others)

        (in_u_alone,) = self._in_ring([in_u_alone])
        for minimal in polynomials.irreducible_factors(in_u_alone):
            if minimal.degree(U) < 1:
                continue
            if unknowns_in_u is None:
                equation = self._as_expression(minimal).subs(U_SYMBOL, meaning_of_u)
                yield from self.branches([*equations, equation], unknowns, attempt + 1)
            else:
                yield self._branch(minimal, [unknowns_in_u[x] for x in self.species])

    def _candidate_for_u(self, attempt: int) -> sp.Expr:
        """Each density in turn, and then x + ky + k²z with k = ``attempt``."""
        if attempt < len(self.species):
            return self.species[attempt]
        return sum(attempt**i * x for i, x in enumerate(self.species))

    def _branch(self, minimal: Polynomial, densities: Sequence[sp.Expr]) -> Branch:
        """The branch with these densities, each as its remainder on ``minimal``."""
        divisor = self._as_expression(minimal)
        reduced = [sp.rem(x, divisor, U_SYMBOL, domain=self.domain) for x in densities]
        # Clearing the denominators turns 1 into the common denominator itself.
        denominator, *numerators = self._in_ring([sp.S.One, *reduced])
        return Branch(minimal, tuple(numerators), denominator)

    def _basis(
        self, equations: Sequence[sp.Expr], unknowns: Symbols
    ) -> sp.GroebnerBasis:
        """A Gröbner basis, in the order of terms that is usually quickest."""
        return sp.groebner(equations, *unknowns, order="grevlex", domain=self.domain)

    def _in_ring(self, expressions: Sequence[sp.Expr]) -> list[Polynomial]:
        """Expressions in u and the parameter as polynomials, less their denominator."""
        field = RING.to_field()
        renamed = [each.xreplace({self.parameter: P_SYMBOL}) for each in expressions]
        return polynomials.clear_denominators([field.from_expr(x) for x in renamed])

    def _as_expression(self, polynomial: Polynomial) -> sp.Expr:
        """A polynomial in u and p as an expression in u and the parameter."""
        return polynomial.as_expr().subs(P_SYMBOL, self.parameter)


def _has_finitely_many_solutions(basis: sp.GroebnerBasis) -> bool:
    has_none = basis.exprs == [1]
    return has_none or basis.is_zero_dimensional


def _solved_for(
    unknowns: Symbols, equations: Sequence[sp.Expr]
) -> dict[sp.Symbol, sp.Expr] | None:
    """Each unknown in terms of u, if the equations all read unknown − f(u) = 0."""
    if len(equations) != len(unknowns):
        return None
    solved = {x: x - equation for x, equation in zip(unknowns, equations, strict=True)}
    if any(solution.has(*unknowns) for solution in solved.values()):
        return None
    return solved
