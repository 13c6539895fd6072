"""Seno (1988): a chain of identical patches in which patch k is different."""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Context, Decimal, getcontext, localcontext

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal

from patchdyn import checks
from patchdyn.checks import Array

BOUNDARIES = ("absorbing", "reflecting", "cyclic")
_ENDLESS = Decimal("inf")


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
            R, P = getattr(self, "R" + suffix), getattr(self, "P" + suffix)
            checks.number(f"R{suffix} - P{suffix}", R - P)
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
        stay, send = self._rates()
        matrix, patch = np.diag(stay), np.arange(self.N)
        for target in (patch - 1, patch + 1):
            if self.boundary == "reflecting":
                target = target.clip(0, self.N - 1)
            elif self.boundary == "cyclic":
                target = target % self.N
            kept = (target >= 0) & (target < self.N)
            matrix[target[kept], patch[kept]] += send[kept]
        return matrix

    def growth_rate(self) -> float:
        """Largest eigenvalue of M: the population persists when it is positive.

        Time and memory are linear in N. It keeps about ten digits however much the
        rates differ, and is 0.0 if round-off in the rates could change its sign.
        """
        return float(self.eigenvalues(1)[0])

    def eigenvalues(self, count: int | None = None) -> Array:
        """The ``count`` largest eigenvalues of M (all by default), largest first.

        The first is the growth rate. The others are right to round-off in M's entries.
        """
        count = self.N if count is None else checks.whole("count", count, 1, self.N)
        values = self._spectrum(count)
        if abs(values[0]) < 1e-5 * max(self.S * self.P, self.S_k * self.P_k):
            # So small a rate is what is left when large flows in and out cancel.
            with localcontext(self._precision()):
                down, up = (_Balance(self, nudge).surplus(0) for nudge in (-1, 1))
                values[0] = 0 if down <= 0 <= up else _Balance(self).rate(values[0])
        return np.minimum(values, values[0])

    def shape(self) -> Array:
        """Each patch's share of the population in the long run, from an even start."""
        if self.N == 1:
            return np.ones(1)
        with localcontext(self._precision()):
            balance = _Balance(self)
            if balance.flow:
                sizes = balance.sizes(self._spectrum(1)[0])
            else:
                sizes = balance.sizes_if_only_k_sends()
        return sizes / sizes.sum()

    def _precision(self) -> Context:
        """Digits enough for the product of two of the smallest rates to count."""
        rates = [Decimal(x) for x in (self.R, self.P, self.R_k, self.P_k)]
        rates += [rates[1] * Decimal(self.S), rates[3] * Decimal(self.S_k)]
        decades = [rate.adjusted() for rate in rates if rate] or [0]
        return Context(80 + 4 * (max(decades) - min(decades) + len(str(self.N))))

    def _spectrum(self, count: int) -> Array:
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
        # The cosine of 2π waves/N, written so that a quarter turn gives exactly 0.
        cosines = np.sin(np.pi * (self.N - 4 * waves) / (2 * self.N))
        odd = self.R - self.P + self.S * self.P * cosines
        return np.sort(np.concatenate([even, odd]))[::-1][:count]

    def _rates(self) -> tuple[Array, Array]:
        """Each patch's net growth, and the rate at which it feeds one neighbour."""
        stay = np.full(self.N, self.R - self.P)
        send = np.full(self.N, self.S * self.P / 2)
        stay[self.k - 1] = self.R_k - self.P_k
        send[self.k - 1] = self.S_k * self.P_k / 2
        return stay, send


