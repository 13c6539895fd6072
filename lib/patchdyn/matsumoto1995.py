"""Matsumoto & Seno (1995): a mobile predator in two kinds of patch."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from patchdyn import checks
from patchdyn.checks import Array
from patchdyn.numerics import precision
from patchdyn.numerics.equilibrium import Equilibrium
from patchdyn.numerics.errors import SolverError
from patchdyn.numerics.precision import difference, extra_digits, hypot, sqrt, to_float
from patchdyn.numerics.tridiagonal import leading_eigenvalue_of_ring
from patchdyn.solvers import matsumoto_course
from patchdyn.solvers.matsumoto_equilibrium import Budget, predators_at_rest

# Up to this shortfall, `from_shortfalls` gives both groups the same costs. Beyond it,
# adding the shared cost would round away digits of the other group's shortfall.
_LARGEST_SHARED_SHORTFALL = 100


@dataclass(frozen=True)
class Group:
    """A number of identical patches, each with prey X and predators Y.

    Rates are in any one unit of time, and densities in any units.

    Parameters
    ----------
    size
        The number of patches, at least 1.
    r
        The growth rate of sparse prey, of either sign.
    K
        The prey's carrying capacity, above 0.
    b
        The rate at which a prey is eaten, for each predator; at least 0.
    c
        The rate at which a predator breeds, for each prey; at least 0.
    delta
        The predator's death rate, at least 0.
    P
        The rate at which a predator leaves the patch, at least 0.
    S
        The share of those emigrants that arrive somewhere, from 0 to 1.

    Raises
    ------
    ValueError
        If an argument is outside its range.

    Examples
    --------
    >>> Group(size=2, r=1, K=10, b=0.5, c=3, delta=1, P=1, S=0.1).prey(predators=1)
    5.0
    """

    size: int
    r: float
    K: float
    b: float
    c: float
    delta: float
    P: float
    S: float

    def __post_init__(self) -> None:
        checks.field(self, "size", checks.whole, low=1)
        checks.field(self, "r", checks.number)
        checks.field(self, "K", checks.number, low=0, above=True)
        for name in ("b", "c", "delta", "P"):
            checks.field(self, name, checks.number, low=0)
        checks.field(self, "S", checks.number, low=0, high=1)

    def prey(self, predators: float = 0.0) -> float:
        """The prey density at which a patch rests, under a fixed number of predators.

        Parameters
        ----------
        predators
            Their density, at least 0.

        Returns
        -------
        float
            K (1 − bY/r), or 0 if the prey cannot grow under them.
        """
        return self._prey(checks.number("predators", predators, 0))

    def _prey(self, Y: float) -> float:
        """Eq. 1 at rest."""
        growth = difference(self.r, self.b * Y)
        return self.K * (growth / self.r) if growth > 0 else precision.like(Y, 0)

    def _births(self) -> float:
        """A rare predator's birth rate, among prey at K, or none if r ≤ 0."""
        return self.c * self.K if self.r > 0 else precision.like(self.c, 0)

    def _deaths(self) -> float:
        """The rate at which a predator dies, at home or on a journey."""
        return self.delta + (1 - self.S) * self.P


