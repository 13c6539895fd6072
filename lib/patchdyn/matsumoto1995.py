"""Matsumoto & Seno (1995): a mobile predator in two kinds of patch."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Context, Decimal, getcontext, localcontext
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from patchdyn import checks
from patchdyn.checks import Array
from patchdyn.numerics.equilibrium import Equilibrium
from patchdyn.numerics.errors import Diverged, SolverError
from patchdyn.numerics.integrate import trajectory

_LOCAL = ("r", "K", "b", "c", "delta", "P")
# A result below this share of the rates behind it has lost too many digits in floats.
_CANCELLED = 1e-5
_MOST_EVALUATIONS = 300_000
_LARGEST_LOG = 600
_BOUNDLESS = (
    "there is no equilibrium: the predators grow without bound on prey "
    "that they do not deplete (b = 0)"
)
_NEUTRAL = (
    "the equilibrium depends on the start, because the predators just break even "
    "on prey that they do not deplete (b = 0)"
)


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
        predators = checks.number("predators", predators, 0)
        return self.K * max(0.0, 1 - self.b * predators / self.r) if self.r > 0 else 0.0


class _Budget(NamedTuple):
    """A patch's predators rest when Y (deficit + crowding Y) = inflow × the other Y.

    That holds while its prey last. Without them the bracket is ``loss``.
    """

    deficit: Any
    crowding: Any
    inflow: Any
    loss: Any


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
        # A cost shared with a huge shortfall would round the other shortfall away.
        shared = max(a, b) if max(a, b) <= 100 else 1
        D1, D2 = max(a, shared, 1) + 1, max(b, shared, 1) + 1
        first = Group(k, 1, 1, 1, D1 - a, D1 - 1, 1, 1)
        return cls(first, Group(n - k, 1, 1, 1, D2 - b, D2 - 1, 1, 1))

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
        one, two = self.groups
        births = one.c * one.K * (one.r > 0), two.c * two.K * (two.r > 0)
        losses = self.losses()
        first, second = births[0] - losses[0], births[1] - losses[1]
        rate = (first + second) / 2 + math.hypot((first - second) / 2, self.exchange())
        if abs(rate) > _CANCELLED * (sum(births) + sum(losses)):
            return rate
        with localcontext(self._context()):
            (d1, _, in1, _), (d2, _, in2, _) = self._budgets()
            Q1, Q2 = _decimal(-d1 - d2), _decimal(d1 * d2 - in1 * in2)
            root = _decimal((d1 - d2) ** 2 + 4 * in1 * in2).sqrt()
            return _float((Q1 + root) / 2 if Q1 >= 0 else 2 * Q2 / (Q1 - root))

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
        rate = float(np.linalg.eigvalsh(matrix)[-1])
        scale = max(g.c * g.prey() + g.delta + g.P for g in self.groups)
        if abs(rate) >= _CANCELLED * scale:
            return rate
        with localcontext(self._context()) as context:
            return _ring_rate(ring, Decimal(scale), context.prec)

    def equilibrium(self) -> Equilibrium:
        """The equilibrium that a positive start reaches.

        Where r < 0 the prey must start below K, since eq. 1 explodes above it;
        where r = 0 they count as absent. Raises ``SolverError`` if the predators
        grow without bound, or if the start decides their number, as it does when
        they never die.
        """
        mortal = any(g.delta > 0 or (g.P > 0 and g.S < 1) for g in self.groups)
        if not mortal or any(g.delta == g.P == 0 for g in self.groups):
            raise SolverError(
                "the equilibrium depends on the start, because some predators never "
                "die: delta must be above 0, or emigrants must run a risk (S < 1)"
            )
        with localcontext(self._context()) as context:
            Y, stable = _predators(self._budgets())
            X, noise = [], Decimal(10) ** (-3 * context.prec // 4)
            for g, y in zip(self.groups, Y, strict=True):
                r = Decimal(g.r)
                growth = r - Decimal(g.b) * y
                stable &= abs(growth) > noise * abs(r)
                lasts = growth > noise * abs(r)
                X.append(Decimal(g.K) * growth / r if lasts else Decimal(0))
        rest = [*X, *Y]
        state = np.repeat([*map(_float, rest)], [g.size for g in self.groups] * 2)
        return Equilibrium(state, partial(self._spectrum, rest), stable)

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
        """Rows of (X₁, X₂, Y₁, Y₂), a patch of each group, from an even release.

        Raises ``SolverError`` if the run has too many swings to follow.
        """
        predators = checks.number("predators", predators, 0)
        one, two = self.groups
        X1, X2 = one.prey(), two.prey()
        out1, out2 = two.size * self._link(one), one.size * self._link(two)
        in1, in2 = two.size * self._link(two), one.size * self._link(one)
        death1, death2 = (g.delta + (1 - g.S) * g.P for g in self.groups)
        r1, r2, calls = max(one.r, 0), max(two.r, 0), itertools.count()
        tilt = math.log(in1) - math.log(out1) if out1 and out2 else 0

        def log_rates(logs: Array) -> list[float]:
            """Logarithms follow a density however low it sinks, in any units."""
            if next(calls) > _MOST_EVALUATIONS:
                raise SolverError(f"it took over {_MOST_EVALUATIONS:,} evaluations")
            x1, x2, y1, y2 = logs.tolist()
            Y1, Y2 = predators * _exp(y1), predators * _exp(y2)
            if out1 and out2:
                # One rounded imbalance serves both ends, so fast moves lose no animals.
                z = min(max(y2 - y1 + tilt, -300), 300)
                move1, move2 = out1 * math.expm1(z), out2 * math.expm1(-z)
            else:
                move1, move2 = in1 * _exp(y2 - y1) - out1, in2 * _exp(y1 - y2) - out2
            return [
                X1 and -r1 * math.expm1(min(x1, 300)) - one.b * Y1,
                X2 and -r2 * math.expm1(min(x2, 300)) - two.b * Y2,
                predators and one.c * X1 * _exp(x1) - death1 + move1,
                predators and two.c * X2 * _exp(x2) - death2 + move2,
            ]

        try:
            logs = trajectory(log_rates, np.zeros(4), times, rtol=1e-10, atol=1e-10)
        except Diverged:
            raise
        except SolverError as error:
            raise SolverError("the run changes too fast to follow") from error
        if logs.max() > _LARGEST_LOG:
            raise Diverged("the run diverged: the predators outgrow floating point")
        return np.asarray(np.exp(logs) * [X1, X2, predators, predators])

    def _each(self, name: str) -> Array:
        return np.array([getattr(g, name) for g in self.groups]).repeat(
            [g.size for g in self.groups]
        )

    def _link(self, group: Group) -> float:
        """J: the rate at which a predator from this group reaches one given patch."""
        return group.S * group.P / (self.n - 1)

    def _loss(self, group: Group) -> float:
        others = self.n - group.size
        return group.delta + (1 - group.S) * group.P + others * self._link(group)

    def _context(self) -> Context:
        """Enough digits to outlast any cancellation among these rates."""
        values = (abs(x) for g in self.groups for x in vars(g).values() if x)
        return Context(prec=50 + 2 * round(sum(abs(math.log10(x)) for x in values)))

    def _budgets(self) -> list[_Budget]:
        """Each group's budget in exact fractions, so that its signs are certain."""
        links = [Fraction(g.S) * Fraction(g.P) / (self.n - 1) for g in self.groups]
        budgets = []
        for i, g in enumerate(self.groups):
            loss = Fraction(g.delta) + Fraction(g.P) - (g.size - 1) * links[i]
            births = Fraction(g.c) * Fraction(g.K) if g.r > 0 else Fraction(0)
            crowding = births and births * Fraction(g.b) / Fraction(g.r)
            inflow = (self.n - g.size) * links[1 - i]
            budgets.append(_Budget(loss - births, crowding, inflow, loss))
        return budgets

    def _spectrum(self, rest: list[Decimal]) -> NDArray[Any]:
        """Four modes move whole groups; the rest trade between a group's patches."""
        sizes = np.array([g.size for g in self.groups], object)
        local = [[Decimal(getattr(g, name)) for g in self.groups] for name in _LOCAL]
        with localcontext(self._context()) as context:
            links = [Decimal(g.S) * Decimal(g.P) / (self.n - 1) for g in self.groups]
            at_rest = partial(_jacobian, *np.reshape(np.array(rest), (2, 2)))
            whole = at_rest((sizes - np.eye(2, dtype=int)) * links, *np.array(local))
            trade = at_rest(-np.diag(np.array(links)), *np.array(local))
        values = [_eigenvalues(whole, context.prec)]
        for i, size in enumerate(sizes):
            values.append(
                _eigenvalues(trade[i::2, i::2], context.prec).repeat(size - 1)
            )
        return np.concatenate(values)


