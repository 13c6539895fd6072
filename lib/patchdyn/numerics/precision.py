"""Evaluate a formula again with more digits, where floats would cancel.

A float keeps 16 digits. If animals come and go at a rate of 1e9 and die at a rate of
1e-9, the deaths are lost when the flows are added up, and with them the sign of the
growth rate. The cure used throughout the library is to write each formula once, and
to run it on *long numbers* when that can happen:

>>> def net_growth(births, deaths, flow):
...     return (births + flow) - (deaths + flow)
>>> rates = (3e-9, 1e-9, 1e9)
>>> net_growth(*rates)
0.0
>>> with extra_digits(rates) as long_rates:
...     print(f"{to_float(net_growth(*long_rates)):.6g}")
2e-09

Long numbers are the standard library's decimals, whose compiled arithmetic is about
ten times as fast as mpmath's. mpmath supplies what they lack: the trigonometric
functions and eigenvalues.

They take the same arithmetic as floats, so they are annotated as ``float``. They mix
with whole numbers but not with floats: write ``x / 2``, since ``0.5 * x`` raises a
``TypeError``. The functions of this module take either kind.
"""

from __future__ import annotations

import decimal
import math
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import is_dataclass
from decimal import Decimal
from functools import lru_cache
from typing import TypeVar, cast

import mpmath
import numpy as np
from numpy.typing import ArrayLike

from patchdyn.numerics.errors import SolverError

T = TypeVar("T")

# A float result below this share of the terms behind it has fewer than 11 good digits.
CANCELLED = 1e-5
# The formulas multiply up to four floats, of 16 digits each, before they subtract.
_LEAST_DIGITS = 100
# For the same reason, each power of ten between an input and 1 may cost four more.
_DIGITS_PER_DECADE = 4
# Round-off may pile up in the last quarter of the digits, and in the last half after
# a square root or a repeated eigenvalue.
_TRUSTED_SHARE = 0.75
_TRUSTED_SHARE_OF_EIGENVALUE = 0.5
# An imaginary part below this share of the real part would not show in a float.
_FLOAT_ROUND_OFF = 1e-16


@contextmanager
def extra_digits(inputs: T) -> Iterator[T]:
    """Work in long numbers, with enough digits for these inputs.

    Parameters
    ----------
    inputs
        A float, an array of floats, or a tuple or a dataclass that holds such things.
        Whole numbers and text within it are left as they are.

    Yields
    ------
    same type as ``inputs``
        A copy in which each float is a long number. A model's own methods therefore
        run on the copy as they stand. Arithmetic on it belongs inside the block.
    """
    decades: list[int] = []
    lengthened = _lengthened(inputs, decades)
    digits = _LEAST_DIGITS + _DIGITS_PER_DECADE * sum(map(abs, decades))
    with decimal.localcontext(decimal.Context(digits)):
        yield cast(T, lengthened)


def long(value: float) -> float:
    """A float as a long number, so that it can join a formula in `extra_digits`."""
    return cast(float, Decimal(value))


def like(other: float, value: float) -> float:
    """A constant as the same kind of number as ``other``: long, or a float."""
    return long(value) if isinstance(other, Decimal) else float(value)


def to_float(value: float, *, may_vanish: bool = True) -> float:
    """Round a long number. It is a ``SolverError`` if no float is large enough.

    Without ``may_vanish``, it is one too if the number would round to zero.
    """
    rounded = float(value) + 0.0  # Adding zero turns −0.0 into 0.0.
    if math.isinf(rounded):
        fault = "large"
    elif rounded == 0 and value != 0 and not may_vanish:
        fault = "small"
    else:
        return rounded
    raise SolverError(f"{value:.3g} is too {fault} for floating point: use other units")


def has_cancelled(result: float, size_of_terms: float) -> bool:
    """Whether a float is so small beside the terms behind it that it needs redoing."""
    return not abs(result) > CANCELLED * size_of_terms


def round_off(share: float = _TRUSTED_SHARE) -> float:
    """The relative size of the last digit to trust, if this share of them is good."""
    digits = int(share * decimal.getcontext().prec)
    return cast(float, Decimal(f"1e-{digits}"))


def difference(first: float, second: float) -> float:
    """``first - second``; exactly 0 if they are long and differ only by round-off.

    Use it where a model may sit exactly on a threshold.
    """
    gap = first - second
    if isinstance(gap, Decimal) and abs(gap) < round_off() * abs(first):
        return long(0)
    return gap


def hypot(first: float, second: float) -> float:
    """√(first² + second²), which for floats cannot overflow on the way."""
    if isinstance(first, float):
        return math.hypot(first, second)
    return sqrt(first**2 + second**2)


