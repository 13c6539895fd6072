"""The two explorers of the Levin (1974) chapter."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import odeint
from scipy.optimize import root

from patchdyn import SolverError
from patchdyn.book.explorer import Explorer, Slider, suffixed
from patchdyn.book.figures import levin1974 as draw
from patchdyn.book.plot import Plot, View, round_up
from patchdyn.book.style import FIRST, INK, MUTED, PERSISTS, SECOND, THIRD
from patchdyn.checks import Array
from patchdyn.levin1974 import Community, Competition, Predation
from patchdyn.numerics.equilibrium import Equilibrium
from patchdyn.numerics.errors import Diverged

COMPETITION = (
    Slider(
        "D",
        "migration rate, D",
        0,
        0.3,
        0.002,
        page=[0.098, *(i / 100 for i in range(26))],
    ),
    Slider(
        "b",
        "competition between species, b",
        0,
        6,
        0.05,
        page=[0.5, 1.25, 1.5, 2, 3, 4, 6],
    ),
    Slider("a", "competition within species, a", 0.1, 3, 0.05),
    Slider("R", "growth rate, R", 0.1, 3, 0.05),
)
PREDATION = (
    Slider(
        "mu",
        "prey migration, μ",
        0,
        16,
        0.1,
        page=[0, 1, 2, 3, 4, 5, 6, 7, 9, 12, 13.5],
    ),
    Slider(
        "nu",
        "predator migration, ν",
        0,
        0.5,
        0.005,
        page=[0, 0.05, 0.1, 0.15, 0.16, 0.18, 0.2, 0.3],
    ),
    Slider("K", "prey growth, K", 0.1, 5, 0.05),
    Slider("L", "predator deaths, L", 0.1, 5, 0.05),
    Slider("a_prey", "prey crowding, a", 0.1, 3, 0.05),
    Slider("b_prey", "prey lost to predators, b", 0.1, 3, 0.05),
    Slider("c", "predator's gain from prey, c", 0.1, 3, 0.05),
    Slider("d", "predator's gain from its kind, d", 0, 1, 0.01),
)
_RUNAWAY = "the predators grow without bound"
_MOST_CALLS = 14_000


def quick_course(
    model: Community, start: Array, times: Array, ceiling: float = np.inf
) -> Array:
    """``time_course`` for two species on ``TWO_PATCHES``, fast enough for a slider.

    It works in plain floats, to the accuracy of a drawing. The rows stop early once
    the second species passes ``ceiling``, or a fixed amount of work is spent.
    """
    (R, S), (mu, nu) = model.growth.tolist(), model.migration.tolist()
    (a, b), (c, d) = model.interactions.tolist()
    calls, end = 0, np.inf

    def rates(state: Array, time: float) -> tuple[float, ...]:
        nonlocal calls, end
        calls += 1
        x1, y1, x2, y2 = state.tolist()
        if calls > _MOST_CALLS or y1 > 2 * ceiling or y2 > 2 * ceiling:
            end = min(end, time)
        if time >= end:
            # odeint cannot be stopped, but it crosses a frozen stretch in a few steps.
            return 0.0, 0.0, 0.0, 0.0
        prey, hunters = mu * (x2 - x1), nu * (y2 - y1)
        return (
            x1 * (R - a * x1 - b * y1) + prey,
            y1 * (S - c * x1 - d * y1) + hunters,
            x2 * (R - a * x2 - b * y2) - prey,
            y2 * (S - c * x2 - d * y2) - hunters,
        )

    first = np.ravel(start)
    course = odeint(rates, first, times, rtol=1e-6, atol=1e-12 * first, mxstep=10**5)
    return course[: np.searchsorted(times, end) + 1].reshape(-1, 2, 2)


def competition_outcome(model: Competition) -> dict[str, Any]:
    """The results file's entries for the two competitors."""
    rests = model.equilibria() if model.a != model.b else []
    stable = [rest for rest in rests if rest.stable]
    coexist = any(rest.state[::2].any() and rest.state[1::2].any() for rest in stable)
    unstable, gone = model.thresholds()
    verdict = f"The species {'can' if coexist else 'cannot'} coexist: "
    verdict += f"{len(rests)} equilibria, {len(stable)} stable. "
    verdict += (
        f"Each holds a patch for D below {unstable:.4g}."
        if model.b > model.a
        else "With b < a they share both patches at any D."
    )
    if not rests:
        verdict = "With b = a the species are the same, and any mixture is at rest."
    return {
        "coexist": coexist,
        "verdict": verdict,
        "unstable_above": unstable,
        "vanishes_above": gone,
        "equilibria": [{"state": e.state, "stable": e.stable} for e in rests],
    }