def _predators(exact: list[_Budget]) -> tuple[list[Decimal], bool]:
    """Y₁ and Y₂ at rest, and whether the predator is clear of every threshold."""
    one, two = (_Budget(*map(_decimal, budget)) for budget in exact)
    if not (one.inflow and two.inflow):
        # One group receives nobody, so it comes to rest by itself.
        Y1 = Decimal(0) if one.inflow else _supported(one, Decimal(0))
        Y2 = _supported(two, Y1)
        Y1 = _supported(one, Y2)
        return [Y1, Y2], bool((Y1 or one.deficit) and (Y2 or two.deficit))

    Q2 = exact[0].deficit * exact[1].deficit - exact[0].inflow * exact[1].inflow
    if one.deficit > 0 and Q2 >= 0:
        if not (Q2 or one.crowding or two.crowding):
            raise SolverError(_NEUTRAL)
        return [Decimal(0)] * 2, Q2 > 0
    Y = _coupled(one, two)
    # Where that answer needs fewer prey than none, the prey are gone.
    first, second = (
        _Budget(g.loss, 0, g.inflow, g.loss)
        if g.deficit + g.crowding * y > g.loss
        else g
        for g, y in zip((one, two), Y, strict=True)
    )
    return Y if (first, second) == (one, two) else _coupled(first, second), True


