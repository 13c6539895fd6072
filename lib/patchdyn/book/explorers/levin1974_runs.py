"""Runs of Levin's two patches that keep up with a slider, and how they end.

The even state is the equilibrium with predator and prey at the same densities in both
patches. `nudged_run` disturbs it, simulates with `quick_course`, and names the fate.
A run is too short to come exactly to rest, so a root finder looks for a stable
equilibrium from its last state, and the run must be seen to approach that.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from math import exp, expm1
from typing import NamedTuple

import numpy as np
from scipy.integrate import ODEintWarning, odeint
from scipy.optimize import root

from patchdyn import checks
from patchdyn.book.figures.levin1974 import NUDGE
from patchdyn.checks import Array
from patchdyn.levin1974 import Community, Predation
from patchdyn.numerics.errors import SolverError

# The fates of a nudged even state. Each completes the sentence "After a nudge, ...".
RETURNS = "it returns"
PATTERN = "the patches settle into a pattern"
ELSEWHERE = "it settles elsewhere"
RUNAWAY = "the predators grow without bound"
MOVING = "it keeps moving to the end of the run: it cycles, or changes slowly"
TOO_MANY_SWINGS = "it has too many swings to follow, so its fate is unknown"
UNSOLVED = "the solver cannot follow the run, so its fate is unknown"

# The explorer draws the predators for so many lifetimes 1/L, up to so many times
# their starting density. The results file follows them for longer, if it must.
DRAWN_LIFETIMES = 900
DRAWN_RATIO = 5
_LONGER_LIFETIMES = (10**4, 10**6)
# The rows of a run: two for each lifetime that is drawn.
_ROWS = 2 * DRAWN_LIFETIMES + 1

# The error allowed in a step, as a share of each density, and the evaluations of the
# rates that a run may spend. A redraw has a few hundredths of a second, and a results
# file about a second.
_QUICK_TOLERANCE = 1e-6
_QUICK_CALLS = 14_000
_CAREFUL_TOLERANCE = 1e-9
_CAREFUL_CALLS = 400_000
# The cap on migration, as a multiple of the fastest rate within a patch. The patches
# are then as good as mixed. Faster migration would multiply the round-off in their
# difference until it hid the births and deaths.
_FASTEST_MIGRATION = 1e7

# The solver also tries states that it then rejects. If one just over the ceiling ended
# a run, the last row could fall short of it, and a runaway would be missed.
_CEILING_OVERSHOOT = 2

# A run has arrived if its last quarter stays this near a stable equilibrium, relative
# to the even state. The solver's own error can keep it swinging by a tenth of this.
_ARRIVED = 1e-3
# It is on its way if it stays within _NEAR, and its greatest distance is below
# _SHRINKING times that of the quarter before.
_NEAR = 0.1
_SHRINKING = 0.9
# At an equilibrium, no density changes by this share in the prey's time 1/K.
_AT_REST = 1e-8
# The root finder aims well below that, so that a true root passes.
_ROOT_TOLERANCE = 1e-10


def quick_course(
    model: Community,
    start: Array,
    times: Array,
    ceiling: float = np.inf,
    tolerance: float = _QUICK_TOLERANCE,
    most_calls: int = _QUICK_CALLS,
) -> Array:
    """``Community.time_course`` for two species on two patches, fast but rough.

    It solves for the logarithms of the densities. Prey can crash to 1e-100 and
    recover, and an error that is tiny beside their usual density would then make
    them negative. A logarithm follows a crash to any depth.

    Parameters
    ----------
    model
        Two species on ``TWO_PATCHES``.
    start
        The densities at the first time, as ``start[patch, species]``; all above 0.
    times
        The times at which the densities are wanted, rising.
    ceiling
        The run ends when the second species nears twice this density. The last row
        then holds the densities of that moment, which is earlier than the row's time.
    tolerance
        The error allowed in a step, as a share of each density.
    most_calls
        How often the rates may be evaluated. The run ends when these are spent.

    Returns
    -------
    Array
        The densities, as ``course[time, patch, species]``. The rows stop early at
        the ceiling, or once ``most_calls`` are spent.

    Raises
    ------
    ValueError
        If a starting density is not above 0.
    SolverError
        If the solver fails, as it does on a runaway that has no ceiling.
    """
    start = checks.array("start", start, (2, 2), 0, above=True)
    R, S = model.growth.tolist()
    mu, nu = _capped_migration(model, start).tolist()
    (a, b), (c, d) = model.interactions.tolist()
    log_limit = math.log(_CEILING_OVERSHOOT * ceiling)
    calls = 0
    stop_time = math.inf

    def log_rates(logs: Array, time: float) -> tuple[float, float, float, float]:
        """Eq. 7, divided by each density. It is in plain floats for speed."""
        nonlocal calls, stop_time
        calls += 1
        log_x1, log_y1, log_x2, log_y2 = logs.tolist()
        if calls == most_calls or log_y1 > log_limit or log_y2 > log_limit:
            stop_time = min(stop_time, time)
        if time >= stop_time:
            # odeint has no way to stop early, but with rates of 0 it soon finishes.
            return 0.0, 0.0, 0.0, 0.0
        x1, y1, x2, y2 = exp(log_x1), exp(log_y1), exp(log_x2), exp(log_y2)
        # Without migration the patches may differ by more than a float can hold.
        x_gap = log_x2 - log_x1 if mu > 0 else 0.0
        y_gap = log_y2 - log_y1 if nu > 0 else 0.0
        # Migration adds μ (x₂ − x₁)/x₁ = μ (exp(log x₂ − log x₁) − 1) to patch 1.
        return (
            R - a * x1 - b * y1 + mu * expm1(x_gap),
            S - c * x1 - d * y1 + nu * expm1(y_gap),
            R - a * x2 - b * y2 + mu * expm1(-x_gap),
            S - c * x2 - d * y2 + nu * expm1(-y_gap),
        )

    logs = _solve(log_rates, np.log(start).ravel(), times, tolerance)
    course = np.exp(logs).reshape(-1, 2, 2)
    # The rows from ``stop_time`` on are all the same. A runaway keeps one of them.
    rows = int(np.searchsorted(times, stop_time))
    if course[-1, :, 1].max() > ceiling:
        rows += 1
    return course[: max(rows, 1)]


def _capped_migration(model: Community, state: Array) -> Array:
    """The migration rates, at most ``_FASTEST_MIGRATION`` times the local rates."""
    local = np.abs(model.growth) + state @ np.abs(model.interactions).T
    if not local.any():
        return model.migration
    return np.minimum(model.migration, _FASTEST_MIGRATION * local.max())


def _solve(
    rates: Callable[[Array, float], Sequence[float]],
    start: Array,
    times: Array,
    tolerance: float,
) -> Array:
    """``odeint``, made to raise where it would warn and return rows of nonsense."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", ODEintWarning)
        try:
            # An absolute error in a logarithm is a relative error in its density.
            rows = odeint(rates, start, times, rtol=0, atol=tolerance, mxstep=10**6)
        except (ODEintWarning, ArithmeticError) as error:
            raise SolverError("the solver cannot follow this run") from error
    if not np.isfinite(rows).all():
        raise SolverError("the solver cannot follow this run")
    return np.asarray(rows)


