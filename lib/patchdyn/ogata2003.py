"""Ogata (2003): migrants that prefer some patches, and avoid crowded ones."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import brentq

from patchdyn import checks
from patchdyn.checks import Array
from patchdyn.numerics.equilibrium import Equilibrium

MOST_FOR_JACOBIAN = 10_000
_root = partial(brentq, xtol=1e-300, maxiter=2000)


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

    def rates(self, state: ArrayLike, rho: ArrayLike) -> Array:
        """The right-hand side of eq. 1. A patch with ρᵢ > 0 needs Nᵢ > 0."""
        N, shares, _ = self._choice(state, rho)
        r, beta, a, b = self._patches(len(N))
        leaving = (a + b * N) * N
        return (r - beta * N) * N - leaving + shares * (1 - self.sigma) * leaving.sum()

    def jacobian(self, state: ArrayLike, rho: ArrayLike) -> Array:
        """The dense Jacobian of eq. 1, for up to 10,000 patches."""
        N, shares, per_head = self._choice(state, rho)
        checks.whole(
            "the number of patches in a Jacobian", len(N), 1, MOST_FOR_JACOBIAN
        )
        r, beta, a, b = self._patches(len(N))
        arriving = (1 - self.sigma) * ((a + b * N) * N).sum()
        own = r - a - 2 * (beta + b) * N - arriving * per_head
        others = (1 - self.sigma) * (a + 2 * b * N) + arriving * per_head
        return np.diag(own) + np.outer(shares, others)

    def equilibrium(self, rho: ArrayLike) -> Equilibrium:
        """Where the population rests under the preferences ``rho``, in linear time.

        It is unique unless a patch has aβ + br < 0; then this is the one reached
        from a large population. Extinction has no Jacobian: its one eigenvalue is
        ``rare_growth_rate``.
        """
        rho = self._preference(rho)
        r, beta, a, b = self._patches(len(rho))
        N = np.maximum(r - a, 0) / (beta + b)
        chosen = rho > 0
        fed = _fed_sizes((r - a)[chosen], (beta + b)[chosen], rho[chosen])

        def balance(push: float) -> float:
            """Survivors less settlers, if patch i takes in push² ρᵢ/Nᵢ."""
            N[chosen] = fed(push)
            settling = push * (rho[chosen] @ (push / N[chosen]))
            return float((1 - self.sigma) * ((a + b * N) @ N) - settling)

        # Start above every root. Σ(gN − hN²) = 0 caps each patch's size.
        g, h = np.maximum(r - self.sigma * a, 0), beta + self.sigma * b
        cap = g / h + 2 * np.sqrt((g * g / h).sum() / h)
        push = math.sqrt((cap**2 * ((beta + b) * cap - (r - a)))[rho.argmax()])
        for _ in range(80 if push > 0 else 0):
            if balance(push / 2) > 0:
                N[chosen] = fed(_root(balance, push / 2, push))
                break
            push /= 2
        else:
            N = np.maximum(r - a, 0) / (beta + b)
        return Equilibrium(N, partial(self._spectrum, N, rho))

    def rare_growth_rate(self, rho: ArrayLike) -> float:
        """The growth rate of a rare population; it persists if this is positive."""
        rho = self._preference(rho)
        r, _, a, _ = self._patches(len(rho))
        net, returned = (r - a)[rho > 0], (1 - self.sigma) * a[rho > 0]
        weight, lag = np.sqrt(rho[rho > 0]), net.max() - net

        def excess(lift: float) -> float:
            # Growing at net.max() + lift, patch i holds √(ρᵢ / (lagᵢ + lift)).
            return (weight * (lag + lift - returned) / np.sqrt(lag + lift)).sum()

        most = 2 * returned.max()
        lift = (
            _root(excess, 1e-30 * most, most)
            if most and excess(1e-30 * most) < 0
            else 0
        )
        return float(max(net.max() + lift, (r - a).max()))

    def best_preference(self, m: int | None = None) -> Array:
        """The preferences, summing to 1, under which the total population is largest.

        ``m`` is needed only if every rate is a single number. Where preference makes
        no difference, as when the population must die out, they are even.
        """
        m = checks.whole("m, the number of patches,", self.m if m is None else m, 1)
        r, beta, a, b = self._patches(m)
        g, h, alone = r - self.sigma * a, beta + self.sigma * b, (r - a) / (beta + b)

        def sizes(mu: float) -> tuple[Array, Array]:
            """Each patch's population, and the immigration that it needs."""
            N = np.maximum(np.maximum(alone, 0), (g + mu) / (2 * h))
            return N, (beta + b) * N * (N - alone)

        def spare(mu: float) -> float:
            N, needed = sizes(mu)
            return (1 - self.sigma) * ((a + b * N) @ N) - needed.sum()

        mu = np.abs(r).max() + a.max()
        if spare(0) > 0:
            while spare(mu) > 0:
                mu *= 2
            N, needed = sizes(_root(spare, 0, mu))
            if needed.any():
                return N * needed / (N @ needed)
        return np.full(m, 1 / m)

    def _patches(self, m: int) -> list[Array]:
        rates = {name: getattr(self, name) for name in ("r", "beta", "a", "b")}
        for name, value in rates.items():
            if value.shape not in ((), (m,)):
                checks.one_or_each(name, value, m)
        return [np.broadcast_to(value, m) for value in rates.values()]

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

    def _spectrum(self, N: Array, rho: Array) -> NDArray[Any]:
        if (N[rho > 0] > 0).all():
            return np.linalg.eigvals(self.jacobian(N, rho))
        if not N.any():
            return np.array([self.rare_growth_rate(rho)])
        # No one leaves the occupied patches, so the empty ones form their own model.
        r, beta, a, b = (rate[N == 0] for rate in self._patches(len(N)))
        empty = Migration(r, beta, a, b, self.sigma).rare_growth_rate(rho[N == 0])
        return np.r_[(self.a - self.r + 0 * N)[N > 0], empty]


def _fed_sizes(net: Array, crowding: Array, rho: Array) -> Callable[[float], Array]:
    """The N > 0 with N² (crowding N − net) = push² ρ, as a function of push."""
    # In 1/N the cubic has no square term, so one third of an angle solves it.
    size = np.maximum(np.abs(net), 1e-100)
    reach = np.sqrt(3 * rho / size)
    steep, sinks = 1.5 * crowding * reach / size, np.flatnonzero(net < 0)

    def sizes(push: float) -> Array:
        z = push * steep
        third = np.sinh(np.arcsinh(z) / 3)
        if sinks.size:
            third[sinks] = np.cosh(np.arccosh(z[sinks] + 0j) / 3).real
        return push / 2 * reach / third

    return sizes
