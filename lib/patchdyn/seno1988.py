"""Seno (1988): a chain of identical patches in which patch k is different."""

from __future__ import annotations

import math
from bisect import bisect_left
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from patchdyn import checks
from patchdyn.checks import Array
from patchdyn.numerics import precision
from patchdyn.numerics.precision import acos, acosh, cos, exp, expm1, extra_digits, sin
from patchdyn.solvers import seno_spectrum
from patchdyn.solvers.seno_mode import Balance, Patch

BOUNDARIES = ("absorbing", "reflecting", "cyclic")
# With this many patches beyond k, the threshold equals its limit for an endless chain
# to the last bit of a float.
_ENDLESS_SIDE = 2**62 - 1


@dataclass(frozen=True)
class Chain:
    """N patches in a row, whose populations n obey dn/dt = M n.

    Animals breed in a patch and leave it, half of them each way. All patches are
    alike except one, the odd patch. Rates are per animal, in any one unit of time.

    Parameters
    ----------
    N
        The number of patches, at least 1.
    k
        The place of the odd patch, from 1 to N.
    R
        The growth rate in an ordinary patch: births less deaths, of either sign.
    P
        The rate of leaving an ordinary patch, at least 0.
    S
        The share of its emigrants that survive the journey, from 0 to 1.
    R_k, P_k, S_k
        The same three for the odd patch: the paper's R′, P′ and S′.
    boundary
        What becomes of emigrants that head off an end. They are lost
        (``"absorbing"``, as in the paper), come back (``"reflecting"``) or reach
        the other end (``"cyclic"``).

    Raises
    ------
    ValueError
        If an argument is outside its range.

    Examples
    --------
    One good patch in the middle of six poor ones keeps the population alive.

    >>> chain = Chain(N=7, k=4, R=0.9, P=2, S=0.5, R_k=1.5, P_k=2, S_k=0.5)
    >>> round(chain.growth_rate(), 6)
    0.059164
    """

    N: int
    k: int
    R: float
    P: float
    S: float
    R_k: float
    P_k: float
    S_k: float
    boundary: str = "absorbing"

    def __post_init__(self) -> None:
        checks.field(self, "N", checks.whole, low=1)
        checks.field(self, "k", checks.whole, low=1, high=self.N)
        checks.field(self, "R", checks.number)
        checks.field(self, "P", checks.number, low=0)
        checks.field(self, "S", checks.number, low=0, high=1)
        checks.field(self, "R_k", checks.number)
        checks.field(self, "P_k", checks.number, low=0)
        checks.field(self, "S_k", checks.number, low=0, high=1)
        checks.number("R - P", self.R - self.P)
        checks.number("R_k - P_k", self.R_k - self.P_k)
        checks.one_of("boundary", self.boundary, BOUNDARIES)

    @property
    def beta(self) -> float:
        """The poorness of an ordinary patch, β = (P − R)/SP.

        If SP = 0, it is inf where the patch's population falls, and −inf where it
        grows or stays level.
        """
        return _poorness(self.R, self.P, self.S)

    @property
    def beta_k(self) -> float:
        """The poorness of the odd patch, β′ = (P′ − R′)/S′P′: see `beta`."""
        return _poorness(self.R_k, self.P_k, self.S_k)

    def matrix(self) -> Array:
        """Build the matrix M of dn/dt = M n.

        Returns
        -------
        ndarray
            N × N rates. Column j says what the animals of patch j do.
        """
        net, send = self._rates()
        matrix = np.diag(net)
        source = np.arange(self.N)
        for target in (source - 1, source + 1):
            if self.boundary == "reflecting":
                target = target.clip(0, self.N - 1)
            elif self.boundary == "cyclic":
                target = target % self.N
            arrives = (target >= 0) & (target < self.N)
            matrix[target[arrives], source[arrives]] += send[arrives]
        return matrix

    def growth_rate(self) -> float:
        """The largest eigenvalue of M: the population persists if it is positive.

        Time and memory are linear in N.

        Returns
        -------
        float
            A rate, with about ten good digits however much the rates differ. It is
            0.0 if round-off in the arguments could change its sign.
        """
        return float(self.eigenvalues(1)[0])

    def eigenvalues(self, count: int | None = None) -> Array:
        """The largest eigenvalues of M, which are all real.

        Parameters
        ----------
        count
            How many to find, from 1 to N. By default, all.

        Returns
        -------
        ndarray
            Rates, largest first. The first is `growth_rate`, and the others are
            right to round-off in the entries of M.

        Raises
        ------
        ValueError
            If ``count`` is outside its range.
        """
        count = self.N if count is None else checks.whole("count", count, 1, self.N)
        values = self._float_eigenvalues(count)
        largest_flow = max(self.S * self.P, self.S_k * self.P_k)
        if largest_flow > 0 and precision.has_cancelled(values[0], largest_flow):
            with extra_digits(self) as chain:
                values[0] = chain._balance().growth_rate(guess=values[0])
        return np.minimum(values, values[0])

    def shape(self) -> Array:
        """Each patch's share of the population in the long run, from an even start.

        Returns
        -------
        ndarray
            N shares that sum to 1: the leading eigenvector of M.
        """
        if self.N == 1:
            return np.ones(1)
        guess = self._float_eigenvalues(1)[0]
        with extra_digits(self) as chain:
            sizes = chain._balance().sizes(guess)
        return sizes / sizes.sum()

    def _rates(self) -> tuple[Array, Array]:
        """Each patch's net growth, and the rate at which it feeds one neighbour."""
        net = np.full(self.N, self.R - self.P)
        send = np.full(self.N, self.S * self.P / 2)
        net[self.k - 1] = self.R_k - self.P_k
        send[self.k - 1] = self.S_k * self.P_k / 2
        return net, send

    def _float_eigenvalues(self, count: int) -> Array:
        """The largest eigenvalues of M, each to round-off in its entries."""
        net, send = self._rates()
        return seno_spectrum.largest(net, send, self.k, self.boundary, count)

    def _balance(self) -> Balance:
        """The odd patch's gains and losses, from which the leading mode follows."""
        ordinary = Patch(self.R, self.P, self.S)
        odd = Patch(self.R_k, self.P_k, self.S_k)
        # The search asks for each β several times, and long sines are slow.
        returns = cache(partial(_returns, N=self.N, k=self.k, boundary=self.boundary))
        return Balance(ordinary, odd, self.N, self.k, self.boundary, returns)


