"""The resting state: the largest solution of p = S / (S + δ), where S = M p.

S is the colonisation that each patch receives, and δ is the threshold e/c. The right
side rises with p and is concave. Newton's method from p = 1 therefore falls to that
solution and never passes it (monotone Newton iteration). It does so however near δ is
to the capacity, where repeating the formula itself would crawl.
"""

import math

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from patchdyn.checks import Array
from patchdyn.landscape.matrix import ColonisationMatrix
from patchdyn.landscape.tiles import TiledMatrix
from patchdyn.numerics.elimination import shifted_solver
from patchdyn.numerics.errors import SolverError

# The formula itself is repeated first, which costs little and settles most patches.
_PLAIN_STEPS = 20
# Newton's method may take this many steps, and one for each patch of a chain.
_MOST_NEWTON_STEPS = 180
# It has settled when no patch moves by more than this share of the largest occupancy.
_TOLERANCE = 1e-10
# A step need not be exact, since the next one corrects it.
_STEP_RESIDUAL = 1e-6
_ROUND_OFF = 1e-16


def equilibrium(matrix: ColonisationMatrix, threshold: float, capacity: float) -> Array:
    """Each patch's occupancy, for a threshold below the capacity."""
    # Near the capacity, a small error in the links is a large one in the result.
    margin = threshold * (1 - threshold / capacity)
    links = TiledMatrix(matrix, math.log(margin) if margin else -math.inf)
    equation = _Equation(links, threshold)
    occupancy = np.empty(links.size)
    occupancy[links.order] = equation.solve() if equation.delta else equation.reach()
    return occupancy


class _Equation:
    """The equation with M = T Wᵀ T⁻¹ (see `matrix`), in the links' order and scale."""

    def __init__(self, links: TiledMatrix, threshold: float) -> None:
        matrix = links.matrix
        area = np.where(matrix.area > 0, matrix.area, 1)[links.order]
        exponent = (matrix.extinction_exponent - matrix.emigration_exponent) / 2
        self.links = links
        self.scaling = area**exponent
        self.delta = threshold and math.exp(math.log(threshold) - links.log_scale)
        self.transpose = None if links.symmetric else links.sparse().T.tocsr()

    def colonisation(self, p: Array) -> Array:
        """S = M p."""
        return self.scaling * self.links.transpose_times(p / self.scaling)

    def right_side(self, p: Array) -> Array:
        """S / (S + δ)."""
        colonisation = self.colonisation(p)
        return colonisation / (colonisation + self.delta)

    def reach(self) -> Array:
        """The solution with no extinction: 1 wherever colonists keep arriving."""
        p = np.ones(self.links.size)
        while True:
            reached = (self.colonisation(p) > 0).astype(float)
            if np.array_equal(reached, p):
                return p
            p = reached

    def solve(self) -> Array:
        """The largest solution."""
        p = np.ones(self.links.size)
        for _ in range(_PLAIN_STEPS):
            p = self.right_side(p)
        step = self._by_gradients if self.links.symmetric else self._by_elimination
        steps = iter(range(_MOST_NEWTON_STEPS + self.links.size))
        for _ in self.links.progress("Settling occupancy", steps):
            improved = step(p, self.right_side(p)).clip(0, p)
            if (p - improved).max() <= _TOLERANCE * p.max():
                return improved
            p = improved
        raise SolverError("the occupancy did not settle")

    def _by_gradients(self, p: Array, mapped: Array) -> Array:
        """Newton's step for symmetric links, by conjugate gradients."""
        links = self.links
        root_slopes = (1 - mapped) / np.sqrt(self.delta)

        def jacobian_times(z: Array) -> Array:
            return z - root_slopes * links.times(root_slopes * z)

        jacobian = LinearOperator((links.size, links.size), jacobian_times, dtype=float)
        wanted = root_slopes * links.times((p - mapped) / self.scaling)
        noise = _ROUND_OFF * np.linalg.norm(root_slopes * links.times(p / self.scaling))
        z, failed = cg(jacobian, wanted, rtol=_STEP_RESIDUAL, atol=noise)
        if failed:
            raise SolverError("a step towards the occupancy did not converge")
        return mapped - self.scaling * root_slopes * z

    def _by_elimination(self, p: Array, mapped: Array) -> Array:
        """Newton's step with no subtraction, so that tiny chances keep their digits."""
        slopes = sparse.diags_array((1 - mapped) ** 2 / self.delta)
        solve = shifted_solver(sparse.csr_array(slopes @ self.transpose), 1)
        if solve is None:
            # Only round-off, with p as near its limit as it can get, brings this about.
            return p
        return self.scaling * solve(mapped**2 / self.scaling)
