"""The characteristic polynomial, and whether its roots all have negative real parts.

Write it as λⁿ + a₁λⁿ⁻¹ + ... + aₙ. The criterion of Routh and Hurwitz answers from the
coefficients, with no root computed. For two species it asks that a₁ > 0 and a₂ > 0,
and for three that a₁ > 0, a₁a₂ − a₃ > 0 and a₃ > 0. Hurwitz's form of it suits symbols,
and Routh's suits numbers.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from itertools import zip_longest

import sympy as sp
from sympy.polys.matrices import DomainMatrix


def mode_coefficients(
    jacobian: sp.Matrix, migration: sp.Matrix, kappa: sp.Symbol
) -> list[sp.Expr]:
    """Coefficients of det(λI − J + κD) as a polynomial in λ, highest power first.

    Each entry of J and D is replaced by a symbol while the determinant is worked out,
    so that it comes back whole, and is not multiplied out.
    """
    placeholders: dict[sp.Expr, sp.Dummy] = {}

    def placeholder(entry: sp.Expr) -> sp.Expr:
        if entry.is_Rational:
            return entry
        return placeholders.setdefault(entry, sp.Dummy())

    matrix = DomainMatrix.from_Matrix(
        jacobian.applyfunc(placeholder) - kappa * migration.applyfunc(placeholder)
    )
    entry_of = {symbol: entry for entry, symbol in placeholders.items()}
    coefficients = [matrix.domain.to_sympy(each) for each in matrix.charpoly()]
    return [sp.collect(each, kappa).xreplace(entry_of) for each in coefficients]


def hurwitz_conditions(coefficients: Sequence[sp.Expr]) -> list[sp.StrictGreaterThan]:
    """The inequalities that all hold just when every root has a negative real part.

    >>> hurwitz_conditions([1, *sp.symbols("a b c")])
    [a > 0, a*b - c > 0, c > 0]
    """
    degree = len(coefficients) - 1
    a = [sp.S.One, *sp.symbols(f"a1:{degree + 1}")]

    def hurwitz_entry(row: int, column: int) -> sp.Expr:
        index = 2 * column - row + 1
        return a[index] if 0 <= index <= degree else sp.S.Zero

    hurwitz = sp.Matrix(degree, degree, hurwitz_entry)
    minors = [hurwitz[:size, :size].det("domain-ge") for size in range(1, degree)]
    # The whole determinant is the last of those times aₙ, so aₙ stands in for it.
    must_be_positive = [*minors, a[degree]]
    coefficient_of = dict(zip(a[1:], coefficients[1:], strict=True))
    return [
        sp.Gt(each.xreplace(coefficient_of), 0, evaluate=False)
        for each in must_be_positive
    ]


def is_stable(matrix: Sequence[Sequence[Fraction]]) -> bool:
    """Whether every eigenvalue has a negative real part, decided with no round-off.

    Routh's table starts with two rows, of the even and of the odd coefficients. Each
    further row is the one two above it, less the multiple of the one just above that
    cancels its first entry. The matrix is stable if every row starts above zero.

    >>> is_stable([[Fraction(-1, 10**40), 1], [-1, 0]]), is_stable([[0, 1], [-1, 0]])
    (True, False)
    """
    coefficients = DomainMatrix.from_list(
        [[entry.as_integer_ratio() for entry in row] for row in matrix], sp.QQ
    ).charpoly()
    upper = coefficients[0::2]
    lower = coefficients[1::2]
    while lower:
        if lower[0] <= 0:
            return False
        multiple = upper[0] / lower[0]
        columns = zip_longest(upper[1:], lower[1:], fillvalue=0)
        upper, lower = lower, [above - multiple * below for above, below in columns]
    return True
