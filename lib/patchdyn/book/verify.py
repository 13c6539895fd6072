"""Checks that a notebook makes in view of the reader. A failed one stops it."""

from __future__ import annotations

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike
from scipy.optimize import linear_sum_assignment

_TRIGONOMETRIC = (sp.sin, sp.cos, sp.tan, sp.sinh, sp.cosh, sp.tanh)


def same(
    left: sp.Expr | sp.MatrixBase | float, right: sp.Expr | sp.MatrixBase | float
) -> None:
    """Prove that two formulas are equal, for all values of their symbols.

    Parameters
    ----------
    left, right
        Two sympy expressions or numbers, or two sympy matrices of one shape.

    Raises
    ------
    AssertionError
        If sympy cannot reduce their difference to zero. The message shows what is left.

    Examples
    --------
    >>> x = sp.Symbol("x")
    >>> same(sp.sin(2 * x), 2 * sp.sin(x) * sp.cos(x))
    >>> same((x + 1) ** 2, x**2 + 1)
    Traceback (most recent call last):
    AssertionError: the two sides differ by 2*x
    """
    difference = left - right
    entries = difference if isinstance(difference, sp.MatrixBase) else [difference]
    for entry in entries:
        if not _reduces_to_zero(sp.sympify(entry)):
            raise AssertionError(f"the two sides differ by {sp.simplify(entry)}")


def _reduces_to_zero(formula: sp.Expr) -> bool:
    """Whether a formula's numerator vanishes. Expanding is tried first, being quick."""
    if formula.has(*_TRIGONOMETRIC):
        # In exponentials a trigonometric identity is plain algebra.
        formula = formula.rewrite(sp.exp)
    numerator = sp.expand(sp.numer(sp.together(formula)))
    return numerator == 0 or sp.simplify(numerator) == 0


def agree(first: ArrayLike, second: ArrayLike, within: float = 1e-9) -> None:
    """Check that two routes give the same numbers, and print the bound.

    Parameters
    ----------
    first
        One or more numbers, real or complex.
    second
        Numbers in the same shape, or one number that all of ``first`` should equal.
    within
        The greatest difference allowed, in the numbers' own units. It is not relative.

    Raises
    ------
    AssertionError
        If a pair differs by more, if either holds NaN, or if the shapes differ or are
        empty. Two equal infinities agree.

    Examples
    --------
    >>> agree(np.linalg.eigvalsh([[0, 1], [1, 0]]), [-1, 1])
    Both pairs agree to within 1e-09.
    >>> agree(22 / 7, np.pi)
    Traceback (most recent call last):
    AssertionError: they differ by 0.00126, more than 1e-09
    """
    first = np.asarray(first, complex)
    second = np.asarray(second, complex)
    shapes_fit = second.ndim == 0 or first.shape == second.shape
    if first.size == 0 or not shapes_fit:
        raise AssertionError(f"cannot compare shapes {first.shape} and {second.shape}")
    with np.errstate(invalid="ignore"):  # Infinity less infinity is NaN.
        gap = np.where(first == second, 0, np.abs(first - second)).max()
    if not gap <= within:  # So that a gap of NaN fails too.
        raise AssertionError(f"they differ by {gap:.3g}, more than {within:g}")
    print(f"{_pairs_in_words(first.size)} agree to within {within:g}.")


def _pairs_in_words(count: int) -> str:
    """The subject of a sentence about so many pairs of numbers."""
    if count == 1:
        return "The two values"
    if count == 2:
        return "Both pairs"
    return f"All {count} pairs"


def agree_as_sets(first: ArrayLike, second: ArrayLike, within: float = 1e-9) -> None:
    """Check that two lists hold the same numbers in any order, and print the bound.

    The numbers are paired so that their differences have the least sum, and are then
    compared by `agree`. A repeated root must repeat as often in both.

    Parameters
    ----------
    first, second
        Lists of finite numbers, real or complex, such as roots and eigenvalues.
    within
        The greatest difference allowed, in the numbers' own units.

    Raises
    ------
    AssertionError
        If a pair differs by more, or the lists differ in length or are empty.

    Examples
    --------
    >>> agree_as_sets(np.roots([1, 0, 1]), [-1j, 1j])
    Both pairs agree to within 1e-09.
    """
    first = np.asarray(first, complex)
    second = np.asarray(second, complex)
    if first.shape == second.shape:
        distances = np.abs(first[:, None] - second)
        _, partners = linear_sum_assignment(distances)
        second = second[partners]
    agree(first, second, within)
