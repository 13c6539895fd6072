"""Find a model's states at one value of the parameter, by Newton's method.

Three changes to the plain method suit it to populations.

- Each start fixes which species are present. The absent ones stay at exactly 0.
- It solves for zero growth per head, fᵢ/xᵢ = 0, so that it is not drawn to xᵢ = 0.
- Its unknowns are the logarithms of the densities. So no density changes sign, and
  1e-9 is found as accurately as 1e9. Every step and error here is a relative one.

For growth x(1 − x), it thus solves 1 − exp(z) = 0 for z = log x.

Floats do most of the work, on all the starts at once. But round-off can make false
states: in floats 1 − exp(−x) is 0 for every x below 1e-17. So each state comes with an
estimate of its error, and a doubtful one must be confirmed with many digits.

Repeated roots are the weak spot. At a root of multiplicity m, each step is 1 − 1/m of
the last, so from m = 4 the steps can run out. And with several species, a double root
may be found only to about 1e-8, and be given the stability of that nearby point.

A limit below is empirical unless its comment derives it.
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import product
from typing import NamedTuple, TypeAlias

import mpmath
import numpy as np
from mpmath import mpf
from scipy.stats import qmc

from patchdyn.checks import Array, Indices, Mask
from patchdyn.symbolic.evaluation import DIGITS
from patchdyn.symbolic.stability import UniformState
from patchdyn.symbolic.system import System

# Starts lie within this many powers of ten of 1. Most models are scaled to have their
# states near 1, so two starts in three use only a part of that range.
DECADES = 9
SHARES_OF_THE_RANGE = (1, 1 / 3, 1 / 6)
# A start is given up if a density passes this, or its inverse.
LARGEST_DENSITY = 1e30

# No step changes a logarithm by more than this, so that it cannot leap past a state.
LONGEST_STEP = 2
# At that length, 70 steps cross the whole range of densities, since log 1e60 is 138.
MOST_STEPS = 80
# The method has converged when its step is this short, beyond what round-off explains.
CONVERGED = 1e-14
# A step can be long and yet within its own error, as on a continuum. A last step that
# is longer than this may be all round-off, and is not taken.
LONGEST_LAST_STEP = 1e-9
# Steps with many digits are slow. After this many, a start is given up unless each step
# is at most this share of the last.
UNCHECKED_PRECISE_STEPS = 8
SLOWEST_SHRINKING = 0.95

# The round-off of solving linear equations whose rows have been scaled to 1.
SOLVING_ERROR = 1e-15
# A state with a smaller error than this needs no confirming.
TRUSTED_ERROR = 1e-11
# At most this many doubtful states are confirmed, since a continuum gives hundreds.
MOST_DOUBTFUL = 24
# In picking those, no error counts for more than this, or one would cover all the rest.
LARGEST_MERGING_ERROR = 0.3
# With many digits, the error is SOLVING_ERROR times the size of the scaled matrix's
# inverse. So this error means a condition number near 1e13, which counts as singular.
SINGULAR_ERROR = 0.01
# More such states than this, far apart, are taken for a continuum. For that count, all
# densities below the second number are alike.
MOST_SINGULAR_STATES = 4
NEGLIGIBLE_DENSITY = 1e-9
# Two states are one if they differ by no more than this, beyond their errors.
SAME_STATE = 1e-10

# A slope with no value at a density of 0, like that of √x, is taken at this density.
TINY_FLOAT_DENSITY = 1e-200
TINY_PRECISE_DENSITY = mpf("1e-100000")
# The least scale of an equation. It is far above what that tiny density adds.
LEAST_FLOAT_SCALE = 1e-150
LEAST_PRECISE_SCALE = mpf("1e-500")

# A state gets more digits if its growth rate is below this share of its largest slope.
NEARLY_NEUTRAL = 1e-11
# Each step of that adds about a float's digits, so these steps reach this error easily.
POLISHING_STEPS = 5
POLISHED_ERROR = 1e-30


class Found(NamedTuple):
    """Isolated states, as [state, species], and whether a continuum was met too."""

    densities: Array
    has_continuum: bool


class _Estimates(NamedTuple):
    """Densities and their relative errors, both as [state, species]."""

    densities: Array
    errors: Array

    def rows(self, chosen: Mask | Indices) -> _Estimates:
        return _Estimates(self.densities[chosen], self.errors[chosen])


class _Equations(NamedTuple):
    """For each state, the linear equations: matrix × step = growth ± round_off.

    The step is then subtracted from the logarithms of the densities.
    """

    matrix: Array
    growth: Array
    round_off: Array


class _NewtonSteps(NamedTuple):
    """Which states can take a step; and for those, the step and its error."""

    possible: Mask
    steps: Array
    errors: Array


_Linearise: TypeAlias = Callable[[System, Array, float], _Equations]


def spread_starts(species: int, count: int, seed: int = 0) -> Array:
    """Up to ``count`` starts for each set of species present, as [start, species].

    Their logarithms follow a Halton sequence, which leaves fewer gaps than chance does.
    """
    exponents = 2 * qmc.Halton(species, seed=seed).random(count) - 1
    exponents *= DECADES * np.resize(SHARES_OF_THE_RANGE, (count, 1))
    presence = np.array(list(product([False, True], repeat=species)))
    starts = presence[:, None] * 10**exponents  # [set of species, start, species]
    return np.unique(starts.reshape(-1, species), axis=0)


def find_states(system: System, starts: Array, value: float) -> Found:
    """The distinct isolated states that are reached from ``starts``, rising."""
    ends = _converge(system, starts, value, _linearise_in_floats, MOST_STEPS)
    trusted = ends.errors.max(axis=1) < TRUSTED_ERROR
    has_continuum = False
    if not trusted.all():
        confirmed, has_continuum = _confirm(system, ends.rows(~trusted), value)
        ends = _joined([ends.rows(trusted), confirmed])
    rising = sorted(_distinct(ends), key=tuple)
    return Found(np.reshape(rising, (-1, len(system.species))), has_continuum)


def uniform_state(system: System, densities: Array, value: float) -> UniformState:
    """A state that was found, with more digits if its stability hangs on them."""
    state = UniformState(system, value, densities.tolist(), CONVERGED)
    largest_slope = abs(state.jacobian).max()
    is_clear = abs(state.fastest_growth) > NEARLY_NEUTRAL * largest_slope
    if is_clear or not state.present.any():
        return state
    return _polished(state)


def _confirm(
    system: System, doubtful: _Estimates, value: float
) -> tuple[_Estimates, bool]:
    """The isolated states that many digits confirm, and whether a continuum is met.

    Newton's method runs again, with the growth free of round-off. A false state then
    moves away, and a true one stays. The densities and the linear algebra are still
    floats, so an error that stays large means a singular matrix. Such ends are dropped,
    and many of them far apart are the sign of a continuum.
    """
    errors = doubtful.errors.clip(max=LARGEST_MERGING_ERROR)
    starts = _distinct(_Estimates(doubtful.densities, errors))[:MOST_DOUBTFUL]
    ends = _converge(
        system, starts, value, _linearise_precisely, UNCHECKED_PRECISE_STEPS
    )
    isolated = ends.errors.max(axis=1) < SINGULAR_ERROR
    # Singular states count as far apart if their logarithms round differently.
    rounded = np.log(ends.densities[~isolated] + NEGLIGIBLE_DENSITY).round()
    has_continuum = len(np.unique(rounded, axis=0)) > MOST_SINGULAR_STATES
    return ends.rows(isolated), has_continuum


@np.errstate(all="ignore")  # Many starts overflow, and are dropped for it.
def _converge(
    system: System,
    starts: Array,
    value: float,
    linearise: _Linearise,
    unchecked_steps: int,
) -> _Estimates:
    """Run Newton's method from all the starts, and keep the ends that converge.

    A start has converged when round-off could explain its step. That is so at once if
    the error is huge, so an end is a state only if its error is small too. After
    ``unchecked_steps``, a start is dropped as soon as its steps stop shrinking.
    """
    finished = [_Estimates(starts[:0], starts[:0])]
    densities = starts
    last_lengths = np.ones(len(starts))
    for count in range(MOST_STEPS):
        if len(densities) == 0:
            break
        equations = linearise(system, densities, value)
        possible, steps, errors = _solve(equations, present=densities > 0)
        densities = densities[possible]
        present = densities > 0

        lengths = abs(steps).max(axis=1)
        converged = (abs(steps) < CONVERGED + errors).all(axis=1)
        steps[converged & (lengths > LONGEST_LAST_STEP)] = 0
        damping = np.maximum(1, lengths / LONGEST_STEP)
        densities = densities * np.exp(-steps / damping[:, None])

        in_range = _in_range(densities, present)
        finished.append(_Estimates(densities, errors).rows(in_range & converged))
        going_on = in_range & ~converged
        if count >= unchecked_steps:
            going_on &= lengths < SLOWEST_SHRINKING * last_lengths[possible]
        densities = densities[going_on]
        last_lengths = lengths[going_on]
    return _joined(finished)


def _solve(equations: _Equations, present: Mask) -> _NewtonSteps:
    """Newton's step in the logarithms of the densities, for each state.

    The step is the inverse matrix times the growth. So its error is at most the sizes
    of the inverse's entries times the growth's round-off.
    """
    identity = np.eye(present.shape[1])
    both_present = present[:, None, :] & present[:, :, None]
    matrix = np.where(both_present, equations.matrix, 0)
    # Each equation is scaled to a largest entry of 1. That of an absent species is
    # replaced by step = 0, so that all the states have matrices of one size.
    scale = np.abs(matrix).max(axis=2) + LEAST_FLOAT_SCALE
    matrix = matrix / scale[:, :, None] + ~present[:, None, :] * identity
    growth = np.where(present, equations.growth / scale, 0)
    round_off = np.where(present, equations.round_off / scale, 0) + SOLVING_ERROR

    # On a continuum the matrix is singular. Nudged, it gives a step with a huge error.
    matrix[np.linalg.det(matrix) == 0] += SOLVING_ERROR * identity
    determinant = np.linalg.det(matrix)
    # A species that still arrives when it is absent has no state without it.
    absent_stay_absent = (present | (equations.growth == 0)).all(axis=1)
    possible = np.isfinite(determinant) & (determinant != 0) & absent_stay_absent

    inverse = np.linalg.inv(matrix[possible])
    steps = _times(inverse, growth[possible]) * present[possible]
    errors = _times(abs(inverse), round_off[possible])
    return _NewtonSteps(possible, steps, errors)


def _times(matrices: Array, vectors: Array) -> Array:
    """Each matrix times its own vector."""
    return (matrices @ vectors[:, :, None])[:, :, 0]


def _in_range(densities: Array, present: Mask) -> Mask:
    """The states in which no present species has become too common or too rare."""
    not_too_rare = (densities > 1 / LARGEST_DENSITY) | ~present
    return np.asarray(((densities < LARGEST_DENSITY) & not_too_rare).all(axis=1))


def _newton_matrices(densities: Array, growth: Array, slopes: Array) -> Array:
    """For each state, xᵢ × ∂(fᵢ/xᵢ)/∂(log xⱼ), which is xⱼ ∂fᵢ/∂xⱼ, less fᵢ if i = j.

    The factor xᵢ turns the right-hand side from growth per head into the growth itself.
    The arrays may hold mpmath's numbers in place of floats.
    """
    size = densities.shape[1]
    jacobians = slopes.reshape(-1, size, size)
    return jacobians * densities[:, None, :] - growth[:, None, :] * np.eye(size)


def _linearise_in_floats(system: System, densities: Array, value: float) -> _Equations:
    """The equations of Newton's step, for all the states at once."""
    growth = system.in_floats(system.growth, densities, value)
    slopes = system.in_floats(system.slopes, densities, value)
    undefined = np.isnan(slopes)
    if undefined.any():
        nearby = np.where(densities > 0, densities, TINY_FLOAT_DENSITY)
        slopes[undefined] = system.in_floats(system.slopes, nearby, value)[undefined]
    round_off = np.nan_to_num(system.in_floats(system.round_off, densities, value))
    return _Equations(_newton_matrices(densities, growth, slopes), growth, round_off)


