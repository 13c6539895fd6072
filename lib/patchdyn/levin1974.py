"""Levin (1974): species that interact within patches and migrate between them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, partial
from itertools import permutations, product
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from patchdyn import checks
from patchdyn.checks import Array, MatrixLike
from patchdyn.numerics import precision
from patchdyn.numerics.equilibrium import Eigenvalues, Equilibrium
from patchdyn.numerics.precision import extra_digits, long, sqrt, to_float
from patchdyn.numerics.settling import settle
from patchdyn.solvers.levin_moves import Moves
from patchdyn.solvers.levin_scales import Scales

TWO_PATCHES = ((0, 1), (1, 0))
# Rates within this share of a threshold are taken to be on it, but for round-off.
_ON_THRESHOLD_OF_D = 1e-13
_ROUND_OFF_IN_PRODUCT = 1e-15


@dataclass(frozen=True, eq=False, init=False)
class Occupancy:
    """An invader in a landscape with two types of patch (eq. 1).

    It colonises free patches, and dies out of them by chance or through a resident
    competitor. A state is the share q of each type that it holds.

    Parameters
    ----------
    m
        ``m[i, j]`` is the rate at which it colonises type j from type i: 2 × 2
        rates of at least 0.
    e
        The rate at which it dies out of a patch by chance, at least 0.
    c
        The further rate at which it does so beside the resident, at least 0.
    p
        The share of the patches that the resident holds, from 0 to 1. Like ``e``
        and ``c``, it is one number, or one for each type.

    Raises
    ------
    ValueError
        If an argument has the wrong shape, or is outside its range.

    Examples
    --------
    >>> Occupancy(m=[[1, 1], [1, 1]], e=0.5, c=2, p=0.5).empty().eigenvalues
    array([ 0.5, -1.5])
    """

    m: Array
    e: Array
    c: Array
    p: Array

    def __init__(self, m: ArrayLike, e: ArrayLike, c: ArrayLike, p: ArrayLike) -> None:
        checks.store(
            self,
            m=checks.array("m", m, (2, 2), low=0),
            e=checks.one_or_each("e", e, 2, low=0),
            c=checks.one_or_each("c", c, 2, low=0),
            p=checks.one_or_each("p", p, 2, low=0, high=1),
        )

    def empty(self) -> Equilibrium:
        """The state without the invader.

        Returns
        -------
        Equilibrium
            It is stable if the invasion fails. Its leading eigenvalue is the growth
            rate of a rare invader.
        """
        with extra_digits(self) as model:
            loss = model.e + model.c * model.p
            values = precision.eigenvalues(model.m.T - np.diag(loss))
        return Equilibrium(np.zeros(2), values.copy, known_stable=values[0].real < 0)


@dataclass(frozen=True, eq=False, init=False)
class Community:
    """Any number of species on any network, with Lotka-Volterra patches (eq. 7).

    A state is the array of densities ``x[μ, i]``, for species i in patch μ::

        dx[μ,i]/dt = x[μ,i] (growth[i] − Σ_j interactions[i,j] x[μ,j])
                     + migration[i] Σ_ν links[ν,μ] (x[ν,i] − x[μ,i])

    Parameters
    ----------
    growth
        Each species' growth rate when all are rare, of either sign.
    interactions
        ``interactions[i, j]`` is how much one unit of species j lowers the growth
        rate of species i. It is negative where j helps i.
    migration
        Each species' rate of migration, or one for all; at least 0.
    links
        ``links[ν, μ]`` is how strongly the density in μ is pulled towards that in
        ν: a square matrix, dense or sparse, of numbers that are at least 0. A link
        takes nothing from ν, so migration conserves animals only if each patch's
        links in and out have the same sum.

    Raises
    ------
    ValueError
        If an argument has the wrong shape, or is outside its range.

    Examples
    --------
    Two rivals, each of which would exclude the other from a lone patch, coexist.

    >>> rivals = Community([1, 1], [[1, 2], [2, 1]], 0.05, [[0, 1], [1, 0]])
    >>> rest = rivals.settle([[0, 1], [1, 0]])
    >>> rest.state.round(4).tolist(), rest.stable
    ([[0.0531, 0.8469], [0.8469, 0.0531]], True)
    """

    growth: Array
    interactions: Array
    migration: Array
    links: Array | sparse.csr_array

    def __init__(
        self,
        growth: ArrayLike,
        interactions: ArrayLike,
        migration: ArrayLike,
        links: MatrixLike,
    ) -> None:
        growth = checks.array("growth", growth, (None,))
        species = checks.whole("the length of growth", len(growth), low=1)
        interactions = checks.array("interactions", interactions, (species, species))
        migration = checks.one_or_each("migration", migration, species, low=0)
        checked_links = checks.square("links", links, low=0)
        checks.store(
            self,
            growth=growth,
            interactions=interactions,
            migration=migration,
            links=checked_links if sparse.issparse(links) else checked_links.toarray(),
        )

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of a state: the number of patches, and of species."""
        return self.links.shape[0], len(self.growth)

    def rates(self, state: ArrayLike) -> Array:
        """The right-hand side of eq. 7.

        Parameters
        ----------
        state
            The density of each species (column) in each patch (row).

        Returns
        -------
        ndarray
            The rate of change of each, in the same shape.
        """
        x = checks.array("state", state, self.shape)
        return self._rates(x.ravel()).reshape(self.shape)

    def jacobian(self, state: ArrayLike) -> Array | sparse.csr_array:
        """The Jacobian of eq. 7.

        Parameters
        ----------
        state
            The density of each species (column) in each patch (row).

        Returns
        -------
        ndarray or scipy.sparse.csr_array
            A matrix in the order of ``state.ravel()``. It is sparse if ``links`` is.
        """
        matrix = self._jacobian(checks.array("state", state, self.shape).ravel())
        return matrix.tocsr() if sparse.issparse(self.links) else matrix.toarray()

    def time_course(
        self, start: ArrayLike, times: ArrayLike, ceiling: float | None = None
    ) -> Array:
        """Follow the community through time.

        Parameters
        ----------
        start
            The density of each species (column) in each patch (row); at least 0.
        times
            Two or more rising times, of which the first is that of the start.
        ceiling
            The run stops early if a density is above this.

        Returns
        -------
        ndarray
            The densities, indexed by time, patch and species.

        Raises
        ------
        SolverError
            If the run diverges, or a species migrates over 1e9 times as fast as it
            grows, or round-off takes over. That can happen once a species has fallen
            below 1e-100 of its usual density; its return is then not resolved.
        """
        start = checks.array("start", start, self.shape, low=0)
        self._scales.check_migration()
        return self._scales.time_course(self._rates, start, times, ceiling)

    def settle(self, start: ArrayLike, max_steps: int = 50_000) -> Equilibrium:
        """Run the community until it comes to rest.

        A start that lacks a species, or is exactly balanced, can reach an unstable
        equilibrium. An invader is never lost to round-off, but one that falls below
        1e-12 of its usual density returns at an unresolved time. A state that is
        exactly on a threshold is approached slowly, and found only to about 1e-5.

        Parameters
        ----------
        start
            The density of each species (column) in each patch (row); at least 0.
        max_steps
            The most steps that the solver may take, at least 1.

        Returns
        -------
        Equilibrium
            The state reached. Its eigenvalues and its stability come from the dense
            Jacobian, so asking for them is slow past a few thousand densities.

        Raises
        ------
        SolverError
            If the run cycles or diverges, or a species migrates over 1e9 times as
            fast as it grows. Asking for a leading eigenvalue that round-off has
            swamped raises it too.
        """
        start = checks.array("start", start, self.shape, low=0)
        max_steps = checks.whole("max_steps", max_steps, low=1)
        x = start.flatten()
        if x.any():
            self._scales.check_migration()
            system = self._scales.system(
                self._rates, self._jacobian, self._per_head, start
            )
            # What no migrant can reach stays exactly zero, out of the solver's way.
            present = self._moves.reachable_from(x > 0)
            x[present] = settle(system.restricted_to(present), x[present], max_steps)
        return Equilibrium(x.reshape(self.shape), partial(self._spectrum, x))

    # Below, x holds all the densities in one vector, patch by patch.

    def _per_head(self, x: Array) -> Array:
        """The growth rate of each species in each patch, apart from migration."""
        by_patch = x.reshape(-1, len(self.growth))
        return (self.growth - by_patch.dot(self.interactions.T)).ravel()

    def _rates(self, x: Array) -> Array:
        """Eq. 7."""
        moves = self._moves
        # Subtracting first keeps fast migration between like patches at exactly 0.
        flows = moves.rate * (x[moves.source] - x[moves.target])
        return x * self._per_head(x) + np.bincount(moves.target, flows, x.size)

    def _jacobian(self, x: Array) -> sparse.coo_array:
        """The derivatives of eq. 7."""
        column = (*self.shape, 1)
        own_growth = self._per_head(x).reshape(column) * np.eye(len(self.growth))
        return self._moves.jacobian(own_growth - x.reshape(column) * self.interactions)

    def _spectrum(self, x: Array) -> Eigenvalues:
        values = np.linalg.eigvals(self._jacobian(x).toarray())
        self._scales.check_eigenvalues(values)
        return values

    @cached_property
    def _moves(self) -> Moves:
        return Moves(sparse.csr_array(self.links), self.migration)

    @cached_property
    def _scales(self) -> Scales:
        return Scales(self.growth, self.interactions, self.migration, self._moves)


