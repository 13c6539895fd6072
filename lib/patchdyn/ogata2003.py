"""Ogata (2003): migrants that prefer some patches, and avoid crowded ones."""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, partial
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from patchdyn import checks
from patchdyn.checks import Array
from patchdyn.numerics.equilibrium import Equilibrium
from patchdyn.numerics.errors import SolverError

MOST_FOR_JACOBIAN = 10_000
_root = partial(brentq, xtol=1e-300, maxiter=5000)


@contextmanager
def _in_range() -> Iterator[None]:
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            yield
    except ArithmeticError:
        raise SolverError(
            "these numbers span more than floating point can hold; try other units"
        ) from None


@dataclass(frozen=True, eq=False)
class Migration:
    """Eqs. 1 to 3. ``r``, ``beta``, ``a`` and ``b`` are one number, or one a patch.

    A patch grows at r − βN for each animal and sends out migrants at a + bN. A
    share ``sigma`` of them dies. The rest choose patch i in proportion to ρᵢ/Nᵢ.

    >>> model = Migration(r=[2, 1.5], beta=1, a=0.5, b=0, sigma=0.5)
    >>> rho = model.best_preference()
    >>> rho.round(4).tolist(), round(float(model.equilibrium(rho).state.sum()), 4)
    ([0.3286, 0.6714], 3.0207)
    """

    r: Any
    beta: Any
    a: Any
    b: Any
    sigma: float

    def __post_init__(self) -> None:
        checks.field(self, "r", checks.array)
        checks.field(self, "beta", checks.array, None, 0, above=True)
        checks.field(self, "a", checks.array, None, 0)
        checks.field(self, "b", checks.array, None, 0)
        checks.field(self, "sigma", checks.number, 0, 1)
        if self.sigma == 1:
            raise ValueError("sigma must be below 1, so that some migrants live, got 1")
        if self.m is not None:
            self._patches(checks.whole("the number of patches", self.m, 1))

    @property
    def m(self) -> int | None:
        """The number of patches, or None if every rate is a single number."""
        lists = (x for x in (self.r, self.beta, self.a, self.b) if x.ndim)
        return next(map(len, lists), None)

    @_in_range()
    def rates(self, state: ArrayLike, rho: ArrayLike) -> Array:
        """The right-hand side of eq. 1. A patch with ρᵢ > 0 needs Nᵢ > 0."""
        N, shares, _ = self._choice(state, rho)
        r, beta, a, b = self._patches(len(N))
        leaving, live = (a + b * N) * N, 1 - self.sigma
        # Migrants that come home are left out of both flows, where they would cancel.
        lost = leaving * (self.sigma + live * _others(shares))
        return (r - beta * N) * N - lost + live * shares * _others(leaving)

    @_in_range()
    def jacobian(self, state: ArrayLike, rho: ArrayLike) -> Array:
        """The dense Jacobian of eq. 1, for up to 10,000 patches."""
        N, shares, per_head = self._choice(state, rho)
        _few_enough(len(N))
        r, beta, a, b = self._patches(len(N))
        live, driven = 1 - self.sigma, a + 2 * b * N
        passed_on = live * (driven + ((a + b * N) @ N) * per_head)
        matrix = np.outer(shares, passed_on)
        own = r - 2 * beta * N - self.sigma * driven - passed_on * _others(shares)
        np.fill_diagonal(matrix, own)
        return matrix

    @_in_range()
    def equilibrium(self, rho: ArrayLike) -> Equilibrium:
        """Where a large population comes to rest under ``rho``, in linear time.

        If every patch has aβ + br ≥ 0, a small population rests there too. Otherwise
        there may be lower states, and a rare population may die out: see
        ``rare_growth_rate``. Extinction has no Jacobian; its one eigenvalue is that
        rate.
        """
        rho = self._preference(rho)
        balance = _Balance(self, rho)
        N, fed, values = balance.floor.copy(), rho > 0, balance.alone
        if push := balance.largest_root():
            N[fed] = balance.sizes(push)
            crosses = balance.monotone or balance.shape(push)[0] > 0
            spectrum = partial(self._spectrum, rho, push)
            return Equilibrium(N, spectrum, bool(crosses and values[~fed].all()))

        # No one leaves the occupied patches, so the empty ones form a model apart.
        if fed[empty := N == 0].any():
            r, beta, a, b = (rate[empty] for rate in self._patches(len(rho)))
            rest = Migration(r, beta, a, b, self.sigma)
            values = np.r_[values[~empty], rest.rare_growth_rate(rho[empty])]
        return Equilibrium(N, values.copy, values.max() < 0)

    @_in_range()
    def rare_growth_rate(self, rho: ArrayLike) -> float:
        """The growth rate of a rare population, which recovers if this is positive.

        If it is negative a large population may still last, but only if some patch
        has aβ + br < 0.
        """
        rho = self._preference(rho)
        r, _, a, _ = self._patches(len(rho))
        net, g = (r - a)[rho > 0], (r - self.sigma * a)[rho > 0]
        weight = np.sqrt(rho[rho > 0])

        def excess(rate: float) -> float:
            # Growing at this rate, patch i holds √(ρᵢ / (rate − netᵢ)).
            return float(weight @ ((rate - g) / np.sqrt(rate - net)))

        return float(max(_rising_root(excess, net.max(), g.max()), (r - a).max()))

    @_in_range()
    def best_preference(self, m: int | None = None) -> Array:
        """The preferences, summing to 1, under which the total at rest is largest.

        Largest is not safest: if a patch has aβ + br < 0, they can doom a rare
        population that other preferences would save. Check ``rare_growth_rate``.

        ``m`` is needed only if every rate is a single number. Where preference makes
        no difference, as when the population must die out, they are even.

        >>> model = Migration([1, -0.1], [1, 0.01], [2, 0], [0, 1], 0)
        >>> best, even = model.best_preference(), [1, 1]
        >>> [round(model.rare_growth_rate(rho), 3) for rho in (best, even)]
        [-0.036, 0.29]
        """
        m = checks.whole("m, the number of patches,", self.m if m is None else m, 1)
        net, crowding, h, floor, surplus = self._floors(m)
        # A patch is topped up by (μ − entry)/2h once the multiplier μ passes its entry.
        entry = h * floor - surplus

        def spare(mu: float) -> float:
            spent = np.maximum(mu - entry, 0) @ ((mu + entry) / h) / 4
            return float(floor @ surplus - spent)

        if spare(0) <= 0:
            return np.full(m, 1 / m)
        # μ is measured from the last entry, since it may pass it by less than a digit.
        entries = np.sort(np.r_[0, entry[entry > 0]])
        last = entries[bisect_left(entries, True, key=lambda mu: spare(mu) <= 0) - 1]
        fed = entry <= last
        square = 4 * spare(last) / (1 / h[fed]).sum()
        beyond = square / (np.sqrt(last**2 + square) + last)
        extra = fed * (last - entry + beyond) / (2 * h)
        rho = (floor + extra) ** 2 * (crowding * extra + np.maximum(-net, 0))
        return rho / rho.sum()

    def _spectrum(self, rho: Array, push: float) -> Array:
        _few_enough(len(rho))
        balance, fed = _Balance(self, rho), rho > 0
        _, _, a, b = (rate[fed] for rate in self._patches(len(rho)))
        returned = (1 - self.sigma) * (a + 2 * b * balance.sizes(push))
        return np.r_[balance.spectrum(push, returned), balance.alone[~fed]]

    def _floors(self, m: int) -> tuple[Array, ...]:
        """r − a, β + b, h, the size with no immigrants, and g − hN at that size."""
        r, beta, a, b = self._patches(m)
        net, crowding = r - a, beta + b
        floor = np.maximum(net, 0) / crowding
        sent = (1 - self.sigma) * (a + b * floor)
        surplus = np.where(net > 0, sent, r - self.sigma * a)
        return net, crowding, beta + self.sigma * b, floor, surplus

    def _patches(self, m: int) -> list[Array]:
        rates = {name: getattr(self, name) for name in ("r", "beta", "a", "b")}
        for name, value in rates.items():
            if value.shape not in ((), (m,)):
                checks.one_or_each(name, value, m)
        return [x if x.ndim else np.full(m, x) for x in rates.values()]

    def _preference(self, rho: ArrayLike) -> Array:
        rho = checks.array("rho", rho, (self.m,), 0)
        if not rho.any():
            raise ValueError(f"rho must be above 0 for at least one patch, got {rho}")
        return rho / rho.max()

    def _choice(self, state: ArrayLike, rho: ArrayLike) -> tuple[Array, Array, Array]:
        """The state, each patch's share F of the migrants (eq. 3), and F/N."""
        rho = self._preference(rho)
        N = checks.array("state", state, rho.shape, 0)
        if (empty := np.flatnonzero((N == 0) & (rho > 0))).size:
            raise ValueError(f"state[{empty[0]}] must be above 0 where rho is, got 0")
        safe = np.where(rho > 0, N, 1)
        shares = rho / safe / (rho / safe).sum()
        return N, shares, shares / safe


