"""The largest solution of p = S / (S + δ), where S = T K T⁻¹ p.

The right side rises with p and is concave. Newton's method from p = 1 therefore
falls to that solution and never passes it, however near δ is to the capacity,
where plain iteration would crawl.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from patchdyn.checks import Array
from patchdyn.landscape.kernel import Kernel
from patchdyn.numerics import perron
from patchdyn.numerics.errors import SolverError


def equilibrium(kernel: Kernel, tilt: Array, delta: float) -> Array:
    """K is the transpose of ``kernel``, T has the diagonal ``tilt``, and δ is below
    the largest eigenvalue."""

    def colonists(p: Array) -> Array:
        return tilt * kernel.times(p / tilt, transposed=True)

    p: Array = np.ones(kernel.size)
    if delta == 0:
        while ((reached := (colonists(p) > 0).astype(float)) != p).any():
            p = reached
        return p

    newton = (_by_gradients if kernel.even else _by_elimination)(kernel, tilt, delta)
    for count in kernel.progress("Settling occupancy", iter(range(200 + kernel.size))):
        arriving = colonists(p)
        mapped = arriving / (arriving + delta)
        # The first steps are plain ones, which cost little and settle most patches.
        after = mapped if count < 20 else newton(p, mapped).clip(0, p)
        if count >= 20 and (p - after).max() <= 1e-10 * p.max():
            return after
        p = after
    raise SolverError("the occupancy did not settle")


_Step = Callable[[Array, Array], Array]


def _by_gradients(kernel: Kernel, tilt: Array, delta: float) -> _Step:
    """Newton's step for a symmetric K, by conjugate gradients."""

    def step(p: Array, mapped: Array) -> Array:
        root = (1 - mapped) / np.sqrt(delta)
        operator = LinearOperator(
            (kernel.size,) * 2, lambda z: z - root * kernel.times(root * z), dtype=float
        )
        excess = p - mapped
        pushed = root * kernel.times(excess / tilt)
        noise = 1e-16 * np.linalg.norm(root * kernel.times(p / tilt))
        z, failed = cg(operator, pushed, rtol=1e-6, atol=noise)
        if failed:
            raise SolverError("a step towards the occupancy did not converge")
        return mapped - tilt * root * z

    return step


def _by_elimination(kernel: Kernel, tilt: Array, delta: float) -> _Step:
    """Newton's step in a form with no subtraction, so that tiny shares keep their
    digits: those upstream decide how far down a biased chain the species holds."""
    matrix = kernel.sparse().T.tocsr()

    def step(p: Array, mapped: Array) -> Array:
        slopes = sparse.diags_array((1 - mapped) ** 2 / delta)
        solve = perron.solver(sparse.csr_array(slopes @ matrix), 1)
        # Only round-off, with p as near its limit as it can get, makes this fail.
        return tilt * solve(mapped**2 / tilt) if solve else p

    return step