class _RestState(NamedTuple):
    """An equilibrium of `Competition`, in long numbers."""

    x1: float
    y1: float
    x2: float
    y2: float
    stable: bool


@dataclass(frozen=True)
class Competition:
    """Two like competitors, x and y, on two patches (eq. 14).

    In patch 1, and likewise for y and for patch 2::

        dx₁/dt = x₁ (R − a x₁ − b y₁) + D (x₂ − x₁)

    A state is (x₁, y₁, x₂, y₂).

    Parameters
    ----------
    R
        The growth rate of either species when both are rare; above 0.
    a
        How much one unit of its own kind lowers that rate; above 0.
    b
        How much one unit of the other species does; at least 0. If b > a, the
        commoner species wins a lone patch.
    D
        The rate of migration, at least 0.

    Raises
    ------
    ValueError
        If an argument is outside its range.

    Examples
    --------
    >>> [len(Competition(1, 1, 2, D).equilibria()) for D in (0, 0.05, 0.15, 0.2)]
    [16, 10, 6, 4]
    """

    R: float
    a: float
    b: float
    D: float

    def __post_init__(self) -> None:
        checks.field(self, "R", checks.number, low=0, above=True)
        checks.field(self, "a", checks.number, low=0, above=True)
        checks.field(self, "b", checks.number, low=0)
        checks.field(self, "D", checks.number, low=0)

    def community(self) -> Community:
        """The same model in general form, which can be run through time.

        Returns
        -------
        Community
            Its states are [[x₁, y₁], [x₂, y₂]].
        """
        interactions = [[self.a, self.b], [self.b, self.a]]
        return Community([self.R, self.R], interactions, self.D, TWO_PATCHES)

    def thresholds(self) -> tuple[float, float]:
        """The rates of migration that end the state in which each holds one patch.

        Returns
        -------
        tuple of float
            The D above which it is unstable (eq. 18), and the D at which it vanishes
            (eq. 16). Both are 0 if b ≤ a: the species then do not exclude each other.
        """
        R, a, b = self.R, self.a, self.b
        excess = max(b - a, 0)
        return R / 2 * (excess / (2 * b + a)), R / 2 * (excess / (b + a))

    def equilibria(self) -> list[Equilibrium]:
        """All the equilibria with no negative density, found by algebra.

        Returns
        -------
        list of Equilibrium
            First the four in which both patches are alike: empty, y alone, x alone,
            and mixed. Then any in which they differ.

        Raises
        ------
        ValueError
            If b equals a, since the equilibria then form a line.
        SolverError
            If a density is too large for a float.
        """
        if self.a == self.b:
            raise ValueError(
                f"b must differ from a, got {self.b:g} for both: the species are then "
                "the same, and every mixture with x + y = R/a is an equilibrium"
            )
        with extra_digits(self) as model:
            states = model._states_without_flow() + model._states_with_flow()
        found = []
        for *densities, stable in states:
            state = np.array([to_float(density) for density in densities])
            found.append(
                Equilibrium(state, partial(self._spectrum, *densities), stable)
            )
        return found

    # The methods below work in the long numbers of `extra_digits`.

    def _states_without_flow(self) -> list[_RestState]:
        """Equilibria in which each patch is as it would be alone."""
        R, a, b = self.R, self.a, self.b
        zero = long(0)
        is_stable = {
            (zero, zero): False,
            (zero, R / a): b > a,
            (R / a, zero): b > a,
            (R / (a + b), R / (a + b)): b < a,
        }
        pairs = [(patch, patch) for patch in is_stable]
        if self.D == 0:
            pairs += permutations(is_stable, 2)
        return [
            _RestState(*one, *two, stable=is_stable[one] and is_stable[two])
            for one, two in pairs
        ]

    def _states_with_flow(self) -> list[_RestState]:
        """Equilibria in which migrants flow between unlike patches.

        Given the ratios p = x₂/x₁ and q = y₂/y₁, eq. 14 is linear in each patch's
        densities. Their solutions are really in those ratios only if

            p (c + bq − ap) = c + b/q − a/p,    c = (b − a)(R − D)/D,

        and the same with p and q swapped. With p = st and q = s/t, two combinations
        of these factor into conditions on s + 1/s and t + 1/t. One solution has
        s = 1: the patches are mirror images (eqs. 16 and 17). The other gives four
        lopsided saddles, which exist while the mirror images are stable. The algebra
        is in the book, under "Finding the four saddles".
        """
        R, a, b, D = self.R, self.a, self.b, self.D
        # At a threshold the states that merge differ by round-off alone: count one.
        just_below = 1 - long(_ON_THRESHOLD_OF_D)
        unstable_above, vanishes_above = self.thresholds()
        if D == 0 or just_below * vanishes_above <= D:
            return []

        stable = just_below * unstable_above > D
        c = (b - a) * (R - D) / D
        mirrored = _with_reciprocal_sum((c - a - b) / a)
        states = [self._state_from_ratios(t, 1 / t, stable) for t in mirrored]
        if stable:
            sum_for_s = sqrt(1 + c / (a + b))
            each_s = _with_reciprocal_sum(sum_for_s)
            each_t = _with_reciprocal_sum(sum_for_s * (a + b) / a)
            for s, t in product(each_s, each_t):
                states.append(self._state_from_ratios(s * t, s / t, stable=False))
        return states

    def _state_from_ratios(self, p: float, q: float, stable: bool) -> _RestState:
        """The equilibrium with x₂/x₁ = p and y₂/y₁ = q, in which eq. 14 is linear."""
        R, a, b, D = self.R, self.a, self.b, self.D
        x1 = ((b - a) * (R - D) + D * (b * q - a * p)) / (b**2 - a**2)
        y1 = ((b - a) * (R - D) + D * (b * p - a * q)) / (b**2 - a**2)
        return _RestState(x1, y1, p * x1, q * y1, stable)

    def _patch_jacobian(self, x: float, y: float) -> Array:
        """The Jacobian of one patch, apart from migration."""
        R, a, b = self.R, self.a, self.b
        return np.array(
            [[R - 2 * a * x - b * y, -b * x], [-b * y, R - b * x - 2 * a * y]]
        )

    def _spectrum(self, x1: float, y1: float, x2: float, y2: float) -> list[complex]:
        """The four eigenvalues at an equilibrium."""
        with extra_digits(self) as model:
            J1 = model._patch_jacobian(x1, y1)
            J2 = model._patch_jacobian(x2, y2)
            D = np.diag([model.D, model.D])
            if model.D == 0 or (x1, y1) == (x2, y2):
                # The problem splits in two, as in `Predation.even`.
                return precision.eigenvalues(J1) + precision.eigenvalues(J2 - 2 * D)
            return precision.eigenvalues(np.block([[J1 - D, D], [D, J2 - D]]))


