"""Argument checks. Each returns the clean value or names what is wrong with it."""

import math
import re
import sys
from collections import Counter
from collections.abc import Callable, Sequence
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Array = NDArray[np.float64]


def _allowed(low: float, high: float, above: bool) -> str:
    bounds = []
    if low > -math.inf:
        bounds.append(f"{'above' if above else 'at least'} {low:.15g}")
    if high < math.inf:
        bounds.append(f"at most {high:.15g}")
    return f" ({' and '.join(bounds)})" if bounds else ""


def _is_real(value: Any) -> bool:
    too_large = isinstance(value, int) and abs(value) > sys.float_info.max
    return isinstance(value, Real) and not isinstance(value, bool) and not too_large


def _shown(value: Any) -> str:
    return repr(value.item() if isinstance(value, np.generic) else value)


def _text_advice(value: Any) -> str:
    """papermill's -p leaves a list as text, and its YAML does the same to 1e-3."""
    text = value.strip() if isinstance(value, str) else ""
    if text.startswith(("[", "{")):
        return ", which is text: give papermill a list with -y, not -p"
    if re.fullmatch(r"[-+]?[\d.]+[eE][-+]?\d+", text):
        return ", which is text: YAML needs a point and a sign, as in 1.0e-3 or 1.0e+3"
    return ""


def number(
    name: str,
    value: Any,
    low: float = -math.inf,
    high: float = math.inf,
    *,
    above: bool = False,
    finite: bool = True,
) -> float:
    """``value`` as a float in [low, high]; ``above`` leaves ``low`` itself out."""
    if (
        _is_real(value)
        and low <= value <= high
        and not (above and value == low)
        and not (finite and math.isinf(value))
    ):
        return float(value)
    kind = "a finite number" if finite else "a number"
    raise ValueError(
        f"{name} must be {kind}{_allowed(low, high, above)}, got {_shown(value)}"
        + _text_advice(value)
    )


def whole(name: str, value: Any, low: int = 0, high: float = math.inf) -> int:
    """``value`` as an int in [low, high]. 7.0 passes; 7.5 and True do not."""
    if _is_real(value) and low <= value <= high and value < math.inf and value % 1 == 0:
        return int(value)
    raise ValueError(
        f"{name} must be a whole number{_allowed(low, high, False)}, "
        f"got {_shown(value)}"
    )


def one_of(name: str, value: Any, options: Sequence[str]) -> str:
    """``value``, if it is among ``options``."""
    if isinstance(value, str) and value in options:
        return value
    listed = ", ".join(map(repr, options))
    raise ValueError(f"{name} must be one of {listed}, got {_shown(value)}")


def flag(name: str, value: Any) -> bool:
    """``value``, if it is True or False."""
    if isinstance(value, bool | np.bool_):
        return bool(value)
    raise ValueError(f"{name} must be True or False, got {_shown(value)}")


def names(name: str, value: Any, count: int) -> list[str]:
    """``count`` different names as text; "1", "2", ... if ``value`` is None."""
    texts = [str(item) for item in (range(1, count + 1) if value is None else value)]
    if len(texts) != count or isinstance(value, str):
        raise ValueError(f"{name} must be a list of {count} names, got {len(texts)}")
    repeated, times = Counter(texts).most_common(1)[0]
    if times > 1:
        raise ValueError(f"{name} must all differ, got {repeated!r} {times} times")
    return texts


def array(
    name: str,
    value: Any,
    shape: tuple[int | None, ...] | None = None,
    low: float = -math.inf,
    high: float = math.inf,
    *,
    above: bool = False,
    finite: bool = True,
) -> Array:
    """A read-only copy of floats. ``None`` in ``shape`` allows any length."""
    try:
        given = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} must have rows of equal length: {value!r}") from None
    if shape is not None and not (
        given.ndim == len(shape)
        and all(n in (None, m) for n, m in zip(shape, given.shape, strict=True))
    ):
        wanted = str(shape).replace("None", "any")
        got = given.shape if given.ndim else _shown(value) + _text_advice(value)
        raise ValueError(f"{name} must have shape {wanted}, got {got}")

    if given.dtype.kind in "iuf":
        fine = (np.isfinite(given) | (not finite)) & (
            given > low if above else given >= low
        )
        suspects = ~(fine & (given <= high))
    else:
        given = np.asarray(value, dtype=object)
        suspects = np.ones(given.shape, dtype=bool)
    for index in np.argwhere(suspects):
        place = f"{name}{index.tolist()}" if given.ndim else name
        number(place, given[tuple(index)], low, high, above=above, finite=finite)

    clean = given.astype(float)
    clean.flags.writeable = False
    return clean


def one_or_each(
    name: str,
    value: Any,
    count: int,
    low: float = -math.inf,
    high: float = math.inf,
    *,
    above: bool = False,
) -> Array:
    """``count`` floats, from one number for all or from one number each."""
    clean = array(name, value, None, low, high, above=above)
    if clean.shape not in ((), (count,)):
        raise ValueError(
            f"{name} must be one number or {count} numbers, got shape {clean.shape}"
        )
    return np.broadcast_to(clean, count)


def square(
    name: str, value: Any, low: float = -math.inf, high: float = math.inf
) -> sparse.csr_array:
    """A dense or sparse square matrix, as a sparse copy with no stored zeros."""
    if not sparse.issparse(value):
        value = array(name, value, (None, None), low, high)
    if value.ndim != 2 or not value.shape[0] == value.shape[1] > 0:
        raise ValueError(f"{name} must be a square matrix, got shape {value.shape}")
    entries = sparse.coo_array(value, dtype=float, copy=True)
    entries.sum_duplicates()
    data = entries.data
    for i in np.flatnonzero(~(np.isfinite(data) & (low <= data) & (data <= high))):
        number(f"{name}[{entries.row[i]}, {entries.col[i]}]", data[i], low, high)
    entries.eliminate_zeros()
    return entries.tocsr()


def field(
    model: object, name: str, check: Callable[..., Any], *args: Any, **options: Any
) -> None:
    """Replace a frozen dataclass's field by ``check(name, value, ...)``."""
    object.__setattr__(model, name, check(name, getattr(model, name), *args, **options))