def competition_view(**parameters: float) -> View:
    model = Competition(**parameters)
    R, a, b, D = model.R, model.a, model.b, model.D
    # Densities are shares of R/a and rates are shares of R, so the axes stay put.
    rests, top = model.equilibria() if a != b else [], 1.15

    plane = Plot("species 1, x / (R/a)", "species 2, y / (R/a)", (0, top), (0, top))
    x, y = draw.hyperbola(1, 1, b / a)
    plane.line(x, y, MUTED, width=0.8)
    times = np.r_[0, np.geomspace(0.01, 1000, 250)] / R
    start = np.array([[0.3, 1.1], [1, 0.4]]) * R / a
    course = quick_course(model.community(), start, times) * a / R
    for i, color in enumerate((FIRST, SECOND)):
        plane.line(course[:, i, 0], course[:, i, 1], color)
        plane.label(course[0, i, 0], course[0, i, 1] + 0.035, f"patch {i + 1}", color)

    reach = round_up(max(0.3, D / R, 1.05 * model.thresholds()[1] / R))
    across, up = "migration rate, D / R", "species 1 in patch 1, x₁ / (R/a)"
    diagram = Plot(across, up, (0, reach), (-0.04 * top, top))
    for steps, x, stable in draw.branches(1, 1, b / a, reach) if rests else []:
        diagram.line(steps, x, PERSISTS if stable else MUTED, dashed=not stable)
    diagram.line(D / R, diagram.ylim, THIRD, width=1)
    for stable, color in ((False, MUTED), (True, PERSISTS)):
        chosen = [rest.state * a / R for rest in rests if rest.stable == stable]
        states = np.reshape(chosen, (-1, 4))
        plane.dots(states[:, ::2].ravel(), states[:, 1::2].ravel(), color, stable)
        diagram.dots(D / R, states[:, 0], color, stable)
    return View([plane, diagram], competition_outcome(model)["verdict"])


def build_predation(a_prey: float, b_prey: float, **rates: float) -> Predation:
    """Eq. 21, whose a and b take a suffix here to tell them from the competitors'."""
    with suffixed("_prey", ("a", "b")):
        return Predation(a=a_prey, b=b_prey, **rates)


def predation_outcome(model: Predation) -> dict[str, Any]:
    """The results file's entries for the predator and its prey."""
    even = model.even()
    if even is None:
        verdict = "Predator and prey have no even state of coexistence."
        return {"even_state": None, "leading_eigenvalue": None, "verdict": verdict}
    try:
        end = model.community().settle(even.state * draw.NUDGE, max_steps=6000).state
        fate = _resting(end, even.state)
    except Diverged:
        fate = _RUNAWAY
    except SolverError as error:
        fate = "it keeps moving: it cycles, or settles very slowly"
        if "round-off" in str(error):
            fate = "round-off hides its fate"
    return {
        "even_state": even.state[0],
        "leading_eigenvalue": float(even.eigenvalues[0].real),
        "verdict": _verdict(even, fate),
    }


