"""The equilibrium of Ogata's model, as one root in one unknown.

By eq. 3, patch i receives q ρᵢ/Nᵢ immigrants, where the *pressure* of migrants q is
the same for all. Hold q fixed, and the patches are independent: each rests at the root
of a cubic, which rises with q. Those sizes are an equilibrium if their spare migrants
sum to zero. That sum is the *balance*.

The unknown here is s = √q, since small sizes are proportional to it. If every patch
has aβ + br ≥ 0, balance/s only falls as s rises, so there is at most one root. If not,
there may be several, and the largest is the one that a large population reaches.
"""

from __future__ import annotations

import math
from functools import cache
from itertools import pairwise

import numpy as np

from patchdyn.checks import Array
from patchdyn.numerics import roots
from patchdyn.numerics.errors import SolverError
from patchdyn.solvers.ogata_patches import Patches

# With one root at most, the search for it may cut s by this factor at each step.
_LONG_STEP = 1 / 16
# Otherwise it creeps, and needs this many steps only within round-off of a fold.
_MOST_STEPS = 10_000
# Below this, q = s² is about to underflow.
_LEAST_S = 1e-150
# The cubic's solution divides by the net growth, and has a smooth limit at 0.
_LEAST_NET = 1e-100


class Balance:
    """The sum of the spare migrants, as a function of s."""

    def __init__(self, patches: Patches, rho: Array) -> None:
        # A patch that nobody chooses stays on its floor, and only gives migrants.
        is_chosen = rho > 0
        self._from_unchosen = (patches.floor * patches.spare_at_floor) @ ~is_chosen
        self._highest_s = _bound_on_root(patches, rho)
        self._chosen = chosen = patches.only(is_chosen)
        self._rho = rho[is_chosen]
        self._rho_over_crowding = self._rho / chosen.crowding
        self._sinks = np.flatnonzero(chosen.net < 0)

        # The two constants of `sizes`.
        net = np.maximum(np.abs(chosen.net), _LEAST_NET)
        self._size_unit = np.sqrt(3 * self._rho / net) / 2
        self._angle_unit = 3 * chosen.crowding * self._size_unit / net

        # In a sink, this is aβ + br ≥ 0. Any other patch meets that anyway.
        shortfall = chosen.h * np.minimum(chosen.net, 0)
        falls = chosen.spare_at_floor * chosen.crowding >= shortfall
        self._has_one_root_at_most = bool(falls.all())

    def __call__(self, s: float) -> float:
        N, spare_per_head = self._sizes_and_spare(s)
        return float(self._from_unchosen + N @ spare_per_head)

    def sizes(self, s: float) -> Array:
        """Each chosen patch's size at rest: the N > 0 with N² (crowding N − net) = qρ.

        As a cubic in 1/N this has no square term, so Viète's formula solves it, with
        the sinh or the cosh of a third of an angle.
        """
        z = s * self._angle_unit
        third = np.sinh(np.arcsinh(z) / 3)
        if self._sinks.size:
            # Where z < 1, the imaginary angle turns this into a cosine.
            third[self._sinks] = np.cosh(np.arccosh(z[self._sinks] + 0j) / 3).real
        return s * self._size_unit / third

    def largest_root(self) -> float:
        """The s that a large population reaches; 0 if in the end nobody migrates.

        It steps down from above every root, until the balance turns positive.
        """
        chosen = self._chosen
        # Migrants from a patch that lasts by itself make a root certain.
        has_root = (
            self._from_unchosen > 0 or chosen.spare_at_floor[chosen.net >= 0].any()
        )
        balance = cache(self.__call__)  # The root finder asks again for both ends.
        s = above = self._highest_s
        for _ in range(_MOST_STEPS):
            if not has_root and (s == 0 or not self._may_be_positive_below(s)):
                return 0
            if balance(s) > 0:
                return roots.root(balance, s, above)
            above = s
            if self._has_one_root_at_most:
                s *= _LONG_STEP
            else:
                s *= math.exp(-self._safe_step(s, balance(s)))
            if s == above:  # The steps have converged on a root.
                return s
            if s < _LEAST_S:
                raise FloatingPointError
        raise SolverError("the balance of migrants stays too near 0 to find its root")

    def falls_through(self, s: float) -> bool:
        """Whether the balance crosses zero at this root, and does not just touch it."""
        return self._has_one_root_at_most or self._fall_and_curvature(s)[0] > 0

    def eigenvalues(self, s: float, survivors_per_head: Array) -> list[float]:
        """The chosen patches' eigenvalues at a root, each to its own precision.

        ``survivors_per_head`` is (1 − σ) dE/dN. The Jacobian is a diagonal matrix plus
        one of rank one. So its eigenvalues are the roots of a *secular equation*, with
        a pole at each diagonal entry and one root above each pole.
        """
        N = self.sizes(s)
        immigrants_per_head = (s / N) ** 2 * self._rho
        decay = self._chosen.crowding * N + 2 * immigrants_per_head
        passed_on = survivors_per_head + immigrants_per_head
        weight = N * immigrants_per_head * passed_on / decay
        # The secular function is written as its value at 0, plus its change from there.
        # That value is the determinant, up to a positive factor, and so vanishes at a
        # fold. Written out it is half the fall of the balance, so nothing cancels.
        at_zero = self._fall_and_curvature(s)[0] / 2

        def secular(rate: float) -> float:
            return at_zero + float(weight @ (rate / (decay + rate)))

        edges = [*np.sort(-decay), 0]
        return [roots.rising_root(secular, low, high) for low, high in pairwise(edges)]

    def _sizes_and_spare(self, s: float) -> tuple[Array, Array]:
        """N and g − hN. The second comes from N − floor, found without subtracting."""
        N = self.sizes(s)
        above_floor = (s / N) ** 2 * self._rho_over_crowding
        if self._sinks.size:
            above_floor[self._sinks] = N[self._sinks]
        return N, self._chosen.spare_at_floor - self._chosen.h * above_floor

    def _fall_and_curvature(self, s: float) -> tuple[float, float]:
        """How fast balance/s falls with log s, and a bound on its second derivative.

        Both are multiplied by s. The bound holds from s down to s/e.

        Migrants from unchosen patches give a term in 1/s, which is its own second
        derivative and grows by e < 3 over that range. A chosen patch gives a term in
        1/√u and one in √u, where log u changes at most twice as fast as log s. So its
        second derivative is of the order of the terms of its first. The factor 4 is a
        margin on that, which a seeded test checks; it is not proved.
        """
        N, spare_per_head = self._sizes_and_spare(s)
        # Immigrants per head, over the crowding. It gives d log N/d log s.
        u = (s / N) ** 2 * self._rho_over_crowding
        weight = N * N / (N + 2 * u)
        crowded = 2 * self._chosen.h * u
        fall = self._from_unchosen + weight @ (spare_per_head + crowded)
        bound = 3 * self._from_unchosen + 4 * weight @ (abs(spare_per_head) + crowded)
        return float(fall), float(bound)

    def _safe_step(self, s: float, balance: float) -> float:
        """How far log s can fall without passing a root.

        With its slope and the bound on its curvature, a parabola lies above balance/s.
        The step goes to where that parabola reaches zero.
        """
        fall, curvature = self._fall_and_curvature(s)
        linear = fall / curvature
        constant = -2 * balance / curvature
        # The positive root of step² + 2 linear step = constant, without subtracting.
        spread = math.sqrt(linear**2 + constant)
        step = constant / (spread + linear) if linear > 0 else spread - linear
        return min(step, 1)

    def _may_be_positive_below(self, s: float) -> bool:
        """False if the sinks keep the balance negative at every smaller s.

        A sink holds N = s √(ρ/loss), where loss = crowding N − net, and spares at most
        gN. Each term is bounded by the least loss if g ≥ 0, and the present one if not.
        """
        sinks, chosen = self._sinks, self._chosen
        g = chosen.spare_at_floor[sinks]
        least_loss = -chosen.net[sinks]
        present_loss = least_loss + (chosen.crowding * self.sizes(s))[sinks]
        loss = np.where(g < 0, present_loss, least_loss)
        return bool(g @ np.sqrt(self._rho[sinks] / loss) > 0)


def _bound_on_root(patches: Patches, rho: Array) -> float:
    """An s above every root, given that the largest preference is 1.

    No patch can spare more than g²/4h. So the favourite patch cannot be so full that
    it needs more than all of that together, which caps its size and hence s.
    """
    h = patches.h
    g = np.maximum(patches.spare_at_floor + h * patches.floor, 0)
    k = rho.argmax()
    largest = g[k] / h[k] + 2 * np.sqrt((g @ (g / h)) / h[k])
    return largest * np.sqrt(patches.crowding[k] * largest - patches.net[k])