def _linearise_precisely(system: System, densities: Array, value: float) -> _Equations:
    """The equations of Newton's step, worked out with many digits and then rounded."""
    count, size = densities.shape
    matrices = np.zeros((count, size, size))
    growths = np.full((count, size), np.nan)  # It stays NaN where there is no value.
    for i, state in enumerate(densities):
        nearby = [
            TINY_PRECISE_DENSITY if density == 0 else density for density in state
        ]
        growth = system.in_many_digits(system.growth, state.tolist(), value)
        slopes = system.in_many_digits(system.slopes, nearby, value)
        if growth is None or slopes is None:
            continue
        with mpmath.workdps(DIGITS):
            (matrix,) = _newton_matrices(
                state[None], np.array([growth]), np.array([slopes])
            )
            # Scaled before rounding, since exp(−x) can be too small for a float. The
            # growth counts towards the scale, so that it cannot overflow either.
            for row, rate in enumerate(growth):
                least = abs(rate) if rate != 0 else LEAST_PRECISE_SCALE
                scale = max(*abs(matrix[row]), least)
                matrices[i, row] = matrix[row] / scale
                growths[i, row] = rate / scale
    return _Equations(matrices, growths, round_off=np.zeros_like(growths))


def _polished(state: UniformState) -> UniformState:
    """The state with many more digits, or unchanged if it is not a simple root.

    This is the chord method: Newton's, with one Jacobian kept for all the steps.
    """
    system = state.system
    present = state.present
    with mpmath.workdps(DIGITS):
        try:
            inverse = mpmath.matrix(state.jacobian[np.ix_(present, present)]) ** -1
        except (ZeroDivisionError, TypeError):  # Either means that it is singular.
            return state
        densities = np.array([mpf(density) for density in state.precise_densities])
        for _ in range(POLISHING_STEPS):
            growth = system.in_many_digits(system.growth, [*densities], state.value)
            if growth is None:
                return state
            step = np.array(inverse.tolist()) @ np.array(growth)[present]
            densities[present] -= step
        if (abs(step) < POLISHED_ERROR * abs(densities[present])).all():
            return UniformState(system, state.value, [*densities], POLISHED_ERROR)
    return state


def _distinct(estimates: _Estimates) -> Array:
    """The most accurate of each group of states that their errors cannot tell apart."""
    remaining = estimates.rows(estimates.errors.max(axis=1).argsort())
    kept = []
    while len(remaining.densities) > 0:
        best = remaining.densities[0]
        kept.append(best)
        # Each error is at least that of the best, so twice it covers both.
        tolerance = (SAME_STATE + 2 * remaining.errors) * best
        differs = (abs(remaining.densities - best) > tolerance).any(axis=1)
        remaining = remaining.rows(differs)
    return np.reshape(kept, (-1, estimates.densities.shape[1]))


def _joined(parts: list[_Estimates]) -> _Estimates:
    return _Estimates(
        np.concatenate([part.densities for part in parts]),
        np.concatenate([part.errors for part in parts]),
    )