class _Balance:
    """Survivors less settlers, when patch i rests on push² ρᵢ/Nᵢ immigrants.

    Each root is an equilibrium, and every patch grows with the push.
    """

    def __init__(self, model: Migration, rho: Array) -> None:
        net, crowding, h, self.floor, surplus = model._floors(len(rho))
        fed = rho > 0
        self.alone = -abs(net)  # the eigenvalue of a patch that gets no migrants
        self.given = (self.floor * surplus) @ ~fed
        self.net, self.crowding, self.h = net[fed], crowding[fed], h[fed]
        self.rho, self.surplus = rho[fed], surplus[fed]
        self.sizes = _fed_sizes(self.net, self.crowding, self.rho)
        (self.sinks,) = (self.net < 0).nonzero()
        self.pull = self.rho / self.crowding
        # As aβ + br ≥ 0, which makes each patch's term fall once divided by the push.
        self.monotone = bool((surplus * crowding >= h * np.minimum(net, 0))[fed].all())

        # Σ(gN − hN²) = 0 caps each patch's size, and so the push.
        g, k = np.maximum(surplus + h * self.floor, 0), rho.argmax()
        cap = g[k] / h[k] + 2 * np.sqrt((g @ (g / h)) / h[k])
        self.top = cap * np.sqrt(crowding[k] * cap - net[k])

    def __call__(self, push: float) -> float:
        N, per_head = self._terms(push)
        return float(self.given + N @ per_head)

    def largest_root(self) -> float:
        """The push at the state that a large population reaches; 0 if none move."""
        certain = self.given > 0 or self.surplus[self.net >= 0].any()
        push = above = self.top
        balance = cache(self.__call__)  # brentq asks again for both ends
        for _ in range(10_000):
            if not (certain or push > 0 and self._may_rise_below(push)):
                return 0
            if (value := balance(push)) > 0:
                return _root(balance, push, above)
            above = push
            push *= 1 / 16 if self.monotone else math.exp(-self._safe_step(push, value))
            if push == above:
                return push
            if push < 1e-150:
                raise FloatingPointError
        raise SolverError("the balance of migrants stays too near 0 to find its root")

    def shape(self, push: float) -> tuple[float, float]:
        """How fast balance/push falls with log(push), and a bound on its curvature.

        Both are multiplied by ``push``. The bound holds down to push/e.
        """
        N, per_head = self._terms(push)
        arrivals = (push / N) ** 2 * self.pull
        weight, crowded = N * N / (N + 2 * arrivals), 2 * self.h * arrivals
        return (
            float(self.given + weight @ (per_head + crowded)),
            float(3 * self.given + 4 * weight @ (abs(per_head) + crowded)),
        )

    def spectrum(self, push: float, returned: Array) -> list[float]:
        """The eigenvalues at a root, each to its own precision, however small."""
        # The Jacobian is diagonal plus rank one, so one lies above each diagonal entry.
        N = self.sizes(push)
        arrivals = (push / N) ** 2 * self.rho
        decay = self.crowding * N + 2 * arrivals
        weight = N * arrivals * (returned + arrivals) / decay
        at_zero = self.shape(push)[0] / 2

        def secular(rate: float) -> float:
            return at_zero + float(weight @ (rate / (decay + rate)))

        edges = np.r_[np.sort(-decay), 0]
        return [_rising_root(secular, low, high) for low, high in pairwise(edges)]

    def _terms(self, push: float) -> tuple[Array, Array]:
        """N and g − hN, the second from N's height above its floor."""
        N = self.sizes(push)
        height = (push / N) ** 2 * self.pull
        if self.sinks.size:
            height[self.sinks] = N[self.sinks]
        return N, self.surplus - self.h * height

    def _safe_step(self, push: float, value: float) -> float:
        """How far log(push) can fall before a parabola above the balance reaches 0."""
        fall, curvature = self.shape(push)
        fall, gap = fall / curvature, -2 * value / curvature
        reach = math.sqrt(fall**2 + gap)
        return min(1, gap / (reach + fall) if fall > 0 else reach - fall)

    def _may_rise_below(self, push: float) -> bool:
        """False if the sinks alone keep the balance negative at every smaller push."""
        g, loss = self.surplus[self.sinks], -self.net[self.sinks]
        loss = loss + (g < 0) * (self.crowding * self.sizes(push))[self.sinks]
        return bool(g @ np.sqrt(self.rho[self.sinks] / loss) > 0)