class NudgedRun(NamedTuple):
    """What follows when 5% are added to the predators of one of two equal patches.

    Parameters
    ----------
    lifetimes
        The times since the nudge, in units of 1/L. They stop where the run did.
    predators
        The predators as ``predators[time, patch]``, over their density before it.
    fate
        One of this module's fates.
    """

    lifetimes: Array
    predators: Array
    fate: str


def nudged_run(
    model: Predation,
    length: float = DRAWN_LIFETIMES,
    tolerance: float = _QUICK_TOLERANCE,
    most_calls: int = _QUICK_CALLS,
) -> NudgedRun:
    """Nudge the even state, follow it, and say what becomes of it.

    If there is no even state, both species start at half the prey's capacity.

    Parameters
    ----------
    model
        The predator and its prey.
    length
        How long to follow it, in predator lifetimes.
    tolerance, most_calls
        As for ``quick_course``.

    Returns
    -------
    NudgedRun
        It has no rows if the solver fails, and its fate then says so.
    """
    even = model.even()
    before = np.full((2, 2), model.K / model.a / 2) if even is None else even.state
    # Past this density a patch's predators multiply even with no prey or immigrants.
    runaway_density = (model.L + model.nu) / model.d if model.d > 0 else math.inf
    ceiling = max(runaway_density, DRAWN_RATIO * before[0, 1])
    community = model.community()
    # quick_course caps migration for itself, but the root finder needs the cap too.
    community = replace(community, migration=_capped_migration(community, before))
    lifetimes = np.linspace(0, length, _ROWS)
    times = lifetimes / model.L
    try:
        course = quick_course(
            community, before * NUDGE, times, ceiling, tolerance, most_calls
        )
    except SolverError:
        return NudgedRun(np.empty(0), np.empty((0, 2)), UNSOLVED)

    lifetimes = lifetimes[: len(course)]
    predators = course[:, :, 1]
    if predators.max() > runaway_density:
        fate = RUNAWAY
    elif (equilibrium := _destination(community, course, before)) is not None:
        fate = _fate_at(equilibrium, before)
    elif lifetimes[-1] < min(length, DRAWN_LIFETIMES):
        # A longer run that is cut short has still seen as much as a drawn one.
        fate = TOO_MANY_SWINGS
    else:
        fate = MOVING
    return NudgedRun(lifetimes, predators / before[0, 1], fate)