def _supported(group: _Budget, others: Decimal) -> Decimal:
    """Predators in a patch of one group when the other group's are held fixed."""
    deficit, crowding, inflow, loss = group
    if deficit <= 0 and not crowding:
        raise SolverError(_BOUNDLESS if deficit or inflow * others else _NEUTRAL)
    root = (deficit**2 + 4 * crowding * inflow * others).sqrt()
    if deficit > 0:
        with_prey = 2 * inflow * others / (deficit + root)
    else:
        with_prey = (root - deficit) / (2 * crowding) if root else Decimal(0)
    return Decimal(max(with_prey, inflow * others / loss))


def _coupled(one: _Budget, two: _Budget) -> list[Decimal]:
    """Y₁ and Y₂ of an invader that moves both ways, from a cubic in Y₂ / Y₁."""
    if two.crowding and not one.crowding:
        return _coupled(two, one)[::-1]
    if not one.crowding or (not two.crowding and two.deficit <= 0):
        raise SolverError(_BOUNDLESS)
    A, B = two.crowding * one.inflow, -two.crowding * one.deficit
    C, D = one.crowding * two.deficit, -one.crowding * two.inflow

    def cubic(x: Any) -> Any:
        return ((A * x + B) * x + C) * x + D

    # The cubic is convex where Y₁ > 0, so Newton's steps fall to the root from above.
    ratio = max(one.deficit / one.inflow, 0) + Decimal(1)
    while cubic(ratio) < 0:
        ratio *= 4
    while (
        lower := ratio - cubic(ratio) / ((3 * A * ratio + 2 * B) * ratio + C)
    ) < ratio:
        ratio = lower
    Y1 = (one.inflow * ratio - one.deficit) / one.crowding
    return [Y1, ratio * Y1]


