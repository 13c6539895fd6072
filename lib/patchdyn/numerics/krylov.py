"""Leading eigenvalues of matrices that are known by their products with vectors."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.linalg import eigh_tridiagonal
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs, eigsh

from patchdyn.checks import Array
from patchdyn.numerics.errors import SolverError


def lanczos(
    times: Callable[[Array], Array],
    start: Array,
    count: int,
    tolerance: float,
    restarts: int,
) -> tuple[Array, Array]:
    """The ``count`` largest eigenpairs of a symmetric operator, in rising order."""
    operator = LinearOperator((len(start),) * 2, times, dtype=float)
    try:
        return eigsh(
            operator, count, which="LA", v0=start, tol=tolerance, maxiter=restarts
        )
    except ArpackError as error:
        raise SolverError(f"the leading eigenvalue did not converge: {error}") from None


def largest(
    times: Callable[[Array], Array], size: int, tolerance: float, restarts: int
) -> float:
    """The Perron root of a symmetric non-negative operator, by Lanczos's method.

    ARPACK looks at its residual only when it restarts. The first 40 steps are taken
    here instead, which stops at the first that suffices and often saves a third.
    """
    basis = np.empty((41, size))
    basis[0] = size**-0.5
    diagonal: list[float] = []
    beside: list[float] = []
    for step in range(1, 41):
        known = basis[:step]
        image = times(known[-1])
        diagonal.append(image @ known[-1])
        for _ in range(2):
            image -= known @ image @ known
        values, vectors = eigh_tridiagonal(diagonal, beside)
        beside.append(float(np.linalg.norm(image)))
        if beside[-1] * abs(vectors[-1, -1]) <= tolerance * values[-1]:
            return float(values[-1])
        basis[step] = image / beside[-1]
    return float(lanczos(times, vectors[:, -1] @ known, 1, tolerance, restarts)[0][0])


def arnoldi(times: Callable[..., Array], size: int) -> tuple[float, Array]:
    """The Perron root of a non-negative operator, to 1e-11, and its left eigenvector
    times its right one. ``times`` takes a vector and the keyword ``transposed``.

    Raises ``SolverError`` if those two overlap too little for a residual to bound the
    error, as happens along a biased chain.
    """
    if size < 20:
        raise SolverError("Arnoldi's method needs more rows")
    vectors = []
    for transposed in (False, True):
        product = partial(times, transposed=transposed)
        operator = LinearOperator((size, size), product, dtype=float)
        try:
            found = eigs(
                operator, 1, which="LR", v0=np.ones(size), tol=1e-13, maxiter=20
            )
        except ArpackError as error:
            raise SolverError(f"the Perron root did not converge: {error}") from None
        vectors.append(np.abs(found[1][:, 0]))
    right, left = vectors
    image = times(right, transposed=False)
    overlap, scaled = left @ right, left @ image
    if not np.linalg.norm(overlap * image - scaled * right) < 1e-11 * scaled * overlap:
        raise SolverError("the Perron root is too sensitive for Arnoldi's method")
    return float(scaled / overlap), left * right
