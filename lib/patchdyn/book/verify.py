"""Checks that a notebook makes in view of the reader. A failed one stops it."""

from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike
from scipy.optimize import linear_sum_assignment


def same(left: Any, right: Any) -> None:
    """Prove that two sympy expressions, or two matrices, are equal."""
    difference = left - right
    for entry in difference if isinstance(difference, sp.MatrixBase) else [difference]:
        rest = sp.sympify(entry)
        if rest.has(sp.sin, sp.cos, sp.tan, sp.sinh, sp.cosh, sp.tanh):
            # In exponentials a trigonometric identity is plain algebra.
            rest = rest.rewrite(sp.exp)
        rest = sp.expand(sp.numer(sp.together(rest)))
        if rest != 0 and sp.simplify(rest) != 0:
            raise AssertionError(f"the two sides differ by {sp.simplify(entry)}")


def agree(first: ArrayLike, second: ArrayLike, within: float = 1e-9) -> None:
    """Assert that two routes give the same numbers, and print the bound."""
    first, second = np.asarray(first, complex), np.asarray(second, complex)
    if first.size == 0 or (second.ndim and first.shape != second.shape):
        raise AssertionError(f"cannot compare shapes {first.shape} and {second.shape}")
    with np.errstate(invalid="ignore"):
        gap = np.where(first == second, 0, np.abs(first - second)).max()
    if not gap <= within:
        raise AssertionError(f"they differ by {gap:.3g}, more than {within:g}")
    values = {1: "The two values", 2: "Both pairs"}.get(
        first.size, f"All {first.size} pairs"
    )
    print(f"{values} agree to within {within:g}.")


def agree_as_sets(first: ArrayLike, second: ArrayLike, within: float = 1e-9) -> None:
    """As ``agree``, for roots in any order. A repeated root must repeat as often."""
    first, second = np.asarray(first, complex), np.asarray(second, complex)
    if first.shape == second.shape:
        second = second[linear_sum_assignment(abs(first[:, None] - second))[1]]
    agree(first, second, within)