def _ring_rate(ring: list[Group], scale: Decimal, digits: int) -> float:
    """The ring's leading eigenvalue, when small beside ``scale``, by bisection."""
    growth = [
        Decimal(g.c) * Decimal(g.prey()) - Decimal(g.delta) - Decimal(g.P) for g in ring
    ]
    roots = [(Decimal(g.S) * Decimal(g.P) / 2).sqrt() for g in ring]
    links = [x * y for x, y in itertools.pairwise(roots + roots[:1])]

    def exceeds(rate: Decimal) -> bool:
        """Whether every pivot of rate × I − M is positive."""
        pivot, border, corner = rate - growth[0], links[-1], rate - growth[-1]
        for i, link in enumerate(links[:-1]):
            if pivot <= 0:
                return False
            border += link if i == len(ring) - 2 else 0
            corner -= border * border / pivot
            border *= link / pivot
            pivot = rate - growth[i + 1] - link * link / pivot
        return corner > 0

    low, high = scale * Decimal(10) ** (-3 * digits // 4), scale
    if exceeds(low) and not exceeds(-low):
        return 0.0
    sign = -1 if exceeds(low) else 1
    while high > low * Decimal("1.0000000000000001"):
        middle = (low * high).sqrt(Context(prec=25))
        beyond = exceeds(sign * middle) == (sign > 0)
        low, high = (low, middle) if beyond else (middle, high)
    return _float(sign * high)


def _eigenvalues(matrix: NDArray[Any], digits: int) -> NDArray[Any]:
    """Of a 2 × 2 or 4 × 4 matrix of decimals, with real parts that can be trusted."""
    rounded = matrix.astype(float)
    values = np.linalg.eigvals(rounded)
    if np.abs(values.real).min() >= _CANCELLED * np.abs(rounded).max():
        return values
    with localcontext(Context(prec=4 * digits)):
        # Shifted to a trace of 0, the polynomial is y² + p or y⁴ + py² + qy + r.
        centre = np.trace(matrix) / len(matrix)
        shifted = matrix - centre * np.eye(len(matrix), dtype=int)
        square = shifted @ shifted
        p = -np.trace(square) / 2
        factors = [(Decimal(0), p)]
        if len(matrix) == 4:
            q = -np.trace(square @ shifted) / 3
            factors = _quadratics(p, q, p * p / 2 - np.trace(square @ square) / 4)
        roots: list[complex] = []
        for s, t in factors:
            middle, gap = centre - s / 2, s * s / 4 - t
            half = abs(gap).sqrt()
            for step in (half, -half):
                real = gap >= 0 or half < abs(middle) / 10**16
                roots.append(complex(middle + step) if real else complex(middle, step))
    return np.array(roots)


def _quadratics(p: Decimal, q: Decimal, r: Decimal) -> list[tuple[Decimal, Any]]:
    """The (s, t) of two real factors y² + sy + t of y⁴ + py² + qy + r (Descartes)."""
    low, high = Decimal(0), 2 * (abs(p) + abs(q) + abs(r) + 1)
    for _ in range(4 * getcontext().prec):
        z = (low + high) / 2
        low, high = (low, z) if z * ((p + z) ** 2 - 4 * r) > q * q else (z, high)
    s, spread = z.sqrt(), abs((p + z) ** 2 - 4 * r).sqrt().copy_sign(q)
    return [(s, (p + z - spread) / 2), (-s, (p + z + spread) / 2)]


def _decimal(value: Fraction) -> Decimal:
    return Decimal(value.numerator) / value.denominator


def _float(value: Decimal) -> float:
    rounded = float(value) + 0.0
    if math.isinf(rounded) or (value and not rounded):
        raise SolverError(f"{value:.3g} is beyond floating point: use other units")
    return rounded


def _exp(value: float) -> float:
    return math.exp(min(value, _LARGEST_LOG))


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
