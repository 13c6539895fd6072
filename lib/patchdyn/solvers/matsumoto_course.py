"""The time course of Matsumoto & Seno's model, from an even release of predators.

The patches of a group stay alike, so four densities tell the whole story. Eqs. 1 and
2 are solved for the logarithm of each density over its starting value. That follows a
density however low it sinks between two swings, and is the same in any units.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from patchdyn.checks import Array
from patchdyn.numerics.errors import Diverged, SolverError
from patchdyn.numerics.guards import with_budget
from patchdyn.numerics.integrate import trajectory

# A few seconds' work, which follows some thousands of swings.
_MOST_EVALUATIONS = 300_000
_TOLERANCE = 1e-10
# A solver's trial step may land anywhere. Capping its logarithms well short of a
# float's 709 keeps the rates finite, so that it can back off.
_LOG_CAP = 600
# The same for X/K and the ratio of the two flows, which are multiplied by fast rates.
_LOG_RATIO_CAP = 300


class Lumped(NamedTuple):
    """A patch that stands for its group, with the paper's r, b and c."""

    prey: float  # Prey at the start: K, or 0 if they cannot grow.
    r: float
    b: float
    c: float
    deaths: float  # For each predator, at home or on a journey.
    outflow: float  # For each predator, safe moves to the other group.
    inflow: float  # Arrivals here are this times the other group's Y.


def time_course(one: Lumped, two: Lumped, predators: float, times: ArrayLike) -> Array:
    """Rows of (X₁, X₂, Y₁, Y₂), from this many predators in every patch."""
    # However few are released, the cap applies to the density itself.
    log_release = math.log(predators) if predators > 0 else -math.inf

    def log_rates(logs: Array) -> list[float]:
        x1, x2, y1, y2 = logs.tolist()
        if predators == 0:
            return [0.0, 0.0, 0.0, 0.0]
        moves1, moves2 = _net_immigration(one, two, y2 - y1)
        return [
            _prey_growth(one, x1, _capped_exp(log_release + y1)),
            _prey_growth(two, x2, _capped_exp(log_release + y2)),
            one.c * one.prey * _capped_exp(x1) - one.deaths + moves1,
            two.c * two.prey * _capped_exp(x2) - two.deaths + moves2,
        ]

    rates = with_budget(log_rates, _MOST_EVALUATIONS)
    try:
        logs = trajectory(rates, np.zeros(4), times, rtol=_TOLERANCE, atol=_TOLERANCE)
    except Diverged:
        raise
    except SolverError as error:
        raise SolverError("the run changes too fast to follow") from error
    if log_release + logs.max() > _LOG_CAP:
        raise Diverged("the run diverged: the predators outgrow floating point")
    prey = np.exp(logs[:, :2]) * [one.prey, two.prey]
    return np.hstack([prey, np.exp(log_release + logs[:, 2:])])


def _prey_growth(patch: Lumped, log_prey: float, predators: float) -> float:
    """Eq. 1 for each prey, r (1 − X/K) − bY, where ``log_prey`` is log X/K."""
    if patch.prey == 0:
        return 0.0
    room = -math.expm1(min(log_prey, _LOG_RATIO_CAP))
    return patch.r * room - patch.b * predators


def _net_immigration(one: Lumped, two: Lumped, log_ratio: float) -> tuple[float, float]:
    """Arrivals less departures for each predator in each group, given log Y₂/Y₁."""
    if one.outflow == 0 or two.outflow == 0:
        return (
            one.inflow * _capped_exp(log_ratio) - one.outflow,
            two.inflow * _capped_exp(-log_ratio) - two.outflow,
        )
    # The log of the flow from group 2 over the flow back. Both groups use this one
    # rounded number, so that fast moves neither make nor lose animals.
    imbalance = log_ratio + (math.log(one.inflow) - math.log(one.outflow))
    imbalance = min(max(imbalance, -_LOG_RATIO_CAP), _LOG_RATIO_CAP)
    return one.outflow * math.expm1(imbalance), two.outflow * math.expm1(-imbalance)


def _capped_exp(x: float) -> float:
    return math.exp(min(x, _LOG_CAP))
