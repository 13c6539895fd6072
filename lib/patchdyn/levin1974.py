"""Levin (1974): species that interact within patches and migrate between them."""

import math
from collections.abc import Iterable, Sequence
from copy import copy
from dataclasses import dataclass, field
from decimal import Context, Decimal, localcontext
from functools import cached_property, partial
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
from patchdyn.numerics.errors import SolverError
from patchdyn.numerics.integrate import trajectory

TWO_PATCHES = ((0, 1), (1, 0))
# Closed forms are evaluated with so many digits that no cancellation reaches a float.
_PRECISE = Context(prec=200)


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
        m11, m12, m21, m22 = map(Decimal, self.m.ravel())
        e, c, p = (list(map(Decimal, each)) for each in (self.e, self.c, self.p))
        with localcontext(_PRECISE):
            first, second = m11 - e[0] - c[0] * p[0], m22 - e[1] - c[1] * p[1]
            values = _eigenvalues(first, m21, m12, second)
        return Equilibrium(np.zeros(2), values.copy, values[0].real < 0)


@dataclass(frozen=True, eq=False)
class Community:
    """Eq. 7 with Lotka-Volterra patches. ``state[μ, i]`` is species i in patch μ::

        dx[μ,i]/dt = x[μ,i] (growth[i] − Σ_j interactions[i,j] x[μ,j])
                     + migration[i] Σ_ν links[ν,μ] (x[ν,i] − x[μ,i])

    ``links`` may be dense or sparse, and ``migration`` one number for all. A link pulls
    the density in μ towards that in ν and takes nothing from ν, so migration conserves
    animals only if each patch's links in and out have the same sum.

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
        # Each link moves each species: its entries pair with the diagonal's.
        link, size = links.tocoo(), links.shape[0] * species
        source, target = (
            (ends[:, None] * species + np.arange(species)).ravel()
            for ends in link.coords
        )
        flow = np.outer(link.data, self.migration).ravel() * (source != target)
        places = np.tile(target, 2), np.concatenate([source, target])
        entries = np.concatenate([flow, -flow])
        transport = sparse.csr_array((entries, places), (size, size))
        transport.eliminate_zeros()
        object.__setattr__(self, "_transport", transport)

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of a state: patches, species."""
        return self.links.shape[0], len(self.growth)

    def rates(self, state: ArrayLike) -> Array:
        """The rate of change of each density, in the shape of ``state``."""
        x = checks.array("state", state, self.shape).ravel()
        return self._careful_rates(x).reshape(self.shape)

    def jacobian(self, state: ArrayLike) -> Any:
        """The Jacobian, in the order of ``state.ravel()``; sparse if ``links`` is."""
        matrix = self._jacobian(checks.array("state", state, self.shape).ravel())
        return matrix.tocsr() if sparse.issparse(self.links) else matrix.toarray()

    def time_course(
        self, start: ArrayLike, times: ArrayLike, ceiling: float | None = None
    ) -> Array:
        """The state at each of ``times``, or until a density passes ``ceiling``."""
        start = checks.array("start", start, self.shape, 0)
        self._check_pace()
        floor = np.tile(self._sizes(start)[2], self.shape[0])
        return trajectory(
            lambda x: self._careful_rates(x.ravel()), start, times, ceiling, atol=floor
        )

    def settle(self, start: ArrayLike, max_steps: int = 50_000) -> Equilibrium:
        """The equilibrium reached. ``SolverError`` if the run cycles or diverges.

        A start that lacks a species, or is exactly balanced, can reach an unstable one.
        An invader is never lost to round-off, but one that falls below 1e-12 of its
        usual density returns at an unresolved time. The result's eigenvalues come from
        the dense Jacobian, so asking for them is slow past a few thousand densities.

        It is a ``SolverError`` too if a species migrates over 1e9 times as fast as it
        grows, or if you ask for a leading eigenvalue that round-off has swamped.
        """
        x = checks.array("start", start, self.shape, 0).flatten()
        max_steps = checks.whole("max_steps", max_steps, 1)
        if x.any():
            self._check_pace()
            # What no migrant can reach stays exactly zero, out of the solver's way.
            paths = dijkstra(
                abs(self._transport.T), indices=x.nonzero()[0], min_only=True
            )
            alive = np.isfinite(paths)
            x[alive] = settling.settle(self._system(x, alive), x[alive], max_steps)
        return Equilibrium(x.reshape(self.shape), partial(self._spectrum, x))

    @cached_property
    def _pace(self) -> Array:
        """Each species' usual rate of change."""
        pace = np.abs(self.growth)
        return np.where(pace > 0, pace, pace.max() or self.migration.max() or 1.0)

    def _check_pace(self) -> None:
        leaving = -self._transport.diagonal().reshape(self.shape)
        if (ratio := (leaving / self._pace).max()) > 1.001e9:
            raise SolverError(
                f"migration is {ratio:.3g} times as fast as growth, which is lost to "
                "round-off beyond 1e9: treat patches so well mixed as one"
            )

    def _sizes(self, start: Array) -> tuple[Array, Array, Array]:
        """Each species' usual density, a runaway one, and the least to resolve."""
        effects = np.abs(self.interactions)
        # The densities at which each species (column) starts to matter to each other.
        matters = self._pace[:, None] / np.where(effects > 0, effects, np.nan)
        ends = np.fmin.reduce(matters), np.fmax.reduce(matters)
        scale, largest = np.where(np.isnan(ends), 1, ends)
        founded = start.reshape(self.shape).max(axis=0)
        floor = np.clip(settling.RTOL * founded, 1e-100 * scale, settling.ATOL * scale)
        return scale, 1e12 * np.maximum(largest, founded), floor

    def _spectrum(self, x: Array) -> NDArray[Any]:
        values = np.linalg.eigvals(self._jacobian(x).toarray())
        fastest, leading = np.abs(values).max(), abs(values.real.max())
        if fastest > max(1e12 * leading, 1e8 * self._pace.min()):
            raise SolverError(
                f"the leading eigenvalue is lost to round-off beside one of size "
                f"{fastest:.3g}: the rates differ too widely to judge stability"
            )
        return values

    def _per_head(self, x: Array) -> Array:
        crowding = x.reshape(-1, len(self.growth)).dot(self.interactions.T)
        return (self.growth - crowding).ravel()

    def _rates(self, x: Array) -> Array:
        return x * self._per_head(x) + self._transport @ x

    def _careful_rates(self, x: Array) -> Array:
        """Slower, but fast migration between like patches cannot swamp the growth."""
        moves = self._moves
        flows = moves.data * (x[moves.col] - x[moves.row])
        return x * self._per_head(x) + np.bincount(moves.row, flows, x.size)

    @cached_property
    def _moves(self) -> sparse.coo_array:
        return self._transport.tocoo()

    @cached_property
    def _places(self) -> NDArray[np.intp]:
        """The row and the column of each of ``_entries``."""
        species, each = self.shape[1], np.arange(self._transport.shape[0])
        row = each.repeat(species)
        column = row - row % species + np.tile(np.arange(species), each.size)
        return np.hstack([(row, column), (each, each), self._moves.coords])

    def _entries(self, x: Array) -> Array:
        """Entries that share a place are left to be summed, so the pattern is fixed."""
        meetings = -x.reshape(*self.shape, 1) * self.interactions
        return np.concatenate([meetings.ravel(), self._per_head(x), self._moves.data])

    def _jacobian(self, x: Array) -> sparse.coo_array:
        return sparse.coo_array((self._entries(x), self._places), (x.size, x.size))

    def _system(self, start: Array, alive: NDArray[np.bool_]) -> settling.System:
        """The model on the densities in ``alive`` alone."""
        everywhere = alive.all()
        transport = self._transport if everywhere else self._transport[alive][:, alive]
        kept = alive[self._places].all(axis=0)
        places = (alive.cumsum() - 1)[self._places[:, kept]]
        pattern = sparse.coo_array((np.ones(kept.sum()), places), transport.shape)

        def whole(part: Array) -> Array:
            if everywhere:
                return part
            x = np.zeros(alive.size)
            x[alive] = part
            return x

        def jacobian(part: Array) -> sparse.coo_array:
            # A copy skips the checks that a new sparse array would repeat at each call.
            matrix = copy(pattern)
            matrix.data = self._entries(whole(part))[kept]
            return matrix

        def each(by_species: Array) -> Array:
            return np.tile(by_species, self.shape[0])[alive]

        effects = np.abs(self.interactions)
        scale, ceiling, floor = self._sizes(start)
        leaving = np.abs(transport.diagonal()) + each(np.abs(self.growth))
        return settling.System(
            rates=self._rates if everywhere else lambda x: self._rates(whole(x))[alive],
            jacobian=jacobian,
            growth=lambda x: (
                transport + sparse.diags_array(self._per_head(whole(x))[alive])
            ),
            turnover=lambda x: (
                leaving + (abs(whole(x)).reshape(self.shape) @ effects.T).ravel()[alive]
            ),
            scale=each(scale),
            ceiling=each(ceiling),
            pace=each(self._pace),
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
        excess, half = max(self.b - self.a, 0), self.R / 2
        return excess / (2 * self.b + self.a) * half, excess / (self.b + self.a) * half

    def equilibria(self) -> list[Equilibrium]:
        """All non-negative equilibria, by algebra; those with equal patches first."""
        if self.a == self.b:
            raise ValueError(
                f"b must differ from a, got {self.b:g} for both: the species are then "
                "the same, and every mixture with x + y = R/a is an equilibrium"
            )
        R, a, b, D, zero = map(Decimal, (self.R, self.a, self.b, self.D, 0))
        with localcontext(_PRECISE):
            alone, mixed = R / a, R / (a + b)
            local = {(zero, zero): False, (zero, alone): b > a, (alone, zero): b > a}
            local[mixed, mixed] = b < a
            pairs = [(patch, patch) for patch in local]
            if D == 0:
                pairs += [
                    (one, two) for one, two in product(local, local) if one != two
                ]
            found: list[tuple[Sequence[Decimal], bool]]
            found = [(one + two, local[one] and local[two]) for one, two in pairs]
            if D > 0:
                found += [
                    (self._uneven(s * t, s / t), ok) for s, t, ok in self._ratios()
                ]
        return [
            Equilibrium(_floats(state), partial(self._spectrum, *state), stable)
            for state, stable in found
        ]

    def _ratios(self) -> list[tuple[Decimal, Decimal, bool]]:
        """Each uneven state as (s, t, stable), where x2/x1 = s t and y2/y1 = s/t."""
        R, a, b, D = map(Decimal, (self.R, self.a, self.b, self.D))
        c = (b - a) * (R - D) / D

        def both(total: Decimal) -> tuple[Decimal, Decimal]:
            """The two z for which z + 1/z is ``total``."""
            z = (total + (total * total - 4).sqrt()) / 2
            return z, 1 / z

        # At a threshold the merging states differ by round-off alone: count one.
        stable, exists = (limit * (1 - 1e-13) > self.D for limit in self.thresholds())
        found = []
        if exists:
            found += [(Decimal(1), t, stable) for t in both((c - a - b) / a)]
        if stable:
            total = (1 + c / (a + b)).sqrt()
            found += product(both(total), both(total * (a + b) / a), [False])
        return found

    def _uneven(self, p: Decimal, q: Decimal) -> tuple[Decimal, ...]:
        R, a, b, D = map(Decimal, (self.R, self.a, self.b, self.D))

        def densities(own: Decimal, other: Decimal) -> tuple[Decimal, Decimal]:
            # Find the larger by subtraction, and the smaller from their ratio.
            if own > 1:
                return densities(1 / own, 1 / other)[::-1]
            first = ((b - a) * (R - D) + D * (b * other - a * own)) / (b * b - a * a)
            return first, first * own

        (x1, x2), (y1, y2) = densities(p, q), densities(q, p)
        return x1, y1, x2, y2

    def _spectrum(self, *state: Decimal) -> list[complex]:
        R, a, b, D = map(Decimal, (self.R, self.a, self.b, self.D))
        x1, y1, x2, y2 = state

        def patch(x: Decimal, y: Decimal, loss: Decimal) -> Sequence[Decimal]:
            own = R - loss
            return own - 2 * a * x - b * y, -b * x, -b * y, own - b * x - 2 * a * y

        with localcontext(_PRECISE):
            if D == 0 or (x1, y1) == (x2, y2):
                blocks = patch(x1, y1, 0 * D), patch(x2, y2, 2 * D)
                return _eigenvalues(*blocks[0]) + _eigenvalues(*blocks[1])
            return _coupled(patch(x1, y1, D), patch(x2, y2, D), D)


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
        K, L, a, b, c, d, mu, nu = map(Decimal, vars(self).values())
        with localcontext(_PRECISE):
            if b * c == a * d:
                return None
            x, y = (z / (b * c - a * d) for z in (L * b - K * d, K * c - L * a))
            if min(x, y) <= 0:
                return None
            even = _eigenvalues(-a * x, -b * x, c * y, d * y)
            uneven = _eigenvalues(-a * x - 2 * mu, -b * x, c * y, d * y - 2 * nu)
            # Rates that lie on the hyperbola but for their round-off are not stable.
            inside = (a * x + 2 * mu) * (d * y - 2 * nu) / (b * c * x * y) < 1 - 1e-15
        stable = even[0].real < 0 and inside
        return Equilibrium(
            np.tile(_floats([x, y]), (2, 1)), (even + uneven).copy, stable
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


def _floats(values: Iterable[Decimal]) -> Array:
    floats = [float(value) for value in values]
    if not all(map(math.isfinite, floats)):
        raise SolverError("the answer is too large for floating point: change units")
    return np.array(floats)


def _eigenvalues(*entries: Decimal) -> list[complex]:
    """Those of a 2 × 2 matrix, given row by row; the leading one first."""
    p, q, r, s = entries
    mean, spread = (p + s) / 2, ((p - s) / 2) ** 2 + q * r
    if spread < 0:
        real, imaginary = _floats([mean, (-spread).sqrt()])
        return [complex(real, imaginary), complex(real, -imaginary)]
    far = mean + spread.sqrt().copy_sign(mean)
    near = (p * s - q * r) / far if far else far
    return _floats(sorted([far, near], reverse=True)).tolist()


def _coupled(
    one: Sequence[Decimal], two: Sequence[Decimal], D: Decimal
) -> list[complex]:
    """The eigenvalues of [[one, D I], [D I, two]], the small as exact as the large."""
    A, B = (np.array(block, object).reshape(2, 2) for block in (one, two))
    unit = np.eye(2, dtype=object)
    matrix = np.block([[A, D * unit], [D * unit, B]])
    # The characteristic polynomial, by the recurrence of Faddeev and LeVerrier.
    polynomial, power = [Decimal(1)], 0 * matrix
    for k in range(1, 5):
        power = matrix @ power + polynomial[-1] * matrix
        polynomial.append(-power.trace() / k)

    # Weierstrass's iteration mends all four roots at once, from exact residuals.
    roots = np.linalg.eigvals(_floats(matrix.ravel()).reshape(4, 4)).astype(complex)
    roots = (roots + 1e-30 * abs(roots).max()) * (1 + (4e-7 + 9e-7j) * np.arange(1, 5))
    for _ in range(500):
        before = roots.copy()
        for i, z in enumerate(before):
            x, y, real, imaginary = map(Decimal, (z.real, z.imag, 0, 0))
            for term in polynomial:
                real, imaginary = (
                    real * x - imaginary * y + term,
                    real * y + imaginary * x,
                )
            if gaps := np.prod(z - np.delete(roots, i)):
                roots[i] -= complex(*_floats([real, imaginary])) / gaps
        if (abs(roots - before) <= 1e-14 * abs(roots)).all():
            return [z if abs(z.imag) > 1e-12 * abs(z) else z.real for z in roots]
    raise SolverError("the eigenvalues did not converge")
