"""The two explorers of the Levin (1974) chapter."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from patchdyn import SolverError
from patchdyn.book.explorer import Explorer, Slider, suffixed
from patchdyn.book.figures import levin1974 as draw
from patchdyn.book.plot import Plot, View, round_up
from patchdyn.book.style import FIRST, INK, MUTED, PERSISTS, SECOND, THIRD
from patchdyn.levin1974 import Competition, Predation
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
        "mu", "prey migration, μ", 0, 16, 0.1, page=[0, 1, 2, 3, 4, 5, 6, 7, 9, 12, 14]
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
    rests, top = model.equilibria() if a != b else [], 1.15 * R / a

    plane = Plot(draw.X, draw.Y, (0, top), (0, top))
    x, y = draw.hyperbola(R, a, b)
    plane.line(x, y, MUTED, width=0.8)
    times = np.r_[0, np.geomspace(0.01, 1000, 250)] / R
    course = model.community().time_course(
        np.array([[0.3, 1.1], [1, 0.4]]) * R / a, times
    )
    for i, color in enumerate((FIRST, SECOND)):
        plane.line(course[:, i, 0], course[:, i, 1], color)
        plane.label(
            course[0, i, 0], course[0, i, 1] + 0.03 * top, f"patch {i + 1}", color
        )

    reach = R * round_up(max(0.3, 1.05 * D / R, 1.05 * model.thresholds()[1] / R))
    diagram = Plot(draw.MIGRATION, draw.FIRST_IN_FIRST, (0, reach), (-0.04 * top, top))
    for steps, x, stable in draw.branches(R, a, b, reach) if rests else []:
        diagram.line(steps, x, PERSISTS if stable else MUTED, dashed=not stable)
    diagram.line(D, diagram.ylim, THIRD, width=1)
    for rest in sorted(rests, key=lambda rest: rest.stable):
        color = PERSISTS if rest.stable else MUTED
        plane.dots(rest.state[::2], rest.state[1::2], color, rest.stable)
        diagram.dots(D, rest.state[0], color, rest.stable)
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
        fate = "it returns" if np.allclose(end, even.state) else "it settles elsewhere"
        if not np.allclose(end[0], end[1]):
            fate = "the patches settle into a pattern"
    except Diverged:
        fate = "the predators grow without bound"
    except SolverError:
        fate = "it keeps moving: it cycles, or settles very slowly"
    leading = float(even.eigenvalues[0].real)
    verdict = f"The even state is {'stable' if even.stable else 'not stable'}, with "
    verdict += f"leading eigenvalue {leading:+.4f}. After a nudge, {fate}."
    return {
        "even_state": even.state[0],
        "leading_eigenvalue": leading,
        "verdict": verdict,
    }


def predation_view(**parameters: float) -> View:
    model = build_predation(**parameters)
    even = model.even()
    wide, high = max(16, 1.1 * model.mu), max(0.35, 1.1 * model.nu)
    plane = Plot(draw.MU, draw.NU, (0, wide), (0, high))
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

    start = np.full((2, 2), model.K / model.a / 2) if even is None else even.state
    times = np.linspace(0, 900 / model.L, 1201)
    course = model.community().time_course(start * draw.NUDGE, times, 1e4 * start.max())
    top = round_up(start[0, 1] * 5)
    history = Plot("time after a nudge", "predators", (0, times[-1]), (0, top))
    for i, color in enumerate((FIRST, SECOND)):
        history.line(times[: len(course)], course[:, i, 1], color, width=1.3)
        history.note(0, 0.95 - 0.08 * i, f"patch {i + 1}", color)
    return View([plane, history], predation_outcome(model)["verdict"])


def competition_explorer(parameters: Mapping[str, Any]) -> Explorer:
    alt = "Two plots: both patches' paths towards rest, and all equilibria against D."
    return Explorer(competition_view, COMPETITION, parameters, alt)


def predation_explorer(parameters: Mapping[str, Any]) -> Explorer:
    alt = "Two plots: the stable region of migration rates, and predators over time."
    return Explorer(predation_view, PREDATION, parameters, alt)
