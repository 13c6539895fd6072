"""Levin (1974): species that interact within patches and migrate between them."""

import math
from dataclasses import dataclass, field
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from patchdyn import checks
from patchdyn.checks import Array
from patchdyn.numerics import settling
from patchdyn.numerics.equilibrium import Equilibrium
from patchdyn.numerics.integrate import trajectory

TWO_PATCHES = ((0, 1), (1, 0))


@dataclass(frozen=True, eq=False)
class Occupancy:
    """Eq. 1: the shares q of two types of patch that an invader holds.

    ``m[i, j]`` is its rate of colonising type j from type i. It dies out of type i
    at rate ``e[i] + c[i] p[i]``, where ``p`` is the resident's share.
    """

    m: Any
    e: Any
    c: Any
    p: Any

    def __post_init__(self) -> None:
        checks.field(self, "m", checks.array, (2, 2), 0)
        for name, high in (("e", math.inf), ("c", math.inf), ("p", 1)):
            checks.field(self, name, checks.one_or_each, 2, 0, high)

    def empty(self) -> Equilibrium:
        """The state without the invader, which is stable if the invasion fails."""
        jacobian = self.m.T - np.diag(self.e + self.c * self.p)
        return Equilibrium(np.zeros(2), partial(np.linalg.eigvals, jacobian))


