"""Seno (1988): a chain of identical patches in which patch k is different."""

import math
from bisect import bisect_left
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import eigvalsh_tridiagonal
from scipy.sparse.linalg import splu

from patchdyn import checks
from patchdyn.checks import Array

BOUNDARIES = ("absorbing", "reflecting", "cyclic")


@dataclass(frozen=True)
class Chain:
    """N patches in a row, with dn/dt = M n.

    A patch grows at rate ``R`` and sends out emigrants at rate ``P``, half each
    way, of which a share ``S`` survives. Patch ``k``, counted from 1, has ``R_k``,
    ``P_k`` and ``S_k`` instead. Emigrants that head off an end are lost
    (``"absorbing"``), come back (``"reflecting"``) or reach the other end
    (``"cyclic"``).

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
        checks.field(self, "N", checks.whole, 1)
        checks.field(self, "k", checks.whole, 1, self.N)
        for suffix in ("", "_k"):
            checks.field(self, "R" + suffix, checks.number)
            checks.field(self, "P" + suffix, checks.number, 0)
            checks.field(self, "S" + suffix, checks.number, 0, 1)
        checks.one_of("boundary", self.boundary, BOUNDARIES)

    @property
    def beta(self) -> float:
        """β = (P − R)/SP, how poor an ordinary patch is; ±inf if SP = 0."""
        return _poorness(self.R, self.P, self.S)

    @property
    def beta_k(self) -> float:
        """β′, the same for patch k."""
        return _poorness(self.R_k, self.P_k, self.S_k)

    def matrix(self) -> Array:
        """M as a dense N × N array; column j says what patch j's animals do."""
        return self._sparse_matrix().toarray()

    def growth_rate(self) -> float:
        """Largest eigenvalue of M: the population persists when it is positive.

        Time and memory are linear in N. A rate within round-off of zero is 0.0.
        """
        rate = float(self.eigenvalues(1)[0])
        return 0.0 if abs(rate) < 2e-15 * self._largest_flow() else rate

    def eigenvalues(self, count: int | None = None) -> Array:
        """The ``count`` largest eigenvalues of M (all by default), largest first."""
        count = self.N if count is None else checks.whole("count", count, 1, self.N)
        stay, send = self._rates()
        if self.boundary == "reflecting":
            stay[0] += send[0]
            stay[-1] += send[-1]
        if self.boundary != "cyclic":
            return _top_eigenvalues(stay, _links(send), count)

        # A ring is its own mirror image about patch k. The modes that share this
        # symmetry live on half of it; the others vanish at k and never feel it.
        half = (self.k - 1 + np.arange(self.N // 2 + 1)) % self.N
        stay, send = stay[half], send[half]
        links = _links(send)
        links[:1] *= math.sqrt(2)
        if self.N % 2:
            stay[-1] += send[-1] * (2 if self.N == 1 else 1)
        else:
            links[-1] *= math.sqrt(2)
        even = _top_eigenvalues(stay, links, min(count, len(half)))
        waves = np.arange(1, min(count, self.N - len(half)) + 1)
        odd = self.R - self.P + self.S * self.P * np.cos(2 * np.pi * waves / self.N)
        return np.sort(np.concatenate([even, odd]))[::-1][:count]

    def shape(self) -> Array:
        """Each patch's share of the population in the long run, from an even start."""
        rate = self.growth_rate()
        # Inverse iteration from just above the growth rate. Modes lie about 1/N²
        # apart; a smaller gap would let round-off choose between two that tie.
        scale = max(abs(rate), self._largest_flow()) or 1e-100
        gap = scale * max(1e-5 / self.N**2, 1e-14)
        shifted = (rate + gap) * sparse.eye_array(self.N) - self._sparse_matrix()
        solve = splu(sparse.csc_array(shifted), permc_spec="NATURAL").solve
        shares = np.ones(self.N)
        for _ in range(4):
            shares = np.abs(solve(shares))
            shares /= shares.sum()
        return shares

    def _largest_flow(self) -> float:
        return max(self.S * self.P, self.S_k * self.P_k)

    def _rates(self) -> tuple[Array, Array]:
        """Each patch's net growth, and the rate at which it feeds one neighbour."""
        stay = np.full(self.N, self.R - self.P)
        send = np.full(self.N, self.S * self.P / 2)
        stay[self.k - 1] = self.R_k - self.P_k
        send[self.k - 1] = self.S_k * self.P_k / 2
        return stay, send

    def _sparse_matrix(self) -> sparse.csc_array:
        stay, send = self._rates()
        patch = np.arange(self.N)
        target = np.concatenate([patch, patch - 1, patch + 1])
        if self.boundary == "reflecting":
            target = target.clip(0, self.N - 1)
        elif self.boundary == "cyclic":
            target %= self.N
        kept = (target >= 0) & (target < self.N)
        entries = np.concatenate([stay, send, send])[kept]
        places = (target[kept], np.tile(patch, 3)[kept])
        return sparse.csc_array((entries, places), shape=(self.N, self.N))


def critical_beta(beta: float, N: int, k: int, boundary: str = "absorbing") -> float:
    """The β′ above which the population dies out; inf if no β′ can end it.

    For absorbing ends this is half of the h_k printed with eq. 14.

    >>> round(critical_beta(1.1, N=7, k=4), 6)
    0.614597
    >>> critical_beta(0.5, N=7, k=4)
    inf
    """
    beta = checks.number("beta", beta, finite=False)
    N = checks.whole("N", N, 1)
    k = checks.whole("k", k, 1, N)
    if checks.one_of("boundary", boundary, BOUNDARIES) == "cyclic":
        # Halfway round a ring, as many animals cross one way as the other.
        return _returns(beta, (N - 1) / 2, reflecting=True)
    reflecting = boundary == "reflecting"
    return (_returns(beta, k - 1, reflecting) + _returns(beta, N - k, reflecting)) / 2


def critical_patch_number(beta: float, beta_k: float, k: int) -> int | None:
    """The least N ≥ k at which an absorbing chain persists, or None if none does.

    >>> critical_patch_number(0.95, 1.5, k=1)
    10
    """
    beta_k = checks.number("beta_k", beta_k, finite=False)
    k = checks.whole("k", k, 1)

    def persists(N: int) -> bool:
        critical = critical_beta(beta, N, k)
        return beta_k < critical or critical == math.inf

    # The threshold rises with N, and by 2⁶² it equals its limit to the last bit.
    sizes = range(k, k + 2**62)
    if not persists(sizes[-1]):
        return None
    return sizes[bisect_left(sizes, True, key=persists)]


def _poorness(R: float, P: float, S: float) -> float:
    if S * P == 0:
        return math.inf if P > R else -math.inf
    return (P - R) / (S * P)


def _returns(beta: float, length: float, reflecting: bool) -> float:
    """Animals that a side of ``length`` patches sends back for each one it gets.

    It is inf where the side can keep a population without patch k.
    """
    if length == 0:
        return float(reflecting)
    if beta == 1:
        return 1.0 if reflecting else length / (length + 1)
    if beta > 1:
        # Ratios of cosh and of sinh, in decaying exponentials that cannot overflow.
        phi = math.acosh(beta)
        if phi == math.inf:
            return 0.0
        if reflecting:
            near, far = (1 + math.exp(-(2 * length + s) * phi) for s in (-1, 1))
        else:
            near, far = (math.expm1(-2 * (length + s) * phi) for s in (0, 1))
        return math.exp(-phi) * near / far
    if beta <= 0:
        return math.inf
    theta = math.acos(beta)
    # An end that reflects acts as the middle of a side twice as long.
    span = 2 * length + 1 if reflecting else length + 1
    if span == 2:
        return 1 / beta if reflecting else 1 / (2 * beta)
    if span * theta >= math.pi:
        return math.inf
    if reflecting:
        return math.cos((length - 0.5) * theta) / math.cos((length + 0.5) * theta)
    return math.sin(length * theta) / math.sin((length + 1) * theta)


def _links(send: Array) -> Array:
    # Opposite off-diagonals share a sign, so M is similar to a symmetric matrix.
    root = np.sqrt(send)
    return root[:-1] * root[1:]


def _top_eigenvalues(diagonal: Array, links: Array, count: int) -> Array:
    """The largest eigenvalues of a symmetric tridiagonal matrix, largest first."""
    scale = links.max(initial=0.0)
    if scale == 0:
        return np.sort(diagonal)[::-1][:count]
    # LAPACK squares the links, so they are brought near 1. Its default tolerance
    # grows with the largest entry: one deadly patch would blur every eigenvalue.
    scale = max(scale, 1e-140 * np.abs(diagonal).max())
    size = len(diagonal)
    values = eigvalsh_tridiagonal(
        diagonal / scale,
        links / scale,
        select="i",
        select_range=(size - count, size - 1),
        tol=1e-16 * links.max() / scale,
    )
    return scale * values[::-1]
