"""Runs of Levin's two patches that keep up with a slider, and how they end."""

import numpy as np
from scipy.integrate import odeint
from scipy.optimize import root

from patchdyn.checks import Array
from patchdyn.levin1974 import Community
from patchdyn.numerics.errors import Diverged, SolverError

# The fates of a nudged even state. Each completes the sentence "After a nudge, ...".
RETURNS = "it returns"
PATTERN = "the patches settle into a pattern"
ELSEWHERE = "it settles elsewhere"
RUNAWAY = "the predators grow without bound"

# So many evaluations of the rates take about as long as a redraw may.
_MOST_CALLS = 14_000
# So many steps of the library's solver take about a second.
_MOST_STEPS = 6000


def quick_course(
    model: Community, start: Array, times: Array, ceiling: float = np.inf
) -> Array:
    """``Community.time_course`` for two species on two patches, fast but rough.

    It works in plain floats, to the accuracy of a drawing.

    Parameters
    ----------
    model
        Two species on ``TWO_PATCHES``.
    start
        The densities at the first time, as ``start[patch, species]``; all above 0.
    times
        The times at which the densities are wanted, rising.
    ceiling
        The run stops soon after the second species passes this density.

    Returns
    -------
    Array
        The densities, as ``course[time, patch, species]``. The rows stop early at
        the ceiling, or once a fixed amount of work is spent.
    """
    R, S = model.growth.tolist()
    mu, nu = model.migration.tolist()
    (a, b), (c, d) = model.interactions.tolist()
    calls = 0
    end = np.inf

    def rates(state: Array, time: float) -> tuple[float, ...]:
        nonlocal calls, end
        calls += 1
        x1, y1, x2, y2 = state.tolist()
        if calls > _MOST_CALLS or y1 > 2 * ceiling or y2 > 2 * ceiling:
            end = min(end, time)
        if time >= end:
            # odeint cannot be stopped, but it crosses a frozen stretch in a few steps.
            return 0.0, 0.0, 0.0, 0.0
        x_flow = mu * (x2 - x1)
        y_flow = nu * (y2 - y1)
        return (
            x1 * (R - a * x1 - b * y1) + x_flow,
            y1 * (S - c * x1 - d * y1) + y_flow,
            x2 * (R - a * x2 - b * y2) - x_flow,
            y2 * (S - c * x2 - d * y2) - y_flow,
        )

    first = np.ravel(start)
    course = odeint(rates, first, times, rtol=1e-6, atol=1e-12 * first, mxstep=10**5)
    return course[: np.searchsorted(times, end) + 1].reshape(-1, 2, 2)


def fate_of_course(community: Community, course: Array, even: Array) -> str:
    """Where a run is going: to rest, if it is closing in on a stable equilibrium."""

    def rates(shares: Array) -> Array:
        return (community.rates(shares.reshape(2, 2) * even) / even).ravel()

    late = (course / even).reshape(-1, 4)[len(course) // 2 :]
    rest = root(rates, late[-1], tol=1e-10).x
    before, after = (abs(part - rest).max() for part in np.array_split(late, 2))
    end = rest.reshape(2, 2) * even
    stable = np.linalg.eigvals(community.jacobian(end)).real.max() < 0
    at_rest = abs(rates(rest)).max() < 1e-8 * community.growth[0]
    closing = after < max(1e-4, min(0.9 * before, 0.1))
    if stable and at_rest and closing:
        return _kind_of_rest(end, even)
    return "it keeps moving to the end of the run: it cycles, or changes slowly"


def final_fate(community: Community, start: Array, even: Array) -> str:
    """Where a run ends if the library's solver follows it for much longer."""
    try:
        end = community.settle(start, max_steps=_MOST_STEPS).state
    except Diverged:
        return RUNAWAY
    except SolverError as error:
        if "round-off" in str(error):
            return "round-off hides its fate"
        return "it keeps moving: it cycles, or settles very slowly"
    return _kind_of_rest(end, even)


def _kind_of_rest(end: Array, even: Array) -> str:
    """The fate of a run that has come to rest at ``end``."""
    shares = end / even
    if not np.allclose(shares[0], shares[1]):
        return PATTERN
    return RETURNS if np.allclose(shares, 1) else ELSEWHERE
