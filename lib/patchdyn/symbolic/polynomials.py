"""Exact arithmetic on polynomials in an unknown u, the parameter p, and κ.

These are sympy's sparse polynomials, which are far quicker than its expressions. Each
is a dictionary from powers to a whole coefficient: 3u²p − κ is {(2, 1, 0): 3,
(0, 0, 1): −1}. As with a number, one is false if it is zero.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import TypeAlias

import sympy as sp
from sympy.polys.fields import FracElement
from sympy.polys.rings import PolyElement

Polynomial: TypeAlias = PolyElement
RationalFunction: TypeAlias = FracElement

# u comes first, since sympy's remainders and resultants work on the first variable.
# Dummy symbols cannot be mistaken for a reader's own u or p.
RING, U, P, KAPPA = sp.ring(sp.symbols("u p kappa", cls=sp.Dummy), sp.ZZ)
U_SYMBOL, P_SYMBOL, _ = RING.symbols


def irreducible_factors(polynomial: Polynomial) -> list[Polynomial]:
    """The factors that cannot be split further, each once, and without constants."""
    _constant, factors = polynomial.factor_list()
    return [factor for factor, _power in factors]


def clear_denominators(fractions: Sequence[RationalFunction]) -> list[Polynomial]:
    """Each fraction times the least common denominator of them all."""
    common = fractions[0].denom
    for fraction in fractions[1:]:
        common = common.lcm(fraction.denom)
    return [fraction.numer * common.exquo(fraction.denom) for fraction in fractions]


def leading_coefficient(polynomial: Polynomial) -> Polynomial:
    """The coefficient of the highest power of u."""
    return polynomial.coeff_wrt(U, polynomial.degree(U))


def remainders(
    polynomials: Sequence[Polynomial], divisor: Polynomial
) -> list[Polynomial]:
    """The remainders on division by a polynomial in u, all times one factor in p.

    Wherever the divisor is zero, a polynomial equals its remainder. To avoid fractions,
    sympy's pseudo-remainder first multiplies by the divisor's leading coefficient, once
    for each step of the long division. Here those with fewer steps are multiplied
    further, so that the results keep their ratios.
    """
    steps = [max(each.degree(U) - divisor.degree(U) + 1, 0) for each in polynomials]
    leading = leading_coefficient(divisor)
    return [
        each.prem(divisor) * leading ** (max(steps) - own_steps)
        for each, own_steps in zip(polynomials, steps, strict=True)
    ]


def split_content(
    polynomials: Sequence[Polynomial],
) -> tuple[Polynomial, list[Polynomial]]:
    """The greatest common factor that holds only p, and each polynomial divided by it.

    That factor is called the content. It is 0 if all the polynomials are.

    >>> content, rest = split_content([P**2 * U + P, P * KAPPA])
    >>> content == P, rest == [P * U + 1, KAPPA]
    (True, True)
    """
    content = RING.zero
    for polynomial in polynomials:
        for coefficient in _coefficients_holding_only_p(polynomial):
            content = content.gcd(coefficient)
    if not content:
        return content, list(polynomials)
    return content, [polynomial.exquo(content) for polynomial in polynomials]


def _coefficients_holding_only_p(polynomial: Polynomial) -> list[Polynomial]:
    """The coefficient of each product of powers of u and κ."""
    groups: dict[tuple[int, int], dict[tuple[int, int, int], int]] = defaultdict(dict)
    for (u_power, p_power, kappa_power), coefficient in polynomial.items():
        groups[u_power, kappa_power][0, p_power, 0] = coefficient
    return [RING(terms) for terms in groups.values()]


def coefficients_at(
    polynomials: Sequence[Polynomial], fixed: Polynomial, value: float, free: Polynomial
) -> list[list[int]]:
    """Set the variable ``fixed`` to ``value``, and list the coefficients in ``free``.

    The polynomials must hold no third variable. The lists have one length, highest
    power first, and are all multiplied by one positive number that makes them whole.

    >>> coefficients_at([U**2 - P, U], fixed=P, value=0.25, free=U)
    [[4, 0, -1], [0, 4, 0]]
    """
    numerator, denominator = float(value).as_integer_ratio()
    fixed_place = RING.index(fixed)
    free_place = RING.index(free)
    fixed_degree = max(each.degree(fixed_place) for each in polynomials)
    free_degree = max(each.degree(free_place) for each in polynomials)
    lists = []
    for polynomial in polynomials:
        coefficients = [0] * (free_degree + 1)
        for powers, coefficient in polynomial.items():
            power = powers[fixed_place]
            scale = numerator**power * denominator ** (fixed_degree - power)
            coefficients[free_degree - powers[free_place]] += int(coefficient) * scale
        lists.append(coefficients)
    return lists