def _resting(end: Array, even: Array) -> str:
    if not np.allclose(end[0] / even[0], end[1] / even[1]):
        return "the patches settle into a pattern"
    return "it returns" if np.allclose(end / even, 1) else "it settles elsewhere"


def _verdict(even: Equilibrium, fate: str) -> str:
    return (
        f"The even state is {'stable' if even.stable else 'not stable'}, with leading "
        f"eigenvalue {even.eigenvalues[0].real:+.4f}. After a nudge, {fate}."
    )


def _fate(community: Community, course: Array, even: Array) -> str:
    """Where a run is going: to rest, if it is closing in on a stable equilibrium."""

    def rates(shares: ArrayLike) -> Array:
        return (community.rates(np.reshape(shares, (2, 2)) * even) / even).ravel()

    late = (course / even).reshape(-1, 4)[len(course) // 2 :]
    rest = root(rates, late[-1], tol=1e-10).x
    before, after = (abs(part - rest).max() for part in np.array_split(late, 2))
    end = rest.reshape(2, 2) * even
    stable = np.linalg.eigvals(community.jacobian(end)).real.max() < 0
    at_rest = abs(rates(rest)).max() < 1e-8 * community.growth[0]
    closing = after < max(1e-4, min(0.9 * before, 0.1))
    if stable and at_rest and closing:
        return _resting(end, even)
    return "it keeps moving to the end of the run: it cycles, or changes slowly"


def nudged(model: Predation) -> View:
    """The predators over time, after 5% are added to one patch of the even state."""
    even, community = model.even(), model.community()
    start = np.full((2, 2), model.K / model.a / 2) if even is None else even.state
    # Past this density a patch's predators multiply whatever else happens.
    brink = (model.L + model.nu) / model.d if model.d else np.inf
    times, ceiling = np.linspace(0, 900, 1801), max(brink, 5 * start[0, 1])
    course = quick_course(community, start * draw.NUDGE, times / model.L, ceiling)

    across, up = (
        "time after a nudge, in predator lifetimes",
        "predators, relative to the start",
    )
    history = Plot(across, up, (0, 900), (0, 5))
    for i, color in enumerate((FIRST, SECOND)):
        history.line(
            times[: len(course)], course[:, i, 1] / start[0, 1], color, width=1
        )
        history.note(0, 0.95 - 0.08 * i, f"patch {i + 1}", color)
    if even is None:
        return View([history], predation_outcome(model)["verdict"])
    lost = course[..., 1].max() > brink
    fate = _RUNAWAY if lost else _fate(community, course, start)
    return View([history], _verdict(even, fate))


def predation_view(**parameters: float) -> View:
    model = build_predation(**parameters)
    wide = 16 if model.mu <= 16 else round_up(model.mu)
    plane = Plot(draw.MU, draw.NU, (0, wide), (0, round_up(max(0.5, model.nu))))
    mu = np.linspace(0, wide, 141)
    resting = replace(model, mu=0, nu=0).even()
    if resting is not None and resting.stable:
        edge = draw.instability_edge(model, mu)
        plane.between(mu, edge, np.inf, PERSISTS)
        plane.between(mu, 0, edge, THIRD)
        plane.line(mu, edge)
        plane.note(0, 0.95, "stays even", PERSISTS)
        if edge[-1] > 0:
            plane.note(1, 0.05, "unstable", THIRD)
    else:
        plane.note(0.5, 0.95, "no stable even state at any μ, ν", INK)
    plane.dots(model.mu, model.nu)
    history = nudged(model)
    return View([plane, *history.plots], history.verdict)


def competition_explorer(parameters: Mapping[str, Any]) -> Explorer:
    alt = "Two plots: both patches' paths towards rest, and all equilibria against D."
    return Explorer(competition_view, COMPETITION, parameters, alt)


def predation_explorer(parameters: Mapping[str, Any]) -> Explorer:
    alt = "Two plots: the stable region of migration rates, and predators over time."
    return Explorer(predation_view, PREDATION, parameters, alt)