def sqrt(value: float) -> float:
    """The square root: a float for a float, and otherwise a long number."""
    if isinstance(value, float):
        return math.sqrt(value)
    return cast(float, Decimal(value).sqrt())


def _for_both_kinds(name: str) -> Callable[[float], float]:
    """The function of this name from ``math``, or from mpmath for a long number."""
    on_floats = getattr(math, name)

    def function(value: float) -> float:
        if isinstance(value, float):
            return on_floats(value)
        context = _mpmath_context()
        return cast(float, Decimal(str(getattr(context, name)(str(value)))))

    return function


exp = _for_both_kinds("exp")
expm1 = _for_both_kinds("expm1")
log = _for_both_kinds("log")
sin = _for_both_kinds("sin")
cos = _for_both_kinds("cos")
acos = _for_both_kinds("acos")
acosh = _for_both_kinds("acosh")


def pi(other: float) -> float:
    """π, as the same kind of number as ``other``."""
    if isinstance(other, float):
        return math.pi
    return cast(float, Decimal(str(_mpmath_context().pi)))


def eigenvalues(matrix: ArrayLike | Sequence[Sequence[float]]) -> list[complex]:
    """Eigenvalues of a small matrix of long numbers, with real parts to be trusted.

    LAPACK's answer is right to round-off in the largest entry. It is kept unless a
    real part is far smaller than that, and then mpmath solves the problem again.
    """
    entries = np.asarray(matrix, dtype=object)
    if len(entries) == 2:
        return _eigenvalues_of_2_by_2(*entries.ravel())
    rounded = np.array([[to_float(entry) for entry in row] for row in entries])
    values = np.linalg.eigvals(rounded)
    largest_entry = np.abs(rounded).max()
    if not has_cancelled(np.abs(values.real).min(), largest_entry):
        return values.tolist()

    context = _mpmath_context()
    try:
        found = context.eig(context.matrix(entries.astype(str).tolist()), right=False)
    except RuntimeError as error:
        raise SolverError(f"the eigenvalues did not converge: {error}") from None
    noise = context.mpf(str(round_off(_TRUSTED_SHARE_OF_EIGENVALUE))) * largest_entry
    cleaned = []
    for value in found:
        real = float(value.real) if abs(value.real) > noise else 0.0
        is_real = abs(value.imag) <= noise + _FLOAT_ROUND_OFF * abs(real)
        cleaned.append(real if is_real else complex(real, float(value.imag)))
    return cleaned


def _eigenvalues_of_2_by_2(a: float, b: float, c: float, d: float) -> list[complex]:
    """Eigenvalues of [[a, b], [c, d]], the one with the larger real part first."""
    # The sums are written as differences so that each can be exactly zero.
    mean = difference(a, -d) / 2
    discriminant = difference(((a - d) / 2) ** 2, -b * c)
    if discriminant < 0:
        upper = complex(to_float(mean), to_float(sqrt(-discriminant)))
        return [upper, upper.conjugate()]
    # The eigenvalue nearer to zero comes from the determinant, their product.
    far = mean + sqrt(discriminant) if mean >= 0 else mean - sqrt(discriminant)
    near = difference(a * d, b * c) / far if far else far
    return [to_float(max(far, near)), to_float(min(far, near))]


def _lengthened(value: object, decades: list[int]) -> object:
    """A copy with long numbers for floats. Each number adds its power of ten."""
    if isinstance(value, float):
        number = Decimal(value)
        decades.append(number.adjusted())
        return number
    if isinstance(value, int):
        decades.append(Decimal(value).adjusted())
        return value
    if isinstance(value, tuple):
        return tuple(_lengthened(item, decades) for item in value)
    if isinstance(value, np.ndarray):
        items = [_lengthened(item, decades) for item in value.ravel().tolist()]
        return np.array(items, dtype=object).reshape(value.shape)
    if is_dataclass(value):
        # The copy skips __init__, whose checks would refuse long numbers.
        copy = object.__new__(type(value))
        for name in value.__dataclass_fields__:
            object.__setattr__(copy, name, _lengthened(getattr(value, name), decades))
        return copy
    return value


def _mpmath_context() -> mpmath.MPContext:
    """mpmath, set to as many digits as long numbers have at present."""
    context = _context_of_thread(threading.get_ident())
    context.dps = decimal.getcontext().prec
    return context


@lru_cache(maxsize=64)
def _context_of_thread(thread: int) -> mpmath.MPContext:
    """A context for each thread, since mpmath's own is shared with the caller."""
    return mpmath.MPContext()