class _Balance:
    """The odd patch's gains and losses, in decimals too long for rates to cancel.

    A mode that grows at rate λ sees patches of poorness β + λ/SP. The growth rate is
    the λ at which the odd patch breaks even on what such patches send back.
    ``nudge`` moves the rates by their round-off, for (+1) or against (−1) growth.
    """

    def __init__(self, chain: Chain, nudge: int = 0) -> None:
        def rates(*given: float) -> tuple[Decimal, Decimal]:
            R, P, S = (+Decimal(x) for x in given)
            # R = P and S = 1 are taken as meant exactly.
            R += nudge * abs(R) * Decimal("2e-15") * (R != P)
            S += nudge * S * Decimal("2e-16") * (S < 1)
            return R - P, S * P

        self.N, self.k, self.boundary = chain.N, chain.k, chain.boundary
        self.stay, self.flow = rates(chain.R, chain.P, chain.S)
        self.stay_k, self.flow_k = rates(chain.R_k, chain.P_k, chain.S_k)
        ring = self.boundary == "cyclic"
        self.sides = (self.N - 1,) * 2 if ring else (self.k - 1, self.N - self.k)

    def returns(self, rate: Decimal | int) -> list[Decimal]:
        """What each side sends back to a mode that grows at ``rate``."""
        if self.flow:
            beta = (rate - self.stay) / self.flow
        else:
            beta = _ENDLESS if rate >= self.stay else -_ENDLESS
        return [_exact_returns(beta, length, self.boundary) for length in self.sides]

    def surplus(self, rate: Decimal | int) -> Decimal:
        """Positive below the growth rate, and negative above it."""
        back = sum(self.returns(rate), Decimal(0)) / 2
        if back == _ENDLESS:
            return back
        surplus = self.stay_k + self.flow_k * back - rate
        if self.N > 1 and not self.flow:
            return max(surplus, self.stay - rate)
        return surplus

    def rate(self, guess: float) -> Decimal:
        """The growth rate, to all the digits of a float."""
        return self._bisect(guess, lambda low, high: high - low < abs(high) / 10**17)

    def sizes(self, guess: float) -> Array:
        """The leading mode, patch by patch."""
        # An odd patch that sends out nobody is the limit of one that sends few.
        self.flow_k = self.flow_k or self.flow.scaleb(-getcontext().prec // 2)

        def settled(low: Decimal, high: Decimal) -> bool:
            pairs = zip(self.returns(low), self.returns(high), strict=True)
            return all(
                a < _ENDLESS and (a - b) * self.N <= b / 10**13 for a, b in pairs
            )

        rate = self._bisect(guess, settled)
        neighbours = [back * self.flow_k / self.flow for back in self.returns(rate)]
        largest = max(Decimal(1), *neighbours)
        excess = min(float((rate - self.stay) / self.flow - 1), 1e300)
        left, right = (
            float(size / largest) * _profile(excess, length, self.boundary)
            for size, length in zip(neighbours, self.sides, strict=True)
        )
        if self.boundary == "cyclic":
            return np.roll(np.r_[float(1 / largest), right], self.k - 1)
        return np.r_[left[::-1], float(1 / largest), right]

    def sizes_if_only_k_sends(self) -> Array:
        """Where an even start ends up when no ordinary emigrant survives."""
        targets = [self.k - 2, self.k]
        if self.boundary == "cyclic":
            targets = [target % self.N for target in targets]
        fed = np.bincount([t for t in targets if 0 <= t < self.N], minlength=self.N)
        walls = self.sides.count(0) * (self.boundary == "reflecting")
        lead = self.stay_k + walls * self.flow_k / 2 - self.stay
        if not lead and not self.flow_k:
            return np.ones(self.N)
        # Whichever kind of patch grows faster keeps its animals of the start.
        own = float(abs(lead) / (abs(lead) + self.flow_k / 2))
        sent = float(self.flow_k / (2 * abs(lead) + self.flow_k))
        return sent * fed + own * ((np.arange(self.N) == self.k - 1) == (lead > 0))

    def _bisect(self, guess: float, done: Callable[..., bool]) -> Decimal:
        low = high = Decimal(guess)
        step = (abs(low) + self.flow + self.flow_k) / 10**15
        while self.surplus(low) < 0 or self.surplus(high) > 0:
            low, high, step = low - step, high + step, 4 * step
        for _ in range(3 * getcontext().prec):
            if done(low, high):
                break
            middle = (low + high) / 2
            low, high = (middle, high) if self.surplus(middle) > 0 else (low, middle)
        return high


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
    beta = checks.number("beta", beta, finite=False)
    beta_k = checks.number("beta_k", beta_k, finite=False)
    k = checks.whole("k", k, 1)

    def persists(N: int) -> bool:
        # Neighbouring lengths can have thresholds that are the same float.
        with localcontext(Context(100)):
            sides = (
                _exact_returns(Decimal(beta), L, "absorbing") for L in (k - 1, N - k)
            )
            critical = sum(sides, Decimal(0)) / 2 * (1 - Decimal("1e-60"))
            return critical == _ENDLESS or Decimal(beta_k) < critical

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


def _exact_returns(beta: Decimal, length: int, boundary: str) -> Decimal:
    """As ``_returns``, by arithmetic alone. A ring's side is all the rest of it."""
    if length == 0:
        return Decimal(boundary != "absorbing")
    if beta <= 0 or beta == _ENDLESS:
        return _ENDLESS if beta <= 0 else Decimal(0)
    # r is what an open side returns. Each binary digit doubles it and may add a patch.
    r = Decimal(0)
    for digit in f"{length // 2 if boundary == 'cyclic' else length:b}":
        if r >= 1:
            return _ENDLESS
        r = 2 * r * (1 - beta * r) / (1 - r * r)
        if digit == "1":
            if r >= 2 * beta:
                return _ENDLESS
            r = 1 / (2 * beta - r)
    if boundary == "absorbing":
        return r
    if boundary == "cyclic" and length % 2:
        return (1 - beta * r) / (beta - r) if r < beta else _ENDLESS
    return 1 - 2 * r * (beta - 1) / (1 - r) if r < 1 else _ENDLESS


def _profile(excess: float, length: int, boundary: str) -> Array:
    """Sizes along a side of poorness 1 + ``excess``, from 1 beside the odd patch."""
    end = {"absorbing": length + 1, "reflecting": length + 0.5}
    away = np.abs(end.get(boundary, (length + 1) / 2) - np.arange(1, length + 1))
    phi = 2 * np.arcsinh(np.sqrt(complex(excess / 2))) or 1e-150
    # sinh or cosh of φ times the distance from the end, scaled so as not to overflow.
    wave = np.expm1(-2 * away * phi) + 2 * (boundary != "absorbing")
    return np.abs(np.exp((away - away[:1]) * phi) * wave / wave[:1])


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
    entries = np.abs(np.concatenate([diagonal, links]))
    smallest = entries.min(where=entries > 0, initial=np.inf)
    values = eigvalsh_tridiagonal(
        diagonal / scale,
        links / scale,
        select="i",
        select_range=(size - count, size - 1),
        tol=max(1e-16 * smallest / scale, 1e-300),
    )
    return scale * values[::-1]
