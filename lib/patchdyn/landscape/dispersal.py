"""How colonisation falls with distance. Each shape is held as its logarithm."""

from collections.abc import Callable
from typing import Any

import numpy as np

from patchdyn import checks
from patchdyn.checks import Array

Shape = str | Callable[[Any], Any]
# Each takes x = αd and may overwrite it. None rises, so far pairs need no visit.
NAMED: dict[str, Callable[[Array], Array]] = {
    "exponential": lambda x: np.negative(x, out=x),
    "gaussian": lambda x: np.negative(np.square(x, out=x), out=x),
    "step": lambda x: np.where(x <= 1, 0, -np.inf),
    "cauchy": lambda x: -np.log1p(np.square(x, out=x)),
}


def checked(kernel: Any) -> Shape:
    if callable(kernel) or (isinstance(kernel, str) and kernel in NAMED):
        return kernel
    raise ValueError(
        f"kernel must be one of {', '.join(map(repr, NAMED))} or a function of "
        f"alpha × distance, got {kernel!r}"
    )


def log_links(kernel: Shape, alpha: float, distances: Array) -> Array:
    """log f(αd), and −∞ where d is infinite. It may overwrite ``distances``."""
    if alpha == 0:
        distances[np.isfinite(distances)] = 0
    else:
        distances *= alpha
    if isinstance(kernel, str):
        return NAMED[kernel](distances)

    reached = np.isfinite(distances)
    x = distances[reached]
    try:
        values = kernel(x.copy())
    except (TypeError, ValueError):
        values = None
    if np.shape(values) != x.shape:
        # It was written for one number at a time.
        values = [kernel(each) for each in x.tolist()]
    values = np.asarray(values)
    values = values.astype(float) if values.dtype == bool else values
    fine = values.dtype.kind in "iuf" and np.isfinite(values) & (values >= 0)
    for i in np.flatnonzero(~np.broadcast_to(fine, x.shape)):
        checks.number(f"kernel({x[i]:g})", values[i], 0)
    logs = np.full(distances.shape, -np.inf)
    with np.errstate(divide="ignore"):
        logs[reached] = np.log(values.astype(float))
    return logs
