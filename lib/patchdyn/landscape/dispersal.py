"""Dispersal kernels: how colonisation falls with distance.

To add a kernel, add one line to `LOG_KERNELS`. Every method, the report and the
explorer then accept its name, and the tests check it against the rule given there.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from patchdyn import checks
from patchdyn.checks import Array

# A pair at exactly the dispersal range is linked. Round-off, which depends on the unit
# and grows with the size of the coordinates, may put it this far beyond.
_STEP_ROUND_OFF = 1e-9

# Each kernel f as log f(x), for an array of x = alpha × distance. A logarithm keeps a
# link such as exp(−900), which a float cannot. There is one rule: f never rises with x,
# so that far pairs need no visit.
LOG_KERNELS: dict[str, Callable[[Array], Array]] = {
    "exponential": lambda x: -x,
    "gaussian": lambda x: -(x**2),
    "step": lambda x: np.where(x <= 1 + _STEP_ROUND_OFF, 0.0, -np.inf),
    "cauchy": lambda x: -np.log1p(x**2),
}

# A user's own f(x), written for arrays or for one number at a time.
KernelFunction: TypeAlias = Callable[[Array], ArrayLike] | Callable[[float], float]
# A name in LOG_KERNELS, or such a function.
KernelShape: TypeAlias = str | KernelFunction


def checked(kernel: KernelShape) -> KernelShape:
    """The kernel, if it is a known name or a function."""
    if callable(kernel) or (isinstance(kernel, str) and kernel in LOG_KERNELS):
        return kernel
    names = ", ".join(map(repr, LOG_KERNELS))
    raise ValueError(
        f"kernel must be one of {names} or a function of alpha × distance, "
        f"got {kernel!r}"
    )


def log_kernel(kernel: KernelShape, alpha: float, distances: Array) -> Array:
    """log f(αd), and −∞ where d is infinite. It overwrites ``distances``."""
    x = distances
    if alpha == 0:
        # 0 × ∞ is undefined, and what is out of reach stays so.
        x[np.isfinite(x)] = 0
    else:
        x *= alpha
    if isinstance(kernel, str) and _vanishes_at_infinity(kernel):
        # This saves picking out the finite distances, which is slow.
        return LOG_KERNELS[kernel](x)

    reachable = np.isfinite(x)
    logs = np.full(x.shape, -np.inf)
    if isinstance(kernel, str):
        logs[reachable] = LOG_KERNELS[kernel](x[reachable])
    else:
        values = _own_kernel_values(kernel, x[reachable])
        with np.errstate(divide="ignore"):
            logs[reachable] = np.log(values)
    return logs


def _vanishes_at_infinity(name: str) -> bool:
    """Whether a named kernel's formula gives −∞ at x = ∞, and not NaN, say."""
    with np.errstate(all="ignore"):
        return bool(LOG_KERNELS[name](np.array([np.inf]))[0] == -np.inf)


def _own_kernel_values(kernel: Callable[..., ArrayLike], x: Array) -> Array:
    """A user's own kernel at each x, checked to be finite and not negative."""
    try:
        values = np.asarray(kernel(x.copy()))
        takes_arrays = values.shape == x.shape
    except (TypeError, ValueError):
        takes_arrays = False
    if not takes_arrays:
        values = np.asarray([kernel(each) for each in x.tolist()])

    if values.dtype == bool:
        values = values.astype(float)
    # NumPy screens numbers at once, and `checks.number` words the first failure.
    if values.dtype.kind in ("i", "u", "f"):
        passed = np.isfinite(values) & (values >= 0)
    else:
        passed = np.zeros(x.shape, dtype=bool)
    for i in np.flatnonzero(~passed):
        checks.number(f"kernel({x[i]:g})", values[i], 0)
    return values.astype(float)
