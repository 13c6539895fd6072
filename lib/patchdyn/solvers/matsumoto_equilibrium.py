"""Where Matsumoto & Seno's predators come to rest, in long numbers.

All patches of a group end alike, so the unknowns are two predator densities, Y₁ and
Y₂. Prey at rest fall in a straight line as predators rise, until they are gone. With
that put into eq. 2, each group has a `Budget` that is quadratic in its own Y. If
animals move one way only, the two budgets are solved in turn. Otherwise, dividing one
by the other leaves a cubic in the ratio Y₂/Y₁.
"""

from __future__ import annotations

from typing import NamedTuple, Self

from patchdyn.numerics.errors import SolverError
from patchdyn.numerics.precision import difference, long, sqrt

_BOUNDLESS = (
    "there is no equilibrium: the predators grow without bound on prey "
    "that they do not deplete (b = 0)"
)
_NEUTRAL = (
    "the equilibrium depends on the start, because the predators just break even "
    "on prey that they do not deplete (b = 0)"
)


class Budget(NamedTuple):
    """A patch's predators are at rest when Y (deficit + crowding Y) = inflow Y_other.

    That holds while its prey last. Once they are gone, it is Y loss = inflow Y_other.
    """

    loss: float  # The rate at which a predator dies, or leaves its group.
    deficit: float  # That loss, less its births among prey at capacity.
    crowding: float  # The births that each further predator costs it.
    inflow: float  # Arrivals here are this times the other group's Y.

    def runs_out_of_prey(self, Y: float) -> bool:
        """Whether this many predators would call for fewer prey than none."""
        return self.deficit + self.crowding * Y > self.loss

    def without_prey(self) -> Self:
        """The budget once the prey are gone."""
        return self._replace(deficit=self.loss, crowding=long(0))


class Predators(NamedTuple):
    """The densities at rest, and whether the model sits exactly on a threshold."""

    Y1: float
    Y2: float
    on_threshold: bool = False


def predators_at_rest(one: Budget, two: Budget) -> Predators:
    """The densities that a positive start reaches."""
    if one.inflow == 0 or two.inflow == 0:
        return _with_one_way_moves(one, two)

    # The constant term of eq. 5's quadratic. The predator fails if both roots are
    # negative, and one of them is zero if this is.
    Q2 = difference(one.deficit * two.deficit, one.inflow * two.inflow)
    if one.deficit > 0 and Q2 >= 0:
        if Q2 == 0 and one.crowding == 0 and two.crowding == 0:
            raise SolverError(_NEUTRAL)
        return Predators(long(0), long(0), on_threshold=Q2 == 0)

    Y1, Y2 = _with_two_way_moves(one, two)
    # The predator invades, so at least one group keeps its prey.
    if one.runs_out_of_prey(Y1):
        Y1, Y2 = _with_two_way_moves(one.without_prey(), two)
    elif two.runs_out_of_prey(Y2):
        Y1, Y2 = _with_two_way_moves(one, two.without_prey())
    return Predators(Y1, Y2)


def _with_one_way_moves(one: Budget, two: Budget) -> Predators:
    """A group that receives nobody comes to rest by itself, and feeds the other."""
    if one.inflow == 0:
        Y1 = _supported(one, arrivals=long(0))
        Y2 = _supported(two, arrivals=two.inflow * Y1)
    else:
        Y2 = _supported(two, arrivals=long(0))
        Y1 = _supported(one, arrivals=one.inflow * Y2)
    one_is_marginal = Y1 == 0 and one.deficit == 0
    two_is_marginal = Y2 == 0 and two.deficit == 0
    return Predators(Y1, Y2, on_threshold=one_is_marginal or two_is_marginal)


def _supported(budget: Budget, arrivals: float) -> float:
    """The Y ≥ 0 that balances one budget, at a fixed rate of arrivals."""
    loss, deficit, crowding, _ = budget
    if deficit <= 0 and crowding == 0:
        raise SolverError(_NEUTRAL if deficit == 0 and arrivals == 0 else _BOUNDLESS)
    # The root of the quadratic, in whichever form does not subtract.
    spread = sqrt(deficit**2 + 4 * crowding * arrivals)
    if deficit > 0:
        with_prey = 2 * arrivals / (spread + deficit)
    else:
        with_prey = (spread - deficit) / (2 * crowding)
    without_prey = arrivals / loss
    return max(with_prey, without_prey)


def _with_two_way_moves(one: Budget, two: Budget) -> tuple[float, float]:
    """Y₁ and Y₂ of a predator that invades, if each budget holds as it stands.

    With x = Y₂/Y₁, the first budget gives Y₁ = (inflow₁ x − deficit₁)/crowding₁.
    Putting that into the second gives the cubic.
    """
    if one.crowding == 0 and two.crowding > 0:
        Y2, Y1 = _with_two_way_moves(two, one)
        return Y1, Y2
    if one.crowding == 0 or (two.crowding == 0 and two.deficit <= 0):
        raise SolverError(_BOUNDLESS)

    c3 = two.crowding * one.inflow
    c2 = -two.crowding * one.deficit
    c1 = one.crowding * two.deficit
    c0 = -one.crowding * two.inflow

    def cubic(x: float) -> float:
        return ((c3 * x + c2) * x + c1) * x + c0

    def slope(x: float) -> float:
        return (3 * c3 * x + 2 * c2) * x + c1

    # The cubic is convex wherever Y₁ > 0. So from a start above the root, Newton's
    # steps fall towards it, until round-off stops them.
    ratio = max(one.deficit / one.inflow, long(0)) + 1
    while cubic(ratio) < 0:
        ratio *= 4
    while True:
        lower = ratio - cubic(ratio) / slope(ratio)
        if lower >= ratio:
            break
        ratio = lower
    Y1 = (one.inflow * ratio - one.deficit) / one.crowding
    return Y1, ratio * Y1