def final_fate(model: Predation) -> str:
    """The fate of a nudged even state, from a longer and more accurate run.

    Parameters
    ----------
    model
        The predator and its prey.

    Returns
    -------
    str
        One of this module's fates.
    """
    for length in _LONGER_LIFETIMES:
        run = nudged_run(model, length, _CAREFUL_TOLERANCE, _CAREFUL_CALLS)
        # A run that has spent all its evaluations would get no further next time.
        if run.fate != MOVING or run.lifetimes[-1] < length:
            break
    return run.fate


def _destination(community: Community, course: Array, scale: Array) -> Array | None:
    """The stable equilibrium on which a run is closing in, if there is one.

    Densities are measured relative to ``scale``, the state before the nudge.
    """
    if len(course) < 4:  # Each quarter needs a row.
        return None
    equilibrium = _stable_state_near(community, course[-1], scale)
    if equilibrium is None:
        return None
    distances = (np.abs(course - equilibrium) / scale).max(axis=(1, 2))
    _, _, third_quarter, last_quarter = np.array_split(distances, 4)
    arrived = last_quarter.max() < _ARRIVED
    on_its_way = last_quarter.max() < min(_NEAR, _SHRINKING * third_quarter.max())
    return equilibrium if arrived or on_its_way else None


def _stable_state_near(
    community: Community, guess: Array, scale: Array
) -> Array | None:
    """The equilibrium that a root finder reaches from a guess, if that is stable."""

    def rates(scaled: Array) -> Array:
        return (community.rates(scaled.reshape(2, 2) * scale) / scale).ravel()

    scaled = root(rates, (guess / scale).ravel(), tol=_ROOT_TOLERANCE).x
    # The finder can report failure on a root, or success short of one, so the rates
    # there decide.
    prey_growth = community.growth[0]
    if np.abs(rates(scaled)).max() >= _AT_REST * prey_growth:
        return None
    state = scaled.reshape(2, 2) * scale
    stable = np.linalg.eigvals(community.jacobian(state)).real.max() < 0
    return state if stable else None


def _fate_at(equilibrium: Array, before: Array) -> str:
    """The fate of a run that was nudged from ``before`` and ends at ``equilibrium``."""
    ratios = equilibrium / before
    if not np.allclose(ratios[0], ratios[1]):
        return PATTERN
    return RETURNS if np.allclose(ratios, 1) else ELSEWHERE