def _few_enough(m: int) -> None:
    checks.whole("the number of patches in a Jacobian", m, 1, MOST_FOR_JACOBIAN)


def _others(values: Array) -> Array:
    """The sum of all the other entries, found without subtracting."""
    before, after = np.cumsum(values[:-1]), np.cumsum(values[:0:-1])[::-1]
    return np.r_[0, before] + np.r_[after, 0]


def _rising_root(f: Callable[[float], float], low: float, high: float) -> float:
    """Where f rises through 0, or the nearer end. It may have poles at the ends."""
    left, right = np.nextafter(low, math.inf), np.nextafter(high, -math.inf)
    if left > right or f(right) <= 0:
        return high
    return low if f(left) >= 0 else _root(f, left, right)


def _fed_sizes(net: Array, crowding: Array, rho: Array) -> Callable[[float], Array]:
    """The N > 0 with N² (crowding N − net) = push² ρ, as a function of push."""
    # In 1/N the cubic has no square term, so one third of an angle solves it.
    size = np.maximum(np.abs(net), 1e-100)
    reach = np.sqrt(3 * rho / size)
    steep, (sinks,) = 1.5 * crowding * reach / size, (net < 0).nonzero()

    def sizes(push: float) -> Array:
        z = push * steep
        third = np.sinh(np.arcsinh(z) / 3)
        if sinks.size:
            third[sinks] = np.cosh(np.arccosh(z[sinks] + 0j) / 3).real
        return push / 2 * reach / third

    return sizes