def critical_beta(beta: float, N: int, k: int, boundary: str = "absorbing") -> float:
    """The poorness β′ of the odd patch above which the population dies out.

    It is the share of the odd patch's surviving emigrants that the rest of the chain
    sends back. For absorbing ends that is half of the h_k printed with eq. 14.

    Parameters
    ----------
    beta
        The poorness of an ordinary patch, (P − R)/SP: any number, or ±inf.
    N
        The number of patches, at least 1.
    k
        The place of the odd patch, from 1 to N.
    boundary
        ``"absorbing"``, ``"reflecting"`` or ``"cyclic"``: see `Chain`.

    Returns
    -------
    float
        The threshold, with no unit. It is inf if the ordinary patches keep a
        population by themselves.

    Raises
    ------
    ValueError
        If an argument is outside its range.

    Examples
    --------
    >>> round(critical_beta(1.1, N=7, k=4), 6)
    0.614597
    >>> critical_beta(0.5, N=7, k=4)
    inf
    """
    beta = checks.number("beta", beta, finite=False)
    N = checks.whole("N", N, 1)
    k = checks.whole("k", k, 1, N)
    checks.one_of("boundary", boundary, BOUNDARIES)
    return sum(_returns(beta, N, k, boundary)) / 2


def critical_patch_number(beta: float, beta_k: float, k: int) -> int | None:
    """The least number of patches in which a population persists.

    The chain has absorbing ends, and grows at the end beyond the odd patch.

    Parameters
    ----------
    beta, beta_k
        The poorness of an ordinary patch and of the odd one: any numbers, or ±inf.
    k
        The place of the odd patch, at least 1.

    Returns
    -------
    int or None
        The least N, which is at least k; None if no chain is long enough.

    Raises
    ------
    ValueError
        If an argument is outside its range.

    Examples
    --------
    >>> critical_patch_number(0.95, 1.5, k=1)
    10
    """
    beta = checks.number("beta", beta, finite=False)
    beta_k = checks.number("beta_k", beta_k, finite=False)
    k = checks.whole("k", k, 1)

    def persists(beyond_k: int) -> bool:
        # Neighbouring lengths can have thresholds that round to the same float.
        with extra_digits((beta, beta_k)) as (ordinary, odd):
            threshold = sum(_returns(ordinary, k + beyond_k, k, "absorbing")) / 2
            return threshold == math.inf or precision.difference(threshold, odd) > 0

    # The threshold rises with the length: double that until it is enough, then bisect.
    if not persists(_ENDLESS_SIDE):
        return None
    enough = 1
    while not persists(enough):
        enough *= 2
    return k + bisect_left(range(enough), True, lo=enough // 2, key=persists)


def _poorness(R: float, P: float, S: float) -> float:
    """β: what a patch loses on balance, for each surviving emigrant that it sends."""
    if S * P == 0:
        return math.inf if P > R else -math.inf
    return (P - R) / (S * P)


def _returns(beta: float, N: int, k: int, boundary: str) -> tuple[float, float]:
    """Animals that the left and the right side send back, for each that they get."""
    if boundary == "absorbing":
        return _sine_ratio(beta, k), _sine_ratio(beta, N - k + 1)
    if boundary == "reflecting":
        # A wall acts as the middle of a side that is twice as long.
        return _cosine_ratio(beta, 2 * k - 1), _cosine_ratio(beta, 2 * (N - k) + 1)
    # Halfway round a ring, as many animals cross one way as the other.
    either_side = _cosine_ratio(beta, N)
    return either_side, either_side


def _sine_ratio(beta: float, n: int) -> float:
    """sin (n − 1)θ / sin nθ, for cos θ = β: the returns from n − 1 patches (eq. 14).

    The paper's angle is π − θ, which gives its formula a minus sign. The ratio is
    inf from nθ = π on, where those patches keep a population by themselves.
    """
    if n == 1 or beta == math.inf:
        return precision.like(beta, 0)
    if beta == 1:
        return precision.like(beta, n - 1) / n
    if beta > 1:
        # θ is imaginary. This is the ratio of sinh, in terms that cannot overflow.
        phi = acosh(beta)
        return exp(-phi) * expm1(-2 * (n - 1) * phi) / expm1(-2 * n * phi)
    if n == 2 and beta > 0:
        return 1 / (2 * beta)  # The same, but a tiny β would be lost in θ ≈ π/2.
    theta = _angle(beta, n)
    if theta is None:
        return precision.like(beta, math.inf)
    return sin((n - 1) * theta) / sin(n * theta)


def _cosine_ratio(beta: float, n: int) -> float:
    """cos (n/2 − 1)θ / cos (n/2)θ: the returns from n − 1 patches, fed at both ends.

    The cases are those of `_sine_ratio`.
    """
    if n == 1 or beta == 1:
        return precision.like(beta, 1)
    if beta == math.inf:
        return precision.like(beta, 0)
    if beta > 1:
        phi = acosh(beta)
        return exp(-phi) * (2 + expm1(-(n - 2) * phi)) / (2 + expm1(-n * phi))
    if n == 2 and beta > 0:
        return 1 / beta
    theta = _angle(beta, n)
    if theta is None:
        return precision.like(beta, math.inf)
    return cos((n - 2) * theta / 2) / cos(n * theta / 2)


def _angle(beta: float, n: int) -> float | None:
    """θ, for β < 1; None if nθ ≥ π, when n − 1 ordinary patches persist (eq. 1)."""
    if beta <= 0:
        return None
    theta = acos(beta)
    return theta if precision.difference(precision.pi(beta), n * theta) > 0 else None
