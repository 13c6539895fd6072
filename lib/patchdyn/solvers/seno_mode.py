"""The leading mode of Seno's chain, from the odd patch's balance, in long numbers.

A mode that grows at rate λ is at rest in a chain whose growth rates are all lower by
λ, where an ordinary patch has the poorness β + λ/SP. The paper's threshold says what
share of the odd patch's emigrants such patches send back. The growth rate is the λ at
which the odd patch then breaks even. That is one equation in one unknown, however
long the chain, so it can be solved with as many digits as the rates call for.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import inf
from typing import NamedTuple, Self

import numpy as np

from patchdyn.checks import Array
from patchdyn.numerics import precision, roots

# How far a rate may be from the one that was meant. R is often the result of a few
# operations, such as P − βSP, and S is typed.
_ROUND_OFF_IN_R = 2e-15
_ROUND_OFF_IN_S = 2e-16
# The relative error of the growth rate from LAPACK, which is the first guess.
_ERROR_OF_GUESS = 1e-15
# Relative errors to reach: below a float's in the rate, and near it in the shares.
_RATE_TOLERANCE = 1e-17
_SHARE_TOLERANCE = 1e-13
# `_profile` is 0/0 if β − 1 is infinite or φ is zero, so these stand in for them.
_LARGEST_EXCESS = 1e300
_LEAST_DECAY = 1e-150


class Patch(NamedTuple):
    """The rates of one kind of patch, as in the paper."""

    R: float
    P: float
    S: float

    @property
    def net(self) -> float:
        """Growth less emigration."""
        return self.R - self.P

    @property
    def flow(self) -> float:
        """Emigrants that survive."""
        return self.S * self.P

    def nudged(self, sign: int) -> Self:
        """The rates moved by their round-off, for (+1) or against (−1) growth.

        R = P and S = 1 are taken to be meant exactly.
        """
        R, P, S = self
        if R != P:
            R += sign * abs(R) * precision.long(_ROUND_OFF_IN_R)
        if S < 1:
            S += sign * S * precision.long(_ROUND_OFF_IN_S)
        return self._replace(R=R, S=S)


@dataclass(frozen=True)
class Balance:
    """The gains and losses of the odd patch, for use within ``extra_digits``.

    ``returns`` gives, for a poorness β, the animals that the left and the right side
    send back for each that they get.
    """

    ordinary: Patch
    odd: Patch
    N: int
    k: int
    boundary: str
    returns: Callable[[float], tuple[float, float]]

    def growth_rate(self, guess: float) -> float:
        """The growth rate; 0.0 if round-off in the rates could change its sign."""
        # Zero itself is avoided: a side that only just lasts alone has a pole there.
        noise = (self.ordinary.flow + self.odd.flow) * precision.round_off()
        may_decline = self._nudged(-1)._surplus(noise) <= 0
        may_grow = self._nudged(+1)._surplus(-noise) >= 0
        if may_decline and may_grow:
            return 0.0

        def close_enough(low: float, high: float) -> bool:
            return high - low < precision.long(_RATE_TOLERANCE) * abs(high)

        return float(self._solve(guess, close_enough))

    def sizes(self, guess: float) -> Array:
        """Each patch's population in the long run, up to a common factor."""
        if self.ordinary.flow == 0:
            return self._sizes_if_only_odd_patch_sends()
        if self.odd.flow == 0:
            return self._with_a_trickle_from_odd_patch().sizes(guess)

        rate = self._solve(guess, self._returns_agree)
        # With the odd patch at 1, a neighbour's size follows from what it sends back.
        flow_ratio = self.odd.flow / self.ordinary.flow
        left, right = (share * flow_ratio for share in self._returns_at(rate))
        largest = max(precision.long(1), left, right)
        at_k = [float(1 / largest)]

        excess = min(float(self._poorness_at(rate) - 1), _LARGEST_EXCESS)
        if self.boundary == "cyclic":
            rest = float(right / largest) * _profile(excess, self.N - 1, "cyclic")
            return np.roll(np.concatenate([at_k, rest]), self.k - 1)
        before = float(left / largest) * _profile(excess, self.k - 1, self.boundary)
        after = float(right / largest) * _profile(
            excess, self.N - self.k, self.boundary
        )
        return np.concatenate([before[::-1], at_k, after])

    def _poorness_at(self, rate: float) -> float:
        """β of an ordinary patch, as a mode that grows at ``rate`` finds it."""
        if self.ordinary.flow == 0:
            return precision.long(inf if rate >= self.ordinary.net else -inf)
        return (rate - self.ordinary.net) / self.ordinary.flow

    def _returns_at(self, rate: float) -> tuple[float, float]:
        """What each side sends back to a mode that grows at ``rate``."""
        return self.returns(self._poorness_at(rate))

    def _surplus(self, rate: float) -> float:
        """The odd patch's growth beyond ``rate``; positive below the true rate."""
        returned = sum(self._returns_at(rate)) / 2
        if returned == inf:
            return returned
        surplus = self.odd.net + self.odd.flow * returned - rate
        if self.N > 1 and self.ordinary.flow == 0:
            # Ordinary patches that send nobody grow at a rate of their own.
            return max(surplus, self.ordinary.net - rate)
        return surplus

    def _solve(
        self, guess: float, close_enough: Callable[[float, float], bool]
    ) -> float:
        """The rate with no surplus: widen a bracket round the guess, then bisect."""
        low = high = precision.long(guess)
        size = abs(low) + self.ordinary.flow + self.odd.flow
        step = size * precision.long(_ERROR_OF_GUESS)
        while self._surplus(low) < 0:
            low -= step
            step *= 4
        while self._surplus(high) > 0:
            high += step
            step *= 4
        noise = size * precision.round_off(share=1)

        def done(low: float, high: float) -> bool:
            return high - low <= noise or close_enough(low, high)

        return roots.bisect(lambda rate: self._surplus(rate) > 0, low, high, done)[1]

    def _returns_agree(self, low: float, high: float) -> bool:
        """Whether two rates give the same shape.

        Near the rate at which a side lives by itself, the shape is far more sensitive
        than the rate, so a narrow bracket is not enough.
        """
        # An error in the ratio of neighbours piles up along the chain.
        tolerance = precision.long(_SHARE_TOLERANCE) / self.N
        sides = zip(self._returns_at(low), self._returns_at(high), strict=True)
        return all(
            at_low < inf and at_low - at_high <= tolerance * at_high
            for at_low, at_high in sides
        )

    def _nudged(self, sign: int) -> Self:
        """The chain with every rate moved by its round-off: see `Patch.nudged`."""
        ordinary = self.ordinary.nudged(sign)
        return replace(self, ordinary=ordinary, odd=self.odd.nudged(sign))

    def _with_a_trickle_from_odd_patch(self) -> Self:
        """An odd patch that sends out nobody is the limit of one that sends few."""
        trickle = self.ordinary.flow * precision.round_off(share=0.5)
        odd = Patch(R=self.odd.net + trickle, P=trickle, S=precision.long(1))
        return replace(self, odd=odd)

    def _sizes_if_only_odd_patch_sends(self) -> Array:
        """Where an even start ends up, when no ordinary emigrant survives."""
        odd = self.k - 1
        to_each_side = self.odd.flow / 2
        odd_growth = self.odd.net
        neighbours = []
        for place in (odd - 1, odd + 1):
            if 0 <= place < self.N or self.boundary == "cyclic":
                neighbours.append(place % self.N)
            elif self.boundary == "reflecting":
                odd_growth += to_each_side

        lead = precision.difference(odd_growth, self.ordinary.net)
        if lead == 0 and to_each_side == 0:
            return np.ones(self.N)
        # The faster kind of patch keeps the animals that it had at the start. For each
        # of those, a neighbour of the odd patch holds to_each_side/|lead| of its own.
        total = abs(lead) + to_each_side
        is_odd = np.arange(self.N) == odd
        is_faster = is_odd if lead > 0 else ~is_odd
        sizes = np.where(is_faster, float(abs(lead) / total), 0.0)
        for place in neighbours:
            sizes[place] += float(to_each_side / total)
        return sizes


def _profile(excess: float, length: int, boundary: str) -> Array:
    """Sizes along a side of poorness 1 + ``excess``, from 1 beside the odd patch.

    With cosh φ = β, they go as sinh φd where the far end absorbs, and otherwise as
    cosh φd, for d the distance from that end. For β < 1, φ is imaginary, which turns
    these into sines and cosines.
    """
    far_end = {
        "absorbing": length + 1,
        "reflecting": length + 0.5,
        "cyclic": (length + 1) / 2,
    }[boundary]
    distance = np.abs(far_end - np.arange(1, length + 1))
    # cosh φ = 1 + 2 sinh²(φ/2), which keeps the digits of a tiny excess.
    phi = 2 * np.arcsinh(np.sqrt(complex(excess / 2)))
    if phi == 0:
        phi = _LEAST_DECAY
    # Taking the factor exp(φd) out of sinh or cosh leaves nothing that can overflow.
    remainder = np.expm1(-2 * distance * phi)
    if boundary != "absorbing":
        remainder += 2
    return np.abs(np.exp((distance - distance[:1]) * phi) * remainder / remainder[:1])