@dataclass(frozen=True)
class PredatorPrey:
    """Prey that stay in their patch, and a predator that moves among all n patches.

    These are eqs. 1 and 2, with the rates of each patch's own group::

        dXᵢ/dt = Xᵢ (r (1 − Xᵢ/K) − b Yᵢ)
        dYᵢ/dt = Yᵢ (c Xᵢ − δ − P) + Σ Jⱼ Yⱼ over j ≠ i,    J = SP/(n − 1)

    A state is (X₁, ..., Xₙ, Y₁, ..., Yₙ), with group 1's patches first.

    Parameters
    ----------
    group1, group2
        The two kinds of patch. The paper's k is the size of the first.

    Raises
    ------
    ValueError
        If either is not a `Group`.

    Examples
    --------
    A predator that breeds in two patches of ten also lives in the other eight.

    >>> rich = Group(size=2, r=1, K=1, b=1, c=3, delta=1, P=1, S=0.1)
    >>> poor = Group(size=8, r=1, K=1, b=1, c=0, delta=1, P=1, S=0.1)
    >>> model = PredatorPrey(rich, poor)
    >>> model.invasion_rate() > 0, model.equilibrium().state[[10, 19]].round(5)
    (True, array([0.33738, 0.0039 ]))
    """

    group1: Group
    group2: Group

    def __post_init__(self) -> None:
        for name, group in (("group1", self.group1), ("group2", self.group2)):
            if not isinstance(group, Group):
                raise ValueError(f"{name} must be a Group, got {group!r}")

    @classmethod
    def from_shortfalls(cls, n: int, k: int, a: float, b: float) -> Self:
        """Build a model from the four numbers that decide an invasion.

        A patch's shortfall is the paper's D − σ, which is (δ + P − cK)/SP: what a
        rare predator loses there on balance, for each emigrant that arrives.

        Parameters
        ----------
        n
            The number of patches, at least 2.
        k
            The number in group 1, from 1 to n − 1.
        a, b
            The shortfalls of group 1 and of group 2, of either sign. They are the
            paper's a and b; this b is not the rate of predation.

        Returns
        -------
        PredatorPrey
            One of the many such models. Only c and δ differ from 1 in its groups.

        Raises
        ------
        ValueError
            If an argument is outside its range.
        """
        n = checks.whole("n", n, 2)
        k = checks.whole("k", k, 1, n - 1)
        a = checks.number("a", a)
        b = checks.number("b", b)
        shared = max(a, b) if max(a, b) <= _LARGEST_SHARED_SHORTFALL else 1

        def group(size: int, shortfall: float) -> Group:
            D = max(shortfall, shared, 1) + 1
            return Group(size, r=1, K=1, b=1, c=D - shortfall, delta=D - 1, P=1, S=1)

        return cls(group(k, a), group(n - k, b))

    @property
    def groups(self) -> tuple[Group, Group]:
        """The two groups, in order."""
        return self.group1, self.group2

    @property
    def n(self) -> int:
        """The number of patches."""
        return self.group1.size + self.group2.size

    def rates(self, state: ArrayLike) -> Array:
        """The right-hand sides of eqs. 1 and 2.

        Parameters
        ----------
        state
            The n densities of prey, and then the n of predators.

        Returns
        -------
        ndarray
            The rate of change of each, in the same order.
        """
        X, Y = checks.array("state", state, (2 * self.n,)).reshape(2, -1)
        r, K, b, c, delta, P, J = self._by_patch()
        arrivals = (J * Y).sum() - J * Y
        prey = X * (r * (1 - X / K) - b * Y)
        predators = Y * (c * X - delta - P) + arrivals
        return np.concatenate([prey, predators])

    def jacobian(self, state: ArrayLike) -> Array:
        """The Jacobian at any state (eqs. 3 and 4).

        Parameters
        ----------
        state
            The n densities of prey, and then the n of predators.

        Returns
        -------
        ndarray
            A dense 2n × 2n matrix, in the order of the state.
        """
        X, Y = checks.array("state", state, (2 * self.n,)).reshape(2, -1)
        every_other_patch = 1 - np.eye(self.n)
        return _jacobian(X, Y, self._by_patch(), every_other_patch)

    def losses(self) -> tuple[float, float]:
        """The rate at which a predator is lost to its group, by death or by moving.

        Returns
        -------
        tuple of float
            For group 1 and for group 2, the rate δ + P − (size − 1) J.
        """
        to_second, to_first = self._outflows()
        return self.group1._deaths() + to_second, self.group2._deaths() + to_first

    def exchange(self) -> float:
        """How strongly moves couple the two groups.

        Returns
        -------
        float
            A rate: √(k (n − k) J₁J₂), the geometric mean of the flows between them.
        """
        to_second, to_first = self._outflows()
        return sqrt(to_second) * sqrt(to_first)

    def invasion_rate(self) -> float:
        """The growth rate of a rare predator, which invades if it is positive.

        The prey are at K where r > 0, and absent elsewhere.

        Returns
        -------
        float
            The larger root of the quadratic in eq. 5.
        """
        gain, loss = self._gain_and_loss_when_rare()
        if not precision.has_cancelled(gain - loss, gain + loss):
            return gain - loss
        with extra_digits(self) as model:
            gain, loss = model._gain_and_loss_when_rare()
            return to_float(difference(gain, loss), may_vanish=False)

    def invasion_rate_on_ring(self, places: Sequence[int]) -> float:
        """The invasion rate if the patches form a ring, and moves are next door only.

        This goes beyond the paper. It costs a dense n × n eigenproblem.

        Parameters
        ----------
        places
            The position on the ring of each patch of group 1, from 0 to n − 1.

        Returns
        -------
        float
            The growth rate of a rare predator.

        Raises
        ------
        ValueError
            If there is not one different position for each patch of group 1.
        """
        chosen = {checks.whole("places", place, 0, self.n - 1) for place in places}
        if not len(chosen) == len(places) == self.group1.size:
            raise ValueError(
                f"places must be {self.group1.size} different positions, got {places}"
            )
        growth, links = self._ring(chosen)
        to_next = np.roll(np.diag(links), 1, axis=0)
        rate = float(np.linalg.eigvalsh(np.diag(growth) + to_next + to_next.T)[-1])
        fastest = max(g._births() + g.delta + g.P for g in self.groups)
        if fastest == 0 or not precision.has_cancelled(rate, fastest):
            return rate
        with extra_digits(self) as model:
            growth, links = model._ring(chosen)
            rate = leading_eigenvalue_of_ring(growth, links, precision.long(fastest))
            return to_float(rate, may_vanish=False)

    def equilibrium(self) -> Equilibrium:
        """The equilibrium that a start with prey and predators everywhere reaches.

        Where r < 0 the prey must start below K, since eq. 1 explodes above it.
        Where r = 0 they count as absent.

        Returns
        -------
        Equilibrium
            Its state has the n densities of prey, and then the n of predators. It
            is stable, unless the model sits exactly on a threshold.

        Raises
        ------
        SolverError
            If the predators grow without bound, or if the start decides their
            number, as it does when they never die.
        """
        nobody_dies = all(g.delta == 0 and (g.P == 0 or g.S == 1) for g in self.groups)
        if nobody_dies or any(g.delta == 0 and g.P == 0 for g in self.groups):
            raise SolverError(
                "the equilibrium depends on the start, because some predators never "
                "die: delta must be above 0, or emigrants must run a risk (S < 1)"
            )
        with extra_digits(self) as model:
            one, two = model.groups
            Y1, Y2, on_threshold = predators_at_rest(*model._budgets())
            densities = (one._prey(Y1), two._prey(Y2), Y1, Y2)
            # Prey that are eaten exactly as fast as they can grow are on one too.
            on_threshold |= difference(one.r, one.b * Y1) == 0
            on_threshold |= difference(two.r, two.b * Y2) == 0
        rounded = [to_float(density, may_vanish=False) for density in densities]
        state = np.repeat(rounded, [one.size, two.size, one.size, two.size])
        return Equilibrium(state, partial(self._spectrum, *densities), not on_threshold)

    def time_course(self, times: ArrayLike, predators: float) -> Array:
        """Follow a release of predators among prey that are at rest without them.

        Parameters
        ----------
        times
            Two or more rising times. The release is at the first.
        predators
            The density released in every patch, at least 0.

        Returns
        -------
        ndarray
            For each time, a row of (X₁, X₂, Y₁, Y₂): one patch of each group.

        Raises
        ------
        SolverError
            If the run diverges, or has too many swings to follow.
        """
        predators = checks.number("predators", predators, 0)
        flows = zip(self.groups, self._outflows(), self._inflows(), strict=True)
        one, two = (
            matsumoto_course.Lumped(g.prey(), g.r, g.b, g.c, g._deaths(), out, into)
            for g, out, into in flows
        )
        return matsumoto_course.time_course(one, two, predators, times)

    def _links(self) -> tuple[float, float]:
        """J₁ and J₂: the rates at which a predator reaches one given other patch."""
        one, two = self.group1, self.group2
        others = one.size + two.size - 1
        return one.S * one.P / others, two.S * two.P / others

    def _outflows(self) -> tuple[float, float]:
        """The rates at which a predator of each group reaches the other group."""
        J1, J2 = self._links()
        return self.group2.size * J1, self.group1.size * J2

    def _inflows(self) -> tuple[float, float]:
        """Arrivals in one patch of each group, divided by the other group's Y."""
        J1, J2 = self._links()
        return self.group2.size * J2, self.group1.size * J1

    def _gain_and_loss_when_rare(self) -> tuple[float, float]:
        """The larger root of eq. 5's quadratic is the first of these less the second.

        With m for a group's births less its losses, that root is
        (m₁ + m₂)/2 + √((m₁ − m₂)²/4 + exchange²).
        """
        births1 = self.group1._births()
        births2 = self.group2._births()
        loss1, loss2 = self.losses()
        half_gap = ((births1 - loss1) - (births2 - loss2)) / 2
        gain = (births1 + births2) / 2 + hypot(half_gap, self.exchange())
        return gain, (loss1 + loss2) / 2

    def _ring(self, places: set[int]) -> tuple[list[float], list[float]]:
        """A rare predator's growth in each patch of a ring, and the link to the next.

        A link is the geometric mean of its two flows, which makes the matrix
        symmetric and leaves its eigenvalues as they were.
        """
        patches = [self.group1 if i in places else self.group2 for i in range(self.n)]
        growth = [g._births() - g.delta - g.P for g in patches]
        roots = [sqrt(g.S * g.P / 2) for g in patches]
        return growth, [roots[i] * roots[(i + 1) % self.n] for i in range(self.n)]

    def _budgets(self) -> list[Budget]:
        """Eq. 2 at rest for each group, with X = K (1 − bY/r) from eq. 1."""
        budgets = []
        groups = zip(self.groups, self.losses(), self._inflows(), strict=True)
        for group, loss, inflow in groups:
            births = group._births()
            crowding = births * group.b / group.r if births > 0 else births
            budgets.append(Budget(loss, difference(loss, births), crowding, inflow))
        return budgets

    def _spectrum(self, X1: float, X2: float, Y1: float, Y2: float) -> list[complex]:
        """All 2n eigenvalues at an equilibrium, which is given in long numbers.

        Four belong to disturbances that are the same in all patches of a group. The
        rest belong to trades, in which one patch gains what another of its group loses.
        """
        X, Y = np.array([X1, X2]), np.array([Y1, Y2])
        k, rest = self.group1.size, self.group2.size
        with extra_digits(self) as model:
            rates = model._by_group()
            other_patches = np.array([[k - 1, rest], [k, rest - 1]], dtype=object)
            values = precision.eigenvalues(_jacobian(X, Y, rates, other_patches))
            # In a trade, the other patches add up to minus the patch itself.
            trades = _jacobian(X, Y, rates, -np.eye(2, dtype=object))
            values += (k - 1) * precision.eigenvalues(trades[0::2, 0::2])
            values += (rest - 1) * precision.eigenvalues(trades[1::2, 1::2])
        return values

    def _by_group(self) -> Array:
        """The rows r, K, b, c, δ, P and J, with a column for each group."""
        columns = zip(self.groups, self._links(), strict=True)
        return np.array([[g.r, g.K, g.b, g.c, g.delta, g.P, J] for g, J in columns]).T

    def _by_patch(self) -> Array:
        """The same rows, with a column for each patch."""
        return self._by_group().repeat([self.group1.size, self.group2.size], axis=1)


def _jacobian(X: Array, Y: Array, rates: Array, senders: Array) -> Array:
    """Eqs. 3 and 4. ``senders[i, j]`` counts the patches like j that send to i."""
    r, K, b, c, delta, P, J = rates
    return np.block(
        [
            [np.diag(r - 2 * r * X / K - b * Y), np.diag(-b * X)],
            [np.diag(c * Y), np.diag(c * X - delta - P) + senders * J],
        ]
    )