@dataclass(frozen=True, eq=False)
class Community:
    """Eq. 7 with Lotka-Volterra patches. ``state[μ, i]`` is species i in patch μ::

        dx[μ,i]/dt = x[μ,i] (growth[i] − Σ_j interactions[i,j] x[μ,j])
                     + migration[i] Σ_ν links[ν,μ] (x[ν,i] − x[μ,i])

    ``links`` may be dense or sparse, and ``migration`` one number for all.

    >>> rivals = Community([1, 1], [[1, 2], [2, 1]], 0.05, [[0, 1], [1, 0]])
    >>> rest = rivals.settle([[0, 1], [1, 0]])
    >>> rest.state.round(4).tolist(), rest.stable
    ([[0.0531, 0.8469], [0.8469, 0.0531]], True)
    """

    growth: Any
    interactions: Any
    migration: Any
    links: Any
    _transport: sparse.csr_array = field(init=False, repr=False)

    def __post_init__(self) -> None:
        checks.field(self, "growth", checks.array, (None,))
        species = checks.whole("the length of growth", len(self.growth), 1)
        checks.field(self, "interactions", checks.array, (species, species))
        checks.field(self, "migration", checks.one_or_each, species, 0)
        links = checks.square("links", self.links, 0)
        kept = links if sparse.issparse(self.links) else links.toarray()
        object.__setattr__(self, "links", kept)
        exchange = links.T - sparse.diags_array(links.sum(axis=0))
        transport = sparse.kron(exchange, sparse.diags_array(self.migration), "csr")
        transport.eliminate_zeros()
        object.__setattr__(self, "_transport", transport)

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of a state: patches, species."""
        return self.links.shape[0], len(self.growth)

    def rates(self, state: ArrayLike) -> Array:
        """The rate of change of each density, in the shape of ``state``."""
        x = checks.array("state", state, self.shape).ravel()
        return self._rates(x).reshape(self.shape)

    def jacobian(self, state: ArrayLike) -> Any:
        """The Jacobian, in the order of ``state.ravel()``; sparse if ``links`` is."""
        matrix = self._jacobian(checks.array("state", state, self.shape).ravel())
        return matrix.tocsr() if sparse.issparse(self.links) else matrix.toarray()

    def time_course(
        self, start: ArrayLike, times: ArrayLike, ceiling: float | None = None
    ) -> Array:
        """The state at each of ``times``, or until a density passes ``ceiling``."""
        start = checks.array("start", start, self.shape, 0)
        return trajectory(lambda x: self._rates(x.ravel()), start, times, ceiling)

    def settle(self, start: ArrayLike, max_steps: int = 50_000) -> Equilibrium:
        """The equilibrium reached. ``SolverError`` if the run cycles or diverges.

        A start that lacks a species, or is exactly balanced, can reach an unstable one.
        An invader is never lost to round-off, but one that falls below 1e-12 of its
        usual density returns at an unresolved time. The result's eigenvalues come from
        the dense Jacobian, so asking for them is slow past a few thousand densities.
        """
        x = checks.array("start", start, self.shape, 0).flatten()
        max_steps = checks.whole("max_steps", max_steps, 1)
        if x.any():
            # What no migrant can reach stays exactly zero, out of the solver's way.
            paths = dijkstra(
                abs(self._transport.T), indices=x.nonzero()[0], min_only=True
            )
            alive = np.isfinite(paths)
            x[alive] = settling.settle(self._system(x, alive), x[alive], max_steps)
        return self._at(x.reshape(self.shape))

    def _at(self, state: Array) -> Equilibrium:
        return Equilibrium(state, partial(self._spectrum, state))

    def _spectrum(self, state: Array) -> NDArray[Any]:
        return np.linalg.eigvals(self._jacobian(state.ravel()).toarray())

    def _per_head(self, x: Array) -> Array:
        return (self.growth - x.reshape(self.shape) @ self.interactions.T).ravel()

    def _rates(self, x: Array) -> Array:
        return x * self._per_head(x) + self._transport @ x

    def _jacobian(self, x: Array) -> sparse.coo_array:
        """Entries that share a place are left to be summed, so the pattern is fixed."""
        species, moves = self.shape[1], self._transport.tocoo()
        each = np.arange(x.size)
        row = each.repeat(species)
        column = row - row % species + np.tile(np.arange(species), x.size)
        meetings = -x[row] * self.interactions[row % species, column % species]
        entries = np.r_[meetings, self._per_head(x), moves.data]
        places = np.r_[row, each, moves.row], np.r_[column, each, moves.col]
        return sparse.coo_array((entries, places), (x.size, x.size))

    def _system(self, start: Array, alive: NDArray[np.bool_]) -> settling.System:
        """The model on the densities in ``alive`` alone."""
        index, transport = alive.cumsum() - 1, self._transport[alive][:, alive]

        def whole(part: Array) -> Array:
            x = np.zeros(alive.size)
            x[alive] = part
            return x

        def jacobian(part: Array) -> sparse.coo_array:
            full = self._jacobian(whole(part))
            kept = alive[full.row] & alive[full.col]
            places = index[full.row[kept]], index[full.col[kept]]
            return sparse.coo_array((full.data[kept], places), transport.shape)

        def each(by_species: Array) -> Array:
            return np.tile(by_species, self.shape[0])[alive]

        pace, effects = np.abs(self.growth), np.abs(self.interactions)
        pace = np.where(pace > 0, pace, pace.max() or self.migration.max() or 1.0)
        # The densities at which each species (column) starts to matter to each other.
        matters = pace[:, None] / np.ma.masked_equal(effects, 0)
        scale, largest = matters.min(axis=0).filled(1), matters.max(axis=0).filled(1)
        founded = start.reshape(self.shape).max(axis=0)
        floor = np.clip(settling.RTOL * founded, 1e-100 * scale, settling.ATOL * scale)
        leaving = np.abs(transport.diagonal()) + each(np.abs(self.growth))
        return settling.System(
            rates=lambda x: self._rates(whole(x))[alive],
            jacobian=jacobian,
            growth=lambda x: (
                transport + sparse.diags_array(self._per_head(whole(x))[alive])
            ),
            turnover=lambda x: (
                leaving + (abs(whole(x)).reshape(self.shape) @ effects.T).ravel()[alive]
            ),
            scale=each(scale),
            ceiling=each(1e12 * np.maximum(largest, founded)),
            pace=each(pace),
            floor=each(floor),
        )


@dataclass(frozen=True)
class Competition:
    """Eq. 14: two like competitors on two patches. A state is (x1, y1, x2, y2).

    Each grows at rate ``R``, is checked by its own kind at ``a`` and by the other
    at ``b``, and migrates at rate ``D``.

    >>> [len(Competition(1, 1, 2, D).equilibria()) for D in (0, 0.05, 0.15, 0.2)]
    [16, 10, 6, 4]
    """

    R: float
    a: float
    b: float
    D: float

    def __post_init__(self) -> None:
        for name in ("R", "a", "b", "D"):
            checks.field(self, name, checks.number, 0, above=name in "Ra")

    def community(self) -> Community:
        """The same model in general form."""
        a, b = self.a, self.b
        return Community([self.R] * 2, [[a, b], [b, a]], self.D, TWO_PATCHES)

    def thresholds(self) -> tuple[float, float]:
        """The D at which segregation turns unstable (eq. 18), and vanishes (16).

        Both are 0 if b ≤ a: the species then do not exclude each other.
        """
        excess = self.R * max(self.b - self.a, 0) / 2
        return excess / (2 * self.b + self.a), excess / (self.b + self.a)

    def equilibria(self) -> list[Equilibrium]:
        """All non-negative equilibria, by algebra; those with equal patches first."""
        R, a, b, D = self.R, self.a, self.b, self.D
        if a == b:
            raise ValueError(
                f"b must differ from a, got {b:g} for both: the species are then "
                "the same, and every mixture with x + y = R/a is an equilibrium"
            )
        local = [(0, 0), (0, R / a), (R / a, 0), (R / (a + b), R / (a + b))]
        states = [patch + patch for patch in local]
        if D < 1e-150 * R:
            states += [one + two for one, two in product(local, local) if one != two]
        else:
            states += [self._uneven(s, d) for s, d in self._log_ratios()]
        community = self.community()
        vectors = (np.array(state, float) for state in states)
        return [Equilibrium(x, partial(community._spectrum, x)) for x in vectors]

    def _log_ratios(self) -> list[tuple[float, float]]:
        """Each uneven state as (s, d), where x2/x1 = e^(s+d) and y2/y1 = e^(s−d)."""
        a, b = self.a, self.b
        c = (b - a) * (self.R - self.D) / self.D
        # At a threshold the merging states differ by round-off alone: count one.
        unstable, gone = (limit * (1 - 1e-13) for limit in self.thresholds())
        found = []
        if gone > self.D:
            d = math.acosh(max(1, (c - a - b) / (2 * a)))
            found += [(0.0, d), (0.0, -d)]
        if unstable > self.D:
            cosh_s = max(1, math.sqrt(1 + c / (a + b)) / 2)
            s, d = math.acosh(cosh_s), math.acosh(cosh_s * (a + b) / a)
            found += product((s, -s), (d, -d))
        return found

    def _uneven(self, s: float, d: float) -> tuple[float, float, float, float]:
        R, a, b, D = self.R, self.a, self.b, self.D

        def densities(own: float, other: float) -> tuple[float, float]:
            # Find the larger by subtraction, and the smaller from their ratio.
            if own > 1:
                return densities(1 / own, 1 / other)[::-1]
            first = ((b - a) * (R - D) + D * (b * other - a * own)) / (b * b - a * a)
            return first, first * own

        p, q = math.exp(s + d), math.exp(s - d)
        (x1, x2), (y1, y2) = densities(p, q), densities(q, p)
        return x1, y1, x2, y2


@dataclass(frozen=True)
class Predation:
    """Eq. 21: prey x and a predator y that gains from its own kind, on two patches.

    dx/dt = x (K − a x − b y) and dy/dt = y (−L + c x + d y), with migration at
    rates ``mu`` and ``nu``.
    """

    K: float
    L: float
    a: float
    b: float
    c: float
    d: float
    mu: float
    nu: float

    def __post_init__(self) -> None:
        for name in list(vars(self)):
            checks.field(self, name, checks.number, 0, above=name in "KLabc")

    def community(self) -> Community:
        """The same model in general form."""
        interactions = [[self.a, self.b], [-self.c, -self.d]]
        return Community(
            [self.K, -self.L], interactions, [self.mu, self.nu], TWO_PATCHES
        )

    def even(self) -> Equilibrium | None:
        """Coexistence with equal patches (eq. 23), or None if it is not positive."""
        K, L, a, b, c, d = self.K, self.L, self.a, self.b, self.c, self.d
        if b * c == a * d:
            return None
        patch = np.array([L * b - K * d, K * c - L * a]) / (b * c - a * d)
        return (
            self.community()._at(np.array([patch, patch])) if patch.min() > 0 else None
        )


def ring(patches: int) -> sparse.csr_array:
    """Links to both neighbours on a ring. Each patch's links sum to 1."""
    each = np.arange(checks.whole("patches", patches, 1))
    step = sparse.csr_array((np.full(len(each), 0.5), (each, np.roll(each, 1))))
    return step + step.T


def fully_linked(patches: int) -> Array:
    """Links to every other patch. Each patch's links sum to 1."""
    patches = checks.whole("patches", patches, 1)
    return (1 - np.eye(patches)) / max(patches - 1, 1)
