"""Matsumoto & Seno (1995): a mobile predator in two kinds of patch."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import brentq

from patchdyn import checks
from patchdyn.checks import Array
from patchdyn.numerics.equilibrium import Equilibrium
from patchdyn.numerics.errors import SolverError
from patchdyn.numerics.integrate import trajectory


@dataclass(frozen=True)
class Group:
    """``size`` identical patches.

    Prey grow at rate ``r`` up to ``K`` and are eaten at rate ``b``. Predators breed
    at rate ``c`` for each prey, die at rate ``delta`` and emigrate at rate ``P``; a
    share ``S`` of the emigrants arrives.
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
        checks.field(self, "size", checks.whole, 1)
        checks.field(self, "r", checks.number)
        checks.field(self, "K", checks.number, 0, above=True)
        for name in ("b", "c", "delta", "P"):
            checks.field(self, name, checks.number, 0)
        checks.field(self, "S", checks.number, 0, 1)

    def prey(self, predators: float = 0.0) -> float:
        """The prey density at which a patch rests under this many predators."""
        return self.K * max(0.0, 1 - self.b * predators / self.r) if self.r > 0 else 0.0


@dataclass(frozen=True)
class PredatorPrey:
    """Eqs. 1 and 2. A state is (X_1..X_n, Y_1..Y_n), with group 1's patches first.

    >>> rich = Group(size=2, r=1, K=1, b=1, c=3, delta=1, P=1, S=0.1)
    >>> poor = Group(size=8, r=1, K=1, b=1, c=0, delta=1, P=1, S=0.1)
    >>> model = PredatorPrey(rich, poor)
    >>> model.invasion_rate() > 0, model.equilibrium().state[[10, 19]].round(5)
    (True, array([0.33738, 0.0039 ]))
    """

    group1: Group
    group2: Group

    def __post_init__(self) -> None:
        for name, group in vars(self).items():
            if not isinstance(group, Group):
                raise ValueError(f"{name} must be a Group, got {group!r}")

    @classmethod
    def from_shortfalls(cls, n: int, k: int, a: float, b: float) -> Self:
        """A model with SP = 1 in which D₁ − σ₁ is ``a`` and D₂ − σ₂ is ``b``."""
        n = checks.whole("n", n, 2)
        k = checks.whole("k", k, 1, n - 1)
        a, b = checks.number("a", a), checks.number("b", b)
        D = max(a, b, 1) + 1
        first = Group(k, 1, 1, 1, D - a, D - 1, 1, 1)
        return cls(first, Group(n - k, 1, 1, 1, D - b, D - 1, 1, 1))

    @property
    def groups(self) -> tuple[Group, Group]:
        return self.group1, self.group2

    @property
    def n(self) -> int:
        """The number of patches."""
        return self.group1.size + self.group2.size

    def invasion_rate(self) -> float:
        """Growth rate of a rare predator: the larger root of eq. 5's quadratic.

        The prey are at K where r > 0 and absent elsewhere.
        """
        return self._growth_on(self.group1.prey(), self.group2.prey())

    def losses(self) -> tuple[float, float]:
        """For each group, the rate at which a predator dies or leaves that group."""
        return self._loss(self.group1), self._loss(self.group2)

    def exchange(self) -> float:
        """The geometric mean of the flows between the groups, √(k (n − k) J₁J₂)."""
        return math.prod(math.sqrt(g.size * self._link(g)) for g in self.groups)

    def invasion_rate_on_ring(self, places: Sequence[int]) -> float:
        """The invasion rate if the patches form a ring, with only next-door moves.

        ``places`` are the positions of group 1's patches, counted from 0. The
        cost is that of a dense n × n eigenproblem.
        """
        chosen = {checks.whole("places", place, 0, self.n - 1) for place in places}
        if not len(chosen) == len(places) == self.group1.size:
            raise ValueError(
                f"places must be {self.group1.size} different positions, got {places}"
            )
        ring = [self.group1 if i in chosen else self.group2 for i in range(self.n)]
        root = np.sqrt([g.S * g.P / 2 for g in ring])
        step = np.roll(np.eye(self.n), 1, axis=0)
        # Similar to the matrix of flows, and symmetric.
        matrix = np.outer(root, root) * (step + step.T)
        matrix += np.diag([g.c * g.prey() - g.delta - g.P for g in ring])
        return float(np.linalg.eigvalsh(matrix)[-1])

    def equilibrium(self) -> Equilibrium:
        """The equilibrium that a positive start reaches.

        Where r < 0 the prey must start below K, since eq. 1 explodes above it;
        where r = 0 they count as absent. Raises ``SolverError`` if the predators
        grow without bound, or never die, so that the start decides their number.
        """
        if self._growth_on(0, 0) >= -1e-14 * min(g.P for g in self.groups):
            raise SolverError(
                "the equilibrium depends on the start, because some predators never "
                "die: delta must be above 0, or emigrants must run a risk (S < 1)"
            )
        Y = self._predators() if self.invasion_rate() > 0 else (0.0, 0.0)
        X = [g.prey(y) for g, y in zip(self.groups, Y, strict=True)]
        state = np.repeat([*X, *Y], [g.size for g in self.groups] * 2)
        return Equilibrium(state, partial(self._spectrum, np.array([*X, *Y])))

    def rates(self, state: ArrayLike) -> Array:
        """The right-hand sides of eqs. 1 and 2."""
        X, Y = checks.array("state", state, (2 * self.n,)).reshape(2, -1)
        sent = self._each("S") * self._each("P") * Y / (self.n - 1)
        return _rates(X, Y, sent.sum() - sent, *map(self._each, _LOCAL))

    def jacobian(self, state: ArrayLike) -> Array:
        """The dense 2n × 2n Jacobian at any state (eqs. 3 and 4)."""
        X, Y = checks.array("state", state, (2 * self.n,)).reshape(2, -1)
        arrivals = (1 - np.eye(self.n)) * self._each("S") * self._each("P")
        return _jacobian(X, Y, arrivals / (self.n - 1), *map(self._each, _LOCAL))

    def time_course(self, times: ArrayLike, predators: float) -> Array:
        """Rows of (X₁, X₂, Y₁, Y₂), a patch of each group, from an even release."""
        predators = checks.number("predators", predators, 0)
        start = [[g.prey() for g in self.groups], [predators] * 2]
        arrivals, local = self._arrivals(), self._local()
        return trajectory(
            lambda s: _rates(s[:2], s[2:], arrivals @ s[2:], *local),
            np.ravel(start),
            times,
        )

    def _each(self, name: str) -> Array:
        return np.array([getattr(g, name) for g in self.groups]).repeat(
            [g.size for g in self.groups]
        )

    def _local(self) -> Array:
        return np.array([[getattr(g, name) for g in self.groups] for name in _LOCAL])

    def _link(self, group: Group) -> float:
        """J: the rate at which a predator from this group reaches one given patch."""
        return group.S * group.P / (self.n - 1)

    def _arrivals(self) -> Array:
        """Arrivals in a patch of each group (rows) from all of each group (columns)."""
        sources = np.array([g.size for g in self.groups]) - np.eye(2)
        return sources * [self._link(g) for g in self.groups]

    def _loss(self, group: Group) -> float:
        return group.delta + group.P - (group.size - 1) * self._link(group)

    def _growth_on(self, X1: float, X2: float) -> float:
        one, two = self.groups
        first, second = one.c * X1 - self._loss(one), two.c * X2 - self._loss(two)
        exchange = self.exchange()
        gap = abs(first - second) / 2
        # The quadratic formula, arranged so that no large terms cancel.
        lift = exchange and exchange * (exchange / (gap + math.hypot(gap, exchange)))
        return max(first, second) + lift

    def _supported(self, group: Group, source: Group, at_source: float) -> float:
        """Predators in a patch of ``group`` when the other group's are held fixed."""
        inflow = source.size * self._link(source) * at_source
        loss, births = self._loss(group), group.c * group.prey()
        crowding = births and births * group.b / group.r
        # While prey remain, Y (loss − births + crowding Y) = inflow.
        net = loss - births
        root = math.hypot(net, 2 * math.sqrt(crowding * inflow))
        if net > 0:
            with_prey = 2 * inflow / (net + root)
        else:
            with_prey = (root - net) / (2 * crowding) if crowding else _BOUNDLESS
        return max(with_prey, inflow / loss)

    def _predators(self) -> tuple[float, float]:
        one, two = self.groups

        def gain(log_Y1: float) -> float:
            """What Y₁ supports by way of group 2, over Y₁. It falls as Y₁ rises."""
            Y1 = math.exp(log_Y1)
            return self._supported(one, two, self._supported(two, one, Y1)) / Y1 - 1

        reach = math.log(_BOUNDLESS) - 20
        if gain(reach) < 0:
            present = gain(-reach) > 0
            Y1 = (
                math.exp(brentq(gain, -reach, reach, xtol=1e-15, maxiter=500))
                if present
                else 0.0
            )
            if (Y2 := self._supported(two, one, Y1)) < _BOUNDLESS:
                return Y1, Y2
        raise SolverError(
            "there is no equilibrium: the predators grow without bound on prey "
            "that they do not deplete (b = 0)"
        )

    def _spectrum(self, state: Array) -> NDArray[Any]:
        """Four modes move whole groups; the rest trade between a group's patches."""
        X, Y, local = state[:2], state[2:], self._local()
        values = [np.linalg.eigvals(_jacobian(X, Y, self._arrivals(), *local))]
        trade = _jacobian(X, Y, -np.diag([self._link(g) for g in self.groups]), *local)
        for i, group in enumerate(self.groups):
            values.append(np.linalg.eigvals(trade[i::2, i::2]).repeat(group.size - 1))
        return np.concatenate(values)


_LOCAL = ("r", "K", "b", "c", "delta", "P")
_BOUNDLESS = 1e100


def _rates(X: Array, Y: Array, arriving: Array, *local: Array) -> Array:
    r, K, b, c, delta, P = local
    return np.concatenate(
        [X * (r * (1 - X / K) - b * Y), Y * (c * X - delta - P) + arriving]
    )


def _jacobian(X: Array, Y: Array, arrivals: Array, *local: Array) -> Array:
    r, K, b, c, delta, P = local
    return np.block(
        [
            [np.diag(r - 2 * r * X / K - b * Y), np.diag(-b * X)],
            [np.diag(c * Y), np.diag(c * X - delta - P) + arrivals],
        ]
    )