@dataclass(frozen=True)
class Predation:
    """Prey x, and a predator y that gains from its own kind, on two patches (eq. 21).

    In patch 1, and likewise in patch 2::

        dx₁/dt = x₁ (K − a x₁ − b y₁) + μ (x₂ − x₁)
        dy₁/dt = y₁ (−L + c x₁ + d y₁) + ν (y₂ − y₁)

    Parameters
    ----------
    K
        The growth rate of sparse prey with no predators; above 0.
    L
        The death rate of sparse predators with no prey; above 0.
    a, b
        How much one unit of prey, and one of predators, lowers the prey's growth
        rate; above 0.
    c
        How much one unit of prey raises the predators' growth rate; above 0.
    d
        How much one unit of predators does, by an Allee effect; at least 0.
    mu, nu
        The rates of migration of the prey and of the predators; at least 0.

    Raises
    ------
    ValueError
        If an argument is outside its range.

    Examples
    --------
    Fast prey and slow predators upset a state that is stable in a lone patch.

    >>> Predation(K=3, L=1.5, a=1, b=2, c=1, d=0.5, mu=0, nu=0).even().stable
    True
    >>> Predation(K=3, L=1.5, a=1, b=2, c=1, d=0.5, mu=5, nu=0.05).even().stable
    False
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
        for name in ("K", "L", "a", "b", "c"):
            checks.field(self, name, checks.number, low=0, above=True)
        for name in ("d", "mu", "nu"):
            checks.field(self, name, checks.number, low=0)

    def community(self) -> Community:
        """The same model in general form, which can be run through time.

        Returns
        -------
        Community
            Its states are [[x₁, y₁], [x₂, y₂]].
        """
        growth = [self.K, -self.L]
        interactions = [[self.a, self.b], [-self.c, -self.d]]
        return Community(growth, interactions, [self.mu, self.nu], TWO_PATCHES)

    def even(self) -> Equilibrium | None:
        """The state in which both species live, and both patches are alike (eq. 23).

        Returns
        -------
        Equilibrium or None
            Its state is [[x, y], [x, y]]. None if x or y would not be positive.
        """
        with extra_digits(self) as model:
            K, L, a, b, c, d = model.K, model.L, model.a, model.b, model.c, model.d
            if _tied(b * c, a * d) or _tied(L * b, K * d) or _tied(K * c, L * a):
                return None
            x = (L * b - K * d) / (b * c - a * d)
            y = (K * c - L * a) / (b * c - a * d)
            if x <= 0 or y <= 0:
                return None

            # Migration cannot touch a disturbance that is the same in both patches,
            # and drains one that is opposite at twice its rate.
            J = np.array([[-a * x, -b * x], [c * y, d * y]])
            D = np.diag([model.mu, model.nu])
            values = precision.eigenvalues(J) + precision.eigenvalues(J - 2 * D)
            # J − 2D loses stability on the hyperbola at which this ratio is 1.
            ratio = (a * x + 2 * model.mu) * (d * y - 2 * model.nu) / (b * c * x * y)
        stable = values[0].real < 0 and ratio < 1 - _ROUND_OFF_IN_PRODUCT
        patch = [to_float(x), to_float(y)]
        return Equilibrium(np.array([patch, patch]), values.copy, stable)


def ring(patches: int) -> sparse.csr_array:
    """The links of patches in a ring, for `Community`.

    Parameters
    ----------
    patches
        The number of patches, at least 1.

    Returns
    -------
    scipy.sparse.csr_array
        A link of 1/2 to each neighbour, so that each patch's links sum to 1.

    Examples
    --------
    >>> ring(4).toarray()[0].tolist()
    [0.0, 0.5, 0.0, 0.5]
    """
    each = np.arange(checks.whole("patches", patches, low=1))
    one_way = sparse.csr_array((np.full(len(each), 0.5), (each, np.roll(each, 1))))
    return one_way + one_way.T


def fully_linked(patches: int) -> Array:
    """The links of patches that all touch each other, for `Community`.

    Parameters
    ----------
    patches
        The number of patches, at least 1.

    Returns
    -------
    ndarray
        An equal link to every other patch, so that each patch's links sum to 1.

    Examples
    --------
    >>> fully_linked(3)[0].tolist()
    [0.0, 0.5, 0.5]
    """
    patches = checks.whole("patches", patches, low=1)
    return (1 - np.eye(patches)) / max(patches - 1, 1)


def _tied(first: float, second: float) -> bool:
    """Whether two products of rates differ by no more than the rates' round-off."""
    return abs(first - second) <= long(_ROUND_OFF_IN_PRODUCT) * first


def _with_reciprocal_sum(total: float) -> tuple[float, float]:
    """The two numbers z for which z + 1/z is ``total``, the larger first."""
    z = (total + sqrt(total**2 - 4)) / 2
    return z, 1 / z
